"""The layered problem: traveltimes through a stack of layers."""

from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import StrictBool

from bayesaniso.errors import InputError
from bayesaniso.spec import priors
from bayesaniso.spec.base import Quantity, Spec
from bayesaniso.spec.layering import Layering, interfaces_of
from bayesaniso.spec.picks import Picks, check_picks, pick_facts
from bayesaniso.spec.priors import CORRELATED, Distribution
from bayesaniso.spec.sections import Data, ModelFile, Noise

MANY_LAYERS = 12  # more than this share a correlated prior
VELOCITY_SIGMA, RATIO_SIGMA = 0.7, 0.2  # of the logarithms, in the default priors
_ELLIPSE = {
    "v_vertical": Quantity("vertical velocity", "km/s", "layer", above=0),
    "v_horizontal": Quantity("horizontal velocity", "km/s", "layer", above=0),
    "ratio": Quantity("horizontal over vertical velocity", "1", "layer", above=0),
}


class PickData(Data):
    arrival: Literal["first", "direct"] = "first"


class Earth(Layering):
    medium: Literal["isotropic", "elliptical"] = "elliptical"


class PickNoise(Noise):
    delay: StrictBool = False
    statics: list[Literal["source", "receiver"]] = []  # noqa: RUF012


class LayeredFile(ModelFile):
    data: PickData = PickData()
    earth: Earth = Earth()
    noise: PickNoise = PickNoise()


