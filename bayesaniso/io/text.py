"""Users' text: decoded on the way in, and kept from acting as a formula or a path on the way out."""

import codecs
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

from bayesaniso.errors import InputError

MAX_BYTES = 2**30

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "cp950"]
# Micro, degree, plus-minus, the no-break space, quotes and dashes: the European Windows code pages agree on these.
_SHARED_BYTES = bytes(range(128)) + b"\xb5\xb0\xb1\xa0\x91\x92\x93\x94\x96\x97"
#: East Asian keyboards type ASCII's characters in a wide form.
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or a Windows code page, with every line end made a newline."""
    return decode(read_bytes(path), Path(path).name)[0]


def read_bytes(path: Path) -> bytes:
    """A file's contents, or an InputError that says why they cannot be had."""
    path = Path(path)
    try:
        if path.stat().st_size <= MAX_BYTES:
            return path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file", "Check its name and its folder", path) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"it cannot be read ({reason})", "Name a file that you may read", path) from None
    raise InputError("it is larger than the limit of 1 GB", "Remove the columns or rows that are not needed", path)


def decode(data: bytes, name: str) -> tuple[str, bool]:
    """The text in `data`, and whether its encoding is certain. An unmarked code page can only be guessed."""
    encoding = _unicode_encoding(data)
    try:
        text, certain = data.decode(encoding), True
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"its {encoding.upper()} text is damaged", "Save it again as UTF-8", name) from None
        data = data.removeprefix(codecs.BOM_UTF8)
        certain = not data.translate(None, _SHARED_BYTES)
        text = data.decode("cp1252" if certain else _likeliest_code_page(data), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cause = "there is a zero byte, so the file is damaged or is not text"
        raise InputError(cause, "Save it again as text (a table as CSV or xlsx)", name, f"line {line}")
    return text, certain


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def _likeliest_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    as_utf8 = sample.decode(errors="replace")
    if sum(not letter.isascii() for letter in as_utf8) >= 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte or two
    matches = from_bytes(sample[:100_000], cp_isolation=_CODE_PAGES)
    best = matches.best()
    # Short samples tie, and of the tied code pages the Western one is much the commonest.
    if best is None or any("cp1252" in m.could_be_from_charset and m.chaos <= best.chaos for m in matches):
        return "cp1252"
    return best.encoding


def safe_cell(text: str) -> str:
    """Text for a CSV cell, behind an apostrophe if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def plain_cell(text: str) -> str:
    """The inverse of `safe_cell`."""
    return text[1:] if text.startswith("'") and safe_cell(text[1:]) == text else text


def safe_folder_name(value: object) -> str:
    """One folder name that any system accepts. A name that had to change gains a digest, so that it stays distinct."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    name = re.sub(r"[^\w.+\- ]", "_", text).encode()[:100].decode(errors="ignore").strip(". ")
    if _WINDOWS_DEVICE.fullmatch(name) or (name.startswith("-") and not _PLAIN_NUMBER.fullmatch(name)):
        name = f"_{name}"
    if name and name == text:
        return name
    return f"{name or '_'}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 row, 1,200 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], most: int = 10) -> str:
    """The first few items, and how many more there are."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest


def quoted(value: object) -> str:
    """A user's value for a message: short, and with no control characters."""
    text = str(value).strip()
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
