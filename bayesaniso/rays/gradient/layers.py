"""The table that describes flat layers with gradients to one mode, and the rows that describe its rays.

Kilometres and seconds throughout. An ellipse is held as C11 = Vh² and C33 = Vv².
"""

from typing import NamedTuple

import numpy as np

from bayesaniso.rays.lanes import Lanes
from bayesaniso.rays.sheets import C11, C13, C33, C44, C66, SH, SV
from bayesaniso.rays.strata import FAR, Array, helper, inline, layer_edges

# The columns after the four stiffnesses: Vh² and 1 / Vv at the middle; the sign of the root in the Christoffel
# eigenvalue; the relative gradient k and the middle's depth.
SQUARE, SLOWNESS, ROOT, RATE, MIDDLE = range(4, 9)
# The rows that describe rays. TOP is the greatest Vh² on the legs, and COTANGENT gives p² = 1 / (TOP (1 + COTANGENT²)).
# The legs end at the depth TURN; if ARC is 1, the ray goes on from there and turns within LAYER. What offset remains,
# GLIDE, it covers horizontally at the depth LEVEL in LAYER.
TOP, COTANGENT, TURN, ARC, LAYER, LEVEL, GLIDE = range(7)
ROWS = 7
GRAZING = 1e-10  # the least cotangent


class Earth(NamedTuple):
    """Layers as one mode sees them. Layer l spans edges[l] to edges[l + 1]."""

    layers: Array
    edges: Array
    elliptical: bool


class Picks(NamedTuple):
    """The geometry of one mode's picks."""

    offset: Array
    source_z: Array
    receiver_z: Array
    reflector: np.ndarray


@helper
def earth_of(stiffness: Array, mode: int, rate: Array, middles: Array, interfaces: Array) -> Earth:
    """The table for a mode, from the layers' stiffnesses and relative gradients (1/km)."""
    if not rate.size == middles.size == len(stiffness) == interfaces.size + 1:
        raise ValueError("expected one gradient and one middle a layer, and one interface fewer than layers")
    layers = np.zeros((rate.size, MIDDLE + 1))
    for layer in range(rate.size):
        c, row = stiffness[layer], layers[layer]
        if mode == SH:
            row[C11], row[C33] = c[C66], c[C44]
        else:
            row[C11], row[C13], row[C33], row[C44] = c[C11], c[C13], c[C33], c[C44]
        row[SQUARE], row[SLOWNESS] = row[C44 if mode == SV else C11], 1 / np.sqrt(row[C44 if mode == SV else C33])
        row[ROOT], row[RATE], row[MIDDLE] = -1.0 if mode == SV else 1.0, rate[layer], middles[layer]
    return Earth(layers, layer_edges(interfaces), mode == SH)


@inline
def factor(layers: Array, layer: int, depth: Lanes) -> Lanes:
    """A layer's velocities at a depth, over those at its middle."""
    return 1 + layers[layer, RATE] * (depth - layers[layer, MIDDLE])


@inline
def horizontal_square(layers: Array, layer: int, f: Lanes) -> Lanes:
    """Vh² where the factor is `f`. Every caller must round it alike, since a grazing ray lives on its differences."""
    return layers[layer, SQUARE] * (f * f)


@helper
def bounds_of(edges: Array, picks: Picks) -> Array:
    """The edges, with the outer layers ending at the outermost sensor or interface."""
    bounds = edges.copy()
    bounds[0], bounds[-1] = edges[1], edges[-2]
    for i in range(picks.offset.size):
        bounds[0] = min(bounds[0], picks.source_z[i], picks.receiver_z[i])
        bounds[-1] = max(bounds[-1], picks.source_z[i], picks.receiver_z[i])
    return bounds


@helper
def is_physical(layers: Array, bounds: Array) -> bool:
    """Whether the interfaces are in order, and every velocity between the bounds is positive."""
    for layer in range(len(layers)):
        top, base = bounds[layer], bounds[layer + 1]
        if not (top <= base and 0 < layers[layer, SQUARE] < FAR and 0 < layers[layer, SLOWNESS] < FAR):
            return False
        if not (0 < factor(layers, layer, top) < FAR and 0 < factor(layers, layer, base) < FAR):
            return False
    return True
