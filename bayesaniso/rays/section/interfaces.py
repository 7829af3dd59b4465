"""Interfaces z(x) as natural cubic splines on evenly spaced nodes, continued as straight lines. Two nodes give a plane.

`cubics[k, piece]` holds the powers of the distance from the piece's left end, in node spacings. Pieces 0 and `nodes`
are the straight continuations. `knots[k]` is (x of the first node, 1 / spacing, nodes).
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from bayesaniso.rays.sheets import Array, inner, kernel
from bayesaniso.rays.strata import SLIVER

FIRST, DENSITY, NODES = range(3)
_SAMPLES = 16


def spline_basis(nodes: Sequence[int], spans: Sequence[Sequence[float]]) -> tuple[Array, Array]:
    """The `knots`, and the array whose product with all interfaces' node depths, end to end, is their `cubics`."""
    knots, basis = np.zeros((len(nodes), 3)), np.zeros((len(nodes), max(nodes, default=0) + 1, 4, sum(nodes)))
    for k, (n, (left, right)) in enumerate(zip(nodes, spans, strict=True)):
        if n < 2 or not left < right:
            raise ValueError("an interface needs at least two nodes, and a span from left to right")
        knots[k] = left, (n - 1) / (right - left), n
        spline, own = CubicSpline(np.arange(n), np.eye(n), bc_type="natural"), basis[k, ..., sum(nodes[:k]) :][..., :n]
        own[1:n] = spline.c[::-1].swapaxes(0, 1)
        own[0, :2] = spline(0) - spline(0, 1), spline(0, 1)
        own[n, :2] = spline(n - 1), spline(n - 1, 1)
    return knots, basis


def spline_weights(nodes: Array, x: Array | float) -> Array:
    """The (..., node) weights that give a spline's depth at `x` from its depths at the `nodes`."""
    spline, inside = CubicSpline(nodes, np.eye(nodes.size), bc_type="natural"), np.clip(x, nodes[0], nodes[-1])
    return spline(inside) + np.asarray(x - inside)[..., None] * spline(inside, 1)


@inner
def locate(knots: Array, k: int, x: float) -> tuple[int, float]:
    """The piece of interface `k` that holds `x`, and the position in it."""
    position = (x - knots[k, FIRST]) * knots[k, DENSITY] + 1
    piece = int(min(position, knots[k, NODES])) if position > 0 else 0
    return piece, position - piece


@inner
def shape_at(cubics: Array, knots: Array, k: int, x: float) -> tuple[float, float, float]:
    """The depth of interface `k` at `x`, and its first two derivatives."""
    piece, t = locate(knots, k, x)
    c, density = cubics[k, piece], knots[k, DENSITY]
    depth = c[0] + t * (c[1] + t * (c[2] + t * c[3]))
    return depth, density * (c[1] + t * (2 * c[2] + 3 * t * c[3])), density * density * (2 * c[2] + 6 * t * c[3])


@inner
def are_ordered(cubics: Array, knots: Array, left: float, right: float) -> bool:
    """Whether each interface stays above the next from `left` to `right`."""
    for k in range(knots.shape[0]):
        samples, below = 8 * cubics.shape[1], min(k + 1, knots.shape[0] - 1)
        for j in range(samples + 1):
            x = left + (right - left) * j / samples
            if not shape_at(cubics, knots, k, x)[0] <= shape_at(cubics, knots, below, x)[0]:
                return False
    return True


@kernel
def steepest_bounds(cubics: Array, knots: Array) -> Array:
    """For each layer, the greatest slope of the interfaces that bound it; 0 between planes, where it is convex."""
    steepest = np.zeros(knots.shape[0] + 1)
    for k in range(knots.shape[0]):
        slope = 0.0
        for piece in range(int(knots[k, NODES]) + 1):
            c = cubics[k, piece]  # the slope lies between its Bernstein coefficients; the next piece gives the third
            slope = max(slope, abs(c[1]) * knots[k, DENSITY], abs(c[1] + c[2]) * knots[k, DENSITY])
        if knots[k, NODES] > 2:
            steepest[k], steepest[k + 1] = max(steepest[k], slope), slope
    return steepest


@inner
def holds(cubics: Array, knots: Array, layer: int, x: float, z: float) -> bool:
    """Whether a point lies in the layer or on its edge."""
    if layer > 0 and z < shape_at(cubics, knots, layer - 1, x)[0] - 2 * SLIVER:
        return False
    return layer == knots.shape[0] or z <= shape_at(cubics, knots, layer, x)[0] + 2 * SLIVER


@inner
def holds_leg(cubics: Array, knots: Array, layer: int, x: float, z: float, dx: float, dz: float) -> bool:
    """Whether a straight leg from (x, z) clears the bulges of the layer's interfaces."""
    inside = True
    for j in range(1, _SAMPLES):
        inside &= holds(cubics, knots, layer, x + dx * j / _SAMPLES, z + dz * j / _SAMPLES)
    return inside
