"""Traveltime tomography in a stack of layers."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from bayesaniso.ops import flat_traveltimes
from bayesaniso.problems.base import Problem
from bayesaniso.problems.priors import noise, observe, parameter
from bayesaniso.rays import flat, flat_paths
from bayesaniso.spec.layered import LayeredSpec

_SAMPLED_SMOOTHNESS = 100  # with more layers than this, the prior's spread and length are set by their evidence
_RAYS_DRAWN = 400


class Layered(Problem):
    """The velocities of layers from VSP, cross-well or surface traveltimes. See `Problem` for the arguments."""

    _Spec = LayeredSpec
    _spec: LayeredSpec

    def _build(self) -> tuple[Any, Any]:
        spec, picks = self._spec, self._spec.picks
        geometry = [pm.Data(name, column, dims="row") for name, column in self._geometry().items()]
        # As constants these would be read-only, and Numba would compile the kernel a second time for that.
        interfaces, head_waves = pytensor.shared(spec.interfaces), pytensor.shared(np.array(self._head_waves))
        times = flat_traveltimes(*self._velocities(), interfaces, *geometry, head_waves=head_waves)
        scale = noise(spec, pm.Data("sigma_time", picks["sigma_time"], dims="row"))
        return observe(spec, "time", times + self._shifts(), scale, picks.time), scale

    @property
    def _head_waves(self) -> bool:
        return bool(self._spec.file.data.arrival == "first")

    def _geometry(self) -> dict[str, np.ndarray]:
        picks = self._spec.picks
        depths = {name: picks[name] for name in ("source_z", "receiver_z")}
        return {"offset": picks.offset, **depths, "reflector": picks["reflector"].astype(np.int64)}

    def _velocities(self) -> tuple[Any, Any]:
        """Vertical and horizontal velocities, from whichever two of them and their ratio carry priors."""
        spec, edges = self._spec, self._spec.layer_depths
        names = [name for name in ("velocity", "v_vertical", "v_horizontal", "ratio") if name in spec.priors]
        v = {name: parameter(spec, name, positions=(edges[:-1] + edges[1:]) / 2) for name in names}
        if "velocity" in v:
            return v["velocity"], v["velocity"]
        if "ratio" not in v:
            pm.Deterministic("ratio", v["v_horizontal"] / v["v_vertical"], dims="layer")
        elif "v_vertical" in v:
            v["v_horizontal"] = pm.Deterministic("v_horizontal", v["v_vertical"] * v["ratio"], dims="layer")
        else:
            v["v_vertical"] = pm.Deterministic("v_vertical", v["v_horizontal"] / v["ratio"], dims="layer")
        return v["v_vertical"], v["v_horizontal"]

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

    def _frozen(self) -> list[str]:
        spec = self._spec
        many = len(spec.coords["layer"]) > _SAMPLED_SMOOTHNESS
        smoothness = [name for name in spec.priors if name.endswith(("_spread", "_length")) and "static" not in name]
        return smoothness if many else []

    def _groups(self, tree: xr.DataTree) -> dict[str, xr.Dataset]:
        """The layers, and the rays through the posterior's median earth."""
        spec, picks, geometry = self._spec, self._spec.picks, self._geometry()
        median = tree["posterior"].to_dataset().median(("chain", "draw"))
        vv, vh = (median.get(name, median.get("velocity")).values for name in ("v_vertical", "v_horizontal"))
        rays = flat.trace(vv, vh, spec.interfaces, *geometry.values(), np.array(self._head_waves))[1]
        traced = flat_paths.Traced(vv, vh, spec.interfaces, picks.offset, picks["source_z"], picks["receiver_z"], rays)
        drawn = np.sort(np.random.default_rng(0).permutation(picks.offset.size)[:_RAYS_DRAWN])
        along, z = traced.paths(drawn)
        start, end = (picks.along_section(side) for side in ("source", "receiver"))
        share = along / np.maximum(picks.offset[drawn, None], 1e-30)
        coverage = {name: ("layer", values) for name, values in traced.coverage().items()}
        edges = {"top": ("layer", spec.layer_depths[:-1]), "base": ("layer", spec.layer_depths[1:])}
        paths = {
            "x": (("ray", "point"), start[drawn, None] + share * (end - start)[drawn, None]),
            "z": (("ray", "point"), z),
            "head_wave": ("row", traced.head_wave),
            "angle": ("row", np.degrees(np.arctan2(picks.offset, picks.drop))),
            "source_x": ("row", start),
            "receiver_x": ("row", end),
        }
        return {
            "layers": xr.Dataset(edges | coverage, {"layer": spec.coords["layer"]}),
            "rays": xr.Dataset(paths, {"ray": drawn}),
        }


PROBLEM = Layered
