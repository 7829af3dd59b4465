"""Times through the cells of a run, along rays that are averaged over its posterior as the fit's were."""

from functools import cached_property

import numpy as np

from bayesaniso.problems.grid.model import Grid
from bayesaniso.problems.grid.spec import GridSpec
from bayesaniso.problems.grid.tracers import spaced_draws, velocities_of
from bayesaniso.problems.pick_prediction import PickPredictor
from bayesaniso.problems.prediction import Earths, each_earth
from bayesaniso.report.reading import Array

_TRACED = 8  # draws


class GridPredictor(PickPredictor):
    def predicted(self, spec: GridSpec, earths: Earths) -> Array:
        grid = self._fitted if spec is self.spec else self._averaged(spec)
        return np.array([grid._tracer.times(velocities_of(earth), grid._pieces) for earth in each_earth(earths)])

    def _along_rays(self, spec: GridSpec) -> tuple[Grid, dict[str, Array]]:
        grid = Grid._of(spec)
        grid._rays = grid._traced(self._mean)
        return grid, self._mean

    @cached_property
    def _mean(self) -> dict[str, Array]:
        return {name: self.tree["posterior"][name].values.mean((0, 1), dtype=float) for name in self.spec.fields}

    @cached_property
    def _fitted(self) -> Grid:
        return self._averaged(self.spec)

    def _averaged(self, spec: GridSpec) -> Grid:
        grid = Grid._of(spec)
        if spec.file.data.arrival != "straight":
            grid._rays = grid._tracer.averaged(velocities_of(self._mean), spaced_draws(spec, self.tree, _TRACED))
        return grid


PREDICTOR = GridPredictor
