"""Rays that turn nowhere but at a reflector, through flat layers with gradients. Kilometres and seconds throughout.

The offset falls as the ray's cotangent at the fastest depth grows. Unlike that through uniform layers, it is finite at
grazing incidence: a ray to a receiver beyond that glides at the fastest depth, until `turning` finds an earlier one.
"""

import numpy as np

from bayesaniso.rays.gradient.arcs import ray_of
from bayesaniso.rays.gradient.layers import (
    COTANGENT,
    GLIDE,
    GRAZING,
    LAYER,
    LEVEL,
    ROWS,
    SLOWNESS,
    SQUARE,
    TOP,
    TURN,
    Earth,
    Picks,
    factor,
    horizontal_square,
)
from bayesaniso.rays.gradient.legs import Arcs, advance, cut, extent, fastest, room_for_arcs, travel
from bayesaniso.rays.lanes import WIDTH, Lanes, highest, in_blocks, larger, load, spread, sqrt, store, where
from bayesaniso.rays.strata import FAR, SLIVER, Array, helper, inline, layer_at

# The last step is taken once the miss and the step are under these shares of the offset and the cotangent. It leaves
# an error of their square in the ray, and of the fourth power in the time.
MISS, STEP = 5e-4, 1e-2
_STEEPEST = 1e12


@helper
def direct_rays(earth: Earth, picks: Picks, times: Array, rays: Array) -> None:
    """Fill in the times and rays, given the depths at which the legs end."""
    offsets, turns = in_blocks(picks.offset), in_blocks(rays[TURN])
    sources, receivers = in_blocks(picks.source_z), in_blocks(picks.receiver_z)
    arcs, found = room_for_arcs(earth), np.empty((ROWS + 1, WIDTH))
    for block in range(len(offsets)):
        offset = abs(load(offsets, block))
        count = cut(earth, load(sources, block), load(receivers, block), load(turns, block), arcs)
        top, layer, level = fastest(earth, arcs, count)
        cotangent = _solve(earth, arcs, count, top, offset)
        ray = ray_of(top, cotangent)
        x, time = travel(earth, arcs, count, ray)
        store(found, TOP, top)
        store(found, COTANGENT, cotangent)
        store(found, LAYER, layer)
        store(found, LEVEL, level)
        store(found, GLIDE, offset - x)
        store(found, ROWS, time + ray[0] * (offset - x))
        for lane in range(min(WIDTH, times.size - WIDTH * block)):
            i = WIDTH * block + lane
            times[i] = found[ROWS, lane]
            for row in (TOP, COTANGENT, LAYER, LEVEL, GLIDE):
                rays[row, i] = found[row, lane]
            if found[LAYER, lane] < 0:
                times[i] = _horizontal(earth, picks.source_z[i], abs(picks.offset[i]), rays, i)


@inline
def _horizontal(earth: Earth, depth: float, offset: float, rays: Array, i: int) -> float:
    """Describe a ray between sensors at one depth, and return its time. On an interface it takes the faster side."""
    rays[TOP, i], rays[COTANGENT, i], rays[LEVEL, i], rays[GLIDE, i] = 0.0, GRAZING, depth, offset
    for side in (-SLIVER, SLIVER):
        layer = layer_at(earth.edges, depth + side)
        square = horizontal_square(earth.layers, layer, factor(earth.layers, layer, depth))
        if square > rays[TOP, i]:
            rays[TOP, i], rays[LAYER, i] = square, layer
    return offset / np.sqrt(rays[TOP, i])


@inline
def _first_guess(earth: Earth, arcs: Arcs, count: int, top: Lanes, offset: Lanes) -> Lanes:
    """The cotangent of the ray through one uniform ellipse that stands for all the arcs."""
    reach, moment = spread(0.0), spread(0.0)
    for arc in range(count):
        layer, (h, f1, f2) = arcs.layer[arc], extent(arcs, arc)
        f = 0.5 * (f1 + f2)
        part = h * f * (arcs.passes[arc] * earth.layers[layer, SQUARE] * earth.layers[layer, SLOWNESS])
        reach, moment = reach + part, moment + part * horizontal_square(earth.layers, layer, f)
    steep = reach / larger(offset, reach * (1 / _STEEPEST))
    return sqrt(larger(steep * steep - top + moment / reach, 0.2 * steep * steep) / top)


@inline
def _solve(earth: Earth, arcs: Arcs, count: int, top: Lanes, offset: Lanes) -> Lanes:
    """The cotangent at which the legs cover the offset, or `GRAZING` if they cannot.

    Each step fits a ratio of linear functions to this point, its slope and the last point. That is exact both for the
    pole of a uniform layer and for the plateau of a gradient, on which Newton's method would crawl.
    """
    y = _first_guess(earth, arcs, count, top, offset)
    low, high, last_y, last_x, pending = spread(0.0), spread(FAR), spread(FAR), spread(0.0), where(offset > 0, top, 0.0)
    for _ in range(80):
        x, slope = advance(earth, arcs, count, ray_of(top, y))
        slope, miss = 0 - slope * y / (1 + y * y), offset - x
        low, high = where(miss < 0, y, low), where(miss < 0, high, y)
        rise, run = last_x - x, last_y - y
        trial = larger(y + miss * rise * run / (slope * run * (rise - miss) + miss * rise), GRAZING)
        slack = 1e-9 * y
        between = where(low > 0, where(high < FAR, sqrt(low * high), 4 * low), GRAZING)
        trial = where((trial > low - slack) & (trial < high + slack), trial, between)
        error = larger(abs(miss) - MISS * offset, abs(trial - y) - STEP * y)
        last_y, last_x, y = y, x, where(pending > 0, trial, y)
        pending = where((error > 0) & (high > GRAZING), pending, 0.0)
        if not highest(pending) > 0:
            break
    return y
