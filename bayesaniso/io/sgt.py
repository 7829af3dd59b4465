"""pyGIMLi's unified data format for traveltimes: a block of sensor positions, then a block of picks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from bayesaniso.errors import InputError
from bayesaniso.io.cells import Cells, Remark
from bayesaniso.io.doubts import doubt_ending
from bayesaniso.io.headers import ENDS, Header, parse_header
from bayesaniso.io.layout import assemble, is_data
from bayesaniso.io.numbers import read_numbers
from bayesaniso.io.text import counted, quoted

_COUNT = re.compile(r"\s*(\d{1,9})\s*(#.*)?")
_NAME = re.compile(r"[^\s,;(\[]+(?:\s*[(\[][^)\]]*[)\]]|\s+%)?")
_AXIS = re.compile(r"(x|y|z|elevation|elev|height|h|depth)(?:\s*[/_(\[]\s*(.+?)[)\]]?)?")
_FIRST_NAMES = {"sensors": {"x", "y"}, "picks": {"s", "g", "t"}}
_UNNAMED = {("sensors", 1): "x", ("sensors", 2): "x z", ("sensors", 3): "x y z", ("picks", 3): "s g t"}
_SAY_3D = "If y runs along the ground, name the axes `# x y elevation`."

_Lines = Iterator[tuple[int, str]]


def is_sgt(lines: list[str]) -> bool:
    """Whether a file opens with a count of sensors, then the names of their axes or just that many positions."""
    rows = (text for text in lines if text.partition("#")[0].strip())
    if not (count := _COUNT.fullmatch(next(rows, ""))):
        return False
    below = next((text for text in islice(lines, lines.index(count[0]) + 1, None) if text.strip()), "")
    if below.lstrip().startswith("#") and (names := _names(below)) and all(_AXIS.fullmatch(n.lower()) for n in names):
        return True
    positions = [text.partition("#")[0].split() for text in islice(rows, int(count[1]))]
    return all(len(row) <= 3 and is_data(row) for row in positions) and bool(_COUNT.fullmatch(next(rows, "")))


def read_sgt(lines: list[str], name: str) -> Cells:
    """Picks with their coordinates. The format counts sensors from 1, and has metres, seconds and elevations."""
    rest = ((line, text) for line, text in enumerate(lines, 1) if text.strip())
    sensors, picks = _block(rest, name, "sensors"), _block(rest, name, "picks")
    line, text = next(((line, text) for line, text in rest if not text.lstrip().startswith("#")), (0, "0"))
    if not _COUNT.fullmatch(text):  # only a block of topography may follow
        raise InputError("there are more picks than their count says", "Correct the count", name, f"line {line}")
    doubt_ending(picks, lines)
    place = {header.text.casefold(): i for i, header in enumerate(picks.headers)}
    if not {"s", "g"} <= place.keys():
        raise InputError("the picks have no columns s and g", "Put the line `# s g t` above them", name)
    if "valid" in place:
        _keep_valid(picks, place["valid"])

    numbers = read_numbers(picks, {key: place[key] for key in "sg"})
    others = [i for key, i in place.items() if key not in ("s", "g", "valid") and not _is_unset(picks, i)]
    headers = [picks.headers[i] for i in others]
    headers = [replace(h, unit="s") if h.name in ("time", "sigma") and not h.unit else h for h in headers]
    columns = [picks.columns[i] for i in others]
    positions = _positions(sensors)
    for end, key in zip(ENDS, "sg", strict=True):
        cause = f"{key} is not a sensor's number, from 1 to {len(positions)}"
        picks.refuse(~numbers[key].isin(range(1, len(positions) + 1)), cause, "Count the sensors from 1")
        for axis in positions:
            headers.append(parse_header(f"{end}_{axis}"))
            columns.append(positions[axis].to_numpy()[numbers[key].to_numpy(dtype=int) - 1])
    note = "Read as pyGIMLi's format: metres, seconds, and elevations positive up, unless its names say otherwise."
    notes, warnings = [note, *sensors.notes, *picks.notes], sensors.warnings + picks.warnings
    remarks = [remark._replace(place="above") for remark in sensors.remarks] + picks.remarks
    return replace(picks, headers=headers, columns=columns, notes=notes, warnings=warnings, remarks=remarks)


def _keep_valid(picks: Cells, place: int) -> None:
    """Leave out the picks marked invalid, whatever else they hold."""
    valid = read_numbers(picks, {"valid": place})["valid"].to_numpy() != 0
    if not valid.any():
        raise InputError("every pick is marked invalid", "Set `valid` to 1 for those to use", picks.name)
    if not valid.all():
        lines = picks.where(picks.lines[~valid])
        picks.notes.append(f"Left out {counted((~valid).sum(), 'pick')} marked invalid: {lines}.")
    picks.columns, picks.lines = [column[valid] for column in picks.columns], picks.lines[valid]


def _is_unset(picks: Cells, place: int) -> bool:
    """pyGIMLi writes zeros for errors that were never estimated."""
    unset = picks.headers[place].name == "sigma" and not read_numbers(picks, {"err": place})["err"].any()
    if unset:
        picks.notes.append(f"Ignored {quoted(picks.headers[place].text)}, which is zero throughout.")
    return unset


def _names(text: str) -> list[str]:
    return _NAME.findall(text.strip().lstrip("#").partition("#")[0])


def _block(rest: _Lines, name: str, what: str) -> Cells:
    start, text = next(((line, text) for line, text in rest if not text.lstrip().startswith("#")), (0, ""))
    if not (count := _COUNT.fullmatch(text)):
        where = f"line {start}" if start else None
        raise InputError(f"the number of {what} was expected", "Check the counts against the rows", name, where)
    rows, remarks = [], []
    for line, text in rest if int(count[1]) else ():
        data, _, words = text.partition("#")
        if words.strip() and not is_data(words.split()):
            remarks.append(
                Remark(line, words.strip(), "beside" if data.strip() else "between", True, (*_names(words),))
            )
        if data.strip():
            rows.append((line, data.split()))
            if len(rows) == int(count[1]):
                break
    if not rows or len(rows) != int(count[1]):
        cause = f"it announces {count[1]} {what} but holds {len(rows)}"
        raise InputError(cause, "Correct the count, and check that the file was not cut short", name, f"line {start}")
    names, notes = _column_names(remarks, rows[0], what, name)
    cells = assemble(name, names, rows, None, spaced=True, remarks=remarks)
    cells.notes += notes
    cells.how_to_drop = ""  # the counts and the sensors' numbers hang on every row
    return cells


def _column_names(remarks: list[Remark], first: tuple[int, list[str]], what: str, name: str) -> tuple[list, list]:
    """A block's names, taken out of the `remarks` above its `first` row; and a note if it has none."""
    line, width = first[0], len(first[1])
    for remark in reversed([remark for remark in remarks if remark.line < line]):
        names = _names(remark.text)
        if (
            names
            and re.split(r"[\W_]", names[0].lower())[0] in _FIRST_NAMES[what]
            and "wave" not in remark.text.lower()
        ):
            remarks.remove(remark)
            if any(parse_header(extra).name for extra in names[width : width + 1]):
                return names, []  # a column is missing, and that is no remark
            if words := " ".join([*names[width:], remark.text.partition("#")[2]]).strip():
                remarks.append(remark._replace(text=words, cells=()))
            return names[:width], []
    if (what, width) not in _UNNAMED:
        example = "x y z" if what == "sensors" else "s g t err"
        remedy = f"Put their names above them, as in `# {example}`"
        raise InputError(f"the {width} columns of the {what} have no names", remedy, name, f"line {line}")
    return _UNNAMED[what, width].split(), [f"The columns of the {what} have no names. Took {_UNNAMED[what, width]}."]