class LayeredSpec(Spec):
    problem = "layered"
    File = LayeredFile
    measured: ClassVar = {"picks": "time"}

    def _resolve(self) -> None:
        self.layering, self.interfaces = interfaces_of(self)
        self.picks = Picks(self.frame, self._turning_depths())
        self._check_geometry()
        self.coords["layer"] = np.arange(1, self.interfaces.size + 2)
        self.starts = 8 if self.interfaces.size < 50 else 2
        self._declare_velocities()
        self.declare_noise("sigma_time" in self.frame, 0.005 * np.median(self.picks.time), "s")
        self._declare_shifts()

    @property
    def layer_depths(self) -> np.ndarray:
        """The edges of the layers (km), the outer ones closed where the sensors end."""
        depths = np.concatenate([self.picks["source_z"], self.picks["receiver_z"], self.interfaces])
        top, base = depths.min(), depths.max()
        least = 0.5 * np.median(np.diff(self.interfaces)) if self.interfaces.size > 1 else 0.1 * (base - top)
        least = least or 0.1 * self.picks.offset.max()
        if self.interfaces.size == 0:
            return np.array([top, max(base, top + least)])
        return np.array(
            [min(top, self.interfaces[0] - least), *self.interfaces, max(base, self.interfaces[-1] + least)]
        )

    def _turning_depths(self) -> np.ndarray:
        reflector = self.frame["reflector"].to_numpy()
        if (beyond := reflector > self.interfaces.size).any():
            cause = f"reflector is {reflector[beyond][0]}, but the model has {self.interfaces.size} interfaces"
            raise self._row_error(beyond, cause, "List the interfaces under [earth]; reflectors count them from 1")
        return np.where(reflector > 0, np.append(np.nan, self.interfaces)[reflector], self.frame["receiver_z"])

    def _check_geometry(self) -> None:
        for side in ("receiver", "source"):
            below = (self.frame["reflector"].to_numpy() > 0) & (self.picks[f"{side}_z"] > self.picks.turn + 1e-9)
            if below.any():
                reflector, sensor = (self.span(z[below][:1], "km") for z in (self.picks.turn, self.picks[f"{side}_z"]))
                remedy = "Check the reflector's number (from 1 at the top), and that z is depth"
                raise self._row_error(
                    below, f"the reflector, at {reflector}, lies above its {side} at {sensor}", remedy
                )
        if self.picks.apparent_velocity.size == 0:
            raise InputError("every source lies on its receiver", "Check the coordinates", self.table.name)
        if len(modes := self.frame["mode"].unique()) > 1:
            cause = f"the picks mix the modes {', '.join(modes)}, but {self.file.earth.medium} layers carry one"
            raise InputError(cause, "Fit each by itself with --by mode", self.table.name, "column mode")

    def _row_error(self, rows: np.ndarray, cause: str, remedy: str) -> InputError:
        others = f" (and in {rows.sum() - 1} more rows)" if rows.sum() > 1 else ""
        return InputError(cause + others, remedy, self.table.name, f"line {self.frame.index[rows][0]}")

    def _declare_velocities(self) -> None:
        typical = self.shown(np.median(self.picks.apparent_velocity), "km/s")
        if self.file.earth.medium == "isotropic":
            velocity = Quantity("velocity", "km/s", "layer", above=0)
            self._declare_profile("velocity", velocity, typical, VELOCITY_SIGMA, 0.15)
            return
        given = [name for name in _ELLIPSE if self.given(name)]
        if len(given) == 3:
            raise self.error("v_vertical and v_horizontal already set the ratio", "Give any two", "priors.ratio")
        free = list(dict.fromkeys([*given, "ratio", "v_vertical"]))[:2]
        for name, quantity in _ELLIPSE.items():
            if name not in free:
                self.derive(name, quantity)
            elif name == "ratio":
                self._declare_profile(name, quantity, 1.0, RATIO_SIGMA, 0.04)
            else:
                self._declare_profile(name, quantity, typical, VELOCITY_SIGMA, 0.15)

    def _declare_profile(self, name: str, quantity: Quantity, median: float, sigma: float, spread: float) -> None:
        """A positive property of each layer; `spread` is a guess at how its logarithm varies among many layers."""
        if len(self.coords["layer"]) > MANY_LAYERS:
            self.declare(name, quantity, Distribution(CORRELATED, {"median": priors.rounded(median), "sigma": sigma}))
        else:
            self.declare(name, quantity, priors.log_normal(median, sigma))
        if priors.is_correlated(self.priors[name]):
            hyper = Quantity(f"spread of log {name} among layers", above=0, nuisance=True, scale=True)
            self.declare(f"{name}_spread", hyper, priors.log_normal(spread, 0.7))
            edges = self.layer_depths
            length = self.shown(np.sqrt(np.median(np.diff(edges)) * np.ptp(edges)), "km")
            hyper = replace(hyper, meaning=f"correlation length of {name}", units="km")
            self.declare(f"{name}_length", hyper, priors.log_normal(length, 1.0))

    def _declare_shifts(self) -> None:
        time = self.shown(np.median(self.picks.time), "s")
        shift = Quantity("delay common to all picks", "s", nuisance=True)
        if self.file.noise.delay or self.given("delay"):
            self.declare("delay", shift, Distribution("Normal", {"mu": 0.0, "sigma": priors.rounded(0.1 * time)}))
        for side in dict.fromkeys(self.file.noise.statics):
            self.coords[side] = np.arange(1, self.picks.stations(side)[1] + 1)
            name, static = f"{side}_static", replace(shift, meaning=f"static shift of each {side}", dim=side)
            if self.given(name):
                self.declare(name, static, 0.0)
                continue
            self.derive(name, static)
            spread = replace(shift, meaning=f"spread of the {side} statics", above=0, scale=True)
            self.declare(f"{name}_spread", spread, priors.log_normal(0.005 * time, 1.0))

    def _check_data(self) -> None:
        check_picks(self, self.picks)
        for name in ("velocity", "v_vertical", "v_horizontal"):
            self.check_reach(name, self.picks.apparent_velocity)
        if unseen := self._inner_layers_uncrossed():
            self.warnings.append(
                f"No direct or reflected ray crosses layer{'s' * (len(unseen) > 1)} {priors.describe(unseen)}. "
                "They are kept; unless a head wave reaches them, their values come from the prior."
            )

    def _inner_layers_uncrossed(self) -> list[int]:
        depths = np.stack([self.picks["source_z"], self.picks["receiver_z"], self.picks.turn])
        tops, bases = np.sort(depths.min(0)), np.sort(depths.max(0))
        begun = np.searchsorted(tops, self.interfaces[1:] - 1e-9)
        ended = np.searchsorted(bases, self.interfaces[:-1] + 1e-9, side="right")
        return (np.flatnonzero(begun <= ended) + 2).tolist()

    def _facts(self) -> dict[str, str]:
        layers = f"{self.interfaces.size + 1} {self.file.earth.medium}"
        if self.interfaces.size:
            layers += f", with interfaces at {self.span(self.interfaces, 'km')}"
        reflected = int((self.frame["reflector"] > 0).sum())
        arrivals = f"{len(self.frame) - reflected:,} {self.file.data.arrival}, {reflected:,} reflected"
        return pick_facts(self, self.picks) | {"arrivals": arrivals, "layers": layers}

    def to_document(self) -> dict[str, Any]:
        document = super().to_document()
        document["earth"] |= self.layering.model_dump(exclude_none=True)
        return document


SPEC = LayeredSpec
