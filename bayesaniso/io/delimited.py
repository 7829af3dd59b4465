"""Text tables: cells between commas, semicolons, tabs, bars or spaces, and the Geo-EAS layout."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from bayesaniso.errors import InputError
from bayesaniso.io.cells import MAX_PREAMBLE, Cells, Row
from bayesaniso.io.headers import parse_header
from bayesaniso.io.layout import assemble, find_header, is_data, known_names
from bayesaniso.io.text import counted, listed
from bayesaniso.io.units import kind_of

_SEPARATORS = (";", "|", "\t", ",")
# A spreadsheet's error values begin with # too, and are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|VALUE!|REF!|DIV/0!|NUM!|NAME\?)|%|!|//)+")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eEdD][+-]?\d+)?")
_RULE = re.compile(r"[\s,;|\"=_*+:-]*")


def read_delimited(lines: list[str], name: str, columns: Sequence[str] | None) -> Cells:
    """The table in these lines of text."""
    header, start = _geo_eas_header(lines) or _plain_header(lines, name, columns)
    sample = list(islice((text for text in islice(lines, start, None) if not _is_skipped(text)), 50))
    separator = _body_separator(sample, header)
    comments: list[int] = []
    rows = _rows(lines, start, separator, name, comments)
    cells = assemble(name, header, rows, columns, spaced=separator == " ")
    cells.separator = separator
    if comments:
        cells.notes.append(f"Left out {counted(len(comments), 'row')} marked as comments: line {listed(comments)}.")
    return cells


def _geo_eas_header(lines: list[str]) -> tuple[list[str], int] | None:
    """Geo-EAS has a title, the number of columns, then one name a line."""
    if len(lines) < 4 or not re.fullmatch(r"\s*\d{1,3}\s*", lines[1]):
        return None
    end = 2 + int(lines[1])
    names = lines[2:end]
    if len(names) < 2 or any(not text.strip() or is_data(_split_any(text)) for text in names):
        return None
    return None if any(known_names(_split_any(text)) > 2 for text in names) else (names, end)


def _plain_header(lines: list[str], name: str, columns: Sequence[str] | None) -> tuple[list[str] | None, int]:
    head = []
    for line, text in enumerate(lines[:MAX_PREAMBLE], 1):
        cells = _split_any(_uncommented(text[:20_000]))
        if not _RULE.fullmatch(text) and not (_COMMENT.match(text) and is_data(cells)):
            head.append((line, cells))
    header, start = find_header(head, columns, name)
    return (header[1] if header else None), start


def _uncommented(text: str) -> str:
    mark = _COMMENT.match(text)
    return text[mark.end() :] if mark else text


def _is_skipped(text: str) -> bool:
    return bool(_RULE.fullmatch(text) or _COMMENT.match(text))


def _separator(text: str) -> str:
    """The separator of one line. A comma comes last, since it may be a decimal mark."""
    text = re.sub(r'"[^"]*"', "x", text)
    counts = {separator: text.count(separator) for separator in _SEPARATORS}
    words = text.split()
    if len(words) > 2 and all("," not in word or _DECIMAL_COMMA.fullmatch(word) for word in words):
        counts[","] = 0
    for least in (2, 1):
        for separator in _SEPARATORS:
            if counts[separator] >= least:
                return separator
    return " "


def _split_any(text: str) -> list[str]:
    separator = _separator(text)
    if separator == " ":
        return _join_header_words(_split_at_spaces(text))
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _split_at_spaces(text: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)] if '"' in text else text.split()


def _join_header_words(words: list[str]) -> list[str]:
    """Put `time (ms)` and `Source X` together again."""
    if all(word[:1] in "([" for word in words) or is_data(words):
        return words
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        is_unit = word[:1] in "([" and last[-1:] not in ")]"
        are_two_names = parse_header(last).name and parse_header(word).name
        is_second_word = last.isalpha() and parse_header(f"{last} {word}").name and not are_two_names
        if last and (is_unit or is_second_word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _body_separator(sample: list[str], header: list[str] | None) -> str:
    """The data's own separator, which a header behind # need not share."""
    separator = Counter(map(_separator, sample)).most_common(1)[0][0] if sample else ","
    if separator == "\t" and header:
        # Tabs that only line the columns up come in runs of any length, and mixed with spaces.
        width = sum(bool(text.strip()) for text in header)
        uneven = any(text.count("\t") + 1 != len(header) for text in sample)
        if uneven and len(header) == width and all(len(text.split()) == width for text in sample):
            return " "
    return separator


def _rows(lines: list[str], start: int, separator: str, name: str, comments: list[int]) -> Iterator[Row]:
    """The rows after line `start`. Data behind a comment mark are passed over, and their lines put in `comments`."""
    numbered = enumerate(islice(lines, start, None), start + 1)
    begun = False
    for line, text in numbered:
        if not text[:1].isdigit() and _is_skipped(text):
            cells = _split_any(_uncommented(text[:20_000]))
            if is_data(cells):
                comments.append(line)
            elif not begun and 2 * sum(bool(kind_of(cell.strip(" ()[]"))) for cell in cells) >= max(len(cells), 2):
                yield line, cells  # a row of units behind the same mark as its header
            continue
        begun = True
        if separator == " ":
            yield line, _split_at_spaces(text.partition(" #")[0])
        elif '"' in text:
            yield line, _split_quoted(text, numbered, separator, name, line)
        else:
            yield line, text.split(separator)


def _split_quoted(text: str, rest: Iterator[tuple[int, str]], separator: str, name: str, line: int) -> list[str]:
    """One row with quotes in it, taking further lines from `rest` while a quoted cell runs on."""

    def continued() -> Iterator[str]:
        yield text
        for _, more in rest:
            if is_data(more.partition('"')[0].split(separator)):
                return  # a stray quote must not swallow the rows below it
            yield f" {more}"

    try:
        return next(csv.reader(continued(), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InputError("a quotation mark is not paired", "Close it or remove it", name, f"line {line}") from None
