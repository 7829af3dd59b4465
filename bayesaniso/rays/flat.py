"""Rays through flat elliptical layers: direct, reflected and head waves. Kilometres and seconds throughout.

With ray parameter p, t = p X + sum(h q), where q = sqrt(1 - p² Vh²) / Vv is a layer's vertical slowness and h the
depth covered in it. The time is stationary in p (Fermat), so its derivatives are taken at fixed p.

A ray runs from the source to a turning depth and on to the receiver. It is known by the layer on it with the greatest
Vh, and by its sine p Vh and its cosine there; a head wave has a cosine of zero. Rays are traced in blocks, with the
innermost loop across rays, so that square roots and divisions use vector instructions.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]

SINE, COSINE, FASTEST, TURN = range(4)  # the rows of the array that describes rays
SLIVER = 1e-9  # km. Rounding must not leave a sliver of a fast layer in the path of a sensor on an interface
BLOCK = 32
_FAR = 1e30
_SHARED = {"cache": True, "error_model": "numpy", "nogil": True}
# A function that others call keeps strict arithmetic. Numba optimises it again inside each caller, and runs that copy
# only once it comes from the disk cache: with loose arithmetic, a machine's first fit would round differently.
_kernel = njit(**_SHARED, fastmath=False)
_vectorised = njit(**_SHARED, fastmath={"reassoc", "contract", "arcp", "nsz"})


@_kernel
def trace(
    v_vertical: Array,
    v_horizontal: Array,
    interfaces: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    reflector: NDArray[np.int64],
    head_waves: NDArray[np.bool_],
) -> tuple[Array, Array]:
    """Times, and the rays as a (4, picks) array. The arguments are those of `ops.flat_traveltimes`."""
    n = offset.size
    if v_horizontal.size != v_vertical.size or interfaces.size + 1 != v_vertical.size:
        raise ValueError("expected two velocities a layer, and one interface fewer than layers")
    if source_z.size != n or receiver_z.size != n or reflector.size != n:
        raise ValueError("expected one offset, source depth, receiver depth and reflector a pick")
    times, rays, edges = np.empty(n), np.zeros((4, n)), layer_edges(interfaces)
    possible = _is_physical(v_vertical, v_horizontal, edges)
    for i in range(n):
        if not 0 <= reflector[i] <= interfaces.size:
            raise ValueError("a reflector must be 0 or the number of an interface")
        rays[TURN, i] = edges[reflector[i]] if reflector[i] else receiver_z[i]
    if possible:
        _direct(v_vertical, v_horizontal, edges, offset, source_z, receiver_z, times, rays)
    for i in range(n):
        above, below = source_z[i] - rays[TURN, i], receiver_z[i] - rays[TURN, i]
        if not possible or (min(above, below) < -SLIVER and max(above, below) > SLIVER):
            times[i] = np.nan
    if possible and head_waves.item():
        _head_waves(v_vertical, v_horizontal, edges, offset, source_z, receiver_z, reflector, times, rays)
    return times, rays


@_vectorised
def pullback(
    v_vertical: Array,
    v_horizontal: Array,
    interfaces: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    reflector: NDArray[np.int64],
    head_waves: NDArray[np.bool_],
    rays: Array,
    weights: Array,
) -> tuple[Array, Array, Array]:
    """The gradient of `weights . times` in the two velocities and the interface depths."""
    edges = layer_edges(interfaces)
    d_vertical, d_horizontal, d_edges = np.zeros(v_vertical.size), np.zeros(v_vertical.size), np.zeros(edges.size)
    slowness, remaining, weight = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    for start in range(0, offset.size, BLOCK):
        rows = slice(start, start + BLOCK)
        zs, zr, turn = source_z[rows], receiver_z[rows], rays[TURN][rows]
        sine, cosine, fastest = rays[SINE][rows], rays[COSINE][rows], rays[FASTEST][rows]
        for i in range(zs.size):
            slowness[i], remaining[i] = 1 / v_horizontal[int(fastest[i])], abs(offset[start + i])
            weight[i] = weights[start + i]
        first, last = _layers_reached(edges, zs, zr, turn)
        for layer in range(first, last):
            top, base, vv, vh = edges[layer], edges[layer + 1], v_vertical[layer], v_horizontal[layer]
            delay = advance = by_top = by_base = 0.0
            for i in range(zs.size):
                h, r = _depth_covered(top, base, zs[i], zr[i], turn[i]), vh * slowness[i]
                cos_layer = np.sqrt(max(1 - r * r, 0.0) + (r * cosine[i]) ** 2 + 1e-300)
                x = h * r * sine[i] / cos_layer * (vh / vv) if fastest[i] != layer else 0.0
                remaining[i] -= x
                wq = weight[i] * cos_layer if h > 0 else 0.0
                delay += wq * h
                advance += weight[i] * sine[i] * slowness[i] * x
                by_top += wq * _legs_meeting(top, zs[i], zr[i], turn[i])
                by_base += wq * _legs_meeting(base, zs[i], zr[i], turn[i])
            d_vertical[layer] -= delay / vv**2
            d_horizontal[layer] -= advance / vh
            d_edges[layer] -= by_top / vv
            d_edges[layer + 1] += by_base / vv
        # What is left of the offset lies in the fastest layer. This holds at grazing incidence and for head waves.
        for i in range(zs.size):
            d_horizontal[int(fastest[i])] -= weight[i] * sine[i] * slowness[i] ** 2 * remaining[i]
    return d_vertical, d_horizontal, d_edges[1:-1].copy()


@_kernel
def slopes(
    v_vertical: Array,
    v_horizontal: Array,
    interfaces: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    reflector: NDArray[np.int64],
    head_waves: NDArray[np.bool_],
    rays: Array,
) -> tuple[Array, Array]:
    """Each time's derivatives by the two velocities, shaped (pick, layer)."""
    down, across = np.empty((offset.size, v_vertical.size)), np.empty((offset.size, v_vertical.size))
    for i in range(offset.size):
        row = slice(i, i + 1)
        ray = (offset[row], source_z[row], receiver_z[row], reflector[row], head_waves, rays[:, row].copy())
        by_vertical, by_horizontal, _ = pullback(v_vertical, v_horizontal, interfaces, *ray, np.ones(1))
        for layer in range(v_vertical.size):
            down[i, layer], across[i, layer] = by_vertical[layer], by_horizontal[layer]
    return down, across


