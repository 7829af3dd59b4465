"""Head waves along planes.

The critical ray that leaves a plane has one direction in each layer, wherever it leaves. So each sensor has one path to
each refractor in each sense, and a head wave is two of them, joined by a run along the plane.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays.routes import nearest
from bayesaniso.rays.section.bending import Earth, leg
from bayesaniso.rays.section.interfaces import shape_at
from bayesaniso.rays.sheets import Array, Indices, inner, kernel


class Critical(NamedTuple):
    """A plane k has the sides 0, for sensors above it, and 1. A wave runs along it in the sense 0, to +x, or 1."""

    slowness: Array  # (mode, plane, side): time along the plane, for a unit of x
    direction: Array  # (mode, plane, side, sense, layer, 3): dx, dz and time of the emerging ray; NaN if none
    exit: Array  # (sensor, plane, side, sense, 2): the x where the ray to the sensor leaves, and its time from there


@kernel
def critical_rays(
    earth: Earth, sensors: Array, mode: Indices, sides: Indices, usable: NDArray[np.bool_], n: int
) -> Critical:
    """The critical rays of the first `n` interfaces."""
    direction = np.full((usable.size, n, 2, 2, n + 1, 3), np.nan)
    exits = np.full((sensors.shape[0], n, 2, 2, 2), np.nan)
    slowness, corners = np.empty((usable.size, n, 2)), np.empty(n + 1)
    for k in range(n):
        for side in range(2):
            refractor, slope = k + 1 - side, shape_at(earth.cubics, earth.knots, k, 0.0)[1]
            for m in range(usable.size):
                if usable[m]:
                    slowness[m, k, side] = leg(earth, m, refractor, 1.0, slope)[0]
                    for sense in range(2):
                        _emerge(earth, m, k, side, (1 - 2 * sense) * slowness[m, k, side], direction[m, k, side, sense])
            for s in range(sensors.shape[0]):
                if sides[s, 0] <= k if side == 0 else sides[s, 1] > k:
                    layer = nearest((sides[s, 0], sides[s, 1]), refractor)
                    for sense in range(2):
                        way = direction[mode[s], k, side, sense]
                        time = descend(earth, way, sensors[s], layer, refractor, corners, 0, 1)
                        exits[s, k, side, sense, 0], exits[s, k, side, sense, 1] = corners[abs(refractor - layer)], time
    return Critical(slowness, direction, exits)


@inner
def _emerge(earth: Earth, mode: int, k: int, side: int, along: float, direction: Array) -> None:
    """Refract a wave away from plane `k`, where its slowness on the tangent (1, slope) is `along`."""
    step, layer, slope = 2 * side - 1, k + side, shape_at(earth.cubics, earth.knots, k, 0.0)[1]
    while abs(along) < leg(earth, mode, layer, 1.0, slope)[0]:
        dx, dz = _snell(earth, mode, layer, slope, step, along)
        time, px, pz, _ = leg(earth, mode, layer, dx, dz)
        direction[layer, 0], direction[layer, 1], direction[layer, 2] = dx, dz, time
        layer, k = layer + step, k + step
        if not 0 <= k < earth.knots.shape[0]:
            return
        slope = shape_at(earth.cubics, earth.knots, k, 0.0)[1]
        if step * (dz - slope * dx) <= 0:
            return
        along = px + pz * slope


@inner
def _snell(earth: Earth, mode: int, layer: int, slope: float, step: int, along: float) -> tuple[float, float]:
    """The direction of the ray that leaves a plane, downwards if `step` is 1, with the tangential slowness `along`."""
    low, high, sine = -1.0, 1.0, along / leg(earth, mode, layer, 1.0, slope)[0]
    for _ in range(60):
        cosine = step * np.sqrt(1 - sine * sine)
        dx, dz = sine - cosine * slope, sine * slope + cosine
        _, px, pz, c = leg(earth, mode, layer, dx, dz)
        miss = px + pz * slope - along
        change = miss / (c * (1 + slope * slope) ** 2)
        if abs(change) < 1e-12:
            break
        low, high = (low, sine) if miss > 0 else (sine, high)
        sine = sine - change if low < sine - change < high else 0.5 * (low + high)
    return dx, dz


@inner
def descend(
    earth: Earth, direction: Array, sensor: Array, layer: int, refractor: int, corners: Array, corner: int, stride: int
) -> float:
    """Follow a critical ray back from a sensor and return its time. Its x go into `corners`, from `corner` on."""
    x, z, time, step = sensor[0], sensor[1], 0.0, 1 if refractor > layer else -1
    corners[corner] = x
    while layer != refractor:
        depth, slope, _ = shape_at(earth.cubics, earth.knots, min(layer, layer + step), x)
        length = (z - depth) / (direction[layer, 1] - slope * direction[layer, 0])
        x, z = x - length * direction[layer, 0], z - length * direction[layer, 1]
        time += length * direction[layer, 2]
        layer, corner = layer + step, corner + stride
        corners[corner] = x
    return time


@inner
def head_time(critical: Critical, mode: int, source: int, receiver: int, k: int, side: int, sense: int) -> float:
    """A head wave's time; NaN short of the critical distance."""
    entry, leaving = critical.exit[source, k, side, 1 - sense], critical.exit[receiver, k, side, sense]
    run = (1 - 2 * sense) * (leaving[0] - entry[0])
    return entry[1] + leaving[1] + run * critical.slowness[mode, k, side] if run >= 0 else np.nan
