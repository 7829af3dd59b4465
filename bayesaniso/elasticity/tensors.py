"""The forms of a stiffness: 21 values, the 6 x 6 Voigt matrix and the 3 x 3 x 3 x 3 tensor; and its rotations."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesaniso.errors import InputError

Array = NDArray[np.float64]

_ROW, _COLUMN = np.triu_indices(6)
_ABOVE = np.triu_indices(6, 1)
_ROUNDING = 1e-6  # of the largest stiffness, which allows for single precision
_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])  # the Voigt index of a pair of axes
_FIRST, _SECOND = np.array([0, 1, 2, 1, 0, 0]), np.array([0, 1, 2, 2, 2, 1])  # the pair of axes of a Voigt index
_KELVIN = np.sqrt(np.outer([1, 1, 1, 2, 2, 2], [1, 1, 1, 2, 2, 2]))

CIJ_NAMES = tuple(f"c{i + 1}{j + 1}" for i, j in zip(_ROW, _COLUMN, strict=True))
"""The order of the 21 values: c11, c12, ..., c16, c22, ..., c66."""


def to_matrix(cij: ArrayLike) -> Array:
    """The Voigt matrix of 21 values.

    Parameters
    ----------
    cij : array_like
        Shaped (..., 21), in the order of `CIJ_NAMES` and in any unit.

    Returns
    -------
    ndarray
        Shaped (..., 6, 6).

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> elasticity.to_matrix(range(21))[1]
    array([ 1.,  6.,  7.,  8.,  9., 10.])
    """
    cij = np.asarray(cij, float)
    if cij.shape[-1:] != (21,):
        raise ValueError(f"expected 21 stiffnesses along the last axis, not an array of shape {cij.shape}")
    matrix = np.empty((*cij.shape[:-1], 6, 6))
    matrix[..., _ROW, _COLUMN] = matrix[..., _COLUMN, _ROW] = cij
    return matrix


def to_vector(matrix: ArrayLike) -> Array:
    """The 21 values of a Voigt matrix.

    Parameters
    ----------
    matrix : array_like
        Shaped (..., 6, 6), in any unit. One triangle will do.

    Returns
    -------
    ndarray
        Shaped (..., 21), in the order of `CIJ_NAMES`.

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> shale = elasticity.stiffness_from_thomsen(2.0, 1.0, 0.28125, 0.1, 0.22)
    >>> print(elasticity.to_vector(shale)[elasticity.CIJ_NAMES.index("c33")])
    4.0
    """
    return as_matrix(matrix)[..., _ROW, _COLUMN]


def as_matrix(stiffness: ArrayLike) -> Array:
    """The symmetric Voigt matrix (..., 6, 6) of a stiffness given as a matrix or as 21 values.

    A matrix may hold one triangle alone, as papers print it, with zeros or NaN in the other. Any other asymmetry
    beyond rounding raises an InputError.
    """
    stiffness = np.asarray(stiffness, float)
    if stiffness.shape[-2:] != (6, 6):
        return to_matrix(stiffness)
    upper, lower = stiffness[..., *_ABOVE], stiffness.mT[..., *_ABOVE]
    slack = _ROUNDING * np.fmax.reduce(abs(stiffness), axis=(-2, -1))[..., None]
    differs = (abs(upper - lower) > slack) | (np.isnan(upper) != np.isnan(lower))
    if not differs.any():
        return stiffness
    no_upper, no_lower = (((half == 0) | np.isnan(half)).all(axis=-1, keepdims=True) for half in (upper, lower))
    if (faults := np.argwhere(differs & ~no_upper & ~no_lower)).size:
        place = tuple(faults[0])
        i, j = (index[place[-1]] + 1 for index in _ABOVE)
        cause = f"the stiffness is not symmetric: c{i}{j} is {upper[place]:.8g} and c{j}{i} is {lower[place]:.8g}"
        raise InputError(cause, "Make them equal, or give one triangle alone with zeros in the other")
    takes_lower = no_upper & (~no_lower | np.isnan(upper).all(axis=-1, keepdims=True))
    matrix = stiffness.copy()
    matrix[..., *_ABOVE] = matrix.mT[..., *_ABOVE] = np.where(takes_lower, lower, upper)
    return matrix


def to_tensor(stiffness: ArrayLike) -> Array:
    """The tensor c_ijkl of a stiffness.

    Parameters
    ----------
    stiffness : array_like
        A Voigt matrix (..., 6, 6), its upper triangle, or 21 values (..., 21); in km²/s².

    Returns
    -------
    ndarray
        Shaped (..., 3, 3, 3, 3).

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> shale = elasticity.stiffness_from_thomsen(2.0, 1.0, 0.28125, 0.1, 0.22)
    >>> print(elasticity.to_tensor(shale)[0, 2, 0, 2])
    1.0
    """
    return as_matrix(stiffness)[..., _VOIGT[:, :, None, None], _VOIGT]


def from_tensor(tensor: ArrayLike) -> Array:
    """The Voigt matrix of a tensor c_ijkl.

    Parameters
    ----------
    tensor : array_like
        Shaped (..., 3, 3, 3, 3), in any unit.

    Returns
    -------
    ndarray
        Shaped (..., 6, 6).

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> shale = elasticity.stiffness_from_thomsen(2.0, 1.0, 0.28125, 0.1, 0.22)
    >>> print((elasticity.from_tensor(elasticity.to_tensor(shale)) == shale).all())
    True
    """
    tensor = np.asarray(tensor, float)
    matrix = tensor[..., _FIRST[:, None], _SECOND[:, None], _FIRST, _SECOND]
    slack = _ROUNDING * abs(tensor).max(axis=(-4, -3, -2, -1), keepdims=True)
    if (abs(tensor - matrix[..., _VOIGT[:, :, None, None], _VOIGT]) > slack).any():
        raise InputError("the tensor lacks the symmetries c_ijkl = c_jikl = c_ijlk", "Fill in all 81 components")
    return as_matrix(matrix)


def to_kelvin(stiffness: ArrayLike) -> Array:
    """The Kelvin matrix (..., 6, 6), whose norm and eigenvalues are those of the tensor, in any frame."""
    return as_matrix(stiffness) * _KELVIN


def is_stable(stiffness: ArrayLike) -> NDArray[np.bool_]:
    """Whether every strain stores energy: whether the stiffness is positive definite.

    Parameters
    ----------
    stiffness : array_like
        A Voigt matrix (..., 6, 6), its upper triangle, or 21 values (..., 21); in km²/s².

    Returns
    -------
    ndarray of bool
        False for a stiffness with a NaN.

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> shale = elasticity.stiffness_from_thomsen(2.0, 1.0, 0.28125, 0.1, 0.22)
    >>> elasticity.is_stable([shale, -shale])
    array([ True, False])
    """
    kelvin = to_kelvin(stiffness)
    finite = np.isfinite(kelvin).all(axis=(-2, -1), keepdims=True)
    return np.linalg.eigvalsh(np.where(finite, kelvin, 0))[..., 0] > 0


def rotate(stiffness: ArrayLike, rotation: ArrayLike) -> Array:
    """The stiffness of a rock that is turned.

    Parameters
    ----------
    stiffness : array_like
        A Voigt matrix (..., 6, 6), its upper triangle, or 21 values (..., 21); in km²/s².
    rotation : array_like
        Shaped (..., 3, 3). Its columns are where the rock's own x1, x2 and x3 come to point. So it takes a stiffness
        from the frame of its symmetry axes to the survey frame, and its transpose takes it back.

    Returns
    -------
    ndarray
        The Voigt matrix (..., 6, 6).

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> shale = elasticity.stiffness_from_thomsen(2.0, 1.0, 0.28125, 0.1, 0.22)
    >>> print(elasticity.rotate(shale, [[0, 0, 1], [0, 1, 0], [-1, 0, 0]])[0, 0])
    4.0
    """
    r = np.asarray(rotation, float)
    i, j, k, m = _FIRST[:, None], _SECOND[:, None], _FIRST, _SECOND
    bond = (r[..., i, k] * r[..., j, m] + r[..., i, m] * r[..., j, k]) / np.where(k == m, 2, 1)
    return bond @ as_matrix(stiffness) @ bond.mT


def rotation_from_euler(angles: ArrayLike) -> Array:
    """The rotation with some z-y-z Euler angles.

    Parameters
    ----------
    angles : array_like
        Shaped (..., 3), in radians. The first two are the azimuth and the tilt of the turned x3 axis; the third turns
        x1 and x2 about it.

    Returns
    -------
    ndarray
        Shaped (..., 3, 3).

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> elasticity.rotation_from_euler([0, 0.5, 0])[:, 2].round(3)
    array([0.479, 0.   , 0.878])
    """
    azimuth, tilt, spin = np.moveaxis(np.asarray(angles, float), -1, 0)
    return _about(2, azimuth) @ _about(1, tilt) @ _about(2, spin)


def euler_from_rotation(rotation: ArrayLike) -> Array:
    """The z-y-z Euler angles of a rotation.

    Parameters
    ----------
    rotation : array_like
        Shaped (..., 3, 3).

    Returns
    -------
    ndarray
        Shaped (..., 3), in radians. With x3 vertical, the first angle is zero.

    Examples
    --------
    >>> from bayesaniso import elasticity
    >>> elasticity.euler_from_rotation(elasticity.rotation_from_euler([1, 0.5, 0.2])).round(3)
    array([1. , 0.5, 0.2])
    """
    r = np.asarray(rotation, float)
    horizontal = np.hypot(r[..., 0, 2], r[..., 1, 2])
    tilt = np.arctan2(horizontal, r[..., 2, 2])
    azimuth = np.where(horizontal > 1e-12, np.arctan2(r[..., 1, 2], r[..., 0, 2]), 0.0)
    rest = (_about(2, azimuth) @ _about(1, tilt)).mT @ r
    return np.stack([azimuth % (2 * np.pi), tilt, np.arctan2(rest[..., 1, 0], rest[..., 0, 0])], axis=-1)


def direction(tilt: ArrayLike, azimuth: ArrayLike) -> Array:
    """The unit vector (..., 3) at `tilt` from +z and `azimuth` from +x towards +y, in radians."""
    tilt, azimuth = np.broadcast_arrays(tilt, azimuth)
    return np.stack([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)], axis=-1)


def _about(axis: int, angle: Array) -> Array:
    i, j = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.zeros((*np.shape(angle), 3, 3))
    rotation[..., axis, axis] = 1
    rotation[..., i, i] = rotation[..., j, j] = np.cos(angle)
    rotation[..., j, i], rotation[..., i, j] = np.sin(angle), -np.sin(angle)
    return rotation
