"""The whole inference, from a target to the groups of a result."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.draws import Budget, Draws, Periods, is_free
from bayesaniso.inference.few_rows import Snapshots
from bayesaniso.inference.linearised import Linearised, linearise
from bayesaniso.inference.modes import Mode, find_modes
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.resampling import through_few_rows
from bayesaniso.inference.row_fit import RowFit, predictive_check
from bayesaniso.inference.sampling import Sampling

MOST_MODES = 6


@dataclass(frozen=True)
class Posterior:
    draws: Draws
    linearised: Linearised
    rows: RowFit
    check: Any  # what `predictive_check` gives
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
        draws, rows = _sampled(modes[:MOST_MODES], budget, periods, rng, progress)
        masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
        best = modes[np.bincount(draws.statistics["mode"].ravel()).argmax()]
        return completed(density, draws, rows, linearise(best), float(masses[MOST_MODES:].sum() / masses.sum()))


def _sampled(
    modes: list[Mode], budget: Budget, periods: Periods, rng: np.random.Generator, progress: Progress
) -> tuple[Draws, RowFit]:
    density, deadline = modes[0].density, time.monotonic() + 60 * budget.max_minutes

    def sample(about: list[Mode]) -> Draws:
        return Sampling(about, budget, periods, rng, progress, deadline).run()

    may_stand_in = is_free(budget) and Snapshots.suit(density)
    if may_stand_in and (found := through_few_rows(modes, sample, periods, rng, progress)):
        return found
    return (draws := sample(modes)), RowFit.of(density, draws.x, progress)


def completed(density: Density, draws: Draws, rows: RowFit, linearised: Linearised, left_out: float = 0.0) -> Posterior:
    """Draws with their prior densities and the predictive check."""
    log_prior = np.array([[density.prior(x)[0] for x in chain] for chain in draws.x])
    return Posterior(draws, linearised, rows, predictive_check(density, draws.x), log_prior, left_out)
