"""One stretch of NUTS for each of several chains, by nutpie."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from bayesaniso import parallel
from bayesaniso.inference.density import Array
from bayesaniso.inference.progress import Progress

LogDensity = Callable[[Array], tuple[float, Array]]
Chain = dict[str, Array]

# ArviZ's name for each of nutpie's statistics
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}
_WORTH_A_THREAD = 500e-6  # s. Quicker evaluations would spend their time waiting for the interpreter lock


@dataclass(frozen=True)
class Stretch:
    tune: int
    draws: int
    target_accept: float


class Halt:
    """Tells chains, in whichever process, to stop: at a deadline on the monotonic clock, or on Ctrl-C."""

    def __init__(self, deadline: float) -> None:
        self._deadline, self._interrupted, self._late = deadline, parallel.shared_number(), parallel.shared_number()

    def interrupt(self) -> None:
        self._interrupted[...] = 1

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Leave the block quietly on Ctrl-C, which then stops the other chains too."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupt()

    def is_due(self) -> bool:
        if time.monotonic() > self._deadline:
            self._late[...] = 1
        return self.cause is not None or parallel.orphaned()

    @property
    def cause(self) -> Literal["interrupt", "time"] | None:
        """What cut the chains short, if anything did."""
        return "interrupt" if self._interrupted else "time" if self._late else None


def run_chains(
    density: LogDensity, starts: Array, stretch: Stretch, rng: np.random.Generator, halt: Halt, progress: Progress
) -> list[Chain]:
    """Each chain's positions z and statistics after tuning. They do not depend on the number of cores."""

    def run(start: tuple[Array, int]) -> Chain:
        return _chain(density, np.ascontiguousarray(start[0]), start[1], stretch, halt, progress)

    seeded = list(zip(starts, rng.integers(1, 2**62, len(starts)).tolist(), strict=True))
    return parallel.each(run, seeded, interrupt=halt.interrupt, threads=_cost(density, starts[0]) > _WORTH_A_THREAD)


def _chain(density: LogDensity, z: Array, seed: int, stretch: Stretch, halt: Halt, progress: Progress) -> Chain:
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
    chain: Chain = {name: np.zeros(0, bool) for name in STATISTICS}
    for table in trace.get_arrow_trace()[1] if trace else []:
        chain = {name: np.array(table.column(key).to_numpy()[stretch.tune :]) for name, key in STATISTICS.items()}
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


def _cost(density: LogDensity, z: Array) -> float:
    """Seconds an evaluation. Taking it also loads the kernels, which each fork would otherwise do again."""
    costs = []
    for _ in range(3):
        begun = time.perf_counter()
        density(z)
        costs.append(time.perf_counter() - begun)
    return min(costs)
