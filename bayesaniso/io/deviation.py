"""Measured depth along a deviated well as x, y and true depth, by minimum curvature."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesaniso.errors import InputError
from bayesaniso.io.cells import Cells
from bayesaniso.io.headers import ENDS, QUANTITY
from bayesaniso.io.numbers import read_numbers
from bayesaniso.io.rows import null_markers
from bayesaniso.io.schema import column_units, locate, near_misses
from bayesaniso.io.sources import read_cells
from bayesaniso.io.units import factor

_STATION = ("md", "inclination", "azimuth")
_WELLHEAD = ("wellhead_x", "wellhead_y", "wellhead_z")


def minimum_curvature(stations: np.ndarray, md: np.ndarray) -> np.ndarray:
    """Offsets (x, y, z down) from the first station at each `md`, along circular arcs between stations.

    A row of `stations` is measured depth, inclination from +z and azimuth from +x towards +y, in degrees.
    """
    depth, (inclination, azimuth) = stations[:, 0], np.radians(stations[:, 1:].T)
    tangent = np.column_stack(
        [np.sin(inclination) * np.cos(azimuth), np.sin(inclination) * np.sin(azimuth), np.cos(inclination)]
    )
    length = np.diff(depth)
    corners = np.cumsum(_arc(tangent[:-1], tangent[1:], length, np.ones_like(length)), axis=0)
    i = np.clip(np.searchsorted(depth, md) - 1, 0, len(length) - 1)
    onward = _arc(tangent[i], tangent[i + 1], length[i], (md - depth[i]) / length[i])
    return np.vstack([np.zeros(3), corners])[i] + onward


def _arc(start: np.ndarray, end: np.ndarray, length: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """The chord to a fraction of an arc. Written with sinc, it needs no special case for a straight hole."""
    dogleg = 2 * np.arctan2(np.linalg.norm(end - start, axis=1), np.linalg.norm(end + start, axis=1)) / np.pi
    half = fraction / 2  # a chord is parallel to the tangent half way along
    weights = np.array([(1 - half) * np.sinc((1 - half) * dogleg), half * np.sinc(half * dogleg)]) / np.sinc(dogleg)
    chord = length * fraction * np.sinc(half * dogleg)
    return chord[:, None] * (weights[0][:, None] * start + weights[1][:, None] * end)


@dataclass(frozen=True)
class Survey:
    """Stations from md = 0 (km and degrees), and those coordinates of the wellhead (km) that the file gives."""

    name: str
    stations: np.ndarray
    wellhead: dict[str, float]


def place_in_wells(cells: Cells, frame: pd.DataFrame, units: dict[str, str], surveys: Mapping[str, Survey]) -> None:
    """Replace `source_md` and `receiver_md` (km) by coordinates, in `frame` and `units`."""
    has_y = any(f"{end}_y" in frame for end in ENDS) or any(survey.wellhead.get("y") for survey in surveys.values())
    for end in ENDS:
        md = f"{end}_md"
        if end in surveys:
            _place(cells, frame, end, surveys[end], has_y)
            units.update({f"{end}_{axis}": units.get(f"{end}_{axis}", units[md]) for axis in "xyz"})
        elif md in frame and f"{end}_z" in frame and f"{end}_x" in frame:
            cells.notes.append(f"Ignored {md}: with no survey, {end}_z gives the depth.")
        elif md in frame:
            remedy = (
                f"Give the well's deviation survey (md, inclination, azimuth) as `{end}_survey` under [data], "
                f"or rename the column {end}_z if the well is vertical"
            )
            raise InputError(f"{md} is measured along the well, and is not a depth", remedy, cells.name)
        if md in frame:
            del frame[md], units[md]
    for end, other in (ENDS, ENDS[::-1]):
        if f"{end}_y" in frame and f"{other}_y" not in frame:
            if not frame[f"{end}_y"].abs().max() < 1e-12:
                cause = f"the {end}s leave the plane y = 0, but there is no {other}_y"
                raise InputError(cause, f"Add the column {other}_y", cells.name)
            del frame[f"{end}_y"], units[f"{end}_y"]


def _place(cells: Cells, frame: pd.DataFrame, end: str, survey: Survey, has_y: bool) -> None:
    if f"{end}_md" not in frame:
        cause = f"there is a {end} survey but no column {end}_md"
        raise InputError(cause, f"Name the measured depths {end}_md, or remove the survey", cells.name)
    if f"{end}_z" in frame:
        cause = f"both {end}_z and {end}_md with its survey give the depth"
        raise InputError(cause, f"Remove {end}_z, or the survey", cells.name)
    md, wellhead = frame[f"{end}_md"], dict(survey.wellhead)
    outside = (md < 0) | (md > survey.stations[-1, 0] * (1 + 1e-12))
    cells.refuse(outside, f"{end}_md lies outside the survey {survey.name}", "Extend it, or check both files' units")
    for axis in "xy":
        column = frame.get(f"{end}_{axis}")
        if column is not None:
            cause = f"with a survey {end}_{axis} is the wellhead's, but it varies or differs from {survey.name}"
            first = wellhead.setdefault(axis, column.iloc[0])
            cells.refuse((column - first).abs() > 1e-6, cause, "Give the wellhead once")
    if "x" not in wellhead or (has_y and "y" not in wellhead):
        remedy = f"Add wellhead_x and wellhead_y to {survey.name}, or {end}_x and {end}_y to the picks"
        raise InputError(f"the position of the {end} well's head is not given", remedy, cells.name)
    for axis, offset in zip("xyz", minimum_curvature(survey.stations, md.to_numpy()).T, strict=True):
        frame[f"{end}_{axis}"] = wellhead.get(axis, 0.0) + offset
    conventions = "azimuth from +x towards +y" + ("" if "z" in wellhead else ", md = 0 at depth 0")
    cells.notes.append(f"Placed the {end}s along {survey.name} by minimum curvature ({conventions}).")


def _survey_cells(path: Path) -> Cells:
    """A survey's cells under the names of `_STATION`. Three columns with no header are those, in that order."""
    try:
        cells = read_cells(path)
    except InputError as error:
        if "under [data]" not in error.remedy:  # those keys apply to the picks alone
            raise
        with suppress(InputError):
            return read_cells(path, _STATION)
        remedy = "Save the survey by itself, under the header md (m), inclination (deg), azimuth (deg)"
        raise InputError(error.cause, remedy, error.file, error.where) from None
    missing = [name for name in _STATION if name not in {header.name for header in cells.headers}]
    meant = dict(near_misses(cells, missing))
    meant |= {header.text: "md" for header in cells.headers if header.name == "depth" and "md" in missing}
    cells.headers = [replace(header, name=meant.get(header.text, header.name)) for header in cells.headers]
    return cells


