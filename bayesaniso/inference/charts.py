"""Coordinates in which a posterior is close to one standard normal, whatever its ridges, funnels and modes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from bayesaniso import parallel
from bayesaniso.inference.curvature import Linearisation
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.shear import fit_shear

_AVERAGED = 20
_TAILS = 5.0  # degrees of freedom of the bumps that share the space among modes; heavy tails keep the borders soft


@dataclass(frozen=True)
class Chart:
    """x = origin + basis (u exp(stretch u_scales)), about one mode.

    The basis whitens the Gauss-Newton precision. The stretch follows how each direction widens as the scales (the
    last coordinates of u) grow, which straightens the funnels of a hierarchical prior.
    """

    origin: Array
    basis: Array
    stretch: Array
    inverse: Array
    log_volume: float
    log_mass: float

    @classmethod
    def about(cls, mode: Mode) -> "Chart":
        density, linear = mode.density, mode.linear
        sampled = ~density.frozen[density.scales]
        scale_basis = np.zeros((sampled.size, sampled.sum()))
        scale_basis[sampled] = _root_of_inverse(linear.scale_precision()[np.ix_(sampled, sampled)])
        nudged = [[linear.with_scales(0.05 * sign * step) for sign in (1, -1)] for step in scale_basis.T]
        changes = [(linear.precision(up) - linear.precision(down)) / 0.1 for up, down in nudged]
        pulls = [(linear.gradient(up)[1] - linear.gradient(down)[1]) / 0.1 for up, down in nudged]
        precision = _averaged_precision(mode) if density.target.slopes else mode.precision
        # No basis diagonalises every change at once; that of an uneven blend comes close.
        blend = sum((change * (1 + 0.4 * i) for i, change in enumerate(changes)), np.zeros_like(precision))
        vectors = eigh(blend, precision)[1] if changes else _root_of_inverse(precision)
        n = len(vectors)
        basis, stretch = np.zeros((density.size, n + len(changes))), np.zeros((n + len(changes), len(changes)))
        basis[linear.free, :n], basis[~linear.free, n:] = vectors, scale_basis
        for i, (change, pull) in enumerate(zip(changes, pulls, strict=True)):
            basis[linear.free, n + i] = vectors @ (vectors.T @ pull)
            stretch[:n, i] = np.clip(-np.sum(vectors * (change @ vectors), axis=0) / 2, -0.7, 0.7)
        basis *= density.spread[:, None]
        square = basis[~density.frozen]
        inverse = np.zeros(basis.T.shape)
        inverse[:, ~density.frozen] = np.linalg.inv(square)
        return cls(mode.x, basis, stretch, inverse, np.linalg.slogdet(square)[1], mode.log_mass)

    def point(self, u: Array) -> tuple[Array, Array, float]:
        """x at u, the factor by which each coordinate is stretched, and the log-Jacobian."""
        growth = self.stretch @ u[u.size - self.stretch.shape[1] :]
        factor = np.exp(growth)
        return self.origin + self.basis @ (u * factor), factor, self.log_volume + growth.sum()

    def pull_back(self, u: Array, factor: Array, gradient: Array) -> Array:
        """A gradient in x as one in u, with that of the log-Jacobian."""
        pulled = (gradient @ self.basis) * factor
        pulled[u.size - self.stretch.shape[1] :] += (pulled * u + 1) @ self.stretch
        return pulled

    def bump(self, x: Array) -> tuple[float, Array]:
        """The log of a Student-t bump with the mode's mass and shape, and its gradient."""
        u = self.inverse @ (x - self.origin)
        power, distance = (_TAILS + u.size) / 2, _TAILS + u @ u
        height = self.log_mass - self.log_volume - power * np.log(distance)
        return float(height), (u @ self.inverse) * (-2 * power / distance)


