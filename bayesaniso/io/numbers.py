"""Cells as numbers: decimal commas, thousands separators, Fortran exponents and blanks."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from bayesaniso.errors import InputError
from bayesaniso.io.cells import Cells
from bayesaniso.io.text import FULL_WIDTH, quoted

BLANKS = frozenset({"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"})

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_UNUSUAL = re.compile(r"[^0-9eE+\-., \n]")
_DECIMALS = re.compile(r"\d[.,](\d{1,2}|\d{4,})\b")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand or so, or a little over one
_PLAIN = {mark: re.compile(rf"[+-]?(\d+(\{mark}\d*)?|\{mark}\d+)(e[+-]?\d+)?", re.ASCII) for mark in _OTHER}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?", re.ASCII) for mark, other in _OTHER.items()
}
_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e"}) | FULL_WIDTH


def read_numbers(cells: Cells, places: Mapping[str, int]) -> pd.DataFrame:
    """The columns at `places` as floats indexed by line, NaN where blank. One decimal mark holds for them all."""
    columns = {name: cells.columns[i] for name, i in places.items()}
    texts = {name: column for name, column in columns.items() if column.dtype == object}
    mark = _decimal_mark(cells, texts)
    _check_thousands(cells, texts, mark)
    columns |= {name: _floats(cells, name, column, mark) for name, column in texts.items()}
    frame = pd.DataFrame(columns, index=pd.Index(cells.lines, name="line"), dtype=float)
    for name in frame:
        cells.refuse(np.isinf(frame[name]), f"{name} is infinite", f"Give a number{cells.how_to_drop}")
    return frame


def typed_cell(value: object) -> str:
    """A value whose type is known as text. A number gains a zero where its point could pass for one of thousands."""
    text = str(value)
    return f"{text}0" if isinstance(value, float) and _EITHER.fullmatch(text) else text


def may_be_thousands(column: Iterable[str], mark: str = ".") -> str | None:
    """A cell such as 1.402, if the column's others, such as 980, lie nearer to 1402 than to 1.402."""
    marked, bare = {}, 0.0
    for cell in column:
        text = _tidy(cell)
        if mark in text and not _EITHER.fullmatch(text):
            return None
        if mark in text:
            marked[cell] = abs(float(text.replace(",", ".")))
        elif re.fullmatch(r"[+-]?\d+", text, re.ASCII):
            bare = max(bare, abs(float(text)))
    if marked and bare < 1000 and bare**2 > 1000 * min(marked.values()) * max(marked.values()):
        return next(iter(marked))
    return None


def _check_thousands(cells: Cells, columns: Mapping[str, np.ndarray], mark: str) -> None:
    """Refuse 1.402 among numbers such as 980. Where other cells show the mark to be a decimal one, only warn."""
    unsettled = {name: pd.unique(column) for name, column in columns.items() if not _has_decimals(column, mark)}
    settled = len(unsettled) < len(columns)
    for name, distinct in unsettled.items():
        # The two wells of a survey may lie on either side of 1,000 m.
        twin = unsettled.get(
            name.replace("source", "receiver") if "source" in name else name.replace("receiver", "source")
        )
        cell = may_be_thousands(distinct, mark)
        if not cell and not settled and twin is not None and name.endswith("_z"):
            cell = may_be_thousands([*distinct, *twin], mark)
        if cell is None or cell not in distinct:
            continue
        error = _either(cells, name, columns[name], cell, mark)
        # A program that writes 980 without decimals would not write 1.400 with them.
        if not settled or any(mark in text and text.strip().endswith("0") for text in distinct):
            raise error
        cells.warnings.append(f"On {error.where}, {error.cause}. Took the second. {error.remedy}.")


def _has_decimals(column: np.ndarray, mark: str) -> bool:
    return any(
        mark in cell and mark in (text := _tidy(cell)) and not _EITHER.fullmatch(text) for cell in column.tolist()
    )


