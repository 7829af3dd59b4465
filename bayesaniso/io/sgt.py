"""pyGIMLi's unified data format for traveltimes: a block of sensor positions, then a block of picks."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesaniso.errors import InputError
from bayesaniso.io.cells import Cells
from bayesaniso.io.headers import ENDS, parse_header
from bayesaniso.io.layout import assemble
from bayesaniso.io.numbers import read_numbers
from bayesaniso.io.text import counted

_COUNT = re.compile(r"\s*(\d{1,9})\s*(#.*)?")
_AXES = re.compile(r"(?i)\s*#\s*x(\s+[yz]){1,2}\s*")


def is_sgt(lines: list[str]) -> bool:
    """Whether a file opens with a count of sensors and the names of their coordinates."""
    head = [text for text in lines[:50] if text.strip()]
    first = next((i for i, text in enumerate(head) if not text.lstrip().startswith("#")), len(head))
    return len(head) > first + 1 and bool(_COUNT.fullmatch(head[first]) and _AXES.fullmatch(head[first + 1]))


def read_sgt(lines: list[str], name: str) -> Cells:
    """Picks with their coordinates. The format counts sensors from 1, and has metres, seconds and elevations."""
    rest = ((line, text) for line, text in enumerate(lines, 1) if text.strip())
    sensors, picks = _block(rest, name, "sensors"), _block(rest, name, "picks")
    line, text = next(((line, text) for line, text in rest if not text.lstrip().startswith("#")), (0, "0"))
    if not _COUNT.fullmatch(text):  # only a block of topography may follow
        raise InputError("there are more picks than their count says", "Correct the count", name, f"line {line}")

    place = {header.text.casefold(): i for i, header in enumerate(picks.headers)}
    if not {"s", "g"} <= place.keys():
        raise InputError("the picks have no columns s and g", "Put the line `# s g t` above them", name)
    numbers = read_numbers(picks, {key: place[key] for key in ("s", "g", "valid") if key in place})
    others = [i for key, i in place.items() if key not in numbers]
    headers = [picks.headers[i] for i in others]
    headers = [parse_header(f"{h.text} (s)") if h.name in ("time", "sigma") and not h.unit else h for h in headers]
    columns = [picks.columns[i] for i in others]
    positions = _positions(sensors)
    for end, key in zip(ENDS, "sg", strict=True):
        cause = f"{key} is not a sensor's number, from 1 to {len(positions)}"
        picks.refuse(~numbers[key].isin(range(1, len(positions) + 1)), cause, "Count the sensors from 1")
        for axis in positions:
            headers.append(parse_header(f"{end}_{axis} (m)"))
            columns.append(positions[axis].to_numpy()[numbers[key].to_numpy(dtype=int) - 1])

    valid = numbers["valid"].to_numpy() != 0 if "valid" in numbers else np.full(len(numbers), True)
    notes = ["Read as pyGIMLi's format: metres, seconds, and elevations positive up."]
    if not valid.all():
        notes.append(f"Left out {counted((~valid).sum(), 'pick')} marked invalid: {picks.where(picks.lines[~valid])}.")
    return Cells(name, headers, [column[valid] for column in columns], picks.lines[valid], notes)


def _block(rest: Iterator[tuple[int, str]], name: str, what: str) -> Cells:
    line, text = next(((line, text) for line, text in rest if not text.lstrip().startswith("#")), (0, ""))
    count, names = _COUNT.fullmatch(text), next(rest, (0, ""))[1].strip()
    if not count or not names.startswith("#"):
        cause = f"the number of {what} was expected, then a line of names behind #"
        raise InputError(cause, "Check the counts against the rows", name, f"line {line}" if line else None)
    data = ((line, text.partition("#")[0].split()) for line, text in rest if not text.lstrip().startswith("#"))
    rows = (row for _, row in zip(range(int(count[1])), data, strict=False))
    cells = assemble(name, names.lstrip("#").split() or ["?"], rows, None, spaced=True)
    if len(cells.lines) != int(count[1]):
        cause = f"it announces {count[1]} {what} but holds {len(cells.lines)}"
        raise InputError(cause, "Check that the file was not cut short", name, f"line {line}")
    return cells


def _positions(sensors: Cells) -> pd.DataFrame:
    """In a section pyGIMLi keeps the elevation in y or in z, and zeros in the other."""
    frame = read_numbers(sensors, {header.text.casefold(): i for i, header in enumerate(sensors.headers)})
    if "y" in frame and "z" in frame and frame["y"].any() and frame["z"].any():
        return frame.rename(columns={"z": "elevation"})
    up = "z" if "z" in frame and ("y" not in frame or frame["z"].any()) else "y"
    return frame[["x", up]].rename(columns={up: "elevation"})
