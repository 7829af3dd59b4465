"""The geometry of a table of traveltime picks, and the mistakes that it can betray."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesaniso.errors import InputError
from bayesaniso.spec.base import Spec

Array = NDArray[np.float64]

_SEISMIC = (0.06, 8.6)  # km/s, from shear waves in soft soil to P in the upper mantle
_RADAR = (25_000, 305_000)  # km/s, from water to air


@dataclass(frozen=True)
class Picks:
    """Picks in km and s. `turn` is the depth of each one's reflector, or of its receiver if it is not reflected."""

    frame: pd.DataFrame
    turn: Array

    def __getitem__(self, column: str) -> Array:
        return self.frame[column].to_numpy(float, copy=True) if column in self.frame else np.zeros(len(self.frame))

    @cached_property
    def offset(self) -> Array:
        return np.hypot(self["receiver_x"] - self["source_x"], self["receiver_y"] - self["source_y"])

    @cached_property
    def drop(self) -> Array:
        """The depth that a straight ray covers, down and up."""
        return abs(self.turn - self["source_z"]) + abs(self.turn - self["receiver_z"])

    @cached_property
    def converts_at(self) -> NDArray[np.int64]:
        """The number of the interface at which each pick's P wave turns into SV, or 0."""
        return np.where(self.frame["mode"] == "PS", self["reflector"] + self["conversion"], 0).astype(np.int64)

    @cached_property
    def time(self) -> Array:
        """The picked times. A table that gives the geometry alone stands in with those of 1 km/s."""
        measured = "time" in self.frame and self.frame["time"].notna().all()
        return self["time"] if measured else np.hypot(self.offset, self.drop) + 1e-9

    @cached_property
    def apparent_velocity(self) -> Array:
        """Straight-ray distance over time, for each pick whose sensors are apart."""
        distance = np.hypot(self.offset, self.drop)
        return (distance / self.time)[distance > 0]

    @property
    def directions(self) -> Array:
        """Each straight ray (row, 3), unfolded at its reflector."""
        return np.column_stack([*(self[f"receiver_{axis}"] - self[f"source_{axis}"] for axis in "xy"), self.drop])

    def along_section(self, side: str) -> Array:
        """Where each `source` or `receiver` lies along a section: at its x, or with y, along the survey's long axis."""
        return self.on_section(self[f"{side}_x"], self[f"{side}_y"])

    def on_section(self, x: Array, y: Array) -> Array:
        if not np.ptp(np.r_[self["source_y"], self["receiver_y"]]):
            return x
        points = {end: np.c_[self[f"{end}_x"], self[f"{end}_y"]] for end in ("source", "receiver")}
        axis = np.linalg.eigh(np.cov(np.vstack(list(points.values())).T))[1][:, -1]
        return (np.stack([x, y], axis=-1) - points["receiver"].mean(0)) @ (axis * np.sign(axis[np.argmax(abs(axis))]))

    @cached_property
    def horizontal_axes(self) -> Array:
        """The unit vectors (axis, xy) along which the sensors spread: the survey's long axis, and perhaps the other."""
        plan = np.vstack([self.places(side)[:, :2] for side in ("source", "receiver")])
        spreads, axes = np.linalg.eigh(np.cov(plan.T))
        axes = axes.T[::-1] if spreads[1] > 0 else np.eye(2)
        axes = axes * np.sign(axes[[0, 1], abs(axes).argmax(1)])[:, None]
        return axes[: 1 + (spreads[0] > 1e-4 * spreads[1])]

    def stations(self, side: str) -> tuple[NDArray[np.int64], int]:
        """For each pick the index of its `source` or `receiver` position, from the top, and how many there are."""
        return self._stations[side][1].ravel(), len(self._stations[side][0])

    def places(self, side: str) -> Array:
        """Those positions (station, xyz)."""
        return np.roll(self._stations[side][0], -1, axis=1)

    @cached_property
    def _stations(self) -> dict[str, tuple]:
        ends = {side: np.stack([self[f"{side}_{axis}"] for axis in "zxy"], axis=1) for side in ("source", "receiver")}
        return {side: np.unique(points.round(9), axis=0, return_inverse=True) for side, points in ends.items()}


