"""PyMC variables for the layers' media, under the posterior's names."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesaniso.problems import ti
from bayesaniso.problems.priors import parameter
from bayesaniso.spec.layered import LayeredSpec
from bayesaniso.spec.layered_media import ELLIPSES, UPRIGHT, lateral_names


def media(spec: LayeredSpec) -> dict[str, Any]:
    """Add the layers' parameters to the current model, and return those that the rays need."""
    if spec.family == "isotropic":
        found = {"velocity": _profile(spec, "velocity")}
    elif spec.family == "elliptical":
        found = _reported(spec, _ellipse(spec, "v_vertical", "v_horizontal"))
    elif spec.family == "tilted-elliptical":
        found = _reported(spec, _tilted_ellipse(spec))
    else:
        found = _axis(spec) | _ti(spec)
    return found | {name: parameter(spec, name) for name in lateral_names(spec)}


def _profile(spec: LayeredSpec, name: str, named: str | None = None) -> Any:
    edges = spec.layer_depths
    return parameter(spec, name, positions=(edges[:-1] + edges[1:]) / 2, named=named)


def _reported(spec: LayeredSpec, values: dict[str, Any]) -> dict[str, Any]:
    """The values, each added to the model unless it is there."""
    known = pm.modelcontext(None).named_vars
    return {
        name: value if name in known else pm.Deterministic(name, value, dims="layer") for name, value in values.items()
    }


def _ellipse(spec: LayeredSpec, along: str, across: str, suffix: str = "") -> dict[str, Any]:
    """An ellipse's two velocities and their ratio, from whichever two carry priors."""
    v = {name: _profile(spec, name, name + suffix) for name in (along, across, "ratio") if name in spec.priors}
    if "ratio" not in v:
        return v | {"ratio": v[across] / v[along]}
    return v | ({across: v[along] * v["ratio"]} if along in v else {along: v[across] / v["ratio"]})


def _tilted_ellipse(spec: LayeredSpec) -> dict[str, Any]:
    """The ellipse, named by its axis nearer the vertical."""
    if "v_mean" in spec.priors:
        upright, diagonal = (parameter(spec, f"ellipticity_{part}") for part in ("upright", "diagonal"))
        upright = pt.switch(pt.eq(upright, 0), 1e-100, upright)  # a circle has no axis, and atan(0 / 0) no value
        mean, turn = _profile(spec, "v_mean"), pt.arctan2(diagonal * pt.sign(upright), abs(upright))
        log_ratio, tilt = upright * pt.cos(turn) + diagonal * pt.sin(turn), pt.rad2deg(turn) / 2
        along, across = mean * pt.exp(-log_ratio / 2), mean * pt.exp(log_ratio / 2)
    else:
        v = _ellipse(spec, "v_parallel", "v_perpendicular", "_unfolded")
        tilt = parameter(spec, "tilt", named="tilt_unfolded")
        quarters = pt.ceil(tilt / 90 - 0.5)
        swapped, tilt = pt.eq(quarters % 2, 1), tilt - 90 * quarters
        along = pt.switch(swapped, v["v_perpendicular"], v["v_parallel"])
        across = pt.switch(swapped, v["v_parallel"], v["v_perpendicular"])
    return {"v_parallel": along, "v_perpendicular": across, "ratio": across / along, "tilt": tilt}


def _ti(spec: LayeredSpec) -> dict[str, Any]:
    if "vp0" not in spec.quantities:
        return {name: parameter(spec, name) for name in ("vs0", "gamma")}
    vp0 = _profile(spec, "vp0") if "vp0" in spec.priors else None
    epsilon, elliptical = parameter(spec, "epsilon"), spec.made_of(*ELLIPSES)
    if elliptical.any():
        delta = pm.Deterministic(
            "delta", pt.switch(elliptical, epsilon, parameter(spec, "delta", named="delta_own")), dims="layer"
        )
    else:
        delta = parameter(spec, "delta")
    return ti.thomsen(spec, (vp0, epsilon, delta), spec.made_of("isotropic"))._asdict()


def _axis(spec: LayeredSpec) -> dict[str, Any]:
    """The axis as a vector in 3-D, or its signed tilt in a section."""
    if "tilt" not in spec.quantities:
        return {}
    upright = spec.made_of(*UPRIGHT)
    if spec.has_azimuth:
        return {"axis": ti.axis(spec, upright)}
    if "tilt" in spec.priors:
        tilt = parameter(spec, "tilt", named="tilt_unfolded")
    else:
        across, down = ti.direction("tilt_vector", 2, spec, "layer")
        tilt = pt.switch(upright, 0.0, pt.rad2deg(pt.arctan2(across, down)))
    return {"tilt": pm.Deterministic("tilt", tilt - 180 * pt.ceil(tilt / 180 - 0.5), dims="layer")}
