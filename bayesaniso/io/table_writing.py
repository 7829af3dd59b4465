"""Data tables written back, as text or a workbook that reads to the very same numbers."""

import io
import math
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from bayesaniso.io.events import as_picked
from bayesaniso.io.headers import QUANTITY
from bayesaniso.io.layout import COMMENT
from bayesaniso.io.numbers import may_be_thousands, typed_cell
from bayesaniso.io.run import write_file
from bayesaniso.io.text import safe_cell
from bayesaniso.io.units import factor
from bayesaniso.io.workbook import workbook_of


def write_table(frame: pd.DataFrame, units: Mapping[str, str], file: Path | TextIO) -> None:
    """Write a table as CSV, with the units in its header.

    Parameters
    ----------
    frame : DataFrame
        Like `Table.frame`, in km, s and degrees.
    units : dict
        By column, the unit to convert it to.
    file : Path or text stream
        Where to write.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesaniso.io.tables import read_table
    >>> table = read_table(Path("picks.csv"))
    >>> write_table(table.frame, table.units | {"time": "s"}, Path("seconds.csv"))
    """
    cells = _as_text(as_picked(frame), units, _csv_cell)
    rows = chain([cells.columns], zip(*(column.to_numpy() for _, column in cells.items()), strict=True))
    with (
        Path(file).open("w", encoding="utf-8", newline="") if isinstance(file, str | Path) else nullcontext(file) as out
    ):
        out.writelines(",".join(row) + "\n" for row in rows)


def save_table(frame: pd.DataFrame, units: Mapping[str, str], path: Path) -> None:
    """`write_table` into a file that appears whole or not at all. A name that ends in .xlsx gives a workbook."""
    frame = as_picked(frame)
    if path.suffix.lower() == ".xlsx":
        cells = _as_text(frame, units, safe_cell)
        numbers = cells.columns[frame.columns.isin(frame.select_dtypes("number").columns)]
        write_file(path, workbook_of(cells.assign(**{name: pd.to_numeric(cells[name]) for name in numbers})))
    else:
        text = io.StringIO()
        write_table(frame, units, text)
        write_file(path, text.getvalue())


def _csv_cell(text: str) -> str:
    """A label, in quotes if the reader would otherwise take a part of it for a separator or a comment mark."""
    text = safe_cell(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|\t"\n\r]', text) or COMMENT.match(text) else text


def _as_text(frame: pd.DataFrame, units: Mapping[str, str], label: Callable[[str], str]) -> pd.DataFrame:
    columns = {}
    for name, values in frame.items():
        size = 1.0
        if name in QUANTITY and name in units:
            name, size = f"{name} ({units[name]})", factor(units[name], QUANTITY[name])
        codes, distinct = pd.factorize(values)
        text = [_digits(x, size) if isinstance(x, float) else label(str(x)) for x in distinct.tolist()]
        if values.dtype.kind == "f" and may_be_thousands(text):
            text = [typed_cell(float(cell)) if "." in cell else cell for cell in text]
        columns[label(str(name))] = np.array([*text, ""], dtype=object)[codes]
    return pd.DataFrame(columns, dtype=object)


def _digits(value: float, size: float) -> str:
    """A value in a unit of that size, as the short text that reads back to the very same number if there is one."""
    near = value / size + 0.0  # adding zero turns -0 into 0
    if float(short := f"{near:.15g}") * size == value:
        return short
    exact = (x for x in (near, math.nextafter(near, math.inf), math.nextafter(near, -math.inf)) if x * size == value)
    return repr(next(exact, near))
