"""Errors that each pick takes from one or two stations, taken out without a matrix of picks by stations.

With L the Kalman filter and A the sparse matrix of each pick's stations, such errors lie along the orthonormal vectors
L A M. The factors are applied in turn, which costs a few operations a pick however many stations there are.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy

from bayesaniso.arrays import Array
from bayesaniso.deferred import ops
from bayesaniso.noise.structure import Shared, Sizes

_FAINT = 0.03  # a direction in which the shared errors add less than this share of variance is taken to have none


class Filter(Protocol):
    """A linear map of values (pick,) or (pick, column), or its transpose."""

    def __call__(self, values: Array, *, back: bool = False) -> Array: ...


def directions(gram: Array, terms: Sequence[Shared], sizes: Sizes) -> tuple[Array, Array]:
    """The variances that some terms add to whitened picks, and the mixing of their bases that gives each direction.

    `gram` holds the products of the whitened bases. The directions are orthonormal.
    """
    root = scipy.linalg.block_diag(np.empty((0, 0)), *(term.root(sizes) for term in terms))
    values, vectors = scipy.linalg.eigh(root.T @ gram @ root, driver="evd") if root.size else (np.empty(0), root)
    return values[kept := values > _FAINT], root @ vectors[:, kept] / np.sqrt(values[kept])


class StaticFilter:
    """Takes the `terms` with sparse bases out of picks whose white and drifting errors `kalman` has made independent.

    Attributes:
        gram: The products of the bases, each after `kalman`.
        gains: The variance along each direction.
    """

    def __init__(self, terms: Sequence[Shared], sizes: Sizes, kalman: Filter) -> None:
        self._loads, self._kalman = scipy.sparse.hstack([term.loads for term in terms], format="csr"), kalman
        self.gram = np.hstack([self._loads.T @ kalman(kalman(term.basis), back=True) for term in terms])
        self.gains, self._mixing = directions(self.gram, terms, sizes)
        self._core = self._between(1 - (1 + self.gains) ** -0.5)

    @property
    def relief(self) -> Array:
        """F, such that the filter's square is 1 - F F'."""
        return self._kalman(self._loads @ (self._mixing * np.sqrt(self.gains / (1 + self.gains))))

    def applied(self, values: Array) -> Array:
        """To values (pick,) or (pick, column)."""
        return self._shrunk(values, self._core)

    def undone(self, values: Array) -> Array:
        return self._shrunk(values, self._between(1 - np.sqrt(1 + self.gains)))

    @property
    def op(self) -> "ops.base.KernelOp":
        return ops.decorrelation.WhitenStatics()

    def op_inputs(self) -> list[np.ndarray]:
        entries = self._loads.tocoo()
        return [entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data, self._core]

    def _between(self, shrinks: Array) -> Array:
        return (self._mixing * shrinks) @ self._mixing.T

    def _shrunk(self, values: Array, core: Array) -> Array:
        taken = self._kalman(self._loads @ (core @ (self._loads.T @ self._kalman(values, back=True))))
        return np.subtract(values, taken, out=taken)
