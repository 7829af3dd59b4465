"""Fermat's principle for one ray: Newton's method on the points where it meets the interfaces."""

from typing import NamedTuple

import numpy as np

from bayesaniso.rays.routes import SETTLED
from bayesaniso.rays.section.interfaces import holds, holds_leg, shape_at
from bayesaniso.rays.sheets import Array, Indices, group_slowness, inner, kernel


class Earth(NamedTuple):
    tables: Array  # of group slowness
    sine: Array  # of each layer's tilt
    cosine: Array
    cubics: Array
    knots: Array
    steepest: Array


class Ray(NamedTuple):
    """Room for one ray. Leg j runs through `layers[j]` from corner j to corner j + 1, which is on `faces[j]`."""

    layers: Indices
    faces: Indices
    x: Array
    z: Array
    slope: Array  # of the interface at each corner
    step: Array
    coupling: Array


@kernel
def new_ray(n_interfaces: int) -> Ray:
    indices, values = np.zeros((2, 2 * n_interfaces + 2), np.int64), np.zeros((5, 2 * n_interfaces + 2))
    return Ray(indices[0], indices[1], values[0], values[1], values[2], values[3], values[4])


@inner
def leg(earth: Earth, mode: int, layer: int, dx: float, dz: float) -> tuple[float, float, float, float]:
    """A straight leg's time, its slowness (px, pz), and c such that the time's Hessian is c (dz, -dx)' (dz, -dx)."""
    sine, cosine = earth.sine[layer], earth.cosine[layer]
    across, along, squared = dx * cosine - dz * sine, dx * sine + dz * cosine, dx * dx + dz * dz + 1e-100
    u = across * across / squared
    f, slope, curvature = group_slowness(earth.tables, mode, layer, u)
    time, by_across, by_along = np.sqrt(squared * f), f + (1 - u) * slope, f - u * slope
    p, q = by_across * across / time, by_along * along / time
    c = (by_across * by_along / time / time + 2 * u * (1 - u) * curvature / squared) / time
    return time, p * cosine + q * sine, q * cosine - p * sine, c


@inner
def bend(earth: Earth, mode: int, ray: Ray, legs: int) -> float:
    """Move the inner corners to the nearest minimum of the time, and return that; NaN if it is not found."""
    if legs == 1:
        return leg(earth, mode, ray.layers[0], ray.x[1] - ray.x[0], ray.z[1] - ray.z[0])[0]
    ray.slope[legs] = ray.step[legs] = 0.0
    least, taken = np.inf, 0.0
    for _ in range(200):
        if taken and not _time(earth, mode, ray, legs) <= least * (1 + 1e-13):
            taken *= 0.5
            _move(ray, legs, -taken)
            continue
        least, gain, convex = _newton_step(earth, mode, ray, legs)
        turn, shrink = _strain(ray, legs)
        # The time has a kink where a leg vanishes, which a full step would jump across, again and again.
        taken = 0.8 / max(shrink, 0.8)
        _move(ray, legs, taken)
        if convex and turn < SETTLED**2:
            return least - gain
        if convex and turn < 0.01:
            taken = 0.0  # close enough for the step to need no check
    return np.nan


@inner
def _move(ray: Ray, legs: int, fraction: float) -> None:
    for j in range(1, legs):
        ray.x[j] += fraction * ray.step[j]
        ray.z[j] += fraction * ray.step[j] * ray.slope[j]


@inner
def _time(earth: Earth, mode: int, ray: Ray, legs: int) -> float:
    time = 0.0
    for j in range(legs):
        if j + 1 < legs:
            ray.z[j + 1] = shape_at(earth.cubics, earth.knots, ray.faces[j], ray.x[j + 1])[0]
        time += leg(earth, mode, ray.layers[j], ray.x[j + 1] - ray.x[j], ray.z[j + 1] - ray.z[j])[0]
    return time


@inner
def _newton_step(earth: Earth, mode: int, ray: Ray, legs: int) -> tuple[float, float, bool]:
    """Fill in the step, and return the time, what the step should gain, and whether the Hessian is positive.

    The Hessian is tridiagonal, and is eliminated leg by leg as it is formed.
    """
    time = gain = px_in = pz_in = diagonal = eliminated = carried = curvature = 0.0
    convex = True
    for j in range(legs):
        next_curvature = 0.0
        if j + 1 < legs:
            shape = shape_at(earth.cubics, earth.knots, ray.faces[j], ray.x[j + 1])
            ray.z[j + 1], ray.slope[j + 1], next_curvature = shape
        dx, dz = ray.x[j + 1] - ray.x[j], ray.z[j + 1] - ray.z[j]
        t, px, pz, c = leg(earth, mode, ray.layers[j], dx, dz)
        near, far = dz - dx * ray.slope[j], dz - dx * ray.slope[j + 1]
        if j > 0:
            diagonal += c * near * near
            pivot = diagonal + (pz_in - pz) * curvature - eliminated
            if not pivot > 0:  # beyond the focus of a curved interface: go downhill all the same
                pivot, convex = 0.1 * diagonal - pivot, False
            force = px - px_in + (pz - pz_in) * ray.slope[j] + carried
            ray.step[j], ray.coupling[j] = force / pivot, c * near * far / pivot
            gain += 0.5 * force * ray.step[j]
            eliminated, carried = c * near * far * ray.coupling[j], force * ray.coupling[j]
        time, px_in, pz_in, diagonal, curvature = time + t, px, pz, c * far * far, next_curvature
    for j in range(legs - 2, 0, -1):
        ray.step[j] += ray.coupling[j] * ray.step[j + 1]
    return time, gain, convex


@inner
def _strain(ray: Ray, legs: int) -> tuple[float, float]:
    """The most that the step changes a leg, squared, and shortens one, both relative to the leg's length."""
    turn = shrink = 0.0
    for j in range(legs):
        dx, dz = ray.x[j + 1] - ray.x[j], ray.z[j + 1] - ray.z[j]
        ex, ez = ray.step[j + 1] - ray.step[j], ray.step[j + 1] * ray.slope[j + 1] - ray.step[j] * ray.slope[j]
        scale = 1 / (dx * dx + dz * dz)
        turn, shrink = max(turn, (ex * ex + ez * ez) * scale), max(shrink, -(dx * ex + dz * ez) * scale)
    return turn, shrink


@inner
def is_ray(earth: Earth, ray: Ray, legs: int, left: float, right: float) -> bool:
    """Whether each leg stays in its layer. Only from `left` to `right` are the interfaces known to be in order."""
    for j in range(legs):
        layer, x, z = ray.layers[j], ray.x[j], ray.z[j]
        dx, dz = ray.x[j + 1] - x, ray.z[j + 1] - z
        if j > 0 and not left <= x <= right:
            z = shape_at(earth.cubics, earth.knots, ray.faces[j - 1], x)[0]
            if not (
                holds(earth.cubics, earth.knots, layer, x, z)
                and holds(earth.cubics, earth.knots, ray.layers[j - 1], x, z)
            ):
                return False
        if abs(dz) < earth.steepest[layer] * abs(dx) and not holds_leg(earth.cubics, earth.knots, layer, x, z, dx, dz):
            return False
    return True
