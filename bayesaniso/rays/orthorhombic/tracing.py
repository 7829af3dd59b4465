"""The kernels for flat orthorhombic layers. Their arguments are those of `ops.orthorhombic_traveltimes`.

A ray that runs horizontally, as a head wave does, is traced as one that dips a hair into its layer.
"""

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays.orthorhombic.bending import DEPTH, LOST, REGULAR, U1, U2, bend
from bayesaniso.rays.orthorhombic.waves import COLUMNS, COSINE, SINE, T1, T2, add_sensitivity, bars, describe
from bayesaniso.rays.routes import layers_at
from bayesaniso.rays.sheets import Array, Indices, inner, kernel
from bayesaniso.rays.strata import SLIVER, layer_edges
from bayesaniso.rays.vti import add_by_depth, cover

MODES = ("P", "S1", "S2")
# The columns of a route: its turning depth; the layer in which it runs horizontally, or -1; and 1 if it is singular.
TURN, ALONG, SINGULAR = range(3)
_HAIR = 1e-6  # of the offset
_STRAIGHT, _AIMS = (
    1 + 0j,
    tuple(size * (1 + turn) for size in (0.3, 0.6, 0.9, 1.4, 2.2, 4) for turn in (-0.4j, 0j, 0.4j)),
)
_SAME = 1e-4  # the share by which the times of two rays may differ, and still count as one arrival


@kernel
def trace(
    stiffness: Array,
    azimuth: Array,
    interfaces: Array,
    source: Array,
    receiver: Array,
    mode: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
    thorough: NDArray[np.bool_],
) -> tuple[Array, Array, Array]:
    """Times, routes (pick, column) and rays (pick, layer, column). A singular ray's time is only approximate.

    If `thorough`, a shear ray is singular too where a fold of the wavefront brings a second one to its receiver.
    """
    _check(stiffness, azimuth, interfaces, source, receiver, mode, reflector)
    n, layers, edges = mode.size, _layers(stiffness, azimuth), layer_edges(interfaces)
    times, routes, rays = np.full(n, np.nan), np.zeros((n, 3)), np.zeros((n, len(layers), 3))
    waves, trial = np.empty((len(layers), COLUMNS)), np.empty((len(layers), 3))
    if not ((edges[:-1] <= edges[1:]).all() and (stiffness[:, :3] > 0).all() and np.isfinite(layers).all()):
        return times, routes, rays
    for i in range(n):
        x, y, zs, zr = receiver[i, 0] - source[i, 0], receiver[i, 1] - source[i, 1], source[i, 2], receiver[i, 2]
        turn, hair = edges[reflector[i]] if reflector[i] else zr, _HAIR * np.hypot(x, y) + 1e-15
        routes[i, TURN], routes[i, ALONG] = turn, -1
        if min(zs, zr) + SLIVER < turn < max(zs, zr) - SLIVER:
            continue
        cover(edges, zs, zr, turn, rays[i, :, DEPTH])
        if rays[i, :, DEPTH].sum() < hair:  # on an interface, the faster side will take the run
            upper, lower = layers_at(interfaces, zs)
            rays[i, upper, DEPTH] = rays[i, lower, DEPTH] = hair
            routes[i, ALONG] = upper
        time, p1, p2, ending = bend(layers, mode[i], x, y, rays[i], waves, _STRAIGHT)
        regular = ending == REGULAR
        if mode[i] and regular and thorough.item():
            trial[:, DEPTH] = rays[i, :, DEPTH]
            regular = _is_alone(layers, mode[i], x, y, time, trial, waves)
        times[i], routes[i, SINGULAR] = time if regular or mode[i] else np.nan, mode[i] and not regular
        if head_waves.item() and regular and not (reflector[i] or mode[i]):
            times[i] = _earliest(layers, edges, (x, y, zs, zr), (time, p1, p2), routes[i], rays[i], trial, waves)
    return times, routes, rays


