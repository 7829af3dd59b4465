"""Flat layers whose velocities change with azimuth, with exact kinematics."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesaniso.elasticity.thomsen import AMONG_ALL
from bayesaniso.errors import InputError
from bayesaniso.io.text import counted, listed
from bayesaniso.problems.layered.media.base import Earth
from bayesaniso.problems.layered.tracers.base import Tracer
from bayesaniso.spec.picks import Array


class FlatOrthorhombic(Tracer):
    """It takes each layer's `cij` and `azimuth`. The search for modes may pass singularities, but not end at one."""

    name = "orthorhombic"

    def suits(self) -> bool:
        return self.spec.medium.azimuthal

    def check(self) -> None:
        spec = self.spec
        faults = {
            "medium": ("tilted layers", not spec.having("upright").all()),
            "interfaces": ("dipping or curved interfaces", spec.shapes),
            "lateral_order": ("lateral change", spec.file.earth.lateral_order),
        }
        for key, (what, found) in faults.items():
            if found:
                remedy = "Use flat isotropic, elliptical, vti and orthorhombic layers, or vti and tti ones alone"
                raise spec.error(f"orthorhombic layers are not traced together with {what}", remedy, f"earth.{key}")

    def check_earth(self, earth: Earth, which: str) -> None:
        from bayesaniso.rays.orthorhombic import SINGULAR, trace

        routes = trace(*self.solved(earth)[0][:-1], np.array(True))[1]
        if (singular := routes[:, SINGULAR] > 0).any():
            cause = (
                f"in {which}, {counted(singular.sum(), 'shear ray')} would pass where S1 and S2 meet or a wavefront "
                "folds, and no single ray stands for the wave"
            )
            lines = listed(list(self.spec.frame.index[singular]), 60)
            raise InputError(cause, "Leave out those picks, or all shear picks", self.spec.table.name, f"line {lines}")

    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        from bayesaniso.ops.orthorhombic import OrthorhombicTraveltimes, survey_inputs

        layers = earth["cij"][:, AMONG_ALL.argmax(1)], earth["azimuth"] * (np.pi / 180), self.depths(earth)
        survey = self.spec.positions("source"), self.spec.positions("receiver"), *self.labels
        return OrthorhombicTraveltimes()(*layers, *survey_inputs(*survey, self.head_waves, thorough=False))

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays import bent_paths, orthorhombic

        (stiffness, azimuth, depths, source, receiver, mode, *_), (_, routes, state) = self.solved(earth)
        tangents = orthorhombic.tangents(stiffness, azimuth, mode, state)

        def traced(kind: Any, offset: Array, tangent: Array) -> Any:
            route = routes[:, orthorhombic.TURN], routes[:, orthorhombic.ALONG]
            return kind.of(depths, (offset, source[:, 2], receiver[:, 2]), *route, tangent)

        parts = tuple(traced(bent_paths.TracedVTI, (receiver - source)[:, k], tangents[k]) for k in (0, 1))
        return replace(traced(bent_paths.TracedInPlan, self.spec.picks.offset, np.hypot(*tangents)), parts=parts)

    def paths(self, rays: Any, rows: np.ndarray) -> Array:
        (x, z), (y, _) = (part.paths(rows) for part in rays.parts)
        picks = self.spec.picks
        return np.stack([picks["source_x"][rows, None] + x, picks["source_y"][rows, None] + y, z], axis=-1)
