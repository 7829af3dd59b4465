"""Coordinates in which a posterior is close to one standard normal, whatever its ridges, funnels and modes.

Along each direction the prior and the data have precisions a and b, and gradients f and g at the mode. Each grows
exponentially with the hyperparameters, and x = (f + g) / (a + b) + u / sqrt(a + b) follows them. This is a partly
non-centred form (Papaspiliopoulos, Roberts and Sköld, 2007). Modes share one u by Warp-U (Wang, Jones and Meng).
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import eigh

from bayesaniso.inference.chains import Chain, Coordinates
from bayesaniso.inference.chart import Chart, Charted
from bayesaniso.inference.curvature import Linearisation
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.shear import PullBack, fit_shear
from bayesaniso.runtime import parallel

_AVERAGED = 20  # Gaussian draws over which a large model's precision is averaged; each costs a Jacobian
_ENOUGH_DRAWS = 1000  # to whiten on, or four a dimension; each costs a gradient
_NUDGE = 0.05  # of a hyperparameter's sd: small for the curvature, and large beside the noise of a differenced Hessian
_LEAST_SHARE = 1e-6  # of a direction's precision, so that a part which does not see it still has a logarithm
_STEEPEST = 3.0  # change in a log-precision for one sd of a hyperparameter; more would come from a share near zero
_TAILS = 5.0  # degrees of freedom of the components that share the space among modes; heavy tails keep the borders soft


@dataclass(frozen=True)
class Standardisation:
    """Coordinates u about one mode: the hyperparameters last, and before them the rest, whitened given those."""

    origin: Array
    basis: Array  # whitens the Gauss-Newton precision at the mode, and the marginal likelihood
    shares: Array  # (part, direction): of the precision at the mode
    gradients: Array  # (part, direction): the gradients at the mode, equal and opposite
    rates: Array  # (part, direction, scale): how the log of a part changes with u
    inverse: Array  # of the map's tangent at the mode
    log_volume: float
    log_mass: float

    @classmethod
    def about(cls, mode: Mode) -> "Standardisation":
        density, linear = mode.density, mode.linear
        sampled = ~density.optimised[density.hyper]
        steps = np.zeros((sampled.size, sampled.sum()))
        steps[sampled] = _root_of_inverse(linear.hyper_precision()[np.ix_(sampled, sampled)])
        nudged = [[linear.with_hyper(_NUDGE * sign * step) for sign in (1, -1)] for step in steps.T]
        changes = [(_parts(linear, up) - _parts(linear, down)) / (2 * _NUDGE) for up, down in nudged]
        mixed = [(linear.gradient(up)[1] - linear.gradient(down)[1]) / (2 * _NUDGE) for up, down in nudged]
        precision = _averaged_precision(mode) if density.has_slopes else mode.precision
        # No basis diagonalises every change at once; that of an uneven blend comes close.
        blend = sum((change.sum(0) * (1 + 0.4 * i) for i, change in enumerate(changes)), np.zeros_like(precision))
        vectors = eigh(blend, precision)[1] if changes else _root_of_inverse(precision)
        n, parts = len(vectors), np.maximum(_diagonal(_parts(linear, mode.x), vectors), _LEAST_SHARE)
        rates, tangent = np.zeros((2, n, len(changes))), np.zeros((density.size, n + len(changes)))
        tangent[linear.free, :n], tangent[~linear.free, n:] = vectors, steps
        for i, (change, slope) in enumerate(zip(changes, mixed, strict=True)):
            tangent[linear.free, n + i] = vectors @ (slope @ vectors)
            rates[..., i] = np.clip(_diagonal(change, vectors) / parts, -_STEEPEST, _STEEPEST)
        tangent *= density.spread[:, None]
        prior, gradients = np.minimum(parts[0], 1), np.outer([-1, 1], linear.data_gradient @ vectors)
        basis = tangent.copy()  # it keeps, as a straight line, the part of the centre's move that the gradients miss
        basis[:, n:] -= tangent[:, :n] @ np.einsum("pd,pds->ds", gradients, rates)
        square, inverse = tangent[~density.optimised], np.zeros(tangent.T.shape)
        inverse[:, ~density.optimised] = np.linalg.inv(square)
        shares = np.array([prior, 1 - prior])
        return cls(mode.x, basis, shares, gradients, rates, inverse, np.linalg.slogdet(square)[1], mode.log_mass)

    def point(self, u: Array) -> tuple[Array, float, PullBack]:
        """Return x at u, the log-Jacobian, and a function from a gradient in x to that in u with the Jacobian's."""
        n = self.shares.shape[1]
        growth = np.exp(self.rates @ u[n:])
        shares, gradients = self.shares * growth, self.gradients * growth
        variance = 1 / (shares[0] + shares[1])
        width, centre = np.sqrt(variance), variance * (gradients[0] + gradients[1])
        offset = width * u[:n]

        def pull_back(gradient: Array) -> Array:
            in_u = gradient @ self.basis
            by_growth = (in_u[:n] * gradients - (in_u[:n] * (centre + offset / 2) + 0.5) * shares) * variance
            in_u[n:] += by_growth.ravel() @ self.rates.reshape(2 * n, u.size - n)
            in_u[:n] *= width
            return in_u

        x = self.origin + self.basis @ np.concatenate([centre + offset, u[n:]])
        return x, self.log_volume + np.log(width).sum(), pull_back

    def positions(self, points: Array) -> Array:
        """Return the u (point, size) that `point` turns into these points."""
        n, straight = self.shares.shape[1], np.linalg.lstsq(self.basis, (points - self.origin).T)[0].T
        growth = np.exp(np.einsum("pds,ks->kpd", self.rates, straight[:, n:]))
        precision, pull = (np.sum(part * growth, axis=1) for part in (self.shares, self.gradients))
        return np.hstack([(straight[:, :n] - pull / precision) * np.sqrt(precision), straight[:, n:]])

    def log_component(self, x: Array) -> tuple[float, Array]:
        """Return the log of a Student-t component with the mode's mass and shape, and its gradient."""
        u = self.inverse @ (x - self.origin)
        power, distance = (_TAILS + u.size) / 2, _TAILS + u @ u
        logp = self.log_mass - self.log_volume - power * np.log(distance)
        return float(logp), (u @ self.inverse) * (-2 * power / distance)


