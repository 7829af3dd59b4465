"""A polynomial shear that straightens a thin, curved ridge: a triangular transport map (Parno and Marzouk, 2018).

A few weakly determined coordinates run along the ridge, and the data hold the rest close to a curved function of them.
So x_rest = y_rest + polynomial(y_weak), fitted by regression on points of the ridge. The ridge may also bend among the
weak coordinates, and run much further than the curvature at the mode suggests. So it is first followed along each of
them in turn, and each one then gains a polynomial in every earlier one. Such a triangular map keeps volume, so a poor
one costs speed and never accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.special import softmax

from bayesaniso.inference.density import Array
from bayesaniso.inference.modes import Mode
from bayesaniso.runtime import parallel

_WEAK = 0.03  # prior widths; over less, a ridge is taken to be straight
_MOST_WEAK, _MOST_TERMS = 19, 230  # each term costs six points on the ridge, and a quadratic in 19 has 210
_TOO_MANY = 3 * _MOST_WEAK  # weak coordinates, among which no shear of a few would straighten the ridge
_HIGHEST_DEGREE = 5
_FELT = 0.1  # standard deviations by which a prior width must move the predictions
_STRIDE, _STRIDES = 0.7, 20  # of a walk along the ridge, in standard deviations
_FAR_DOWN = 7.0  # the loss of log-density that ends a walk
_STRAIGHT = 0.5  # the log-density that a straight line may lose against the ridge
_REACH = 5.0  # standard deviations, beyond which the polynomial levels off

PullBack = Callable[[Array], Array]  # turns a gradient in a map's result into one in its argument


@dataclass(frozen=True)
class Shear:
    """x = y + coefficients monomials(whitening y - centre), where `whitening` reads the weak coordinates alone."""

    centre: Array
    whitening: Array
    powers: NDArray[np.int64]
    coefficients: Array

    def __call__(self, y: Array) -> Array:
        return y + self.monomials(y) @ self.coefficients

    def __add__(self, other: "Shear") -> "Shear":
        """The shear that makes the moves of both."""
        return Shear(
            np.append(self.centre, other.centre),
            np.vstack([self.whitening, other.whitening]),
            block_diag(self.powers, other.powers),
            np.vstack([self.coefficients, other.coefficients]),
        )

    def monomials(self, y: Array) -> Array:
        return self._products(self._levelled(y))

    def point(self, y: Array) -> tuple[Array, PullBack]:
        """Return x at one y, and the function that turns a gradient in x into one in y."""
        s = self._levelled(y)
        s[s == 0] = 1e-30
        products = self._products(s)

        def pull_back(gradient: Array) -> Array:
            by_s = (self.coefficients @ gradient * products) @ self._real_powers / s
            return gradient + (by_s * (1 - (s / _REACH) ** 2)) @ self.whitening

        return y + products @ self.coefficients, pull_back

    @cached_property
    def _real_powers(self) -> Array:
        return self.powers.astype(float)

    def _products(self, s: Array) -> Array:
        return np.concatenate([s, np.ones((*s.shape[:-1], 1))], axis=-1)[..., self._factors].prod(axis=-2)

    @cached_property
    def _factors(self) -> NDArray[np.int64]:
        """The variable (factor, term) that each monomial multiplies in; one past the last stands for 1."""
        return np.sum(np.cumsum(self.powers, axis=1) <= np.arange(self.powers.sum(1).max())[:, None, None], axis=-1)

    def _levelled(self, y: Array) -> Array:
        return _levelled(y @ self.whitening.T - self.centre)


class _Ridge:
    """The ridge through a mode, followed by Gauss-Newton steps on the mode's own Jacobian.

    A column of `tangents` moves one standard deviation along it, and leaves the earlier weak coordinates as they are.
    """

    def __init__(self, mode: Mode) -> None:
        self.mode, self.density, self._free = mode, mode.density, np.flatnonzero(mode.linear.free)
        covariance = np.linalg.inv(mode.precision)
        weak = _weakest(covariance, _felt(mode))
        self._weak = weak[: _MOST_WEAK * (weak.size <= _TOO_MANY)]
        self.weak, self.rest = self._free[self._weak], np.delete(self._free, self._weak)
        root = np.linalg.cholesky(covariance[np.ix_(self._weak, self._weak)])
        self.tangents = np.zeros((self.density.size, self.weak.size))
        self.tangents[self._free] = (
            self.density.spread[self._free, None] * np.linalg.solve(root, covariance[self._weak]).T
        )
        self.top = self.density.logp(mode.x)

    def drop(self, x: Array) -> float:
        """How far the log-density at x lies below the mode's."""
        return self.top - self.density.logp(x)

    def projection(self, held: int) -> Callable[[Array], Array]:
        """The function that brings a point onto the ridge, and keeps its first so many weak coordinates."""
        density, own = self.density, np.delete(np.arange(self._free.size), self._weak[:held])
        moved, linear = self._free[own], self.mode.linear
        step = density.spread[moved, None] * np.linalg.inv(self.mode.precision[np.ix_(own, own)])

        def onto(x: Array) -> Array:
            x = x.copy()
            for _ in range(3):
                pull = linear.likelihood_gradient(np.ravel(density.rows(x)[0]))[own]
                x[moved] += step @ (pull + (density.prior(x)[1] * density.spread)[moved])
            return x

        return onto

    def whitening(self, mean: Array, root: Array) -> tuple[Array, Array]:
        """The `centre` and `whitening` of a shear, for points whose places along the tangents have these moments."""
        whitening = np.zeros(self.tangents.T.shape)
        whitening[:, self.weak] = np.linalg.inv(self.tangents[self.weak] @ root)
        return whitening @ (self.mode.x + self.tangents @ mean), whitening


