"""The length of the slowness vector along each row's direction, in the rock of a run."""

import numpy as np
import xarray as xr

from bayesaniso.elasticity.tti import tti_velocity
from bayesaniso.noise import shared_slowness
from bayesaniso.problems.prediction import Earths, Predictor, each_earth, noise_factor
from bayesaniso.problems.tti.spec import TTISpec
from bayesaniso.report.reading import Array


class TTIPredictor(Predictor):
    def predicted(self, spec: TTISpec, earths: Earths) -> Array:
        normal, modes = spec.slowness * spec.velocity[:, None], spec.frame["mode"].to_numpy()

        def slowness(earth: dict[str, Array]) -> Array:
            rock = {name: earth[name] for name in ("vp0", "vs0", "epsilon", "delta")} | {"gamma": earth.get("gamma", 0)}
            return 1 / tti_velocity(rock, earth["tilt"], earth["azimuth"], normal, modes)

        shifts = shared_slowness.shifts(spec, earths) if spec is self.spec else 0.0
        return np.array([slowness(earth) for earth in each_earth(earths)]) + shifts

    def scales(self, spec: TTISpec, earths: Earths) -> Array:
        stated = spec.sigma if "noise_scale" in earths else 1.0
        return noise_factor(earths) * np.linalg.norm(stated * spec.slowness, axis=1) * spec.velocity

    def observed(self) -> xr.DataArray:
        return xr.DataArray(1 / self.spec.velocity, {"row": np.arange(len(self.spec.frame))}, name="slowness")


PREDICTOR = TTIPredictor
