"""The pilots and rounds for a posterior that narrows sharply or ends at an edge.

Its mode often lies in the narrow part, where the density is high but little of the mass is. Coordinates that are made
about it then suit the bulk badly. So they are made again about the mean of a first pilot.
"""

import numpy as np

from bayesaniso.inference.advice import advice_on_rivals
from bayesaniso.inference.chains import Chain, continued
from bayesaniso.inference.chart import Chart
from bayesaniso.inference.density import Array
from bayesaniso.inference.draws import Draws
from bayesaniso.inference.driver import Driver
from bayesaniso.inference.edges import EdgeSampler, Moments
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.pilots import dispersed_starts, further_modes, missed
from bayesaniso.inference.whitening import Whitened

_SAMPLER = EdgeSampler()
_ROUGH = EdgeSampler(attempts=2)  # before any whitening on draws, many trajectories would take the finest steps in vain
_SLOW = 0.15  # effective draws a draw, below which a mode is worth a part of its own even if every chain visits it


def sample_near_edges(space: Whitened, rivals: list[Mode], driver: Driver) -> Draws:
    """Begin in coordinates about the best mode. Other modes join them only if most chains do not get there unaided."""
    modes, chart = space.warp.modes, space.warp.chart
    first = _rough_pilot(space, driver)
    if (middle := _middle(space, first)) is not None:
        space = Whitened.about(modes, chart, middle)
        first = [chain | {"u": space.warp.maps[0].positions(_charted(chain["x"], chart))} for chain in first]
    while True:
        space, pilot = _piloted(space, first, driver)
        found = missed(rivals, pilot) or _sampled(space, pilot, driver)
        if isinstance(found, Draws):
            return found
        modes, rivals = modes + found, []
        driver.progress.advise(advice_on_rivals(*modes[:2]))
        space = Whitened.about(modes, chart, middle)
        first = _rough_pilot(space, driver)


def _rough_pilot(space: Whitened, driver: Driver) -> list[Chain]:
    return driver.pilot(_ROUGH, space, dispersed_starts(space, driver))


def _charted(points: Array, chart: Chart | None) -> Array:
    return np.array([chart.to_y(x) for x in points]) if chart else points


def _middle(space: Whitened, chains: list[Chain]) -> Array | None:
    """The draws' mean, taken in the chart if there is one; or None if it is less probable than most of them."""
    points, chart = np.concatenate([chain["x"] for chain in chains]), space.warp.chart
    mean = _charted(points, chart).mean(0)
    middle = np.where(space.density.hyper, space.warp.modes[0].x, chart.to_x(mean)[0] if chart else mean)
    return middle if space.density.logp(middle) > np.median(space.density.logps(points)) else None


def _piloted(space: Whitened, first: list[Chain], driver: Driver) -> tuple[Whitened, list[Chain]]:
    """The `first` pilot has too few draws to whiten on without their gradients, so a second follows it."""
    space = space.refined(first)
    chains = continued(first, driver.pilot(_SAMPLER, space, space.ends(first)))
    return Moments(**vars(space)).refined(chains), chains


def _sampled(space: Whitened, pilot: list[Chain], driver: Driver) -> Draws | list[Mode]:
    """What passes for an edge may be a narrower mode. If the chains seldom visit one, return it in place of draws."""
    found = missed(further_modes(space, pilot), pilot)

    def meets_a_mode(draws: Draws, latest: list[Chain]) -> bool:
        if draws.ending != "converged" and not driver.budget.draws:
            further = further_modes(space, latest)
            found.extend(further if draws.efficiency < _SLOW else missed(further, latest))
        return bool(found)

    if found:
        return found
    outcome = driver.rounds(_SAMPLER, space, space.ends(pilot), driver.most, meets_a_mode)
    return found or outcome.draws
