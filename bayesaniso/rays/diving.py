"""First arrivals under a ground surface, through the velocities of `smooth`. Coordinates are in cells from the corner.

The shortest path over a lattice that follows the ground finds the right branch. The ray is then bent: each of its
corners may step to either side, dynamic programming picks the quickest of all those paths, and the steps shrink. A
corner that would leave the rock is put back on the ground, so a ray goes round a valley, not across it.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from bayesaniso.rays.grid import Array, Indices, kernel
from bayesaniso.rays.smooth import slownesses
from bayesaniso.rays.strata import inline

_NODES = 2  # of the lattice, along a cell
# From a node to its neighbours on one side. They are closest in angle near the horizontal, where rays run farthest.
_SLOPING = [(1, 1), (2, 1), (3, 1), (4, 1), (7, 1), (3, 2), (2, 3), (1, 2), (1, 4)]
_LINKS = np.array([(1, 0), (0, 1), *_SLOPING, *((i, -j) for i, j in _SLOPING)])
_PROFILE = 16  # points of the ground's profile along a cell
# The length of a ray's steps, and how far aside its corners may move in each of the sweeps at that length.
_SCHEDULE = ((1.0, (0.16, 0.08, 0.04)), (0.4, (0.04, 0.02, 0.01, 0.005)))
_ASIDE = 2  # moves to either side


def diving_rays(logs: Array, ground: Array, source: Array, receiver: Array) -> tuple[Array, Indices]:
    """Polylines as `smooth.times_along` takes them. The `ground` and the sensors are rows of x and z."""
    nz, nx = logs.shape[1:]
    profile = np.interp(np.arange(_PROFILE * nx + 1) / _PROFILE, *ground.T)
    z = profile[:: _PROFILE // _NODES, None] + np.arange(int(_NODES * (nz - profile.min())) + 1) / _NODES
    nodes = np.stack(np.broadcast_arrays(np.arange(len(z))[:, None] / _NODES, np.minimum(z, nz)), axis=-1)
    *ends, times = _links(logs, profile, nodes)
    nodes = nodes.reshape(-1, 2)
    graph = csr_array((np.tile(times, 2), (np.concatenate(ends), np.concatenate(ends[::-1]))), (len(nodes),) * 2)
    start, end = KDTree(nodes).query([source, receiver])[1]
    rays: list = [None] * len(source)
    for origin in np.unique(start):
        before = dijkstra(graph, indices=origin, return_predecessors=True)[1]
        for pick in np.flatnonzero(start == origin):
            path = _followed(nodes, before, end[pick], source[pick], receiver[pick])
            for step, moves in _SCHEDULE:
                path = _bent(logs, profile, path, step, np.array(moves))
            rays[pick] = path
    return np.concatenate(rays), np.cumsum([0, *map(len, rays)])


@inline
def _in_rock(logs: Array, profile: Array, x: float, z: float) -> tuple[float, float]:
    """The point, moved into the grid and down to the ground if it is not there."""
    x = min(max(x, 0.0), logs.shape[2])
    i = min(int(_PROFILE * x), profile.size - 2)
    return x, min(max(z, profile[i] + (_PROFILE * x - i) * (profile[i + 1] - profile[i])), logs.shape[1])


@kernel
def _links(logs: Array, profile: Array, nodes: Array) -> tuple[Indices, Indices, Array]:
    """The ends of the lattice's links, and the time along each."""
    columns, rows = nodes.shape[:2]
    most, count = columns * rows * len(_LINKS), 0
    first, second, times = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    for i in range(columns):
        for j in range(rows):
            for link in _LINKS:
                i1, j1, pieces = i + link[0], j + link[1], max(link[0], abs(link[1]))
                if i1 < columns and 0 <= j1 < rows:
                    (x, z), time = (nodes[i, j, 0], nodes[i, j, 1]), 1e-300  # a link of no length is still a link
                    dx, dz = (nodes[i1, j1, 0] - x) / pieces, (nodes[i1, j1, 1] - z) / pieces
                    for piece in range(1, pieces + 1):
                        x1, z1 = _in_rock(logs, profile, x + dx, nodes[i, j, 1] + piece * dz)
                        down, across = slownesses(logs, (x + x1) / 2, (z + z1) / 2)
                        x, z, time = x1, z1, time + np.sqrt((dx * across) ** 2 + ((z1 - z) * down) ** 2)
                    first[count], second[count], times[count], count = i * rows + j, i1 * rows + j1, time, count + 1
    return first[:count], second[:count], times[:count]


