"""First arrivals that leave the depths between their sensors: turning rays, head waves and diffractions.

A layer that speeds up away from the sensors turns rays within itself, and beyond the last of those it diffracts along
its far side. Any other layer carries a head wave along its near side. Kilometres and seconds throughout.
"""

from typing import NamedTuple

import numpy as np

from bayesaniso.rays.gradient.arcs import duration, eigenvalue, ray_of, turning_arc, vertical
from bayesaniso.rays.gradient.direct import MISS, STEP
from bayesaniso.rays.gradient.layers import (
    ARC,
    COTANGENT,
    GLIDE,
    GRAZING,
    LAYER,
    LEVEL,
    RATE,
    ROWS,
    TOP,
    TURN,
    Earth,
    Picks,
    factor,
    horizontal_square,
)
from bayesaniso.rays.gradient.legs import Arcs, advance, cut, fastest, room_for_arcs, travel
from bayesaniso.rays.lanes import WIDTH, Lanes, highest, larger, load, smaller, spread, sqrt, store, where
from bayesaniso.rays.sheets import C11, C33
from bayesaniso.rays.strata import SLIVER, Array, helper, inline, layer_at

_STRAIGHT = 1e-7  # radians. A layer that bends no ray by more than this turns none
_OFFSET, _SOURCE, _RECEIVER, _TIME = range(ROWS, ROWS + 4)  # further rows of a block of rays


class Refractor(NamedTuple):
    """A layer as rays meet it that go down (1) or up (-1): the depths of its sides, and whether it turns them."""

    layer: int
    down: int
    near: float
    far: float
    turns: bool


@helper
def take_turning_rays(
    earth: Earth, bounds: Array, ceiling: float, picks: Picks, head_waves: bool, times: Array, rays: Array
) -> None:
    """Replace each unreflected ray by one that comes earlier. With no `head_waves`, it turns in a sensor's layer."""
    n, count = times.size, len(earth.layers)
    apparent, longest = np.empty(n), 0.0  # 1 / p² of each direct ray: no slower depth can give an earlier one
    for i in range(n):
        apparent[i] = np.inf if picks.reflector[i] else rays[TOP, i] * (1 + rays[COTANGENT, i] ** 2)
        longest = max(longest, abs(picks.offset[i]))
    homes, delays, chosen = np.empty((2, n), np.int64), np.empty((2, count)), np.empty(n, np.int64)
    arcs, block = room_for_arcs(earth), np.empty((_TIME + 1, WIDTH))
    for down in (1, -1):
        for i in range(n):
            homes[0, i] = layer_at(earth.edges, picks.source_z[i] - down * SLIVER)
            homes[1, i] = layer_at(earth.edges, picks.receiver_z[i] - down * SLIVER)
        for step in range(count):
            refractor = _refractor(earth, step if down > 0 else count - 1 - step, down, ceiling, longest)
            if not refractor.turns and (step == 0 or not head_waves):
                continue
            square = _greatest_square(earth, bounds, refractor, longest)
            barrier, p, size = _least_delays(earth, bounds, refractor, square, delays), 1 / np.sqrt(square), 0
            for i in range(n):
                s, r = homes[0, i], homes[1, i]
                beyond = max(down * (s - refractor.layer), down * (r - refractor.layer))
                if not apparent[i] < square or beyond > 0 or min(down * (s - barrier), down * (r - barrier)) < 0:
                    continue
                zs, zr = picks.source_z[i], picks.receiver_z[i]
                inside = beyond == 0 or max(abs(zs - refractor.near), abs(zr - refractor.near)) <= SLIVER
                least = p * abs(picks.offset[i]) + delays[0, s] + delays[1, s] * zs + delays[0, r] + delays[1, r] * zr
                if least < times[i] and ((head_waves or inside) if refractor.turns else beyond < 0):
                    chosen[size], size = i, size + 1
            for start in range(0, size, WIDTH):
                _try(earth, refractor, picks, chosen[start : min(start + WIDTH, size)], arcs, block, times, rays)


