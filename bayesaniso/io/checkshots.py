"""A table of depth and time alone, as picks from one source to receivers in a well."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesaniso.errors import InputError
from bayesaniso.io.cells import Cells
from bayesaniso.io.deviation import Survey, minimum_curvature
from bayesaniso.io.headers import Header, squeeze
from bayesaniso.io.schema import column_units
from bayesaniso.io.text import quoted
from bayesaniso.io.units import factor

#: What such a table may leave unsaid, in the unit of length.
SETTINGS = ("datum", "source_offset", "source_depth")

_DEPTHS = ("tvdss", "tvd", "receiver_z", "depth", "z", "elevation", "md", "receiver_md")  # the best first
_TIMES = ("owt", "twt", "time")
_OTHER_TABLES = ("source_", "receiver_x", "receiver_y", "p1", "p2", "p3", "n1", "n2", "n3")
_IN_STEP = 0.9  # the least rank correlation of time with depth
_AS_PICKS = "If the source moves, give the columns source_x, source_z, receiver_x, receiver_z and time"


@dataclass(frozen=True)
class Checkshot:
    """Which kinds of depth and of time a table holds, and what the user has added to it."""

    depth: str
    time: str
    settings: Mapping[str, float]
    has_offsets: bool

    @classmethod
    def recognised(cls, cells: Cells, settings: Mapping[str, float], defaults: Mapping[str, str]) -> Self | None:
        """If `cells` are such a table, give them the columns of picks in place, with the source at the origin."""
        names = [header.name or squeeze(header.stem) for header in cells.headers]
        slanted = "offset" in names or bool(settings.get("source_offset"))
        depth = next((name for name in _DEPTHS if name in names), None)
        time = next((name for name in (("time", "owt", "twt") if slanted else _TIMES) if name in names), None)
        if not (depth and time) or any(h.name and h.name.startswith(_OTHER_TABLES) for h in cells.headers):
            if settings:
                cause = f"{next(iter(settings))} serves only a table of depth and time alone"
                raise InputError(cause, "Remove it", cells.name)
            return None
        slanted = slanted and (time == "time" or "source_offset" in settings)
        wanted = {"receiver_z": depth, "time": time} | ({"source_x": "offset"} if slanted and "offset" in names else {})
        for name in wanted.values():
            if names.count(name) > 1:
                raise InputError(f"several columns mean {name}", "Remove or rename all but one", cells.name)
        if "source_offset" in settings and (time == "twt" or "offset" in names):
            cause = "two-way times are vertical already" if time == "twt" else "the table gives the offsets"
            raise InputError(f"source_offset is given, but {cause}", "Remove it", cells.name)
        _relabel(cells, {new: names.index(old) for new, old in wanted.items()}, defaults)
        return cls(depth, time, settings, "source_x" in wanted)

    def place(
        self, cells: Cells, frame: pd.DataFrame, units: dict[str, str], length: str, survey: Survey | None
    ) -> None:
        """Turn the frame's depths and times (km and s) into those of picks. `length` is the settings' unit."""
        size = factor(length, "length")
        given = {name: value * size for name, value in self.settings.items()}
        if self.time == "twt":
            frame[frame.columns.intersection(["time", "sigma_time"])] /= 2
            cells.notes.append("Halved the two-way times.")
        self._point_down(cells, frame)
        if self.depth.endswith("md"):
            self._along_hole(cells, frame, units, survey)
        elif survey:
            cells.notes.append(f"The table gives vertical depths, so {survey.name} does not move them.")
        if "datum" in given and self.depth != "tvdss":
            frame["receiver_z"] -= given["datum"]
        frame["source_x"] += given.get("source_offset", 0.0)
        at_source = frame["receiver_z"][frame["time"] == 0]
        source = given.get("source_depth", at_source.iloc[0] if len(at_source) else 0.0) + 0.0
        frame["source_z"] = source
        if "source_depth" not in given and not len(at_source):
            cells.notes.append(
                "Took the times to start at depth 0. If they do not, the top layer's velocity is wrong: give "
                "source_depth, or as datum the height of the depths' zero above the source."
            )
        if "source_offset" not in given and not self.has_offsets and self.time == "time":
            cells.notes.append("Took the times as one-way, from a source at the well. Else give source_offset.")
        cause = f"the receiver lies above the source, which is at depth {source / size:g} {length}"
        remedy = "Give source_depth under [data], or --source-depth; it is negative above the depths' zero"
        cells.refuse((frame["receiver_z"] < source - 1e-9) & (frame["source_x"] == 0), cause, remedy)

    def _point_down(self, cells: Cells, frame: pd.DataFrame) -> None:
        """Times grow with depth, which shows the way that the depths run, and that there is one source."""
        step = frame["receiver_z"].rank().corr(frame["time"].rank()) if frame["receiver_z"].nunique() > 1 else np.nan
        slanted = self.has_offsets or self.settings.get("source_offset")
        if slanted or np.isnan(step):
            upward = self.depth == "elevation" or (frame["receiver_z"] <= 0).all()
        elif abs(step) < _IN_STEP and len(frame) > 5:
            cause = "it has depths and times alone, but the times do not grow with depth as a checkshot's do"
            raise InputError(cause, _AS_PICKS, cells.name)
        else:
            upward = step < 0
        if upward:
            frame["receiver_z"] = 0.0 - frame["receiver_z"]
            cells.notes.append("The table's depths are negative downwards, so their sign was changed.")

    def _along_hole(self, cells: Cells, frame: pd.DataFrame, units: dict[str, str], survey: Survey | None) -> None:
        if survey is None:
            cells.warnings.append(
                "The depths are measured along the well, and were taken as vertical. If it deviates, the velocities "
                "are too high: give its survey as receiver_survey under [data]."
            )
            return
        outside = ~frame["receiver_z"].between(0, survey.stations[-1, 0] * (1 + 1e-12))
        cells.refuse(outside, f"the depth lies outside the survey {survey.name}", "Extend it, or check both units")
        x, y, z = minimum_curvature(survey.stations, frame["receiver_z"].to_numpy()).T
        frame["receiver_z"] = z + survey.wellhead.get("z", 0.0)
        if self.time == "time":  # as picked, and not yet made vertical
            frame["receiver_x"], frame["receiver_y"], frame["source_y"] = x, y, 0.0
            units |= dict.fromkeys(("receiver_y", "source_y"), units["receiver_z"])
        cells.notes.append(f"Placed the receivers along {survey.name} by minimum curvature.")


def _relabel(cells: Cells, places: Mapping[str, int], defaults: Mapping[str, str]) -> None:
    """Name the columns at `places`, set the other depths and times aside, and add the missing coordinates as zeros."""
    names = {place: name for name, place in places.items()}
    spare = (*_DEPTHS, *_TIMES)
    cells.headers = [
        replace(header, name=names.get(place, "spare" if header.name in spare else header.name))
        for place, header in enumerate(cells.headers)
    ]
    depth = cells.headers[places["receiver_z"]]
    unit = column_units(cells, {"receiver_z": depth}, defaults)["receiver_z"]
    for name in ("source_x", "source_z", "receiver_x"):
        if name not in places:
            cells.headers.append(Header(name, name, name, unit))
            cells.columns.append(np.zeros(len(cells.lines)))
    cells.notes.append(
        f"Read as a checkshot, from {quoted(depth.stem)} and {quoted(cells.headers[places['time']].stem)}."
    )
