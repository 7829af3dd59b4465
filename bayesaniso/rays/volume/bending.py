"""Fermat's principle for one ray: Newton's method on its crossing points and on the sag of its legs.

The Hessian is that of uniform layers, so convergence is linear, at a rate near the relative change of velocity along
a leg. The gradient is exact, and so is the ray that it leads to.
"""

from typing import NamedTuple

import numpy as np

from bayesaniso.rays.routes import SETTLED
from bayesaniso.rays.sheets import Array, Indices, inner, kernel
from bayesaniso.rays.volume.legs import Earth, Symmetric, Vector, dot, hessian, leg, plus, plus_outer, put, row, solve


class Ray(NamedTuple):
    """Room for one ray. Leg j runs through `layers[j]` from corner j to corner j + 1, which is on `faces[j]`."""

    layers: Indices
    faces: Indices
    corner: Array
    sag: Array
    step: Array
    sag_step: Array
    coupling: Array


@kernel
def new_ray(n_interfaces: int) -> Ray:
    size = 2 * n_interfaces + 2
    indices, vectors = np.zeros((2, size), np.int64), np.zeros((4, size, 3))
    return Ray(indices[0], indices[1], vectors[0], vectors[1], vectors[2], vectors[3], np.zeros((size, 4)))


@inner
def chord_of(points: Array, j: int) -> Vector:
    return plus(row(points, j + 1), -1.0, row(points, j))


@inner
def bend(earth: Earth, mode: int, ray: Ray, legs: int, run: int) -> float:
    """Move the ray to the least time, and return that; NaN if it is not found. Leg `run` is a head wave's, or -1."""
    put(ray.step, legs, (0.0, 0.0, 0.0))
    least, taken, settled = np.inf, 0.0, 0.25 * SETTLED if earth.lateral.shape[1] else SETTLED
    reversals = 0
    for _ in range(200):
        if taken and not _time(earth, mode, ray, legs) <= least * (1 + 1e-13):
            taken *= 0.5
            _move(ray, legs, -taken)
            continue
        least, gain = _newton_step(earth, mode, ray, legs, run)
        if run >= 0:  # short of its critical distance, every step tries to send a head wave's run backwards
            chord = chord_of(ray.corner, run)
            reversals += dot(chord, plus(chord, 1.0, chord_of(ray.step, run))) <= 0
        if reversals == 3 or not np.isfinite(gain):
            break
        turn, shrink = _strain(ray, legs)
        # The time has a kink where a leg vanishes, which a full step would jump across, again and again.
        taken = 0.8 / max(shrink, 0.8)
        _move(ray, legs, taken)
        if turn < settled**2:
            return least - gain
        if turn < 0.01:
            taken = 0.0  # close enough for the step to need no check
    return np.nan


@inner
def _move(ray: Ray, legs: int, fraction: float) -> None:
    for j in range(legs):
        put(ray.corner, j, plus(row(ray.corner, j), fraction, row(ray.step, j)))
        put(ray.sag, j, plus(row(ray.sag, j), fraction, row(ray.sag_step, j)))


@inner
def _time(earth: Earth, mode: int, ray: Ray, legs: int) -> float:
    time = 0.0
    for j in range(legs):
        time += leg(earth, mode, ray.layers[j], row(ray.corner, j), chord_of(ray.corner, j), row(ray.sag, j))[0]
    return time


@inner
def _newton_step(earth: Earth, mode: int, ray: Ray, legs: int, run: int) -> tuple[float, float]:
    """Fill in the steps, and return the time and what they should gain.

    The corners' Hessian is tridiagonal in 2 by 2 blocks, and is eliminated leg by leg as it is formed.
    """
    time = gain = xx = yy = xy = force_x = force_y = 0.0
    for j in range(legs):
        layer, chord = ray.layers[j], chord_of(ray.corner, j)
        t, by_start, by_end, by_sag, mean = leg(earth, mode, layer, row(ray.corner, j), chord, row(ray.sag, j))
        h = hessian(earth, mode, layer, chord, mean)
        if earth.lateral.shape[1]:
            put(ray.sag_step, j, _sag_step(h, by_sag, chord, t, j == run))
            gain -= 0.5 * dot(by_sag, row(ray.sag_step, j))
        a = b = c = d = 0.0
        if j > 0:
            xx, yy, xy = xx + h[0], yy + h[1], xy + h[3]
            force_x, force_y, scale = force_x - by_start[0], force_y - by_start[1], 1 / (xx * yy - xy * xy)
            put(ray.step, j, (scale * (yy * force_x - xy * force_y), scale * (xx * force_y - xy * force_x), 0.0))
            gain += 0.5 * (force_x * ray.step[j, 0] + force_y * ray.step[j, 1])
            a, b = scale * (yy * h[0] - xy * h[3]), scale * (yy * h[3] - xy * h[1])
            c, d = scale * (xx * h[3] - xy * h[0]), scale * (xx * h[1] - xy * h[3])
            ray.coupling[j, 0], ray.coupling[j, 1], ray.coupling[j, 2], ray.coupling[j, 3] = a, b, c, d
        xx, yy, xy = h[0] - h[0] * a - h[3] * c, h[1] - h[3] * b - h[1] * d, h[3] - h[0] * b - h[3] * d
        force_x, force_y = a * force_x + c * force_y - by_end[0], b * force_x + d * force_y - by_end[1]
        time += t
    for j in range(legs - 2, 0, -1):
        ray.step[j, 0] += ray.coupling[j, 0] * ray.step[j + 1, 0] + ray.coupling[j, 1] * ray.step[j + 1, 1]
        ray.step[j, 1] += ray.coupling[j, 2] * ray.step[j + 1, 0] + ray.coupling[j, 3] * ray.step[j + 1, 1]
    return time, gain


@inner
def _sag_step(h: Symmetric, gradient: Vector, chord: Vector, time: float, level: bool) -> Vector:
    """Newton's step across the chord; along it, a sag only relabels the points. A head wave stays `level`."""
    squared = dot(chord, chord) + 1e-100
    force, m = plus(gradient, -dot(gradient, chord) / squared, chord), plus_outer(h, time / squared**2, chord)
    if level:
        force, m = (force[0], force[1], 0.0), (m[0], m[1], 1.0, m[3], 0.0, 0.0)
    return plus((0.0, 0.0, 0.0), -3 / 16, solve(m, force))


@inner
def _strain(ray: Ray, legs: int) -> tuple[float, float]:
    """The most that the steps change a leg, squared, and shorten one, both relative to the leg's length."""
    turn = shrink = 0.0
    for j in range(legs):
        chord, change, sag = chord_of(ray.corner, j), chord_of(ray.step, j), row(ray.sag_step, j)
        scale = 1 / (dot(chord, chord) + 1e-100)
        turn = max(turn, (dot(change, change) + 16 / 3 * dot(sag, sag)) * scale)
        shrink = max(shrink, -dot(chord, change) * scale)
    return turn, shrink
