"""Exact rays through flat VTI layers that go as P to an interface, and on from it as SV. Kilometres and seconds.

One ray parameter serves both legs. So the ray is an ordinary one through twice as many layers: each layer's P sheet,
then each one's SV sheet.
"""

import numpy as np

from bayesaniso.rays.ray_parameter import describe_sheets, earliest, vertical_slowness
from bayesaniso.rays.sheets import SV, Array, Indices, P, add_sensitivity, check_picks, inner, kernel
from bayesaniso.rays.strata import layer_edges
from bayesaniso.rays.vti import ALONG, BRANCH, SLOWNESS, TURN, add_by_depth, cover


@kernel
def trace(
    stiffness: Array, interfaces: Array, offset: Array, source_z: Array, receiver_z: Array, interface: Indices
) -> tuple[Array, Array]:
    """Times, and the rays as `vti.trace` describes them. The arguments are those of `ops.converted_traveltimes`."""
    check_picks(stiffness, interfaces.size, offset.size, np.zeros_like(interface), interface)
    if source_z.size != offset.size or receiver_z.size != offset.size or not interface.all():
        raise ValueError("expected one offset, source depth, receiver depth and interface, from 1, a pick")
    times, rays = np.full(offset.size, np.nan), np.zeros((offset.size, 4))
    edges, h = layer_edges(interfaces), np.empty(2 * len(stiffness))
    sheets, usable = describe_sheets(stiffness)
    both = sheets[: SV + 1].copy().reshape(h.size, -1)
    if usable[P] and usable[SV] and (edges[:-1] <= edges[1:]).all():
        for i in range(offset.size):
            rays[i, ALONG], rays[i, TURN] = -1, edges[interface[i]]
            if _cover_legs(edges, source_z[i], receiver_z[i], rays[i, TURN], h):
                times[i], rays[i, SLOWNESS], rays[i, BRANCH] = earliest(both, h, abs(offset[i]))
    return times, rays


@kernel
def pullback(
    stiffness: Array,
    interfaces: Array,
    offset: Array,
    source_z: Array,
    receiver_z: Array,
    interface: Indices,
    rays: Array,
    weights: Array,
) -> tuple[Array, Array]:
    """The gradient of `weights . times` in the stiffnesses and the interface depths."""
    sheets, edges, h = describe_sheets(stiffness)[0], layer_edges(interfaces), np.empty(2 * len(stiffness))
    d_stiffness, d_edges = np.zeros(stiffness.shape), np.zeros(edges.size)
    for i in range(offset.size):
        p, turn = rays[i, SLOWNESS], rays[i, TURN]
        _cover_legs(edges, source_z[i], receiver_z[i], turn, h)
        for k in range(h.size):
            if h[k] > 0:
                mode, layer = divmod(k, len(stiffness))
                q, tangent, _ = vertical_slowness(sheets[mode, layer], p, rays[i, BRANCH])
                time, sensor = weights[i] * h[k] * (p * tangent + q), source_z[i] if mode == P else receiver_z[i]
                add_sensitivity(stiffness[layer], mode, p * p, q * q, time, d_stiffness[layer])
                add_by_depth(edges, layer, sensor, turn, turn, True, weights[i] * q, d_edges)
    return d_stiffness, d_edges[1:-1].copy()


@kernel
def tangents(stiffness: Array, interfaces: Array, source_z: Array, receiver_z: Array, rays: Array) -> Array:
    """The tangent of the angle from the vertical, shaped (leg, ray, layer); 0 where a leg covers no depth."""
    sheets, edges, h = describe_sheets(stiffness)[0], layer_edges(interfaces), np.empty(2 * len(stiffness))
    found = np.zeros((2, len(rays), len(stiffness)))
    for i in range(len(rays)):
        _cover_legs(edges, source_z[i], receiver_z[i], rays[i, TURN], h)
        for k in range(h.size):
            if h[k] > 0:
                mode, layer = divmod(k, len(stiffness))
                found[mode, i, layer] = vertical_slowness(sheets[mode, layer], rays[i, SLOWNESS], rays[i, BRANCH])[1]
    return found


@inner
def _cover_legs(edges: Array, zs: float, zr: float, turn: float, h: Array) -> bool:
    """Fill `h` with the depth that P, then SV, covers in each layer, and return whether they cover any."""
    count = h.size // 2
    down, up = cover(edges, zs, turn, turn, h[:count]), cover(edges, zr, turn, turn, h[count:])
    return down[0] < down[1] or up[0] < up[1]
