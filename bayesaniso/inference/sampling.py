"""Sampling in rounds, until the draws have converged or the budget ends."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bayesaniso.inference.charts import Atlas, Whitened
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.diagnostics import MAX_DIVERGENT, MIN_ESS, Convergence
from bayesaniso.inference.mixture import Jumping
from bayesaniso.inference.modes import Mode
from bayesaniso.inference.nuts import Halt, Stretch, run_chains
from bayesaniso.inference.progress import Progress

_PILOT = Stretch(tune=80, draws=80, target_accept=0.8)
FIRST_DRAWS, _TUNE = 500, 120
_CRAWLING = 0.15  # effective draws a draw
_THINNINGS = (6, 18, 54)
_TARGET_ACCEPTS = (0.8, 0.9, 0.97, 0.995)

Chains = list[dict[str, Array]]  # for each chain, its draws' u, x and sampler statistics
Periods = Callable[[Mapping[str, Array]], Mapping[str, float]]


class Budget(Protocol):
    """With `draws`, exactly that many a chain; else as many as convergence takes, up to `max_draws`."""

    chains: int
    draws: int | None
    max_draws: int
    max_minutes: float


@dataclass(frozen=True)
class Draws:
    """Arrays shaped (chain, draw, ...), and why sampling ended: converged, draws, time or interrupt."""

    x: Array
    values: dict[str, Array]
    statistics: dict[str, Array]
    convergence: Convergence
    ending: str
    method: str = "NUTS"


class Sampling:
    """A pilot run to whiten on, then rounds that each continue the chains and whiten again."""

    atlas: Atlas
    space: Whitened

    def __init__(
        self, modes: list[Mode], budget: Budget, periods: Periods, rng: np.random.Generator, progress: Progress
    ) -> None:
        self.modes, self.budget, self.periods, self.rng, self.progress = modes, budget, periods, rng, progress
        self.deadline = time.monotonic() + 60 * budget.max_minutes
        self._may_jump = bool(modes[0].density.loose.any())
        self.kept: Chains = []  # the best draws so far, for an interrupt

    def run(self) -> Draws:
        try:
            return self._rounds()
        except KeyboardInterrupt:
            if not self.kept:
                raise
            return self._gather(self.kept, "interrupt")

    def _rounds(self) -> Draws:
        if len(self.modes) > 1 and (draws := self._jumps()):
            return draws
        latest, stop = self._pilot(self.modes[:1], "Pilot run")
        # Each further chart multiplies the cost, so it is kept for a mode that chains do not reach by themselves.
        rivals = [mode for mode in self.modes[1:] if not _reached(mode, latest)]
        if rivals and stop is None:
            latest, stop = self._pilot([self.modes[0], *rivals], f"Pilot run on {len(rivals) + 1} modes")
        most = self.budget.draws or self.budget.max_draws
        count, caution, spent = self.budget.draws or min(FIRST_DRAWS, most), 0, 0
        earlier: Chains = []
        while stop is None:
            u = np.concatenate([chain["u"] for chain in latest])
            self.space = self.space.refined(u[:: max(1, len(u) // max(1000, 4 * self.atlas.size))])
            starts = self.space.to_z(np.array([chain["u"][-1] for chain in latest]))
            stretch = Stretch(_TUNE * (1 + caution), count, _TARGET_ACCEPTS[caution])
            latest, stop = self._advance(starts, stretch, f"Sampling {count:,} draws a chain", earlier)
            if stop:
                break
            draws, spent = self._gather(latest, "draws"), spent + count
            if not draws.convergence.faults:
                return replace(draws, ending="converged")
            diverged = draws.convergence.divergent > MAX_DIVERGENT
            if (diverged or draws.convergence.ess[0] < _CRAWLING * draws.x[..., 0].size) and (jumped := self._jumps()):
                return jumped
            if diverged and caution + 1 < len(_TARGET_ACCEPTS) and (self.budget.draws or spent + count <= most):
                earlier, caution = [], caution + 1  # those draws may be biased: begin again with shorter steps
            elif spent >= most:
                return draws
            else:
                earlier, count = latest, min(more_draws(draws), most - spent)
        if not self.kept:
            raise KeyboardInterrupt
        return self._gather(self.kept, stop)

    def _jumps(self) -> Draws | None:
        """Converged draws by independence Metropolis, if the target allows it and it works. It is tried once."""
        count, most = self.budget.draws or FIRST_DRAWS, self.budget.draws or self.budget.max_draws
        if not self._may_jump or self.budget.chains * min(count, most) < 2 * MIN_ESS:
            return None
        self._may_jump, jumping = False, Jumping(self.modes, self.rng, self.progress)
        for thinning in _THINNINGS:
            draws = self._gather(jumping.advance(self.budget.chains, min(count, most), thinning), "converged")
            if not draws.convergence.faults:
                return replace(draws, method="independence Metropolis")
            if time.monotonic() > self.deadline:
                break
        return None

    def _pilot(self, modes: list[Mode], name: str) -> tuple[Chains, str | None]:
        self.atlas = Atlas(modes[0].density, modes)
        self.space = Whitened(self.atlas, np.zeros(self.atlas.size), np.eye(self.atlas.size))
        starts = np.array([self._dispersed_start() for _ in range(self.budget.chains)])
        return self._advance(starts, _PILOT, name, [])

    def _dispersed_start(self) -> Array:
        z = self.rng.normal(np.zeros(self.atlas.size), 1.5)
        floor = self.space(0 * z)[0]
        while not self.space(z)[0] >= floor - 4 * self.atlas.size - 20 and abs(z).max() > 1e-6:
            z *= 0.7
        return z

    def _advance(self, starts: Array, stretch: Stretch, name: str, earlier: Chains) -> tuple[Chains, str | None]:
        """`earlier` with one more stretch appended to each chain."""
        self.progress.stage(name, len(starts) * (stretch.tune + stretch.draws))
        halt = Halt(self.deadline if self.kept else np.inf)  # the pilot always runs, so there is something to show
        chains, stop = run_chains(self.space, starts, stretch, self.rng, halt, self.progress), halt.cause
        for chain in chains:
            chain["u"] = self.space.to_u(chain.pop("z"))
            chain["x"] = self.atlas.place(chain["u"], self.rng)
        chains = continued(earlier, chains)
        if stop is None or max(len(chain["x"]) for chain in chains) >= 20:
            self.kept = chains
        return chains, stop

    def _gather(self, chains: Chains, ending: str) -> Draws:
        """The draws, each labelled with its nearest mode."""
        draws = gather(self.modes[0].density, chains, ending, self.periods)
        if len(self.modes) > 1:
            flat = np.concatenate([value.reshape(*value.shape[:2], -1) for value in draws.values.values()], axis=-1)
            distances = [np.log1p(mode.gaps(flat) ** 2).sum(-1) for mode in self.modes]
            draws.statistics["mode"] = np.argmin(distances, axis=0)
        return draws


def continued(earlier: Chains, latest: Chains) -> Chains:
    """Each chain's `earlier` draws, if there are any, followed by its `latest`."""
    joined = [
        {key: np.concatenate([old[key], new[key]]) for key in old} for old, new in zip(earlier, latest, strict=False)
    ]
    return joined or latest


