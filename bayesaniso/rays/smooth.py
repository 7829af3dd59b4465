"""Times along given rays through a grid whose velocities are interpolated. Kilometres and seconds throughout.

The logarithm of a velocity is bilinear between the cells' centres, and goes on linearly to the grid's edge. A diving
ray needs that: through uniform cells it would be a staircase of head waves, each seeing one row alone.

`logs` holds log Vv and then log Vh, shaped (2, z, x), or one isotropic log V, shaped (1, z, x).
"""

import numpy as np
from scipy import sparse

from bayesaniso.rays.grid import Array, Indices, kernel
from bayesaniso.rays.strata import inline


@inline
def _between(position: float, count: int) -> tuple[int, int, float]:
    """The two cells whose centres give the value at a position along one axis, and the share of the second."""
    low = max(min(int(position - 0.5), count - 2), 0)
    return low, min(low + 1, count - 1), position - 0.5 - low


@inline
def slownesses(logs: Array, x: float, z: float) -> tuple[float, float]:
    """1 / Vv and 1 / Vh at a point, in cells from the grid's corner."""
    (i, i1, a), (j, j1, b) = _between(x, logs.shape[2]), _between(z, logs.shape[1])
    down = across = 0.0
    for field in range(len(logs)):
        upper = logs[field, j, i] + a * (logs[field, j, i1] - logs[field, j, i])
        lower = logs[field, j1, i] + a * (logs[field, j1, i1] - logs[field, j1, i])
        across = np.exp(b * (upper - lower) - upper)
        down = down if field else across
    return down, across


def times_along(logs: Array, corners: Array, first: Indices, size: float) -> tuple[Array, sparse.csr_array]:
    """The times along polylines, and minus their derivatives by the flattened `logs`, a row a ray.

    Ray i has the `corners` first[i] to first[i + 1], in cells of this `size`. Its steps must be short beside a cell.
    """
    times, columns, shares = _integrated(logs, corners, first, size)
    starts = 4 * len(logs) * (first - np.arange(first.size))
    matrix = sparse.csr_array((shares.ravel(), columns.ravel(), starts), (times.size, logs.size))
    matrix.sum_duplicates()
    return times, matrix


@kernel
def _integrated(logs: Array, corners: Array, first: Indices, size: float) -> tuple[Array, Indices, Array]:
    """Each ray's time; and for each step and field, the four cells that govern it and their shares of its time."""
    (fields, nz, nx), times = logs.shape, np.zeros(first.size - 1)
    shape = (len(corners) - times.size, fields, 4)
    columns, shares = np.empty(shape, np.int64), np.empty(shape)
    for ray in range(times.size):
        for k in range(first[ray], first[ray + 1] - 1):
            dx, dz = corners[k + 1, 0] - corners[k, 0], corners[k + 1, 1] - corners[k, 1]
            x, z = corners[k, 0] + dx / 2, corners[k, 1] + dz / 2
            (down, across), (i, i1, a), (j, j1, b) = slownesses(logs, x, z), _between(x, nx), _between(z, nz)
            vertical, horizontal = (size * dz * down) ** 2, (size * dx * across) ** 2
            time = np.sqrt(vertical + horizontal)
            times[ray] += time
            for field in range(fields):
                part = time if fields == 1 else (horizontal if field else vertical) / max(time, 1e-300)
                for cell in range(4):
                    right, lower = cell % 2, cell // 2
                    columns[k - ray, field, cell] = (field * nz + (j1 if lower else j)) * nx + (i1 if right else i)
                    shares[k - ray, field, cell] = part * (a if right else 1 - a) * (b if lower else 1 - b)
    return times, columns, shares


@kernel
def product(vector: Array, starts: Indices, columns: Indices, values: Array) -> tuple[Array]:
    """A sparse matrix in compressed rows, times a vector."""
    result = np.zeros(starts.size - 1)
    for row in range(result.size):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * vector[columns[k]]
        result[row] = total
    return (result,)


@kernel
def product_pullback(vector: Array, starts: Indices, columns: Indices, values: Array, weights: Array) -> tuple[Array]:
    """The gradient of `weights . product` in the vector."""
    gradient = np.zeros(vector.size)
    for row in range(weights.size):
        for k in range(starts[row], starts[row + 1]):
            gradient[columns[k]] += values[k] * weights[row]
    return (gradient,)
