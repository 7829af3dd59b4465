"""Tables in xlsx workbooks."""

import warnings
from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

import pandas as pd

from bayesaniso.errors import InputError, suggest
from bayesaniso.io.cells import MAX_PREAMBLE, Cells, Row, check_size
from bayesaniso.io.layout import assemble, find_header, is_data, known_names
from bayesaniso.io.text import MAX_BYTES, listed, quoted

_ROWS, _COLUMNS = 1_048_575, 16_384  # the most that a worksheet holds under its header


def read_workbook(data: bytes, name: str, columns: Sequence[str] | None, sheet: str | None) -> Cells:
    """The table on `sheet`, or on the only sheet that holds one. A formula counts as its stored value."""
    import openpyxl

    try:
        with ZipFile(BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError("it unpacks to more than the limit of 1 GB", "Save the table as CSV", name)
            book = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)
            return _read_sheet(_choose(book.worksheets, sheet, name), name, columns)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError("it is not a readable xlsx workbook", "Save it again as xlsx or CSV", name) from error


def workbook_of(table: pd.DataFrame) -> bytes:
    """The contents of an xlsx file with this one table."""
    if len(table) > _ROWS or table.shape[1] > _COLUMNS:
        raise InputError(f"{len(table):,} rows by {table.shape[1]:,} columns do not fit a worksheet", "Use .csv")
    buffer = BytesIO()
    table.to_excel(buffer, index=False, engine="openpyxl")
    return buffer.getvalue()


def _choose(sheets: list[Any], wanted: str | None, name: str) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        raise InputError(f"it has no sheet {quoted(wanted)}", suggest(wanted, [sheet.title for sheet in sheets]), name)
    heads = [(sheet, [cells for _, cells in _head(sheet)]) for sheet in sheets]
    tables = [sheet for sheet, head in heads if any(map(is_data, head))]
    named = [sheet for sheet, head in heads if sheet in tables and max(map(known_names, head)) >= 3]
    candidates = named or tables or sheets[:1]
    if len(candidates) > 1:
        cause = f"several sheets hold tables: {listed([quoted(sheet.title) for sheet in candidates])}"
        raise InputError(cause, "Choose one with `sheet` under [data] in the model file", name)
    return candidates[0]


def _read_sheet(sheet: Any, name: str, columns: Sequence[str] | None) -> Cells:
    header, start = find_header(_head(sheet), columns, name)
    rows = (row for row in _rows(sheet, name) if row[0] > start)
    width = len(header[1]) if header else len(columns or ())
    # A cell's place in a sheet is certain, so a short row is complete and a remark beside the table is harmless.
    padded = ((line, (cells + [""] * width)[: width if header else max(width, len(cells))]) for line, cells in rows)
    cells = assemble(name, header[1] if header else None, padded, columns)
    cells.row_word = "row"
    if len(sheet.parent.worksheets) > 1:
        cells.notes.append(f"Read the sheet {quoted(sheet.title)}.")
    return cells


def _head(sheet: Any) -> list[Row]:
    return list(islice(_rows(sheet, sheet.title), MAX_PREAMBLE))


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers store a wrong size, which would cut the table short
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_size(line, name)
        cells = ["" if value is None else str(value) for value in values]
        if "".join(cells).strip():
            yield line, cells
