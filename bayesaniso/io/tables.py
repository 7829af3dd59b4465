"""Data tables: read as people save them, into one form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from bayesaniso.errors import InputError, suggest
from bayesaniso.io.cells import Cells
from bayesaniso.io.checkshots import Checkshot
from bayesaniso.io.doubts import doubt_repeats, doubt_upside_down, doubt_values
from bayesaniso.io.events import EventColumns
from bayesaniso.io.geometry import is_section, located_checkshot, located_rows, refuse_checkshot_keys
from bayesaniso.io.headers import ANGLES, PER_CENT, QUANTITY, Header, parse_header, squeeze
from bayesaniso.io.implied import on_the_surface, with_mode
from bayesaniso.io.labels import read_labels, read_modes, station_labels
from bayesaniso.io.naming import places_called, with_north_as_x, without_rivals
from bayesaniso.io.nonlinloc import with_stations
from bayesaniso.io.numbers import BLANKS, read_numbers
from bayesaniso.io.reading import Reading
from bayesaniso.io.remarks import Understanding, weigh_ignored_column, weigh_remarks
from bayesaniso.io.rows import (
    OUTCOMES,
    ROW,
    check_conversions,
    check_positive,
    check_values,
    normalise_directions,
    null_rays,
    size_of_value,
    usable_rows,
)
from bayesaniso.io.samples import directions_from_angles, doubt_conditions, velocity_said
from bayesaniso.io.schema import COLUMNS, TableKind, column_units, detect_kind, locate_columns, near_misses
from bayesaniso.io.sources import Columns, read_cells
from bayesaniso.io.table_writing import save_table, write_table
from bayesaniso.io.text import listed, quoted
from bayesaniso.io.units import factor
from bayesaniso.io.wells import of_well, refuse_merged_wells
from bayesaniso.io.wide import one_row_a_pick, one_row_a_velocity

__all__ = ["Table", "TableKind", "read_table", "save_table", "write_table"]

_OPTIONAL = ("_md", "back_azimuth")  # the endings of columns that few tables have, so that a like name is no slip


@dataclass(frozen=True, eq=False)
class Table:
    """A data table in the package's own names and units.

    Attributes:
        frame: Values in km, s, km/s, s/km and degrees, with z positive down, indexed by their line in the file.
        kind: What the rows measure.
        units: The unit that the user wrote, for each column that has one.
        name: The file's name, for messages.
        notes: What the reader ignored, renamed or left out.
        warnings: What it kept, but doubts.
        vertical: What the file itself says its z to be, "depth" or "elevation"; None if it does not say.
        logs: The well logs that a model file names, by kind: depth in km, and slowness in s/km.
        reading: How it was read; None for a table that no file gave, or that an earlier release stored.
        depths: For each file that gave depths, what they were taken to be: a topic and a line for `check`.
        velocity: What the file itself says its velocities to be, "group" or "phase"; None if it does not say.
        angles: Which of `angle` and `azimuth` gave the directions of its velocities.
    """

    frame: pd.DataFrame
    kind: TableKind
    units: Mapping[str, str]
    name: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    vertical: str | None = None
    logs: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    reading: Reading | None = None
    depths: Mapping[str, str] = field(default_factory=dict)
    velocity: str | None = None
    angles: tuple[str, ...] = ()


def read_table(
    source: Path | pd.DataFrame,
    *,
    columns: Columns | None = None,
    units: Mapping[str, str] | None = None,
    vertical: Literal["depth", "elevation"] = "depth",
    geometry_only: bool = False,
    keep: Sequence[str] = (),
    sheet: str | None = None,
    source_survey: Path | None = None,
    receiver_survey: Path | None = None,
    checkshot: Mapping[str, float] | None = None,
    north: Literal["x", "y"] | None = None,
    well: str | None = None,
) -> Table:
    """Read picks, slownesses, waves or laboratory velocities. Whatever is ambiguous raises an InputError.

    Parameters
    ----------
    source : Path or DataFrame
        A text file, an xlsx workbook or a DataFrame.
    columns : list of str or dict, optional
        Names by position, for a file with none or wrong ones; or new names for some, such as {"FB": "time"}.
    units : dict, optional
        A unit for each kind (length, time, velocity, slowness, angle), for headers that give none.
    vertical : {"depth", "elevation"}
        The second if the z columns are positive up.
    geometry_only : bool
        Let times, velocities and polarizations be absent or blank, as for a planned survey.
    keep : list of str
        Further columns to retain as they are.
    sheet : str, optional
        The workbook's sheet, where several hold tables.
    source_survey, receiver_survey : Path, optional
        The deviation surveys that turn `source_md` and `receiver_md` into coordinates.
    checkshot : dict, optional
        For a table of depth and time alone, any of `datum`, `source_offset` and `source_depth`. They are in the length
        of `units`, or else in the unit of the depths. Beside a survey, any picks take `datum`, `wellhead_easting` and
        `wellhead_northing`.
    north : {"x", "y"}, optional
        The axis that points north. If it is y, the two are exchanged, so that azimuths are compass bearings.
    well : str, optional
        The well to read, where a column names several.

    Returns
    -------
    Table
        Its `frame` is in km, s and degrees, indexed by line. `units` holds those that were written, and `notes` and
        `warnings` what the reader did and doubts.

    Examples
    --------
    >>> from pathlib import Path
    >>> table = read_table(Path("picks.csv"))
    >>> table.kind, table.units["time"]
    ('picks', 'ms')
    """
    surveys = {end: Path(path) for end, path in (("source", source_survey), ("receiver", receiver_survey)) if path}
    reading = Reading(columns, sheet, vertical, north, well, units or {}, checkshot or {}, surveys)
    return interpret(read_cells(source, columns, sheet), reading, geometry_only, keep)[0]


def interpret(
    cells: Cells, reading: Reading, geometry_only: bool = False, keep: Sequence[str] = ()
) -> tuple[Table, Cells]:
    """The table in these cells, and the cells of its rows under the names that they were given."""
    if cells.names_stations:
        cells = with_stations(cells, reading.stations, reading.units.get("length", "km"))
        reading = replace(reading, origin_times="unknown", vertical="depth")
    cells = _arranged(cells, reading)
    if events := EventColumns.recognised(cells, reading):
        cells, keep = events.cells, [*keep, "event"]
    checkshot = Checkshot.recognised(cells, reading)
    kind = detect_kind(cells, geometry_only)
    if not checkshot:
        refuse_checkshot_keys(cells, reading)
    places = locate_columns(cells, kind)
    kept = _locate_kept(cells, keep, places)
    _lift_per_cent_signs(cells, places)
    frame = read_numbers(cells, {name: i for name, i in places.items() if name not in ("mode", "shot")})
    frame, unplaced = events.placed(frame) if events else (frame, np.zeros(0, bool))
    frame = usable_rows(cells, checkshot.with_positive_times(cells, frame) if checkshot else frame, kind, geometry_only)
    check_values(cells, frame, geometry_only)
    if kind == "picks" and not (geometry_only or events):
        apart = [*kept.values(), *(places[name] for name in keep if name in places)]
        refuse_merged_wells(cells, frame, frame[ROW].to_numpy(), apart)

    headers = {name: cells.headers[places[name]] for name in frame if name != ROW}
    as_written = frame.filter(regex=f"^(time|velocity|sigma_|{ROW})").copy()
    units = _convert(cells, frame, headers, reading.units)
    angles = directions_from_angles(cells, frame, headers, reading.units)
    normalise_directions(frame)
    _complete(cells.of_rows(frame[ROW].to_numpy()), frame, units, kind, places)
    if checkshot:
        frame, units, reading, depths, z_is_up = located_checkshot(cells, frame, units, reading, checkshot)
    else:
        frame, units, reading, depths, z_is_up = located_rows(cells, frame, units, reading, headers)
    if events:  # their times may be negative, and tell nothing of a ray's length
        frame, as_written = events.completed(frame, unplaced), as_written.drop(columns="time", errors="ignore")
        units |= {} if events.epochs is None else {"time": units.get("sigma_time", "s")}
    else:
        frame = frame[~null_rays(cells, frame)]
    check_positive(cells, as_written[as_written[ROW].isin(frame[ROW])])

    used = cells.of_rows(frame[ROW].to_numpy())
    frame = frame[
        [
            name
            for name in (*COLUMNS[kind], "located", "picked", "epoch")
            if name in frame and name not in set(angles) - set(keep)
        ]
    ].copy()
    units = {name: unit for name, unit in units.items() if name in frame or name not in angles}
    for name, place in kept.items():
        frame[name] = _kept_column(used, name, place)
    if kind == "picks":
        labels = station_labels(used)
        frame, kept = frame.assign(**{name: read_labels(used, place) for name, place in labels.items()}), kept | labels
    stated = frozenset(name for name in ("mode", "reflector") if _is_filled(cells, places.get(name)))
    stated |= {"reflector"} if checkshot and checkshot.time != "time" else set()  # a title may speak of two-way times
    understood = Understanding(units, stated, "elevation" if z_is_up else "depth")
    _weigh_what_was_dropped(cells, kind, {**places, **kept}, understood)
    if events:
        doubt_repeats(cells, frame)
    else:
        _doubt(cells, frame, kind, z_is_up)
    velocity = velocity_said(cells) if kind == "velocities" else None
    if kind == "velocities":
        doubt_conditions(cells, kept)
    notes = (*_header_notes(cells, places, kept), *cells.notes)
    said = next(filter(None, (headers[name].vertical for name in ("source_z", "receiver_z") if name in headers)), None)
    table = Table(frame, kind, units, cells.name, notes, tuple(cells.warnings), said, {}, reading, depths)
    return replace(table, velocity=velocity, angles=angles), used


def _arranged(cells: Cells, reading: Reading) -> Cells:
    """A copy of the cells with the rows of one well, a row for each pick, and x as north."""
    if reading.north not in (None, "x", "y"):
        raise InputError(f"north is {quoted(reading.north)}", "Use 'x' or 'y'", cells.name)
    cells = cells.of_rows(slice(None)) if reading.well is None else of_well(cells, reading.well)
    cells = without_rivals(one_row_a_pick(one_row_a_velocity(cells, reading.units), reading.units))
    cells = on_the_surface(with_mode(cells, reading.mode))
    if reading.north == "y" and not is_section(cells):
        cells = with_north_as_x(cells)
        cells.notes.append("Took y as north. In the results x is north and y east, so azimuths are compass bearings.")
    return cells


def _doubt(cells: Cells, frame: pd.DataFrame, kind: TableKind, z_is_up: bool) -> None:
    doubt_values(cells, frame)
    if z_is_up and kind == "picks":
        doubt_upside_down(cells, frame)
    if z_is_up and (unturned := [name for name in ("depth", "p3", "a3") if name in frame]):
        cells.warnings.append(
            f"Only source_z and receiver_z are read as elevations. Taken as positive down: {listed(unturned)}. "
            "Change the sign of any that is positive up."
        )


def _locate_kept(cells: Cells, keep: Sequence[str], places: Mapping[str, int]) -> dict[str, int]:
    kept = {}
    for name in keep:
        if name in places or name in ("mode", "reflector"):
            continue
        found = places_called(cells, name)
        if len(found) > 1:
            raise InputError(f"several columns are called {quoted(name)}", "Rename all but one", cells.name)
        if found:
            kept[name] = found[0]
        elif not (name[:-1] + "md" in places and parse_header(name).name == name):  # a survey will supply it
            known = [*places, *(h.stem for i, h in enumerate(cells.headers) if h.stem and i not in places.values())]
            raise InputError(f"it has no column {quoted(name)}", suggest(name, known), cells.name)
    return kept


def _kept_column(cells: Cells, name: str, place: int) -> pd.Series:
    labels = read_labels(cells, place)
    if not cells.certain_encoding:
        foreign = ~labels.astype(str).map(str.isascii)
        if foreign.any():
            cause = (
                f"{name} may be {quoted(labels[foreign].iloc[0])}, but the file does not say which code page it uses"
            )
            cells.refuse(foreign, cause, "Save it as UTF-8 (in Excel, 'CSV UTF-8')")
    return labels


def _lift_per_cent_signs(cells: Cells, places: Mapping[str, int]) -> None:
    """Where every error ends in %, make that the unit of their column."""
    for place in (place for name, place in places.items() if name.startswith("sigma_")):
        column, header = cells.columns[place], cells.headers[place]
        if column.dtype != object or header.unit not in (None, PER_CENT):
            continue
        filled = [cell.strip() for cell in pd.unique(column) if cell.strip().lower() not in BLANKS]
        if filled and (header.unit or all(cell.endswith("%") for cell in filled)):
            cells.columns[place] = np.array([cell.strip().removesuffix("%") for cell in column], dtype=object)
            cells.headers[place] = replace(header, unit=PER_CENT)


def _convert(
    cells: Cells, frame: pd.DataFrame, headers: Mapping[str, Header], defaults: Mapping[str, str]
) -> dict[str, str]:
    """Bring `frame` into the package's units, and return the units that it had."""
    # A blank column of a planned survey needs no unit.
    blank = [name for name in frame if name in (*OUTCOMES, "p1", "p2") and frame[name].isna().all()]
    relative = [n for n, h in headers.items() if h.unit == PER_CENT and n.startswith("sigma_") and n != "sigma_a"]
    needed = {n: h for n, h in headers.items() if (h.unit or n not in blank) and n not in relative}
    units = column_units(cells, needed, defaults)
    if "sigma_a" in frame and not (headers["sigma_a"].unit or defaults.get("angle")):
        if frame["sigma_a"].max() < 1:
            cause = "sigma_a has no unit, and is small enough to be in radians"
            raise InputError(cause, "Write 'sigma_a (deg)' or 'sigma_a (rad)' in the header", cells.name)
        cells.notes.append("Took sigma_a in degrees.")
    for name, unit in units.items():
        frame[name] *= factor(unit, QUANTITY[name])
    for name in relative:
        value = name.removeprefix("sigma_")
        size = size_of_value(frame, name)
        if size.isna().all() or (name in ("sigma_time", "sigma_velocity") and size.isna().any()):
            cells.notes.append(f"Ignored {name}: it is a percentage of values that the table does not have yet.")
            del frame[name]
            continue
        if value != "time":  # a time of zero has a message of its own
            cells.refuse(size == 0, f"{name} is a percentage of zero", "Give the errors in the unit of their values")
        frame[name] *= size / 100
        units[name] = units["p3" if value == "p" else value]
        cells.notes.append(f"Took {name} as a percentage of its value.")
    return units


