"""Traveltime tomography on a grid of isotropic or elliptical cells (Michelena, 1993)."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import xarray as xr
from scipy import sparse
from threadpoolctl import threadpool_limits

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.fields import Fields, best_mode, find_map, infer_fields
from bayesaniso.inference.posterior import Posterior
from bayesaniso.inference.progress import Progress
from bayesaniso.ops.grid import grid_traveltimes
from bayesaniso.parameters import priors
from bayesaniso.parameters.ellipse import completed
from bayesaniso.parameters.variables import reported
from bayesaniso.problems.base import Problem
from bayesaniso.problems.grid.prior import field, prior_root
from bayesaniso.problems.grid.spec import GridSpec
from bayesaniso.rays import grid
from bayesaniso.rays.grid_arrivals import first_arrivals
from bayesaniso.spec.sections import Sampler

_RETRACINGS, _SETTLED = 8, 0.1  # retracing ends when it changes the times by this share of the noise
_RAYS_DRAWN, _DRAWS_RETRACED = 300, 3

Polylines = tuple[Array, Any]


class Grid(Problem):
    """Velocities in the cells of a vertical section, from cross-well times. See `Problem` for the arguments.

    With curved rays, `model` holds them fixed at the first arrivals through the mode, so building it takes a search.
    """

    _Spec = GridSpec
    _spec: GridSpec

    def _build(self) -> tuple[Any, Any]:
        spec = self._spec
        v = {name: field(spec, name) for name in spec.fields}
        if "velocity" not in v:
            v = reported(completed(v), ("z", "x"))
        times = grid_traveltimes(*self._velocities(v), [pytensor.shared(array) for array in self._segments])
        scale = spec.noise.scale(spec, pm.Data("sigma_time", spec.picks["sigma_time"], dims="row"))
        return spec.noise.observe("time", times, scale, spec.picks.time), scale

    def _optimised(self) -> list[str]:
        spec = self._spec
        return [
            name for name, prior in spec.priors.items() if spec.quantities[name].scale and not priors.is_fixed(prior)
        ]

    def _infer(self, sampler: Sampler, progress: Progress) -> tuple[Density, Posterior]:
        self._rays, mode = self._search(progress)
        fields = self._fields(progress)
        return fields.density, infer_fields(fields, mode, sampler, sampler.seed, progress)

    def _simulated(self, values: Mapping[str, Array], residual: Array, scale: Array, rng: Any) -> pd.DataFrame:
        times = self._times(values, self._traced(values))
        return self._spec.frame.assign(time=times + scale * self._spec.noise.draw(rng, times.shape))

    @cached_property
    def _rays(self) -> Polylines:
        spec = self._spec
        if spec.file.data.arrival == "straight" or spec.is_planned or not self._free_fields:
            return grid.straight(spec.source, spec.receiver)
        return self._search(Progress(quiet=True))[0]

    @cached_property
    def _segments(self) -> grid.Segments:
        return grid.segments_of(*self._rays, self._spec.shape, self._spec.size)

    @property
    def _free_fields(self) -> list[str]:
        return [name for name in self._spec.fields if not priors.is_fixed(self._spec.priors[name])]

    def _velocities(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        if "velocity" in values:
            return values["velocity"], values["velocity"]
        ellipse = values if "v_vertical" in values and "v_horizontal" in values else completed(values)
        return ellipse["v_vertical"], ellipse["v_horizontal"]

    def _traced(self, values: Mapping[str, Array]) -> Polylines:
        spec = self._spec
        if spec.file.data.arrival == "straight":
            return grid.straight(spec.source, spec.receiver)
        return first_arrivals(*self._velocities(values), spec.source, spec.receiver)

    def _times(self, values: Mapping[str, Array], rays: Polylines) -> Array:
        segments = grid.segments_of(*rays, self._spec.shape, self._spec.size)
        return grid.trace(*(v.ravel() for v in self._velocities(values)), *segments)[0]

    def _along(self, rays: Polylines) -> Self:
        problem = self._of(self._spec)
        problem._rays = rays
        return problem

    def _search(self, progress: Progress) -> tuple[Polylines, Array]:
        """The mode and the rays through it, by turns."""
        spec, rays = self._spec, grid.straight(self._spec.source, self._spec.receiver)
        fields = self._along(rays)._fields(progress)
        density = fields.density
        with threadpool_limits(1), np.errstate(all="ignore"):
            parts = density.split(density.centre)
            x = np.concatenate([np.full(part.size, np.mean(part)) for part in parts.values()])  # a uniform earth
            x = best_mode(fields, x, progress)
            if spec.file.data.arrival == "straight":
                return rays, x
            progress.stage("Retracing the rays", _RETRACINGS)
            for done in range(1, _RETRACINGS + 1):
                values = density.values(x)
                before, rays = self._times(values, rays), self._traced(values)
                change = np.sqrt(np.mean(((self._times(values, rays) - before) / density.rows(x)[1]) ** 2))
                fields = self._along(rays)._fields(Progress(quiet=True))
                progress.advance(1 if change > _SETTLED else _RETRACINGS - done + 1)
                if change <= _SETTLED:
                    break
                # The scales follow the first changes. Later steps are halved: rays and earth chase each other.
                x = best_mode(fields, x, Progress(quiet=True), 1) if done < 3 else (x + find_map(fields, x)) / 2
            return rays, best_mode(fields, x, progress)

    def _fields(self, progress: Progress) -> Fields:
        density, spec, (starts, cell, dx, dz) = self._density(progress), self._spec, self._segments
        if not self._free_fields:
            raise spec.error("every cell is fixed, so there is nothing to infer", "Free a field", "priors")
        # How much of the logarithm of each field goes into log Vv and into log Vh
        powers = {name: np.log2(self._velocities(dict.fromkeys(spec.fields, 1) | {name: 2})) for name in spec.fields}
        cells = np.prod(spec.shape)

        def jacobian(x: Array) -> sparse.sparray:
            vv, vh = (v.ravel()[cell] for v in self._velocities(density.values(x)))
            parts = np.array([dz / vv, dx / vh]) ** 2 / np.hypot(dz / vv, dx / vh)
            shape = (starts.size - 1, 1 + cells)  # each field follows its level, which the times do not see
            return sparse.hstack(
                [sparse.csr_array((powers[name] @ parts, 1 + cell, starts), shape) for name in self._free_fields]
            )

        def root(x: Array) -> sparse.sparray:
            values = density.values(x)
            return sparse.block_diag([prior_root(spec, name, values) for name in self._free_fields], format="csr")

        order = np.arange(cells).reshape(spec.shape, order="C" if spec.shape[0] >= spec.shape[1] else "F")
        return Fields(density, jacobian, root, np.tile(np.append(np.inf, order), len(self._free_fields)))

    def _groups(self, tree: xr.DataTree) -> dict[str, xr.Dataset]:
        """The rays, their length in each cell, and by how much retracing them in a draw would change the times."""
        spec, picks, (corners, first) = self._spec, self._spec.picks, self._rays
        _, cell, dx, dz = self._segments
        length = np.bincount(cell, np.hypot(dx, dz), np.prod(spec.shape)).reshape(spec.shape)
        drawn = np.sort(np.random.default_rng(0).permutation(first.size - 1)[:_RAYS_DRAWN])
        index = np.minimum(first[drawn, None] + np.arange(np.diff(first).max()), first[drawn + 1, None] - 1)
        corner = np.array([spec.coords["x"][0], spec.coords["z"][0]]) - spec.size / 2
        rays: dict[str, tuple] = {
            axis: (("ray", "point"), corner[i] + spec.size * corners[index, i]) for i, axis in enumerate("xz")
        }
        rays |= {f"{side}_x": ("row", picks.along_section(side)) for side in ("source", "receiver")}
        rays["angle"] = ("row", np.degrees(np.arctan2(picks.offset, picks.drop)))
        posterior, changes = tree["posterior"], []
        for draw in np.linspace(0, posterior.sizes["draw"] - 1, _DRAWS_RETRACED).astype(int):
            values = {name: posterior[name].values[0, draw] for name in spec.fields}
            retraced = first_arrivals(*self._velocities(values), spec.source[drawn], spec.receiver[drawn])
            changes.append(self._times(values, retraced) - self._times(values, self._rays)[drawn])
        rays["retracing"] = (("trial", "ray"), np.array(changes))
        cells = xr.Dataset({"ray_length": (("z", "x"), length)}, spec.coords, {"size": spec.size})
        return {"cells": cells, "rays": xr.Dataset(rays, {"ray": drawn})}


PROBLEM = Grid
