"""Traveltime tomography on a grid of isotropic or elliptical cells (Michelena, 1993)."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from threadpoolctl import threadpool_limits

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.field_sampling import infer_fields
from bayesaniso.inference.fields import (
    Fields,
    Quadratic,
    best_mode,
    find_map,
    least_squares,
    linear_earth,
)
from bayesaniso.inference.posterior import Posterior
from bayesaniso.inference.progress import Progress
from bayesaniso.noise.sizing import LinearEarth
from bayesaniso.noise.structure import Survey
from bayesaniso.parameters import priors
from bayesaniso.parameters.ellipse import completed
from bayesaniso.parameters.variables import reported
from bayesaniso.problems.error_budget import Answers
from bayesaniso.problems.grid.averaging import averaged_about_mode, averaged_rays
from bayesaniso.problems.grid.groups import groups
from bayesaniso.problems.grid.prior import featureless, field, leading, prior_root
from bayesaniso.problems.grid.spec import GridSpec
from bayesaniso.problems.grid.tracers import Rays, Tracer, tracer_of, velocities_of
from bayesaniso.problems.traveltimes import Sized, TraveltimeProblem
from bayesaniso.rays import grid
from bayesaniso.spec.sections import Sampler

_RETRACINGS, _SETTLED = 8, 0.1  # retracing ends when it changes the times by this share of the noise


class Grid(TraveltimeProblem):
    """Velocities in the cells of a vertical section, from first arrivals.

    With curved rays, `model` holds them fixed at the mean of the first arrivals over the posterior. So building
    it takes a search.

    Parameters
    ----------
    data : DataFrame, str or Path
        The picks, or their file. A column's name carries its unit, as in `time (ms)`.
    medium : {"elliptical", "isotropic"}
        By default the first between wells, and the second under a ground.
    cell : float
        The side of the square cells.
    extent : list of float
        x0, x1, z0 and z1. By default the grid covers the sensors.
    ground : list or False
        Points (x, z) on the surface, under which rays dive. By default that of sensors along a profile.
    arrival : {"first", "straight"}
        Curved or straight rays.
    noise : dict
        `errors` is "field" (the default) or "independent", and `family` "normal" or "student-t" with `nu`. `delay`,
        `statics`, `drift`, `wild_picks` and `roughness` switch single terms.
    geometry : dict
        `source_sigma` and `receiver_sigma`: the sideways errors of the wells' surveys, as lengths.
    source_survey, receiver_survey : str or Path
        Deviation surveys, for sensors given by measured depth.
    units : dict
        Of `length`, `time`, `velocity`, `slowness` and `angle`: for the numbers in these keywords, and for columns
        whose names give none.
    priors : dict
        By the posterior's names: a number fixes a parameter, and a dict such as `{"distribution": "Normal", "mu": 0.1,
        "sigma": 0.15}` names any PyMC distribution.
    truth : dict
        An earth by the same names, for `simulate`, `design` and `calibrate`.
    sampler : dict
        Any of `seed`, `chains`, `draws`, `max_draws`, `max_minutes` and `method`.
    title : str
        Of the report.
    sheet, columns, vertical
        How to read the table: a workbook's sheet, names by position, and whether z is "depth" or "elevation".

    Examples
    --------
    >>> import bayesaniso as ba
    >>> problem = ba.Grid("picks.csv", cell=10, units={"length": "m"})
    >>> "10 m square" in str(problem)
    True
    """

    _Spec = GridSpec
    _spec: GridSpec

    def _build(self) -> tuple[Any, Any]:
        spec = self._spec
        v = {name: field(spec, name) for name in spec.fields}
        if "velocity" not in v:
            v = reported(completed(v), ("z", "x"))
        return self._observe(self._tracer.apply(velocities_of(v), self._pieces))

    def _optimised(self) -> list[str]:
        spec = self._spec
        free = [name for name, prior in spec.priors.items() if not priors.is_fixed(prior)]
        return [name for name in free if spec.quantities[name].scale] + super()._optimised()

    def _infer(self, sampler: Sampler, progress: Progress) -> tuple[Density, Posterior]:
        self._progress = progress
        if self._sized:
            (mode,) = self._sized.starts
        else:
            self._rays, mode = self._search(progress)
        fields = self._fields(progress)
        posterior = infer_fields(fields, mode, sampler, sampler.seed, progress)
        return fields.density, self._with_least_squares(fields.density, posterior)

    def _size_errors(self, progress: Progress) -> Sized:
        """Twice, since under independent errors the cells have taken up some of the shared ones."""
        (rays, x), covariance = self._plain._search(progress, last=False), None
        plain = self._plain._along(rays)
        fields = plain._fields(Progress(quiet=True))
        classical = least_squares(Quadratic(fields, x))
        for last in (False, True):
            progress.stage("Sizing the errors", 1)
            covariance = plain._covariance_at(fields.density, x, covariance)
            problem = self._given(Sized(covariance, fields.density, classical, [x]))
            rays, x = problem._search(progress, (rays, x), last=last)
            plain = self._plain._along(rays)
            fields = plain._fields_along(rays, fields.density)
        assert covariance is not None
        self._rays = rays
        return Sized(covariance, fields.density, classical, [x])

    def _linear_earth(self, density: Density, x: Array) -> LinearEarth:
        return linear_earth(self._fields_of(density), x)

    def _survey(self, values: Mapping[str, Array], times: Array, residual: Array) -> Survey:
        spec, picks, (starts, cell, dx, dz) = self._spec, self._spec.picks, self._segments
        vv, vh = (v.ravel()[cell] for v in velocities_of(values))
        across = (spec.receiver - spec.source)[:, 0] * spec.size
        # The horizontal slowness, averaged along the ray: what stretching the section would do to its time.
        rays = np.repeat(np.arange(times.size), np.diff(starts))
        stretch = np.bincount(rays, (dx / vh) ** 2 / np.hypot(dz / vv, dx / vh), times.size)
        along = np.divide(stretch, across, out=np.zeros(times.size), where=abs(across) > 1e-9)

        def slowness(side: str, axis: Array) -> Array:
            return along * (axis @ picks.horizontal_axes[0]) * (1 if side == "receiver" else -1)

        def paths(rows: np.ndarray) -> Array:
            x, z = np.moveaxis(self._tracer.corners(self._rays, rows), -1, 0)
            return np.concatenate([x[..., None] * picks.horizontal_axes[0], z[..., None]], axis=-1)

        def region(points: Array) -> np.ndarray:
            x, z = points[..., :2] @ picks.horizontal_axes[0], points[..., 2]
            cells = [np.rint((v - spec.coords[axis][0]) / spec.size).astype(int) for v, axis in ((z, "z"), (x, "x"))]
            return np.ravel_multi_index(cells, spec.shape, mode="clip")

        return Survey(picks, times, residual, paths, region, slowness)

    def _answers(self, density: Density, x: Array) -> Answers:
        """The mean logarithm of each field over the cells with rays."""
        spec, free = self._spec, self._free_fields
        crossed = np.isin(np.arange(np.prod(spec.shape)), self._segments.cell)
        is_cell = np.concatenate([np.arange(-leading(spec, name), crossed.size) >= 0 for name in free])
        down, across = np.transpose([self._powers(name) for name in free])
        powers = {"velocity": down, "v_vertical": down, "v_horizontal": across, "ratio": across - down}
        names = [name for name in powers if name in spec.quantities]
        slopes = {(f"mean {name}", name): np.zeros(is_cell.size) for name in names}
        for (_, name), slope in slopes.items():
            slope[is_cell] = np.kron(powers[name], crossed / crossed.sum())

        def change(step: Array) -> dict[str, tuple]:
            logs, here = step[is_cell].reshape(len(free), -1), density.values(x)
            return {name: (("z", "x"), here[name] * (powers[name] @ logs).reshape(spec.shape)) for name in names[-1:]}

        return Answers({key: slope for key, slope in slopes.items() if slope.any()}, change)

    def _simulated(self, values: Mapping[str, Array], residual: Array, scale: Array, rng: Any) -> pd.DataFrame:
        rays = self._traced(values)
        return self._plain._along(rays)._noisy(values, self._times(values, rays), scale, rng)

    @cached_property
    def _rays(self) -> Rays:
        spec = self._spec
        if spec.file.data.arrival == "straight" or spec.is_planned or not self._free_fields:
            return self._tracer.first_guess()
        return vars(self)["_rays"] if self._sized else self._search(Progress(quiet=True))[0]  # sizing traces them

    @cached_property
    def _segments(self) -> grid.Segments:
        return grid.segments_of(*self._rays[:2], self._spec.shape, self._spec.size)

    @cached_property
    def _pieces(self) -> Any:
        return self._tracer.pieces(self._rays)

    @property
    def _tracer(self) -> Tracer:
        return tracer_of(self._spec)

    @property
    def _free_fields(self) -> list[str]:
        return [name for name in self._spec.fields if not priors.is_fixed(self._spec.priors[name])]

    def _traced(self, values: Mapping[str, Array]) -> Rays:
        straight = self._spec.file.data.arrival == "straight"
        return self._tracer.first_guess() if straight else self._tracer.first_arrivals(velocities_of(values))

    def _times(self, values: Mapping[str, Array], rays: Rays) -> Array:
        return self._tracer.times(velocities_of(values), self._tracer.pieces(rays))

    def _along(self, rays: Rays) -> Self:
        problem = self._given(self._sized)
        problem._rays = rays
        return problem

    def _search(
        self, progress: Progress, start: tuple[Rays, Array] | None = None, *, last: bool = True
    ) -> tuple[Rays, Array]:
        """The mode and its rays, by turns; from a featureless earth, unless from `start`.

        Between wells, only the `last` search averages the rays over the posterior.
        """
        spec, rays = self._spec, start[0] if start else self._tracer.first_guess()
        fields = self._along(rays)._fields(progress)
        density = fields.density
        with threadpool_limits(1), np.errstate(all="ignore"):
            x = start[1] if start else featureless(spec, density)
            if spec.ground is not None:
                return averaged_rays(rays, fields, self._averaged, x, progress, near=bool(start))
            x = best_mode(fields, x, progress)
            if spec.file.data.arrival == "straight":
                return rays, x
            progress.stage("Retracing the rays", _RETRACINGS)
            for done in range(1, _RETRACINGS + 1):
                values = density.values(x)
                before, rays = self._times(values, rays), self._traced(values)
                change = np.sqrt(np.mean(((self._times(values, rays) - before) / density.rows(x)[1]) ** 2))
                fields = self._fields_along(rays, density)
                progress.advance(1 if change > _SETTLED else _RETRACINGS - done + 1)
                if change <= _SETTLED:
                    break
                # The scales follow the first changes. Later steps are halved: rays and earth chase each other.
                x = best_mode(fields, x, Progress(quiet=True), 1) if done < 3 else (x + find_map(fields, x)) / 2
            x = best_mode(fields, x, progress)
            return averaged_about_mode(rays, fields, self._averaged, x, progress) if last else (rays, x)

    def _averaged(self, earlier: Rays, density: Density, x: Array, draws: Array) -> tuple[Rays, Fields]:
        """Rays averaged over some draws about x, and the posterior along them."""
        mean, *others = (velocities_of(density.values(point)) for point in (x, *draws))
        rays = self._tracer.averaged(mean, others, earlier)
        return rays, self._fields_along(rays, density)

    def _fields_along(self, rays: Rays, density: Density) -> Fields:
        """The posterior along other rays. It shares the compiled prior of `density`."""
        problem = self._along(rays)
        return problem._fields_of(density.of(problem._target))

    def _fields(self, progress: Progress) -> Fields:
        density = self._density(progress)
        if not self._free_fields:
            raise self._spec.error("every cell is fixed, so there is nothing to infer", "Free a field", "priors")
        return self._fields_of(density)

    def _powers(self, name: str) -> Array:
        """How much of the logarithm of a field goes into log Vv and into log Vh."""
        return np.log2(velocities_of(dict.fromkeys(self._spec.fields, 1) | {name: 2}))

    def _fields_of(self, density: Density) -> Fields:
        spec = self._spec

        def jacobian(x: Array) -> sparse.sparray:
            v, blocks = velocities_of(density.values(x)), []
            for name in self._free_fields:  # each follows its level and its trend, which the times do not see
                blocks.append(sparse.csr_array((len(spec.frame), leading(spec, name))))
                blocks.append(self._tracer.shares(v, self._pieces, self._powers(name)))
            return sparse.hstack(blocks)

        def root(x: Array) -> sparse.sparray:
            values = density.values(x)
            return sparse.block_diag([prior_root(spec, name, values) for name in self._free_fields], format="csr")

        order = np.arange(np.prod(spec.shape)).reshape(spec.shape, order="C" if spec.shape[0] >= spec.shape[1] else "F")
        places = [np.append(np.full(leading(spec, name), np.inf), order) for name in self._free_fields]
        return Fields(density, jacobian, root, np.concatenate(places))

    def _groups(self, tree: xr.DataTree) -> dict[str, xr.Dataset]:
        return groups(self._spec, self._rays, tree)


PROBLEM = Grid