class _Walk(NamedTuple):
    """Places `along` one tangent, the `moves` from there onto the ridge, and how far the log-density `drops` there.

    The first is the mode.
    """

    along: Array
    moves: Array
    drops: Array


def _walk(ridge: _Ridge, k: int) -> _Walk:
    """Follow the ridge both ways along tangent k, with all later coordinates free, until it falls away."""
    onto, x, tangent = ridge.projection(k + 1), ridge.mode.x, ridge.tangents[:, k]
    found = [(0.0, np.zeros(x.size), 0.0)]
    for sign in (1, -1):
        moves = [np.zeros(x.size)] * 2
        for along in sign * _STRIDE * np.arange(1, _STRIDES + 1):
            drop = ridge.drop(point := onto((straight := x + along * tangent) + 2 * moves[-1] - moves[-2]))
            if drop < 3 * _FAR_DOWN:
                moves.append(point - straight)
                found.append((along, moves[-1], drop))
            if drop > _FAR_DOWN:
                break
    return _Walk(*map(np.array, zip(*found, strict=True)))


def _bends(ridge: _Ridge) -> tuple[Shear, Array, Array]:
    """The shear that follows the ridge along each tangent; and the mean and the spread of the posterior along each."""
    walks = parallel.many(lambda k: _walk(ridge, int(k)), np.arange(ridge.weak.size))
    chances = [softmax(-walk.drops) for walk in walks]
    mean = np.array([chance @ walk.along for chance, walk in zip(chances, walks, strict=True)])
    squares = np.array([chance @ walk.along**2 for chance, walk in zip(chances, walks, strict=True)])
    spread, degrees = np.sqrt(np.maximum(squares - mean**2, 0.25)), np.arange(_HIGHEST_DEGREE + 1)
    coefficients, powers = [], []
    for k, walk in enumerate(walks):
        own = degrees[: max(walk.along.size - 2, 1)]
        terms, weights = _levelled((walk.along - mean[k]) / spread[k])[:, None] ** own, np.exp(-walk.drops / 6)[:, None]
        # It must leave the mode where it is, or the misses of many short walks would add up there.
        slopes = np.linalg.lstsq(weights * (terms - terms[0])[:, 1:], weights * walk.moves)[0]
        coefficients.append(np.vstack([-terms[0, 1:] @ slopes, slopes]))
        powers.append(own[:, None])
    return Shear(*ridge.whitening(mean, np.diag(spread)), block_diag(*powers), np.vstack(coefficients)), mean, spread


