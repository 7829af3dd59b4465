"""Errors that each pick takes from one or two stations, taken out without a matrix of picks by stations.

With L the Kalman filter and A the sparse matrix of each pick's stations, such errors lie along the orthonormal vectors
L A M. The factors are applied in turn, which costs a few operations a pick however many stations there are.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from bayesaniso.arrays import Array
from bayesaniso.deferred import ops
from bayesaniso.noise.filters import Kalman, Mapped, blocks_of, directions
from bayesaniso.noise.structure import Shared, Sizes


class StaticFilter:
    """Takes the `terms` with sparse bases out of picks whose white and drifting errors `kalman` has made independent.

    Attributes:
        gram: The products of the bases, each after `kalman`.
        gains: The variance along each direction.
    """

    def __init__(self, terms: Sequence[Shared], sizes: Sizes, kalman: Kalman) -> None:
        self._loads, self._kalman = scipy.sparse.hstack([term.loads for term in terms], format="csr"), kalman
        blocks = (block for term in terms for block in blocks_of(term.basis, len(term.basis)))
        self.gram = np.hstack([self._loads.T @ kalman.solve(block) for block in blocks])
        self.gains, self._mixing = directions(self.gram, terms, sizes)
        self._core = self._between(1 - (1 + self.gains) ** -0.5)

    @property
    def relief(self) -> Mapped:
        """L' F, where the filter's square is 1 - F F'."""
        statics = self._mixing * np.sqrt(self.gains / (1 + self.gains))
        return lambda block: self._kalman.solve(self._loads @ block), statics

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
