"""Flat layers whose velocities change linearly with depth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesaniso.problems.layered.gradients import GRADIENT
from bayesaniso.problems.layered.media.base import Earth
from bayesaniso.problems.layered.tracers.base import Tracer
from bayesaniso.problems.layered.tracers.flat import Flat
from bayesaniso.problems.layered.tracers.vti import FlatVTI


class _Curved(Tracer):
    """What ellipses and VTI layers with gradients share."""

    def slopes(self, earth: Earth) -> None:
        return None

    def unreached(self, earth: Earth) -> np.ndarray:
        return self.rays(earth).unreached

    def _layers(self, earth: Earth) -> tuple[Any, Any, Any]:
        """The gradients, middles and interfaces. As constants they would have Numba compile the kernel again."""
        from pytensor import shared

        spec, depths = self.spec, self.depths(earth)
        assert spec.gradients
        middles = spec.gradients.middles
        return (
            earth[GRADIENT],
            middles(depths) if "depth" in spec.quantities else shared(middles(spec.interfaces)),
            depths,
        )

    @property
    def _ceiling(self) -> float:
        assert self.spec.gradients
        return self.spec.gradients.ceiling


class Gradient(_Curved, Flat):
    name = "gradient"

    def suits(self) -> bool:
        return bool(self.spec.gradients) and self.spec.medium.elliptical

    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        from bayesaniso.ops.bent import as_variables
        from bayesaniso.ops.gradient import GradientTraveltimes

        (vv, vh), (gradient, *depths) = self.spec.medium.ellipse(earth), self._layers(earth)
        options = as_variables(self._ceiling, self.head_waves)
        return GradientTraveltimes()(vv, vh, gradient / vv, *depths, *self._geometry(data), *options)

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays.gradient.paths import Traced

        inputs, (_, state) = self.solved(earth)
        return Traced.of_ellipses(inputs, state)


class GradientVTI(_Curved, FlatVTI):
    name, traces_cusps = "vti-gradient", False

    def suits(self) -> bool:
        return bool(self.spec.gradients)

    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        from bayesaniso.ops import vti_gradient_traveltimes

        picks, layers = self.spec.picks, (self.stiffness(earth), *self._layers(earth))
        survey = picks.offset, picks["source_z"], picks["receiver_z"], *self.labels
        return vti_gradient_traveltimes(*layers, *survey, ceiling=self._ceiling, head_waves=self.head_waves)

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays.gradient.paths import Traced

        inputs, (_, state) = self.solved(earth)
        return Traced.of_vti(inputs, state)
