"""Chains that ran on a few rows, corrected by the true model.

Each draw is weighed by the ratio of the two likelihoods, and each chain is resampled by those weights. That leaves the
true posterior, whatever the stand-in's error (Andral and others, arXiv:2207.08271). The weights must be nearly
equal, so only a few draws in a hundred are replaced, and convergence is judged after that.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.draws import Draws, Periods, gather
from bayesaniso.inference.few_rows import Snapshots
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.row_fit import RowFit

_TRIES, _TESTED, _LEARNT = 2, 40, 240  # stand-ins; draws on which each is first tested; and from which the next learns
_UNEVEN = 0.3  # the most that the weights' standard deviation may be, over their mean


def through_few_rows(
    modes: list[Mode],
    sample: Callable[[list[Mode]], Draws],
    periods: Periods,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Draws, RowFit] | None:
    """Draws of the true posterior and their fit; None if no few rows can stand in well enough."""
    density, snapshots, draws = modes[0].density, Snapshots(modes, rng, progress), None
    for _ in range(_TRIES):
        if draws:
            snapshots.add(_some(draws, _LEARNT))
        if not (few := snapshots.stand_in()):
            break
        draws = sample([Mode(few, mode.x) for mode in modes])
        is_cut_short, tested = draws.ending in ("time", "interrupt"), _some(draws, _TESTED)
        if is_cut_short or _are_even(density.logps(tested) - few.logps(tested)):
            fit = RowFit.of(density, draws.x, progress)
            log_weights = fit.log_likelihood - [[few.rows(x)[2].sum() for x in chain] for chain in draws.x]
            source = np.array([_sources(chain, rng) for chain in log_weights])
            corrected = _taken(density, draws, source, periods)
            if is_cut_short or (_are_even(log_weights) and corrected.ending == draws.ending):
                return corrected, fit.resampled(density, corrected.x, source)
    return None


def _some(draws: Draws, count: int) -> Array:
    points = draws.x.reshape(-1, draws.x.shape[-1])
    return points[np.linspace(0, len(points) - 1, count).astype(int)]


def _are_even(log_weights: Array) -> bool:
    """A draw that the true model rules out has no weight."""
    possible = np.isfinite(log_weights)
    weights = np.where(possible, np.exp(log_weights - log_weights[possible].max(initial=-np.inf)), 0)
    return bool(weights.std() < _UNEVEN * weights.mean())


def _sources(log_weights: Array, rng: np.random.Generator) -> NDArray[np.int64]:
    """By systematic resampling, the draw that takes each place. One that survives keeps its own."""
    source = np.arange(log_weights.size)
    if (possible := np.isfinite(log_weights)).any():
        ends = np.cumsum(np.where(possible, np.exp(log_weights - log_weights[possible].max()), 0))
        counts = np.diff(np.floor(source.size * (ends / ends[-1]) + rng.random()), prepend=0).astype(int)
        source[counts == 0] = np.repeat(source, np.maximum(counts - 1, 0))
    return source


def _taken(density: Density, draws: Draws, source: NDArray[np.int64], periods: Periods) -> Draws:
    """The draws at each place's `source`. The sampler's own statistics stay, so that no divergence is lost."""
    chains = [
        {key: values[k] for key, values in draws.statistics.items()} | {"x": draws.x[k, places]}
        for k, places in enumerate(source)
    ]
    taken = gather(density, chains, draws.ending, draws.method, periods)
    taken.statistics["mode"] = np.take_along_axis(draws.statistics["mode"], source, axis=1)
    return replace(taken, ending="draws") if taken.ending == "converged" and taken.convergence.faults else taken
