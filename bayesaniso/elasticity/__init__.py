"""Elastic tensors and the plane waves they carry, in NumPy and vectorised over leading axes.

Stiffness is in Voigt order and divided by density (km²/s²), z is depth, and angles are in radians.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "christoffel": "PlaneWaves phase_velocities plane_waves",
    "survey": "WaveSurvey",
    "symmetry": "NearestTensor nearest_tensor",
    "tensors": "CIJ_NAMES to_matrix to_vector to_tensor from_tensor is_stable "
    "rotate rotation_from_euler euler_from_rotation",
    "thomsen": "stiffness_from_thomsen stiffness_from_tsvankin thomsen_parameters tsvankin_parameters",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    # Imported when first used, so that reading a model file does not wait for SciPy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
