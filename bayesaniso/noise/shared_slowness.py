"""Errors that slownesses share because they were derived from one set of times. They are sampled.

`bayesaniso slowness` writes each row's loading on a few standard normal errors, which the rows of one depth and mode
share, and the error of p1 and p2 that is then left.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesaniso.io.headers import SHARED
from bayesaniso.parameters.priors import Distribution
from bayesaniso.parameters.quantity import Quantity

if TYPE_CHECKING:
    from bayesaniso.spec.base import Spec

LABEL, NAME = "errors shared through the times", "shared_error"


def is_on(spec: "Spec") -> bool:
    return spec.allows("shared") and bool(loadings(spec).size)


def loadings(spec: "Spec") -> np.ndarray:
    """The change (s/km) of each row's slowness with each shared error."""
    frame = spec.frame
    columns = frame.filter(SHARED).fillna(0).to_numpy(float)
    group = frame.groupby([key for key in ("depth", "mode") if key in frame], dropna=False).ngroup().to_numpy()
    every = (np.eye(group.max() + 1)[group][:, :, None] * columns[:, None]).reshape(len(frame), -1)
    return every[:, every.any(0)]


def own_errors(spec: "Spec") -> pd.DataFrame:
    """The table with the errors of p1 and p2 that rows do not share, in a model that has the shared ones."""
    frame = spec.frame
    if not (is_on(spec) and {"sigma_own", "sigma_p1", "sigma_p2"} <= set(frame)):
        return frame
    return frame.assign(**{name: frame["sigma_own"].fillna(frame[name]) for name in ("sigma_p1", "sigma_p2")})


def declare(spec: "Spec") -> None:
    if is_on(spec):
        spec.coords["factor"] = np.arange(1, loadings(spec).shape[1] + 1)
        quantity = Quantity("error that the slownesses share, in standard deviations", "1", "factor", nuisance=True)
        spec.declare(NAME, quantity, Distribution("Normal", {"mu": 0.0, "sigma": 1.0}))


def shifts(spec: "Spec", values: Mapping[str, Any]) -> Any:
    """By how much (s/km) they lengthen each slowness, or where p1 and p2 are unknown, its p3."""
    return values[NAME] @ loadings(spec).T if NAME in spec.priors else np.zeros(len(spec.frame))
