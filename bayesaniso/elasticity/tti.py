"""Plane waves in a tilted TI rock, by Thomsen's parameters."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayesaniso.elasticity.tensors import Array, direction
from bayesaniso.elasticity.thomsen import stiffness_from_thomsen


def tti_velocity(
    rock: Mapping[str, ArrayLike], tilt: ArrayLike, azimuth: ArrayLike, normal: ArrayLike, mode: ArrayLike
) -> Array:
    """The exact phase velocity (km/s) along unit normals (..., 3). All arguments broadcast.

    `rock` holds `vp0`, `vs0`, `epsilon`, `delta` and `gamma`; the axis is in degrees; `mode` is P, SV or SH.
    """
    c = stiffness_from_thomsen(**rock)
    c11, c13, c33, c55, c66 = c[..., 0, 0], c[..., 0, 2], c[..., 2, 2], c[..., 4, 4], c[..., 5, 5]
    cos2 = np.sum(direction(np.radians(tilt), np.radians(azimuth)) * np.asarray(normal), axis=-1) ** 2
    sin2, mode = 1 - cos2, np.asarray(mode)
    root = np.sqrt(((c11 - c55) * sin2 - (c33 - c55) * cos2) ** 2 + 4 * (c13 + c55) ** 2 * sin2 * cos2)
    coupled = (c11 * sin2 + c33 * cos2 + c55 + np.where(mode == "P", root, -root)) / 2
    return np.sqrt(np.where(mode == "SH", c66 * sin2 + c55 * cos2, coupled))
