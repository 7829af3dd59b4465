"""Where pilot chains start, and which modes they turn out to reach."""

import numpy as np

from bayesaniso.inference.chains import Chain, Coordinates
from bayesaniso.inference.density import Array
from bayesaniso.inference.driver import Driver
from bayesaniso.inference.modes import Mode, modes_beside
from bayesaniso.inference.whitening import Whitened

_ANCHORS = 300  # draws, towards the best of which the starts are pulled if the origin is impossible
_MOST_MODES = 8  # beyond which those that the chains find are left to the chains


def dispersed_starts(space: Coordinates, driver: Driver) -> Array:
    """Draw starts wider than the posterior, as R-hat needs, and pull in any that lie absurdly far down."""
    starts = driver.rng.normal(0, 1.5, (driver.budget.chains, size := space.size))
    if (level := space(anchor := np.zeros(size))[0]) == -np.inf:  # the middle of a curved posterior may lie outside it
        level = space(anchor := max(driver.rng.standard_normal((_ANCHORS, size)), key=lambda z: space(z)[0]))[0]
    for z in starts:
        while not space(z)[0] >= level - 4 * size - 20 and abs(z - anchor).max() > 1e-6:
            z[:] = anchor + 0.7 * (z - anchor)
    return starts


def missed(modes: list[Mode], chains: list[Chain]) -> list[Mode]:
    """Return those of the modes through which no more than half the chains passed, or only one."""

    def visits(mode: Mode) -> int:
        widths = 0.5 + np.sqrt(2 * np.log(mode.tolerance.size))  # about what the largest of so many normal draws is
        return sum(any(mode.is_near(mode.density.flat_values(x), widths) for x in chain["x"]) for chain in chains)

    return [mode for mode in modes if visits(mode) <= max(1, len(chains) / 2)]


def further_modes(space: Whitened, chains: list[Chain]) -> list[Mode]:
    """Climb from each chain's farthest draw, and return the modes so found that the coordinates lack."""
    known, chart = space.warp.modes, space.warp.chart
    farthest = [chain["x"][np.linalg.norm(chain["u"], axis=1).argmax()] for chain in chains if len(chain["x"])]
    further = [mode for mode in modes_beside(known, farthest) if not (chart and chart.is_near_edge(mode.x))]
    return further[: max(_MOST_MODES - len(known), 0)]
