"""Well logs in LAS format, through lasio (the extra `las`)."""

import io
import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayesaniso.errors import InputError, suggest
from bayesaniso.io.cells import Cells, Row, gather
from bayesaniso.io.numbers import read_numbers
from bayesaniso.io.rows import null_markers
from bayesaniso.io.text import counted, read_text
from bayesaniso.io.units import factor, kind_of

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[np.float64]

_SONIC_CURVES = ("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "VP")
_SPELLINGS = {"f": "ft", "uspf": "us/ft", "uspm": "us/m"}
_WORD = re.compile(r"'[^']*'|\"[^\"]*\"|\S+")
_RUN_ON = re.compile(r"(?<=\d)(?=-\d)")  # a fixed width can leave no space before a minus sign


def sonic_group(path: Path, curve: str | None, edges: Array | None) -> "xr.Dataset":
    """A sonic log, and its velocity in each layer between `edges` (km): NaN where it has no samples.

    The log is averaged in slowness, which keeps the vertical traveltime.
    """
    import xarray as xr

    if edges is None:
        raise InputError("a sonic log is drawn over layers, and this model has none", "Leave it out", path)
    depth, slowness, curve = _read_sonic(path, curve)
    counts, totals = (np.histogram(depth, edges, weights=weights)[0] for weights in (None, slowness))
    if not counts.any():
        raise InputError("its depths lie outside the layers", "Give it the datum of the picks", path)
    velocity = np.divide(counts, totals, out=np.full(counts.size, np.nan), where=counts > 0)
    log = {"depth": ("sample", depth), "slowness": ("sample", slowness)}
    return xr.Dataset(log | {"edges": ("edge", edges), "velocity": ("layer", velocity)}, attrs={"curve": curve})


def _read_sonic(path: Path, curve: str | None = None) -> tuple[Array, Array, str]:
    """A sonic log's depths (km) and slownesses (s/km), without its nulls, and the name of its curve."""
    lines = read_text(path).split("\n")
    header, start = _header(lines, path)
    places = {item.mnemonic.upper(): place for place, item in enumerate(header.curves) if place}
    name = curve.upper() if curve else next((name for name in _SONIC_CURVES if name in places), "")
    if name not in places:
        cause = f"it has no curve {name or 'that is named like a sonic log'}"
        raise InputError(cause, f"Name one with --sonic-curve. {suggest(name, places)}", path)
    depth_unit, unit = _depth_unit(header, path), _spelt(header.curves[places[name]].unit)
    if kind_of(depth_unit) != "length" or kind_of(unit) not in ("slowness", "velocity"):
        cause = f"the units of its depth and of {name} are '{depth_unit}' and '{unit}'"
        raise InputError(cause, "Give a length, and a slowness or velocity such as US/F", path, "section ~Curve")

    wrapped = "WRAP" in header.version and str(header.version["WRAP"].value).upper() == "YES"
    records = _records(lines, start, len(header.curves), wrapped, path)
    pairs = ((line, [words[0], words[places[name]]]) for line, words in records)
    frame = read_numbers(Cells(str(path), [], *gather(pairs, 2, str(path))), {"depth": 0, name: 1})
    null = null_markers(frame) | frame.isin([header.well["NULL"].value] if "NULL" in header.well else [])
    null[name] |= null_markers(-frame)[name]  # some programs drop the marker's sign
    frame = frame.mask(null).dropna().sort_values("depth")
    depth, values = frame[frame[name] > 0].to_numpy().T
    if not depth.size:
        raise InputError(f"{name} holds no positive numbers", "Name another curve with --sonic-curve", path)
    if kind_of(unit) == "velocity":
        return depth * factor(depth_unit, "length"), 1 / (values * factor(unit, "velocity")), name
    return depth * factor(depth_unit, "length"), values * factor(unit, "slowness"), name


def _header(lines: list[str], path: Path) -> tuple[Any, int]:
    """The sections above the data, and the line after which the data begin."""
    lasio = _lasio()
    try:
        start = next(line for line, text in enumerate(lines, 1) if re.match(r"(?i)\s*~(A|Log_Data)", text))
        return lasio.read(io.StringIO("\n".join(lines[:start])), ignore_data=True), start
    except Exception:  # lasio raises many kinds
        raise InputError("it is not a readable LAS file", "Export the log again as LAS 2.0", path) from None


def _depth_unit(header: Any, path: Path) -> str:
    """A file states it twice: for its first curve, and for its first depth."""
    unit = _spelt(header.curves[0].unit)
    # Where the line is missing, lasio supplies one in metres with no value.
    stated = "STRT" in header.well and str(header.well["STRT"].value) != "nan"
    again = _spelt(header.well["STRT"].unit) if stated else ""
    if kind_of(unit) == kind_of(again) == "length" and factor(unit, "length") != factor(again, "length"):
        cause = f"its depths are in {unit} under ~Curve, but in {again} under ~Well"
        raise InputError(cause, "Correct the one that is wrong", path)
    return unit or again


def _records(lines: list[str], start: int, width: int, wrapped: bool, path: Path) -> Iterator[Row]:
    """Each depth's line and values. lasio would pour them into columns, so that a gap shifts one curve into another."""
    first, words = 0, list[str]()
    depth_alone = False  # whether a wrapped record opens with a line for its depth, as the standard asks
    for line, text in enumerate(lines[start:], start + 1):
        if text.lstrip().startswith("~"):
            break
        if not text.strip() or text.lstrip().startswith("#"):
            continue
        more = _words(text, width)
        if not first:
            depth_alone = len(more) == 1
        if not words:
            first = line
        words += more
        begins_amiss = line == first and depth_alone and len(more) > 1
        if begins_amiss or len(words) > width or (len(words) < width and not wrapped):
            break
        if len(words) == width:
            yield first, words
            words = []
    if words:
        cause = f"the values here do not match the {counted(width, 'curve')} under ~Curve"
        remedy = "Write -999.25 for a missing value, and check that the file was not cut short"
        raise InputError(cause, remedy, path, f"line {first}")


def _words(text: str, width: int) -> list[str]:
    words = _WORD.findall(text)
    if len(words) != width and text.count(",") == width - 1 and "." in text:  # so these are no decimal marks
        return text.split(",")
    return words if len(words) >= width else _WORD.findall(_RUN_ON.sub(" ", text))


def las_text(depth: Array, depth_unit: str, curves: Mapping[str, tuple[Array, str, str]]) -> str:
    """A LAS 2.0 file. Each curve is its values, unit and description."""
    log, text = _lasio().LASFile(), io.StringIO()
    log.append_curve("DEPT", depth, unit=depth_unit, descr="vertical depth")
    for name, (values, unit, description) in curves.items():
        log.append_curve(name, values, unit=unit, descr=description)
    log.write(text, version=2.0, fmt="%.8g")
    return text.getvalue()


def _spelt(unit: str) -> str:
    """LAS files write feet as F."""
    return "/".join(_SPELLINGS.get(part, part) for part in unit.strip().lower().split("/"))


def _lasio() -> Any:
    try:
        import lasio
    except ImportError:
        raise InputError("LAS logs need the lasio package", "Install it: pip install lasio") from None
    logging.getLogger("lasio").setLevel(logging.ERROR)
    return lasio
