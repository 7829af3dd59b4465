"""Inference for fields of thousands of values: sparse Gauss-Newton, then chains about the Gaussian at the mode.

All hyperparameters are set by the marginal likelihood.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from threadpoolctl import threadpool_limits

from bayesaniso import parallel
from bayesaniso.inference.banded import Bordered, Downdated, Factor
from bayesaniso.inference.chains import FEWEST_DRAWS, Halt, continued
from bayesaniso.inference.curvature import best_shift
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.draws import Budget, Chains, Draws, gather, within_budget
from bayesaniso.inference.linearised import Linearised, error_bars
from bayesaniso.inference.modes import value_slopes
from bayesaniso.inference.nuts import Stretch, run_chains
from bayesaniso.inference.posterior import Posterior, completed
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.row_fit import RowFit
from bayesaniso.inference.split_hmc import METHOD, SplitHMC
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.sizing import LinearEarth

DENSE = 2500  # with more unknowns than this, the SVD would take longer than the posterior
_TRIALS, _PROBES, _TUNE = 40, 150, 120
_FAINT_DRIFT, _RANK = 0.003, 400  # of the white variance, below which whitening ignores a drift; and its rank there
_FULL = 0.1  # the share of J's entries above which it is as good as dense
_STEPS = (1, 2, 3, 4, 6, 9, 14, 20, 30)  # in a trajectory


@dataclass(frozen=True)
class Fields:
    """A density with the sparse structure of its coordinates that are not hyperparameters.

    Attributes:
        jacobian: At x, the derivatives of the residuals.
        prior_root: At x, a matrix R with R'R the prior's precision.
        places: Sorted by these, the coordinates make J'J banded. Those coupled to all others have infinity.
    """

    density: Density
    jacobian: Callable[[Array], sparse.sparray]
    prior_root: Callable[[Array], sparse.sparray]
    places: Array


class Quadratic:
    """The Gauss-Newton picture of the posterior at x. The noise may have one scale, common to all rows.

    Correlated errors, of the given `covariance` or else the target's, take a low rank from the banded precision.
    """

    def __init__(self, fields: Fields, x: Array, covariance: Covariance | None = None) -> None:
        self.fields, self.density, self.x, self.free = fields, fields.density, x, ~fields.density.hyper
        residual, self._scale, _ = self.density.rows(x)
        weights = np.sqrt(self.density.target.noise.weights(residual / self._scale)) / self._scale
        if covariance is None and (correlated := self.density.target.correlated):
            covariance, self._scale = correlated.covariance, correlated.covariance.white
        self._lost: Array | None = None
        self.covariance, weights = covariance, covariance.own**-0.5 if covariance else weights
        self.design = sparse.diags_array(weights) @ fields.jacobian(x)
        root = abs(fields.prior_root(x))  # a trace of the prior, so that the band has room for it
        self._fisher = Bordered(_gram(self.design) + 1e-30 * root.T @ root, fields.places)

    def factor(self, x: Array) -> Factor | Downdated:
        """The precision's factor, at an x that may differ in its hyperparameters."""
        root, weight = self.fields.prior_root(x), self._scale[0] / self.density.rows(x)[1][0]
        factor = self._fisher.factor(weight**2, root.T @ root)
        if not self.covariance:
            return factor
        if self._lost is None:
            self._lost = self._lost_to(self.covariance, factor)
        return Downdated(factor, weight * self._lost)

    def _lost_to(self, covariance: Covariance, factor: Factor) -> Array:
        """Y, where Y Y' is what shared errors take from J'J. For the drift it is Nyström's approximation."""
        own, lost = np.sqrt(covariance.own)[:, None], [covariance.relief]
        if covariance.drift > _FAINT_DRIFT * np.median(covariance.own):
            size = int(self.free.sum())
            probes = self.design @ factor.colour(np.random.default_rng(0).standard_normal((size, min(size, _RANK))))
            taken = probes / own - covariance.filtered(covariance.filtered(probes * own), back=True)
            values, vectors = np.linalg.eigh((probes * own).T @ taken)
            kept = values > 1e-8 * values.max()
            lost.append(taken @ (vectors[:, kept] / np.sqrt(values[kept])))
        return self.design.T @ (np.hstack(lost) * own)

    def with_hyper(self, shift: Array) -> Array:
        return self.x + self.spread_out(shift * self.density.spread[~self.free], ~self.free)

    def spread_out(self, values: Array, where: NDArray[np.bool_]) -> Array:
        step = np.zeros(self.x.size)
        step[where] = values
        return step

    def log_marginal(self, shift: Array) -> float:
        value, gradient = self.density.posterior(x := self.with_hyper(shift))
        factor = self.factor(x)
        return float(value + np.sum(factor.whiten(gradient[self.free]) ** 2) / 2 - factor.log_determinant)


