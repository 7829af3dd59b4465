"""Rock that is rougher than the model, so that rays which share ground share errors.

The relative slowness is a Gaussian field on a mesh across the rays, and a pick's error is its integral along the ray.
Its mean over each layer or cell is taken out, since that is what the model's velocity there means.
"""

from itertools import product
from typing import NamedTuple, Self

import numpy as np
import scipy

from bayesaniso.arrays import Array, Index, Mask
from bayesaniso.noise.structure import Shared, Structure, Survey
from bayesaniso.noise.terms.base import (
    Context,
    Term,
    declare_size,
    distances,
)
from bayesaniso.parameters.declared import Parameters

# The horizontal and the vertical length of each exponential correlation, as shares of the median ray's length
_TEXTURES = {"beds": (0.4, 0.1), "lumps": (0.15, 0.15)}
_NODES, _ASPECT = 240, 1.6  # of the mesh, and its horizontal over its vertical spacing
_SAMPLES, _BATCH = 48, 2000  # points along a ray, and rays at a time


class Roughness(Term):
    label, key, size = "rough rock", "roughness", "roughness"
    measured_by = "a sonic log, which shows how rough the rock is"

    def declare(self, p: Parameters, context: Context) -> Parameters:
        return declare_size(
            p.along("texture", _TEXTURES),
            self,
            context,
            "relative change of velocity that the model lacks",
            "1",
            "texture",
        )

    def add_to(self, structure: Structure, survey: Survey, p: Parameters, context: Context) -> Structure:
        fitted, points = survey.fitted, _points_along(survey)
        frame = np.vstack([np.pad(fitted.horizontal_axes, ((0, 0), (0, 1))), [0, 0, 1]])
        regions, points = survey.region(points), points @ frame.T
        mesh = _Mesh.across(points[: len(fitted.frame)].reshape(-1, len(frame)))
        basis, touched = _integrals(mesh, points, regions, survey.times, len(fitted.frame))
        length = np.median(fitted.distance[fitted.distance > 0])
        lengths = (length * np.append(np.full(len(frame) - 1, across), down) for across, down in _TEXTURES.values())
        correlations = [np.exp(-distances(mesh.nodes[touched] / reach)) for reach in lengths]
        return structure.with_shared(
            Shared(self.label, self.size, np.ascontiguousarray(basis[:, touched]), correlations)
        )

    def typical(self, context: Context) -> float:
        return 0.01


def _points_along(survey: Survey) -> Array:
    """Evenly spaced points (ray, point, xyz) on every ray, in km."""
    rows = np.arange(survey.times.size)
    return np.concatenate([_along(survey.paths(rows[i : i + _BATCH])) for i in rows[::_BATCH]])


def _along(corners: Array) -> Array:
    """Evenly spaced points (ray, point, xyz) on rays whose corners are padded with NaN."""
    legs = np.nan_to_num(np.diff(corners, axis=1))
    corners = np.nan_to_num(corners[:, :1]) + np.pad(np.cumsum(legs, axis=1), ((0, 0), (1, 0), (0, 0)))
    covered = np.pad(np.cumsum(np.linalg.norm(legs, axis=-1) + 1e-12, axis=1), ((0, 0), (1, 0)))
    starts = 2.0 * np.arange(len(corners))[:, None]  # so that one interpolation serves all rays
    known, wanted = starts + covered / covered[:, -1:], starts + (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    return np.stack([np.interp(wanted, known.ravel(), axis.ravel()) for axis in np.moveaxis(corners, -1, 0)], axis=-1)


class _Mesh(NamedTuple):
    """So many nodes along each axis, from a `low` corner over an `extent` (km). The last axis is depth."""

    low: Array
    extent: Array
    counts: Index

    @classmethod
    def across(cls, points: Array) -> Self:
        extent = np.maximum(np.ptp(points, axis=0), 1e-9)
        relative = extent / np.append(np.full(extent.size - 1, _ASPECT), 1)
        options = (np.rint(relative / relative.max() * cells).astype(int) + 1 for cells in range(_NODES - 1, 0, -1))
        return cls(points.min(0), extent, next(counts for counts in options if counts.prod() <= _NODES))

    @property
    def nodes(self) -> Array:
        steps = np.indices(tuple(self.counts)).reshape(self.counts.size, -1).T
        return np.asarray(self.low + steps * self.extent / np.maximum(self.counts - 1, 1))

    def shares(self, points: Array) -> "scipy.sparse.csr_array":
        """Each point's share (point, node) in the nodes round it. One beyond the mesh counts as lying on its edge."""
        counts = self.counts
        position = np.clip((points - self.low) / self.extent, 0, 1) * (counts - 1)
        first = np.minimum(position.astype(int), np.maximum(counts - 2, 0))
        corners = np.array(list(product(*(range(min(count, 2)) for count in counts))))
        weights = np.prod(1 - abs((position - first)[:, None] - corners), axis=-1)
        columns = (first[:, None] + corners) @ np.append(np.cumprod(counts[:0:-1])[::-1], 1)
        starts = len(corners) * np.arange(len(points) + 1)
        return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(points), counts.prod()))


def _integrals(mesh: _Mesh, points: Array, regions: Index, times: Array, known: int) -> tuple[Array, Mask]:
    """The time (ray, node) that each ray spends at each node, beyond the mean of the regions that it crosses.

    The means are those of the first `known` rays. It also returns which nodes any ray touches.
    """
    sparse, size, count = scipy.sparse.csr_array, mesh.counts.prod(), regions.max() + 1
    spent, crossed, sums, touched = np.empty((times.size, size)), [], np.zeros((count, size)), np.zeros(size, bool)
    for start in range(0, times.size, _BATCH):
        own = slice(start, start + _BATCH)
        shares, region = mesh.shares(points[own].reshape(-1, points.shape[-1])), regions[own].ravel()
        time, every = np.repeat(times[own] / _SAMPLES, _SAMPLES), np.arange(region.size)
        ray = every // _SAMPLES
        spent[own] = (sparse((time, (ray, every))) @ shares).toarray()
        crossed.append(sparse((time, (ray, region)), (ray[-1] + 1, count)))
        sums += (sparse((time * (start + ray < known), (region, every)), (count, every.size)) @ shares).toarray()
        touched |= shares.sum(0) > 0
    spent -= scipy.sparse.vstack(crossed) @ (sums / np.maximum(sums.sum(1, keepdims=True), 1e-300))
    return spent, touched
