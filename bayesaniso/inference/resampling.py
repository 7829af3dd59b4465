"""Chains that ran on a few rows, corrected by the true model (Andral and others, arXiv:2207.08271).

Each chain is resampled by the weights w = true likelihood / stand-in's likelihood. That leaves the true posterior,
whatever the stand-in's error. The weights must be nearly equal, so only a few draws in a hundred are replaced, and
convergence is judged after that.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.draws import Draws, Periods, gather
from bayesaniso.inference.driver import Driver
from bayesaniso.inference.few_rows import Snapshots
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.row_fit import RowFit
from bayesaniso.inference.sampling import sample

_TRIES, _LEARNT = 2, 240  # stand-ins, of which the second learns from so many of the first one's draws
_TESTED = 40  # draws that show a poor stand-in before the true model is run in all
_UNEVEN = 0.3  # the most that the weights' sd may be, over their mean. It costs under a tenth of the effective draws


def through_few_rows(modes: list[Mode], driver: Driver) -> tuple[Draws, RowFit] | None:
    """Return draws of the true posterior and their fit, or None if no few rows can stand in well enough."""
    density, snapshots, draws = modes[0].density, Snapshots(modes, driver.rng, driver.progress), None
    for _ in range(_TRIES):
        if draws:
            snapshots.add(_some(draws, _LEARNT))
        if not (few := snapshots.stand_in()):
            break
        draws = driver.run(partial(sample, [Mode(few, mode.x) for mode in modes], driver))
        is_cut_short, tested = draws.ending in ("time", "interrupt"), _some(draws, _TESTED)
        if is_cut_short or _are_even(density.logps(tested) - few.logps(tested)):
            fit = RowFit.of(density, draws.x, driver.progress)
            log_weights = fit.log_likelihood - [[few.rows(x)[2].sum() for x in chain] for chain in draws.x]
            source = np.array([_sources(chain, driver.rng) for chain in log_weights])
            corrected = _taken(density, draws, source, driver.periods)
            if is_cut_short or (_are_even(log_weights) and corrected.ending == draws.ending):
                return corrected, fit.resampled(density, corrected.x, source)
    return None


def _some(draws: Draws, count: int) -> Array:
    points = draws.x.reshape(-1, draws.x.shape[-1])
    return points[np.linspace(0, len(points) - 1, count).astype(int)]


def _are_even(log_weights: Array) -> bool:
    """Say whether the weights are nearly equal. A draw that the true model rules out has none."""
    possible = np.isfinite(log_weights)
    weights = np.where(possible, np.exp(log_weights - log_weights[possible].max(initial=-np.inf)), 0)
    return bool(weights.std() < _UNEVEN * weights.mean())


def _sources(log_weights: Array, rng: np.random.Generator) -> NDArray[np.int64]:
    """Choose the draw for each place by systematic resampling. One that survives keeps its own."""
    source = np.arange(log_weights.size)
    if (possible := np.isfinite(log_weights)).any():
        ends = np.cumsum(np.where(possible, np.exp(log_weights - log_weights[possible].max()), 0))
        counts = np.diff(np.floor(source.size * (ends / ends[-1]) + rng.random()), prepend=0).astype(int)
        source[counts == 0] = np.repeat(source, np.maximum(counts - 1, 0))
    return source


def _taken(density: Density, draws: Draws, source: NDArray[np.int64], periods: Periods) -> Draws:
    """Take the draws at each place's `source`. The sampler's own statistics stay, so that no divergence is lost."""
    chains = [{key: v[k] for key, v in draws.statistics.items()} | {"x": draws.x[k, at]} for k, at in enumerate(source)]
    taken = gather(density, chains, draws.method, periods, None if draws.ending == "converged" else draws.ending)
    return replace(taken, centres=draws.centres)
