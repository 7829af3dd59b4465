"""A geophone that is turned and tilted, by angles that all the rows of its level share. They are sampled."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesaniso.parameters.priors import Distribution
from bayesaniso.parameters.quantity import Quantity

if TYPE_CHECKING:
    from bayesaniso.spec.base import Spec

LABEL = "geophone's orientation"
# The right-handed turn of the measured polarizations about x, y and z, with the width of its default prior in degrees
ANGLES = {"geophone_tilt_x": 2.0, "geophone_tilt_y": 2.0, "geophone_turn": 5.0}
_NEXT, _LAST = np.roll(np.eye(3), -1, axis=1), np.roll(np.eye(3), 1, axis=1)


def levels(spec: "Spec") -> np.ndarray:
    """Which level (row, level) each row was recorded at."""
    depths = spec.frame["depth"].fillna(0).round(6) if "depth" in spec.frame else np.zeros(len(spec.frame))
    return np.equal.outer(np.asarray(depths), np.unique(depths)).astype(float)


def declare(spec: "Spec") -> None:
    spec.coords["level"] = np.arange(1, levels(spec).shape[1] + 1)
    for (name, sigma), axis in zip(ANGLES.items(), "xyz", strict=True):
        quantity = Quantity(f"turn of the polarizations about {axis}", "degrees", "level", nuisance=True)
        spec.declare(name, quantity, Distribution("Normal", {"mu": 0.0, "sigma": sigma}))


def rotations(spec: "Spec", values: Mapping[str, Any]) -> Any:
    """Each row's rotation vector (row, 3) in radians, from arrays or tensors; zero in a model that has none."""
    turns: Any = np.zeros((len(spec.frame), 3))
    for name, axis in zip(ANGLES, np.radians(np.eye(3)), strict=True):
        if name in spec.priors:
            turns = (values[name] @ levels(spec).T)[:, None] * axis + turns
    return turns


def turned(vectors: Any, rotation: Any) -> Any:
    """Vectors (row, 3), each turned by its rotation vector. This is Cayley's form, which is smooth through zero."""
    half = rotation / 2
    once = _cross(half, vectors)
    return vectors + 2 * (once + _cross(half, once)) / (1 + (half**2).sum(axis=1)[:, None])


def _cross(a: Any, b: Any) -> Any:
    return (a @ _NEXT) * (b @ _LAST) - (a @ _LAST) * (b @ _NEXT)