def _gram(design: sparse.sparray) -> sparse.sparray:
    """J'J. Where rays are broad, the dense product is many times quicker."""
    if design.nnz < _FULL * np.prod(design.shape) or design.shape[1] > DENSE:
        return design.T @ design
    dense = design.toarray()
    return sparse.csr_array(dense.T @ dense)


def find_map(fields: Fields, x: Array) -> Array:
    """Gauss-Newton ascent with the hyperparameters held."""
    for _ in range(30):
        quadratic, (logp, gradient) = Quadratic(fields, x), fields.density.posterior(x)
        step = quadratic.spread_out(quadratic.factor(x).solve(gradient[quadratic.free]), quadratic.free)
        step /= max(1, 2 * abs(step).max())
        while not (gain := fields.density.posterior(x + step)[0] - logp) >= 0 and abs(step).max() > 1e-9:
            step /= 3
        if not gain > 0.05:
            break
        x = x + step
    return x


def best_mode(fields: Fields, x: Array, progress: Progress, rounds: int = 5) -> Array:
    """The mode, alternating with the hyperparameters at their best marginal likelihood."""
    progress.stage("Searching for the mode and the prior's scales", rounds)
    x, count = find_map(fields, x), int(fields.density.hyper.sum())
    for done in range(1, rounds + 1):
        quadratic = Quadratic(fields, x)
        shift = best_shift(quadratic.log_marginal, count)
        gain = quadratic.log_marginal(shift) - quadratic.log_marginal(0 * shift)
        x = find_map(fields, quadratic.with_hyper(shift))
        progress.advance(1 if gain > 2 else rounds - done + 1)
        if gain <= 2:
            break
    return x


def linear_earth(fields: Fields, x: Array) -> LinearEarth:
    """Fields with independent errors, linearised in the coordinates that are not hyperparameters."""
    density = fields.density
    pull = density.prior(x)[1][~density.hyper]
    return LinearEarth(density.rows(x)[0], -fields.jacobian(x), pull, lambda c: Quadratic(fields, x, c).factor(x))


def least_squares(quadratic: Quadratic) -> Linearised:
    """The best fit and, where the errors are independent and the unknowns few, its SVD bars. No prior's share."""
    density, mode, free = quadratic.density, quadratic.x, quadratic.free
    best = density.flat_values(mode)
    svd_sd, singular = np.full(best.size, np.nan), np.zeros(0)
    if np.count_nonzero(free) <= DENSE and not quadratic.covariance:
        design = quadratic.design.toarray() * density.spread[free]
        svd_sd, singular = error_bars(design, value_slopes(density, mode, free))
    return Linearised(best, svd_sd, np.full(best.size, np.nan), singular, mode)


def infer_fields(fields: Fields, mode: Array, budget: Budget, seed: int, progress: Progress) -> Posterior:
    rng = np.random.default_rng(seed)
    with threadpool_limits(1), np.errstate(all="ignore"):
        gaussian = _Gaussian(Quadratic(fields, mode), rng)
        draws = gaussian.sample(budget, progress)
        return completed(fields.density, draws, RowFit.of(fields.density, draws.x, progress), gaussian.linearised())


