"""The stiffness problem: one rock's elastic tensor, from slownesses and polarizations or laboratory velocities."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool, field_validator

from bayesaniso.elasticity.classes import constant_names
from bayesaniso.elasticity.survey import WaveSurvey
from bayesaniso.elasticity.tensors import CIJ_NAMES, is_stable, rotation_from_euler
from bayesaniso.elasticity.thomsen import stiffness_from_thomsen
from bayesaniso.errors import InputError
from bayesaniso.io.display import STIFFNESS
from bayesaniso.noise import geophone, shared_slowness
from bayesaniso.parameters import priors
from bayesaniso.parameters.quantity import Quantity
from bayesaniso.parameters.ti import declare_axis
from bayesaniso.problems.stiffness import data
from bayesaniso.spec.base import Spec, row_error
from bayesaniso.spec.sections import ModelFile, Number, Positive, Section, SlownessNoise

THOMSEN = {
    "vp0": Quantity("P velocity along the axis", "km/s", above=0),
    "vs0": Quantity("shear velocity along the axis", "km/s", above=0),
    "epsilon": Quantity("Thomsen's epsilon", above=-0.5),
    "delta": Quantity("Thomsen's delta", above=-0.5),
    "gamma": Quantity("Thomsen's gamma", above=-0.5),
}
TSVANKIN = {
    "vp0": Quantity("P velocity along x3", "km/s"),
    "vs0": Quantity("velocity along x3 of the shear wave polarized along x1", "km/s"),
} | {
    name: Quantity(f"Tsvankin's {name[:-1]} in the plane normal to x{name[-1]}")
    for name in ("epsilon1", "epsilon2", "delta1", "delta2", "delta3", "gamma1", "gamma2")
}
_FACTOR = Quantity("factor on the stated errors", above=0, nuisance=True, scale=True)
_VP_OVER_VS = 2.0  # where only one of them was measured


class Earth(Section):
    symmetry: Literal["isotropic", "vti", "tti", "orthorhombic", "monoclinic", "triclinic"] | None = None
    orientation: Annotated[list[Number], Field(min_length=3, max_length=3)] | Literal["estimate"] | None = None
    density: Positive | None = None

    @field_validator("orientation", mode="before")
    @classmethod
    def _three_angles(cls, given: Any) -> Any:
        if given not in (None, "estimate") and not (isinstance(given, list) and len(given) == 3):
            raise InputError(
                f"{given!r:.60} is no orientation", 'Give three z-y-z Euler angles in degrees, or "estimate"'
            )
        return given

    @field_validator("density")
    @classmethod
    def _in_kg_per_m3(cls, density: float | None) -> float | None:
        if density is not None and density < 25:
            raise InputError(f"{density:g} looks like g/cm3", f"Give the density in kg/m3: {1000 * density:g}")
        if density is not None and density > 25_000:
            raise InputError(f"no solid has a density of {density:g} kg/m3", "Give it in kg/m3, such as 2650")
        return density


class WaveNoise(SlownessNoise):
    geophone: StrictBool | None = None


class StiffnessFile(ModelFile):
    noise: WaveNoise = WaveNoise()
    earth: Earth = Earth()


class StiffnessSpec(Spec):
    problem = "stiffness"
    File = StiffnessFile
    flaws: ClassVar = [*geophone.ANGLES, shared_slowness.NAME]
    measured: ClassVar = {"waves": "p3", "velocities": "velocity", "slownesses": "p3"}

    def _take_rows(self, fitted: "StiffnessSpec") -> None:
        self.modes = self.frame["mode"].to_numpy(str)
        self.survey: WaveSurvey | None = None
        if self.table.kind == "velocities":
            self.normals = data.unit_vectors(self.frame, data.NORMAL)
            self.apparent = self.frame.reindex(columns=["velocity"])["velocity"].to_numpy(float)
        else:
            self.survey = data.wave_survey(shared_slowness.own_errors(self), relative=not self.given("noise_sigma"))
            data.check_layout(self, self.survey)
            self.normals, self.apparent = self.survey.normals, self.survey.apparent_velocity
        self._resolve_symmetry()

    def _waves(self, frame: pd.DataFrame) -> set[str]:
        """A tensor describes them all."""
        return set()

    def _resolve(self) -> None:
        self._take_rows(self)
        self.vp, self.vs = self._typical_velocities()
        self._declare_stiffness()
        if self.survey is None:
            self._declare_velocity_noise()
        else:
            self._declare_wave_noise(self.survey)
        if self.estimated or self.survey is None:
            self.starts = 24
        else:
            self.starts = 8 if self.survey.complete.all() else 4

    @property
    def symmetry_class(self) -> str:
        return "ti" if self.symmetry in ("vti", "tti") else self.symmetry

    @property
    def rotation(self) -> np.ndarray:
        """The frame of the symmetry, if it is known."""
        return rotation_from_euler(np.radians([0, 0, 0] if self.estimated else self.orientation))

    @property
    def gigapascals(self) -> float:
        """The stiffness in GPa of 1 km²/s²."""
        return float(self.file.earth.density) / 1000

    @property
    def is_planned(self) -> bool:
        return super().is_planned or (self.table.kind == "waves" and bool(self.frame["a1"].isna().any()))

    def directions(self) -> np.ndarray:
        return self.normals

    def _resolve_symmetry(self) -> None:
        earth = self.file.earth
        unranked = np.isin(self.modes, ["SV", "SH", "S"]) & (self.survey is None)
        self.symmetry: str = earth.symmetry or ("vti" if unranked.any() else "triclinic")
        if earth.symmetry is None and unranked.any():
            self.notes.append("Since the shear waves are not ranked by speed, the sample is taken to be TI about x3.")
        self.orientation = earth.orientation or ("estimate" if self.symmetry == "tti" else [0.0, 0.0, 0.0])
        self.estimated = self.orientation == "estimate"
        if self.estimated and self.symmetry in ("isotropic", "vti", "triclinic"):
            remedy = 'Use symmetry = "tti"' if self.symmetry == "vti" else "Remove the key"
            raise self.error(f"{self.symmetry} rock has no orientation to estimate", remedy, "earth.orientation")
        if self.symmetry_class not in ("isotropic", "ti") and unranked.any():
            cause = f"{self.symmetry} rock has no wave {self.modes[unranked][0]}"
            raise row_error(self, unranked, cause, 'Label the shear waves S1 and S2, or use symmetry = "vti"')
        off_axis = self.estimated | (abs(self.normals @ self.rotation[:, 2]) < np.cos(np.radians(2)))
        if self.symmetry_class == "ti" and (vague := unranked & (self.modes == "S") & off_axis).any():
            cause = "off the symmetry axis there are two shear waves, and S does not say which"
            raise row_error(self, vague, cause, 'Label it SV, SH, S1 or S2, or use symmetry = "isotropic"')

    def _apparent(self, shear: bool) -> np.ndarray:
        return self.apparent[((self.modes != "P") == shear) & np.isfinite(self.apparent)]

    def _typical_velocities(self) -> tuple[float, float]:
        """Of P and of shear waves, in km/s."""
        vp, vs = (float(np.median(v)) if v.size else None for v in map(self._apparent, (False, True)))
        vp = vp or _VP_OVER_VS * (vs or 1.0)
        return vp, vs or vp / _VP_OVER_VS

    def _declare_stiffness(self) -> None:
        """The user's priors choose the parameters: all 21 stiffnesses, Thomsen's, or by default a symmetry's own."""
        self.coords["ij"] = list(CIJ_NAMES)
        tensors = {"cij": Quantity("stiffness over density", STIFFNESS, "ij")}
        if self.file.earth.density:
            tensors["cij_gpa"] = Quantity("stiffness", "GPa", "ij")
        elif self.given("cij_gpa"):
            raise self.error("a stiffness in GPa needs a density", "Add `density` under [earth]", "priors.cij_gpa")
        self.quantities |= tensors
        if self.symmetry_class == "ti" or (self.symmetry == "orthorhombic" and not self.estimated):
            self.quantities |= THOMSEN if self.symmetry_class == "ti" else TSVANKIN
        if whole := next(filter(self.given, tensors), None):
            self._declare_whole(whole)
            return
        if self.symmetry_class == "ti" and any(map(self.given, THOMSEN)):
            self._declare_thomsen()
        else:
            self._declare_constants()
        if self.symmetry == "tti" and self.estimated:
            declare_axis(self)

    def _declare_whole(self, name: str) -> None:
        self.declare(name, self.quantities[name], 0.0)
        prior, key = self.priors[name], f"priors.{name}"
        if priors.is_fixed(prior) and not is_stable(np.broadcast_to(np.array(prior, float), 21)):
            remedy = "Give 21 values in the order c11, c12, ..., c16, c22, ..., c66"
            raise self.error("this stiffness is not positive definite", remedy, key)
        if not priors.is_fixed(prior) and (self.estimated or any(self.orientation)):
            remedy = f"Set priors on {', '.join(constant_names(self.symmetry_class))} in the rock's own frame instead"
            raise self.error("a prior in the survey frame cannot keep a turned symmetry", remedy, key)

    def _declare_thomsen(self) -> None:
        for name, speed in {"vp0": self.vp, "vs0": self.vs}.items():
            self.declare(name, THOMSEN[name], priors.log_normal(self.shown(speed, "km/s"), 0.25))
        for name in ("epsilon", "delta", "gamma"):
            self.declare(name, THOMSEN[name], priors.log_normal(0.1, 0.35, shift=-0.5))
        values = [self.priors[name] for name in THOMSEN]
        if all(map(priors.is_fixed, values)) and not is_stable(stiffness_from_thomsen(*np.array(values, float))):
            raise self.error("no stable rock has these Thomsen parameters", "Check them", "priors.delta")

    def _declare_constants(self) -> None:
        names = constant_names(self.symmetry_class)
        for name in filter(self.given, CIJ_NAMES):
            if name not in names or (self.estimated and self.symmetry == "monoclinic"):
                remedy = f"Use {', '.join(names)}, with a known orientation if the rock is monoclinic"
                raise self.error("it is no independent constant of this rock", remedy, f"priors.{name}")
            self.declare(name, Quantity(f"{name} in the rock's own frame", STIFFNESS), 0.0)
        if all(map(self.given, names)):
            return
        for name, speed, shear in (("vp", self.vp, False), ("vs", self.vs, True)):
            quantity = Quantity(f"{'shear' if shear else 'P'} velocity of the isotropic part", "km/s", above=0)
            width = round(float(np.hypot(0.15, self._scatter(shear))), 2) if self._apparent(shear).size else 0.17
            self.declare(name, quantity, priors.log_normal(self.shown(speed, "km/s"), width))
        if self.symmetry != "isotropic":
            # A rock whose speeds plainly vary more than most rocks' gets a wider prior.
            fraction = max(0.2, 3 * self._scatter(False), 3 * self._scatter(True))
            shear_modulus, bulk_modulus = 2 * self.vs**2, max(3 * self.vp**2 - 4 * self.vs**2, self.vp**2)
            for part, modulus in {"shear": shear_modulus, "bulk": np.sqrt(shear_modulus * bulk_modulus)}.items():
                quantity = replace(_FACTOR, meaning=f"prior width of anisotropy in {part}", units=STIFFNESS)
                self.declare(f"{part}_anisotropy", quantity, priors.rounded(self.shown(fraction * modulus, STIFFNESS)))

    def _scatter(self, shear: bool) -> float:
        """The spread of the log velocity of P or of shear waves, from rows that measure it."""
        measured = self.apparent if self.survey is None else np.where(self.survey.complete, self.apparent, np.nan)
        logs = np.log(measured[((self.modes != "P") == shear) & np.isfinite(measured)])
        return float(np.ptp(np.quantile(logs, [0.05, 0.95])) / 3.3) if logs.size else 0.0

    def _declare_velocity_noise(self) -> None:
        if "sigma_velocity" in self.frame:
            self.noise.declare(self, True, 0.0, "km/s")
            return
        self.coords["wave"] = np.unique(np.where(self.modes == "P", "P", "S")).tolist()
        quantity = replace(_FACTOR, meaning="size of the errors", units="km/s", dim="wave")
        self.declare("noise_sigma", quantity, priors.log_normal(self.shown(0.01 * self.vs, "km/s"), 1.2))

    def _declare_wave_noise(self, survey: WaveSurvey) -> None:
        if data.states_slowness_errors(self.frame) or self.given("noise_sigma"):
            self.noise.declare(self, data.states_slowness_errors(self.frame), 0.02 / self.vp, "s/km")
        else:
            fraction = replace(_FACTOR, meaning="error of a slowness component, as a fraction of the slowness")
            self.declare("noise_fraction", fraction, priors.log_normal(0.02, 1.2))
        if "sigma_a" in self.frame:
            factor = replace(_FACTOR, meaning="factor on the stated errors of polarization")
            self.declare("polarization_scale", factor, priors.log_normal(1, 0.5))
        elif self.table.kind == "waves":
            angle = replace(_FACTOR, meaning="rms error of a polarization", units="degrees")
            self.declare("polarization_sigma", angle, priors.log_normal(data.GUESSED_ANGLE, 0.6))
        if survey.follows.any():
            angle = replace(_FACTOR, meaning="rms angle between the wave normals of one shot", units="degrees")
            self.declare("direction_spread", angle, priors.log_normal(8.0, 0.6))
        if self.table.kind == "waves" and self.allows("geophone"):
            geophone.declare(self)
        shared_slowness.declare(self)

    def _check_data(self) -> None:
        data.check_speeds(self, self.vp, self.vs)
        for name in ("vp", "vp0", "vs", "vs0"):
            if (apparent := self._apparent(name.startswith("vs"))).size:
                self.check_reach(name, apparent)
        if self.survey is not None:
            data.check_polarizations(self, self.survey)
        else:
            data.check_ranking(self)
        for shear, wave in enumerate(("P", "shear")):
            if not ((self.modes != "P") == shear).any():
                self.notes.append(f"There are no {wave} waves, so some stiffnesses will come from the prior.")

    def _facts(self) -> dict[str, str]:
        facts = {"modes": self.mode_counts()}
        if self.survey is not None:
            facts |= data.wave_facts(self.survey)
        if np.isfinite(self.normals).any():
            angles = np.degrees(np.arccos(abs(self.normals[:, 2]).clip(0, 1)))
            facts["angles from x3"] = self.span(angles.round(), "degrees")
        for shear, wave in enumerate(("P", "shear")):
            if (apparent := self._apparent(bool(shear))).size:
                facts[f"{wave} velocities"] = self.span(apparent, "km/s")
        facts["symmetry"] = f"{self.symmetry}, {len(constant_names(self.symmetry_class))} constants"
        if self.estimated:
            facts["symmetry"] += ", orientation estimated"
        elif any(self.orientation):
            facts["symmetry"] += f", at Euler angles {priors.describe(self.orientation)}"
        return facts | ({"density": f"{self.file.earth.density:g} kg/m3"} if self.file.earth.density else {})

    def _truth_defaults(self) -> dict[str, Any]:
        defaults = {"polarization_scale": 1.0, "direction_spread": 5.0}
        return super()._truth_defaults() | {name: value for name, value in defaults.items() if name in self.priors}

    def at_truth(self) -> Self:
        truth = self.file.truth
        if not any(name in truth for name in ("cij", "cij_gpa", "vp", *THOMSEN, *CIJ_NAMES)):
            raise self.error("it gives no stiffness", "Add cij = [c11, c12, ..., c66] under [truth]", "truth")
        spec = self
        if "cij" in truth or "cij_gpa" in truth or "vp0" in truth:  # these replace whatever else describes the rock
            kept = {name: prior for name, prior in self.file.priors.items() if self._outlives(name)}
            spec = type(self)(self.file.model_copy(update={"priors": kept}), self.table, self.name, checked=False)
        fixed = Spec.at_truth(spec)
        whole = "cij" in fixed.priors or "cij_gpa" in fixed.priors
        oriented = whole or not fixed.estimated or {"tilt", "azimuth"} <= set(fixed.priors)
        if "shear_anisotropy" in fixed.priors or not oriented:
            remedy = "Give cij, or else every constant and an orientation under [earth]"
            raise self.error("it leaves part of the stiffness open", remedy, "truth")
        for name in ("noise_fraction", "polarization_sigma"):
            if name in fixed.priors and not priors.is_fixed(fixed.priors[name]):
                raise self.error(f"the table states no errors, and it gives no {name}", "Add either", "truth")
        return fixed

    def _outlives(self, name: str) -> bool:
        """Whether a prior still applies once `[truth]` gives the rock."""
        if name in THOMSEN or name in ("tilt", "azimuth"):
            return "vp0" in self.file.truth
        return name.startswith(("noise_", "polarization_", "direction_", *self.flaws))

    def to_document(self) -> dict[str, Any]:
        document = super().to_document()
        document["earth"] = document.get("earth", {}) | {"symmetry": self.symmetry, "orientation": self.orientation}
        return document


SPEC = StiffnessSpec
