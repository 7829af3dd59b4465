"""Times through the cells of a run, along the rays of its mean earth."""

import numpy as np

from bayesaniso.problems.grid.model import Grid
from bayesaniso.problems.grid.spec import GridSpec
from bayesaniso.problems.pick_prediction import PickPredictor
from bayesaniso.problems.prediction import Earths, each_earth
from bayesaniso.report.reading import Array


class GridPredictor(PickPredictor):
    def predicted(self, spec: GridSpec, earths: Earths) -> Array:
        grid = self._along_rays(spec)[0]
        return np.array([grid._tracer.times(grid._velocities(earth), grid._pieces) for earth in each_earth(earths)])

    def _along_rays(self, spec: GridSpec) -> tuple[Grid, dict[str, Array]]:
        mean = {name: self.tree["posterior"][name].values.mean((0, 1)) for name in spec.fields}
        grid = Grid._of(spec)
        grid._rays = grid._traced(mean)
        return grid, mean


PREDICTOR = GridPredictor
