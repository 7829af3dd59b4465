"""Tilted layers between dipping or curved interfaces, in a vertical section."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesaniso.errors import InputError
from bayesaniso.problems.layered.interfaces import split_nodes
from bayesaniso.problems.layered.media.base import Earth
from bayesaniso.problems.layered.tracers.base import Tracer
from bayesaniso.spec.picks import Array


class Section(Tracer):
    name, starts = "section", 24  # an interface can settle on the wrong contrast

    def suits(self) -> bool:
        return not (self.spec.file.earth.lateral_order or self.spec.has_azimuth)

    def check(self) -> None:
        spec = self.spec
        check_in_plane(self)
        if "spline" in spec.shapes and self.head_waves and not spec.frame["reflector"].all():
            remedy = 'Set arrival = "direct" if the unreflected picks are direct rays; or use planes'
            raise spec.error("head waves are traced along planes, but not along splines", remedy, "data.arrival")

    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        import pytensor.tensor as pt

        from bayesaniso.ops import section_traveltimes

        spec, depths = self.spec, self.depths(earth)
        curves = split_nodes(spec.faces, earth["node_depth"]) if "spline" in spec.shapes else []
        slopes = pt.tan(pt.deg2rad(earth["dip"] if "plane" in spec.shapes else np.zeros(len(spec.faces))))
        nodes = [  # a plane has them at x = 0 and 1 km
            pt.specify_shape(curves[k], face.x.shape) if face.x.size else pt.stack([depths[k], depths[k] + slopes[k]])
            for k, face in enumerate(spec.faces)
        ]
        spans = [(face.x[0], face.x[-1]) if face.x.size else (0.0, 1.0) for face in spec.faces]
        tilt = pt.deg2rad(spec.medium.rock(earth).tilt + np.zeros(len(spec.media)))
        ends = (np.column_stack([spec.picks[f"{side}_x"], spec.picks[f"{side}_z"]]) for side in ("source", "receiver"))
        survey = *ends, *self.labels
        return section_traveltimes(self.stiffness(earth), tilt, nodes, spans, *survey, head_waves=self.head_waves)

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays import bent_paths, section

        inputs, (_, *state) = self.solved(earth)
        return bent_paths.Traced(section.corners(*inputs[2:5], inputs[6], *state), state[0], len(self.spec.media))

    def paths(self, rays: Any, rows: np.ndarray) -> Array:
        return np.insert(rays.corners[rows], 1, self.spec.centre[1], axis=-1)


def check_in_plane(tracer: Tracer) -> None:
    spec = tracer.spec
    if np.ptp(np.r_[spec.picks["source_y"], spec.picks["receiver_y"]]) >= 1e-9:
        what = "dipping and curved interfaces" if spec.shapes else "tilted ellipses"
        remedy = "Project the sensors onto a vertical section and drop the y columns; or use flat tti layers"
        raise InputError(f"the sensors differ in y, but {what} need a vertical section", remedy, spec.table.name)
