"""The picks of one mode around one depth, sorted into shots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayesaniso.errors import InputError
from bayesaniso.slowness.surface import shots_needed

SOURCE = ["source_x", "source_y", "source_z"]
RECEIVER = ["receiver_x", "receiver_y", "receiver_z"]
#: Shots make a line when their spread across it is below this fraction of their spread along it.
_LINE_WIDTH = 0.03


@dataclass(frozen=True)
class Gather:
    """Lengths are in km. Vectors run from source to receiver, in the frame `axes`: the horizontal ones, then depth."""

    picks: pd.DataFrame
    #: For each pick: its shot's number from 0, its vector, and its receiver's distance below the depth.
    shot: np.ndarray
    rays: np.ndarray
    below: np.ndarray
    #: For each shot: its position, and its vector to the well at the depth.
    sources: np.ndarray
    targets: np.ndarray
    #: Rows are the directions in the survey's frame. The second one of a line runs across it.
    axes: np.ndarray
    is_line: bool
    #: Picks in the window whose shot reached too few receivers.
    unused: int


def make_gather(picks: pd.DataFrame, depth: float, levels: int) -> Gather:
    """The picks at the `levels` receiver depths nearest to `depth` (km)."""
    depths = np.unique(picks["level"])
    if len(depths) < 3:
        cause = f"the vertical slowness needs receivers at 3 depths or more, and there are {len(depths)}"
        raise InputError(cause, "Add receivers, or fit the traveltimes themselves")
    if not depths[0] - 1e-6 <= depth <= depths[-1] + 1e-6:
        raise InputError("no receivers of this mode surround the depth", "Choose a depth within the array")
    nearest = depths[np.argsort(np.abs(depths - depth).round(9), kind="stable")[:levels]]
    window = picks[picks["level"].isin(nearest)]
    shot, sources = _shots(window, nearest[0])
    picks, shot = window[shot >= 0], shot[shot >= 0]
    if len(sources) < shots_needed(1, 2):
        raise _too_few(len(sources), shots_needed(1, 2))

    targets = _well_position(picks, depth) - sources
    if (targets[:, 2] <= 0).any() or np.ptp(targets[:, :2], axis=0).max() <= np.ptp(targets[:, 2]):
        cause = "the sources are not spread over a surface above the receivers, as in a walkaway"
        raise InputError(cause, "Fit these traveltimes themselves, as a layered problem")
    axes, is_line = _frame(targets)
    if not is_line and len(sources) < shots_needed(2, 2):
        raise _too_few(len(sources), shots_needed(2, 2))
    rays = picks[RECEIVER].to_numpy() - picks[SOURCE].to_numpy()
    below = picks["receiver_z"].to_numpy() - depth
    return Gather(picks, shot, rays @ axes.T, below, sources, targets @ axes.T, axes, is_line, len(window) - len(picks))


def _too_few(count: int, needed: int) -> InputError:
    cause = f"{count} shots reach 3 of the nearest receivers, and the horizontal slowness needs {needed}"
    return InputError(cause, "Use more levels, or fit the traveltimes themselves")


def _shots(picks: pd.DataFrame, middle: float) -> tuple[np.ndarray, np.ndarray]:
    """Each pick's shot (-1 for none) and each shot's position. No pick serves two shots."""
    positions = picks[SOURCE].to_numpy()
    _, first, shot = np.unique(picks["station"], return_index=True, return_inverse=True)
    if _depth_counts(picks, shot)[shot].mean() < 3:
        # The line was shot again for each position of the tool, never quite on the same spots.
        first = first[np.unique(shot[picks["level"] == middle])]
        shot = KDTree(positions[first]).query(positions)[1]
    enough = _depth_counts(picks, shot) >= 3
    return np.where(enough, np.cumsum(enough) - 1, -1)[shot], positions[first[enough]]


def _depth_counts(picks: pd.DataFrame, shot: np.ndarray) -> np.ndarray:
    return picks["level"].groupby(shot).nunique().to_numpy()


def _well_position(picks: pd.DataFrame, depth: float) -> np.ndarray:
    levels = picks.groupby("level")[RECEIVER[:2]]
    if (levels.max() - levels.min()).max(axis=None) > 0.01 * np.ptp(picks[SOURCE[:2]].to_numpy(), axis=0).max():
        raise InputError("receivers at one depth lie in different places", "Give the picks of one well at a time")
    path = levels.mean()
    return np.array([*(np.interp(depth, path.index, path[name]) for name in path), depth])


def _frame(targets: np.ndarray) -> tuple[np.ndarray, bool]:
    _, spread, directions = np.linalg.svd(targets[:, :2] - targets[:, :2].mean(axis=0), full_matrices=False)
    axes = np.eye(3)
    if spread[1] > _LINE_WIDTH * spread[0]:
        return axes, False
    axes[:2, :2] = directions
    if (np.abs(targets @ axes[1]) > 0.15 * targets[:, 2]).any():
        cause = "the shots lie on one line that misses the well, so the slowness across it is large and not measured"
        raise InputError(cause, "Fit these traveltimes themselves, as a layered problem")
    return axes, True
