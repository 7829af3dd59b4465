"""Where the rays of the TI kernels run, for figures and coverage. Kilometres throughout."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays import flat_paths, strata, vti
from bayesaniso.rays.routes import END, MIRROR, START, TURN, is_head_wave
from bayesaniso.rays.sheets import Array, Indices


@dataclass(frozen=True)
class TracedVTI(flat_paths.Traced):
    """Rays through flat VTI layers. They differ from those of ellipses only in their tangent in each layer."""

    tangents: Array

    @classmethod
    def of(
        cls, interfaces: Array, offset: Array, source_z: Array, receiver_z: Array, rays: Array, tangents: Array
    ) -> "TracedVTI":
        described, unused = np.zeros((4, offset.size)), np.empty(0)
        described[strata.COSINE], described[strata.FASTEST] = rays[:, vti.ALONG] < 0, rays[:, vti.ALONG]
        described[strata.TURN] = rays[:, vti.TURN]
        return cls(unused, unused, interfaces, abs(offset), source_z, receiver_z, described, tangents)

    def _tangents(self, rows: slice | Indices) -> Iterator[Array]:
        return iter(self.tangents[rows].T)


@dataclass(frozen=True)
class Traced:
    """Rays as their (pick, corner, coordinate) `corners`, depth last and padded with NaN, and their `routes`."""

    corners: Array
    routes: Indices
    layers: int

    @property
    def head_wave(self) -> NDArray[np.bool_]:
        return is_head_wave(self.routes)

    def coverage(self) -> dict[str, Array]:
        """For each layer, how many rays travel in it, and their least and greatest angle to the vertical (degrees)."""
        legs, layer, found = np.diff(self.corners, axis=1), self._layer_of_legs(), []
        angles = np.degrees(np.arctan2(np.linalg.norm(legs[..., :-1], axis=-1), abs(legs[..., -1])))
        for k in range(self.layers):
            inside = (layer == k) & np.isfinite(angles)
            seen = angles[inside]
            found.append((inside.any(1).sum(), seen.min(), seen.max()) if seen.size else (0, np.nan, np.nan))
        return dict(zip(("rays", "least_angle", "greatest_angle"), np.array(found).T, strict=True))

    def _layer_of_legs(self) -> Indices:
        start, turn, end, mirror = (self.routes[:, [column]] for column in (START, TURN, END, MIRROR))
        leg = np.arange(self.corners.shape[1] - 1)
        back = leg - abs(turn - start) - (mirror >= 0)
        return np.where(back < 0, start + np.sign(turn - start) * leg, turn + np.sign(end - turn) * back)