@_kernel
def layer_edges(interfaces: Array) -> Array:
    """The interfaces between two far bounds, so that layer l spans edges[l] to edges[l + 1]."""
    edges = np.empty(interfaces.size + 2)
    edges[0], edges[-1] = -_FAR, _FAR
    for i in range(interfaces.size):
        edges[i + 1] = interfaces[i]
    return edges


@_kernel
def _is_physical(v_vertical: Array, v_horizontal: Array, edges: Array) -> bool:
    for i in range(v_vertical.size):
        if not (0 < v_vertical[i] < _FAR and 0 < v_horizontal[i] < _FAR and edges[i] <= edges[i + 1]):
            return False
    return True


@_kernel
def _layer_at(edges: Array, depth: float) -> int:
    low, high = 0, edges.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= depth else (low, middle)
    return low


@_kernel
def _layers_reached(edges: Array, zs: Array, zr: Array, turn: Array) -> tuple[int, int]:
    shallowest, deepest = _FAR, -_FAR
    for i in range(zs.size):
        shallowest, deepest = min(shallowest, zs[i], zr[i], turn[i]), max(deepest, zs[i], zr[i], turn[i])
    return _layer_at(edges, shallowest), _layer_at(edges, deepest) + 1


@_kernel
def _depth_covered(top: float, base: float, zs: float, zr: float, turn: float) -> float:
    at_turn = min(max(turn, top), base)
    h = abs(min(max(zs, top), base) - at_turn) + abs(min(max(zr, top), base) - at_turn)
    return h if h > SLIVER else 0.0


@_kernel
def _legs_meeting(depth: float, zs: float, zr: float, turn: float) -> float:
    """How many of a ray's two legs lengthen or shorten when the interface at `depth` moves."""
    crossed = ((zs - depth) * (turn - depth) < 0) + ((zr - depth) * (turn - depth) < 0)
    return 2.0 if (turn == depth) & (turn != zr) else float(crossed)


@_kernel
def _direct(
    vv: Array, vh: Array, edges: Array, offset: Array, source_z: Array, receiver_z: Array, times: Array, rays: Array
) -> None:
    """Direct and reflected rays, whose turning depths are known."""
    reach, bend, least = np.empty((vv.size, BLOCK)), np.empty((vv.size, BLOCK)), np.empty(BLOCK)
    v_max, tangent, x, slope = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    for start in range(0, offset.size, BLOCK):
        rows = slice(start, start + BLOCK)
        zs, zr, turn, target, time = source_z[rows], receiver_z[rows], rays[TURN][rows], offset[rows], times[rows]
        sine, cosine, fastest = rays[SINE][rows], rays[COSINE][rows], rays[FASTEST][rows]
        first, last = _layers_reached(edges, zs, zr, turn)
        for i in range(zs.size):
            v_max[i] = slope[i] = time[i] = 0.0
        for layer in range(first, last):
            top, base, v = edges[layer], edges[layer + 1], vh[layer]
            for i in range(zs.size):
                reach[layer, i] = _depth_covered(top, base, zs[i], zr[i], turn[i])
                faster = (reach[layer, i] > 0) & (v > v_max[i])
                v_max[i], fastest[i] = (v, float(layer)) if faster else (v_max[i], fastest[i])
        for i in range(zs.size):
            if v_max[i] == 0:  # horizontal; on an interface it takes the faster side
                upper, lower = _layer_at(edges, zs[i] - SLIVER), _layer_at(edges, zs[i] + SLIVER)
                fastest[i] = upper if vh[upper] > vh[lower] else lower
                v_max[i] = vh[int(fastest[i])]
            least[i] = 1 / v_max[i]
        for layer in range(first, last):
            v, stretch = vh[layer], vh[layer] / vv[layer]
            for i in range(zs.size):
                bend[layer, i] = max((v_max[i] - v) * (v_max[i] + v), 0.0) * least[i] ** 2
                reach[layer, i] *= stretch * v * least[i]
                slope[i] += reach[layer, i]
        _solve_tangent(reach[first:last], bend[first:last], target, tangent, x, slope)
        for layer in range(first, last):
            scale = 1 / vh[layer] ** 2  # reach * v_max * scale is h / Vv
            for i in range(zs.size):
                time[i] += reach[layer, i] * scale * np.sqrt(1 + tangent[i] ** 2 * bend[layer, i])
        for i in range(zs.size):
            cosine[i] = 1 / np.sqrt(1 + tangent[i] ** 2) if slope[i] > 0 else 0.0
            sine[i] = tangent[i] * cosine[i] if slope[i] > 0 else 1.0
            time[i] = time[i] * v_max[i] * cosine[i] + abs(target[i]) * sine[i] / v_max[i]


