"""Which layers a ray visits, for the kernels that find it by moving its crossing points.

A route is a row (START, TURN, END, MIRROR). The ray goes layer by layer from START to TURN, and from there to END.
In TURN it reflects off the interface MIRROR, unless that is -1. A head wave turns in its refractor; a transmitted ray
has TURN equal to END. Layers and interfaces count from 0, so that interface k lies between layers k and k + 1.
"""

import numpy as np

from bayesaniso.rays.sheets import Array, Indices, inner
from bayesaniso.rays.strata import SLIVER

START, TURN, END, MIRROR = range(4)
Route = tuple[int, int, int, int]
SETTLED = 2e-3  # a step that turns no leg by more than this leaves an error of its cube, once its gain is counted


@inner
def layers_at(depths: Array, z: float) -> tuple[int, int]:
    """The layers just above and just below `z`, given the interfaces' `depths`. They differ on an interface."""
    upper = lower = 0
    for k in range(depths.size):
        upper += depths[k] < z - SLIVER
        lower += depths[k] <= z + SLIVER
    return upper, lower


@inner
def nearest(sides: tuple[int, int], layer: int) -> int:
    """Of the layers that a sensor touches, the one nearest to `layer`."""
    return min(max(layer, sides[0]), sides[1])


@inner
def plain_route(source: tuple[int, int], receiver: tuple[int, int], mirror: int) -> Route:
    """The transmitted or reflected route between sensors that touch the given layers. START is -1 if there is none."""
    on_mirror = source[0] <= mirror < source[1] or receiver[0] <= mirror < receiver[1]
    if mirror < 0 or on_mirror:
        start = nearest(source, receiver[0])
        end = nearest(receiver, start)
        return start, end, end, -1
    if (source[0] <= mirror) != (receiver[0] <= mirror):
        return -1, -1, -1, -1
    turn = mirror if source[0] <= mirror else mirror + 1
    return nearest(source, turn), turn, nearest(receiver, turn), mirror


@inner
def unfold(route: Route, layers: Indices, faces: Indices) -> int:
    """List the layer of each leg and the interface that it ends on, and return the number of legs."""
    legs, layer = 0, route[START]
    for target in (TURN, END):
        while layer != route[target]:
            step = 1 if route[target] > layer else -1
            layers[legs], faces[legs] = layer, min(layer, layer + step)
            legs, layer = legs + 1, layer + step
        if target == TURN and route[MIRROR] >= 0:
            layers[legs], faces[legs] = layer, route[MIRROR]
            legs += 1
    layers[legs] = layer
    return legs + 1


@inner
def store(route: Route, routes: Indices, i: int) -> None:
    routes[i, START], routes[i, TURN], routes[i, END], routes[i, MIRROR] = route


@inner
def recall(routes: Indices, i: int) -> Route:
    return routes[i, START], routes[i, TURN], routes[i, END], routes[i, MIRROR]


def is_head_wave(routes: Indices) -> np.ndarray:
    """Which of the (picks, 4) routes run along a refractor."""
    start, turn, end, mirror = routes.T
    return (mirror < 0) & ((turn > np.maximum(start, end)) | (turn < np.minimum(start, end)))
