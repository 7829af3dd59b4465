"""Sampling in rounds, until the draws have converged or the budget ends."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bayesaniso.inference.charts import Atlas, Whitened
from bayesaniso.inference.density import Array
from bayesaniso.inference.diagnostics import MAX_DIVERGENT, MIN_ESS, Convergence
from bayesaniso.inference.nuts import Stretch, run_chains
from bayesaniso.inference.progress import Progress

_PILOT = Stretch(tune=80, draws=80, target_accept=0.8)
_FIRST_DRAWS, _TUNE = 500, 120
_TARGET_ACCEPTS = (0.8, 0.9, 0.97, 0.995)

Chains = list[dict[str, Array]]  # for each chain, its draws' u, x, mode and sampler statistics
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


class Sampling:
    """A pilot run to whiten on, then rounds that each continue the chains and whiten again."""

    def __init__(self, atlas: Atlas, budget: Budget, periods: Periods, rng: np.random.Generator, progress: Progress):
        self.atlas, self.budget, self.periods, self.rng, self.progress = atlas, budget, periods, rng, progress
        self.space = Whitened(atlas, np.zeros(atlas.size), np.eye(atlas.size))
        self.deadline = time.monotonic() + 60 * budget.max_minutes
        self.kept: Chains = []  # the best draws so far, for an interrupt

    def run(self) -> Draws:
        try:
            return self._rounds()
        except KeyboardInterrupt:
            if not self.kept:
                raise
            return self._gather(self.kept, "interrupt")

    def _rounds(self) -> Draws:
        starts = np.array([self._dispersed_start() for _ in range(self.budget.chains)])
        latest, stop = self._advance(starts, _PILOT, "Pilot run", [])
        most = self.budget.draws or self.budget.max_draws
        count, caution, spent = self.budget.draws or min(_FIRST_DRAWS, most), 0, 0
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
            diverged = draws.convergence.divergent > MAX_DIVERGENT and caution + 1 < len(_TARGET_ACCEPTS)
            if diverged and (self.budget.draws or spent + count <= most):
                earlier, caution = [], caution + 1  # those draws may be biased: begin again with shorter steps
            elif spent >= most:
                return draws
            else:
                earlier, count = latest, min(_more_draws(draws), most - spent)
        if not self.kept:
            raise KeyboardInterrupt
        return self._gather(self.kept, stop)

    def _dispersed_start(self) -> Array:
        z, floor = 1.5 * self.rng.standard_normal(self.atlas.size), self.space(np.zeros(self.atlas.size))[0]
        while not self.space(z)[0] >= floor - 4 * self.atlas.size - 20 and abs(z).max() > 1e-6:
            z *= 0.7
        return z

    def _advance(self, starts: Array, stretch: Stretch, name: str, earlier: Chains) -> tuple[Chains, str | None]:
        """`earlier` with one more stretch appended to each chain."""
        self.progress.stage(name, len(starts) * (stretch.tune + stretch.draws))
        deadline = self.deadline if self.kept else np.inf  # the pilot always runs, so there is something to show
        chains, stop = run_chains(self.space, starts, stretch, self.rng, deadline, self.progress)
        for chain in chains:
            chain["u"] = self.space.to_u(chain.pop("z"))
            placed = [self.atlas.place(u, self.rng) for u in chain["u"]]
            chain["x"] = np.reshape([x for x, _ in placed], (-1, self.atlas.density.size))
            chain["mode"] = np.array([k for _, k in placed], int)
        for old, new in zip(earlier, chains, strict=False):
            new.update({key: np.concatenate([old[key], new[key]]) for key in old})
        if stop is None or max(len(chain["x"]) for chain in chains) >= 20:
            self.kept = chains
        return chains, stop

    def _gather(self, chains: Chains, ending: str) -> Draws:
        """The largest rectangle of draws; chains differ in length only when they were cut short."""
        lengths = [len(chain["x"]) for chain in chains]
        length = max(lengths, key=lambda n: n * sum(other >= n for other in lengths))
        whole = [chain for chain in chains if len(chain["x"]) >= length]
        arrays = {key: np.array([chain[key][:length] for chain in whole]) for key in whole[0] if key != "u"}
        values = self.atlas.density.values(x := arrays.pop("x"))
        return Draws(x, values, arrays, Convergence.of(values, self.periods(values), arrays["diverging"]), ending)


def _more_draws(draws: Draws) -> int:
    """Enough to reach twice the least ESS allowed, but between half and twice as many as there are."""
    wanted = 2 * MIN_ESS / max(draws.convergence.ess[0], 1) - 1
    return 50 * int(np.ceil(draws.x.shape[1] * np.clip(wanted, 0.5, 2) / 50))
