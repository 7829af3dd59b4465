"""Lines for a model file that fix some parameters."""

from collections.abc import Mapping

import numpy as np
import tomli_w

from bayesaniso.arrays import Array, Mask, Values
from bayesaniso.parameters import priors
from bayesaniso.parameters.declared import Parameters

_MOST_LISTED = 12  # elements; more would not be typed


def lines_that_fix(p: Parameters, values: Values, marked: Mapping[str, Mask]) -> list[str]:
    """Lines, with headings, that fix the `marked` elements at these values and leave the others their priors."""
    names = [name for name, mask in marked.items() if _can_be_written(p, name) and mask.size <= _MOST_LISTED]
    if not names:
        return []
    fixed = [f"{name} = {_entries(p, name, np.ravel(values[name]), np.ravel(marked[name]))}" for name in names]
    return [*p.units.section_for(*(p.quantities[name].units for name in names)), "[priors]", *fixed]


def _can_be_written(p: Parameters, name: str) -> bool:
    prior = p.priors.get(name, 0.0)
    return name in p.quantities and not priors.is_correlated(prior) and not priors.is_joint(prior)


def _entries(p: Parameters, name: str, values: Array, marked: Mask) -> str:
    entries = [f"{value:.4g}" for value in p.units.shown(values, p.quantities[name].units)]
    if name in p.priors:  # one that is sampled by way of another, as vs0 is, has no prior to keep, and is fixed whole
        kept = [_inline(priors.to_document(element)) for element in p.elements(name)]
        entries = [entry if is_marked else prior for entry, is_marked, prior in zip(entries, marked, kept, strict=True)]
    return entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]"


def _inline(prior: object) -> str:
    return f"{{ {', '.join(tomli_w.dumps(prior).splitlines())} }}" if isinstance(prior, dict) else str(prior)
