"""Starting rays under curved interfaces, which can offer one pick several paths.

Each sensor's least time to a row of points on each interface follows by dynamic programming. A ray is two such fans
that meet on a pivot, its reflector or the last interface that it crosses, and every local minimum of their sum is a
start worth bending.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays.section.bending import Earth, leg
from bayesaniso.rays.section.interfaces import DENSITY, FIRST, NODES, shape_at
from bayesaniso.rays.sheets import Array, Indices, inner, kernel

Singles = NDArray[np.float32]


class Fans(NamedTuple):
    x: Array  # the row of points
    time: Singles  # (sensor, interface, point)
    origin: Singles  # where along the row that path left the interface before, as a fractional index
    total: Singles  # room for one pick's sum, with an infinite value at each end


@kernel
def spread_fans(earth: Earth, sensors: Array, mode: Indices, sides: Indices, usable: NDArray[np.bool_]) -> Fans:
    """The fans of all sensors, which touch the layers `sides`. Under planes they are not needed, and are empty."""
    n, left, right, points = earth.knots.shape[0], sensors[:, 0].min(), sensors[:, 0].max(), 0
    for knot in earth.knots:
        if knot[NODES] > 2:
            left, right = min(left, knot[FIRST]), max(right, knot[FIRST] + (knot[NODES] - 1) / knot[DENSITY])
            points = max(points, min(16 * (int(knot[NODES]) // 4), 128), 48)
    x, z, shape = np.empty(points), np.empty((n, points)), (sensors.shape[0], n, points)
    for j in range(points):
        x[j] = left + (right - left) * j / (points - 1)
        for k in range(n):
            z[k, j] = shape_at(earth.cubics, earth.knots, k, x[j])[0]
    fans = Fans(x, np.empty(shape, np.float32), np.empty(shape, np.float32), np.full(points + 2, np.inf, np.float32))
    hops, best = np.empty((n, points, points), np.float32), np.empty(points, np.int32)
    for m in range(usable.size if points else 0):
        for step in (1, -1):
            if usable[m]:
                _time_hops(earth, m, x, z, step, hops)
            for s in range(sensors.shape[0]):
                layer = sides[s, 1 if step > 0 else 0]
                first = layer if step > 0 else layer - 1
                if mode[s] == m and usable[m] and 0 <= first < n:
                    for j in range(points):
                        dx, dz = x[j] - sensors[s, 0], z[first, j] - sensors[s, 1]
                        fans.time[s, first, j] = leg(earth, m, layer, dx, dz)[0]
                    for k in range(first + step, n if step > 0 else -1, step):
                        _advance(fans.time[s, k - step], hops[k], best, fans.time[s, k], fans.origin[s, k])
    return fans


@inner
def _time_hops(earth: Earth, mode: int, x: Array, z: Array, step: int, hops: Singles) -> None:
    """The times from each point of interface k - step to each point of interface k."""
    for k in range(max(step, 0), z.shape[0] + min(step, 0)):
        for i in range(x.size):
            for j in range(x.size):
                hops[k, i, j] = leg(earth, mode, max(k, k - step), x[j] - x[i], z[k, j] - z[k - step, i])[0]


@inner
def _advance(before: Singles, hops: Singles, best: NDArray[np.int32], time: Singles, origin: Singles) -> None:
    """Carry a fan across one layer."""
    for j in range(time.size):
        time[j], best[j] = np.inf, 0
    for i in range(time.size):
        start, row, index = before[i], hops[i], np.int32(i)
        for j in range(time.size):
            via, least, held = start + row[j], time[j], best[j]
            time[j], best[j] = min(via, least), index if via < least else held
    for j in range(time.size):
        i, shift = best[j], 0.0
        if 0 < i < time.size - 1:
            shift, time[j] = _vertex(before[i - 1] + hops[i - 1, j], time[j], before[i + 1] + hops[i + 1, j])
        origin[j] = i + shift


@inner
def _vertex(left: float, middle: float, right: float) -> tuple[float, float]:
    """The position and value of the lowest point of a parabola through three values."""
    curvature = left + right - 2 * middle
    shift = 0.5 * (left - right) / curvature if 0 < curvature < np.inf else 0.0
    return shift, middle - 0.25 * (left - right) * shift


@inner
def sum_fans(fans: Fans, source: int, receiver: int, pivot: int) -> tuple[np.int32, np.int32]:
    """Add two fans on the pivot, and return the range of points that holds the sum's local minima."""
    one, other, total = fans.time[source, pivot], fans.time[receiver, pivot], fans.total
    for j in range(one.size):
        total[j + 1] = one[j] + other[j]
    first, last = np.int32(one.size), np.int32(0)
    for j in range(one.size):
        found = is_minimum(fans, j)
        first, last = min(first, np.int32(j if found else one.size)), max(last, np.int32(j if found else 0))
    return first, last + 1


@inner
def is_minimum(fans: Fans, point: int) -> bool:
    j = np.uint64(point)  # unsigned, to spare the test for a negative index, which stops a loop from vectorising
    middle = fans.total[j + np.uint64(1)]
    return (middle < fans.total[j]) & (middle <= fans.total[j + np.uint64(2)])


@inner
def start_at(
    fans: Fans, source: int, receiver: int, faces: Indices, pivot: int, point: int, legs: int, x: Array
) -> None:
    """Set the inner corners `x` from a minimum at `point`, by following both fans back from the corner `pivot`."""
    centre = point + _vertex(fans.total[point], fans.total[point + 1], fans.total[point + 2])[0]
    spacing = fans.x[1] - fans.x[0]
    x[pivot] = fans.x[0] + centre * spacing
    for sensor, step, count in ((source, -1, pivot - 1), (receiver, 1, legs - 1 - pivot)):
        position, corner = centre, pivot
        for _ in range(count):
            origin, j = fans.origin[sensor, faces[corner - 1]], min(int(position), fans.x.size - 2)
            position, corner = origin[j] + (position - j) * (origin[j + 1] - origin[j]), corner + step
            x[corner] = fans.x[0] + position * spacing
