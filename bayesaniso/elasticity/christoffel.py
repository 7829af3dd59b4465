"""Plane waves in a homogeneous rock: the Christoffel equation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesaniso.elasticity.tensors import Array, as_matrix


class PlaneWaves(NamedTuple):
    """The three waves that share a wave normal, ranked by speed: P, S1, S2."""

    phase_velocity: Array
    """Speeds (..., mode) along the wave normal, in km/s."""
    polarization: Array
    """Unit vectors (..., mode, 3) of no particular sign. Where S1 and S2 meet, any orthogonal pair is returned."""
    group_velocity: Array
    """Velocities (..., mode, 3) of the energy, in km/s."""


def plane_waves(stiffness: ArrayLike, normal: ArrayLike) -> PlaneWaves:
    """Solve the Christoffel equation for a stiffness (km²/s²) and wave normals (..., 3) of any length.

    The leading axes of the two broadcast against each other.
    """
    matrix, strain = as_matrix(stiffness), strain_operator(_unit(normal))
    values, vectors = np.linalg.eigh(strain.mT @ matrix @ strain)
    velocity, polarization = np.sqrt(values[..., ::-1]), vectors[..., ::-1].mT
    stress = (matrix @ strain @ polarization.mT).mT
    flux = np.einsum("...mvj,...mv->...mj", strain_operator(polarization), stress)
    return PlaneWaves(velocity, polarization, flux / velocity[..., None])


def phase_velocities(stiffness: ArrayLike, normal: ArrayLike) -> Array:
    """The speeds (..., mode) of P, S1 and S2 in km/s, at less cost than `plane_waves`."""
    strain = strain_operator(_unit(normal))
    return np.sqrt(np.linalg.eigvalsh(strain.mT @ as_matrix(stiffness) @ strain)[..., ::-1])


def strain_operator(vector: Array) -> Array:
    """The matrix (..., 6, 3) that takes a polarization to the Voigt strain of a wave travelling along `vector`."""
    operator = np.zeros((*vector.shape[:-1], 6, 3))
    operator[..., [0, 1, 2, 3, 3, 4, 4, 5, 5], [0, 1, 2, 1, 2, 0, 2, 0, 1]] = vector[..., [0, 1, 2, 2, 1, 2, 0, 1, 0]]
    return operator


def _unit(vector: ArrayLike) -> Array:
    vector = np.asarray(vector, float)
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)
