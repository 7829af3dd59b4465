"""A stack of flat layers, and how a ray through it is described. Kilometres throughout.

A ray runs from the source to a turning depth and on to the receiver. It is known by the layer on it with the greatest
Vh, and by its sine p Vh and its cosine there; a head wave has a cosine of zero.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from bayesaniso.rays.lanes import WIDTH, Lanes, highest, larger, smaller, where

Array = NDArray[np.float64]
Legs = tuple[Lanes, Lanes, Lanes, Lanes]  # the top and base of the source's leg, then of the receiver's

SINE, COSINE, FASTEST, TURN = range(4)  # the rows of the array that describes rays
SLIVER = 1e-9  # km. Rounding must not leave a sliver of a fast layer in the path of a sensor on an interface
FAR = 1e30
_OVERHEAD = 5  # what else a ray costs, in layers

helper = register_jitable(error_model="numpy")
inline = register_jitable(error_model="numpy", forceinline=True, _nrt=False)


@helper
def layer_edges(interfaces: Array) -> Array:
    """The interfaces between two far bounds, so that layer l spans edges[l] to edges[l + 1]."""
    edges = np.empty(interfaces.size + 2)
    edges[0], edges[-1] = -FAR, FAR
    for i in range(interfaces.size):
        edges[i + 1] = interfaces[i]
    return edges


@inline
def layer_at(edges: Array, depth: float) -> int:
    low, high = 0, edges.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= depth else (low, middle)
    return low


@inline
def legs_of(zs: Lanes, zr: Lanes, turn: Lanes) -> Legs:
    return smaller(zs, turn), larger(zs, turn), smaller(zr, turn), larger(zr, turn)


@inline
def layers_reached(edges: Array, legs: Legs) -> tuple[int, int]:
    """The range of layers that any of some rays enters."""
    shallowest, deepest = -highest(0 - smaller(legs[0], legs[2])), highest(larger(legs[1], legs[3]))
    return layer_at(edges, shallowest), layer_at(edges, deepest) + 1


@inline
def level_at(depth: float, legs: Legs) -> Lanes:
    """How far a ray's two legs descend or climb above a depth, plus a constant."""
    return smaller(larger(legs[0], depth), legs[1]) + smaller(larger(legs[2], depth), legs[3])


@inline
def depth_covered(top_level: Lanes, base_level: Lanes) -> Lanes:
    return where(base_level - top_level > SLIVER, base_level - top_level, 0.0)


def tracing_order(interfaces: Array, source_z: Array, receiver_z: Array, turn: Array) -> NDArray[np.int64] | None:
    """An order in which neighbours cross nearly the same layers, or None if the rays' own is about as good.

    Rays that are traced together pay for each other's layers.
    """
    layers = np.searchsorted(interfaces, [source_z, receiver_z, turn])
    top, base, blocks = layers.min(axis=0), layers.max(axis=0), np.arange(0, turn.size, WIDTH)
    rank = np.argsort(np.lexsort([base, top]))

    def in_bands(size: int) -> NDArray[np.int64]:
        """Bands of rays with a like top, each sorted by base, down and up in turn."""
        return np.lexsort([np.where(rank // size % 2, -base, base), rank // size])

    def cost(rows: Any) -> int:
        return np.sum(_OVERHEAD + np.maximum.reduceat(base[rows], blocks) - np.minimum.reduceat(top[rows], blocks))

    order = min((in_bands(WIDTH << power) for power in range(1, 9)), key=cost)
    return order if cost(order) < 0.9 * cost(slice(None)) else None
