"""The whole inference, from a target to the groups of a result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.linearised import Linearised, linearise
from bayesaniso.inference.modes import find_modes
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.sampling import Budget, Draws, Periods, Sampling

MOST_MODES = 6
_POINTWISE_VALUES = 6_000_000  # the pointwise log-likelihood is thinned to about this many values,
_LEAST_DRAWS, _MOST_ROWS = 400, 150_000  # but to no fewer draws than this; beyond so many rows it is left out


@dataclass(frozen=True)
class RowFit:
    """How the draws fit the rows: mean residuals and scales, and log-likelihoods in total and row by row."""

    residual: Array
    scale: Array
    log_likelihood: Array
    pointwise: Any  # (chain, kept draw, row) in single precision, or None
    thinning: int


@dataclass(frozen=True)
class Posterior:
    draws: Draws
    linearised: Linearised
    rows: RowFit
    log_prior: Array
    left_out: float  # the Laplace share of modes beyond MOST_MODES


def infer(density: Density, budget: Budget, periods: Periods, seed: int, progress: Progress) -> Posterior:
    rng = np.random.default_rng(seed)
    # BLAS threads would fight with the chains, and their number would change the rounding and so the draws.
    with threadpool_limits(1), np.errstate(all="ignore"):
        modes = find_modes(density, rng, progress)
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
    residual, scale, rows = (np.zeros(np.shape(part)) for part in density.rows(x[0, 0]))
    thinning = max(1, min(-(-chains * length * rows.size // _POINTWISE_VALUES), chains * length // _LEAST_DRAWS))
    kept = np.empty((chains, -(-length // thinning), rows.size), np.float32) if rows.size <= _MOST_ROWS else None
    total = np.empty((chains, length))
    for chain, draw in np.ndindex(chains, length):
        misfit, width, pointwise = density.rows(x[chain, draw])
        residual += misfit
        scale += width
        total[chain, draw] = pointwise.sum()
        if kept is not None and draw % thinning == 0:
            kept[chain, draw // thinning] = pointwise
        progress.advance()
    return RowFit(residual / total.size, scale / total.size, total, kept, thinning)