def waves_of(frame: pd.DataFrame) -> set[str]:
    """The modes in which the picked waves travel."""
    return {wave for mode in frame["mode"].unique() for wave in (("P", "SV") if mode == "PS" else (mode,))}


def pick_facts(spec: Spec, picks: Picks) -> dict[str, str]:
    """What `check` prints about the survey."""
    facts = {
        f"{side}s": f"{picks.stations(side)[1]:,} at depth {spec.span(picks[f'{side}_z'], 'km')}"
        for side in ("source", "receiver")
    }
    angles = np.degrees(np.arctan2(picks.offset, picks.drop)).round(1)
    facts["offsets"] = spec.span(picks.offset, "km")
    facts["ray angles"] = f"{spec.span(angles, 'degrees')} from the vertical, for straight rays"
    if not spec.is_planned:
        facts["times"] = spec.span(picks.time, "s")
        facts["apparent velocity"] = spec.span(picks.apparent_velocity, "km/s")
    facts["stated errors"] = spec.span(picks["sigma_time"], "s") if "sigma_time" in picks.frame else "none"
    return facts


def check_picks(spec: Spec, picks: Picks) -> None:
    """Catch elevations given as depths, and units that the apparent velocities contradict."""
    if spec.file.data.vertical is None and spec.table.vertical != "elevation":
        _check_vertical(spec, picks)
    check_plausible(spec, picks.apparent_velocity)


def check_plausible(spec: Spec, velocities: Array) -> None:
    """Warn where apparent velocities (km/s) suggest a slip in the units."""
    typical = np.median(velocities)
    if not (_SEISMIC[0] <= typical <= _SEISMIC[1] or _RADAR[0] <= typical <= _RADAR[1]):
        spec.warnings.append(
            f"The median apparent velocity is {spec.span([typical], 'km/s')}, which suits neither seismic waves nor "
            f"radar. {_unit_hint(typical)} Check the units in the table's header and under [units]."
        )


def _check_vertical(spec: Spec, picks: Picks) -> None:
    source_z, receiver_z = picks["source_z"], picks["receiver_z"]
    if spec.table.vertical == "depth":  # the key would contradict the headers
        remedy = "If they are elevations, name the columns source_elevation and receiver_elevation"
    else:
        remedy = 'Name the columns source_elevation and receiver_elevation, or set vertical = "elevation" under [data]'
    remedy += '. If they are depths, set vertical = "depth" under [data] in a model file'
    if max(source_z.max(), receiver_z.max()) <= 0 and min(source_z.min(), receiver_z.min()) < 0:
        cause = "no sensor has a positive z, so these look like elevations, but depth is positive down"
        raise InputError(cause, remedy, spec.table.name, "columns source_z and receiver_z")
    in_a_well = np.ptp(picks["receiver_x"]) + np.ptp(picks["receiver_y"]) < np.ptp(receiver_z)
    if in_a_well and receiver_z.max() <= source_z.min() and np.ptp(source_z) < 0.2 * np.ptp(receiver_z):
        spec.warnings.append(f"Every receiver in the well lies above every source, as if z were elevation. {remedy}.")


def _unit_hint(velocity: float) -> str:
    slips = {
        0.3048: "Are the lengths feet rather than metres?",
        1e-3: "Are the times seconds given as milliseconds, or the lengths metres given as kilometres?",
        1e3: "Are the times milliseconds given as seconds, or the lengths kilometres given as metres?",
    }
    return next((hint for slip, hint in slips.items() if 0.2 <= velocity * slip <= _SEISMIC[1]), "Is a unit wrong?")


def round_up(length: float) -> float:
    """The next round length, for a layer or a cell."""
    decade = 10.0 ** math.floor(math.log10(length))
    return next(float(f"{step * decade:.3g}") for step in (1, 2, 2.5, 5, 10) if step * decade >= length * (1 - 1e-6))
