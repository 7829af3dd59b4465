"""Where the sources and receivers of a table of traveltime picks lie."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from bayesaniso.arrays import Array, Index, Mask
from bayesaniso.errors import InputError
from bayesaniso.io.text import counted
from bayesaniso.stations import Stations, stations_of

SIDES = ("source", "receiver")
IN_THE_AIR = "Check the sign and the datum of its z, or remove the row"
_STEEP = np.radians(10)  # within this of the vertical, 10 % of anisotropy changes a time by 0.3 %
_LEVEL = 0.1  # the greatest slope of a level ray


class Rows(Protocol):
    """A table whose index holds each row's line in the file of that `name`."""

    @property
    def frame(self) -> pd.DataFrame: ...

    @property
    def name(self) -> str: ...


def row_error(table: Rows, rows: Mask, cause: str, remedy: str) -> InputError:
    """An error that names the first of the marked rows, and counts the others."""
    others = f" (and in {counted(int(rows.sum()) - 1, 'more row')})" if rows.sum() > 1 else ""
    return InputError(cause + others, remedy, table.name, f"line {table.frame.index[rows][0]}")


@dataclass(frozen=True, eq=False)
class Picks:
    """Picks in km and s. `turn` is the depth of each one's reflector, or of its receiver if it is not reflected."""

    frame: pd.DataFrame
    turn: Array
    name: str = ""

    @classmethod
    def direct(cls, frame: pd.DataFrame, name: str = "") -> Self:
        """The picks of a table, with none taken to be reflected."""
        return cls(frame, frame["receiver_z"].to_numpy(float), name)

    def of_rows(self, rows: Index | Mask) -> "Picks":
        return Picks(self.frame.iloc[rows], self.turn[rows], self.name)

    def moved(self, side: str, shift: Array) -> "Picks":
        """The same picks with every `source` or `receiver` moved along x and y (km)."""
        columns = {f"{side}_{axis}": self[f"{side}_{axis}"] + step for axis, step in zip("xy", shift, strict=True)}
        return Picks(self.frame.assign(**columns), self.turn, self.name)

    def between(self, sources: Array, receivers: Array) -> "Picks":
        """The same picks with their sensors at other positions (pick, xyz) in km."""
        ends = {
            f"{side}_{axis}": v
            for side, xyz in zip(SIDES, (sources, receivers), strict=True)
            for axis, v in zip("xyz", xyz.T, strict=True)
        }
        turn = np.where(self["reflector"] > 0, self.turn, receivers[:, 2])
        return Picks(self.frame.assign(**{name: v for name, v in ends.items() if name in self.frame}), turn, self.name)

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
    def distance(self) -> Array:
        """The length of a straight ray."""
        return np.hypot(self.offset, self.drop)

    @property
    def depths(self) -> Array:
        """The depths (3, pick) of the source, the receiver and the turning point."""
        return np.stack([self["source_z"], self["receiver_z"], self.turn])

    @property
    def has_y(self) -> bool:
        return "source_y" in self.frame or "receiver_y" in self.frame

    def ends(self, side: str) -> Array:
        """The position (pick, xyz) of each pick's `source` or `receiver`."""
        return np.column_stack([self[f"{side}_{axis}"] for axis in "xyz"])

    @cached_property
    def converts_at(self) -> NDArray[np.int64]:
        """The number of the interface at which each pick's P wave turns into SV, or 0."""
        return np.where(self.frame["mode"] == "PS", self["reflector"] + self["conversion"], 0).astype(np.int64)

    @cached_property
    def time(self) -> Array:
        """The picked times. A table that gives the geometry alone stands in with those of 1 km/s."""
        measured = "time" in self.frame and self.frame["time"].notna().all()
        return self["time"] if measured else self.distance + 1e-9

    @cached_property
    def apparent_velocity(self) -> Array:
        """Straight-ray distance over time, for each pick whose sensors are apart."""
        return (self.distance / self.time)[self.distance > 0]

    @property
    def directions(self) -> Array:
        """Each straight ray (row, 3), unfolded at its reflector."""
        return np.column_stack([*(self[f"receiver_{axis}"] - self[f"source_{axis}"] for axis in "xy"), self.drop])

    @property
    def rays(self) -> Array:
        """The vector (row, 3) from each source to its receiver."""
        return self.ends("receiver") - self.ends("source")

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
        """For each pick the index of its `source` or `receiver` station, from the top, and how many there are."""
        return self._stations[side].number, len(self.places(side))

    def places(self, side: str) -> Array:
        """Where those stations lie (station, xyz)."""
        return self._stations[side].places

    def are_in_wells(self, side: str) -> bool:
        """Whether most of those stations have both their nearest neighbours above or below them."""
        if len(places := self.places(side)) < 3:
            return False
        steps = places[scipy.spatial.KDTree(places).query(places, 3)[1][:, 1:]] - places[:, None]
        return bool(np.mean((abs(steps[..., 2]) > np.linalg.norm(steps[..., :2], axis=-1)).all(1)) > 0.5)

    @property
    def has_wells(self) -> bool:
        """Whether some sensors stand in a string, or the receivers lie well above or below the sources."""
        is_steep = np.median(abs(self.rays[:, 2]) - np.tan(_STEEP) * self.offset) > 0
        return bool(is_steep) or any(map(self.are_in_wells, SIDES))

    def wander(self, side: str) -> float:
        """How far (km) a position may lie from its station's place."""
        return self._stations[side].reach

    @cached_property
    def _stations(self) -> dict[str, Stations]:
        length = float(np.median(self.distance)) if len(self.frame) else 0.0
        labels = {side: None if (own := self.labels(side)) is None else pd.factorize(own)[0] for side in SIDES}
        return {side: stations_of(self.ends(side), length, labels[side]) for side in SIDES}

    def labels(self, side: str) -> pd.Series | None:
        """What the table calls each pick's `source` or `receiver`, if it names them all."""
        named = self.frame.get(f"{side}_label")
        return named if named is not None and len(named) and named.notna().all() else None


