"""Elliptical layers with a vertical axis."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesaniso.parameters.ellipse import completed, two_with_priors, upright_ellipse
from bayesaniso.parameters.priors import Distribution
from bayesaniso.parameters.quantity import Quantity
from bayesaniso.problems.layered.media.base import (
    RATIO_SIGMA,
    VELOCITY_SIGMA,
    Earth,
    Medium,
    declare_profile,
    hold,
    profile,
)

if TYPE_CHECKING:
    from bayesaniso.problems.layered.spec import LayeredSpec


class Elliptical(Medium):
    name = "elliptical"
    elliptical = judged_by_ratio = True
    speeds: ClassVar = {"v_vertical": "vertical", "v_horizontal": "horizontal"}
    shapes: ClassVar = {"ratio": None}
    shape_label = "Vh / Vv"

    def declare(self, spec: "LayeredSpec", typical: float) -> None:
        declare_ellipse(spec, upright_ellipse("layer"), typical)

    def build(self, spec: "LayeredSpec") -> dict[str, Any]:
        from bayesaniso.parameters.variables import reported

        return reported(build_ellipse(spec, "v_vertical", "v_horizontal"), "layer")

    def ellipse(self, earth: Earth) -> tuple[Any, Any]:
        return earth["v_vertical"], earth["v_horizontal"]

    def by_ellipse(self, along: Any, across: Any) -> dict[str, Any]:
        return {"v_vertical": along, "v_horizontal": across}


def build_ellipse(spec: "LayeredSpec", along: str, across: str, suffix: str = "") -> dict[str, Any]:
    """An ellipse's two velocities and their ratio, from whichever two carry priors."""
    two = {name: profile(spec, name, name + suffix) for name in (along, across, "ratio") if name in spec.priors}
    return completed(two, along, across)


def declare_ellipse(spec: "LayeredSpec", quantities: dict[str, Quantity], typical: float) -> None:
    along, across, _ = quantities
    free = two_with_priors(spec, quantities)
    for name, quantity in quantities.items():
        if name not in free:
            spec.derive(name, quantity)
        elif name == "ratio":
            declare_profile(spec, name, quantity, 1.0, RATIO_SIGMA, 0.04)
        else:
            declare_profile(spec, name, quantity, typical, VELOCITY_SIGMA, 0.15)
    isotropic = spec.having("isotropic")
    hold(spec, "ratio", isotropic, 1.0)
    if "ratio" not in free and isotropic.any():
        for layer in np.flatnonzero(isotropic):
            one, other = (spec.elements(name)[layer] for name in free)
            if one != other or isinstance(one, Distribution):
                cause = f"layer {layer + 1} is isotropic, so it cannot have two velocities"
                raise spec.error(cause, f"Give {along} and ratio instead", f"priors.{across}")
