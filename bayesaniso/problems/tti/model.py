"""A tilted TI rock from slowness vectors (Grechka, Tsvankin and Contreras)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesaniso.elasticity.tti import tti_velocity
from bayesaniso.inference.density import Array
from bayesaniso.noise import shared_slowness
from bayesaniso.ops.ti import MODES, TISurface, coefficients
from bayesaniso.parameters import ti_variables as ti
from bayesaniso.parameters.variables import parameter
from bayesaniso.problems.base import Problem
from bayesaniso.problems.error_budget import sampled_budget
from bayesaniso.problems.tti.spec import TTISpec


class TTI(Problem):
    """Thomsen's parameters and the symmetry axis from slownesses at a receiver. See `Problem` for the arguments.

    A row's misfit is its distance from the slowness surface, measured in its own errors, which lie in all three
    components. That needs no root, so rows near the horizontal are as good as any.
    """

    _Spec = TTISpec
    _spec: TTISpec
    _nonlinear: ClassVar = ["tilt", "azimuth"]

    def _build(self) -> tuple[Any, Any]:
        spec = self._spec
        normal, variance = spec.slowness * spec.velocity[:, None], self._stated**2
        radial = np.sum(variance * normal**2, axis=1)
        # A surface curves away from a noisy point, which therefore lies outside it on average: by this, for a sphere.
        outward = (variance.sum(1) + radial) / 2 - np.sum((variance * normal) ** 2, axis=1) / radial
        rows = [pm.Data("normal", normal), pm.Data("variance", variance)]
        rows.append(pm.Data("mode_index", spec.frame["mode"].map(MODES.index).to_numpy(int), dims="row"))
        surface = TISurface()(coefficients(*ti.thomsen(spec)), pt.stack(ti.axis(spec)), *rows)
        factor = spec.noise.scale(spec, 1.0)
        predicted = surface[0] + factor**2 * pm.Data("outward", outward * spec.velocity, dims="row")
        if (name := shared_slowness.NAME) in spec.priors:
            predicted += shared_slowness.shifts(spec, {name: parameter(spec, name)})
        stated = pm.Data("sigma_radial", np.sqrt(radial), dims="row")
        scale = factor * stated
        return spec.noise.observe("slowness", predicted, scale, 1 / spec.velocity, surface[1] / stated), scale

    @property
    def _stated(self) -> Array:
        return np.ones_like(self._spec.slowness) if self._spec.sigma is None else self._spec.sigma

    def _periods(self, values: Mapping[str, Array]) -> Mapping[str, float]:
        return ti.axis_periods(values)

    def _groups(self, tree: xr.DataTree) -> dict[str, xr.Dataset]:
        answers = ["vp0", "vs0", "epsilon", "delta", "gamma", "tilt", "azimuth"]
        return sampled_budget(tree, answers, {shared_slowness.LABEL: [shared_slowness.NAME]})

    def _simulated(self, values: Mapping[str, Array], residual: Array, scale: Array, rng: Any) -> pd.DataFrame:
        """Exact slownesses along the table's directions, with errors in all three components."""
        normal = self._spec.slowness * self._spec.velocity[:, None]
        rock = {name: values[name] for name in ("vp0", "vs0", "epsilon", "delta")} | {"gamma": values.get("gamma", 0)}
        velocity = tti_velocity(rock, values["tilt"], values["azimuth"], normal, self._spec.frame["mode"].to_numpy())
        factor = values["noise_scale" if "noise_scale" in values else "noise_sigma"]
        errors = self._stated * factor * self._spec.noise.draw_vectors(rng, normal.shape)
        slowness = normal / velocity[:, None] + errors + normal * shared_slowness.shifts(self._spec, values)[:, None]
        return self._spec.frame.assign(p1=slowness[:, 0], p2=slowness[:, 1], p3=slowness[:, 2])


PROBLEM = TTI
