"""The section's kernel pair: all picks' earliest rays, and the derivatives of their times."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesaniso.rays.routes import MIRROR, START, TURN, Route, layers_at, nearest, plain_route, recall, store, unfold
from bayesaniso.rays.section.bending import Earth, Ray, bend, is_ray, leg, new_ray
from bayesaniso.rays.section.head import Critical, critical_rays, descend, head_time
from bayesaniso.rays.section.interfaces import are_ordered, locate, shape_at, steepest_bounds
from bayesaniso.rays.section.search import Fans, is_minimum, spread_fans, start_at, sum_fans
from bayesaniso.rays.sheets import Array, Indices, add_sensitivity, check_picks, group_tables, inner, kernel

Limits = tuple[float, float]


def index_sensors(source: ArrayLike, receiver: ArrayLike, mode: ArrayLike) -> tuple[Array, Indices, Indices]:
    """From each pick's two (x, z) and mode: the distinct sensors, their modes, and each pick's pair of them."""
    rows = [np.column_stack([end, mode]) for end in (source, receiver)]
    distinct, index = np.unique(np.vstack(rows).astype(float), axis=0, return_inverse=True)
    return distinct[:, :2].copy(), distinct[:, 2].astype(np.int64), index.reshape(2, -1).T.copy()


@kernel
def trace(
    stiffness: Array,
    tilt: Array,
    cubics: Array,
    knots: Array,
    sensors: Array,
    mode: Indices,
    ends: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
) -> tuple[Array, Indices, Array]:
    """Times, routes, and the x of the rays' inner corners.

    `cubics` and `knots` come from `spline_basis`, and `sensors`, `mode` and `ends` from `index_sensors`. The rest is as
    in `ops.section_traveltimes`.
    """
    n, picks = knots.shape[0], ends.shape[0]
    check_picks(stiffness, n, picks, mode[ends[:, 0]], reflector)
    if tilt.size != n + 1:
        raise ValueError("expected one tilt a layer")
    times, routes, crossings = np.full(picks, np.nan), np.full((picks, 4), -1), np.empty((picks, 2 * n))
    limits = sensors[:, 0].min(), sensors[:, 0].max()
    if not (are_ordered(cubics, knots, *limits) and np.isfinite(tilt.sum())):
        return times, routes, crossings
    earth, usable = _earth(stiffness, tilt, cubics, knots, mode)
    sides, ray = _sides(cubics, knots, sensors), new_ray(n)
    fans = spread_fans(earth, sensors, mode, sides, usable)
    critical = critical_rays(earth, sensors, mode, sides, usable, n if head_waves.item() and not fans.x.size else 0)
    for i in range(picks):
        s, r = ends[i, 0], ends[i, 1]
        route = plain_route((sides[s, 0], sides[s, 1]), (sides[r, 0], sides[r, 1]), reflector[i] - 1)
        if route[START] < 0 or not usable[mode[s]]:
            continue
        route = _faster_side(earth, mode[s], sensors, sides, s, r, route)
        time = _earliest(earth, fans, mode[s], sensors, s, r, route, limits, ray, crossings[i])
        if critical.exit.size and not reflector[i]:
            time, route = _overtake(
                earth, critical, mode[s], sensors, sides, s, r, time, route, limits, ray, crossings[i]
            )
        if time < np.inf:
            times[i] = time
            store(route, routes, i)
    return times, routes, crossings


@kernel
def pullback(
    stiffness: Array,
    tilt: Array,
    cubics: Array,
    knots: Array,
    sensors: Array,
    mode: Indices,
    ends: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
    routes: Indices,
    crossings: Array,
    weights: Array,
) -> tuple[Array, Array, Array]:
    """The gradient of `weights . times` in the stiffnesses, the tilts and the interfaces' `cubics`."""
    d_stiffness, d_tilt, d_cubics = np.zeros(stiffness.shape), np.zeros(tilt.size), np.zeros(cubics.shape)
    earth, ray = _earth(stiffness, tilt, cubics, knots, mode)[0], new_ray(knots.shape[0])
    for i in range(ends.shape[0]):
        if routes[i, START] >= 0:
            legs = _lay_out(sensors, ends[i, 0], ends[i, 1], recall(routes, i), ray)
            _place(earth, crossings[i], ray, legs)
            _differentiate(earth, stiffness, mode[ends[i, 0]], ray, legs, weights[i], d_stiffness, d_tilt, d_cubics)
    return d_stiffness, d_tilt, d_cubics


