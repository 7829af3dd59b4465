"""The whole inference, from a density to the draws and all that a result stores beside them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.draws import Budget, Draws, Periods
from bayesaniso.inference.driver import Driver
from bayesaniso.inference.few_rows import Snapshots
from bayesaniso.inference.linearised import Linearised, linearise
from bayesaniso.inference.modes import Mode, find_modes
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.resampling import through_few_rows
from bayesaniso.inference.row_fit import RowFit, predictive_check
from bayesaniso.inference.sampling import sample, sample_plainly

MOST_MODES = 6  # each adds the cost of one density to every draw, or with some samplers to every gradient


@dataclass(frozen=True)
class Posterior:
    draws: Draws
    linearised: Linearised
    rows: RowFit
    check: Array | None  # what `predictive_check` gives
    log_prior: Array
    left_out: float = 0.0  # the Laplace share of modes beyond MOST_MODES


@contextmanager
def repeatably() -> Iterator[None]:
    """Hold BLAS to one thread, since more would fight with the chains and change the rounding, and so the draws."""
    with threadpool_limits(1), np.errstate(all="ignore"):  # a NaN only means that there is no posterior mass
        yield


def infer(
    density: Density, budget: Budget, periods: Periods, seed: int, progress: Progress, starts: list[Array] | None = None
) -> Posterior:
    """Find the modes, from `starts` if an earlier search has given some, and sample the posterior about them."""
    rng = np.random.default_rng(seed)
    with repeatably():
        found = find_modes(density, rng, progress, starts)
        density.target.check(density.values(found[0].x))
        modes, driver = found[:MOST_MODES], Driver(budget, periods, rng, progress)
        corrected = through_few_rows(modes, driver) if driver.may_choose and Snapshots.suit(modes[0]) else None
        draws, rows = corrected or (driver.run(lambda: sample(modes, driver)), None)
        modes = modes + [Mode(density, x) for x in draws.centres if not any(np.array_equal(x, m.x) for m in modes)]
        draws = replace(draws, statistics=draws.statistics | {"mode": (nearest := _nearest(modes, draws))})
        posterior = completed(density, draws, linearise(modes[np.bincount(nearest.ravel()).argmax()]), progress, rows)
        return replace(posterior, left_out=_share(found[MOST_MODES:], modes))


def infer_plainly(density: Density, budget: Budget, seed: int, progress: Progress) -> Posterior:
    """Sample a model that has no residuals to whiten on. It gets no search for modes, and no linearised answer."""
    with repeatably():
        driver = Driver(budget, lambda _: {}, np.random.default_rng(seed), progress)
        draws = driver.run(lambda: sample_plainly(density, driver))
        unknown = np.full(density.flat_values(draws.x[0, 0]).size, np.nan)
        return completed(density, draws, Linearised(unknown, unknown, unknown, np.zeros(0), draws.x[0, 0]), progress)


def completed(
    density: Density, draws: Draws, linearised: Linearised, progress: Progress, rows: RowFit | None = None
) -> Posterior:
    """Add to some draws their fit to the rows, unless that is known, their prior densities and the predictive check."""
    rows = rows or RowFit.of(density, draws.x, progress)
    log_prior = np.array([[density.prior(x)[0] for x in chain] for chain in draws.x])
    return Posterior(draws, linearised, rows, predictive_check(density, draws.x), log_prior)


def _share(left_out: list[Mode], sampled: list[Mode]) -> float:
    """Laplace's share of the modes that were left out, apart from those that the chains then found by themselves."""
    missed = [mode for mode in left_out if not any(m.includes(mode.x) for m in sampled[MOST_MODES:])]
    return float(softmax([mode.log_mass for mode in missed + sampled])[: len(missed)].sum())


def _nearest(modes: list[Mode], draws: Draws) -> np.ndarray:
    """Label each draw (chain, draw) with the number of its nearest mode."""
    if len(modes) == 1:
        return draws.statistics["mode"]
    flat = np.concatenate([value.reshape(*value.shape[:2], -1) for value in draws.values.values()], axis=-1)
    return np.argmin([np.log1p(mode.gaps(flat) ** 2).sum(-1) for mode in modes], axis=0)
