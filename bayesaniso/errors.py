"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user can mend. It reads `file, where: cause. Remedy.`, and the command line exits with 2."""

    def __init__(self, cause: str, remedy: str, file: object = None, where: str | None = None) -> None:
        super().__init__(cause, remedy, file, where)
        self.cause, self.remedy, self.file, self.where = cause, remedy, file, where

    def __str__(self) -> str:
        place = ", ".join(str(part) for part in (self.file, self.where) if part)
        return f"{place + ': ' if place else ''}{self.cause}. {self.remedy}" + "." * (self.remedy[-1:] not in ".?")


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a misspelt name: the nearest known one, or else all of them."""
    known = list(known)
    nearest = get_close_matches(word.lower(), [name.lower() for name in known], n=1)
    if nearest:
        return f"Did you mean '{next(name for name in known if name.lower() == nearest[0])}'?"
    return f"Use one of: {', '.join(known)}"
