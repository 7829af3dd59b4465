"""Angles that wrap round. All arguments broadcast, and share one unit."""

from typing import Any

import numpy as np


def short_way(change: Any, period: Any) -> Any:
    """A difference of angles, moved by whole periods to within half a period of zero. A period of 0 means none."""
    return change - period * np.round(change / np.where(period > 0, period, np.inf))


def in_turn(angle: Any, period: Any, lowest: Any = 0.0) -> Any:
    """An angle moved by whole periods into the one that begins at `lowest`."""
    return (angle - lowest) % period + lowest


def circular_mean(angles: Any, period: Any, axis: int | tuple[int, ...] = 0) -> Any:
    """The mean direction, within half a period of zero."""
    return np.angle(np.exp(2j * np.pi * angles / period).mean(axis)) * period / (2 * np.pi)


def unwrapped(angles: Any, period: Any, lowest: Any = 0.0, axis: int | tuple[int, ...] = 0) -> Any:
    """Angles moved by whole periods to lie round their mean over the leading `axis`, which is `in_turn`."""
    if not period:
        return angles
    mean = in_turn(circular_mean(angles, period, axis), period, lowest)
    return mean + short_way(angles - mean, period)
