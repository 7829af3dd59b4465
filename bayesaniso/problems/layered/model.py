"""Traveltime tomography in a stack of layers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesaniso.errors import InputError
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.io.text import listed
from bayesaniso.parameters import ti_variables as ti
from bayesaniso.parameters.variables import parameter
from bayesaniso.problems.base import Problem
from bayesaniso.problems.layered.gradients import GRADIENT
from bayesaniso.problems.layered.groups import groups
from bayesaniso.problems.layered.interface_variables import interfaces
from bayesaniso.problems.layered.lateral import lateral_names
from bayesaniso.problems.layered.spec import LayeredSpec

_EARTHS_TRIED = 200
_SUBSAMPLE_ROWS = 120  # for each layer, in the sample of the picks on which the search for modes begins
_DIFFERENCED_LAYERS = 30  # with more, the kernel gives the Jacobian; that costs a further compilation
_SAMPLED_SMOOTHNESS = 100  # with more layers than this, the prior's spread and length are set by their evidence


class Layered(Problem):
    """Layers and their interfaces from VSP, cross-well or surface traveltimes. See `Problem` for the arguments."""

    _Spec = LayeredSpec
    _spec: LayeredSpec
    _whole: LayeredSpec | None = None  # in a subsample, the spec with all the rows, on which the priors depend

    def _build(self) -> tuple[Any, Any]:
        spec, picks = self._spec, self._spec.picks
        whole = self._whole or spec
        changes = lateral_names(whole) + [GRADIENT] * bool(whole.gradients)
        earth = whole.medium.build(whole) | {name: parameter(whole, name) for name in changes}
        times = spec.tracer.times(earth | interfaces(whole))
        scale = spec.noise.scale(spec, pm.Data("sigma_time", picks["sigma_time"], dims="row"))
        return spec.noise.observe("time", times + self._shifts(), scale, picks.time), scale

    @property
    def _nonlinear(self) -> list[str]:  # type: ignore[override]
        """A single free axis, which is anywhere if its layer proves nearly isotropic."""
        return ["tilt", "azimuth"] if self._spec.free_axes.tolist() == [True] else []

    def _subsample(self) -> Target | None:
        spec = self._spec
        enough = _SUBSAMPLE_ROWS * max(4, len(spec.media) + sum(face.x.size for face in spec.faces) // 4)
        if not spec.tracer.bends or spec.file.noise.statics or len(spec.frame) < 2 * enough:
            return None
        subsample = self._of(spec.of_rows(np.sort(np.random.default_rng(0).permutation(len(spec.frame))[:enough])))
        subsample._whole = spec
        return subsample._target

    def _slopes(self, values: Mapping[str, Array]) -> Mapping[str, Array] | None:
        spec = self._spec
        if len(spec.media) <= _DIFFERENCED_LAYERS or (found := spec.tracer.slopes(values)) is None:
            return None
        for side in dict.fromkeys(spec.file.noise.statics):
            index, count = spec.picks.stations(side)
            found[f"{side}_static"] = np.eye(count)[index]
        return found | ({"delay": np.ones((len(spec.frame), 1))} if "delay" in values else {})

    def _density(self, progress: Progress) -> Density:
        """The density, once some plausible earth is known to give every pick a ray."""
        density, missing = super()._density(progress), []
        for x in (density.centre, *(density.centre + density.pool[:_EARTHS_TRIED]) / 2):
            missing.append(np.isnan(density.rows(x)[0]))
            if not missing[-1].any():
                return density
        if (lost := min(missing, key=np.sum)).all():
            return density  # the earths are at fault, not the picks, as the search for modes will say
        lines = listed(list(self._spec.frame.index[lost]))
        remedy = "Check their reflector and the interfaces near their sensors, or remove them"
        raise InputError("no ray is found for these picks", remedy, self._spec.table.name, f"line {lines}")

    def _check_truth(self, values: Mapping[str, Array]) -> None:
        if (lost := self._spec.tracer.unreached(values)).any():
            lines = listed(list(self._spec.frame.index[lost]))
            cause = f"no ray reaches the receiver of line {lines} of the table: the gradient leaves it in a shadow"
            raise self._spec.error(cause, "Change the gradient, or remove those picks", f"truth.{GRADIENT}")

    def _periods(self, values: Mapping[str, Array]) -> Mapping[str, float]:
        return ti.axis_periods(values) if self._spec.has_azimuth else self._target.periods

    def _shifts(self) -> Any:
        """The common delay and the statics, in s."""
        spec = self._spec
        shift = parameter(spec, "delay") if "delay" in spec.priors else 0.0
        for side in ("source", "receiver"):
            if (name := f"{side}_static") in spec.priors:
                static = parameter(spec, name)
            elif name in spec.quantities:
                static = pm.Normal(name, 0, parameter(spec, f"{name}_spread"), dims=side)
            else:
                continue
            shift = shift + static[pm.Data(f"{side}_index", spec.picks.stations(side)[0], dims="row")]
        return shift

    def _optimised(self) -> list[str]:
        spec = self._spec
        many = len(spec.coords["layer"]) > _SAMPLED_SMOOTHNESS
        smoothness = [name for name in spec.priors if name.endswith(("_spread", "_length")) and "static" not in name]
        return smoothness if many else []

    def _groups(self, tree: xr.DataTree) -> dict[str, xr.Dataset]:
        return groups(self._spec, tree)


PROBLEM = Layered