def fit_shear(mode: Mode) -> Shear | None:
    """Fit the shear for a mode's ridge. Return None if that is straight, or has too many dimensions."""
    ridge, rng = _Ridge(mode), np.random.default_rng(0)
    if not ridge.weak.size:
        return None
    (bends, mean, spread), onto, logps = _bends(ridge), ridge.projection(ridge.weak.size), mode.density.logps
    probes = mode.x + (mean + 1.5 * spread * rng.standard_normal((20, mean.size))) @ ridge.tangents.T
    best = logps(np.array(parallel.many(onto, bends(probes))))
    if np.sum(best - logps(probes) > _STRAIGHT) < 3:
        return None
    shear, root, powers = bends, np.diag(spread), _powers(mean.size)
    along, moves, drops = np.empty((0, mean.size)), np.empty((0, mode.x.size)), np.empty(0)
    for _ in range(3):  # each round aims at the points that the earlier ones found
        count = 40 + 2 * len(powers)
        new = mean + (rng.uniform(0.7, 2.2, (count, 1)) * rng.standard_normal((count, mean.size))) @ root.T
        straight = mode.x + new @ ridge.tangents.T
        points = np.array(parallel.many(onto, shear(straight)))
        possible = (drop := ridge.top - logps(points)) < np.inf
        along, moves = np.vstack([along, new[possible]]), np.vstack([moves, (points - bends(straight))[possible]])
        drops = np.append(drops, drop[possible])
        weights = np.exp(-np.maximum(drops - mean.size / 2, 0) / 3)
        if weights.sum() < 2 * mean.size + 2:
            break
        mean = weights @ along / weights.sum()
        root = np.linalg.cholesky(np.atleast_2d(np.cov(along.T, aweights=weights)))
        blank = Shear(*ridge.whitening(mean, root), powers, np.zeros((len(powers), mode.x.size)))
        shear = bends + _regressed(blank, mode.x + along @ ridge.tangents.T, moves, weights)
    return shear


def _regressed(shear: Shear, points: Array, moves: Array, weights: Array) -> Shear:
    """The shear with the coefficients that best make these moves from these points."""
    terms = shear.monomials(points)
    normal = (terms.T * weights) @ terms + 1e-4 * np.eye(terms.shape[1])
    return replace(shear, coefficients=np.asarray(np.linalg.solve(normal, (terms.T * weights) @ moves), float))


def _levelled(s: Array) -> Array:
    return _REACH * np.tanh(s / _REACH)


def _felt(mode: Mode) -> NDArray[np.bool_]:
    """Which coordinates change the predictions. One may do so in the second order alone, as a gradient of zero does."""
    density, felt = mode.density, np.linalg.norm(mode.linear.design, axis=0) > _FELT
    residual, scale, _ = density.rows(mode.x)
    for k, column in zip(np.flatnonzero(~felt), np.flatnonzero(mode.linear.free)[~felt], strict=True):
        moved = mode.x + density.spread * (np.arange(density.size) == column)
        felt[k] = np.linalg.norm((density.rows(moved)[0] - residual) / scale) > _FELT
    return felt


def _weakest(covariance: np.ndarray, felt: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Choose, by pivoted Cholesky, coordinates given which all others that the data feel are tight."""
    chosen = []
    while (variances := np.diag(covariance) * felt).max(initial=0) > _WEAK**2:
        chosen.append(k := np.argmax(variances))
        covariance = covariance - np.outer(covariance[k], covariance[k]) / covariance[k, k]
    return np.array(chosen, np.int64)


def _powers(size: int) -> NDArray[np.int64]:
    """List the exponents (term, variable) of the richest affordable polynomial, unless it is only linear."""
    for degree in range(_HIGHEST_DEGREE, 1, -1):
        choices = combinations_with_replacement(range(size + 1), degree)
        powers = np.array([np.bincount(choice, minlength=size + 1)[1:] for choice in choices])
        powers = powers[np.count_nonzero(powers, axis=1) <= (3 if size <= 4 else 2)]  # many seldom act at once
        if len(powers) <= _MOST_TERMS:
            return powers
    return np.empty((0, size), np.int64)
