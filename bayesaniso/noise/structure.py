"""Which errors the picks of a survey share, apart from how large those errors are."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from bayesaniso.arrays import Array, Index, Mask, Values
from bayesaniso.deferred import ops
from bayesaniso.geometry import Picks

Sizes = Mapping[str, Array]  # by parameter, the standard deviation of each of its parts, in s or as a fraction

_RUN, _SKIP = 4, (8, 16)  # a simulated run of wild picks: its mean length, and how late it is in pick errors
_LARGE, _NEARLY_EMPTY = 100_000, 0.05  # the entries of a sparse basis, and the most of them that are not zero


class Sizing(NamedTuple):
    """All that the covariance of a table's picks follows from, which a run stores.

    Attributes:
        earth: The earth along whose rays the errors were sized.
        times: Through that earth, in s.
        wild: The further variance (s²) of each pick, which is zero unless it is wild.
        common: Whether the gathers along which picks drift have a common "source" or "receiver", if known.
    """

    earth: Values
    times: Array
    sizes: Sizes
    wild: Array
    common: str | None


class Layered(NamedTuple):
    """A survey's layers, as far as the terms for a wrong structure need them.

    Attributes:
        times_between: Gives the times (s) if the sources and the receivers lay at other positions (pick, xyz).
        times_with: Gives them if the interfaces lay at other depths.
        speeds: The velocity (wave, layer, angle) in km/s, at even steps of the squared sine of the angle from the axis.
        wave: Which of those waves each pick is.
    """

    times_between: Callable[[Array, Array], Array]
    times_with: Callable[[Array], Array]
    speeds: Array
    wave: Index

    @property
    def size(self) -> int:
        """The number of layers."""
        return int(self.speeds.shape[1])

    def speed(self, rows: Index, layer: Index, sine_squared: Array) -> Array:
        """The velocity (km/s) of the waves of some picks, in layers and at angles that are shaped (pick, leg)."""
        position = sine_squared * (self.speeds.shape[-1] - 1)
        first = np.minimum(position.astype(int), self.speeds.shape[-1] - 2)
        low, high = (self.speeds[self.wave[rows, None], layer, first + k] for k in (0, 1))
        return np.asarray(low + (position - first) * (high - low))


@dataclass(frozen=True)
class Survey:
    """Picks in a fitted or a true earth, as the terms of an error model need them.

    Attributes:
        fitted: The first of the `picks`, or all. They alone set the lengths and meshes of the terms, so that further
            picks, which are being predicted, do not change the covariance that the fit used.
        times: Through that earth, in s.
        residual: The picks less those times; zero in a simulation.
        paths: Gives the corners (ray, point, xyz) of some rows' rays in km, padded with NaN.
        region: Gives the number of the layer or cell that holds each point (..., xyz).
        slowness: Gives the change of each time (s/km) as its `source` or `receiver` moves along a horizontal vector.
    """

    picks: Picks
    fitted: Picks
    times: Array
    residual: Array
    paths: Callable[[NDArray[np.int64]], Array]
    region: Callable[[Array], NDArray[np.int64]]
    slowness: Callable[[str, Array], Array]
    layered: Layered | None = None


@dataclass(frozen=True)
class Shared:
    """Errors `basis @ u`, where u has the covariance of the `correlations`, each times its size squared.

    `size` names the parameter that holds those. Without one they are 1, and `stated` names the key of the model file
    that is in the basis already. `places` (k, xyz) lets the report draw u, and `units` lets it give u in words.
    """

    label: str
    size: str | None
    basis: Array
    correlations: list[Array]
    places: Array | None = None
    stated: str | None = None
    units: str | None = None

    @cached_property
    def is_sparse(self) -> bool:
        """Whether the basis is so large, and so nearly empty, that products with it are quicker as a sparse matrix."""
        return self.basis.size >= _LARGE and int(np.count_nonzero(self.basis)) <= _NEARLY_EMPTY * self.basis.size

    @cached_property
    def loads(self) -> "Array | scipy.sparse.csr_array":
        """The basis, in the form that is quicker to multiply by."""
        return scipy.sparse.csr_array(self.basis) if self.is_sparse else self.basis

    def covariance(self, sizes: Sizes) -> Array:
        parts = zip(sizes[self.size] if self.size else [1.0], self.correlations, strict=True)
        return np.sum([size**2 * correlation for size, correlation in parts], axis=0)

    def root(self, sizes: Sizes) -> Array:
        covariance = self.covariance(sizes)
        return np.linalg.cholesky(covariance + (1e-9 * covariance.max() + 1e-200) * np.eye(len(covariance)))


@dataclass(frozen=True)
class Gathers:
    """The rows in `order`, gather by gather, with the correlation of each one's drift with that of the one before."""

    order: NDArray[np.int64]
    correlation: Array
    common: str = "source"

    def correlate(self, values: Array) -> Array:
        """The drift's correlation matrix times values (row, column)."""
        carried = ops.decorrelation.carried
        values, backwards = np.ascontiguousarray(values), (self.order[::-1].copy(), np.roll(self.correlation[::-1], 1))
        return carried(values, self.order, self.correlation) + carried(values, *backwards) - values

    def quadratic_form(self, values: Array) -> float:
        """The sum of v' R v over the columns v of the values, where R is the drift's correlation matrix."""
        return float(ops.decorrelation.quadratic_form(np.ascontiguousarray(values), self.order, self.correlation))

    def draw(self, rng: np.random.Generator) -> Array:
        carried = ops.decorrelation.carried
        fresh = np.empty((self.order.size, 1))
        fresh[self.order, 0] = np.sqrt(1 - self.correlation**2) * rng.standard_normal(self.order.size)
        return carried(fresh, self.order, self.correlation)[:, 0]