def waves_of(frame: pd.DataFrame) -> set[str]:
    """The modes in which the picked waves travel."""
    return {wave for mode in frame["mode"].unique() for wave in (("P", "SV") if mode == "PS" else (mode,))}


def has_one_source(frame: pd.DataFrame) -> bool:
    """Whether all the picks were shot from one place."""
    return len(frame.filter(regex="^source_[xyz]$").drop_duplicates()) == 1


def is_checkshot(frame: pd.DataFrame) -> bool:
    """Whether the picks are direct waves that run nearly straight down from one depth to several."""
    picks = Picks.direct(frame)
    down = picks["receiver_z"] - picks["source_z"]
    one_source = np.ptp(picks["source_z"]) <= 0.01 * down.max() and np.ptp(picks["receiver_z"]) > 0
    steep = np.mean(np.arctan2(picks.offset, down) < _STEEP) > 0.9
    return bool(one_source and steep and not (frame["reflector"].any() or picks.converts_at.any()))


def has_level_rays(frame: pd.DataFrame) -> bool:
    """Whether the picks are direct waves between wells, each from a source to a receiver at its own depth."""
    picks = Picks.direct(frame)
    levels = np.unique(picks["receiver_z"].round(9))
    in_a_well = np.ptp(levels) > max(np.ptp(picks[f"source_{axis}"]) for axis in "xy")
    if levels.size < 3 or not in_a_well or frame["reflector"].any() or picks.converts_at.any():
        return False
    return bool((picks.drop < np.minimum(_LEVEL * picks.offset, np.median(np.diff(levels)) / 2)).all())


def round_up(length: float) -> float:
    """The next round length, for a layer or a cell."""
    decade = 10.0 ** math.floor(math.log10(length))
    return next(float(f"{step * decade:.3g}") for step in (1, 2, 2.5, 5, 10) if step * decade >= length * (1 - 1e-6))