@kernel
def _followed(nodes: Array, before: Indices, end: int, source: Array, receiver: Array) -> Array:
    """The path from the source to the node `end`, with the sensors in place of its first and last node."""
    count, node = 0, end
    while node >= 0:
        count, node = count + 1, before[node]
    path, node = np.empty((max(count, 2), 2)), end
    for k in range(count - 1, -1, -1):
        path[k, 0], path[k, 1], node = nodes[node, 0], nodes[node, 1], before[node]
    path[0, 0], path[0, 1], path[-1, 0], path[-1, 1] = source[0], source[1], receiver[0], receiver[1]
    return path


@kernel
def _evenly(path: Array, step: float) -> Array:
    """The path in at least four equal steps, none longer than `step`."""
    along = np.zeros(len(path))
    for k in range(1, len(path)):
        along[k] = along[k - 1] + np.hypot(path[k, 0] - path[k - 1, 0], path[k, 1] - path[k - 1, 1])
    count, k = max(int(along[-1] / step) + 1, 4), 1
    corners = np.empty((count + 1, 2))
    for corner in range(count + 1):
        distance = along[-1] * corner / count
        while k < len(path) - 1 and along[k] < distance:
            k += 1
        share = (distance - along[k - 1]) / max(along[k] - along[k - 1], 1e-300)
        for axis in range(2):
            corners[corner, axis] = path[k - 1, axis] + share * (path[k, axis] - path[k - 1, axis])
    return corners


@kernel
def _bent(logs: Array, profile: Array, path: Array, step: float, moves: Array) -> Array:
    """The path in even steps, after a sweep for each size of move."""
    path, width = _evenly(path, step), 2 * _ASIDE + 1
    trials, best, via = (
        np.empty((len(path), width, 4)),
        np.zeros((len(path), width)),
        np.zeros((len(path), width), "i8"),
    )
    for move in moves:
        _offer(logs, profile, path, move, trials)
        for k in range(1, len(path)):
            for a in range(width):
                best[k, a] = np.inf
                for b in range(width):
                    dx = (trials[k, a, 0] - trials[k - 1, b, 0]) * (trials[k, a, 3] + trials[k - 1, b, 3])
                    dz = (trials[k, a, 1] - trials[k - 1, b, 1]) * (trials[k, a, 2] + trials[k - 1, b, 2])
                    time = best[k - 1, b] + np.sqrt(dx * dx + dz * dz)
                    if time < best[k, a]:
                        best[k, a], via[k, a] = time, b
        chosen = 0
        for k in range(len(path) - 1, 0, -1):
            path[k, 0], path[k, 1], chosen = trials[k, chosen, 0], trials[k, chosen, 1], via[k, chosen]
    return path


@inline
def _offer(logs: Array, profile: Array, path: Array, move: float, trials: Array) -> None:
    """Fill in the places to which each corner may move, across the ray, and the slownesses there. The ends stay."""
    last = len(path) - 1
    for k in range(last + 1):
        for a in range(trials.shape[1]):
            x, z = path[k, 0], path[k, 1]
            if 0 < k < last:
                dx, dz = path[k + 1, 0] - path[k - 1, 0], path[k + 1, 1] - path[k - 1, 1]
                aside = move * (a - _ASIDE) / (np.sqrt(dx * dx + dz * dz) + 1e-12)
                x, z = _in_rock(logs, profile, x - aside * dz, z + aside * dx)
            trials[k, a, 0], trials[k, a, 1] = x, z
            trials[k, a, 2], trials[k, a, 3] = slownesses(logs, x, z)