def _either(cells: Cells, name: str, column: np.ndarray, cell: str, mark: str) -> InputError:
    text = _tidy(cell)
    whole, decimal = re.sub("[.,]", "", text), re.sub("[.,]", mark, text)
    cause = f"{name} is {quoted(cell)}, which may mean {whole} or {text.replace(',', '.')}"
    remedy = f"Write it as {whole} or as {decimal}0, and others like it in the same way; or save the table as xlsx"
    return InputError(cause, remedy, cells.name, _first(cells, column, cell))


def _tidy(cell: str) -> str:
    text = cell.strip().lower()
    if text == "-999.25":  # the null marker keeps its point among decimal commas
        return "-99925e-2"
    if not text.isascii() or "d" in text:
        text = text.translate(_SPELLING)
    return re.sub(r"[^\d.,+-]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def _floats(cells: Cells, name: str, column: np.ndarray, mark: str) -> np.ndarray:
    joined = "\n".join(column)
    if _OTHER[mark] not in joined and not _UNUSUAL.search(joined):
        try:
            return np.array(joined.replace(",", ".").split("\n"), dtype=float).reshape(len(column))
        except ValueError:
            pass  # a blank or a slip, which the careful way below tells apart
    codes, distinct = pd.factorize(column)
    values = np.full(len(distinct), np.nan)
    for i, cell in enumerate(distinct):
        text = _tidy(cell)
        if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text):
            values[i] = float(text.replace(_OTHER[mark], "").replace(",", "."))
        elif text not in BLANKS:
            cause = f"{name} is {quoted(cell)}, which is not a number"
            if _PLAIN[_OTHER[mark]].fullmatch(text):
                cause = f"{name} is {quoted(cell)}, but other numbers have a decimal {_MARK_NAMES[mark]}"
            raise InputError(cause, f"Correct it{cells.how_to_drop}", cells.name, _first(cells, column, cell))
    return values[codes]


def _first(cells: Cells, column: np.ndarray, cell: str) -> str:
    return cells.where(cells.lines[column == cell][:1])


def _decimal_mark(cells: Cells, columns: Mapping[str, np.ndarray]) -> str:
    """The table's decimal mark. A cell such as 1,234 is read only where other cells settle what it means."""
    joined = ["\n".join(column) for column in columns.values()]
    marks = [mark for mark in _OTHER if any(mark in text for text in joined)]
    # Semicolons come from the countries that write a thousand as 1.000.
    if not marks or (marks == ["."] and cells.separator != ";"):
        return "."
    if len(marks) == 1 and any(map(_DECIMALS.search, joined)):
        return marks[0]
    return _weigh_marks(cells, columns)


def _weigh_marks(cells: Cells, columns: Mapping[str, np.ndarray]) -> str:
    votes = dict.fromkeys(_OTHER, 0)
    grouping = False
    doubtful: dict[str, tuple[str, str]] = {}
    for name, column in columns.items():
        for cell in pd.unique(column):
            text = _tidy(cell)
            if _EITHER.fullmatch(text):
                doubtful.setdefault(text[-4], (name, cell))
            elif "," in text or "." in text:
                mark = next((m for m in _OTHER if _PLAIN[m].fullmatch(text) or _GROUPED[m].fullmatch(text)), None)
                if mark:
                    votes[mark] += 1
                    grouping |= _OTHER[mark] in text
    mark = max(votes, key=lambda m: votes[m])
    for sign, (name, cell) in doubtful.items():
        if votes[mark]:
            settled = sign == mark or grouping
        else:
            # A column written to three decimals has the mark in every cell; thousands leave small numbers bare.
            mark = sign
            settled = cells.separator == ";" and len(doubtful) == 1 and _always_marked(columns[name], sign)
        if not settled:
            raise _either(cells, name, columns[name], cell, mark)
    return mark


def _always_marked(column: np.ndarray, sign: str) -> bool:
    return all(sign in cell or _tidy(cell) in BLANKS for cell in column)
