"""The two legs of sixteen rays, cut into arcs at the interfaces. Kilometres and seconds throughout.

The depths between the sensors are crossed once, and those from the nearer sensor to the turn twice.
"""

from typing import NamedTuple

import numpy as np

from bayesaniso.rays.gradient.arcs import Ray, crossing, duration
from bayesaniso.rays.gradient.layers import RATE, Earth, factor, horizontal_square
from bayesaniso.rays.lanes import WIDTH, Lanes, highest, larger, load, smaller, spread, store, where
from bayesaniso.rays.strata import FAR, SLIVER, Array, helper, inline, layer_at

THICKNESS, UPPER, LOWER, UPPER_Z, LOWER_Z = range(5)  # an arc's rows: the depth covered, and f and z at its ends
STRIDE = 5


class Arcs(NamedTuple):
    """Room for the arcs of a block: `STRIDE` rows of the table, a layer and a number of passes for each."""

    table: Array
    layer: np.ndarray
    passes: Array


@helper
def room_for_arcs(earth: Earth) -> Arcs:
    most = 2 * len(earth.layers)
    return Arcs(np.empty((STRIDE * most, WIDTH)), np.empty(most, np.int64), np.empty(most))


@inline
def cut(earth: Earth, zs: Lanes, zr: Lanes, turn: Lanes, arcs: Arcs) -> int:
    """Fill in the arcs from both sensors to the depth `turn`, and return how many there are."""
    upper, lower, count = smaller(zs, zr), larger(zs, zr), 0
    for passes in (1.0, 2.0):
        used = lower - upper > SLIVER
        shallowest, deepest = -highest(where(used, 0 - upper, -FAR)), highest(where(used, lower, -FAR))
        if shallowest < deepest:
            for layer in range(layer_at(earth.edges, shallowest), layer_at(earth.edges, deepest) + 1):
                top, base, row = earth.edges[layer], earth.edges[layer + 1], STRIDE * count
                z1, z2 = smaller(larger(upper, top), base), smaller(larger(lower, top), base)
                store(arcs.table, row + THICKNESS, where(z2 - z1 > SLIVER, z2 - z1, 0.0))
                store(arcs.table, row + UPPER, factor(earth.layers, layer, z1))
                store(arcs.table, row + LOWER, factor(earth.layers, layer, z2))
                store(arcs.table, row + UPPER_Z, z1)
                store(arcs.table, row + LOWER_Z, z2)
                arcs.layer[count], arcs.passes[count], count = layer, passes, count + 1
        upper, lower = where(turn < upper, turn, lower), where(turn < upper, upper, turn)
    return count


@inline
def extent(arcs: Arcs, arc: int) -> tuple[Lanes, Lanes, Lanes]:
    """The depth that an arc covers, and the factors at its upper and lower end."""
    row = STRIDE * arc
    return load(arcs.table, row + THICKNESS), load(arcs.table, row + UPPER), load(arcs.table, row + LOWER)


@inline
def fastest(earth: Earth, arcs: Arcs, count: int) -> tuple[Lanes, Lanes, Lanes]:
    """The greatest Vh² on the arcs, its layer and its depth. The layer is -1 for a ray that covers no depth."""
    top, owner, level = spread(0.0), spread(-1.0), spread(0.0)
    for arc in range(count):
        layer, row = arcs.layer[arc], STRIDE * arc
        end = 1 if earth.layers[layer, RATE] > 0 else 0
        square = horizontal_square(earth.layers, layer, load(arcs.table, row + UPPER + end))
        faster = (load(arcs.table, row + THICKNESS) > 0) & (square > top)
        top, owner = where(faster, square, top), where(faster, layer, owner)
        level = where(faster, load(arcs.table, row + UPPER_Z + end), level)
    return top, owner, level


@inline
def advance(earth: Earth, arcs: Arcs, count: int, ray: Ray) -> tuple[Lanes, Lanes]:
    """The offset x that the legs cover, and p dx/dp."""
    offset, slope = spread(0.0), spread(0.0)
    for arc in range(count):
        h, f1, f2 = extent(arcs, arc)
        x, change, _, _ = crossing(earth.layers, arcs.layer[arc], earth.elliptical, ray, arcs.passes[arc] * h, f1, f2)
        offset, slope = offset + x, slope + change
    return offset, slope


@inline
def travel(earth: Earth, arcs: Arcs, count: int, ray: Ray) -> tuple[Lanes, Lanes]:
    """The offset that the legs cover, and the time that they take."""
    layers, offset, time = earth.layers, spread(0.0), spread(0.0)
    for arc in range(count):
        layer, (h, f1, f2) = arcs.layer[arc], extent(arcs, arc)
        x, _, q1, q2 = crossing(layers, layer, earth.elliptical, ray, h, f1, f2)
        t = duration(layers, layer, earth.elliptical, layers[layer, RATE], ray[0], h, x, (f1, q1), (f2, q2))[0]
        offset, time = offset + arcs.passes[arc] * x, time + arcs.passes[arc] * t
    return offset, time