@kernel
def pullback(
    stiffness: Array,
    azimuth: Array,
    interfaces: Array,
    source: Array,
    receiver: Array,
    mode: Indices,
    reflector: Indices,
    head_waves: NDArray[np.bool_],
    thorough: NDArray[np.bool_],
    routes: Array,
    rays: Array,
    weights: Array,
) -> tuple[Array, Array, Array]:
    """The gradient of `weights . times` in the first three arguments."""
    layers, edges = _layers(stiffness, azimuth), layer_edges(interfaces)
    gradient, d_edges = np.zeros((len(layers), COSINE + 1)), np.zeros(edges.size)
    for i in range(weights.size):
        zs, zr, bounces = source[i, 2], receiver[i, 2], reflector[i] > 0 or routes[i, ALONG] >= 0
        for layer in range(len(layers)):
            h, u1, u2 = rays[i, layer, DEPTH], rays[i, layer, U1], rays[i, layer, U2]
            if h > 0:
                q = add_sensitivity(layers[layer], mode[i], u1, u2, weights[i] * h, gradient[layer])
                add_by_depth(edges, layer, zs, zr, routes[i, TURN], bounces, weights[i] * q, d_edges)
    return gradient[:, :COSINE].copy(), gradient[:, COSINE].copy(), d_edges[1:-1].copy()


@kernel
def tangents(stiffness: Array, azimuth: Array, mode: Indices, rays: Array) -> Array:
    """The advance along x and y for each unit of depth, shaped (axis, ray, layer); 0 where a ray covers none."""
    layers, wave, found = _layers(stiffness, azimuth), np.empty(COLUMNS), np.zeros((2, len(rays), len(stiffness)))
    for i in range(len(rays)):
        for layer in range(len(layers)):
            if rays[i, layer, DEPTH] > 0:
                describe(layers[layer], mode[i], rays[i, layer, U1], rays[i, layer, U2], wave, True)
                found[0, i, layer], found[1, i, layer] = wave[T1], wave[T2]
    return found


@inner
def _earliest(
    layers: Array, edges: Array, pick: tuple, direct: tuple, route: Array, ray: Array, trial: Array, waves: Array
) -> float:
    """Replace a direct P ray by a head wave if one comes earlier, which it can only in a layer that bars that ray."""
    (x, y, zs, zr), (best, p1, p2) = pick, direct
    for refractor in range(len(layers)):
        below, above = edges[refractor] >= max(zs, zr) - SLIVER, edges[refractor + 1] <= min(zs, zr) + SLIVER
        if (below or above) and bars(layers[refractor], p1, p2):
            near = edges[refractor + above]
            cover(edges, zs, zr, near, trial[:, DEPTH])
            trial[refractor, DEPTH] = _HAIR * np.hypot(x, y)
            time, _, _, ending = bend(layers, 0, x, y, trial, waves, _STRAIGHT)
            if ending == REGULAR and time < best:
                best, route[TURN], route[ALONG] = time, near, refractor
                for layer in range(len(ray)):
                    for column in (DEPTH, U1, U2):
                        ray[layer, column] = trial[layer, column]
    return best


@inner
def _is_alone(layers: Array, mode: int, x: float, y: float, time: float, trial: Array, waves: Array) -> bool:
    """Whether searches that begin elsewhere find no ray of another time."""
    for aim in _AIMS:
        other, _, _, ending = bend(layers, mode, x, y, trial, waves, aim)
        if ending != LOST and abs(other - time) > _SAME * time:
            return False
    return True


@kernel
def _layers(stiffness: Array, azimuth: Array) -> Array:
    layers = np.empty((len(stiffness), SINE + 1))
    for layer in range(len(layers)):
        for column in range(COSINE):
            layers[layer, column] = stiffness[layer, column]
        layers[layer, COSINE], layers[layer, SINE] = np.cos(azimuth[layer]), np.sin(azimuth[layer])
    return layers


@kernel
def _check(
    stiffness: Array,
    azimuth: Array,
    interfaces: Array,
    source: Array,
    receiver: Array,
    mode: Indices,
    reflector: Indices,
) -> None:
    """Raise on what would otherwise index outside an array."""
    if stiffness.shape != (interfaces.size + 1, COSINE) or azimuth.size != len(stiffness):
        raise ValueError("expected nine stiffnesses and an azimuth a layer, and one interface fewer than layers")
    if source.shape != (mode.size, 3) or receiver.shape != source.shape or reflector.size != mode.size:
        raise ValueError("expected one source and receiver (x, y, z), one mode and one reflector a pick")
    for i in range(mode.size):
        if not (0 <= mode[i] < len(MODES) and 0 <= reflector[i] <= interfaces.size):
            raise ValueError("a mode must be 0, 1 or 2, and a reflector 0 or the number of an interface")
