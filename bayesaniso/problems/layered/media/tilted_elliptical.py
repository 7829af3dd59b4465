"""Elliptical layers whose axis tilts in a vertical section. It is named by its axis nearer the vertical."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from bayesaniso.parameters.priors import Distribution
from bayesaniso.parameters.quantity import Quantity
from bayesaniso.problems.layered.media.base import (
    RATIO_SIGMA,
    TILT,
    VELOCITY_SIGMA,
    Earth,
    Medium,
    Rock,
    declare_profile,
    hold,
    profile,
    uniform,
)
from bayesaniso.problems.layered.media.elliptical import build_ellipse, declare_ellipse

if TYPE_CHECKING:
    from bayesaniso.problems.layered.spec import LayeredSpec

_TILTED = {
    "v_parallel": Quantity("velocity along the axis nearer the vertical", "km/s", "layer", above=0),
    "v_perpendicular": Quantity("velocity across that axis", "km/s", "layer", above=0),
    "ratio": Quantity("velocity across the axis over that along it", "1", "layer", above=0),
}


class TiltedElliptical(Medium):
    name = "tilted-elliptical"
    elliptical, upright = True, False
    speeds: ClassVar = {"v_parallel": "along the axis", "v_perpendicular": "across it"}
    shapes: ClassVar = {"ratio": None}
    shape_label = "across / along"

    def declare(self, spec: "LayeredSpec", typical: float) -> None:
        tilt = replace(TILT, period=90)
        if any(spec.given(name) for name in (*_TILTED, "tilt")):
            declare_ellipse(spec, _TILTED, typical)
            spec.declare("tilt", tilt, uniform(45))
            hold(spec, "tilt", spec.having("upright"), 0.0)
            return
        # In these three, an ellipse has one set of values, with no seam at 45 degrees and no funnel near isotropy.
        for name, quantity in (_TILTED | {"tilt": tilt}).items():
            spec.derive(name, quantity)
        mean = Quantity("geometric mean of the two velocities", "km/s", "layer", above=0, nuisance=True)
        declare_profile(spec, "v_mean", mean, typical, VELOCITY_SIGMA, 0.15)
        for name, wave, held in (("upright", "cos", "isotropic"), ("diagonal", "sin", "upright")):
            part = Quantity(f"log(ratio) {wave}(2 tilt)", "1", "layer", nuisance=True)
            spec.declare(f"ellipticity_{name}", part, Distribution("Normal", {"mu": 0.0, "sigma": RATIO_SIGMA}))
            hold(spec, f"ellipticity_{name}", spec.having(held), 0.0)

    def build(self, spec: "LayeredSpec") -> dict[str, Any]:
        import pytensor.tensor as pt

        from bayesaniso.parameters.variables import parameter, reported

        if "v_mean" in spec.priors:
            upright, diagonal = (parameter(spec, f"ellipticity_{part}") for part in ("upright", "diagonal"))
            upright = pt.switch(pt.eq(upright, 0), 1e-100, upright)  # a circle has no axis, and atan(0 / 0) no value
            mean, turn = profile(spec, "v_mean"), pt.arctan2(diagonal * pt.sign(upright), abs(upright))
            log_ratio, tilt = upright * pt.cos(turn) + diagonal * pt.sin(turn), pt.rad2deg(turn) / 2
            along, across = mean * pt.exp(-log_ratio / 2), mean * pt.exp(log_ratio / 2)
        else:
            v = self.ellipse(build_ellipse(spec, "v_parallel", "v_perpendicular", "_unfolded"))
            tilt = parameter(spec, "tilt", named="tilt_unfolded")
            quarters = pt.ceil(tilt / 90 - 0.5)
            swapped, tilt = pt.eq(quarters % 2, 1), tilt - 90 * quarters
            along, across = pt.switch(swapped, v[1], v[0]), pt.switch(swapped, v[0], v[1])
        values = {"v_parallel": along, "v_perpendicular": across, "ratio": across / along, "tilt": tilt}
        return reported(values, "layer")

    def ellipse(self, earth: Earth) -> tuple[Any, Any]:
        return earth["v_parallel"], earth["v_perpendicular"]

    def rock(self, earth: Earth) -> Rock:
        return super().rock(earth)._replace(tilt=earth["tilt"])
