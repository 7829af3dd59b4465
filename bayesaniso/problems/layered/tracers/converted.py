"""Flat VTI layers, where some picks are of P waves that turned into SV at an interface."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesaniso.errors import InputError
from bayesaniso.problems.layered.media.base import Earth
from bayesaniso.problems.layered.tracers.base import Tracer
from bayesaniso.problems.layered.tracers.vti import FlatVTI


class Converted(Tracer):
    """The other picks keep the tracer that they would have alone."""

    name, traces_cusps = "converted", True

    def suits(self) -> bool:
        return bool(self.spec.picks.converts_at.any())

    def check(self) -> None:
        spec = self.spec
        if spec.gradients or not spec.is_one_dimensional:
            cause = "converted waves are traced only through flat, uniform isotropic and vti layers"
            remedy = "Remove the gradients, dips, tilts and lateral_order from [earth], or leave out the PS picks"
            raise InputError(cause, remedy, spec.table.name, "column mode")

    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        import pytensor.tensor as pt

        parts = self._parts()
        times = pt.concatenate([tracer.apply(earth, data) for _, tracer in parts])
        return times[np.argsort(np.concatenate([rows for rows, _ in parts]))]

    def solved(self, earth: Earth) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The times alone, since two kernels give them."""
        times = np.empty(len(self.spec.frame))
        for rows, tracer in self._parts():
            times[rows] = tracer.solved(earth)[1][0]
        return [], [times]

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays.bent_paths import TracedVTI

        rows, tracers = zip(*self._parts(), strict=True)
        return TracedVTI.joined([tracer.rays(earth) for tracer in tracers], np.argsort(np.concatenate(rows)))

    def _parts(self) -> list[tuple[np.ndarray, Tracer]]:
        converted = self.spec.picks.converts_at > 0
        kinds = ((np.flatnonzero(converted), _AllConverted), (np.flatnonzero(~converted), FlatVTI))
        return [(rows, kind(self.spec.of_rows(rows))) for rows, kind in kinds if rows.size]


class _AllConverted(FlatVTI):
    def apply(self, earth: Earth, data: Callable[..., Any]) -> Any:
        from bayesaniso.ops import converted_traveltimes

        picks = self.spec.picks
        survey = picks.offset, picks["source_z"], picks["receiver_z"], picks.converts_at
        return converted_traveltimes(self.stiffness(earth), self.depths(earth), *survey)

    def rays(self, earth: Earth) -> Any:
        from bayesaniso.rays import bent_paths, converted, vti

        (stiffness, depths, *ends, _), (_, state) = self.solved(earth)
        tangents = converted.tangents(stiffness, depths, *ends[1:], state)
        return bent_paths.TracedVTI.of(depths, ends, state[:, vti.TURN], state[:, vti.ALONG], tangents)
