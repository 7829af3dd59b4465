"""Whether draws of a stiffness leave room for a higher symmetry. Noise alone makes every distance positive."""

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from scipy.special import chdtrc

from bayesaniso.elasticity.classes import constant_names, expansion
from bayesaniso.elasticity.symmetry import nearest_tensor, trial_frames
from bayesaniso.elasticity.tensors import CIJ_NAMES, Array, rotate, rotation_from_euler, to_matrix, to_vector

# The angles that a class adds to its constants within a triclinic one. A monoclinic spin is among its 13 constants.
_ANGLES = {"isotropic": 0, "ti": 2, "orthorhombic": 3, "monoclinic": 2}


def chance_of_symmetry(draws: Array, symmetry: str, within: str) -> float:
    """The posterior mass that lies further out than the likeliest tensor of `symmetry`, in any orientation.

    `draws` (sample, 21) belong to the lower class `within`, in its own frame, and are taken to be Gaussian.
    """
    places = [CIJ_NAMES.index(name) for name in constant_names(within)]
    mean = draws.mean(0)
    values, vectors = np.linalg.eigh(np.cov(draws[:, places].T))
    seen = values > 1e-20 * (mean**2).sum()  # a constant that the user fixed must be met, and adds no freedom
    whiten = vectors.T / np.sqrt(np.where(seen, values, 1e-10 * (mean**2).sum()))[:, None]
    target, tensors = whiten @ mean[places], to_matrix(expansion(symmetry).T)

    def misfit(frames: Array) -> Array:
        basis = np.linalg.qr(whiten @ to_vector(rotate(tensors, frames[..., None, :, :]))[..., places].mT)[0]
        return target - (basis @ (target @ basis)[..., None])[..., 0]

    frames = _frames(symmetry, within)
    squares = (misfit(frames) ** 2).sum(-1)
    least, angles = squares.min(), int(within == "monoclinic" and symmetry != "isotropic")
    if within == "triclinic" and (angles := _ANGLES[symmetry]):
        for start in (nearest_tensor(mean, symmetry).rotation, *frames[np.argsort(squares)[:6]]):
            fit = least_squares(lambda turn, at=start: misfit(at @ Rotation.from_rotvec(turn).as_matrix()), np.zeros(3))
            least = min(least, 2 * fit.cost)
    return float(chdtrc(len(places) - len(tensors) - angles, least))


def _frames(symmetry: str, within: str) -> Array:
    """Orientations of `symmetry` that are compatible with the class `within`."""
    if symmetry == "isotropic":
        return np.eye(3)[None]
    if within == "triclinic":
        return trial_frames(symmetry)
    about_x2 = np.radians(np.arange(0, 90, 0.1) if within == "monoclinic" else np.zeros(1))
    frames = rotation_from_euler(about_x2[:, None] * [0, 1, 0])
    return np.concatenate([np.roll(frames, shift, axis=-1) for shift in range(3 if symmetry == "ti" else 1)])
