"""Lines for a model file that fix some parameters."""

from collections.abc import Mapping

import numpy as np
import tomli_w

from bayesaniso.arrays import Array, Mask, Values
from bayesaniso.parameters import priors
from bayesaniso.parameters.declared import Parameters

_MOST_LISTED = 12  # elements; more would not be typed


def lines_that_fix(p: Parameters, earth: Mapping[str, object], values: Values, marked: Mapping[str, Mask]) -> list[str]:
    """Lines, with headings, that fix the `marked` elements at these values and leave the others their priors.

    A list by layer comes with the keys of the `earth`, since the picks may have chosen the layers that it counts on.
    """
    names = [name for name, mask in marked.items() if _can_be_written(p, name, mask.size)]
    if not names:
        return []
    fixed = {name: _entries(p, name, np.ravel(values[name]), np.ravel(marked[name])) for name in names}
    layers = earth if any(entry.startswith("[") for entry in fixed.values()) else {}
    units = p.units.section_for(*(p.quantities[name].units for name in names), *["km"] * bool(layers))
    stated = ["[earth]", *(f"{key} = {_inline(value)}" for key, value in layers.items())] if layers else []
    return [*units, *stated, "[priors]", *(f"{name} = {entry}" for name, entry in fixed.items())]


def _can_be_written(p: Parameters, name: str, size: int) -> bool:
    """A correlated prior has no elements of its own. One number for all layers suits an anisotropy, but no velocity."""
    if name not in p.quantities or priors.is_joint(prior := p.priors.get(name, 0.0)):
        return False
    return p.quantities[name].units == "1" if priors.is_correlated(prior) else size <= _MOST_LISTED


def _entries(p: Parameters, name: str, values: Array, marked: Mask) -> str:
    if priors.is_correlated(p.priors.get(name, 0.0)):
        return f"{np.median(values):.4g}"
    entries = [f"{value:.4g}" for value in p.units.shown(values, p.quantities[name].units)]
    if name in p.priors:  # one that is sampled by way of another, as vs0 is, has no prior to keep, and is fixed whole
        kept = [_inline(priors.to_document(element)) for element in p.elements(name)]
        entries = [entry if is_marked else prior for entry, is_marked, prior in zip(entries, marked, kept, strict=True)]
    return entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]"


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(entry)}' for key, entry in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
