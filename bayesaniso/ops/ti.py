"""Exact plane waves in a TI rock, as PyTensor expressions."""

from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

MODES = ("P", "SV", "SH")  # a mode is given by its index here


def ti_phase_velocity(
    vp0: Any, vs0: Any, epsilon: Any, delta: Any, gamma: Any, cosine: Any, mode: Any = 0
) -> TensorVariable:
    """The exact phase velocity in a TI rock, in the unit of `vp0` and `vs0`. All arguments broadcast.

    `cosine` is that of the angle between the wave normal and the symmetry axis. `mode` is 0 for P, 1 for SV, 2 for SH.
    """
    return pt.sqrt(squared_velocity(vp0, vs0, epsilon, delta, gamma, 1 - pt.as_tensor(cosine) ** 2, mode)[0])


def squared_velocity(vp0: Any, vs0: Any, epsilon: Any, delta: Any, gamma: Any, sin2: Any, mode: Any) -> tuple[Any, Any]:
    """V², and its derivative by `sin2`, the squared sine of the angle from the axis (Tsvankin's exact form)."""
    f = 1 - (vs0 / vp0) ** 2
    linear, anelliptic = f + 2 * epsilon * sin2, 8 * f * (epsilon - delta)
    root = pt.sqrt(linear**2 - anelliptic * sin2 * (1 - sin2))
    sign = pt.switch(pt.eq(mode, 0), 0.5, -0.5)
    coupled = vp0**2 * (1 + epsilon * sin2 - f / 2 + sign * root)
    slope = vp0**2 * (epsilon + sign * (2 * epsilon * linear - anelliptic * (0.5 - sin2)) / root)
    is_sh = pt.eq(mode, 2)
    return pt.switch(is_sh, vs0**2 * (1 + 2 * gamma * sin2), coupled), pt.switch(is_sh, 2 * gamma * vs0**2, slope)