@_kernel
def _solve_tangent(reach: Array, bend: Array, offset: Array, u: Array, x: Array, slope: Array) -> None:
    """Solve offset = sum(reach u / sqrt(1 + bend u²)) for u, the tangent in the fastest layer.

    The sum is concave in u, so Newton's method climbs to the root from zero. `slope` enters as the slope at zero.
    """
    n = offset.size
    for i in range(n):
        u[i] = abs(offset[i]) / slope[i] if slope[i] > 0 else 0.0
    for _ in range(100):
        for i in range(n):
            x[i] = slope[i] = 0.0
        for layer in range(reach.shape[0]):
            for i in range(n):
                w = 1 / np.sqrt(1 + u[i] ** 2 * bend[layer, i])
                x[i] += reach[layer, i] * w
                slope[i] += reach[layer, i] * w * w * w
        moving = 0
        for i in range(n):
            step = (abs(offset[i]) - x[i] * u[i]) / slope[i] if slope[i] > 0 else 0.0
            u[i] += step
            moving += step > 1e-5 * u[i]  # convergence is quadratic, so what remains is near 1e-10
        if not moving:
            return


@_kernel
def _head_waves(
    vv: Array,
    vh: Array,
    edges: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    reflector: NDArray[np.int64],
    times: Array,
    rays: Array,
) -> None:
    """Replace each unreflected ray by a head wave where one comes earlier."""
    legs, layers = np.empty((4, vv.size)), np.empty((2, offset.size), np.int64)
    for down in (1, -1):  # towards a refractor below the sensors, then above them
        for i in range(offset.size):
            layers[0, i] = _layer_at(edges, source_z[i] + down * SLIVER)
            layers[1, i] = _layer_at(edges, receiver_z[i] + down * SLIVER)
        for refractor in range(vv.size):
            face, p = edges[refractor + (down < 0)], 1 / vh[refractor]
            if abs(face) == _FAR:
                continue
            barrier = _critical_legs(vv, vh, edges, refractor, down, legs)
            for i in range(offset.size):
                zs, zr, s, r = source_z[i], receiver_z[i], layers[0, i], layers[1, i]
                if reflector[i] or max(down * (zs - face), down * (zr - face)) > SLIVER:
                    continue
                if min(down * (s - barrier), down * (r - barrier)) <= 0:
                    continue
                time = p * abs(offset[i]) + legs[0, s] + legs[1, s] * zs + legs[0, r] + legs[1, r] * zr
                if time < times[i] and legs[2, s] + legs[3, s] * zs + legs[2, r] + legs[3, r] * zr <= abs(offset[i]):
                    times[i], rays[SINE, i], rays[COSINE, i] = time, 1.0, 0.0
                    rays[FASTEST, i], rays[TURN, i] = refractor, face


@_kernel
def _critical_legs(vv: Array, vh: Array, edges: Array, refractor: int, down: int, legs: Array) -> int:
    """Tabulate the critical ray's leg to a refractor, and return the nearest layer that is too fast to cross.

    From depth z in layer l the leg has the delay legs[0, l] + legs[1, l] z, and the offset legs[2, l] + legs[3, l] z.
    """
    for row in range(4):
        legs[row, refractor] = 0.0
    layer, delay, x = refractor - down, 0.0, 0.0
    while 0 <= layer < vv.size and vh[layer] < vh[refractor]:
        sine = vh[layer] / vh[refractor]
        q = np.sqrt(1 - sine**2) / vv[layer]
        tangent = sine * vh[layer] / (vv[layer] ** 2 * q)
        near, h = edges[layer + (down > 0)], edges[layer + 1] - edges[layer]
        legs[0, layer], legs[1, layer] = delay + down * q * near, -down * q
        legs[2, layer], legs[3, layer] = x + down * tangent * near, -down * tangent
        layer, delay, x = layer - down, delay + q * h, x + tangent * h
    return layer
