"""Cholesky factors of a sparse precision that is banded, but for a few dense rows and columns."""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cholesky, cholesky_banded, solve_triangular

from bayesaniso.runtime.jit import compiled

Array = NDArray[np.float64]

_MANY_COLUMNS, _BLOCK = 8, 128
_SLIGHT = 0.02  # a sampler does not notice a direction whose width is off by less than this share


class Bordered:
    """J'J, reordered by `places` into a band. Columns with an infinite place form its border, and J must not see them.

    The band has room for the matrices that have the `pattern`.
    """

    def __init__(self, design: sparse.sparray, pattern: sparse.sparray, places: Array) -> None:
        self.order, self.inner = np.argsort(places, kind="stable"), int(np.isfinite(places).sum())
        self._rank = np.argsort(self.order)
        rows, columns, _ = self._lower(pattern)
        ranked = sparse.csr_array(design)[:, self.order[: self.inner]]
        ranked.sum_duplicates()
        starts, ranks = ranked.indptr.astype(np.int64), ranked.indices.astype(np.int64)
        spans = ranks[starts[1:][seen := np.diff(starts) > 0] - 1] - ranks[starts[:-1][seen]]
        width = max(np.max((rows - columns)[rows < self.inner], initial=0), spans.max(initial=0))
        self.band = _gram(starts, ranks, ranked.data, np.zeros((self.inner, width + 1))).T

    def factor(self, scale: float, extra: sparse.sparray) -> "Factor":
        """Factorise `scale` times this matrix plus `extra`, which must have the pattern."""
        band, border = scale * self.band, np.zeros((self.order.size - self.inner, self.order.size))
        rows, columns, values = self._lower(extra)
        inside = rows < self.inner
        band[(rows - columns)[inside], columns[inside]] += values[inside]
        border[rows[~inside] - self.inner, columns[~inside]] += values[~inside]
        return Factor(band, border, self.order)

    def _lower(self, matrix: sparse.sparray) -> tuple[NDArray, NDArray, Array]:
        entries = matrix.tocsr().tocoo()
        rows, columns = self._rank[entries.row], self._rank[entries.col]
        return rows[lower := rows >= columns], columns[lower], entries.data[lower]


@compiled()
def _gram(starts: NDArray, columns: NDArray, values: Array, band: Array) -> Array:
    """Add J'J to a band (column, distance below the diagonal), for J in compressed rows with rising columns."""
    for row in range(starts.size - 1):
        for i in range(starts[row], starts[row + 1]):
            line = band[columns[i]]
            for j in range(np.uint64(i), np.uint64(starts[row + 1])):
                line[np.uint64(columns[j] - columns[i])] += values[i] * values[j]
    return band


@compiled(fastmath={"reassoc", "contract"})
def _substituted(band: NDArray, x: Array, transposed: bool) -> Array:
    """Solve in place with a lower triangle in that layout. Both may be in single precision."""
    for step in range(x.size):
        i = x.size - 1 - step if transposed else step
        below = x[i + 1 : i + band.shape[1]]
        line, own = band[i, 1 : 1 + below.size], x[i]
        if transposed:
            for j in range(below.size):  # backwards, so that the whole band is read in one direction
                k = np.uint64(below.size - 1 - j)
                own -= line[k] * below[k]
        x[i] = own = own / band[i, 0]
        if not transposed:
            for j in range(below.size):
                below[j] -= line[j] * own
    return x


