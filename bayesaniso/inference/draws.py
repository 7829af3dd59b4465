"""How much sampling is allowed, and what it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesaniso.inference.chains import Chain
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.diagnostics import Convergence

Periods = Callable[[Mapping[str, Array]], Mapping[str, float]]  # from the reported draws to each angle's period


class Budget(Protocol):
    """With `draws`, a chain takes exactly that many. Otherwise it takes what convergence needs, up to `max_draws`."""

    chains: int
    draws: int | None
    max_draws: int
    max_minutes: float

    @property
    def method(self) -> str:
        """Either `nuts`, or `auto` for the quickest that converges."""


@dataclass(frozen=True)
class Draws:
    """Arrays shaped (chain, draw, ...), and why sampling ended: converged, draws, time or interrupt.

    The `centres` are the modes that the sampler knew of in the end, which may include some that its chains found.
    """

    x: Array
    values: dict[str, Array]
    statistics: dict[str, Array]
    convergence: Convergence
    ending: str
    method: str
    centres: Sequence[Array] = ()

    @property
    def efficiency(self) -> float:
        """The effective draws of the slowest value, as a share of all the draws."""
        return self.convergence.ess[0] / self.x[..., 0].size


def gather(density: Density, chains: list[Chain], method: str, periods: Periods, cut_by: str | None = None) -> Draws:
    """Collect and diagnose the largest rectangle of draws. Chains differ in length only if they were cut short."""
    lengths = [len(chain["x"]) for chain in chains]
    length = max(lengths, key=lambda n: n * sum(other >= n for other in lengths))
    whole = [chain for chain in chains if len(chain["x"]) >= length]
    arrays = {key: np.array([chain[key][:length] for chain in whole]) for key in whole[0] if key != "u"}
    x = arrays.pop("x")
    for chain, own in zip(whole, x, strict=True):  # on a grid, a second copy would be tens of megabytes
        chain["x"] = own if len(own) == len(chain["x"]) else chain["x"]
    values, arrays["mode"] = density.values(x), np.zeros(x.shape[:2], int)
    convergence = Convergence.of(values, periods(values), arrays["diverging"], any_scale=density.target.is_users_own)
    return Draws(x, values, arrays, convergence, cut_by or ("draws" if convergence.faults else "converged"), method)
