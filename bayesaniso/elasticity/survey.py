"""Measured slownesses and polarizations, arranged for their likelihood; and synthetic ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayesaniso.elasticity.christoffel import plane_waves
from bayesaniso.elasticity.tensors import Array, direction

_LABELS = {"P": 0, "S1": 1, "S2": 2, "S": 3, "SV": 3, "SH": 3}
_LEAST_NORMALS, _MOST_NORMALS = 1000, 8000
_NARROWEST = np.radians(2.5)  # the least width in azimuth of a row's likelihood


@dataclass(frozen=True, eq=False)
class WaveSurvey:
    """Plane waves that were measured in one homogeneous rock, one a row.

    Parameters
    ----------
    slowness : ndarray
        Shaped (row, 3), in s/km, with NaN for p1 and p2 where they are unknown.
    polarization : ndarray
        Unit vectors (row, 3) of either sign; NaN where there is none.
    sigma_slowness : ndarray
        The error (row, 3) of each component, in s/km.
    sigma_polarization : ndarray
        The rms angle between the measured and the true direction, in radians.
    mode : ndarray
        P, S1 or S2; or S, SV or SH for a shear wave that is not ranked by speed.
    shot : ndarray
        Numbers from 0, with none left out. The waves of one shot travel in much the same direction.

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> import numpy as np
    >>> down = np.array([[0.0, 0, 1]])
    >>> survey = elasticity.WaveSurvey(
    ...     down / 2, down, np.full((1, 3), 0.01), np.array([0.1]), np.array(["P"]), np.array([0])
    ... )
    >>> survey.apparent_velocity
    array([2.])
    """

    slowness: Array
    polarization: Array
    sigma_slowness: Array
    sigma_polarization: Array
    mode: NDArray[np.str_]
    shot: NDArray[np.int64]

    @cached_property
    def complete(self) -> NDArray[np.bool_]:
        """The rows whose horizontal slowness is known."""
        return np.isfinite(self.slowness.sum(1))

    @cached_property
    def polarized(self) -> NDArray[np.bool_]:
        """The rows that have a polarization."""
        return np.isfinite(self.polarization.sum(1))

    @cached_property
    def label(self) -> NDArray[np.int64]:
        """Each row's mode as a number: 0 for P, 1 for S1, 2 for S2, and 3 for a shear wave of no rank."""
        return np.array([_LABELS[mode] for mode in self.mode], np.int64)

    @cached_property
    def order(self) -> NDArray[np.int64]:
        """The rows shot by shot, each shot led by its row that best shows the direction."""
        return np.lexsort((self.label, ~self.complete, self.shot))

    @cached_property
    def bounds(self) -> NDArray[np.int64]:
        """Where each shot begins in `order`, and where the last ends."""
        return np.append(0, np.cumsum(np.bincount(self.shot)))

    @property
    def lead(self) -> NDArray[np.int64]:
        """For each row, the row that leads its shot."""
        return self.order[self.bounds[self.shot]]

    @property
    def follows(self) -> NDArray[np.bool_]:
        """The rows whose direction is known only from another row of their shot."""
        return ~self.complete & (self.lead != np.arange(len(self.mode)))

    @cached_property
    def normals(self) -> Array:
        """A first guess at each wave normal: the slowness, or else its shot's, or else its shot's P polarization."""
        down = np.copysign(1, self.slowness[:, 2:])
        along = np.where(self.label[:, None] == 0, self.polarization, np.nan)
        own = np.where(self.complete[:, None], self.slowness, along * down * np.copysign(1, along[:, 2:]))
        normals = np.where(self.complete[:, None], own, own[self.lead])
        normals[:, 2:] = np.copysign(normals[:, 2:], down)
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    @cached_property
    def apparent_velocity(self) -> Array:
        """Each row's phase velocity in km/s along `normals`; NaN where that is too rough a guess."""
        steep = abs(self.normals[:, 2]) > 0.3
        with np.errstate(divide="ignore", invalid="ignore"):
            vertical = np.where(steep & (self.slowness[:, 2] != 0), self.normals[:, 2] / self.slowness[:, 2], np.nan)
        return np.where(self.complete, 1 / np.linalg.norm(self.slowness, axis=1), vertical)

    @cached_property
    def typical_slowness(self) -> Array:
        """For each row, the median slowness in s/km of its kind of wave, P or shear."""
        typical = np.empty(len(self.mode))
        for rows in filter(np.any, (self.label == 0, self.label > 0)):
            known = self.apparent_velocity[rows][np.isfinite(self.apparent_velocity[rows])]
            typical[rows] = 1 / np.median(known) if known.size else abs(self.slowness[rows, 2]).max()
        return typical

    @cached_property
    def lattice(self) -> Array:
        """The wave normals that rows with no horizontal slowness are summed over, then their prior: (4, normal).

        A Fibonacci lattice integrates a long thin peak as well as a round one, so the peak's area sets its density.
        """
        if self.complete.all():
            return np.zeros((4, 0))
        rows = ~self.complete
        p3, sigma = (x[rows, 2] / self.typical_slowness[rows] for x in (self.slowness, self.sigma_slowness))
        count = np.clip(2 * np.pi / (3.4 * np.median(sigma) * _NARROWEST), _LEAST_NORMALS, _MOST_NORMALS)
        overhang = np.clip(np.max(8 * sigma - abs(p3)), 0, 0.5)  # a wave measured as going down may go up
        index = np.arange(int(count * (1 + overhang))) + 0.5
        height, azimuth = 1 - index / count, index * np.pi * (3 - 5**0.5)
        normals = direction(np.arccos(height), azimuth)
        return np.vstack([normals.T, self._direction_prior(normals) * count / (4 * np.pi)])

    def _direction_prior(self, normals: Array) -> Array:
        """The probability of each of `normals` for a P wave that only its polarization aims.

        It has the mean and spread of the survey's own such waves. A uniform prior would push them all out past the
        edge of the coverage, and bias the stiffnesses by up to a standard deviation.
        """
        leads = self.normals[np.unique(self.lead[~self.complete[self.lead]])]
        leads = leads[np.isfinite(leads).all(1)]
        if len(leads) < 6:
            return np.full(len(normals), 1 / len(normals))
        seen, points = (n[:, :2] * np.sqrt(2 / (1 + n[:, 2:])) for n in (leads * np.copysign(1, leads[:, 2:]), normals))
        offset, precision = points - seen.mean(0), np.linalg.inv(np.cov(seen.T) + _NARROWEST**2 * np.eye(2))
        weight = np.exp(-np.vecdot(offset @ precision, offset) / 2) + 1e-3
        return weight / weight.sum()

    @property
    def resolution(self) -> Array:
        """The least error of each row's vertical slowness, in s/km, that `lattice` resolves."""
        area = 4 * np.pi * (1 - self.lattice[2, 0]) if self.lattice.size else 0.0
        return np.where(self.complete, 0.0, area / (6 * _NARROWEST) * self.typical_slowness)

    @property
    def measured(self) -> Array:
        """Slowness and polarization (row, 6), with zero for what is unknown."""
        return np.nan_to_num(np.hstack([self.slowness, self.polarization]))

    @property
    def sigma(self) -> Array:
        """The errors (row, 5) of p1, p2, p3 and the polarization, with zero for what is unknown; then `resolution`."""
        known = np.column_stack([self.complete, self.complete, np.ones_like(self.complete), self.polarized])
        stated = np.column_stack([self.sigma_slowness, self.sigma_polarization])
        return np.column_stack([np.where(known, stated, 0.0), self.resolution])

    def predicted(self, cij: Array, normals: Array) -> tuple[Array, Array]:
        """Each row's slowness and polarization in the rock `cij`. SV is the shear wave polarized more steeply."""
        waves, rows = plane_waves(cij, normals), np.arange(len(self.mode))
        sv = 1 + abs(waves.polarization[:, 1:, 2]).argmax(1)
        mode = np.select([self.mode == "SV", self.mode == "SH", self.mode == "S"], [sv, 3 - sv, 1], self.label)
        return normals / waves.phase_velocity[rows, mode, None], waves.polarization[rows, mode]

    def simulated(self, cij: Array, noise: Array, rng: np.random.Generator, nu: float | None = None) -> Self:
        """The same survey in the rock `cij`, with noise.

        `noise` holds the factors on the errors of slowness and of polarization, and the rms angle (radians) by which
        a wave with no horizontal slowness strays from its shot's direction. `nu` makes slowness errors Student-t.
        """
        slowness, polarization = self.predicted(cij, scattered(self.normals, self.follows * noise[2], rng))
        error = rng.standard_normal(slowness.shape)
        if nu is not None:
            error /= np.sqrt(rng.chisquare(nu, (len(error), 1)) / nu)
        slowness += noise[0] * self.sigma_slowness * error
        slowness[~self.complete, :2] = np.nan
        polarization = scattered(polarization, noise[1] * self.sigma_polarization, rng)
        return replace(self, slowness=slowness, polarization=polarization)


def scattered(vectors: Array, rms: Array, rng: np.random.Generator) -> Array:
    """Unit vectors turned at random, by the rms angle `rms`."""
    push = np.cross(vectors, rng.standard_normal(vectors.shape)) * rms[:, None] / np.sqrt(2)
    angle = np.linalg.norm(push, axis=1, keepdims=True)
    return vectors * np.cos(angle) + push * np.sinc(angle / np.pi)
