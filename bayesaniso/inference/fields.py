"""The mode of fields of thousands of values, by sparse Gauss-Newton (Rue and Held, 2005).

The precision J'WJ + R'R is banded, since a ray crosses few cells and the prior is Markov. Factorising it is the whole
cost, so steps are shortened and not damped, and one factor serves several. Hyperparameters are set by the marginal
likelihood of `curvature`, which a large grid climbs by average-information scoring (Gilmour and others, 1995).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from bayesaniso.inference.curvature import NUDGE, best_shift, clipped, differenced
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.linearised import Linearised, error_bars
from bayesaniso.inference.modes import value_slopes
from bayesaniso.inference.progress import Progress
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.sizing import LinearEarth
from bayesaniso.runtime.banded import Bordered, Downdated, Factor

DENSE = 2500  # with more unknowns than this, the SVD would take longer than the posterior
_PROBES = 64  # for a trace. They leave a hyperparameter off by an eighth of its own uncertainty
_EXACT = 300  # unknowns, up to which the trace is taken whole
_FALLING = 0.4  # the most that a step may gain, over the one before, for their factor to serve again
_FAINT_DRIFT = 0.003  # of the white variance. A fainter drift hardly changes the precision, and gets no random probes
_RANK = 400  # probes of a drift; too few cost the sampler speed, and never accuracy
_SCORINGS, _SETTLED = 20, 0.1  # the most steps of the hyperparameters, and the gain below which a step is not taken
_LONGEST = 1.0  # prior widths, by which one step may move a hyperparameter


@dataclass(frozen=True)
class Fields:
    """A density with the sparse structure of its coordinates that are not hyperparameters.

    Attributes:
        jacobian: At x, the derivatives of the residuals.
        prior_root: At x, a lower triangular R with R'R the prior's precision.
        places: Sorted by these, the coordinates make J'J banded. Those coupled to all others have infinity.
    """

    density: Density
    jacobian: Callable[[Array], sparse.sparray]
    prior_root: Callable[[Array], sparse.sparray]
    places: Array


class Marginal(NamedTuple):
    """The log marginal likelihood of the hyperparameters with their prior, its gradient and its average information."""

    value: float
    gradient: Array
    information: Array


class Quadratic:
    """The Gauss-Newton approximation of the posterior at x. The noise may have one scale, common to all rows.

    Correlated errors, of the given `covariance` or else the target's, take a low rank from the banded precision.
    """

    def __init__(self, fields: Fields, x: Array, covariance: Covariance | None = None) -> None:
        self.fields, self.density, self.x, self.free = fields, fields.density, x, ~fields.density.hyper
        residual, self._scale, _ = self.density.rows(x)
        weights = np.sqrt(self.density.target.noise.weights(residual / self._scale)) / self._scale
        if covariance is None and (correlated := self.density.target.correlated):
            assert isinstance(correlated.covariance, Covariance)  # a grid takes one table
            covariance, self._scale = correlated.covariance, correlated.covariance.white
        self._lost: Array | None = None
        self.covariance, weights = covariance, covariance.own**-0.5 if covariance else weights
        self.design = sparse.diags_array(weights) @ fields.jacobian(x)
        root = abs(fields.prior_root(x))
        self._fisher = Bordered(self.design, root.T @ root, fields.places)

    def factor(self, x: Array) -> Factor | Downdated:
        """Factorise the precision, at an x that may differ in its hyperparameters."""
        root, weight = self.fields.prior_root(x), self._weight(x)
        factor = self._fisher.factor(weight**2, root.T @ root)
        if not self.covariance:
            return factor
        if self._lost is None:
            self._lost = self._lost_to(self.covariance, factor)
        return Downdated(factor, weight * self._lost)

    def _weight(self, x: Array) -> float:
        return self._scale[0] / self.density.rows(x)[1][0]

    def _lost_to(self, covariance: Covariance, factor: Factor) -> Array:
        """Return Y, where Y Y' is what shared errors take from J'J. For the drift it is Nyström's approximation.

        That is exact along its probes. Where the other errors take nearly all, even a faint drift takes much of the
        rest, so those directions are always among them.
        """
        own = np.sqrt(covariance.own)[:, None]
        lost = self.design.T @ (covariance.relief * own)
        if not covariance.drift:
            return lost
        losses, vectors = np.linalg.eigh((whitened := factor.whiten(lost)).T @ whitened)
        count = min(len(lost), _RANK) * (covariance.drift > _FAINT_DRIFT * np.median(covariance.own))
        z = np.hstack([whitened @ vectors[:, losses > 0.5], np.random.default_rng(0).normal(size=(len(lost), count))])
        if not z.size:
            return lost
        probes = self.design @ factor.colour(z / np.linalg.norm(z, axis=0))
        taken = probes / own - covariance.kalman.solve(probes * own)
        values, vectors = np.linalg.eigh((probes * own).T @ taken)
        kept = values > 1e-8 * values.max()
        return np.hstack([lost, self.design.T @ (own * taken @ (vectors[:, kept] / np.sqrt(values[kept])))])

    def with_hyper(self, shift: Array) -> Array:
        return self.x + self.spread_out(shift * self.density.spread[~self.free], ~self.free)

    def spread_out(self, values: Array, where: NDArray[np.bool_]) -> Array:
        step = np.zeros(self.x.size)
        step[where] = values
        return step

    def log_marginal(self, shift: Array) -> Marginal:
        """Return that of the hyperparameters moved by `shift` prior widths, from one factor.

        The precision is the prior's Q and the data's F. The change of its log-determinant is that of Q's, less a trace
        that only the directions which the data resolve add to, and so a few random probes give it well (Hutchinson).
        """
        x = self.with_hyper(shift)
        (logp, gradient), factor, root = self.density.posterior(x), self.factor(x), self.fields.prior_root(x)
        step, weight = factor.solve(gradient := gradient[self.free]), self._weight(x)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (step.size, _PROBES))
        probes = np.eye(step.size) if step.size <= _EXACT else signs / np.sqrt(_PROBES)
        drawn = spsolve_triangular(sparse.csr_matrix(root), probes)
        resolved = drawn - factor.solve(root.T @ probes)
        of_data = gradient @ step - np.sum((root @ step) ** 2) + np.vdot(probes, root @ resolved)

        def to_first_order(near: Array) -> float:
            y = self.with_hyper(near)
            (value, slope), own = self.density.posterior(y), self.fields.prior_root(y)
            of_prior = (
                np.sum((own @ step) ** 2) - np.vdot(own @ drawn, own @ resolved) + 2 * np.log(own.diagonal()).sum()
            )
            return value + slope[self.free] @ step - (of_prior + of_data * (self._weight(y) / weight) ** 2) / 2

        value, best = float(logp + gradient @ step / 2 - factor.log_determinant), x + self.spread_out(step, self.free)
        return Marginal(value, differenced(to_first_order, shift)[1], self._information(best, root, factor))

    def _information(self, x: Array, root: sparse.sparray, factor: Factor | Downdated) -> Array:
        """At the best x, a hyperparameter changes the pull of the prior or of the data, and the fields give way."""
        pull, weight = self.density.prior(x)[1][self.free], self._weight(x)
        nudged = [x + self.spread_out(step, ~self.free) for step in np.diag(NUDGE * self.density.spread[~self.free])]
        of_prior = np.transpose([self.density.prior(y)[1][self.free] - pull for y in nudged]) / NUDGE
        of_noise = 2 * np.log([weight / self._weight(y) for y in nudged]) / NUDGE
        drawn = spsolve_triangular(sparse.csr_matrix(root.T), of_prior, lower=False)
        given_way = factor.whiten(of_prior + np.outer(pull, of_noise))
        held = drawn.T @ drawn + self._scale.size * np.outer(of_noise, of_noise)
        return clipped((held - given_way.T @ given_way) / 2, 0.0) + np.eye(len(nudged))

    def best_hyper(self) -> tuple[Array, float]:
        """Return the best shift of the hyperparameters, and what it gains.

        Where factors are cheap and the gradient is exact, quasi-Newton steps serve. Scoring takes far fewer factors.
        """
        if np.count_nonzero(self.free) <= _EXACT or self.free.all():
            return best_shift(lambda shift: self.log_marginal(shift)[:2], int(np.sum(~self.free)))
        return self.scored_hyper()

    def scored_hyper(self) -> tuple[Array, float]:
        """Do as `best_hyper` does, by Newton's steps on the average information."""
        shift, reach = np.zeros(np.count_nonzero(~self.free)), 1.0
        first = here = self.log_marginal(shift)
        for _ in range(_SCORINGS):
            step = np.linalg.solve(here.information, here.gradient)
            step *= reach / max(1, abs(step).max() / _LONGEST)
            if here.gradient @ step / 2 < _SETTLED:
                break
            if (ahead := self.log_marginal(shift + step)).value > here.value:
                shift, here, reach = shift + step, ahead, min(2 * reach, 1.0)
            else:
                reach /= 3
        return shift, here.value - first.value


