"""Isotropic layers."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar

from bayesaniso.parameters.quantity import Quantity
from bayesaniso.problems.layered.media.base import VELOCITY_SIGMA, Earth, Medium, declare_profile, profile
from bayesaniso.problems.layered.media.ti import VTI

if TYPE_CHECKING:
    from bayesaniso.problems.layered.spec import LayeredSpec


class Isotropic(Medium):
    name = "isotropic"
    isotropic = elliptical = judged_by_ratio = True
    speeds: ClassVar = {"velocity": "velocity"}

    def declare(self, spec: "LayeredSpec", typical: float) -> None:
        declare_profile(spec, "velocity", Quantity("velocity", "km/s", "layer", above=0), typical, VELOCITY_SIGMA, 0.15)

    def build(self, spec: "LayeredSpec") -> dict[str, Any]:
        return {"velocity": profile(spec, "velocity")}

    def ellipse(self, earth: Earth) -> tuple[Any, Any]:
        return earth["velocity"], earth["velocity"]

    def seen_by(self, modes: Collection[str]) -> Medium:
        """With P and SV it has two velocities, which it names as a TI rock does."""
        return VTI() if {"P", "SV"} <= set(modes) else self

    def by_ellipse(self, along: Any, across: Any) -> dict[str, Any]:
        return {"velocity": along + across}