class Atlas:
    """The posterior in u, with all modes laid on top of each other.

    The modes' bumps, normalised, split the posterior into parts. Each part is mapped by its own chart, and their sum is
    sampled; a draw then picks a part in proportion to its density. This is exact for any bumps, so rival modes get
    their true weights, not Laplace's (the Warp-U transformation of Wang, Jones and Meng).
    """

    def __init__(self, density: Density, modes: list[Mode]) -> None:
        self.density, self.charts = density, [Chart.about(mode) for mode in modes]
        self.shears = [fit_shear(mode) if density.target.curved else None for mode in modes]
        self.size = self.charts[0].basis.shape[1]

    def __call__(self, u: Array) -> tuple[float, Array]:
        if len(self.charts) == 1:
            return self._part(0, u)
        values, gradients = zip(*(self._part(k, u) for k in range(len(self.charts))), strict=True)
        total, shares = _shares(np.array(values))
        return total, shares @ np.array(gradients)

    def place(self, draws: Array, rng: np.random.Generator) -> Array:
        """The points x that some draws of u stand for."""

        def point(draw: Array) -> Array:
            u, chance, k = draw[:-1], draw[-1], 0
            if len(self.charts) > 1:
                shares = _shares(np.array([self._part(k, u)[0] for k in range(len(self.charts))]))[1]
                k = int(np.searchsorted(np.cumsum(shares[:-1]), chance, "right"))
            y, shear = self.charts[k].point(u)[0], self.shears[k]
            return shear(y) if shear else y

        points = parallel.many(point, np.column_stack([draws, rng.random(len(draws))]))
        return np.reshape(points, (len(draws), self.density.size))

    def _part(self, k: int, u: Array) -> tuple[float, Array]:
        (y, factor, log_jacobian), shear = self.charts[k].point(u), self.shears[k]
        x = shear(y) if shear else y
        value, gradient = self.density.posterior(x)
        if value == -np.inf:
            return value, np.zeros(self.size)
        if len(self.charts) > 1:
            bumps, slopes = (np.array(part) for part in zip(*(chart.bump(x) for chart in self.charts), strict=True))
            total, shares = _shares(bumps)
            value, gradient = value + bumps[k] - total, gradient + slopes[k] - shares @ slopes
        gradient = shear.pull_back(y, gradient) if shear else gradient
        return value + log_jacobian, self.charts[k].pull_back(u, factor, gradient)


@dataclass(frozen=True)
class Whitened:
    """An atlas under a further linear map u = mean + root z, learnt from draws. The sampler moves in z."""

    atlas: Atlas
    mean: Array
    root: Array

    def __call__(self, z: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, gradient = self.atlas(self.mean + self.root @ z)
            return value, gradient @ self.root

    def to_u(self, z: Array) -> Array:
        return self.mean + z @ self.root.T

    def to_z(self, u: Array) -> Array:
        return np.asarray(np.linalg.solve(self.root, (u - self.mean).T).T, float)

    def refined(self, u: Array) -> "Whitened":
        """Whitened again on the draws u (count, size): the curvature at a mode can mislead about the bulk.

        The new covariance is the geometric mean of the draws' covariance and the inverse of their gradients'. For a
        Gaussian that is exact from few draws, since the sampling errors of the two cancel.
        """
        z = self.to_z(u)
        gradients = np.array(parallel.many(lambda point: self(point)[1], z))
        ridge = np.eye(z.shape[1]) * z.shape[1] / len(z)
        of_draws, of_gradients = (np.atleast_2d(np.cov(array.T)) + ridge for array in (z, gradients))
        half, inverse_half = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
        covariance = inverse_half @ _power(half @ of_draws @ half, 0.5) @ inverse_half
        return Whitened(self.atlas, u.mean(0), self.root @ _power(covariance, 0.5))


def _averaged_precision(mode: Mode) -> Array:
    """The precision averaged over the mode's Gaussian, for a large model whose Jacobian is cheap.

    Among thin layers, low-angle rays hug whichever is fastest, so the curvature at the mode alone misleads.
    """
    density, free, rng = mode.density, mode.linear.free, np.random.default_rng(0)
    points = np.tile(mode.x, (_AVERAGED, 1))
    moves = rng.standard_normal(points[:, free].shape) @ _root_of_inverse(mode.precision)
    points[:, free] += density.spread[free] * moves
    possible = points[np.isfinite(density.heights(points))]
    precisions = parallel.many(lambda x: Linearisation(density, x).precision(), possible)
    return np.mean([mode.precision, *precisions], axis=0)


def _shares(logs: Array) -> tuple[float, Array]:
    """The log of a sum of exponentials, and each term's share of it."""
    if (top := logs.max()) == -np.inf:
        return top, np.zeros(logs.size)
    terms = np.exp(logs - top)
    return top + np.log(terms.sum()), terms / terms.sum()


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T


def _root_of_inverse(precision: Array) -> Array:
    return _power(precision, -0.5)
