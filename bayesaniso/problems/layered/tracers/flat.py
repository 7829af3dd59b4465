"""Flat layers of upright ellipses."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesaniso.problems.layered.media.base import Earth
from bayesaniso.problems.layered.tracers.base import Tracer
from bayesaniso.spec.picks import Array


class Flat(Tracer):
    name, bends = "flat", False

    def suits(self) -> bool:
        return self.spec.is_one_dimensional and self.spec.medium.elliptical and not self.spec.gradients

    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        from pytensor import shared

        from bayesaniso.ops import FlatTraveltimes

        layers = *self.spec.medium.ellipse(earth), self.depths(earth)
        return FlatTraveltimes()(*layers, *self._geometry(data), shared(np.array(self.head_waves)))

    def _geometry(self, data: Callable[..., Any]) -> list[Any]:
        picks = self.spec.picks
        columns = {"offset": picks.offset} | {name: picks[name] for name in ("source_z", "receiver_z")}
        return [data(name, c, dims="row") for name, c in (columns | {"reflector": self.labels[1]}).items()]

    def times(self, earth: Earth) -> Any:
        from pymc import Data
        from pytensor import shared

        from bayesaniso.ops.flat import TabulatedTraveltimes
        from bayesaniso.rays import flat_tables
        from bayesaniso.rays.strata import tracing_order

        spec, ends = self.spec, (self.spec.picks["source_z"], self.spec.picks["receiver_z"])
        order = tracing_order(spec.interfaces, *ends, spec.picks.turn)
        rows = slice(None) if order is None else order
        times = self.apply(earth, lambda name, values, dims: Data(name, values, dims=dims)[rows])
        if "depth" not in spec.quantities and flat_tables.repay(spec.interfaces, *ends, self.labels[1]):
            levels = flat_tables.sensor_levels(*(z[rows] for z in ends))
            times = TabulatedTraveltimes()(*times.owner.inputs, *map(shared, levels))
        return times if order is None else times[np.argsort(order)]

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays.flat_paths import Traced

        inputs, (_, state) = self.solved(earth)
        return Traced(*[*inputs[:6], state])

    def slopes(self, earth: Earth) -> dict[str, Array] | None:
        from bayesaniso.rays import flat

        if "depth" in self.spec.quantities:
            return None
        inputs, (_, state) = self.solved(earth)
        return self.spec.medium.by_ellipse(*flat.slopes(*inputs, state))
