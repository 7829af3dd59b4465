"""Exact P, SV and SH rays through flat VTI layers: direct, reflected and head waves. Kilometres and seconds.

With ray parameter p, t = p X + sum(h q(p)). The time is stationary in p (Fermat), so its derivatives are taken at
fixed p. A ray runs from the source to a turning depth and on to the receiver.
"""

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays.ray_parameter import HORIZONTAL, LIMIT, describe_sheets, earliest, vertical_slowness
from bayesaniso.rays.routes import layers_at, nearest
from bayesaniso.rays.sheets import Array, Indices, add_sensitivity, check_picks, inner, kernel
from bayesaniso.rays.strata import SLIVER, layer_edges

# The columns that describe a ray: p; the branch, as `earliest` gives it; the layer in which it runs horizontally,
# or -1; and its turning depth.
SLOWNESS, BRANCH, ALONG, TURN = range(4)


@kernel
def trace(
    stiffness: Array,
    interfaces: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    mode: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
) -> tuple[Array, Array]:
    """Times, and the rays as a (picks, 4) array. The arguments are those of `ops.vti_traveltimes`."""
    check_picks(stiffness, interfaces.size, offset.size, mode, reflector)
    if source_z.size != offset.size or receiver_z.size != offset.size:
        raise ValueError("expected one offset, source depth and receiver depth a pick")
    times, rays = np.full(offset.size, np.nan), np.zeros((offset.size, 4))
    edges, h = layer_edges(interfaces), np.empty(stiffness.shape[0])
    sheets, usable = describe_sheets(stiffness)
    for k in range(interfaces.size + 1):
        if not edges[k] <= edges[k + 1]:
            return times, rays
    for i in range(offset.size):
        zs, zr, sheet = source_z[i], receiver_z[i], sheets[mode[i]]
        rays[i, ALONG], rays[i, TURN] = -1, edges[reflector[i]] if reflector[i] else zr
        between = min(zs, zr) + SLIVER < rays[i, TURN] < max(zs, zr) - SLIVER
        if between or not usable[mode[i]]:
            continue
        first, last = cover(edges, zs, zr, rays[i, TURN], h)
        if first < last:
            times[i], rays[i, SLOWNESS], rays[i, BRANCH] = earliest(sheet[first:last], h[first:last], abs(offset[i]))
        else:  # horizontal; on an interface it takes the faster side
            upper, lower = layers_at(interfaces, zs)
            layer = upper if sheet[upper, HORIZONTAL] < sheet[lower, HORIZONTAL] else lower
            rays[i, SLOWNESS], rays[i, ALONG] = sheet[layer, HORIZONTAL], layer
            times[i] = abs(offset[i]) * rays[i, SLOWNESS]
    if head_waves.item():
        _head_waves(sheets, edges, offset, source_z, receiver_z, mode, reflector, times, rays)
    return times, rays


@kernel
def pullback(
    stiffness: Array,
    interfaces: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    mode: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
    rays: Array,
    weights: Array,
) -> tuple[Array, Array]:
    """The gradient of `weights . times` in the stiffnesses and the interface depths."""
    edges, h, d_stiffness = layer_edges(interfaces), np.empty(stiffness.shape[0]), np.zeros(stiffness.shape)
    sheets, _ = describe_sheets(stiffness)
    q, x, d_edges = np.empty(h.size), np.empty(h.size), np.zeros(edges.size)
    for i in range(offset.size):
        zs, zr, turn, p = source_z[i], receiver_z[i], rays[i, TURN], rays[i, SLOWNESS]
        first, last = _legs(sheets[mode[i]], edges, abs(offset[i]), zs, zr, rays[i], h, q, x)
        for layer in range(first, last):
            time = weights[i] * (p * x[layer] + q[layer] * h[layer])
            add_sensitivity(stiffness[layer], mode[i], p * p, q[layer] ** 2, time, d_stiffness[layer])
            bounces = reflector[i] > 0 or rays[i, ALONG] >= 0
            add_by_depth(edges, layer, zs, zr, turn, bounces, weights[i] * q[layer], d_edges)
    return d_stiffness, d_edges[1:-1].copy()


@kernel
def tangents(
    stiffness: Array, interfaces: Array, offset: Array, source_z: Array, receiver_z: Array, mode: Indices, rays: Array
) -> Array:
    """The tangent of each traced ray's angle from the vertical in each layer; 0 where it covers no depth."""
    sheets, edges = describe_sheets(stiffness)[0], layer_edges(interfaces)
    found = np.zeros((offset.size, len(stiffness)))
    h, q, x = np.empty(len(stiffness)), np.empty(len(stiffness)), np.empty(len(stiffness))
    for i in range(offset.size):
        first, last = _legs(sheets[mode[i]], edges, abs(offset[i]), source_z[i], receiver_z[i], rays[i], h, q, x)
        for layer in range(first, last):
            found[i, layer] = x[layer] / h[layer] if h[layer] > 0 else 0.0
    return found