class WarpU:
    """The posterior in u, with all modes laid on top of each other.

    A mixture with a component a mode splits the posterior into parts. Each is standardised by itself, and their sum is
    sampled; a draw then picks a part in proportion to its density. This is exact for any mixture, so rival modes get
    their true weights, not Laplace's. With a `chart`, all of this is done in its coordinates. A `middle` x takes the
    first mode's place as the centre of its part. That part gets no shear, whose ridge would have to start at a maximum.
    """

    def __init__(
        self, density: Density, modes: list[Mode], chart: Chart | None = None, middle: Array | None = None
    ) -> None:
        self.modes = modes
        if middle is not None:
            modes = [Mode(density, middle), *modes[1:]]
        if chart:
            density = Charted(density, chart)
            modes = [Mode(density, chart.to_y(mode.x)) for mode in modes]
        self.density, self.chart, self.maps = density, chart, [Standardisation.about(mode) for mode in modes]
        has_ridge = [density.target.curved and (k > 0 or middle is None) for k in range(len(modes))]
        self.shears = [fit_shear(mode) if own else None for mode, own in zip(modes, has_ridge, strict=True)]
        self.size, self.part = self.maps[0].basis.shape[1], None if modes[1:] else 0

    def __call__(self, u: Array) -> tuple[float, Array]:
        if self.part is not None:
            return self._part(self.part, u)
        values, gradients = zip(*(self._part(k, u) for k in range(len(self.maps))), strict=True)
        total, shares = _shares(np.array(values))
        return total, shares @ np.array(gradients)

    def logp(self, u: Array) -> float:
        """Return the log-density alone, which spares the likelihood's gradient."""
        return _shares(self._logps(u))[0] if self.part is None else self._logp(self.part, u)

    def one_part(self, u: Array, chance: float) -> Self:
        """Return the part that a uniform random number picks at u. One mode has no other."""
        if self.part is not None:
            return self
        other = copy(self)
        other.part = int(np.searchsorted(np.cumsum(_shares(self._logps(u))[1][:-1]), chance, "right"))
        return other

    def place(self, draws: Array, rng: np.random.Generator) -> Array:
        """Return the points x that some draws of u stand for."""

        def point(draw: Array) -> Array:
            x = self._point(self.one_part(u := draw[:-1], draw[-1]).part or 0, u)[0]
            return self.chart.to_x(x)[0] if self.chart else x

        points = parallel.many(point, np.column_stack([draws, rng.random(len(draws))]))
        return np.reshape(points, (len(draws), self.density.size))

    def _point(self, k: int, u: Array) -> tuple[Array, float, PullBack]:
        """Do as `Standardisation.point` does for one mode, and through its shear."""
        y, log_jacobian, pull_back = self.maps[k].point(u)
        if not (shear := self.shears[k]):
            return y, log_jacobian, pull_back
        x, through_shear = shear.point(y)
        return x, log_jacobian, lambda gradient: pull_back(through_shear(gradient))

    def _logps(self, u: Array) -> Array:
        return np.array([self._logp(k, u) for k in range(len(self.maps))])

    def _logp(self, k: int, u: Array) -> float:
        x, log_jacobian, _ = self._point(k, u)
        if not np.isfinite(value := self.density.logp(x) + log_jacobian):
            return -np.inf
        return float(value + self._share(k, x)[0] if len(self.maps) > 1 else value)

    def _share(self, k: int, x: Array) -> tuple[float, Array]:
        """Return the log of the share of the posterior at x that is part k's, and its gradient."""
        components, slopes = (np.array(part) for part in zip(*(m.log_component(x) for m in self.maps), strict=True))
        total, shares = _shares(components)
        return components[k] - total, slopes[k] - shares @ slopes

    def _part(self, k: int, u: Array) -> tuple[float, Array]:
        x, log_jacobian, pull_back = self._point(k, u)
        value, gradient = self.density.posterior(x)
        if value == -np.inf:
            return value, np.zeros(self.size)
        if len(self.maps) > 1:
            share, slope = self._share(k, x)
            value, gradient = value + share, gradient + slope
        return value + log_jacobian, pull_back(gradient)


