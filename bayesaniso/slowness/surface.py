"""A smooth surface of squared traveltime over one patch of shots, and its derivatives.

The surface is a quadratic in offset and depth, which is exact for any ellipsoid, plus higher powers, odd ones
included, divided by the squared distance. That keeps them of the size of t² at long offset, as in non-hyperbolic
moveout, and makes degree 4 hold any weak anisotropy.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

_HIGHEST_DEGREE = 8
#: No term is expected to change t² by more than this fraction. It only matters for terms that the shots leave open.
_TERM_SIZE = 0.3


@cache
def _powers(axes: int, degree: int) -> np.ndarray:
    """Each term's powers of the horizontal axes and, last, of depth."""
    terms = product(*[range(degree + 1)] * axes, range(3))
    return np.array([term for term in terms if sum(term) <= degree])


def shots_needed(axes: int, degree: int) -> int:
    """The fewest shots that fix a surface of this degree along a line or over an area, and leave some to check it."""
    return int((_powers(axes, degree)[:, -1] == 0).sum()) + 2


@dataclass(frozen=True)
class _Basis:
    degree: int
    centre: np.ndarray
    scale: np.ndarray

    def __call__(self, rays: np.ndarray) -> np.ndarray:
        powers = _powers(rays.shape[1] - 1, self.degree)
        local = (rays - self.centre) / self.scale
        terms = np.prod([np.vander(x, self.degree + 1, True)[:, n] for x, n in zip(local.T, powers.T, strict=True)], 0)
        distance2 = (rays[:, :-1] ** 2).sum(axis=1) + self.centre[-1] ** 2
        terms[:, powers.sum(axis=1) > 2] *= ((self.centre**2).sum() / distance2)[:, None]
        return terms

    def gradient(self, rays: np.ndarray) -> np.ndarray:
        """Shape (axis, ray, term). A complex step is exact to rounding."""
        return np.array([self(rays + 1e-30j * step).imag / 1e-30 for step in np.eye(rays.shape[1])])


@dataclass(frozen=True)
class Surface:
    """t² (s²) as a function of the vector from source to receiver (km): one or two horizontal axes, then depth."""

    basis: _Basis
    mean_slowness2: float
    coefficients: np.ndarray
    #: Factors F of the coefficients' covariance F F': from the picks' errors, and from terms that no pick fixes.
    noise: np.ndarray
    unresolved: np.ndarray
    #: The rms departure of whole shots from the surface, in standard errors.
    misfit: float
    #: Akaike's criterion, corrected for small samples.
    score: float

    def __call__(self, rays: np.ndarray) -> np.ndarray:
        return self.mean_slowness2 * (rays**2).sum(axis=1) + self.basis(rays) @ self.coefficients

    def gradient(self, rays: np.ndarray) -> np.ndarray:
        """The derivatives of t², one row a ray."""
        return 2 * self.mean_slowness2 * rays + (self.basis.gradient(rays) @ self.coefficients).T


def fit_surface(rays: np.ndarray, time: np.ndarray, sigma: np.ndarray, shot: np.ndarray) -> Surface:
    """The surface of the degree that the picks support. `shot` numbers the shots from 0, with no gaps."""
    axes, count = rays.shape[1] - 1, shot.max() + 1
    degrees = [degree for degree in range(2, _HIGHEST_DEGREE + 1) if shots_needed(axes, degree) <= count]
    # A low degree may fit the times, yet bias their slopes; one near the number of shots swings at the edges.
    lowest = max([min(4, degrees[-1])] + [degree for degree in (5, 6) if 3 * shots_needed(axes, degree) <= count])
    degrees = [lowest] + [degree for degree in degrees if degree > lowest and 2 * shots_needed(axes, degree) <= count]
    return min((_fit(rays, time, sigma, shot, degree) for degree in degrees), key=lambda surface: surface.score)


def _fit(rays: np.ndarray, time: np.ndarray, sigma: np.ndarray, shot: np.ndarray, degree: int) -> Surface:
    centre = rays.mean(axis=0)
    scale = np.abs(rays - centre).max(axis=0)
    scale[:-1] = scale[:-1].max()
    basis = _Basis(degree, centre, scale)
    distance2 = (rays**2).sum(axis=1)
    mean_slowness2 = float(np.mean(time**2 / distance2))
    weight, size = 1 / (2 * time * sigma), _TERM_SIZE * np.mean(time**2)
    design, data = basis(rays) * weight[:, None] * size, (time**2 - mean_slowness2 * distance2) * weight

    left, singular, right = np.linalg.svd(design, full_matrices=False)
    noise = right.T * singular / (1 + singular**2)
    solution = noise @ (left.T @ data)
    residual = data - design @ solution

    count = shot.max() + 1
    terms = shots_needed(rays.shape[1] - 1, degree) - 2
    between = (np.bincount(shot, residual * weight) ** 2 / np.bincount(shot, weight**2)).sum()
    score = count * np.log(between + 1e-300) + 2 * terms * count / (count - terms - 1)
    misfit = np.sqrt(between / (count - terms))
    unresolved = right.T / (1 + singular**2)
    return Surface(basis, mean_slowness2, solution * size, noise * size, unresolved * size, misfit, score)