@inner
def add_by_depth(
    edges: Array, layer: int, zs: float, zr: float, turn: float, bounces: bool, q: float, d_edges: Array
) -> None:
    """Add the time's derivatives by a layer's top and base, from a weighted vertical slowness in it.

    A ray that `bounces` turns on an interface, and so moves with it.
    """
    for side in range(2):
        depth = edges[layer + side]
        meeting = ((zs - depth) * (turn - depth) < 0) + ((zr - depth) * (turn - depth) < 0)
        if turn == depth and bounces:
            meeting = (zs != turn) + (zr != turn)
        d_edges[layer + side] += (2 * side - 1) * q * meeting


@inner
def cover(edges: Array, zs: float, zr: float, turn: float, h: Array) -> tuple[int, int]:
    """Fill `h` with the depth covered in each layer, and return the range of the layers that have any."""
    first, last = h.size, 0
    for layer in range(h.size):
        top, base = edges[layer], edges[layer + 1]
        at_turn = min(max(turn, top), base)
        h[layer] = abs(min(max(zs, top), base) - at_turn) + abs(min(max(zr, top), base) - at_turn)
        if h[layer] > SLIVER:
            first, last = min(first, layer), layer + 1
        else:
            h[layer] = 0.0
    return first, last


@kernel
def _legs(
    sheets: Array, edges: Array, offset: float, zs: float, zr: float, ray: Array, h: Array, q: Array, x: Array
) -> tuple[int, int]:
    """Fill in a ray's depth covered, vertical slowness and advance in each layer, and return the layers' range."""
    first, last = cover(edges, zs, zr, ray[TURN], h)
    flattest, most = int(ray[ALONG]), -1.0
    if flattest >= 0:
        first, last, most = min(first, flattest), max(last, flattest + 1), np.inf
    for layer in range(first, last):
        q[layer] = x[layer] = 0.0
        if h[layer] > 0:
            q[layer], tangent, _ = vertical_slowness(sheets[layer], ray[SLOWNESS], ray[BRANCH])
            x[layer] = h[layer] * tangent
            offset -= x[layer]
            if abs(tangent) > most:
                flattest, most = layer, abs(tangent)
    if flattest >= 0:  # what is left of the offset: all of a head wave's run, and rounding at grazing incidence
        x[flattest] += offset
    return first, last


@kernel
def _head_waves(
    sheets: Array,
    edges: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    mode: Indices,
    reflector: Indices,
    times: Array,
    rays: Array,
) -> None:
    """Replace each unreflected ray by a head wave where one comes earlier."""
    legs = np.empty((sheets.shape[0], sheets.shape[1], sheets.shape[1], 4))
    for m in range(sheets.shape[0]):
        for refractor in range(sheets.shape[1]):
            _critical_legs(sheets[m], edges, refractor, legs[m, refractor])
    interfaces = edges[1:-1]
    for i in range(offset.size):
        if reflector[i]:
            continue
        zs, zr, m = source_z[i], receiver_z[i], mode[i]
        source, receiver = layers_at(interfaces, zs), layers_at(interfaces, zr)
        for refractor in range(sheets.shape[1]):
            below = refractor > max(source[0], receiver[0])
            if not (below or refractor < min(source[1], receiver[1])):
                continue
            s, r, p = nearest(source, refractor), nearest(receiver, refractor), sheets[m, refractor, HORIZONTAL]
            table = legs[m, refractor]
            time = p * abs(offset[i]) + table[s, 0] + table[s, 1] * zs + table[r, 0] + table[r, 1] * zr
            if time < times[i] and table[s, 2] + table[s, 3] * zs + table[r, 2] + table[r, 3] * zr <= abs(offset[i]):
                times[i], rays[i, SLOWNESS], rays[i, BRANCH] = time, p, 0.0
                rays[i, ALONG], rays[i, TURN] = refractor, edges[refractor + (not below)]


@inner
def _critical_legs(sheets: Array, edges: Array, refractor: int, legs: Array) -> None:
    """Tabulate the critical ray's leg to a refractor. It is NaN from beyond a layer that is too fast to cross.

    From depth z in layer l the leg has the delay legs[l, 0] + legs[l, 1] z, and the offset legs[l, 2] + legs[l, 3] z.
    """
    p = sheets[refractor, HORIZONTAL]
    for column in range(4):
        legs[refractor, column] = 0.0
    for down in (1, -1):
        layer, delay, x = refractor - down, 0.0, 0.0
        while 0 <= layer < sheets.shape[0]:
            q, tangent, _ = vertical_slowness(sheets[layer], p, 0.0)
            if not p < sheets[layer, LIMIT]:
                q = np.nan
            near, h = edges[layer + (down > 0)], edges[layer + 1] - edges[layer]
            legs[layer, 0], legs[layer, 1] = delay + down * q * near, -down * q
            legs[layer, 2], legs[layer, 3] = x + down * tangent * near, -down * tangent
            layer, delay, x = layer - down, delay + q * h, x + tangent * h
