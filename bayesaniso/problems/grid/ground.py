"""The ground over a grid: its profile, and the trend of velocity under it."""

from typing import TYPE_CHECKING

import numpy as np

from bayesaniso.spec.base import row_error
from bayesaniso.spec.picks import Array, Picks

if TYPE_CHECKING:
    from bayesaniso.problems.grid.spec import GridSpec

_FEWEST_RECEIVERS = 4
_DIVE, _CELLS = 0.45, 1000  # the default grid: its depth as a share of the longest offset, and about its cells
_BURIED = 0.03  # of a line's length: the deepest shot hole, and the most that two sensors at one place may differ


def surface_profile(picks: Picks) -> Array | None:
    """The (point, 2) x and z (km) of the ground, if all sensors lie along it as on a refraction line."""
    source, receiver = (np.c_[picks.along_section(side), picks[f"{side}_z"]] for side in ("source", "receiver"))
    source, receiver = (np.unique(points.round(12), axis=0) for points in (source, receiver))
    sensors = np.vstack([source, receiver])
    length, relief = np.ptp(sensors, axis=0)
    if len(np.unique(receiver[:, 0])) < _FEWEST_RECEIVERS or relief > length:
        return None
    # A shot between the receivers may lie in a hole, so it marks the ground only beyond them or above them.
    beyond = (source[:, 0] < receiver[0, 0]) | (source[:, 0] > receiver[-1, 0])
    points = np.unique(
        np.vstack([receiver, source[beyond | (source[:, 1] < np.interp(source[:, 0], *receiver.T))]]), axis=0
    )
    profile = points[np.append(True, np.diff(points[:, 0]) > 0)]  # the highest at each x
    run, rise = abs(np.diff(profile, axis=0)).T
    buried = sensors[:, 1] - np.interp(sensors[:, 0], *profile.T)
    return profile if max(buried.max(), np.max(rise - 1.5 * run)) <= _BURIED * length else None


def ground_of(spec: "GridSpec") -> Array | None:
    """The ground's profile (km) as the model file gives it, or else as a surface line's sensors do."""
    given = spec.file.earth.ground
    if given and spec.file.data.arrival == "straight":
        raise spec.error("straight rays take no account of it", 'Remove it, or set arrival = "first"', "earth.ground")
    if given is False or spec.file.data.arrival == "straight":
        return None
    if given is None:
        if (profile := surface_profile(spec.picks)) is not None:
            spec.notes.append("The sensors lie along the ground, so rays dive under it and the prior grows with depth.")
        return profile
    profile = np.array(given, float) * spec.size_of("km", "earth.ground")
    if np.any(np.diff(profile[:, 0]) <= 0):
        raise spec.error("its x does not increase", "List [x, z] from left to right, with z as depth", "earth.ground")
    for side in ("receiver", "source"):
        height = np.interp(spec.picks.along_section(side), *profile.T) - spec.picks[f"{side}_z"]
        if (aloft := height > 1e-6 * spec.picks.offset.max()).any():
            cause = f"no ray reaches the {side}, which lies {spec.span(height[aloft][:1], 'km')} above the ground"
            raise row_error(spec, aloft, cause, "Correct its z or `ground` under [earth], where z is depth")
    return profile


def grid_under(spec: "GridSpec", sensors: Array) -> tuple[Array, Array, float]:
    """From the sensors' ranges of x and z: the ranges that a grid must cover, those of the default one, and its cell.

    All are in the user's unit.
    """
    ground, receivers = spec.shown(spec.ground, "km"), spec.shown(spec.picks.along_section("receiver"), "km")
    heights = np.interp(np.clip([*sensors[0], *ground[:, 0]], *sensors[0]), *ground.T)
    top, base = min(sensors[1, 0], heights.min()), heights.mean() + _DIVE * spec.shown(spec.picks.offset.max(), "km")
    needed, wanted = (np.array([sensors[0], [top, max(sensors[1, 1], end)]]) for end in (top, base))
    gaps = np.diff(np.unique(receivers.round(9)))
    cell = max(np.sqrt(np.ptp(wanted, axis=1).prod() / _CELLS), 0.4 * np.median(gaps) if gaps.size else 0)
    return needed, wanted, float(f"{cell:.1g}")


def trend_shape(spec: "GridSpec") -> Array:
    """How the logarithm of each cell's velocity grows with its depth under the ground, for a trend of 1.

    The velocity goes as a power of (depth + one cell), and keeps its level at the depth of a typical ray. Above the top
    row's centres the logarithm goes on linearly, as the rays' interpolation does.
    """
    depth, typical = spec.under_ground, np.median(spec.picks.offset) / spec.size / 8
    shape = np.log1p(np.maximum(depth, 0.5)) + np.clip(depth - 0.5, -2, 0) * np.log(2.5 / 1.5)
    return shape - np.log1p(typical)