@kernel
def corners(cubics: Array, knots: Array, sensors: Array, ends: Indices, routes: Indices, crossings: Array) -> Array:
    """The traced rays as a (pick, corner, 2) array of x and z, padded with NaN."""
    ray = new_ray(knots.shape[0])
    found = np.full((ends.shape[0], ray.x.size, 2), np.nan)
    for i in range(ends.shape[0]):
        legs = _lay_out(sensors, ends[i, 0], ends[i, 1], recall(routes, i), ray) if routes[i, START] >= 0 else -1
        for j in range(legs + 1):
            found[i, j, 0], found[i, j, 1] = ray.x[j], ray.z[j]
            if 0 < j < legs:
                found[i, j, 0] = crossings[i, j - 1]
                found[i, j, 1] = shape_at(cubics, knots, ray.faces[j - 1], crossings[i, j - 1])[0]
    return found


@kernel
def _earth(
    stiffness: Array, tilt: Array, cubics: Array, knots: Array, mode: Indices
) -> tuple[Earth, NDArray[np.bool_]]:
    tables, usable = group_tables(stiffness, mode)
    return Earth(tables, np.sin(tilt), np.cos(tilt), cubics, knots, steepest_bounds(cubics, knots)), usable


@kernel
def _sides(cubics: Array, knots: Array, sensors: Array) -> Indices:
    """The layers just above and just below each sensor."""
    sides, depths = np.empty((sensors.shape[0], 2), np.int64), np.empty(knots.shape[0])
    for s in range(sensors.shape[0]):
        for k in range(depths.size):
            depths[k] = shape_at(cubics, knots, k, sensors[s, 0])[0]
        sides[s, 0], sides[s, 1] = layers_at(depths, sensors[s, 1])
    return sides


@inner
def _faster_side(earth: Earth, mode: int, sensors: Array, sides: Indices, s: int, r: int, route: Route) -> Route:
    """The route, or the layer below if both sensors are on one interface and that is faster."""
    upper, lower = route[START], min(sides[s, 1], sides[r, 1])
    if route[MIRROR] < 0 and upper == route[TURN] and upper < lower:
        dx, dz = sensors[r, 0] - sensors[s, 0], sensors[r, 1] - sensors[s, 1]
        if leg(earth, mode, lower, dx, dz)[0] < leg(earth, mode, upper, dx, dz)[0]:
            return lower, lower, lower, -1
    return route


@inner
def _lay_out(sensors: Array, s: int, r: int, route: Route, ray: Ray) -> int:
    legs = unfold(route, ray.layers, ray.faces)
    ray.x[0], ray.z[0], ray.x[legs], ray.z[legs] = sensors[s, 0], sensors[s, 1], sensors[r, 0], sensors[r, 1]
    return legs


@inner
def _place(earth: Earth, crossings: Array, ray: Ray, legs: int) -> None:
    for j in range(1, legs):
        ray.x[j] = crossings[j - 1]
        ray.z[j] = shape_at(earth.cubics, earth.knots, ray.faces[j - 1], ray.x[j])[0]


@inner
def _keep(ray: Ray, legs: int, crossings: Array) -> None:
    for j in range(1, legs):
        crossings[j - 1] = ray.x[j]