def gather(density: Density, chains: Chains, ending: str, periods: Periods) -> Draws:
    """The largest rectangle of draws; chains differ in length only when they were cut short."""
    lengths = [len(chain["x"]) for chain in chains]
    length = max(lengths, key=lambda n: n * sum(other >= n for other in lengths))
    whole = [chain for chain in chains if len(chain["x"]) >= length]
    arrays = {key: np.array([chain[key][:length] for chain in whole]) for key in whole[0] if key != "u"}
    values = density.values(x := arrays.pop("x"))
    arrays["mode"] = np.zeros(x.shape[:2], int)
    return Draws(x, values, arrays, Convergence.of(values, periods(values), arrays["diverging"]), ending)


def _reached(mode: Mode, chains: Chains) -> bool:
    """Whether most chains, and more than one, passed through a mode."""
    widths = 0.5 + np.sqrt(2 * np.log(mode.tolerance.size))  # about what the largest of so many normal draws reaches
    visits = sum(any(mode.is_near(mode.density.flat_values(x), widths) for x in chain["x"]) for chain in chains)
    return visits > max(1, len(chains) / 2)


def more_draws(draws: Draws) -> int:
    """Enough to reach twice the least ESS allowed, but between half and twice as many as there are."""
    wanted = 2 * MIN_ESS / max(draws.convergence.ess[0], 1) - 1
    return 50 * int(np.ceil(draws.x.shape[1] * np.clip(wanted, 0.5, 2) / 50))
