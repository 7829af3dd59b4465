"""Chains for fields of thousands of values, about the Gaussian at their mode."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesaniso.inference.chains import FEWEST_DRAWS, Halt, continued
from bayesaniso.inference.density import Array, stored_type
from bayesaniso.inference.draws import Budget, Chains, Draws, gather, within_budget
from bayesaniso.inference.fields import Fields, Quadratic, least_squares
from bayesaniso.inference.linearised import Linearised
from bayesaniso.inference.nuts import Stretch, run_chains
from bayesaniso.inference.posterior import Posterior, completed
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.row_fit import RowFit
from bayesaniso.inference.split_hmc import METHOD, SplitHMC

_TRIALS, _PROBES, _TUNE = 40, 150, 120
_STEPS = (1, 2, 3, 4, 6, 9, 14, 20, 30)  # in a trajectory
_FIRST_DRAWS = 350  # a chain. They are nearly independent, and each takes as much room as the grid
_BATCH = 100  # draws that are coloured together


def infer_fields(fields: Fields, mode: Array, budget: Budget, seed: int, progress: Progress) -> Posterior:
    rng, density = np.random.default_rng(seed), fields.density
    with threadpool_limits(1), np.errstate(all="ignore"):
        gaussian = _Gaussian(Quadratic(fields, mode), rng)
        draws = gaussian.sample(budget, progress)
        return completed(density, draws, RowFit.of(density, draws.x, progress), gaussian.linearised)


class _Gaussian:
    def __init__(self, quadratic: Quadratic, rng: np.random.Generator) -> None:
        self.density, self.free, self.rng = quadratic.density, quadratic.free, rng
        self.factor, self.centre = quadratic.factor(quadratic.x).halved(), quadratic.x
        self.linearised = self._linearised(quadratic)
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
                chain["x"] = self._points(z := chain.pop("z"), stored_type(budget.chains * z.size))
            chains = continued(chains, latest)
            if halt.cause and max(len(chain["x"]) for chain in chains) < FEWEST_DRAWS:
                raise KeyboardInterrupt
            return gather(self.density, chains, halt.cause or "draws", method, lambda _: {})

        return within_budget(sample, budget, _FIRST_DRAWS)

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

    def _linearised(self, quadratic: Quadratic) -> Linearised:
        """A Gaussian draw is the sum of what noise in the prior and in the data would do: that gives their shares."""
        density, mode = self.density, quadratic.x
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

    def _points(self, z: Array, dtype: Any = np.float64) -> Array:
        x = np.tile(self.centre.astype(dtype), (len(z), 1))
        for start in range(0, len(z), _BATCH):
            x[start : start + _BATCH, self.free] += self.factor.colour(z[start : start + _BATCH].T).T
        return x

    def _whitened(self, z: Array) -> tuple[float, Array]:
        x = self.centre.copy()
        x[self.free] += self.factor.colour(z)
        value, gradient = self.density.posterior(x)
        return value, self.factor.whiten(gradient[self.free])
