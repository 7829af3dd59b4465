"""The parts from which a covariance whitens its picks: a Kalman filter, and the directions of shared errors."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from bayesaniso.arrays import Array
from bayesaniso.deferred import ops
from bayesaniso.noise.structure import Gathers, Shared, Sizes

_FAINT = 0.03  # a direction in which the shared errors add less than this share of variance is taken to have none
_BLOCK, _FEWEST_COLUMNS = 2**19, 16  # values in a block of columns, so that the work on it stays in the cache

Mapped = tuple[Callable[[Array], Array], Array]  # a matrix, as a linear map and the columns that it is to be applied to


class Kalman:
    """The filter that whitens errors which are partly each pick's `own` and partly a `drift` along gathers (both s²).

    Attributes:
        steps: As `ops.decorrelation` describes them.
        precision: The diagonal of the inverse of those errors' covariance.
    """

    def __init__(self, own: Array, drift: float, gathers: Gathers) -> None:
        self.order = gathers.order
        self.steps, self.precision = ops.decorrelation.kalman(own, drift, self.order, gathers.correlation)

    def __call__(self, values: Array, *, back: bool = False) -> Array:
        """Apply it, or its transpose, to values (pick,) or (pick, column)."""
        kernel = ops.decorrelation.filtered_back if back else ops.decorrelation.filtered
        columns = np.ascontiguousarray(values[:, None] if values.ndim == 1 else values)
        return kernel(columns, self.order, self.steps).reshape(values.shape)

    def solve(self, values: Array) -> Array:
        return self(self(values), back=True)


def directions(gram: Array, terms: Sequence[Shared], sizes: Sizes) -> tuple[Array, Array]:
    """The variances that some terms add to whitened picks, and the mixing of their bases that gives each direction.

    `gram` holds the products of the whitened bases. The directions are orthonormal.
    """
    root = scipy.linalg.block_diag(np.empty((0, 0)), *(term.root(sizes) for term in terms))
    values, vectors = scipy.linalg.eigh(root.T @ gram @ root, driver="evd") if root.size else (np.empty(0), root)
    return values[kept := values > _FAINT], root @ vectors[:, kept] / np.sqrt(values[kept])


def blocks_of(matrix: Array, picks: int) -> list[Array]:
    """The columns of a matrix, in blocks that are small enough to be turned into picks and back in the cache."""
    width = max(_BLOCK // max(picks, 1), _FEWEST_COLUMNS)
    return [matrix[:, start : start + width] for start in range(0, matrix.shape[1], width)]


def side_by_side(picks: int, *parts: Mapped) -> Array:
    """Form some matrices, and return them together as (pick, column).

    The columns are taken a few at a time, since each step of a map would otherwise need a whole matrix for itself.
    """
    result, done = np.empty((picks, sum(matrix.shape[1] for _, matrix in parts))), 0
    for apply, matrix in parts:
        for block in blocks_of(matrix, picks):
            result[:, done : (done := done + block.shape[1])] = apply(block)
    return result
