"""Where a table lies among its file's rows: titles, the header, a row of units, then the data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from bayesaniso.errors import InputError
from bayesaniso.io.cells import Cells, Row, gather
from bayesaniso.io.headers import QUANTITY, Header, parse_header
from bayesaniso.io.text import counted, listed, quoted
from bayesaniso.io.units import kind_of

_NUMBER = re.compile(r"\s*[+\-−]?[.,]?\d[\d.,]*([eEdD][+-]?\d+)?\s*")
_UNNAMED_COLUMNS = 20
_NAME_THEM = "name the columns in order with `columns` under [data] in the model file"


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row holds mostly numbers."""
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers >= 2 and 2 * numbers >= sum(bool(cell.strip()) for cell in cells)


def known_names(cells: Sequence[str]) -> int:
    """How many different columns a row names."""
    return 0 if is_data(cells) else len({parse_header(cell).name for cell in cells[:200] if cell} - {None})


def find_header(head: Sequence[Row], columns: Sequence[str] | None, name: str) -> tuple[Row | None, int]:
    """The header among a file's first rows, if it has one, and the line after which the data begin."""
    scores = [known_names(cells) for _, cells in head]
    if max(scores, default=0) >= 2:
        best = scores.index(max(scores))
        # A comment may describe the columns just above the real header.
        while best + 1 < len(head) and scores[best + 1] == scores[best]:
            best += 1
        width = sum(bool(cell.strip()) for cell in head[best][1])
        for line, cells in head[:best]:
            if is_data(cells) and len([cell for cell in cells if cell.strip()]) >= width:
                cause = f"there are data above the header, which is on line {head[best][0]}"
                raise InputError(cause, "Move the header to the top", name, f"line {line}")
        return head[best], head[best][0]
    width = len(columns or ())
    first = next((i for i, (_, cells) in enumerate(head) if is_data(cells) and _is_no_title(cells, width)), None)
    if first is None:
        raise InputError("it holds no table of numbers", "Give a header, then one row a measurement", name)
    above = [row for row in head[:first] if len(row[1]) == len(head[first][1])][-2:]
    if above and (len(above) == 1 or not _is_units(above[1][1])):
        return above[-1], above[-1][0]
    if above:
        return above[0], above[0][0]
    if columns is None:
        cause = "the numbers have no header above them"
        raise InputError(cause, f"Add one, or {_NAME_THEM}", name, f"line {head[first][0]}")
    return None, head[first][0] - 1


def _is_no_title(cells: Sequence[str], width: int) -> bool:
    return len(cells) >= width or all(_NUMBER.fullmatch(cell) for cell in cells)


def assemble(
    name: str, header: Sequence[str] | None, rows: Iterable[Row], columns: Sequence[str] | None, *, spaced: bool = False
) -> Cells:
    """The rows below a header as columns. `spaced` says that they were split at spaces, so no cell can be empty."""
    rows = iter(rows)
    first = next(rows, None)
    headers = [parse_header(text) for text in header or ()]
    if first and header and _is_units(first[1]):
        headers, first = _with_units(headers, first, name, spaced), next(rows, None)
    if first is None:
        raise InputError("it has no rows of data", "Give one row a measurement below the header", name)
    if columns is not None:
        headers = renamed(headers, columns, first, name)
    # A spreadsheet may pad its rows with thousands of empty cells.
    del headers[max((i for i, h in enumerate(headers) if h.text), default=0) + _UNNAMED_COLUMNS + 1 :]
    notes: list[str] = []
    even = _even_rows(chain([first], rows), headers, list(header or ()), name, spaced, notes)
    return Cells(name, headers, *gather(even, len(headers), name), notes)


