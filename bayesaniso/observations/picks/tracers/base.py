"""The contract of a tracer, which takes layers and the geometry of some picks, and gives their times and rays."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from bayesaniso.arrays import Array, Index, Mask, Values
from bayesaniso.deferred import Tensor, Variables, compilation, ops, pm, pytensor
from bayesaniso.earth.layers.layers import Layers
from bayesaniso.geometry import Picks
from bayesaniso.observations.base import Column, constant
from bayesaniso.rays.ends import Ends


class Solved(NamedTuple):
    """The inputs that a kernel was given, the times (s) that it found, and its further outputs."""

    inputs: list[np.ndarray]
    times: Array
    state: list[np.ndarray]


class Rays(Protocol):
    """The rays through one earth."""

    @property
    def head_wave(self) -> Mask:
        """Which of them are head waves."""

    def coverage(self) -> Mapping[str, np.ndarray]:
        """For each layer, how many rays cross it and at which angles."""


@dataclass(frozen=True, eq=False)
class Tracer(ABC):
    """A kernel, set up for some picks in an earth. Its Op gives the times' derivatives.

    Attributes:
        head_waves: Whether an unreflected pick may be a head wave.
        bends: Whether its rays are found by bending or shooting, which costs much.
        traces_cusps: Whether it follows SV where that wavefront folds.
        starts: Of the search for modes, if it needs more than usual.
        ray_ends: How the kernel of `apply` takes its rays, if events can be located with it.
    """

    earth: Layers
    picks: Picks
    head_waves: bool

    name: ClassVar[str]
    bends: ClassVar[bool] = True
    traces_cusps: ClassVar[bool] = False
    starts: ClassVar[int | None] = None
    ray_ends: ClassVar[Ends | None] = None

    @abstractmethod
    def suits(self) -> bool:
        """Whether it serves these media between these interfaces."""

    def check(self) -> None:  # noqa: B027
        """Refuse a survey that it cannot trace through them."""

    def check_earth(self, values: Values, which: str) -> None:  # noqa: B027
        """Refuse an earth whose times are not to be trusted. `which` names it, for the message."""

    @abstractmethod
    def apply(self, variables: Variables, column: Column) -> Tensor:
        """The kernel's Op, applied."""

    @abstractmethod
    def rays(self, values: Values) -> Rays:
        """The rays through one earth."""

    def paths(self, traced: Rays, rows: Index) -> Array:
        """The corners (ray, point, xyz) of some rays, in km and padded with NaN. These stay in a vertical plane."""
        (along, z), picks = traced.paths(rows), self.picks  # type: ignore[attr-defined]
        share = along / np.maximum(picks.offset[rows, None], 1e-30)
        plan = picks.ends("source")[rows, None, :2] + share[..., None] * picks.directions[rows, None, :2]
        return np.concatenate([plan, z[..., None]], axis=-1)

    def times(self, variables: Variables, column: Column) -> Tensor:
        """Each pick's time (s) in a model that will be sampled, where some preparation repays itself."""
        return self.apply(variables, column)

    def times_in(self, values: Values) -> Array:
        """Each pick's time (s) in one earth."""
        return self.solved(values).times

    def slopes(self, values: Values) -> Values | None:
        """The times' derivatives (pick, layer) by the quantities of one earth, if the kernel gives them all."""
        return None

    def unreached(self, values: Values) -> Mask:
        """Which picks get a time in one earth, although no ray reaches their receiver."""
        return np.zeros(len(self.picks.frame), bool)

    def solved(self, values: Values) -> Solved:
        """Run the kernel on one earth."""
        node = self.apply(values, constant).owner
        inputs = [np.array(value, order="C") for value in pm.draw(node.inputs, mode=compilation.UNCOMPILED)]
        times, *state = type(node.op).kernel(*inputs)
        return Solved(inputs, times, state)

    def of_rows(self, rows: Index) -> Self:
        return replace(self, picks=self.picks.of_rows(rows))

    def depths(self, variables: Variables) -> Tensor:
        """The interfaces' depths as a variable.

        A constant would be read-only, and Numba would compile the kernel again.
        """
        return variables["depth"] if self.earth.has_depths else pytensor.shared(self.earth.interfaces.depths)

    def stiffness(self, variables: Variables) -> Tensor:
        vp0, vs0, *shape = self.earth.medium.rock(variables)[:5]
        if (fluid := self.earth.stack.having("fluid")).any():  # the kernels need some shear, which P does not feel
            vs0 = vs0 + 0.01 * vp0 * fluid
        return ops.layer_stiffness(vp0, vs0, *shape)

    def positions(self, side: str) -> Array:
        """Each pick's `source` or `receiver` (km), with x and y measured from the centre of the lateral factor."""
        return self.picks.ends(side) - np.append(self.earth.lateral.centre, 0)

    @property
    def ends(self) -> tuple[Array, Array, Array]:
        """Each pick's offset, and the depths of its source and its receiver."""
        return self.picks.offset, self.picks["source_z"], self.picks["receiver_z"]

    @property
    def labels(self) -> tuple[np.ndarray, Index]:
        """Each pick's mode and reflector. The wave of an ellipse is traced as P."""
        mode = self.picks.frame["mode"].to_numpy(str)
        if self.earth.stack.having("isotropic").all():  # there every shear wave is the same one
            mode = np.where(np.isin(mode, ["S", "S1", "S2"]), "SH", mode)
        return np.full(mode.size, "P") if self.earth.medium.elliptical else mode, self.picks["reflector"].astype(
            np.int64
        )
