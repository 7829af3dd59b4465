"""Cholesky factors of a sparse precision that is banded, but for a few dense rows and columns."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cholesky, cholesky_banded, lapack, solve_triangular

Array = NDArray[np.float64]

_MANY_COLUMNS, _BLOCK = 8, 128


class Bordered:
    """A symmetric matrix, reordered by `places` into a band; those with an infinite place form its border."""

    def __init__(self, matrix: sparse.sparray, places: Array) -> None:
        self.order, self.inner = np.argsort(places, kind="stable"), int(np.isfinite(places).sum())
        self._rank = np.argsort(self.order)
        rows, columns, _ = entries = self._lower(matrix)
        width = np.max((rows - columns)[rows < self.inner], initial=0)
        self.band = np.zeros((width + 1, self.inner), order="F")
        self.border = np.zeros((places.size - self.inner, places.size))
        self._add(entries, self.band, self.border)

    def factor(self, scale: float, extra: sparse.sparray) -> "Factor":
        """The factor of `scale` times this matrix plus `extra`, which must lie within its band."""
        band, border = scale * self.band, scale * self.border
        self._add(self._lower(extra), band, border)
        return Factor(band, border, self.order)

    def _lower(self, matrix: sparse.sparray) -> tuple[NDArray, NDArray, Array]:
        entries = matrix.tocsr().tocoo()
        rows, columns = self._rank[entries.row], self._rank[entries.col]
        return rows[lower := rows >= columns], columns[lower], entries.data[lower]

    def _add(self, entries: tuple[NDArray, NDArray, Array], band: Array, border: Array) -> None:
        rows, columns, values = entries
        inside = rows < self.inner
        band[(rows - columns)[inside], columns[inside]] += values[inside]
        border[rows[~inside] - self.inner, columns[~inside]] += values[~inside]


class Factor:
    """L, with L L' the precision. It turns standard normal z into x = L'^-1 z, and a gradient in x into one in z."""

    def __init__(self, band: Array, border: Array, order: NDArray) -> None:
        self._order, self._inner = order, band.shape[1]
        self._band = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        self._edge = self._in_band(border[:, : self._inner].T, "N").T
        self._corner = cholesky(border[:, self._inner :] - self._edge @ self._edge.T, lower=True, check_finite=False)
        self.log_determinant = float(np.log(self._band[0]).sum() + np.log(np.diag(self._corner)).sum())

    def whiten(self, gradient: Array) -> Array:
        """L^-1 times a vector, or times columns."""
        inner, outer = np.split(gradient[self._order], [self._inner])
        inner = self._in_band(inner, "N")
        outer = solve_triangular(self._corner, outer - self._edge @ inner, lower=True, check_finite=False)
        return np.concatenate([inner, outer])

    def colour(self, z: Array) -> Array:
        """L'^-1 times a vector, or times columns."""
        inner, outer = np.split(z, [self._inner])
        outer, x = solve_triangular(self._corner, outer, lower=True, trans="T", check_finite=False), np.empty_like(z)
        x[self._order] = np.concatenate([self._in_band(inner - self._edge.T @ outer, "T"), outer])
        return x

    def solve(self, gradient: Array) -> Array:
        return self.colour(self.whiten(gradient))

    def _in_band(self, values: Array, transposed: str) -> Array:
        columns = values.reshape(self._inner, -1)
        if columns.shape[1] < _MANY_COLUMNS:
            return lapack.dtbtrs(self._band, columns, "L", transposed)[0].reshape(values.shape)
        return self._in_blocks(np.array(columns, order="C"), transposed)

    def _in_blocks(self, x: Array, transposed: str) -> Array:
        """LAPACK's banded solver takes one column at a time, and dense panels are many times quicker."""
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
    """Like a `Factor`, for the precision L L' - Y Y', where Y is a few `columns`."""

    def __init__(self, factor: Factor, columns: Array) -> None:
        self._factor, self._columns = factor, factor.whiten(columns)
        losses, vectors = np.linalg.eigh(self._columns.T @ self._columns)
        losses, vectors = np.minimum(losses[losses > 1e-3], 1 - 1e-10), vectors[:, losses > 1e-3]
        self._columns = self._columns @ (vectors / np.sqrt(losses))
        self._stretch = (1 - losses) ** -0.5 - 1
        self.log_determinant = factor.log_determinant + float(np.log1p(-losses).sum() / 2)

    def whiten(self, gradient: Array) -> Array:
        return self._stretched(self._factor.whiten(gradient))

    def colour(self, z: Array) -> Array:
        return self._factor.colour(self._stretched(z))

    def solve(self, gradient: Array) -> Array:
        return self.colour(self.whiten(gradient))

    def _stretched(self, z: Array) -> Array:
        return z + self._columns @ ((self._columns.T @ z).T * self._stretch).T