@dataclass(frozen=True)
class Whitened(Coordinates):
    """A Warp-U density under a further linear map u = mean + root z, which is learnt from draws."""

    warp: WarpU
    mean: Array
    root: Array

    @classmethod
    def about(cls, modes: list[Mode], chart: Chart | None = None, middle: Array | None = None) -> Self:
        warp = WarpU(density := modes[0].density, modes, chart, middle)
        return cls(density, warp.size, warp, np.zeros(warp.size), np.eye(warp.size))

    def __call__(self, z: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, gradient = self.warp(self.mean + self.root @ z)
            return value, gradient @ self.root

    @property
    def centres(self) -> list[Array]:
        return [mode.x for mode in self.warp.modes]

    def logp(self, z: Array) -> float:
        with np.errstate(all="ignore"):
            return self.warp.logp(self.mean + self.root @ z)

    def one_part(self, z: Array, rng: np.random.Generator) -> Self:
        if self.warp.part is not None:
            return self
        with np.errstate(all="ignore"):
            return replace(self, warp=self.warp.one_part(self.mean + self.root @ z, rng.random()))

    def located(self, z: Array, rng: np.random.Generator) -> Chain:
        return {"u": (u := self.mean + z @ self.root.T), "x": self.warp.place(u, rng)}

    def to_z(self, u: Array) -> Array:
        return np.asarray(np.linalg.solve(self.root, (u - self.mean).T).T, float)

    def refined(self, chains: list[Chain]) -> Self:
        """Whiten again on some draws, since the curvature at a mode can mislead about the bulk.

        The new covariance is the geometric mean of the draws' covariance and the inverse of their gradients'. For a
        Gaussian that is exact from few draws, since the sampling errors of the two cancel.
        """
        u = np.concatenate([chain["u"] for chain in chains])
        z = self.to_z(u := u[:: max(1, len(u) // max(_ENOUGH_DRAWS, 4 * self.size))])
        gradients = np.array(parallel.many(lambda point: self(point)[1], z))
        ridge = np.eye(z.shape[1]) * z.shape[1] / len(z)
        of_draws, of_gradients = (np.atleast_2d(np.cov(array.T)) + ridge for array in (z, gradients))
        half, inverse_half = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
        covariance = inverse_half @ _power(half @ of_draws @ half, 0.5) @ inverse_half
        return replace(self, mean=u.mean(0), root=self.root @ _power(covariance, 0.5))


def _parts(linear: Linearisation, x: Array) -> Array:
    """Return the prior's and the data's precision matrices at the hyperparameters of x."""
    return np.array([linear.prior_precision(x), linear.data_precision(x)])


def _diagonal(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.sum(vectors * (matrices @ vectors), axis=-2))


def _averaged_precision(mode: Mode) -> Array:
    """Average the precision over the mode's Gaussian, for a large model whose Jacobian is cheap.

    Among thin layers, low-angle rays hug whichever is fastest, so the curvature at the mode alone misleads.
    """
    density, free, rng = mode.density, mode.linear.free, np.random.default_rng(0)
    points = np.tile(mode.x, (_AVERAGED, 1))
    moves = rng.standard_normal(points[:, free].shape) @ _root_of_inverse(mode.precision)
    points[:, free] += density.spread[free] * moves
    possible = points[np.isfinite(density.logps(points))]
    precisions = parallel.many(lambda x: Linearisation(density, x).precision(), possible)
    return np.mean([mode.precision, *precisions], axis=0)


def _shares(logs: Array) -> tuple[float, Array]:
    """Return the log of a sum of exponentials, and each term's share of it."""
    if (top := logs.max()) == -np.inf:
        return top, np.zeros(logs.size)
    terms = np.exp(logs - top)
    return top + np.log(terms.sum()), terms / terms.sum()


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T


def _root_of_inverse(precision: Array) -> Array:
    return _power(precision, -0.5)