@inner
def _earliest(
    earth: Earth,
    fans: Fans,
    mode: int,
    sensors: Array,
    s: int,
    r: int,
    route: Route,
    limits: Limits,
    ray: Ray,
    crossings: Array,
) -> float:
    """The least time among the rays on a route, whose corners are kept; infinite if there is none."""
    legs, least = _lay_out(sensors, s, r, route, ray), np.inf
    pivot = abs(route[TURN] - route[START]) + (route[MIRROR] >= 0)
    searched = fans.x.size > 0 and legs > 1
    first, last = sum_fans(fans, s, r, ray.faces[pivot - 1]) if searched else (0, 1)
    for point in range(first, last):
        if not searched:
            _start_straight(earth, ray, legs, pivot if route[MIRROR] >= 0 else 0)
        elif is_minimum(fans, point):
            start_at(fans, s, r, ray.faces, pivot, point, legs, ray.x)
        else:
            continue
        time = bend(earth, mode, ray, legs)
        if time < least and is_ray(earth, ray, legs, limits[0], limits[1]):
            least = time
            _keep(ray, legs, crossings)
    return least


@inner
def _start_straight(earth: Earth, ray: Ray, legs: int, bounce: int) -> None:
    """Put the corners on straight lines, by way of the corner `bounce` unless that is 0."""
    if bounce:
        _cut(earth, ray, bounce, 0, legs)
    for j in range(1, legs):
        if j != bounce:
            _cut(earth, ray, j, 0 if j < bounce else bounce, bounce if j < bounce else legs)


@inner
def _cut(earth: Earth, ray: Ray, corner: int, one: int, other: int) -> None:
    """Put a corner between two others, in the ratio of their heights over its interface."""
    k = ray.faces[corner - 1]
    near = abs(shape_at(earth.cubics, earth.knots, k, ray.x[one])[0] - ray.z[one])
    far = abs(shape_at(earth.cubics, earth.knots, k, ray.x[other])[0] - ray.z[other])
    ray.x[corner] = ray.x[one] + (ray.x[other] - ray.x[one]) * near / (near + far)
    ray.z[corner] = shape_at(earth.cubics, earth.knots, k, ray.x[corner])[0]


@inner
def _overtake(
    earth: Earth,
    critical: Critical,
    mode: int,
    sensors: Array,
    sides: Indices,
    s: int,
    r: int,
    least: float,
    route: Route,
    limits: Limits,
    ray: Ray,
    crossings: Array,
) -> tuple[float, Route]:
    """The time and route of a pick, once every head wave has had its chance to come first."""
    for k in range(earth.knots.shape[0]):
        for wave in range(4):
            side, sense = wave // 2, wave % 2
            time = head_time(critical, mode, s, r, k, side, sense)
            if not time < least:
                continue
            turn, direction = k + 1 - side, critical.direction[mode, k, side]
            start, end = nearest((sides[s, 0], sides[s, 1]), turn), nearest((sides[r, 0], sides[r, 1]), turn)
            legs = _lay_out(sensors, s, r, (start, turn, end, -1), ray)
            descend(earth, direction[1 - sense], sensors[s], start, turn, ray.x, 0, 1)
            descend(earth, direction[sense], sensors[r], end, turn, ray.x, legs, -1)
            if is_ray(earth, ray, legs, limits[0], limits[1]):
                least, route = time, (start, turn, end, -1)
                _keep(ray, legs, crossings)
    return least, route


@inner
def _differentiate(
    earth: Earth,
    stiffness: Array,
    mode: int,
    ray: Ray,
    legs: int,
    weight: float,
    d_stiffness: Array,
    d_tilt: Array,
    d_cubics: Array,
) -> None:
    """Add one ray's derivatives, with its corners held at their x."""
    pz_in = 0.0
    for j in range(legs):
        layer, dx, dz = ray.layers[j], ray.x[j + 1] - ray.x[j], ray.z[j + 1] - ray.z[j]
        time, px, pz, _ = leg(earth, mode, layer, dx, dz)
        sine, cosine = earth.sine[layer], earth.cosine[layer]
        across, along = px * cosine - pz * sine, px * sine + pz * cosine
        add_sensitivity(stiffness[layer], mode, across * across, along * along, weight * time, d_stiffness[layer])
        d_tilt[layer] += weight * (pz * dx - px * dz)
        if j > 0:
            (piece, t), term = locate(earth.knots, ray.faces[j - 1], ray.x[j]), weight * (pz_in - pz)
            for power in range(4):
                d_cubics[ray.faces[j - 1], piece, power] += term
                term *= t
        pz_in = pz