def find_map(fields: Fields, x: Array) -> Array:
    """Climb from x with the hyperparameters held. A factor serves for as long as the gains fall quickly."""
    (logp, gradient), gains = fields.density.posterior(x), [np.inf, np.inf]
    for _ in range(60):
        if not gains[-1] < _FALLING * gains[-2]:
            quadratic = Quadratic(fields, x)
            factor, gains = quadratic.factor(x), [np.inf]
        step = quadratic.spread_out(factor.solve(gradient[quadratic.free]), quadratic.free)
        step /= max(1, 2 * abs(step).max())
        while not (ahead := fields.density.posterior(x + step))[0] >= logp and abs(step).max() > 1e-9:
            step /= 3
        if not (gain := ahead[0] - logp) > 0.05:
            break
        x, (logp, gradient), gains = x + step, ahead, [*gains, gain]
    return x


def best_mode(fields: Fields, x: Array, progress: Progress, rounds: int = 5) -> Array:
    """Find the mode, in turns with the hyperparameters at their best marginal likelihood."""
    progress.stage("Searching for the mode and the prior's scales", rounds)
    x = find_map(fields, x)
    for done in range(1, rounds + 1):
        quadratic = Quadratic(fields, x)
        shift, gain = quadratic.best_hyper()
        x = find_map(fields, quadratic.with_hyper(shift))
        progress.advance(1 if gain > 2 else rounds - done + 1)
        if gain <= 2:
            break
    return x


def linear_earth(fields: Fields, x: Array) -> LinearEarth:
    """Linearise fields with independent errors, in the coordinates that are not hyperparameters."""
    density = fields.density
    gradient = density.prior(x)[1][~density.hyper]
    return LinearEarth(density.rows(x)[0], -fields.jacobian(x), gradient, lambda c: Quadratic(fields, x, c).factor(x))


def least_squares(quadratic: Quadratic) -> Linearised:
    """Return the best fit, with its SVD bars where the errors are independent and the unknowns few."""
    density, mode, free = quadratic.density, quadratic.x, quadratic.free
    best = density.flat_values(mode)
    svd_sd, singular = np.full(best.size, np.nan), np.zeros(0)
    if np.count_nonzero(free) <= DENSE and not quadratic.covariance:
        design = quadratic.design.toarray() * density.spread[free]
        svd_sd, singular = error_bars(design, value_slopes(density, mode, free))
    return Linearised(best, svd_sd, np.full(best.size, np.nan), singular, mode)
