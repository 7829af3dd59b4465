"""The covariance of picks whose errors have known sizes. No matrix is picks by picks; `ops.decorrelation` says how."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from bayesaniso.arrays import Array
from bayesaniso.deferred import ops
from bayesaniso.noise.events import EventFilter
from bayesaniso.noise.filters import Kalman, directions, side_by_side
from bayesaniso.noise.statics import StaticFilter
from bayesaniso.noise.structure import Gathers, Shared, Sizes, Structure

PICKING, DRIFT, WILD = "picking", "drifting picks", "wild picks"


class Covariance:
    """C, for white errors of the scale `white` (s), a further variance `wild` (s²), and the terms of a structure.

    Its methods take residuals shaped (row,) or (row, column). `slack` is by how much the picks' chi-squared falls
    short of its degrees of freedom, because C allows for errors that they cannot rule out but do not show.
    """

    def __init__(self, structure: Structure, sizes: Sizes, white: Array, wild: Array) -> None:
        self.structure, self.sizes, self.white, self.wild, self.slack = structure, sizes, white, wild, 0.0
        self.own, self._order = white**2 + wild, structure.gathers.order
        self.drift = float(sizes[structure.drift][0]) ** 2 if structure.drift else 0.0
        self.kalman = Kalman(self.own, self.drift, structure.gathers)
        self._sparse = [term for term in structure.shared if term.is_sparse and not structure.events]
        self._dense = [term for term in structure.shared if not term.is_sparse or structure.events]
        self._statics = StaticFilter(self._sparse, sizes, self.kalman) if self._sparse else None
        self._inner = EventFilter(structure.events, self.kalman) if structure.events else self._statics
        bases = side_by_side(white.size, *((self.filtered, term.basis) for term in self._dense))
        self._gram = bases.T @ bases
        self.gains, self._mixing = directions(self._gram, self._dense, sizes)
        self.vectors, self.shrinks = bases @ self._mixing, 1 - (1 + self.gains) ** -0.5

    def with_slack(self, slack: float) -> "Covariance":
        other = copy(self)
        other.slack = slack
        return other

    @property
    def log_determinant(self) -> float:
        gains = np.append(self.gains, self._inner.gains if self._inner else [])
        return float(np.log1p(gains).sum() - 2 * np.log(self.kalman.steps[ops.decorrelation.WEIGHT]).sum())

    def filtered(self, values: Array, *, back: bool = False) -> Array:
        """The Kalman filter and then that of any events' unknowns or sparse statics; or the transpose of the two."""
        if not self._inner:
            return self.kalman(values, back=back)
        return self.kalman(self._inner.applied(values), back=True) if back else self._inner.applied(self.kalman(values))

    def whiten(self, values: Array) -> Array:
        """W times the values, where W'W is the inverse of C."""
        return self._shrunk(self.filtered(values), self.shrinks)

    def solve(self, values: Array) -> Array:
        """The inverse of C times the values."""

        def solved(block: Array) -> Array:
            return self.filtered(self._shrunk(self.filtered(block), self.gains / (1 + self.gains)), back=True)

        return solved(values) if values.ndim == 1 else side_by_side(len(values), (solved, values))

    @cached_property
    def relief(self) -> Array:
        """F, such that the inverse of C is that of its white and drifting part, less F F'.

        With events, its last columns hold only between picks of one event.
        """
        shared = partial(self.filtered, back=True), self.vectors
        relief = side_by_side(self.white.size, shared, *([self._inner.relief] if self._inner else []))
        relief[:, : self.gains.size] *= np.sqrt(self.gains / (1 + self.gains))
        return relief

    @cached_property
    def precision(self) -> Array:
        """The diagonal of the inverse of C."""
        return self.kalman.precision - np.einsum("ij,ij->i", self.relief, self.relief)

    def term_precisions(self) -> Iterator[tuple[Shared, Array]]:
        """Each shared term, with its basis' transpose times the inverse of C times its basis."""
        seen = self._gram @ self._mixing * np.sqrt(self.gains / (1 + self.gains))
        yield from _blocks(self._dense, self._gram, seen)
        if self._statics:
            seen = np.vstack([term.loads.T @ self.relief for term in self._sparse])
            yield from _blocks(self._sparse, self._statics.gram, seen)

    def variances(self, gain: Array) -> dict[str, Array]:
        """By source of error, the variance that it gives each column of `gain` (row, column) times the picks."""
        found = {PICKING: self.white**2 @ gain**2}
        if self.structure.wild_share:
            found[WILD] = self.wild @ gain**2
        if self.structure.drift:
            found[DRIFT] = self.drift * np.sum(gain * self.structure.gathers.correlate(gain), axis=0)
        for term in self.structure.shared:
            variance = np.sum((term.root(self.sizes).T @ (term.loads.T @ gain)) ** 2, axis=0)
            found[term.label] = found.get(term.label, 0) + variance
        return found

    def colour(self, white: Array) -> Array:
        """The inverse of `whiten`."""
        innovations = self._shrunk(white, 1 - np.sqrt(1 + self.gains)).reshape(len(white), -1)
        innovations = self._inner.undone(innovations) if self._inner else innovations
        correlation, gain, weight = self.kalman.steps
        innovations, gain = innovations / weight[rank := np.argsort(self._order), None], gain[rank, None]
        states = ops.decorrelation.carried(np.ascontiguousarray(gain * innovations), self._order, correlation)
        return ((1 - gain) * innovations + states).reshape(white.shape)

    def of_rows(self, rows: NDArray[np.bool_]) -> "Covariance":
        """That of the marked rows alone."""
        gathers, kept = self.structure.gathers, rows[self._order]
        decay = np.cumsum(np.log(np.maximum(gathers.correlation, 1e-300)))[kept]
        gathers = Gathers((np.cumsum(rows) - 1)[self._order[kept]], np.exp(np.diff(decay, prepend=np.inf)))
        shared = [replace(term, basis=term.basis[rows]) for term in self.structure.shared]
        structure = replace(self.structure, gathers=gathers, shared=shared)
        structure = replace(structure, events=structure.events.of_rows(rows)) if structure.events else structure
        return Covariance(structure, self.sizes, self.white[rows], self.wild[rows])

    @property
    def op(self) -> "ops.base.KernelOp":
        """The Op that does what `whiten` does."""
        return self._inner.op if self._inner else ops.decorrelation.Whiten()

    def op_inputs(self) -> list[np.ndarray]:
        """What that takes after the residuals."""
        padding = (0, -self.shrinks.size % 4)
        vectors = np.pad(np.ascontiguousarray(self.vectors.T, np.float32), (padding, (0, 0)))
        return [
            self._order,
            self.kalman.steps,
            vectors,
            np.pad(self.shrinks, padding),
            *(self._inner.op_inputs() if self._inner else ()),
        ]

    def _shrunk(self, values: Array, shrinks: Array) -> Array:
        return values - self.vectors @ ((self.vectors.T @ values).T * shrinks).T


def _blocks(terms: Sequence[Shared], gram: Array, seen: Array) -> Iterator[tuple[Shared, Array]]:
    """Each term with its own block of gram - seen seen'."""
    start = 0
    for term in terms:
        own = slice(start, start := start + term.basis.shape[1])
        yield term, gram[own, own] - seen[own] @ seen[own].T