@inline
def _refractor(earth: Earth, layer: int, down: int, ceiling: float, longest: float) -> Refractor:
    top, base = earth.edges[layer] if layer else min(ceiling, earth.edges[1]), earth.edges[layer + 1]
    near, far = (earth.edges[layer], base) if down > 0 else (base, top)
    return Refractor(layer, down, near, far, down * earth.layers[layer, RATE] * longest > _STRAIGHT)


@inline
def _apparent_square(earth: Earth, layer: int, f: Lanes, offset: Lanes) -> Lanes:
    """1 / p² of the arc that leaves the factor `f`, turns, and is back after `offset`."""
    along = (0.5 * earth.layers[layer, RATE] * offset) * (0.5 * earth.layers[layer, RATE] * offset)
    if earth.elliptical:
        return earth.layers[layer, C11] * (f * f) + earth.layers[layer, C33] * along
    return eigenvalue(earth.layers, layer, f * f, along)[0]


@inline
def _greatest_square(earth: Earth, bounds: Array, refractor: Refractor, longest: float) -> float:
    """The greatest Vh² that a ray of the survey can meet in a refractor."""
    layers, layer = earth.layers, refractor.layer
    if not refractor.turns:
        return horizontal_square(layers, layer, factor(layers, layer, refractor.near))
    f = spread(factor(layers, layer, bounds[layer + (refractor.down > 0)]))
    reached = highest(_apparent_square(earth, layer, f, spread(longest)))
    return min(reached, horizontal_square(layers, layer, factor(layers, layer, refractor.far)))


@inline
def _least_delays(earth: Earth, bounds: Array, refractor: Refractor, square: float, delays: Array) -> int:
    """Bound the delay of a leg to a refractor from below, and return the farthest layer from which one can get there.

    From depth z in layer l, a ray with 1 / p² = `square` is delayed by at least delays[0, l] + delays[1, l] z.
    """
    layers, layer, down, total = earth.layers, refractor.layer, refractor.down, 0.0
    ray = ray_of(spread(square), spread(GRAZING))
    delays[0, layer] = delays[1, layer] = 0.0
    while 0 <= layer - down < len(layers):
        layer -= down
        f = max(factor(layers, layer, bounds[layer]), factor(layers, layer, bounds[layer + 1]))
        q = highest(vertical(layers, layer, earth.elliptical, ray, spread(f))[0]) / f
        delays[0, layer], delays[1, layer] = total + down * q * bounds[layer + (down > 0)], -down * q
        total += q * (bounds[layer + 1] - bounds[layer])
        if horizontal_square(layers, layer, f) > square and bounds[layer + 1] - bounds[layer] > SLIVER:
            break
    return layer


@helper
def _try(
    earth: Earth, refractor: Refractor, picks: Picks, rows: Array, arcs: Arcs, block: Array, times: Array, rays: Array
) -> None:
    """Trace up to sixteen picks by way of a refractor, and keep the rays that come earlier."""
    for lane in range(WIDTH):
        i = rows[min(lane, rows.size - 1)]
        block[_OFFSET, lane], block[_TIME, lane] = abs(picks.offset[i]), times[i]
        block[_SOURCE, lane], block[_RECEIVER, lane] = picks.source_z[i], picks.receiver_z[i]
    _refract(earth, refractor, arcs, block)
    for lane in range(rows.size):
        i = rows[lane]
        if block[_TIME, lane] < times[i]:
            times[i], rays[ARC, i], rays[LAYER, i] = block[_TIME, lane], refractor.turns, refractor.layer
            for row in (TOP, COTANGENT, TURN, LEVEL, GLIDE):
                rays[row, i] = block[row, lane]


