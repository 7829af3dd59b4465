"""Stateless PyTensor Ops over the forward kernels, for use in your own PyMC models."""

from bayesaniso.ops.bent import layer_stiffness, section_traveltimes, volume_traveltimes, vti_traveltimes
from bayesaniso.ops.converted import converted_traveltimes
from bayesaniso.ops.flat import FlatTraveltimes, flat_traveltimes
from bayesaniso.ops.gradient import gradient_traveltimes, vti_gradient_traveltimes
from bayesaniso.ops.grid import grid_segments, grid_traveltimes
from bayesaniso.ops.orthorhombic import orthorhombic_stiffness, orthorhombic_traveltimes
from bayesaniso.ops.stiffness import phase_velocities, stable_stiffness, wave_log_likelihood
from bayesaniso.ops.ti import ti_phase_velocity

__all__ = [
    "FlatTraveltimes",
    "converted_traveltimes",
    "flat_traveltimes",
    "gradient_traveltimes",
    "grid_segments",
    "grid_traveltimes",
    "layer_stiffness",
    "orthorhombic_stiffness",
    "orthorhombic_traveltimes",
    "phase_velocities",
    "section_traveltimes",
    "stable_stiffness",
    "ti_phase_velocity",
    "volume_traveltimes",
    "vti_gradient_traveltimes",
    "vti_traveltimes",
    "wave_log_likelihood",
]
