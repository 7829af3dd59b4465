"""The derivatives of times through flat layers with gradients. Kilometres and seconds throughout.

By Fermat's principle they are taken along the solved ray: a change δf of the factor changes its time by -∫ δf / f dt.
"""

import numpy as np

from bayesaniso.rays.gradient.arcs import End, Ray, crossing, duration, ray_of, turning_arc
from bayesaniso.rays.gradient.layers import (
    ARC,
    COTANGENT,
    GLIDE,
    LAYER,
    LEVEL,
    MIDDLE,
    RATE,
    ROOT,
    ROWS,
    SLOWNESS,
    SQUARE,
    TOP,
    TURN,
    Earth,
    Picks,
    factor,
)
from bayesaniso.rays.gradient.legs import LOWER_Z, STRIDE, UPPER_Z, Arcs, cut, extent, room_for_arcs
from bayesaniso.rays.lanes import WIDTH, Lanes, highest, load, spread, store, where
from bayesaniso.rays.sheets import C11, C44
from bayesaniso.rays.strata import SLIVER, Array, helper, inline

BY_RATE, BY_MIDDLE, BY_TOP = range(4, 7)  # the columns after those of the four stiffnesses; the last is the layer's top
_COLUMNS = 7
_SOURCE, _RECEIVER, _WEIGHT = range(ROWS, ROWS + 3)  # further rows of a block of rays
_CURVED = 1e-5  # radians. Under this bending, rounding would cost more than taking an arc as straight


