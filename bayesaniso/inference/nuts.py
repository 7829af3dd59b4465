"""One stretch of NUTS for each of several chains, by nutpie."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import nutpie

from bayesaniso.errors import fall_back
from bayesaniso.inference.chains import Chain, Halt, LogDensity, each_chain
from bayesaniso.inference.density import Array
from bayesaniso.inference.progress import Progress

# ArviZ's name for each of nutpie's statistics
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True)
class Stretch:
    tune: int
    draws: int
    target_accept: float


def run_chains(
    density: LogDensity, starts: Array, stretch: Stretch, rng: np.random.Generator, halt: Halt, progress: Progress
) -> list[Chain]:
    """Each chain's positions z and statistics after tuning."""
    run = partial(_engine(), density, stretch=stretch, halt=halt, progress=progress)
    return each_chain(run, density, starts, rng, halt, progress)


@cache
def _engine() -> Callable[..., Chain]:
    """nutpie, if its interface for plain functions still works. That is not part of its documented one."""
    try:
        halt = Halt(np.inf)
        _chain(lambda z: (float(-z @ z / 2), -z), np.ones(1), 1, Stretch(10, 2, 0.8), halt, Progress(quiet=True))
    except (ImportError, AttributeError, TypeError, KeyError) as error:
        from bayesaniso.inference.pymc_nuts import chain_by_pymc

        fall_back("nutpie", error, "PyMC's own NUTS samples")
        return chain_by_pymc
    if halt.cause:
        raise KeyboardInterrupt
    return _chain


def _chain(density: LogDensity, z: Array, seed: int, stretch: Stretch, halt: Halt, progress: Progress) -> Chain:
    from nutpie.compiled_pyfunc import from_pyfunc

    positions: list[Array] = []
    nothing = {"nothing": np.zeros(1)}

    def record(position: Array) -> dict[str, Array]:
        positions.append(position.copy())
        progress.advance()
        return nothing

    layout = ([np.dtype(float)], [(1,)], ["nothing"])
    model = from_pyfunc(z.size, lambda: density, lambda *_: record, *layout, make_initial_point_fn=lambda _: z)
    settings = {"blocking": False, "progress_bar": False, "return_raw_trace": True} | vars(stretch)
    trace = None if halt.is_due() else _finish(nutpie.sample(model, chains=1, cores=1, seed=seed, **settings), halt)
    chain: Chain = {name: np.zeros(0, bool) for name in _STATISTICS}
    for table in trace.get_arrow_trace()[1] if trace else []:
        chain = {name: np.array(table.column(key).to_numpy()[stretch.tune :]) for name, key in _STATISTICS.items()}
    count = len(chain["energy"])
    return chain | {"z": np.reshape(positions[stretch.tune :][:count], (count, z.size))}


def _finish(sampler: Any, halt: Halt) -> Any:
    """A running sampler's trace, whole or so far."""
    with halt.on_interrupt():
        while not halt.is_due():
            with suppress(TimeoutError):
                return sampler.wait(timeout=0.1)
    with suppress(RuntimeError, ValueError):  # it has ended, or not yet begun
        return sampler.abort()
    return None
