"""The units a user may write. Inside the package everything is km, s, km/s, s/km and degrees."""

import math
import re
import unicodedata
from typing import Literal

from bayesaniso.errors import InputError

Kind = Literal["length", "time", "velocity", "slowness", "angle"]

_LENGTH = {"m": 1e-3, "km": 1.0, "ft": 3.048e-4, "cm": 1e-5, "mm": 1e-6, "kft": 0.3048, "usft": 1.2 / 3937}
_TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_FACTORS: dict[Kind, dict[str, float]] = {
    "length": _LENGTH,
    "time": _TIME,
    "velocity": {f"{x}/{t}": km / s for x, km in _LENGTH.items() for t, s in _TIME.items()},
    "slowness": {f"{t}/{x}": s / km for x, km in _LENGTH.items() for t, s in _TIME.items()},
    "angle": {"deg": 1.0, "rad": 180 / math.pi},
}
_EXAMPLES: dict[Kind, str] = {
    "length": "m, km, ft, cm or mm",
    "time": "s, ms, us or ns",
    "velocity": "a length over a time, such as m/s, km/s, ft/s or m/ns",
    "slowness": "a time over a length, such as s/km, s/m or us/ft",
    "angle": "deg or rad",
}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "ft": "foot feet",
    "usft": "ftus",
    "s": "sec secs second seconds",
    "ms": "msec msecs millisec millisecond milliseconds",
    "us": "usec usecs microsec microsecond microseconds",
    "ns": "nsec nsecs nanosec nanosecond nanoseconds",
    "deg": "° degs degree degrees",
    "rad": "radian radians",
    "m/s": "mps",
    "ft/s": "fps",
}
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}


def canonical(unit: str, kind: Kind) -> str:
    """The tidy spelling of a unit of this kind: "µs/ft" becomes "us/ft"."""
    actual = kind_of(unit)
    if actual != kind:
        cause = f"'{unit}' is a unit of {actual}, not of {kind}" if actual else f"'{unit}' is no known unit of {kind}"
        raise InputError(cause, f"Use {_EXAMPLES[kind]}")
    return _tidy(unit)


def factor(unit: str, kind: Kind) -> float:
    """What multiplies a value in `unit` into km, s, km/s, s/km or degrees."""
    return _FACTORS[kind][canonical(unit, kind)]


def kind_of(unit: str) -> Kind | None:
    """What a unit measures, or None if it is no known unit."""
    tidy = _tidy(unit)
    return next((kind for kind, factors in _FACTORS.items() if tidy in factors), None)


def _tidy(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").replace("−", "-").strip()
    text = re.sub(r"^(\w+)[ .*·]+(\w+)\^?-1$", r"\1/\2", text)  # m s-1
    parts = re.split(r"[ _]per[ _]|/|_", text)
    return "/".join(_SYMBOLS.get(part.strip(), part.strip()) for part in parts)
