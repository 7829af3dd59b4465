"""A few rows that stand in for a large survey, by empirical interpolation (Drmač and Gugercin, 2016).

Near the posterior, the residuals r of thousands of picks move in only some tens of ways, since times change smoothly
with the sensors' places. So r = r0 + A (r - r0)[few], where A is learnt from snapshots of the true model and pivoted QR
chooses the rows. The misfit of all rows is then a quadratic form in those few.
"""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from scipy.linalg import cholesky, pinvh, qr, solve_triangular

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.progress import Progress
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.normal import Normal
from bayesaniso.runtime import parallel

_ERROR = 0.03  # that the map may leave in the length of the scaled residuals, and so about that in the log-likelihood
_FEWEST_ROWS, _MOST_SHARE = 300, 0.3  # a survey's rows, and the share of them that may stand in, for it to pay
_FIRST, _MOST_SNAPSHOTS = 120, 720  # snapshots; the most cost about a third of what the chains would on all rows
_SPARE = 1.5  # snapshots for each row chosen, or the map would only have learnt them by heart
_CANDIDATES, _FURTHER = 2500, 30  # rows: among which they are chosen, and how many are taken beyond the need
_PROBES, _BENT = 8, 0.5  # earths that test for linearity, and the length that it may leave of their scaled residuals
_REACH = (0.7, 2.0)  # of the snapshots, in linearised widths, so that they cover the tails too


class Snapshots:
    """The true model's residuals in earths about some modes, over their scales and less those of the first mode."""

    def __init__(self, modes: list[Mode], rng: np.random.Generator, progress: Progress) -> None:
        self.modes, self.density, self.rng, self.progress = modes, modes[0].density, rng, progress
        self._origin, self._scale = self.density.fit_of_rows(modes[0].x)[:2]
        self._changes = np.empty((0, self._origin.size), np.float32)

    @staticmethod
    def suit(mode: Mode) -> bool:
        """Say whether the rows are costly and many, and their likelihood depends on a sum of squares alone.

        They move in about three ways a parameter, or in one if they are nearly linear in some function of each.
        """
        if not ((density := mode.density).target.on_rows and isinstance(density.target.noise, Normal)):
            return False
        rows = len(density.rows(density.centre)[0])
        ways = min(_MOST_SNAPSHOTS / _SPARE, _MOST_SHARE * rows) / density.size
        return rows >= _FEWEST_ROWS and (ways > 3 or (ways > 1.2 and density.has_slopes and _is_nearly_linear(mode)))

    def add(self, points: Array) -> None:
        """Take snapshots at further points. One far off the ridge is scaled down, as it needs less precision."""
        self.progress.stage("Choosing a few rows to stand in for all", len(points))

        def change(x: Array) -> Array:
            moved = (self.density.fit_of_rows(x)[0] - self._origin) / self._scale
            self.progress.advance()
            return (moved / max(1, np.linalg.norm(moved) / (2 * np.sqrt(x.size)))).astype(np.float32)

        found = [change for change in parallel.many(change, points) if np.isfinite(change).all()]
        self._changes = np.vstack([self._changes, *found])

    def stand_in(self) -> Density | None:
        """Return a density on a few rows, with more snapshots taken as needed, or None if it would take too many."""
        if not (taken := len(self._changes)):
            self.add(self._scattered(taken := min(max(_FIRST, 6 * self.density.size), _MOST_SNAPSHOTS)))
        while len(self._changes) > taken / 2:
            rows = self._chosen()
            if rows.size > _MOST_SHARE * self._origin.size:
                break
            if _SPARE * rows.size <= len(self._changes):
                return self._density_on(rows)
            if taken >= _MOST_SNAPSHOTS:
                break
            self.add(self._scattered(more := min(taken // 2, _MOST_SNAPSHOTS - taken)))
            taken += more
        return None

    def _scattered(self, count: int) -> Array:
        which = np.arange(count) % len(self.modes)
        points = np.empty((count, self.density.size))
        for k, mode in enumerate(self.modes):
            z = self.rng.standard_normal((len(mode.precision), np.count_nonzero(which == k)))
            points[which == k] = _around(mode, z * self.rng.uniform(*_REACH, z.shape[1]))
        return points

    def _chosen(self) -> NDArray[np.int64]:
        """Choose the fewest rows whose snapshots give the others', by pivoted QR."""
        count, size = self._changes.shape
        candidates = self.rng.permutation(size)[:_CANDIDATES]
        triangle, order = qr(self._changes[:, candidates].astype(float), mode="r", pivoting=True)
        left = np.cumsum(np.sum(triangle**2, axis=1)[::-1])[::-1] * size / candidates.size / count
        needed, ample = np.sum(left > _ERROR**2), np.sum(left > (_ERROR / 30) ** 2)  # some more serve in the tails
        return np.sort(candidates[order[: max(1, needed, min(ample, needed + _FURTHER, int(count / _SPARE)))]])

    def _density_on(self, rows: NDArray[np.int64]) -> Density:
        target, scale = self.density.target, self._scale
        assert target.on_rows is not None
        interpolation = np.linalg.pinv(self._changes[:, rows].astype(float)) @ self._changes
        origin, spread = self._origin / scale, interpolation.T
        if correlated := target.correlated:
            origin, spread = (correlated.covariance.whiten(a) for a in (self._origin, scale[:, None] * spread))
        gram = spread.T @ spread
        root = cholesky(gram + 1e-12 * np.trace(gram) * np.eye(rows.size))
        within = solve_triangular(root, origin @ spread, trans="T")
        beyond = max(origin @ origin - within @ within, 0.0)  # the squares that no earth changes
        if correlated and isinstance(correlated.covariance, Covariance):
            beyond += correlated.covariance.slack  # which the true model counts as misfit

        few = target.on_rows(rows)
        residual = within + pt.dot(root / scale[rows], few.residual - self._origin[rows])
        factor = pt.flatten(few.scale)[0] / (correlated.covariance.white if correlated else scale)[rows[0]]
        total = -(pt.sum(residual**2) + beyond) / (2 * factor**2) - origin.size * pt.log(factor)
        changed = {"model": few.model, "residual": residual, "scale": factor, "terms": total[None]}
        return self.density.stand_in(replace(target, **changed, correlated=None, on_rows=None, slopes=lambda _: None))


def _around(mode: Mode, z: Array) -> Array:
    """The points (point, size) that lie z (coordinate, point) linearised widths from a mode."""
    points, free = np.tile(mode.x, (z.shape[1], 1)), mode.linear.free
    points[:, free] += mode.density.spread[free] * solve_triangular(cholesky(mode.precision), z).T
    return points


def _is_nearly_linear(mode: Mode) -> bool:
    """Say whether the residuals of some earths about a mode differ from its own only within the Jacobian's span."""
    design, rows = mode.linear.design, mode.density.rows
    points = _around(mode, np.random.default_rng(0).standard_normal((design.shape[1], _PROBES)))
    residual, scale = rows(mode.x)[:2]
    changes = np.column_stack([(rows(x)[0] - residual) / scale for x in points])
    fitted = pinvh(design.T @ design, rtol=1e-13) @ (design.T @ changes)
    return bool(np.median(np.linalg.norm(changes - design @ fitted, axis=0)) < _BENT)
