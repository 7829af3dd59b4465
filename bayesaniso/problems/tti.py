"""A tilted TI rock from slowness vectors (Grechka, Tsvankin and Contreras)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesaniso.elasticity.tti import tti_velocity
from bayesaniso.inference.density import Array
from bayesaniso.ops.ti import MODES, squared_velocity
from bayesaniso.problems import ti
from bayesaniso.problems.base import Problem
from bayesaniso.problems.priors import noise, observe
from bayesaniso.spec.tti import TTISpec


class TTI(Problem):
    """Thomsen's parameters and the symmetry axis from slownesses at a receiver. See `Problem` for the arguments.

    What is observed is each slowness's length, given its direction. Only the part of an error that is normal to the
    slowness surface, along the group velocity, takes a point off that surface.
    """

    _Spec = TTISpec
    _spec: TTISpec

    def _build(self) -> tuple[Any, Any]:
        spec = self._spec
        normal = [pm.Data(f"n{i + 1}", spec.slowness[:, i] * spec.velocity, dims="row") for i in range(3)]
        variance = [pm.Data(f"variance_p{i + 1}", self._stated[:, i] ** 2, dims="row") for i in range(3)]
        shear = spec.modes != {"P"}
        mode = pm.Data("mode_index", spec.frame["mode"].map(MODES.index).to_numpy(int), dims="row") if shear else 0
        rock, axis = ti.thomsen(spec), ti.axis(spec)
        cosine = sum(n * a for n, a in zip(normal, axis, strict=True))
        v2, slope = squared_velocity(*rock, 1 - cosine**2, mode)
        swing = (
            -slope * cosine / v2
        )  # the group velocity over V is the normal plus this times the axis's part across it
        along = sum(s * (n + swing * (a - cosine * n)) ** 2 for s, n, a in zip(variance, normal, axis, strict=True))
        across = sum(s * (1 - n**2) for s, n in zip(variance, normal, strict=True))
        factor, velocity = noise(spec, 1.0), pt.sqrt(v2)
        scale = factor * pt.sqrt(along)
        # Errors across a vector lengthen it on average.
        predicted = 1 / velocity + factor**2 * across * velocity / 2
        return observe(spec, "slowness", predicted, scale, 1 / spec.velocity), scale

    @property
    def _stated(self) -> Array:
        return np.ones_like(self._spec.slowness) if self._spec.sigma is None else self._spec.sigma

    def _periods(self, values: Mapping[str, Array]) -> Mapping[str, float]:
        return ti.axis_periods(values)

    def _simulated(self, values: Mapping[str, Array], residual: Array, scale: Array, rng: Any) -> pd.DataFrame:
        """Exact slownesses along the table's directions, with errors in all three components."""
        normal = self._spec.slowness * self._spec.velocity[:, None]
        rock = {name: values[name] for name in ("vp0", "vs0", "epsilon", "delta")} | {"gamma": values.get("gamma", 0)}
        velocity = tti_velocity(rock, values["tilt"], values["azimuth"], normal, self._spec.frame["mode"].to_numpy())
        errors = self._stated * values.get("noise_scale", values.get("noise_sigma")) * rng.standard_normal(normal.shape)
        if nu := self._target.nu:
            errors /= np.sqrt(rng.chisquare(nu, (len(normal), 1)) / nu)
        slowness = normal / velocity[:, None] + errors
        return self._spec.frame.assign(p1=slowness[:, 0], p2=slowness[:, 1], p3=slowness[:, 2])


PROBLEM = TTI
