"""Sampling in rounds, until the draws have converged or the budget ends."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesaniso.inference.advice import advice
from bayesaniso.inference.chains import FEWEST_DRAWS, Halt, continued
from bayesaniso.inference.density import Array
from bayesaniso.inference.diagnostics import MAX_DIVERGENT
from bayesaniso.inference.draws import (
    Budget,
    Chains,
    Draws,
    Periods,
    first_round,
    gather,
    in_rounds,
    is_free,
    more_draws,
)
from bayesaniso.inference.independence_metropolis import IndependenceMetropolis
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.nuts import Stretch, run_chains
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.split_hmc import METHOD, SplitHMC
from bayesaniso.inference.whitening import WarpU, Whitened

_PILOT = Stretch(tune=80, draws=80, target_accept=0.8)
_TUNE = 120
_CRAWLING = 0.15  # effective draws a draw that NUTS must give
_TRIALS = 80  # trajectories of split HMC that are tried
_STEPS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15)  # in a trajectory
_PILOT_TRIALS, _PILOT_ACCEPTANCE = 24, 0.7
_THINNINGS = (6, 18, 54)
_TARGET_ACCEPTS = (0.8, 0.9, 0.97, 0.995)


class _Policy(NamedTuple):
    """How far split HMC is trusted before NUTS takes over."""

    rounds: float  # first rounds' worth of draws that it may take
    efficiency: float  # effective draws a draw that it must give
    gives_way: tuple[str, ...]  # the endings that lead on to NUTS
    always_pilots: bool  # whatever its trials say
    rewhitens: bool  # before each further round


_LARGE = 100  # parameters
_IF_SMALL = _Policy(3, 0.2, ("unsuited", "draws"), always_pilots=False, rewhitens=False)
# Among many parameters, some Gaussian draw always falls where the posterior is not, and the pilot has hardly as many
# draws as there are dimensions. A few directions are slow under any sampler, so only divergences count against it.
_IF_LARGE = _Policy(np.inf, 0.0, ("unsuited",), always_pilots=True, rewhitens=True)


class Sampling:
    """A pilot run to whiten on, then the quickest method that converges, unless the budget names NUTS.

    The `deadline` is on the monotonic clock.
    """

    warp: WarpU
    space: Whitened

    def __init__(
        self,
        modes: list[Mode],
        budget: Budget,
        periods: Periods,
        rng: np.random.Generator,
        progress: Progress,
        deadline: float,
    ) -> None:
        self.modes, self.budget, self.periods, self.rng, self.progress = modes, budget, periods, rng, progress
        self.deadline, self._first, free = deadline, first_round(budget), is_free(budget)
        self._may_propose = free and bool(modes[0].density.nonlinear.any())
        self._may_split = free and len(modes) == 1
        self._abandoned: Chains = []  # by split HMC; they serve NUTS as a pilot
        self.kept: tuple[Chains, str] | None = None  # the best draws so far and their method, for an interrupt

    def run(self) -> Draws:
        try:
            draws = self._stages()
            if draws.ending in ("draws", "time") and not self.budget.draws:
                self.progress.give_advice()
            return draws
        except KeyboardInterrupt:
            return self._so_far("interrupt")

    def _stages(self) -> Draws:
        if len(self.modes) > 1 and (draws := self._independence_metropolis()):
            return draws
        self._standardise(self.modes[:1])
        self.progress.advise(advice(self.modes[0]))
        if draws := self._by_split_hmc_alone():
            return draws
        if self._abandoned:
            self._whiten(self._abandoned)
            return self._nuts(self._abandoned)
        pilot, stop = self._pilot("Pilot run by NUTS")
        # Each further mode multiplies the cost, so it is kept for a mode that chains do not reach by themselves.
        rivals = [mode for mode in self.modes[1:] if not _reached(mode, pilot)]
        if rivals and stop is None:
            self._standardise([self.modes[0], *rivals])
            pilot, stop = self._pilot(f"Pilot run on {len(rivals) + 1} modes")
        if stop:
            return self._so_far(stop)
        self._whiten(pilot)
        return self._split_hmc(pilot) or self._nuts(pilot)

    def _by_split_hmc_alone(self) -> Draws | None:
        """Where Laplace's Gaussian is already close, split HMC runs the pilot too, at a fifth of the cost."""
        if not self._may_split:
            return None
        trials = self.rng.standard_normal((_PILOT_TRIALS, self.warp.size))
        hmc = SplitHMC.tuned(self.space, trials, self._steps, self.rng, _PILOT_ACCEPTANCE)
        if not hmc and not self._policy.always_pilots:
            return None
        hmc, halt = hmc or SplitHMC(self.space, max(5, self._steps[-1] // 2)), Halt(np.inf)
        pilot = hmc.chains(self._dispersed_starts(), _PILOT.draws, self.rng, halt, self.progress, self._first)
        pilot = self._placed(pilot, [], halt, METHOD)
        if halt.cause:
            return self._so_far(halt.cause)
        if min(chain["acceptance_rate"].mean() for chain in pilot) < _PILOT_ACCEPTANCE - 0.2:
            return None
        self._whiten(pilot)
        return self._split_hmc(pilot)

    def _split_hmc(self, pilot: Chains) -> Draws | None:
        """Converged draws by split HMC, if the posterior is so nearly Gaussian that it has no trouble."""
        if not self._may_split or any(chain["diverging"].any() for chain in pilot):
            return None
        if time.monotonic() > self.deadline:
            return self._so_far("time")
        typical = self.space.to_z(np.concatenate([chain["u"] for chain in pilot]))
        if not (hmc := SplitHMC.tuned(self.space, self.rng.permutation(typical)[:_TRIALS], self._steps, self.rng)):
            return None
        policy, halt = self._policy, Halt(self.deadline)
        most = self.budget.draws or int(min(policy.rounds * self._first, self.budget.max_draws))
        chains: Chains = []
        self._may_split = False  # it has one try

        def sample(count: int) -> Draws:
            nonlocal chains
            if chains and policy.rewhitens:
                self._whiten(chains)
            timid = replace(hmc, density=self.space, timid=True)
            latest = timid.chains(self._ends(chains or pilot), count, self.rng, halt, self.progress)
            chains = self._placed(latest, chains, halt, METHOD)
            if halt.cause:
                return self._so_far(halt.cause)
            draws = self._gather(chains, "draws", METHOD)
            diverged = max(chain["diverging"].mean() for chain in latest) > MAX_DIVERGENT
            return replace(draws, ending="unsuited") if diverged or _slow(draws, policy.efficiency) else draws

        draws = in_rounds(sample, self._first, lambda draws, spent: min(more_draws(draws), most - spent))
        if draws.ending not in policy.gives_way:
            return draws
        self._abandoned = continued(pilot, chains)
        return None

    def _nuts(self, latest: Chains) -> Draws:
        """Rounds of NUTS, each of which continues the chains and whitens again."""
        most, caution, last = self.budget.draws or self.budget.max_draws, 0, 0
        earlier: Chains = []

        def sample(count: int) -> Draws:
            nonlocal latest, last
            if last:
                self._whiten(latest)
            stretch, last = Stretch(_TUNE * (1 + caution), count, _TARGET_ACCEPTS[caution]), count
            name = f"Sampling {count:,} draws a chain by NUTS"
            latest, stop = self._advance(self._ends(latest), stretch, name, earlier)
            if stop:
                return self._so_far(stop)
            draws = self._gather(latest, "draws", "NUTS")
            stuck = draws.convergence.divergent > MAX_DIVERGENT or _slow(draws, _CRAWLING)
            return (self._independence_metropolis() if stuck and draws.convergence.faults else None) or draws

        def following(draws: Draws, spent: int) -> int:
            nonlocal earlier, caution
            may_restart = caution + 1 < len(_TARGET_ACCEPTS) and (self.budget.draws or spent + last <= most)
            if draws.convergence.divergent > MAX_DIVERGENT and may_restart:
                if caution:
                    self.progress.give_advice()
                earlier, caution = [], caution + 1  # those draws may be biased: begin again with shorter steps
                return last
            earlier = latest
            return min(more_draws(draws), most - spent)

        return in_rounds(sample, self._first, following)

    def _independence_metropolis(self) -> Draws | None:
        """Converged draws by independence Metropolis, if the target allows it and it works. It is tried once."""
        if not self._may_propose:
            return None
        self._may_propose, sampler = False, IndependenceMetropolis(self.modes, self.rng, self.progress)
        for thinning in _THINNINGS:
            chains = sampler.advance(self.budget.chains, self._first, thinning)
            if not (draws := self._gather(chains, "converged", "independence Metropolis")).convergence.faults:
                return draws
            if time.monotonic() > self.deadline:
                break
        return None

    @property
    def _policy(self) -> _Policy:
        return _IF_LARGE if self.warp.size > _LARGE else _IF_SMALL

    @property
    def _steps(self) -> list[int]:
        """Those at which split HMC is quicker than NUTS, whose own steps grow with the dimension."""
        return [steps for steps in _STEPS if steps <= max(5, 0.75 * np.sqrt(self.warp.size))]

    def _standardise(self, modes: list[Mode]) -> None:
        self.warp = WarpU(modes[0].density, modes)
        self.space = Whitened(self.warp, np.zeros(self.warp.size), np.eye(self.warp.size))

    def _pilot(self, name: str) -> tuple[Chains, str | None]:
        return self._advance(self._dispersed_starts(), _PILOT, name, [])

    def _dispersed_starts(self) -> Array:
        return np.array([self._dispersed_start() for _ in range(self.budget.chains)])

    def _dispersed_start(self) -> Array:
        z = self.rng.normal(np.zeros(self.warp.size), 1.5)
        floor = self.space(0 * z)[0]
        while not self.space(z)[0] >= floor - 4 * self.warp.size - 20 and abs(z).max() > 1e-6:
            z *= 0.7
        return z

    def _advance(self, starts: Array, stretch: Stretch, name: str, earlier: Chains) -> tuple[Chains, str | None]:
        """`earlier` with one more stretch appended to each chain."""
        length = stretch.tune + stretch.draws
        # Once whitened on the pilot, a draw takes about half the steps.
        self.progress.stage(name, len(starts) * length, (stretch is _PILOT) * (_TUNE + self._first) / length / 2)
        halt = Halt(self.deadline if self.kept else np.inf)  # the pilot always runs, so there is something to show
        chains = run_chains(self.space, starts, stretch, self.rng, halt, self.progress)
        return self._placed(chains, earlier, halt, "NUTS"), halt.cause

    def _placed(self, chains: Chains, earlier: Chains, halt: Halt, method: str) -> Chains:
        """New draws of z as u and x, after the `earlier` ones. They are kept unless they were cut very short."""
        for chain in chains:
            chain["u"] = self.space.to_u(chain.pop("z"))
            chain["x"] = self.warp.place(chain["u"], self.rng)
        chains = continued(earlier, chains)
        if halt.cause is None or max(len(chain["x"]) for chain in chains) >= FEWEST_DRAWS:
            self.kept = chains, method
        return chains

    def _whiten(self, chains: Chains) -> None:
        u = np.concatenate([chain["u"] for chain in chains])
        self.space = self.space.refined(u[:: max(1, len(u) // max(1000, 4 * self.warp.size))])

    def _ends(self, chains: Chains) -> Array:
        return self.space.to_z(np.array([chain["u"][-1] for chain in chains]))

    def _so_far(self, ending: str) -> Draws:
        if not self.kept:
            raise KeyboardInterrupt
        return self._gather(self.kept[0], ending, self.kept[1])

    def _gather(self, chains: Chains, ending: str, method: str) -> Draws:
        """The draws, each labelled with its nearest mode."""
        draws = gather(self.modes[0].density, chains, ending, method, self.periods)
        if len(self.modes) > 1:
            flat = np.concatenate([value.reshape(*value.shape[:2], -1) for value in draws.values.values()], axis=-1)
            distances = [np.log1p(mode.gaps(flat) ** 2).sum(-1) for mode in self.modes]
            draws.statistics["mode"] = np.argmin(distances, axis=0)
        return draws


def _slow(draws: Draws, efficiency: float) -> bool:
    return draws.convergence.ess[0] < efficiency * draws.x[..., 0].size


def _reached(mode: Mode, chains: Chains) -> bool:
    """Whether most chains, and more than one, passed through a mode."""
    widths = 0.5 + np.sqrt(2 * np.log(mode.tolerance.size))  # about what the largest of so many normal draws reaches
    visits = sum(any(mode.is_near(mode.density.flat_values(x), widths) for x in chain["x"]) for chain in chains)
    return visits > max(1, len(chains) / 2)
