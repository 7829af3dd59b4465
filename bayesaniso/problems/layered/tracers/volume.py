"""Flat layers in 3-D, with tilted axes or lateral change."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesaniso.problems.layered.lateral import lateral_names, lateral_terms
from bayesaniso.problems.layered.media.base import Earth
from bayesaniso.problems.layered.tracers.base import Tracer
from bayesaniso.problems.layered.tracers.section import check_in_plane
from bayesaniso.spec.picks import Array


class Volume(Tracer):
    name = "volume"

    def suits(self) -> bool:
        return bool(self.spec.file.earth.lateral_order or self.spec.has_azimuth)

    def check(self) -> None:
        if (spec := self.spec).shapes:
            remedy = "Remove it, or flatten them"
            raise spec.error("a lateral factor needs flat interfaces", remedy, "earth.lateral_order")
        if not (spec.medium.upright or spec.medium.turns_in_azimuth):
            check_in_plane(self)

    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        import pytensor.tensor as pt

        from bayesaniso.ops import volume_traveltimes

        spec, rock, zero = self.spec, self.spec.medium.rock(earth), np.zeros(len(self.spec.media))
        tilt, azimuth = pt.deg2rad(rock.tilt + zero), pt.deg2rad(rock.azimuth)
        axis = earth.get("axis") or (pt.sin(tilt) * pt.cos(azimuth), pt.sin(tilt) * pt.sin(azimuth), pt.cos(tilt))
        names = lateral_names(spec)  # a section lacks the terms in y
        terms = [earth[name] if name in names else zero for name in lateral_terms(spec.file.earth.lateral_order)]
        lateral = pt.stack(terms, axis=1) if terms else np.zeros((zero.size, 0))
        layers = self.stiffness(earth), pt.stack(axis, axis=1), lateral, self.depths(earth)
        survey = spec.positions("source"), spec.positions("receiver"), *self.labels
        return volume_traveltimes(*layers, *survey, head_waves=self.head_waves)

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays import bent_paths, volume

        inputs, (_, *state) = self.solved(earth)
        return bent_paths.Traced(volume.corners(inputs[5], *state), state[0], len(self.spec.media))

    def paths(self, rays: Any, rows: np.ndarray) -> Array:
        return rays.corners[rows] + np.append(self.spec.centre, 0)
