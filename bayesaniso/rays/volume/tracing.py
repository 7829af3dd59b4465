"""The 3-D kernel pair: all picks' earliest rays, and the derivatives of their times. Kilometres and seconds."""

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays.routes import START, Route, layers_at, nearest, plain_route, recall, store, unfold
from bayesaniso.rays.sheets import Array, Indices, add_sensitivity, check_picks, group_tables, inner, kernel
from bayesaniso.rays.volume.bending import Ray, bend, new_ray
from bayesaniso.rays.volume.legs import (
    Earth,
    Vector,
    dot,
    lateral_powers,
    monomial,
    plus,
    put,
    row,
    station,
    stations,
    straight,
)

CORNER, SAG = range(2)


@kernel
def trace(
    stiffness: Array,
    axis: Array,
    lateral: Array,
    interfaces: Array,
    source: Array,
    receiver: Array,
    mode: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
) -> tuple[Array, Indices, Array]:
    """Times, routes, and each leg's first corner and sag as a (pick, 2, leg, 3) array.

    The arguments are those of `ops.volume_traveltimes`, with `axis` of unit length.
    """
    n, picks = interfaces.size, source.shape[0]
    check_picks(stiffness, n, picks, mode, reflector)
    if axis.shape != (n + 1, 3) or lateral.shape[0] != n + 1 or lateral.shape[1] == 1:
        raise ValueError("expected an axis (x, y, z) for each layer, and lateral terms for both x and y or neither")
    if source.shape[1] != 3 or receiver.shape != source.shape:
        raise ValueError("expected a source and a receiver (x, y, z) for each pick")
    times, routes, shapes = np.full(picks, np.nan), np.full((picks, 4), -1), np.empty((picks, 2, 2 * n + 1, 3))
    tables, usable = group_tables(stiffness, mode)
    earth, ray = Earth(tables, axis, lateral, lateral_powers(lateral.shape[1]), interfaces), new_ray(n)
    for k in range(n):
        if not interfaces[k] <= interfaces[min(k + 1, n - 1)]:
            return times, routes, shapes
    for i in range(picks):
        if usable[mode[i]]:
            ends = row(source, i), row(receiver, i)
            times[i], route = _earliest(earth, mode[i], ends, reflector[i] - 1, head_waves.item(), ray, shapes[i])
            store(route, routes, i)
    return times, routes, shapes


@kernel
def pullback(
    stiffness: Array,
    axis: Array,
    lateral: Array,
    interfaces: Array,
    source: Array,
    receiver: Array,
    mode: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
    routes: Indices,
    shapes: Array,
    weights: Array,
) -> tuple[Array, Array, Array, Array]:
    """The gradient of `weights . times` in the stiffnesses, the axes (across them), the polynomials and the depths."""
    gradients = np.zeros(stiffness.shape), np.zeros(axis.shape), np.zeros(lateral.shape), np.zeros(interfaces.size)
    earth = Earth(group_tables(stiffness, mode)[0], axis, lateral, lateral_powers(lateral.shape[1]), interfaces)
    ray = new_ray(interfaces.size)
    for i in range(source.shape[0]):
        legs = unfold(recall(routes, i), ray.layers, ray.faces) if routes[i, START] >= 0 else 0
        for j in range(legs):
            start, end = row(shapes[i, CORNER], j), row(shapes[i, CORNER], j + 1) if j + 1 < legs else row(receiver, i)
            shape = start, plus(end, -1.0, start), row(shapes[i, SAG], j)
            by_start, by_end = _differentiate(earth, stiffness, mode[i], ray.layers[j], shape, weights[i], gradients)
            if j > 0:
                gradients[3][ray.faces[j - 1]] += by_start
            if j + 1 < legs:
                gradients[3][ray.faces[j]] += by_end
    return gradients