def _positions(sensors: Cells) -> pd.DataFrame:
    """Each sensor's x, y if it has one, and elevation or depth, under headers that carry their units."""
    axes = dict(_axis(sensors, header) for header in sensors.headers)
    if "x" not in axes or len(axes) < len(sensors.headers) or len(axes.keys() - {"x", "y"}) > 1:
        raise InputError("the sensors' axes are not x, y and z", "Name them `# x z` or `# x y z`", sensors.name)
    frame = read_numbers(sensors, {axis: place for place, axis in enumerate(axes)})
    if len(axes) == 1:
        frame["z"], axes["z"] = 0.0, axes["x"]
    up = next((axis for axis in axes if axis not in "xy"), "y")
    # In a section pyGIMLi keeps the elevation in y or in z, and zeros in the other.
    if up == "z" and "y" in frame and frame["y"].any() and not frame["z"].any():
        up = "y"
        said = f"Took y as the elevation, since z is zero throughout. {_SAY_3D}"
        (sensors.notes if _is_section(frame["x"], frame["y"]) else sensors.warnings).append(said)
    elif up == "y":
        sensors.notes.append("Took y as the elevation.")
    across = ["y"] if up != "y" and "y" in frame and frame["y"].any() else []
    names = {"x": "x", **dict.fromkeys(across, "y"), up: "depth" if up == "depth" else "elevation"}
    return pd.DataFrame({f"{label} ({axes[axis]})": frame[axis] for axis, label in names.items()})


def _axis(sensors: Cells, header: Header) -> tuple[str, str]:
    if not (match := _AXIS.fullmatch(header.text.lower())):
        cause = f"the sensors have an axis {quoted(header.text)}"
        raise InputError(cause, "Name them `# x z` or `# x y z`", sensors.name)
    return match[1], header.unit or match[2] or "m"


def _is_section(x: pd.Series, y: pd.Series) -> bool:
    """Whether sensors could lie along a hillside, or down wells from the datum."""
    order = np.argsort(x.to_numpy())
    return bool((y <= 0).all() or (abs(np.diff(y.to_numpy()[order])) <= np.diff(x.to_numpy()[order])).all())