class Factor:
    """L, with L L' the precision. It turns standard normal z into x = L'^-1 z, and a gradient in x into one in z."""

    def __init__(self, band: Array, border: Array, order: NDArray) -> None:
        self._order, self._inner = order, band.shape[1]
        self._band = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        self._edge = self._in_band(border[:, : self._inner].T, "N").T
        self._corner = cholesky(border[:, self._inner :] - self._edge @ self._edge.T, lower=True, check_finite=False)
        self.log_determinant = float(np.log(self._band[0]).sum() + np.log(np.diag(self._corner)).sum())

    def in_single_precision(self) -> Self:
        """Return a copy in single precision, which halves a solve's time. A sampler is exact under any linear map."""
        other = copy(self)
        other._band = self._band.astype(np.float32)
        return other

    def whiten(self, gradient: Array) -> Array:
        """Multiply a vector, or columns, by L^-1."""
        inner, outer = np.split(gradient[self._order], [self._inner])
        inner = self._in_band(inner, "N")
        outer = solve_triangular(self._corner, outer - self._edge @ inner, lower=True, check_finite=False)
        return np.concatenate([inner, outer])

    def colour(self, z: Array) -> Array:
        """Multiply a vector, or columns, by L'^-1."""
        inner, outer = np.split(z, [self._inner])
        outer, x = solve_triangular(self._corner, outer, lower=True, trans="T", check_finite=False), np.empty_like(z)
        x[self._order] = np.concatenate([self._in_band(inner - self._edge.T @ outer, "T"), outer])
        return x

    def solve(self, gradient: Array) -> Array:
        return self.colour(self.whiten(gradient))

    def _in_band(self, values: Array, transposed: str) -> Array:
        columns = values.reshape(self._inner, -1)
        if columns.shape[1] < _MANY_COLUMNS:
            band = self._band.T
            solved = [_substituted(band, column.astype(band.dtype), transposed == "T") for column in columns.T]
            return np.array(solved, float).T.reshape(values.shape)
        return self._in_blocks(np.array(columns, order="C"), transposed)

    def _in_blocks(self, x: Array, transposed: str) -> Array:
        """Solve in dense panels, which is many times quicker when there are many columns."""
        height, starts = len(self._band), range(0, self._inner, _BLOCK)
        for start in starts if transposed == "N" else reversed(starts):
            size = min(_BLOCK, self._inner - start)
            skewed = np.zeros((size, size + height))
            skewed[:, :height] = self._band[:, start : start + size].T
            panel = skewed.ravel()[: size * (size + height - 1)].reshape(size, -1)[:, : self._inner - start]
            own, below = x[start : start + size], x[start + size : start + panel.shape[1]]
            if transposed == "N":
                own[:] = solve_triangular(panel[:, :size], own, trans="T", check_finite=False)
                below -= panel[:, size:].T @ own
            else:
                own[:] = solve_triangular(panel[:, :size], own - panel[:, size:] @ below, check_finite=False)
        return x


class Downdated:
    """Like a `Factor`, for the precision L L' - Y Y', where Y is a few `columns`; if `added`, for L L' + Y Y'."""

    def __init__(self, factor: "Factor | Downdated", columns: Array, *, added: bool = False) -> None:
        self._factor, self._columns = factor, factor.whiten(columns)
        losses, vectors = np.linalg.eigh(self._columns.T @ self._columns)
        losses, vectors = losses[losses > 1e-3], vectors[:, losses > 1e-3]
        losses = -losses if added else np.minimum(losses, 1 - 1e-10)
        self._columns = self._columns @ (vectors / np.sqrt(abs(losses)))
        self._stretch = (1 - losses) ** -0.5 - 1
        self.log_determinant: float = factor.log_determinant + float(np.log1p(-losses).sum() / 2)

    def in_single_precision(self) -> Self:
        """Return a quicker copy for a sampler. It also leaves out the directions that are hardly stretched."""
        other = copy(self)
        other._factor, matters = self._factor.in_single_precision(), abs(self._stretch) > _SLIGHT
        other._columns, other._stretch = self._columns[:, matters].astype(np.float32, "F"), self._stretch[matters]
        return other

    def whiten(self, gradient: Array) -> Array:
        return self._stretched(self._factor.whiten(gradient))

    def colour(self, z: Array) -> Array:
        return self._factor.colour(self._stretched(z))

    def solve(self, gradient: Array) -> Array:
        return self.colour(self.whiten(gradient))

    def _stretched(self, z: Array) -> Array:
        along = (self._columns.T @ z.astype(self._columns.dtype, copy=False)).T * self._stretch
        return z + self._columns @ along.T.astype(self._columns.dtype, copy=False)
