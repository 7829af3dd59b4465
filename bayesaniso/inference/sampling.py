"""The choice of a sampler. Each is tried only where it may be the quickest, and NUTS takes over if it fails."""

import numpy as np

from bayesaniso.errors import InputError
from bayesaniso.inference.advice import advice, advice_on_rivals
from bayesaniso.inference.chains import Chain, Coordinates, Sampler
from bayesaniso.inference.chart import Chart
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.diagnostics import MAX_DIVERGENT
from bayesaniso.inference.draws import Draws
from bayesaniso.inference.driver import Driver, GivesUp, Outcome
from bayesaniso.inference.edge_sampling import sample_near_edges
from bayesaniso.inference.edges import EdgeSampler
from bayesaniso.inference.independence_metropolis import IndependenceMetropolis, fit_mixture
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.nuts import NUTS
from bayesaniso.inference.pilots import dispersed_starts, further_modes, missed
from bayesaniso.inference.split_hmc import SplitHMC
from bayesaniso.inference.whitening import Whitened

# Split HMC
_STEPS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15)  # in a trajectory; with more, NUTS is as quick
_TRIALS, _PILOT_TRIALS = 80, 24  # trajectories by which the steps are chosen; a pilot needs only a rough choice
_PILOT_ACCEPTANCE, _STALLED = 0.7, 0.5  # that a pilot aims at, and below which its draws are too few to whiten on
_SLOW, _MOST_ROUNDS = 0.1, 3  # effective draws a draw, and first rounds' worth of draws, at which NUTS would be quicker
# Among more parameters than this, some Gaussian draw always falls where the posterior is not, and a few directions are
# slow under any sampler. So neither trials nor slowness count against split HMC there, but only divergences.
_LARGE = 100
_GRID_STEPS, _GRID_TRIALS = (1, 2, 3, 4, 6, 9, 14, 20, 30), 40  # on a grid NUTS takes still more, and a trial is costly
# NUTS
_PILOT_TUNE = 80  # draws; whitened coordinates leave little more than the step size to learn
_CAUTIONS = ((120, 0.8), (240, 0.9), (360, 0.97), (480, 0.995))  # tuning draws and acceptance, for ever shorter steps
_PLAIN = (500, 0.9)  # the same with no whitening, where every scale has to be learnt
_CRAWLING = 0.15  # effective draws a draw, below which fitting a mixture costs less than going on
_STUCK = 0.02  # effective draws a draw, below which trajectories of a fixed length give way to those of NUTS
# Independence Metropolis
_THINNINGS = (6, 18, 54)  # proposals for each draw that is kept; a poorer mixture needs more


def sample(modes: list[Mode], driver: Driver) -> Draws:
    """Sample the posterior about some modes by the quickest method that converges, unless the budget names NUTS."""
    chart = Chart.about(modes) if driver.may_choose else None
    if chart and not chart.is_near_edge((draws := _sample_in(chart, modes, driver)).x):
        return draws
    return _sample_in(None, modes, driver)


def _sample_in(chart: Chart | None, modes: list[Mode], driver: Driver) -> Draws:
    may_propose = driver.may_choose and modes[0].density.nonlinear.any()
    if may_propose and len(modes) > 1 and (draws := _by_independence_metropolis(modes, driver)):
        return draws

    driver.progress.advise(advice(modes[0]))
    if driver.may_choose and (chart or modes[0].density.target.has_edges):
        return _along_an_edge(Whitened.about(modes[:1], chart), modes[1:], driver)
    if len(found := modes) > 1:
        space, chains, found = _with_the_best_alone(modes, driver)
    while found:
        space, chains, hmc = _piloted(_about(found, driver), driver)
        if not hmc:
            break
        if not (outcome := _by_split_hmc(hmc, space, chains, driver)).gave_up:
            return outcome.draws
        space, chains = outcome.space.refined(chains + outcome.chains), outcome.chains
        found = found + further if (further := further_modes(space, chains)) else []

    if may_propose and len(modes) == 1:
        crawls = _diverges_or_is_slower_than(_CRAWLING)
        outcome = driver.rounds(NUTS(*_CAUTIONS[0]), space, space.ends(chains), driver.most, crawls)
        if draws := _by_independence_metropolis(modes, driver) if outcome.gave_up else outcome.draws:
            return draws
        space, chains = outcome.space.refined(outcome.chains), outcome.chains
    return _with_care(space, chains, driver)


