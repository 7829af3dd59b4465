"""The Gauss-Newton approximation of a posterior, and Laplace's marginal likelihood (Tierney and Kadane, 1986).

With J the residuals' Jacobian, W their weights and Q the prior's precision, the posterior's precision is H = J'WJ + Q.
With g its gradient, hyperparameters have the log marginal likelihood logp + g'H^-1 g / 2 - log det H / 2. Matrices span
the coordinates that are not hyperparameters, each in prior widths, so that they are well scaled.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import OptimizeResult, minimize

from bayesaniso.inference.density import Array, Density
from bayesaniso.runtime import parallel

NUDGE = 1e-4  # prior widths, for the marginal likelihood's gradient; less would show the noise of the prior's Hessian


def jacobian(function: Callable[[Array], Array], x: Array, steps: Array, columns: NDArray, *, central: bool) -> Array:
    """Difference `function` by the masked `columns` of x, per `steps` of each. An undefined slope becomes zero."""
    h, here = 1e-5 if central else 1e-6, function(x)

    def slope(column: int) -> Array:
        step = np.zeros(x.size)
        step[column] = h * steps[column]
        ahead = function(x + step)
        return (ahead - function(x - step)) / (2 * h) if central else (ahead - here) / h

    rows = parallel.many(slope, np.flatnonzero(columns))
    return np.nan_to_num(np.reshape(rows, (len(rows), here.size)), copy=False, nan=0, posinf=0, neginf=0).T


def design_at(density: Density, x: Array, central: bool) -> Array:
    """Differentiate the residuals by the coordinates that are not hyperparameters, per prior width."""
    if not density.has_slopes:
        return jacobian(lambda y: density.rows(y)[0].ravel(), x, density.spread, ~density.hyper, central=central)
    values = density.unflatten(jacobian(density.flat_values, x, density.spread, ~density.hyper, central=central).T)
    parts = (density.target.slopes(density.values(x)) or {}).items()
    design = -np.hstack([part for _, part in parts]) @ np.column_stack([values[name] for name, _ in parts]).T
    if correlated := density.target.correlated:
        return correlated.covariance.white[:, None] * correlated.covariance.whiten(design)
    return design


def prior_precision(density: Density, x: Array) -> Array:
    """Return minus the log-prior's Hessian, made positive definite."""
    precision = 1e-3 * np.eye(int(np.sum(~density.hyper))) - density.prior_hessian(x)
    try:
        cholesky(precision, check_finite=False)
    except LinAlgError:
        return clipped(precision, 1e-3)
    return precision


def clipped(matrix: Array, floor: float) -> Array:
    """Raise a symmetric matrix's eigenvalues to at least `floor`."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor)) @ vectors.T


def best_shift(log_marginal: Callable[[Array], tuple[float, Array]], count: int) -> tuple[Array, float]:
    """Find the shift of so many hyperparameters, in prior widths, that maximises a marginal likelihood.

    `log_marginal` gives its gradient too. What the shift gains is returned with it.
    """
    if (start := np.zeros(count)).size == 0:
        return start, 0.0
    (level, slope), losses = log_marginal(start), []

    def loss(shift: Array) -> tuple[float, Array]:
        here, gradient = log_marginal(shift) if shift.any() else (level, slope)
        return level - here, -gradient

    def watch(intermediate_result: OptimizeResult) -> None:
        losses.append(intermediate_result.fun)
        if len(losses) > 3 and losses[-4] - losses[-1] < 0.1:  # far less than the hyperparameters' own uncertainty
            raise StopIteration

    options = {"ftol": 1e-4, "gtol": 0.05, "maxiter": 30, "maxls": 6}
    best = minimize(loss, start, method="L-BFGS-B", jac=True, bounds=[(-2, 2)] * count, callback=watch, options=options)
    return best.x, -float(best.fun)


def differenced(function: Callable[[Array], float], shift: Array) -> tuple[float, Array]:
    """Evaluate a function of the hyperparameters' shift, and its gradient by differences."""
    here, *ahead = parallel.many(function, shift + NUDGE * np.eye(shift.size + 1, shift.size, -1))
    return here, (np.array(ahead) - here) / NUDGE


class Linearisation:
    """The residuals' Jacobian at x, and the precisions that follow from it, also at other hyperparameters."""

    def __init__(self, density: Density, x: Array, *, central: bool = False, tempering: float = 1.0) -> None:
        self.density, self.x, self.free = density, x, ~density.hyper
        residual, scale = (np.ravel(array) for array in density.rows(x)[:2])
        self._robust = tempering * density.target.noise.weights(np.sqrt(tempering) * residual / scale)
        self._weight = self._robust / scale**2
        self.design = design_at(density, x, central)
        self.design *= np.sqrt(self._weight)[:, None]
        self.data_gradient, self._fisher = self.likelihood_gradient(residual), self.design.T @ self.design

    def likelihood_gradient(self, residual: Array) -> Array:
        """Return the log-likelihood's gradient at some residuals, by this Jacobian and these weights."""
        return -(np.sqrt(self._weight) * residual) @ self.design

    def prior_precision(self, x: Array) -> Array:
        return prior_precision(self.density, x)

    def data_precision(self, x: Array) -> Array:
        change = self._robust / self.density.rows(x)[1].ravel() ** 2 / self._weight
        uniform = np.ptp(change) <= 1e-12 * change[0]
        return self._fisher * change[0] if uniform else (self.design.T * change) @ self.design

    def precision(self, x: Array | None = None) -> Array:
        """Return the posterior's precision, at an x that may have other hyperparameters than the linearisation."""
        if x is None:
            return self._fisher + self.prior_precision(self.x)
        return self.data_precision(x) + self.prior_precision(x)

    def with_hyper(self, shift: Array) -> Array:
        """Return x with its hyperparameters moved by `shift` prior widths."""
        x = self.x.copy()
        x[~self.free] += shift * self.density.spread[~self.free]
        return x

    def gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.density.posterior(x)
        return value, (gradient * self.density.spread)[self.free]

    def log_marginal(self, shift: Array) -> float:
        """Return the log marginal likelihood, with their prior, of the hyperparameters moved by `shift`."""
        x = self.with_hyper(shift)
        value, gradient = self.gradient(x)
        if not np.isfinite(value):
            return -1e30
        root = cholesky(self.precision(x) + self._jitter, lower=True, check_finite=False)
        step = solve_triangular(root, gradient, lower=True, check_finite=False)
        return float(value + step @ step / 2 - np.log(np.diag(root)).sum())

    def best_hyper(self) -> tuple[Array, float]:
        """Return the best shift of the hyperparameters, and what it gains."""
        return best_shift(partial(differenced, self.log_marginal), int(self.density.hyper.sum()))

    def hyper_precision(self) -> Array:
        """Return the curvature of the marginal likelihood in the hyperparameters."""
        steps = 0.05 * np.eye(int(self.density.hyper.sum()))
        level, hessian = self.log_marginal(np.zeros(len(steps))), np.zeros(steps.shape)
        for i, j in zip(*np.triu_indices(len(steps)), strict=True):
            step = steps[i] + steps[j] * (i != j)
            hessian[i, j] = hessian[j, i] = (2 * level - self.log_marginal(step) - self.log_marginal(-step)) / 0.05**2
        own = np.diag(hessian)
        mixed = (hessian - own - own[:, None]) / 2
        np.fill_diagonal(mixed, own)
        return clipped(np.clip(mixed, -1e8, 1e8), 1.0)

    @property
    def _jitter(self) -> Array:
        return np.diag(1e-13 * np.diag(self._fisher))  # rounding in J'J must not make it indefinite