class EventUnknowns(NamedTuple):
    """Each pick's `event`, from 0, and the change of its time (s) for a prior width of each of that one's unknowns."""

    event: Index
    basis: Array

    def of_rows(self, rows: Mask) -> "EventUnknowns":
        return EventUnknowns(self.event[rows], self.basis[rows])


@dataclass(frozen=True)
class Structure:
    """What the terms have added. `drift` names the size of the drift along `gathers`, if there is any."""

    gathers: Gathers
    shared: Sequence[Shared] = ()
    drift: str | None = None
    wild_share: float = 0.0
    events: EventUnknowns | None = None

    def with_shared(self, *errors: Shared) -> Self:
        return replace(self, shared=(*self.shared, *errors))

    def without(self, sizes: Collection[str]) -> Self:
        return replace(self, shared=[term for term in self.shared if term.size not in sizes])

    def with_stated_scaled(self, key: str, factor: float) -> Self:
        """With the error that the model file states under this key so many times as large."""
        return replace(self, shared=[replace(t, basis=factor * t.basis) if t.stated == key else t for t in self.shared])

    def draw(self, sizes: Sizes, white: Array, rng: np.random.Generator) -> Array:
        """Errors (s) of these sizes, to add to white ones of the scale `white`."""
        errors = np.zeros(self.gathers.order.size)
        for term in self.shared:
            errors += term.basis @ (term.root(sizes) @ rng.standard_normal(term.basis.shape[1]))
        if self.drift:
            errors += sizes[self.drift] * self.gathers.draw(rng)
        return errors + white * self._skips(rng)

    def times(self, sizes: Sizes, values: Array) -> Array:
        """The covariance of the errors that picks share, times values (row, column)."""
        product = sizes[self.drift] ** 2 * self.gathers.correlate(values) if self.drift else np.zeros(values.shape)
        return sum((t.loads @ (t.covariance(sizes) @ (t.loads.T @ values)) for t in self.shared), product)

    def _skips(self, rng: np.random.Generator) -> Array:
        order, late = self.gathers.order, np.zeros(self.gathers.order.size)
        gather = np.cumsum(self.gathers.correlation == 0)
        for start in np.flatnonzero(rng.random(order.size) < self.wild_share / _RUN):
            run = slice(start, start + rng.geometric(1 / _RUN))
            late[order[run][gather[run] == gather[start]]] = rng.uniform(*_SKIP)
        return late
