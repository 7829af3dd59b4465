"""A survey linearised at one earth: the widths to expect, its singular system, and its resolution."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import least_squares

from bayesaniso.inference.curvature import Linearisation, robust_weights
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.linearised import error_bars, prior_shares, singular_system
from bayesaniso.inference.modes import value_slopes

_STARTS = 4
_PULL = 1e-3  # towards the anchor, per prior width: it settles only what the truth leaves open


def prior_widths(density: Density) -> Array:
    """The robust standard deviation of each reported value under the priors."""
    centre = density.flat_values(density.pool[0])
    draws = [density.difference(density.flat_values(x), centre) for x in density.pool]
    return np.ptp(np.nanquantile(draws, [0.05, 0.95], axis=0), axis=0) / 3.29


def point_at(density: Density, truth: Mapping[str, Array], widths: Array) -> tuple[Array, Array]:
    """The point whose reported values are nearest the truth, and by how many prior widths each misses it.

    A prior's own scales, of which a truth says nothing, take the values that the data would favour.
    """
    shapes = density.values(density.centre).items()
    wanted = np.concatenate([np.ravel(truth.get(name, np.full(np.shape(value), np.nan))) for name, value in shapes])
    weight = np.isfinite(wanted) / np.where(widths > 1e-11 * abs(np.nan_to_num(wanted)), widths, np.inf)

    def misses(x: Array) -> Array:
        return np.nan_to_num(density.difference(density.flat_values(x), np.nan_to_num(wanted)) * weight, nan=1e3)

    def nearest(anchor: Array) -> Array:
        def residuals(u: Array) -> Array:
            return np.append(misses(anchor + u * density.spread), _PULL * u)

        return anchor + least_squares(residuals, np.zeros(density.size), max_nfev=60).x * density.spread

    def miss(x: Array) -> float:
        return float(np.sum(misses(x) ** 2))

    best = nearest(density.centre)
    for start in sorted(density.pool, key=miss)[:_STARTS]:  # a folded angle has false minima
        if miss(best) > 1e-4:
            best = min(best, nearest((start + density.centre) / 2), key=miss)
    if density.scales.any() and np.isfinite(density.posterior(best)[0]):
        linear = Linearisation(density, best)
        best = nearest(linear.with_scales(linear.best_scales()))
    return best, misses(best)


@dataclass(frozen=True)
class LinearSurvey:
    """Derivatives by the sampler's coordinates, of the noise-scaled data (row, part, coordinate) and of the values."""

    design: Array
    slopes: Array
    prior_precision: Array

    @classmethod
    def at(cls, density: Density, x: Array) -> Self:
        linear, (residual, scale, _) = Linearisation(density, x, central=True), density.rows(x)
        design = linear.design
        if nu := density.target.nu:  # the information to expect, not that of one draw of the noise
            design = design * np.sqrt((nu + 1) / (nu + 3) / robust_weights(np.ravel(residual / scale), nu))[:, None]
        shape = (len(residual), -1, design.shape[1])
        return cls(design.reshape(shape), value_slopes(density, x, linear.free), linear.prior_precision(x))

    def widths(self, rows: Any = slice(None), noise: float = 1.0) -> Array:
        """Each value's posterior standard deviation, from some of the rows and with a factor on their noise."""
        design = self.design[rows].reshape(-1, self.design.shape[2]) / noise
        response = np.linalg.solve(design.T @ design + self.prior_precision, self.slopes.T)
        return np.sqrt(np.einsum("ij,ji->i", self.slopes, response))

    @property
    def svd_sd(self) -> Array:
        return error_bars(self._matrix, self.slopes)[0]

    @property
    def prior_share(self) -> Array:
        return prior_shares(self._matrix.T @ self._matrix + self.prior_precision, self.prior_precision, self.slopes)

    def independent(self, candidates: Array) -> list[int]:
        """The first of the candidate values that together say all that the rest do."""
        basis, chosen = np.zeros((0, self.slopes.shape[1])), []
        for index in np.flatnonzero(candidates):
            new = slope = self.slopes[index]
            for _ in range(2):  # once leaves too much rounding error
                new = new - basis.T @ (basis @ new)
            if (size := np.linalg.norm(new)) > 1e-5 * np.linalg.norm(slope):
                basis = np.vstack([basis, new / size])
                chosen.append(int(index))
        return chosen

    def analysed(self, values: list[int], units: Array) -> tuple[Array, Array, Array]:
        """In terms of independent `values`, each in its `units`: the singular values, their vectors as rows, and the
        resolution matrix, which takes a change in the earth to the change in the posterior mean."""
        slopes = self.slopes[values] / units[:, None]
        covariance = np.linalg.solve(self.prior_precision, slopes.T)
        prior = np.linalg.inv(slopes @ covariance)
        design = self._matrix @ covariance @ prior
        singular, vectors = singular_system(design)
        vectors *= np.sign(vectors[np.arange(len(vectors)), abs(vectors).argmax(1)])[:, None]
        return singular, vectors, np.linalg.solve(design.T @ design + prior, design.T @ design)

    @cached_property
    def _matrix(self) -> Array:
        return self.design.reshape(-1, self.design.shape[2])