def renamed(headers: Sequence[Header], columns: Sequence[str], first: Row, name: str) -> list[Header]:
    """Headers named by position. A unit in the file's own header still holds where the new name gives none."""
    filled = [i for i, cell in enumerate(first[1]) if cell.strip()] + [i for i, h in enumerate(headers) if h.text]
    width = max(filled, default=-1) + 1
    if not width <= len(columns) <= max(len(first[1]), len(headers)):
        cause = f"`columns` names {counted(len(columns), 'column')}, but the table has {width}"
        raise InputError(cause, "Name every column, in order; any unknown name skips one", name, f"line {first[0]}")
    new = [parse_header(text or "unnamed") for text in columns]
    for i, old in enumerate(headers[: len(new)]):
        kind = QUANTITY.get(new[i].name or "")
        if kind and new[i].unit is None:
            endings = [_bare(old.text), *(old.text[gap.end() :] for gap in re.finditer(r"[ _]", old.text))]
            new[i] = replace(new[i], unit=old.unit or next((end for end in endings if kind_of(end) == kind), None))
    return new


def _bare(cell: str) -> str:
    return cell.strip().strip("()[]{}").strip()


def _is_units(cells: Sequence[str]) -> bool:
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell) and cell.strip() != "1"]
    return not numbers and any(kind_of(_bare(cell)) for cell in cells)


def _with_units(headers: list[Header], row: Row, name: str, spaced: bool) -> list[Header]:
    line, cells = row
    places = list(range(len(headers)))
    if spaced and len(cells) != len(headers):
        places = [i for i in places if headers[i].name in QUANTITY]
        if len(cells) != len(places):
            cause = f"{counted(len(cells), 'unit')} cannot be matched to {counted(len(headers), 'column')}"
            raise InputError(cause, "Write - for a column that has no unit", name, f"line {line}")
    headers = list(headers)
    for i, cell in zip(places, cells, strict=False):
        unit, old = _bare(cell), headers[i]
        if unit in ("", "-"):
            continue
        if old.unit and old.unit.casefold() != unit.casefold():
            cause = f"the unit {quoted(unit)} contradicts the header {quoted(old.text)}"
            raise InputError(cause, "Give each unit once", name, f"line {line}")
        headers[i] = replace(old, unit=unit)
    return headers


def _even_rows(
    rows: Iterator[Row], headers: Sequence[Header], header: list[str], name: str, spaced: bool, notes: list[str]
) -> Iterator[Row]:
    """Rows of the header's width. A row of another width is mended only where no value can land in a wrong column."""
    width = len(headers)
    needed = max((i + 1 for i, h in enumerate(headers) if h.name not in (None, "mode", "reflector")), default=0)
    if spaced:
        needed = width

    def even(line: int, cells: list[str]) -> Row:
        if len(cells) < needed or "".join(cells[width:]).strip():
            raise _uneven(len(cells), width, spaced, name, line)
        return line, (cells + [""] * width)[:width]

    repeats: list[int] = []
    remarks: list[Row] = []
    for line, cells in rows:
        if cells == header:
            repeats.append(line)
        elif (len(cells) != width or not cells[-1]) and not any(map(_NUMBER.fullmatch, cells)):
            remarks.append((line, cells))
        else:
            # Words between rows may head a new block of other units or modes, so only closing remarks are skipped.
            while remarks:
                yield even(*remarks.pop(0))
            yield (line, cells) if len(cells) == width else even(line, cells)
    if skipped := repeats + [line for line, _ in remarks]:
        notes.append(f"Skipped as repeated headers or closing remarks: line {listed(skipped)}.")


def _uneven(count: int, width: int, spaced: bool, name: str, line: int) -> InputError:
    if count > width:
        remedy = "Name every column, and put quotes around a cell that holds the separator (a decimal comma, say)"
    elif spaced:
        remedy = "Between spaces a blank cannot be seen: write -999.25 for a missing value, and # before a remark"
    else:
        remedy = "Complete the row, or put # before it; if it is the last, check that the file was not cut short"
    return InputError(
        f"the row has {counted(count, 'cell')} for {counted(width, 'column')}", remedy, name, f"line {line}"
    )
