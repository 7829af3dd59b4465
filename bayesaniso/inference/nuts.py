"""One stretch of NUTS for each of several chains, by nutpie."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from bayesaniso.inference.density import Array
from bayesaniso.inference.progress import Progress

LogDensity = Callable[[Array], tuple[float, Array]]
Stop = Literal["interrupt", "time"]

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


@dataclass
class Chain:
    """A chain's positions and statistics after tuning."""

    stretch: Stretch
    positions: list[Array] = field(default_factory=list)
    statistics: dict[str, Array] = field(default_factory=dict)
    _sampler: Any = None

    def start(self, density: LogDensity, z: Array, seed: int) -> None:
        def record(position: Array) -> dict[str, Array]:
            self.positions.append(position.copy())
            return {"nothing": np.zeros(1)}

        layout = ([np.dtype(float)], [(1,)], ["nothing"])
        model = from_pyfunc(z.size, lambda: density, lambda *_: record, *layout, make_initial_point_fn=lambda _: z)
        settings = {"tune": self.stretch.tune, "draws": self.stretch.draws, "target_accept": self.stretch.target_accept}
        quietly = {"blocking": False, "progress_bar": False, "return_raw_trace": True}
        self._sampler = nutpie.sample(model, chains=1, cores=1, seed=seed, **settings, **quietly)

    def wait(self, seconds: float) -> None:
        with suppress(TimeoutError):
            self._collect(self._sampler.wait(timeout=seconds))

    def abort(self) -> None:
        if self.running:
            with suppress(RuntimeError, ValueError):  # it has ended, or not yet begun
                self._collect(self._sampler.abort())

    @property
    def running(self) -> bool:
        return self._sampler is not None

    def draws(self, size: int) -> dict[str, Array]:
        count = len(self.statistics.get("energy", ()))
        z = np.reshape(self.positions[self.stretch.tune :][:count], (count, size))
        return {"z": z} | {name: self.statistics.get(name, np.zeros(0, bool)) for name in STATISTICS}

    def _collect(self, trace: Any) -> None:
        self._sampler = None
        for table in trace.get_arrow_trace()[1]:
            columns = {name: table.column(key).to_numpy() for name, key in STATISTICS.items()}
            self.statistics = {name: np.array(column[self.stretch.tune :]) for name, column in columns.items()}


def available_cores() -> int:
    """The cores this process may use, unless BAYESANISO_CORES says otherwise."""
    with suppress(KeyError, ValueError):
        return max(1, int(os.environ["BAYESANISO_CORES"]))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_chains(
    density: LogDensity, starts: Array, stretch: Stretch, rng: np.random.Generator, deadline: float, progress: Progress
) -> tuple[list[dict[str, Array]], Stop | None]:
    """Each chain's draws, which do not depend on the number of cores, and what cut them short if anything did."""
    chains = [Chain(stretch) for _ in starts]
    waiting = list(zip(chains, starts, rng.integers(1, 2**62, len(starts)).tolist(), strict=True))
    threads, shown = _threads(density, starts[0]), 0
    stop: Stop | None = None
    try:
        while stop is None and ((running := [chain for chain in chains if chain.running]) or waiting):
            if waiting and len(running) < threads:
                chain, z, seed = waiting.pop(0)
                chain.start(density, np.ascontiguousarray(z), seed)
                continue
            for chain in running:
                chain.wait(0.05 / len(running))
            progress.advance((done := sum(len(chain.positions) for chain in chains)) - shown)
            shown, stop = done, "time" if time.monotonic() > deadline else None
    except KeyboardInterrupt:
        stop = "interrupt"
    finally:
        for chain in chains:
            chain.abort()
    return [chain.draws(starts.shape[1]) for chain in chains], stop


def _threads(density: LogDensity, z: Array) -> int:
    costs = []
    for _ in range(5):
        begun = time.perf_counter()
        density(z)
        costs.append(time.perf_counter() - begun)
    return available_cores() if min(costs) > _WORTH_A_THREAD else 1
