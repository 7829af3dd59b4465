"""Smaller surveys within a survey: its rows up to some aperture, or within some sector of azimuths."""

import numpy as np
from numpy.typing import NDArray

from bayesaniso.inference.density import Array

Subsets = dict[float, NDArray[np.bool_]]  # by an angle in degrees, the rows within it

_STEPS = 8
_ONE_LINE = 0.02  # the mean square sine of the azimuths about a line, below which they are that line


def apertures(rays: Array) -> tuple[str, Subsets]:
    """The axis that the survey's rays come nearest, as in a VSP or between wells, and the rows ever further from it."""
    polar = np.degrees(np.arctan2(np.hypot(rays[:, 0], rays[:, 1]), abs(rays[:, 2])))
    if not np.isfinite(polar).all():
        return "vertical", {}
    return ("vertical", _nested(polar)) if polar.min() <= 90 - polar.max() + 1 else ("horizontal", _nested(90 - polar))


def sectors(rays: Array) -> Subsets:
    """The rows within ever wider sectors of azimuth; none for a survey along one line. Steep rows lie in them all."""
    flat = rays[:, 0] + 1j * rays[:, 1]
    aimed = abs(flat) > 0.05 * np.linalg.norm(rays, axis=1)
    if not np.isfinite(rays).all() or not aimed.any():
        return {}
    if abs(np.exp(2j * np.angle(flat[aimed])).mean()) > 1 - 2 * _ONE_LINE:
        return {}
    azimuths = np.degrees(np.angle(flat)).round(3) % 360
    ordered = np.sort(azimuths[aimed])
    start = ordered[np.diff(ordered, prepend=ordered[-1] - 360).round(3).argmax()]  # after the widest gap
    return _nested(np.where(aimed, (azimuths - start) % 360, 0))


def _nested(angles: Array) -> Subsets:
    limits = np.linspace(angles.min(), angles.max(), _STEPS + 1)[1:]
    subsets = {round(float(angles[rows].max()), 1): rows for rows in (angles <= limit + 1e-6 for limit in limits)}
    return subsets if len(subsets) > 1 else {}
