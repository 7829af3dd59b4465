"""What a sampler and its coordinates must provide, and how a chain is told to stop."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, Protocol, Self

import numpy as np

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.progress import Progress
from bayesaniso.runtime import parallel

LogDensity = Callable[[Array], tuple[float, Array]]  # from a position to the log-density and its gradient
Chain = dict[str, Array]  # the positions and the sampler's statistics, by name, with a row for each draw

FEWEST_DRAWS = 20  # a chain that was cut shorter than this is not worth showing


class Halt:
    """Tells chains, in whichever process, to stop: at a deadline on the monotonic clock, or on Ctrl-C."""

    def __init__(self, deadline: float = np.inf) -> None:
        self._deadline, self._interrupted, self._late = deadline, parallel.Counter(), parallel.Counter()

    def interrupt(self) -> None:
        self._interrupted.value = 1

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Leave the block quietly on Ctrl-C, which then stops the other chains too."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupt()

    def is_due(self, *, on_time: bool = True) -> bool:
        """Say whether to stop now. A chain that has nothing to show yet need not be `on_time`."""
        if late := on_time and time.monotonic() > self._deadline:
            self._late.value = 1
        if parallel.orphaned():
            self.interrupt()
        return late or bool(self._interrupted.value)

    @property
    def cause(self) -> Literal["interrupt", "time"] | None:
        """What cut the chains short, if anything did."""
        return "interrupt" if self._interrupted.value else "time" if self._late.value else None


@dataclass(frozen=True)
class Task:
    """An order for so many draws of one chain. The sampler advances `progress` once a draw, and obeys `halt`."""

    density: LogDensity
    start: Array
    draws: int
    seed: int
    halt: Halt
    progress: Progress


class Sampler(Protocol):
    """A Markov kernel with fixed settings. It first takes `warm_up` draws, which it discards."""

    @property
    def name(self) -> str: ...

    @property
    def warm_up(self) -> int: ...

    def chain(self, task: Task) -> Chain:
        """Return the positions as `z`, beside statistics under ArviZ's names that include `diverging`."""


@dataclass(frozen=True)
class Coordinates:
    """The space z in which a sampler moves. This is PyMC's own; subclasses make the posterior easier to sample."""

    density: Density
    size: int

    def __call__(self, z: Array) -> tuple[float, Array]:
        """Return the log-density at z, and its gradient."""
        return self.density.posterior(z)

    @property
    def centres(self) -> list[Array]:
        """The modes x about which these coordinates were made, if any."""
        return []

    def one_part(self, z: Array, rng: np.random.Generator) -> Self:
        """If the density is a sum of parts, draw one of them by its share at z, and return its density alone.

        That is a Gibbs step. A move that keeps the part then keeps the sum too, at the cost of one part.
        """
        return self

    def located(self, z: Array, rng: np.random.Generator) -> Chain:
        """Return draws of z as the model's points `x`, and as `u` whatever `ends` and `refined` need of them."""
        return {"x": z, "u": z[-1:]}

    def ends(self, chains: list[Chain]) -> Array:
        """Return each chain's last position in z, from which it goes on."""
        return self.to_z(np.array([chain["u"][-1] for chain in chains]))

    def to_z(self, u: Array) -> Array:
        return u

    def refined(self, chains: list[Chain]) -> Self:
        """Return coordinates that have learnt from some draws."""
        return self


def continued(earlier: list[Chain], latest: list[Chain]) -> list[Chain]:
    """Return each chain's `earlier` draws, if there are any, followed by its `latest`."""
    pairs = zip(earlier, latest, strict=False)
    return [{key: np.concatenate([old[key], new[key]]) for key in old} for old, new in pairs] or latest
