"""Head waves under flat elliptical layers, from cumulative tables over the layers. Kilometres and seconds."""

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays.strata import COSINE, FAR, FASTEST, SINE, SLIVER, TURN, Array, helper, layer_at


@helper
def take_head_waves(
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
            layers[0, i] = layer_at(edges, source_z[i] + down * SLIVER)
            layers[1, i] = layer_at(edges, receiver_z[i] + down * SLIVER)
        order, starts = _by_farther_sensor(layers, down, vv.size)
        for refractor in range(vv.size):
            face, p = edges[refractor + (down < 0)], 1 / vh[refractor]
            if abs(face) == FAR:
                continue
            barrier = _critical_legs(vv, vh, edges, refractor, down, legs)
            # The farther sensor must lie between the refractor and a layer that is too fast to cross.
            first, last = (barrier + 1, refractor) if down > 0 else (refractor, barrier - 1)
            for i in order[starts[first] : starts[last + 1]]:
                zs, zr, s, r = source_z[i], receiver_z[i], layers[0, i], layers[1, i]
                if reflector[i] or max(down * (zs - face), down * (zr - face)) > SLIVER:
                    continue
                time = p * abs(offset[i]) + legs[0, s] + legs[1, s] * zs + legs[0, r] + legs[1, r] * zr
                if time < times[i] and legs[2, s] + legs[3, s] * zs + legs[2, r] + legs[3, r] * zr <= abs(offset[i]):
                    times[i], rays[SINE, i], rays[COSINE, i] = time, 1.0, 0.0
                    rays[FASTEST, i], rays[TURN, i] = refractor, face


@helper
def _by_farther_sensor(layers: NDArray[np.int64], down: int, count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The picks sorted by the layer of their upper sensor, or if not `down` their lower; and where each begins."""
    order, starts = np.empty(layers.shape[1], np.int64), np.zeros(count + 2, np.int64)
    for i in range(order.size):
        starts[down * min(down * layers[0, i], down * layers[1, i]) + 2] += 1
    for layer in range(count):
        starts[layer + 2] += starts[layer + 1]
    for i in range(order.size):
        place = down * min(down * layers[0, i], down * layers[1, i]) + 1
        order[starts[place]] = i
        starts[place] += 1
    return order, starts


@helper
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
