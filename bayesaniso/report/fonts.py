"""Users' labels in scripts that Matplotlib's own font lacks, such as Chinese and Japanese."""

import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text


def make_legible(label: Text) -> None:
    """Give a label an installed font for each letter that its own lacks."""
    text, own = label.get_text(), label.get_fontfamily()
    if text.isascii():
        return
    known = _letters(font_manager.findfont(label.get_fontproperties()))
    families = {letter: _family_with(letter) for letter in text if ord(letter) not in known and letter.isprintable()}
    label.set_fontfamily(list(dict.fromkeys([*own, *filter(None, families.values())])))


def spelt_out(text: str) -> str:
    """Text with <U+4E95> in place of each letter that no installed font can draw."""
    lacking = {letter for letter in text if not letter.isascii() and letter.isprintable() and not _family_with(letter)}
    if lacking:
        warnings.warn(
            "No installed font has the letters of some labels, so figures show their code points. "
            "Install a font for that script, such as Noto Sans CJK.",
            stacklevel=1,
        )
    return text.translate({ord(letter): f"<U+{ord(letter):04X}>" for letter in lacking})


@cache
def _family_with(letter: str) -> str | None:
    if ord(letter) in _letters(font_manager.findfont("DejaVu Sans")):
        return "DejaVu Sans"
    return next((font.name for font in _installed() if ord(letter) in _letters(font.fname)), None)


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright fonts, plain ones first. Matplotlib's own list misses those installed since its first run."""
    manager = font_manager.fontManager
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(Exception):  # a damaged or a bitmap font
            manager.addfont(file)
    # A last-resort font has a box for every letter.
    fonts = [f for f in manager.ttflist if f.style == "normal" and "lastresort" not in f.name.lower().replace(" ", "")]
    return sorted(fonts, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name))


@cache
def _letters(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(file).get_charmap())
    return frozenset()
