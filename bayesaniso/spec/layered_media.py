"""What each layer is made of, and how its velocity changes laterally: the parameters and their default priors."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bayesaniso.spec import priors
from bayesaniso.spec.base import Quantity
from bayesaniso.spec.ellipse import two_with_priors, upright_ellipse
from bayesaniso.spec.layered_interfaces import elements
from bayesaniso.spec.priors import CORRELATED, Distribution
from bayesaniso.spec.ti import declare_axis, declare_thomsen, thomsen_truth_defaults

if TYPE_CHECKING:
    from bayesaniso.spec.layered import LayeredSpec

Medium = Literal["isotropic", "elliptical", "tilted-elliptical", "vti", "tti"]
ELLIPSES = ("elliptical", "tilted-elliptical")
UPRIGHT = ("isotropic", "elliptical", "vti")
_MANY_LAYERS = 12  # more than this share a correlated prior
_VELOCITY_SIGMA, _RATIO_SIGMA = 0.7, 0.2  # of the logarithms, in the default priors
_LATERAL_SIGMA = 0.15  # of the relative change that each lateral term makes at the survey's edge

_VELOCITY = Quantity("velocity", "km/s", "layer", above=0)
_TILTED = {
    "v_parallel": Quantity("velocity along the axis nearer the vertical", "km/s", "layer", above=0),
    "v_perpendicular": Quantity("velocity across that axis", "km/s", "layer", above=0),
    "ratio": Quantity("velocity across the axis over that along it", "1", "layer", above=0),
}
_VS0 = Quantity("S velocity along the axis", "km/s", "layer", above=0)
_VS0_FRACTION = Quantity("place of vs0 / vp0 in the range that keeps the rock stable", "1", "layer", 0, nuisance=True)
_TILT = Quantity("tilt of the axis, positive where x grows with depth", "degrees", "layer", uniform=True, signed=True)


def declare_media(spec: "LayeredSpec") -> None:
    """Declare the parameters of the richest medium, held at zero anisotropy in the layers that lack it."""
    typical = spec.shown(np.median(spec.picks.apparent_velocity), "km/s")
    if spec.family == "isotropic":
        _declare_profile(spec, "velocity", _VELOCITY, typical, _VELOCITY_SIGMA, 0.15)
    elif spec.family == "elliptical":
        _declare_ellipse(spec, upright_ellipse("layer"), typical)
    elif spec.family == "tilted-elliptical":
        _declare_tilted_ellipse(spec, typical)
    else:
        _declare_ti(spec, typical)
    for name, prior in spec.priors.items():
        if priors.is_correlated(prior) and f"{name}_spread" not in spec.priors:
            raise spec.error(f"{CORRELATED} does not suit this parameter", "Use another distribution", f"priors.{name}")


def media_truth_defaults(spec: "LayeredSpec") -> dict[str, Any]:
    defaults: dict[str, Any] = dict.fromkeys(lateral_names(spec), 0.0)
    if "vp0" in spec.quantities:
        if "vp0" not in spec.priors and "vp0" not in spec.file.truth:
            raise spec.error("it gives no value for vp0", "Add vp0 under [truth]", "truth")
        defaults |= thomsen_truth_defaults(spec, spec.modes)
    if "azimuth" in spec.quantities and not np.any(spec.file.truth.get("tilt", 1)):
        defaults["azimuth"] = 0.0
    return defaults


def _declare_profile(
    spec: "LayeredSpec", name: str, quantity: Quantity, median: float, sigma: float, spread: float
) -> None:
    """A positive property of each layer; `spread` is a guess at how its logarithm varies among many layers."""
    if len(spec.media) > _MANY_LAYERS and not (name == "ratio" and spec.made_of("isotropic").any()):
        spec.declare(name, quantity, Distribution(CORRELATED, {"median": priors.rounded(median), "sigma": sigma}))
    else:
        spec.declare(name, quantity, priors.log_normal(median, sigma))
    if priors.is_correlated(spec.priors[name]):
        hyper = Quantity(f"spread of log {name} among layers", above=0, nuisance=True, scale=True)
        spec.declare(f"{name}_spread", hyper, priors.log_normal(spread, 0.7))
        edges = spec.layer_depths
        length = spec.shown(np.sqrt(np.median(np.diff(edges)) * np.ptp(edges)), "km")
        hyper = replace(hyper, meaning=f"correlation length of {name}", units="km")
        spec.declare(f"{name}_length", hyper, priors.log_normal(length, 1.0))


def _declare_ellipse(spec: "LayeredSpec", quantities: dict[str, Quantity], typical: float) -> None:
    along, across, _ = quantities
    free = two_with_priors(spec, quantities)
    for name, quantity in quantities.items():
        if name not in free:
            spec.derive(name, quantity)
        elif name == "ratio":
            _declare_profile(spec, name, quantity, 1.0, _RATIO_SIGMA, 0.04)
        else:
            _declare_profile(spec, name, quantity, typical, _VELOCITY_SIGMA, 0.15)
    isotropic = spec.made_of("isotropic")
    _hold(spec, "ratio", isotropic, 1.0)
    if "ratio" not in free and isotropic.any():
        for layer in np.flatnonzero(isotropic):
            one, other = (elements(spec, name)[layer] for name in free)
            if one != other or isinstance(one, Distribution):
                cause = f"layer {layer + 1} is isotropic, so it cannot have two velocities"
                raise spec.error(cause, f"Give {along} and ratio instead", f"priors.{across}")


def _declare_tilted_ellipse(spec: "LayeredSpec", typical: float) -> None:
    tilt = replace(_TILT, period=90)
    if any(spec.given(name) for name in (*_TILTED, "tilt")):
        _declare_ellipse(spec, _TILTED, typical)
        spec.declare("tilt", tilt, _uniform(45))
        _hold(spec, "tilt", spec.made_of(*UPRIGHT), 0.0)
        return
    # In these three, an ellipse has one set of values, with no seam at 45 degrees and no funnel near isotropy.
    for name, quantity in (_TILTED | {"tilt": tilt}).items():
        spec.derive(name, quantity)
    mean = Quantity("geometric mean of the two velocities", "km/s", "layer", above=0, nuisance=True)
    _declare_profile(spec, "v_mean", mean, typical, _VELOCITY_SIGMA, 0.15)
    for name, wave, held in (("upright", "cos", ("isotropic",)), ("diagonal", "sin", UPRIGHT)):
        part = Quantity(f"log(ratio) {wave}(2 tilt)", "1", "layer", nuisance=True)
        spec.declare(f"ellipticity_{name}", part, Distribution("Normal", {"mu": 0.0, "sigma": _RATIO_SIGMA}))
        _hold(spec, f"ellipticity_{name}", spec.made_of(*held), 0.0)


def _declare_ti(spec: "LayeredSpec", typical: float) -> None:
    isotropic = spec.made_of("isotropic")
    if spec.modes == {"SH"}:
        kept = {name: prior for name, prior in spec.file.priors.items() if name not in ("vp0", "epsilon", "delta")}
        spec.file = spec.file.model_copy(update={"priors": kept})
        spec.notes.append("SH waves know nothing of vp0, epsilon and delta, so these are left out.")
        spec.declare("vs0", _VS0, priors.log_normal(typical, _VELOCITY_SIGMA))
        spec.declare("gamma", Quantity("Thomsen's gamma", "1", "layer", above=-0.5), priors.log_normal(0.1, 0.4, -0.5))
    else:
        compressional = spec.apparent_velocity("P")
        vp = np.median(compressional) if compressional.size else 1.8 * np.median(spec.picks.apparent_velocity)
        declare_thomsen(spec, vp, spec.modes, "layer")
        if not (compressional.size or spec.given("vp0")):  # the velocity that the data hold carries the prior
            del spec.priors["vp0"]
            spec.declare("vs0", _VS0, priors.log_normal(typical, _VELOCITY_SIGMA))
            spec.declare("vs0_fraction", _VS0_FRACTION, Distribution("Beta", {"alpha": 2.0, "beta": 3.0}))
        elif len(spec.media) > _MANY_LAYERS or priors.is_correlated(spec.priors["vp0"]):
            _declare_profile(spec, "vp0", spec.quantities["vp0"], spec.shown(vp, "km/s"), 0.5, 0.15)
        _hold(spec, "epsilon", isotropic, 0.0)
        _hold(spec, "delta", isotropic, 0.0)
        _hold(spec, "delta", spec.made_of(*ELLIPSES), 0.0, checked=False)  # a stand-in: there it follows epsilon
        _hold(spec, "gamma_fraction", isotropic, 0.5, checked=False)
    _hold(spec, "gamma", isotropic, 0.0)
    if not spec.made_of(*UPRIGHT).all():
        _declare_tilt(spec)


def _declare_tilt(spec: "LayeredSpec") -> None:
    if spec.has_azimuth:
        declare_axis(spec, "layer")
    elif spec.given("tilt") or spec.modes == {"SH"} or spec.made_of("tilted-elliptical").any():
        # An ellipse turned by 90 degrees is an ellipse again, and is named by its axis nearer the vertical.
        reaches = np.where(spec.made_of("tilted-elliptical") | (spec.modes == {"SH"}), 45, 90)
        spec.declare("tilt", replace(_TILT, period=180), [_uniform(reach) for reach in reaches])
    else:
        spec.derive("tilt", replace(_TILT, period=180))
    _hold(spec, "tilt", spec.made_of(*UPRIGHT), 0.0)
    _hold(spec, "azimuth", spec.made_of(*UPRIGHT), 0.0, checked=False)


def _hold(spec: "LayeredSpec", name: str, layers: np.ndarray, value: float, *, checked: bool = True) -> None:
    """Fix a parameter in the layers whose medium lacks it. If `checked`, a list may not say otherwise."""
    if name not in spec.priors or not layers.any():
        return
    if priors.is_correlated(spec.priors[name]):
        raise spec.error(f"{CORRELATED} cannot skip a layer", "Use another distribution", f"priors.{name}")
    entries, is_default = elements(spec, name), spec.priors[name] == spec.defaults[name]
    for layer in np.flatnonzero(layers):
        if checked and isinstance(spec.file.priors.get(name), list) and entries[layer] != value:
            cause = f"layer {layer + 1} is {spec.media[layer]}, so its {name} is {value:g}"
            raise spec.error(cause, f"List {value:g} in its place, or change its medium", f"priors.{name}")
    default = spec.defaults[name]
    if is_default:
        default = entries
    elif not isinstance(default, list):
        default = [default] * layers.size
    for table, listed in ((spec.priors, entries), (spec.defaults, default)):
        table[name] = [value if held else entry for entry, held in zip(listed, layers, strict=True)]


def _uniform(reach: float) -> Distribution:
    return Distribution("Uniform", {"lower": -float(reach), "upper": float(reach)})


def lateral_terms(order: int) -> dict[str, tuple[int, int]]:
    """The name and the powers of x and y of each term of the lateral polynomial, in the kernel's order."""
    powers = [(degree - of_y, of_y) for degree in range(1, order + 1) for of_y in range(degree + 1)]
    return {f"{'gradient' if i + j == 1 else 'lateral'}_{'x' * i}{'y' * j}": (i, j) for i, j in powers}


def lateral_names(spec: "LayeredSpec") -> list[str]:
    """The terms that the model has: in a vertical section, those of x alone."""
    return [name for name, (_, of_y) in lateral_terms(spec.file.earth.lateral_order).items() if spec.has_y or not of_y]


def declare_lateral(spec: "LayeredSpec") -> None:
    reach = max(np.hypot(*spec.positions(side)[:, :2].T).max() for side in ("source", "receiver"))
    for name in lateral_names(spec):
        if reach < 1e-9:
            remedy = "Remove it: nothing is seen of it"
            raise spec.error("all sensors lie on one vertical", remedy, "earth.lateral_order")
        letters = name.split("_")[1]
        units = "1/km" + f"^{len(letters)}" * (len(letters) > 1)
        prior = Distribution("Normal", {"mu": 0.0, "sigma": priors.rounded(_LATERAL_SIGMA / reach ** len(letters))})
        spec.declare(name, Quantity(f"relative change of velocity with {' '.join(letters)}", units, "layer"), prior)