@inline
def _refract(earth: Earth, refractor: Refractor, arcs: Arcs, block: Array) -> None:
    """Find a block's earliest rays by way of a refractor."""
    layers, layer, down = earth.layers, refractor.layer, refractor.down
    offset, zs, zr = load(block, _OFFSET), load(block, _SOURCE), load(block, _RECEIVER)
    turn = down * larger(larger(down * zs, down * zr), down * refractor.near)
    turn = turn if refractor.turns else spread(refractor.near)
    count, f = cut(earth, zs, zr, turn, arcs), factor(layers, layer, turn)
    top = larger(fastest(earth, arcs, count)[0], horizontal_square(layers, layer, f))
    store(block, TOP, top)
    store(block, TURN, turn)
    least = spread(GRAZING)
    if not refractor.turns:
        _keep(earth, refractor, arcs, count, where(top > horizontal_square(layers, layer, f), np.nan, least), f, block)
        return
    farthest = sqrt(horizontal_square(layers, layer, factor(layers, layer, refractor.far)) / top - 1)
    most = sqrt(_apparent_square(earth, layer, f, offset) / top - 1 + 1e-15)  # the arc alone covers the offset
    most = where(farthest > GRAZING, where(most > farthest, farthest, most), np.nan)
    grazing = ray_of(top, least)
    legs = advance(earth, arcs, count, grazing)[0]
    spare = offset - legs - turning_arc(layers, layer, earth.elliptical, grazing, f)[0]
    start, low, high = most, where(spare > 0, least, -1.0), most
    for _ in range(2):
        y, shorter = _root(earth, layer, arcs, count, f, top, offset, start, low, high)
        level = where(y < farthest, turn, refractor.far)
        store(block, LEVEL, where(_keep(earth, refractor, arcs, count, y, f, block), level, load(block, LEVEL)))
        # Where the legs shorten nearly as fast as the arc grows, the offset can fold: try from the shallow end too.
        start, low, high = where((spare > 0) & (legs - shorter > spare), least, np.nan), least, 0 - y
        if not highest(start) > 0:
            break


@inline
def _root(
    earth: Earth,
    layer: int,
    arcs: Arcs,
    count: int,
    f: Lanes,
    top: Lanes,
    offset: Lanes,
    y: Lanes,
    low: Lanes,
    high: Lanes,
) -> tuple[Lanes, Lanes]:
    """A cotangent at which the offset is reached and grows, by Newton's method from `y`; and the legs' share of it.

    `low` falls short and `high` is long or the last. Either is negative while it is a mere limit. The search then ends
    on leaving the limits, since rays whose offset shrinks as they go deeper are never the first.
    """
    pending, legs = where(y > 0, spread(1.0), 0.0), spread(0.0)
    for _ in range(60):
        ray = ray_of(top, y)
        legs, slope = advance(earth, arcs, count, ray)
        x, change, _ = turning_arc(earth.layers, layer, earth.elliptical, ray, f)
        miss, slope = offset - legs - x, 0 - (slope + change) * y / (1 + y * y)
        low, high = where(miss < 0, low, y), where(miss < 0, y, high)
        trial = y + miss / slope
        within = (slope > 0) & (trial > larger(low, 0.0) - 1e-9 * y) & (trial < abs(high) + 1e-9 * y)
        trial = where(within, smaller(trial, abs(high)), where((low > 0) & (high > 0), 0.5 * (low + high), y))
        step = abs(trial - y)
        error = where(within, larger(abs(miss) - MISS * offset, step - STEP * y), step - 1e-7 * y)
        y, pending = where(pending > 0, trial, y), where(error > 0, pending, 0.0)
        if not highest(pending) > 0:
            break
    return y, legs


@inline
def _keep(earth: Earth, refractor: Refractor, arcs: Arcs, count: int, y: Lanes, f: Lanes, block: Array) -> Lanes:
    """Time the rays of cotangent `y`. Store those that come earlier and do not overshoot, and return their mask."""
    layers, layer, offset, ray = earth.layers, refractor.layer, load(block, _OFFSET), ray_of(load(block, TOP), y)
    x, time = travel(earth, arcs, count, ray)
    if refractor.turns:
        run, _, q = turning_arc(layers, layer, earth.elliptical, ray, f)
        rate = abs(layers[layer, RATE])
        time += duration(layers, layer, earth.elliptical, rate, ray[0], spread(0.0), run, (f, q), (f, 0 - q))[0]
        x += run
    else:
        store(block, LEVEL, spread(refractor.near))
    time += ray[0] * (offset - x)
    earlier = (time < load(block, _TIME)) & (x < (1 + MISS * refractor.turns) * offset) & (y > 0)
    store(block, _TIME, where(earlier, time, load(block, _TIME)))
    store(block, COTANGENT, where(earlier, y, load(block, COTANGENT)))
    store(block, GLIDE, where(earlier, offset - x, load(block, GLIDE)))
    return earlier