def read_survey(path: Path, defaults: Mapping[str, str], z_is_up: bool) -> Survey:
    """A deviation survey. Its `wellhead_z` runs the same way as the z of the picks."""
    cells = _survey_cells(path)
    places = locate(cells, _STATION + _WELLHEAD)
    if missing := [name for name in _STATION if name not in places]:
        cause = f"a deviation survey needs {', '.join(missing)}"
        raise InputError(cause, "Name its columns md, inclination and azimuth", cells.name)
    units = column_units(cells, {name: cells.headers[i] for name, i in places.items()}, defaults)
    frame = read_numbers(cells, places)
    frame = frame.mask(null_markers(frame)) * [factor(units[name], QUANTITY[name]) for name in frame]
    if not frame.index.is_unique:  # sets of columns side by side run across the page, or down it
        frame = frame.sort_values("md")
    frame.loc[frame["inclination"] == 0, "azimuth"] = 0.0  # a vertical hole has none
    stations = frame[list(_STATION)]
    cells.refuse(stations.isna().any(axis=1), "a station is incomplete", "Complete it or remove it")
    backward = (frame["md"].diff() <= 0) | (frame["md"] < 0)
    cells.refuse(backward, "md does not increase", "List the stations from the top down, once each")
    upward = ~frame["inclination"].between(0, 135)
    cells.refuse(upward, "the inclination is not in 0-135 degrees", "Measure it from the vertical")
    if not frame["md"].max() > 0:
        raise InputError("the survey has no station below the wellhead", "Add its stations", cells.name)
    wellhead = {}
    for name in _WELLHEAD:
        given = frame[name].dropna() if name in frame else pd.Series()
        if len(given):
            cells.refuse(given != given.iloc[0], f"{name} changes", "Give it on the first row alone")
            wellhead[name[-1]] = float(given.iloc[0])
    if z_is_up:
        if "z" not in wellhead:
            cause = "the picks give elevations, and the wellhead's is missing"
            raise InputError(cause, "Add the column wellhead_z, the elevation at md = 0", cells.name)
        wellhead["z"] *= -1
    top = np.zeros((int(frame["md"].iloc[0] > 0), 3))  # above its first station a well starts vertical
    return Survey(cells.name, np.vstack([top, stations.to_numpy()]), wellhead)