def sample_near_gaussian(space: Coordinates, driver: Driver) -> Draws:
    """Sample a grid, whose posterior is so nearly a standard normal in its coordinates that it needs no pilot."""
    starts = driver.rng.standard_normal((driver.budget.chains, size := space.size))
    if driver.budget.method == "nuts":
        return _by_nuts(space, starts, driver)
    hmc = SplitHMC.tuned(space, driver.rng.standard_normal((_GRID_TRIALS, size)), _GRID_STEPS, driver.rng)
    return driver.rounds(hmc or SplitHMC(2 * _GRID_STEPS[-1]), space, starts, driver.most).draws


def sample_plainly(density: Density, driver: Driver) -> Draws:
    """Sample by NUTS in PyMC's own coordinates, from draws of the prior that are pulled half way to its centre."""
    points = (density.centre + driver.rng.permutation(density.pool)[:100]) / 2
    if not len(possible := points[np.isfinite(density.logps(points))]):
        raise InputError("no draw from the priors gives the data a finite likelihood", "Check it with model.debug()")
    space, starts = Coordinates(density, density.size), np.resize(possible, (driver.budget.chains, density.size))
    return driver.rounds(NUTS(*_PLAIN, name="plain NUTS"), space, starts, driver.most).draws


def _with_care(space: Whitened, pilot: list[Chain], driver: Driver) -> Draws:
    """Where NUTS diverges, first shorten the steps of only those trajectories that need it, and then of all."""
    is_warned = any(chain["diverging"].any() for chain in pilot)
    if not driver.may_choose:
        return _by_nuts(space, space.ends(pilot), driver, is_warned)
    tries: list[tuple[Sampler, GivesUp]] = [
        (NUTS(*_CAUTIONS[0]), _diverges),
        (EdgeSampler(expects_edges=False), _diverges_or_is_slower_than(_STUCK)),
    ]
    for sampler, fails in tries[is_warned:]:
        if not (outcome := driver.rounds(sampler, space, space.ends(pilot), driver.most, fails)).gave_up:
            return outcome.draws
        space, pilot = outcome.space.refined(outcome.chains), outcome.chains
    return _by_nuts(space, space.ends(pilot), driver, warned=True)


def _by_nuts(space: Coordinates, starts: Array, driver: Driver, warned: bool = False) -> Draws:
    """Draws among too many divergences may be biased, so NUTS then begins again with shorter steps, while it can.

    If it is `warned` by divergences in earlier chains, it does not try the longest steps.
    """
    left = driver.most

    def restarts(draws: Draws, latest: list[Chain]) -> bool:
        is_affordable = bool(driver.budget.draws) or draws.x.shape[1] + driver.first <= left
        return _diverges(draws, latest) and is_affordable

    for attempt, caution in enumerate(_CAUTIONS[warned:-1], warned):
        if not (outcome := driver.rounds(NUTS(*caution), space, starts, left, restarts)).gave_up:
            return outcome.draws
        if attempt:
            driver.progress.give_advice()
        space, left = outcome.space.refined(outcome.chains), driver.budget.draws or left - outcome.draws.x.shape[1]
        starts = space.ends(outcome.chains)
    return driver.rounds(NUTS(*_CAUTIONS[-1]), space, starts, left).draws


