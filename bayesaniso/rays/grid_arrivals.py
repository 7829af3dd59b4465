"""First arrivals through a grid of elliptical cells, as polylines. Coordinates are in cells from the grid's corner.

The shortest path over nodes on the cells' edges finds the right branch, head waves included. Its zigzags would pass
for anisotropy, so it is then pulled taut and bent until no move of a corner saves time.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from bayesaniso.rays.grid import Array, Indices, crossings, kernel, off_the_line

_PARTS = 3  # into which the nodes divide a cell's edge
_LONGEST = 3.0  # cells between the corners of a finished ray
_FINEST = 0.004  # of a cell: the least move of a corner


def first_arrivals(v_vertical: Array, v_horizontal: Array, source: Array, receiver: Array) -> tuple[Array, Indices]:
    """Polylines as `grid.segments_of` takes them, for velocities shaped (z, x) and sensors shaped (pick, 2)."""
    slowness = np.stack([v_horizontal, v_vertical]) ** -2.0
    nodes, graph = _graph(slowness)
    start, end = (KDTree(nodes).query(sensors)[1] for sensors in (source, receiver))
    rays: list = [None] * len(source)
    for origin in np.unique(start):
        before = dijkstra(graph, indices=origin, return_predecessors=True)[1]
        for pick in np.flatnonzero(start == origin):
            rays[pick] = _refined(nodes, before, end[pick], source[pick], receiver[pick], slowness)
    return np.concatenate(rays), np.cumsum([0, *map(len, rays)])


def _graph(slowness: Array) -> tuple[Array, csr_array]:
    """Nodes on the cells' edges, and the time between any two of one cell."""
    nz, nx = slowness.shape[1:]
    rim = np.array([(i, j) for i in range(_PARTS + 1) for j in range(_PARTS + 1) if not (i % _PARTS and j % _PARTS)])
    corners = _PARTS * np.indices((nz, nx)).reshape(2, -1, 1)
    labels, node = np.unique((corners[0] + rim[:, 1]) * (_PARTS * nx + 1) + corners[1] + rim[:, 0], return_inverse=True)
    node, (a, b) = node.reshape(nz * nx, -1), np.nonzero(~np.eye(len(rim), dtype=bool))
    times = np.sqrt(slowness.reshape(2, -1).T @ ((rim[a] - rim[b]).T / _PARTS) ** 2).ravel()
    pairs = (node[:, a] * labels.size + node[:, b]).ravel()
    order = np.lexsort((times, pairs))  # two cells share each edge, and a ray along it takes the quicker
    kept = order[np.append(True, np.diff(pairs[order]) > 0)]
    graph = csr_array((times[kept], np.divmod(pairs[kept], labels.size)), shape=(labels.size,) * 2)
    return np.column_stack(np.divmod(labels, _PARTS * nx + 1)[::-1]) / _PARTS, graph


@kernel
def _refined(nodes: Array, before: Indices, end: int, source: Array, receiver: Array, slowness: Array) -> Array:
    path, node = [(receiver[0], receiver[1])], end
    while node >= 0:
        path.append((nodes[node, 0], nodes[node, 1]))
        node = before[node]
    path.append((source[0], source[1]))
    path.reverse()
    room = slowness.shape[1] + slowness.shape[2] + 8
    earth = (slowness, np.empty(room, np.int64), np.empty(room))
    path = _taut(path, earth)
    _relax(path, earth)
    while _split(path):
        _relax(path, earth)
    corners = np.empty((len(path), 2))
    for k, corner in enumerate(path):
        corners[k, 0], corners[k, 1] = corner
    for k in range(len(path) - 1):  # settle a stretch along a grid line on its quicker side
        a, b = off_the_line(path[k][0], path[k][1], path[k + 1][0], path[k + 1][1])
        if a or b:
            sign = 1 if _time(path[k], path[k + 1], a, b, earth) < _time(path[k], path[k + 1], -a, -b, earth) else -1
            for j in (k, k + 1):
                corners[j, 0], corners[j, 1] = corners[j, 0] + sign * a, corners[j, 1] + sign * b
    return corners


@kernel
def _time(start: tuple, end: tuple, a: float, b: float, earth: tuple) -> float:
    """The time along a straight line, shifted by (a, b)."""
    slowness, cell, share = earth
    nz, nx = slowness.shape[1:]
    across, down, total = (end[0] - start[0]) ** 2, (end[1] - start[1]) ** 2, 0.0
    flat = slowness.reshape(2, -1)
    for k in range(crossings(start[0] + a, start[1] + b, end[0] + a, end[1] + b, nx, nz, cell, share)):
        total += share[k] * np.sqrt(across * flat[0, cell[k]] + down * flat[1, cell[k]])
    return total


@kernel
def _leg(start: tuple, end: tuple, earth: tuple) -> float:
    a, b = off_the_line(start[0], start[1], end[0], end[1])
    time = _time(start, end, a, b, earth)
    return min(time, _time(start, end, -a, -b, earth)) if a or b else time


@kernel
def _taut(path: list, earth: tuple) -> list:
    """The quickest polyline through some of the corners, in order."""
    best, via = np.full(len(path), np.inf), np.zeros(len(path), np.int64)
    best[0] = 0
    for j in range(1, len(path)):
        for i in range(j):
            time = best[i] + _leg(path[i], path[j], earth)
            if time < best[j] * (1 - 1e-12):
                best[j], via[j] = time, i
    kept, corner = [path[-1]], len(path) - 1
    while corner > 0:
        corner = via[corner]
        kept.append(path[corner])
    kept.reverse()
    return kept


@kernel
def _split(path: list) -> bool:
    """Halve every long leg, and say whether there was one."""
    count = len(path)
    for k in range(count - 1, 0, -1):
        (x, z), (x1, z1) = path[k - 1], path[k]
        if np.hypot(x1 - x, z1 - z) > _LONGEST:
            path.insert(k, ((x + x1) / 2, (z + z1) / 2))
    return len(path) > count


@kernel
def _relax(path: list, earth: tuple) -> None:
    """Move each corner along x or z while that saves time, in ever smaller steps."""
    nz, nx = earth[0].shape[1:]
    step = 0.25
    while step > _FINEST:
        for _ in range(8):
            moved = False
            for k in range(1, len(path) - 1):
                least = _leg(path[k - 1], path[k], earth) + _leg(path[k], path[k + 1], earth)
                for a, b in ((step, 0.0), (-step, 0.0), (0.0, step), (0.0, -step)):
                    trial = (min(max(path[k][0] + a, 0.0), 1.0 * nx), min(max(path[k][1] + b, 0.0), 1.0 * nz))
                    time = _leg(path[k - 1], trial, earth) + _leg(trial, path[k + 1], earth)
                    if time < least * (1 - 1e-7):
                        path[k], least, moved = trial, time, True
            if not moved:
                break
        step /= 3
