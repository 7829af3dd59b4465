"""The unknowns of events, integrated out as errors that are far larger than any other.

An event's origin time and place move only its own picks, so their covariance is a small block for each event, and the
cost is linear in the events.
"""

from functools import partial

import numpy as np
import scipy

from bayesaniso.arrays import Array
from bayesaniso.deferred import ops
from bayesaniso.noise.filters import Kalman, Mapped
from bayesaniso.noise.structure import EventUnknowns

_FAINT = 1e-4  # a direction that adds less than this share of variance, such as the way round a ring, adds none


class EventFilter:
    """Takes the events' directions out of picks whose other errors `kalman` has made independent.

    That must not mix the picks of different events. So one column of `vectors` holds a direction of every event.

    Attributes:
        vectors: (pick, unknown), orthonormal within each event.
        gains: (event, unknown), the variance along each.
    """

    def __init__(self, unknowns: EventUnknowns, kalman: Kalman) -> None:
        self.event, self._kalman, basis = unknowns.event, kalman, kalman(unknowns.basis)
        gram = np.zeros((self.event.max() + 1, basis.shape[1], basis.shape[1]))
        np.add.at(gram, self.event, basis[:, :, None] * basis[:, None])
        gains, turns = np.linalg.eigh(gram)
        self.gains = np.where(gains > _FAINT + 1e-13 * gains[:, -1:], gains, 0.0)
        turns = turns / np.sqrt(np.where(self.gains > 0, gains, np.inf))[:, None]
        self.vectors, self.shrinks = np.einsum("pi,pij->pj", basis, turns[self.event]), 1 - (1 + self.gains) ** -0.5
        columns = self.event[:, None] * basis.shape[1] + np.arange(basis.shape[1])
        parts = self.vectors.ravel(), columns.ravel(), np.arange(0, basis.size + 1, basis.shape[1])
        self._sparse = scipy.sparse.csr_array(parts, (len(basis), gains.size))

    @property
    def relief(self) -> Mapped:
        """L' F, where L is the Kalman filter and within each event this filter's square is 1 - F F'."""
        return partial(self._kalman, back=True), self.vectors * np.sqrt(self.gains / (1 + self.gains))[self.event]

    def applied(self, values: Array) -> Array:
        """To values (pick,) or (pick, column)."""
        return self._shrunk(values, self.shrinks)

    def undone(self, values: Array) -> Array:
        return self._shrunk(values, 1 - np.sqrt(1 + self.gains))

    @property
    def op(self) -> "ops.base.KernelOp":
        return ops.events.WhitenEvents()

    def op_inputs(self) -> list[np.ndarray]:
        return [self.event, np.ascontiguousarray(self.vectors), self.shrinks]

    def _shrunk(self, values: Array, shrinks: Array) -> Array:
        return values - self._sparse @ ((self._sparse.T @ values).T * shrinks.ravel()).T
