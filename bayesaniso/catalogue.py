"""The problems by name. Shared code reaches a problem only from here, and through the contract of each part."""

from importlib import import_module
from typing import Any, Literal

from bayesaniso.errors import InputError, suggest

PROBLEMS = ("layered", "tti", "stiffness", "grid")  # a bare table goes to the first that takes its kind
_OBJECTS = {"spec": "SPEC", "model": "PROBLEM", "findings": "REPORT"}


def part_of(problem: Any, part: Literal["spec", "model", "findings"]) -> Any:
    """A problem's `Spec` class, its `Problem` class or its `Report`. Only the second imports PyMC."""
    if problem not in PROBLEMS:
        cause = "this key is missing" if problem is None else f"{problem!r:.60} is not a known problem"
        raise InputError(cause, suggest(str(problem or ""), PROBLEMS), where="key problem")
    return getattr(import_module(f"bayesaniso.problems.{problem}.{part}"), _OBJECTS[part])