@helper
def weighted_slopes(earth: Earth, picks: Picks, rays: Array, weights: Array) -> Array:
    """The gradient of `weights . times`, shaped (layer, column)."""
    count, arcs, block = len(earth.layers), room_for_arcs(earth), np.empty((_WEIGHT + 1, WIDTH))
    sums, slopes = np.zeros((_COLUMNS * (count + 1), WIDTH)), np.zeros((count + 1, _COLUMNS))
    for start in range(0, weights.size, WIDTH):
        for lane in range(WIDTH):  # lanes beyond the last ray repeat it, with no weight
            i = min(start + lane, weights.size - 1)
            for row in range(ROWS):
                block[row, lane] = rays[row, i]
            block[_SOURCE, lane], block[_RECEIVER, lane] = picks.source_z[i], picks.receiver_z[i]
            block[_WEIGHT, lane] = weights[i] if i == start + lane else 0.0
        ray = ray_of(load(block, TOP), load(block, COTANGENT))
        _add_legs(earth, block, ray, arcs, sums)
        _add_turning_arcs(earth, block, ray, sums)
        store(block, GLIDE, load(block, _WEIGHT) * ray[0] * load(block, GLIDE))
        for lane in range(WIDTH):
            _add_glide(earth, int(block[LAYER, lane]), block[LEVEL, lane], block[GLIDE, lane], slopes)
    for row in range(len(sums)):
        for lane in range(WIDTH):
            slopes[row // _COLUMNS, row % _COLUMNS] += sums[row, lane]
    return slopes[:count]


@inline
def _add(sums: Array, layer: int, column: int, values: Lanes) -> None:
    store(sums, _COLUMNS * layer + column, load(sums, _COLUMNS * layer + column) + values)


@inline
def _meetings(block: Array, depth: float) -> Lanes:
    """A ray's weight, times the number of its legs that cross a depth or end on it away from their sensor."""
    weight, total = load(block, _WEIGHT), spread(0.0)
    zs, zr, turn = load(block, _SOURCE) - depth, load(block, _RECEIVER) - depth, load(block, TURN) - depth
    total += where((zs * turn < SLIVER * abs(zs)) & (abs(zs) > SLIVER) & (abs(turn) + abs(zr) > SLIVER), weight, 0.0)
    return total + where((zr * turn < SLIVER * abs(zr)) & (abs(zr) > SLIVER), weight, 0.0)


@inline
def _add_legs(earth: Earth, block: Array, ray: Ray, arcs: Arcs, sums: Array) -> None:
    for arc in range(cut(earth, load(block, _SOURCE), load(block, _RECEIVER), load(block, TURN), arcs)):
        layer, (h, f1, f2) = arcs.layer[arc], extent(arcs, arc)
        z1, z2 = load(arcs.table, STRIDE * arc + UPPER_Z), load(arcs.table, STRIDE * arc + LOWER_Z)
        x, _, q1, q2 = crossing(earth.layers, layer, earth.elliptical, ray, h, f1, f2)
        weight, rate = arcs.passes[arc] * load(block, _WEIGHT), earth.layers[layer, RATE]
        scale = _add_arc(earth, layer, rate, ray[0], h, x, (f1, q1), (f2, q2), 0.5 * (z1 + z2), weight, sums)
        top, base = earth.edges[layer], earth.edges[layer + 1]
        _add(sums, layer, BY_TOP, where((h > 0) & (z1 == top), 0 - _meetings(block, top) * q1 * f2 * scale, 0.0))
        _add(sums, layer + 1, BY_TOP, where((h > 0) & (z2 == base), _meetings(block, base) * q2 * f1 * scale, 0.0))


@inline
def _add_turning_arcs(earth: Earth, block: Array, ray: Ray, sums: Array) -> None:
    owner, turn = where(load(block, ARC) > 0, load(block, LAYER), -1.0), load(block, TURN)
    while highest(owner) >= 0:
        layer = int(highest(owner))
        here, rate = owner == layer, earth.layers[layer, RATE]
        f = where(here, factor(earth.layers, layer, turn), 1.0)
        x, _, q = turning_arc(earth.layers, layer, earth.elliptical, ray, f)
        x, weight = where(here, x, 0.0), load(block, _WEIGHT)
        _add_arc(earth, layer, abs(rate), ray[0], spread(0.0), x, (f, q), (f, 0 - q), turn, weight, sums)
        side = layer + (rate < 0)  # the edge by which the arc comes in
        entering = where(here & (turn == earth.edges[side]), _meetings(block, earth.edges[side]) * q / f, 0.0)
        _add(sums, side, BY_TOP, entering * (1.0 if rate < 0 else -1.0))
        owner = where(here, -1.0, owner)


@inline
def _add_arc(
    earth: Earth,
    layer: int,
    rate: float,
    p: Lanes,
    h: Lanes,
    x: Lanes,
    start: End,
    end: End,
    depth: Lanes,
    weight: Lanes,
    sums: Array,
) -> Lanes:
    """Add an arc's derivatives by its layer's own parameters, given the mean depth of its ends. Returns 1 / (f1 f2)."""
    layers, scale = earth.layers, 1 / (start[0] * end[0])
    time, chord, by = duration(layers, layer, earth.elliptical, rate, p, h, x, start, end)
    for column in range(0, 4, 2 if earth.elliptical else 1):
        _add(sums, layer, column, weight * by[column])
    plain, k = chord * scale, layers[layer, RATE]  # ∫ dt / f
    curved = time * (abs(k) / layers[layer, SLOWNESS]) > _CURVED
    sag = where(curved, (time - 0.5 * (start[0] + end[0]) * plain) * (1 / k), 0.0)  # ∫ (z - depth) dt / f
    _add(sums, layer, BY_RATE, 0 - weight * (sag + (depth - layers[layer, MIDDLE]) * plain))
    _add(sums, layer, BY_MIDDLE, weight * k * plain)
    return scale


@inline
def _add_glide(earth: Earth, layer: int, depth: float, time: float, slopes: Array) -> None:
    """Add the derivatives of a weighted time spent going horizontally. Along an interface, the depth moves with it."""
    layers = earth.layers
    plain = time / factor(layers, layer, depth)
    slopes[layer, C11 if layers[layer, ROOT] > 0 else C44] -= 0.5 * time / layers[layer, SQUARE]
    slopes[layer, BY_RATE] -= plain * (depth - layers[layer, MIDDLE])
    slopes[layer, BY_MIDDLE] += plain * layers[layer, RATE]
    for side in (layer, layer + 1):
        if depth == earth.edges[side]:
            slopes[side, BY_TOP] -= plain * layers[layer, RATE]