def corners(receiver: Array, routes: Indices, shapes: Array) -> Array:
    """The traced rays as a (pick, corner, 3) array of x, y and z, padded with NaN."""
    start, turn, end, mirror = routes.T
    legs = np.where(start < 0, -1, abs(turn - start) + abs(end - turn) + (mirror >= 0) + 1)[:, None, None]
    found = np.concatenate([shapes[:, CORNER], receiver[:, None]], axis=1)
    corner = np.arange(found.shape[1])[:, None]
    return np.where(corner < legs, found, np.where(corner == legs, receiver[:, None], np.nan))


@inner
def _earliest(
    earth: Earth, mode: int, ends: tuple[Vector, Vector], mirror: int, head_waves: bool, ray: Ray, shape: Array
) -> tuple[float, Route]:
    """A pick's time and route; its ray goes into `shape`."""
    source, receiver = layers_at(earth.interfaces, ends[0][2]), layers_at(earth.interfaces, ends[1][2])
    plain, least, best = plain_route(source, receiver, mirror), np.inf, (-1, -1, -1, -1)
    for turn in range(-1, earth.interfaces.size + 1 if mirror < 0 else 0):
        route, run = plain, -1
        if turn >= 0:
            route = nearest(source, turn), turn, nearest(receiver, turn), -1
            run = abs(turn - route[START])
            beyond = turn > max(source[0], receiver[0]) or turn < min(source[1], receiver[1])
            if not (beyond and (head_waves or route[0] == route[2] == turn)):  # the second runs between the sensors
                continue
        if route[START] >= 0:
            legs = _lay_out(earth, ends, route, run, ray)
            time = bend(earth, mode, ray, legs, run)
            if turn < 0 and np.isnan(time):
                break  # without the direct ray, nothing says that a head wave comes first
            if time < least:
                least, best = time, route
                for j in range(legs):
                    put(shape[CORNER], j, row(ray.corner, j))
                    put(shape[SAG], j, row(ray.sag, j))
    return least if least < np.inf else np.nan, best


@inner
def _lay_out(earth: Earth, ends: tuple[Vector, Vector], route: Route, run: int, ray: Ray) -> int:
    """Start a ray at one slope throughout, or a head wave with vertical legs, and return the number of legs."""
    legs, depth, covered = unfold(route, ray.layers, ray.faces), 0.0, 0.0
    put(ray.corner, 0, ends[0])
    for j in range(legs):
        ray.corner[j + 1, 2] = earth.interfaces[ray.faces[j]] if j + 1 < legs else ends[1][2]
        depth += abs(ray.corner[j + 1, 2] - ray.corner[j, 2])
    for j in range(legs):
        covered += abs(ray.corner[j + 1, 2] - ray.corner[j, 2])
        share = 1.0 * (j >= run) if run >= 0 or depth == 0 else covered / depth
        for axis in range(2):
            ray.corner[j + 1, axis] = ends[0][axis] + share * (ends[1][axis] - ends[0][axis])
        put(ray.sag, j, (0.0, 0.0, 0.0))
    return legs


@inner
def _differentiate(
    earth: Earth,
    stiffness: Array,
    mode: int,
    layer: int,
    shape: tuple[Vector, Vector, Vector],
    scale: float,
    gradients: tuple[Array, Array, Array, Array],
) -> tuple[float, float]:
    """Add `scale` times a leg's derivatives in its layer's parameters; return those in the depths of its two ends."""
    vertical = 0.0
    for k in range(stations(earth)):
        _, weight, place, tangent, inverse, _ = station(earth, layer, k, shape[0], shape[1], shape[2])
        time, slowness, turning = straight(earth, mode, layer, tangent)
        weight, along = scale * weight, dot(slowness, row(earth.axis, layer)) ** 2
        add_sensitivity(
            stiffness[layer], mode, dot(slowness, slowness) - along, along, weight * time, gradients[0][layer]
        )
        put(gradients[1], layer, plus(row(gradients[1], layer), weight * turning, tangent))
        for term in range(earth.powers.shape[0]):
            power = monomial(place[0], place[1], earth.powers[term, 0], earth.powers[term, 1])
            gradients[2][layer, term] -= weight * time * inverse * power
        vertical += weight * slowness[2]
    return -vertical, vertical
