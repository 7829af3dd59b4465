"""The whole inference, from a target to the groups of a result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from bayesaniso import parallel
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.draws import Budget, Draws, Periods
from bayesaniso.inference.linearised import Linearised, linearise
from bayesaniso.inference.modes import find_modes
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.sampling import Sampling

MOST_MODES = 6
_POINTWISE_VALUES = 6_000_000  # the pointwise log-likelihood is thinned to about this many values,
_LEAST_DRAWS, _MOST_ROWS = 400, 150_000  # but to no fewer draws than this; beyond so many rows it is left out
_BATCH = 50  # draws
_CHECKED, _PLACES = 100, 65  # the draws in the predictive check, and the ranks that it keeps of each


@dataclass(frozen=True)
class RowFit:
    """How the draws fit the rows: mean residuals and scales, and log-likelihoods in total and row by row."""

    residual: Array
    scale: Array
    log_likelihood: Array
    pointwise: Any  # (chain, kept draw, row) in single precision, or None
    thinning: int
    check: Any  # (2, draw, place): ranked residuals over their scales, and those of replicated data; or None


@dataclass(frozen=True)
class Posterior:
    draws: Draws
    linearised: Linearised
    rows: RowFit
    log_prior: Array
    left_out: float  # the Laplace share of modes beyond MOST_MODES


def infer(
    density: Density, budget: Budget, periods: Periods, seed: int, progress: Progress, starts: list[Array] | None = None
) -> Posterior:
    """The posterior, with the search for modes begun at `starts` if an earlier search has given some."""
    rng = np.random.default_rng(seed)
    # BLAS threads would fight with the chains, and their number would change the rounding and so the draws.
    with threadpool_limits(1), np.errstate(all="ignore"):
        modes = find_modes(density, rng, progress, starts)
        density.target.check(density.values(modes[0].x))
        draws = Sampling(modes[:MOST_MODES], budget, periods, rng, progress).run()
        masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
        best = modes[np.bincount(draws.statistics["mode"].ravel()).argmax()]
        return completed(density, draws, linearise(best), float(masses[MOST_MODES:].sum() / masses.sum()), progress)


def completed(density: Density, draws: Draws, linearised: Linearised, left_out: float, progress: Progress) -> Posterior:
    """Draws with their densities and their fit to the rows."""
    log_prior = np.array([[density.prior(x)[0] for x in chain] for chain in draws.x])
    return Posterior(draws, linearised, _fit_of_rows(density, draws.x, progress), log_prior, left_out)


def _fit_of_rows(density: Density, x: Array, progress: Progress) -> RowFit:
    chains, length = x.shape[:2]
    progress.stage("Predicting the data", chains * length)
    rows = density.fit_of_rows(x[0, 0])[2].size
    thinning = max(1, min(-(-chains * length * rows // _POINTWISE_VALUES), chains * length // _LEAST_DRAWS))
    kept = np.tile((np.arange(length) % thinning == 0) & (rows <= _MOST_ROWS), chains)
    points = x.reshape(chains * length, -1)

    def summed(start: int) -> tuple[Array, list[float], list[Array]]:
        sums, totals, pointwise = np.zeros(()), [], []
        for i in range(start, min(start + _BATCH, len(points))):
            residual, scale, terms, total = density.fit_of_rows(points[i])
            sums = sums + np.array([residual, scale])
            totals.append(total)
            pointwise += [terms.astype(np.float32)] if kept[i] else []
            progress.advance()
        return sums, totals, pointwise

    sums, totals, pointwise = zip(*parallel.many(summed, range(0, len(points), _BATCH)), strict=True)
    residual, scale = np.sum(sums, axis=0) / len(points)
    stacked = np.reshape([terms for batch in pointwise for terms in batch], (chains, -1, rows)) if kept.any() else None
    likelihood = np.concatenate(totals).reshape(chains, length)
    return RowFit(residual, scale, likelihood, stacked, thinning, _predictive_check(density, points))


def _predictive_check(density: Density, points: Array) -> Array | None:
    """Under a sound model, the decorrelated residuals of a draw are a sample of its noise, as replicated ones are."""
    found, rng = [], np.random.default_rng(0)
    for x in points[:: -(-len(points) // _CHECKED)]:
        residual, scale, _ = density.rows(x)
        if not residual.size:
            return None
        scaled = (residual / scale).reshape(len(residual), -1)[:, 0]  # a wave's first residual is its slowness's
        # Evenly spaced in the tails too, where a wrong model shows.
        ranks = np.unique(np.rint(ndtr(np.linspace(-4, 4, _PLACES)) * (scaled.size - 1)).astype(int))
        found.append(np.sort([scaled, density.target.noise.draw(rng, scaled.shape)])[:, ranks])
    return np.stack(found, axis=1).astype(np.float32)
