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
    """Thomsen's parameters and the symmetry axis from slownesses at a receiver.

    A row's misfit is its distance from the slowness surface, measured in its own errors, which lie in all three
    components. That needs no root, so rows near the horizontal are as good as any.

    Parameters
    ----------
    data : DataFrame, str or Path
        The slowness vectors, or their file. A column's name carries its unit, as in `p1 (s/km)`.
    noise : dict
        `errors` is "field" (the default) or "independent", and `family` "normal" or "student-t" with `nu`. `shared`
        switches the errors that rows share through their traveltimes.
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
    >>> import pandas as pd
    >>> rows = pd.DataFrame({"p1": [0, 0.2, 0, -0.3], "p2": [0, 0, 0.25, 0], "p3": [0.4, 0.34, 0.3, 0.23]})
    >>> problem = ba.TTI(rows, units={"slowness": "s/km"}, priors={"tilt": 0})
    >>> "epsilon" in problem.model.named_vars
    True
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