class _Gaussian:
    def __init__(self, quadratic: Quadratic, rng: np.random.Generator) -> None:
        self.quadratic, self.density, self.free, self.rng = quadratic, quadratic.density, quadratic.free, rng
        self.factor, self.centre = quadratic.factor(quadratic.x), quadratic.x
        # Slight skew in thousands of directions adds up, so move from the mode to where the mean gradient vanishes.
        z = self._normals(100)
        pull = np.mean([self.density.posterior(x)[1] for x in self._points(np.vstack([z, -z]))], axis=0)
        self.centre = self.centre + quadratic.spread_out(self.factor.solve(pull[self.free]), self.free)

    def sample(self, budget: Budget, progress: Progress) -> Draws:
        """Rounds that each continue the chains, until they have converged or the budget ends."""
        halt = Halt(time.monotonic() + 60 * budget.max_minutes)
        starts = self._normals(budget.chains)
        advance, method = self._sampler(budget.method, halt, progress)
        chains: Chains = []

        def sample(count: int) -> Draws:
            nonlocal starts, chains
            latest = advance(starts, count)
            starts = np.array([chain["z"][-1] for chain in latest if len(chain["z"])])
            for chain in latest:
                chain["x"] = self._points(chain.pop("z"))
            chains = continued(chains, latest)
            if halt.cause and max(len(chain["x"]) for chain in chains) < FEWEST_DRAWS:
                raise KeyboardInterrupt
            return gather(self.density, chains, halt.cause or "draws", method, lambda _: {})

        return within_budget(sample, budget)

    def _sampler(self, method: str, halt: Halt, progress: Progress) -> tuple[Callable[[Array, int], Chains], str]:
        """What continues chains from their starts by so many draws, and its name."""

        def nuts(starts: Array, count: int) -> Chains:
            progress.stage(f"Sampling {count:,} draws a chain by NUTS", len(starts) * (_TUNE + count))
            return run_chains(self._whitened, starts, Stretch(_TUNE, count, 0.8), self.rng, halt, progress)

        if method == "nuts":
            return nuts, "NUTS"
        hmc = SplitHMC.tuned(self._whitened, self._normals(_TRIALS), _STEPS, self.rng)
        hmc = hmc or SplitHMC(self._whitened, 2 * _STEPS[-1])
        return lambda starts, count: hmc.chains(starts, count, self.rng, halt, progress), METHOD

    def linearised(self) -> Linearised:
        """A Gaussian draw is the sum of what noise in the prior and in the data would do: that gives their shares."""
        density, quadratic, mode = self.density, self.quadratic, self.quadratic.x
        found, variances, root = least_squares(quadratic), [], quadratic.fields.prior_root(mode)
        prior, data = (m.T @ self.rng.standard_normal((m.shape[0], _PROBES)) for m in (root, quadratic.design))
        if covariance := quadratic.covariance:
            errors = covariance.colour(self.rng.standard_normal((covariance.own.size, _PROBES)))
            data = quadratic.fields.jacobian(mode).T @ covariance.solve(errors)
        for moves in map(self.factor.solve, (prior, data)):
            moved = [density.flat_values(mode + quadratic.spread_out(1e-3 * move, self.free)) for move in moves.T]
            variances.append(np.mean(np.square(moved - found.best), axis=0))
        return replace(found, prior_share=variances[0] / sum(variances))

    def _normals(self, count: int) -> Array:
        return self.rng.standard_normal((count, np.count_nonzero(self.free)))

    def _points(self, z: Array) -> Array:
        x = np.tile(self.centre, (len(z), 1))
        for point, move in zip(x, parallel.many(self.factor.colour, z), strict=True):
            point[self.free] += move
        return x

    def _whitened(self, z: Array) -> tuple[float, Array]:
        value, gradient = self.density.posterior(self._points(z[None])[0])
        return value, self.factor.whiten(gradient[self.free])