def _complete(
    cells: Cells, frame: pd.DataFrame, units: dict[str, str], kind: TableKind, places: Mapping[str, int]
) -> None:
    """Add the columns of names, and those that a table of this kind always has. `cells` holds the frame's rows."""
    frame["mode"] = read_modes(cells, places["mode"]) if "mode" in places else "P"
    if "shot" in places:
        frame["shot"] = read_labels(cells, places["shot"])
        cells.refuse(frame["shot"] == "", "shot is blank", "Fill it in on every row")
    if kind == "picks":
        frame["reflector"] = frame["reflector"].fillna(0).astype(int) if "reflector" in frame else 0
    if "conversion" in frame:
        frame["conversion"] = frame["conversion"].fillna(0).astype(int)
    check_conversions(cells, frame)
    if kind == "waves":
        for name in ("p1", "p2"):
            frame[name] = frame.get(name, np.nan)
            units.setdefault(name, units["p3"])


def _header_notes(cells: Cells, places: Mapping[str, int], kept: Mapping[str, int]) -> list[str]:
    stems = {name: cells.headers[i].stem for name, i in places.items()}
    aliases = [f"{quoted(stem)} as {name}" for name, stem in stems.items() if squeeze(stem) != squeeze(name)]
    used = {*places.values(), *kept.values()}
    ignored = [
        quoted(header.text) if header.text else f"column {i + 1} (no name)"
        for i, header in enumerate(cells.headers)
        if i not in used and (header.text or any(str(cell).strip() for cell in cells.columns[i]))
    ]
    notes = {"Read": aliases, "Ignored the columns": ignored}
    return [f"{verb} {listed(items, 30)}." for verb, items in notes.items() if items]


def _is_filled(cells: Cells, place: int | None) -> bool:
    return place is not None and any(str(cell).strip().lower() not in BLANKS for cell in cells.columns[place])


def _weigh_what_was_dropped(cells: Cells, kind: TableKind, used: Mapping[str, int], reading: Understanding) -> None:
    weigh_remarks(cells, reading)
    present = {header.name for header in cells.headers}
    slips = near_misses(
        cells, [name for name in COLUMNS[kind] if name not in {*present, *ANGLES} and not name.endswith(_OPTIONAL)]
    )
    wanted = {cells.headers[i].text for i in used.values()}
    cells.warnings += [f"The column {quoted(text)} was ignored. Is it {n}?" for text, n in slips if text not in wanted]
    for place in sorted(set(range(len(cells.headers))) - set(used.values())):
        weigh_ignored_column(cells, place, reading)