def _pilot_by_split_hmc(space: Whitened, driver: Driver) -> tuple[Whitened, list[Chain]]:
    """Where Laplace's Gaussian is already close, this costs a fifth of a pilot by NUTS. Elsewhere it has no chains."""
    trials, steps = driver.rng.standard_normal((_PILOT_TRIALS, space.size)), _steps_for(space.size)
    hmc = SplitHMC.tuned(space, trials, steps[1:], driver.rng, _PILOT_ACCEPTANCE)  # a single step is apt to stall
    if not hmc and space.size <= _LARGE:
        return space, []
    chains = driver.pilot(hmc or SplitHMC(max(5, steps[-1] // 2)), space, dispersed_starts(space, driver))
    has_stalled = min(chain["acceptance_rate"].mean() for chain in chains) < _STALLED
    return (space, []) if has_stalled else (space.refined(chains), chains)


def _with_the_best_alone(modes: list[Mode], driver: Driver) -> tuple[Whitened, list[Chain], list[Mode]]:
    """Run a pilot about the best mode. If it misses some of the others, return those too, behind the best."""
    chains = _briefly_by_nuts(space := Whitened.about(modes[:1]), driver)
    if others := missed(modes[1:], chains):
        return space, chains, [modes[0], *others]
    return space.refined(chains), chains, []


def _about(modes: list[Mode], driver: Driver) -> Whitened:
    if len(modes) > 1:
        driver.progress.advise(advice_on_rivals(*modes[:2]))
    return Whitened.about(modes)


def _piloted(space: Whitened, driver: Driver) -> tuple[Whitened, list[Chain], SplitHMC | None]:
    """Return the coordinates as a pilot has refined them, its chains, and split HMC if that suits them."""
    if driver.may_choose:
        space, chains = _pilot_by_split_hmc(space, driver)
        if chains and (hmc := _tuned_on(space, chains, driver)):
            return space, chains, hmc
    space = space.refined(chains := _briefly_by_nuts(space, driver))
    return space, chains, _tuned_on(space, chains, driver) if driver.may_choose else None


def _briefly_by_nuts(space: Coordinates, driver: Driver) -> list[Chain]:
    return driver.pilot(NUTS(_PILOT_TUNE, _CAUTIONS[0][1]), space, dispersed_starts(space, driver))


def _tuned_on(space: Coordinates, pilot: list[Chain], driver: Driver) -> SplitHMC | None:
    """Return split HMC if the pilot's draws show a posterior so nearly Gaussian that it would have no trouble."""
    if _divergent(pilot) > MAX_DIVERGENT:
        return None
    typical = driver.rng.permutation(space.to_z(np.concatenate([chain["u"] for chain in pilot])))[:_TRIALS]
    return SplitHMC.tuned(space, typical, _steps_for(space.size), driver.rng)


def _by_split_hmc(hmc: SplitHMC, space: Whitened, pilot: list[Chain], driver: Driver) -> Outcome[Whitened]:
    """If too many draws diverge, it begins again once with steps half as long, which is still quicker than NUTS."""
    is_small = space.size <= _LARGE
    most = min(driver.most, _MOST_ROUNDS * driver.first) if is_small else driver.most

    def fails(draws: Draws, latest: list[Chain]) -> bool:
        is_slow = draws.efficiency < _SLOW or (draws.ending != "converged" and draws.x.shape[1] >= most)
        return diverged(latest) or (is_small and is_slow)

    def diverged(chains: list[Chain]) -> bool:
        return max(chain["diverging"].mean() for chain in chains) > MAX_DIVERGENT

    for steps in (hmc.steps, 2 * hmc.steps):
        outcome = driver.rounds(SplitHMC(steps, quits_on_divergences=True), space, space.ends(pilot), most, fails)
        if not (outcome.gave_up and diverged(outcome.chains)):
            break
    return outcome


def _by_independence_metropolis(modes: list[Mode], driver: Driver) -> Draws | None:
    """Return converged draws, or None."""
    density, mixture = modes[0].density, fit_mixture(modes, driver.rng, driver.progress)
    space, starts = Coordinates(density, density.size), np.tile(modes[0].x, (driver.budget.chains, 1))
    for thinning in _THINNINGS:
        sampler = IndependenceMetropolis(density, mixture, thinning)
        if (draws := driver.rounds(sampler, space, starts, driver.first).draws).ending == "converged":
            return draws
    return None


def _along_an_edge(space: Whitened, rivals: list[Mode], driver: Driver) -> Draws:
    """The posterior may end at an edge, or narrow sharply. If one mode keeps clear of that, split HMC serves."""
    refined, pilot = (space, []) if rivals else _pilot_by_split_hmc(space, driver)
    hmc = _tuned_on(refined, pilot, driver) if pilot else None
    if hmc and not (outcome := _by_split_hmc(hmc, refined, pilot, driver)).gave_up:
        return outcome.draws
    return sample_near_edges(space, rivals, driver)


def _diverges(draws: Draws, _: list[Chain]) -> bool:
    return draws.convergence.divergent > MAX_DIVERGENT


def _diverges_or_is_slower_than(efficiency: float) -> GivesUp:
    """Slowness, in effective draws a draw, counts only while the chains have not converged."""

    def fails(draws: Draws, latest: list[Chain]) -> bool:
        return _diverges(draws, latest) or (draws.efficiency < efficiency and bool(draws.convergence.faults))

    return fails


def _divergent(chains: list[Chain]) -> float:
    return float(np.concatenate([chain["diverging"] for chain in chains]).mean())


def _steps_for(size: int) -> list[int]:
    """List the numbers of steps at which split HMC is quicker than NUTS, whose own grow with the dimension."""
    return [steps for steps in _STEPS if steps <= max(5, 0.75 * np.sqrt(size))]
