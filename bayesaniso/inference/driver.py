"""Runs any sampler in any coordinates: its chains side by side, in rounds, until they converge or the budget ends."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bayesaniso.errors import InputError
from bayesaniso.inference.chains import FEWEST_DRAWS, Chain, Coordinates, Halt, Sampler, Task, continued
from bayesaniso.inference.density import Array
from bayesaniso.inference.diagnostics import MIN_ESS
from bayesaniso.inference.draws import Budget, Draws, Periods, gather
from bayesaniso.inference.progress import Progress
from bayesaniso.runtime import parallel

_FIRST_DRAWS = 500  # in a chain, before convergence is first checked: with four chains, five times the least ESS
_PILOT_DRAWS = 80  # in a chain, which is enough to whiten on
_AMPLE_ESS = 2 * MIN_ESS  # each further round aims at this, since the estimate of the ESS is itself noisy

Space = TypeVar("Space", bound=Coordinates)
GivesUp = Callable[[Draws, list[Chain]], bool]  # from all draws so far, and the latest round's chains


class Outcome(NamedTuple, Generic[Space]):
    """How a sampler's rounds ended. If it gave up, another can go on from its last coordinates and its chains."""

    draws: Draws
    gave_up: bool
    space: Space
    chains: list[Chain]


class _OutOfTimeError(Exception):
    """The deadline has passed."""


class Driver:
    """The budget, the random numbers and the clock of one fit. `first` is the draws of a chain in the first round."""

    def __init__(
        self, budget: Budget, periods: Periods, rng: np.random.Generator, progress: Progress, first: int = _FIRST_DRAWS
    ) -> None:
        self.budget, self.periods, self.rng, self.progress = budget, periods, rng, progress
        self.first, self.most = budget.draws or min(first, budget.max_draws), budget.draws or budget.max_draws
        self._deadline = time.monotonic() + 60 * budget.max_minutes
        self._latest: tuple[Coordinates, list[Chain], str] | None = None  # what to show if the fit is cut short

    @property
    def may_choose(self) -> bool:
        """Whether quicker methods than NUTS may be tried. They prove themselves by converging, which takes draws."""
        return self.budget.method == "auto" and self.budget.chains * self.first >= _AMPLE_ESS

    def run(self, plan: Callable[[], Draws]) -> Draws:
        """Return the draws of a plan that samples with this driver; or the latest ones, on Ctrl-C or out of time."""
        self._latest = None
        try:
            draws = plan()
        except KeyboardInterrupt:
            if self._latest is None:
                raise
            return self._gathered(*self._latest, "interrupt")
        except _OutOfTimeError:
            if self._latest is None:
                remedy = "Raise max_minutes under [sampler]; or in a model of your own, rescale the parameters"
                raise InputError("the time ran out before the sampler was tuned", remedy) from None
            draws = self._gathered(*self._latest, "time")
        if draws.ending != "converged" and not self.budget.draws:
            self.progress.give_advice()
        return draws

    def pilot(self, sampler: Sampler, space: Coordinates, starts: Array) -> list[Chain]:
        """Run short chains. The first pilot ignores the deadline, so that there is always something to show."""
        length = sampler.warm_up + _PILOT_DRAWS
        self.progress.stage(f"Pilot run by {sampler.name}", len(starts) * length, self.first / length)
        return self._advance(sampler, space, starts, _PILOT_DRAWS, [], self._deadline if self._latest else np.inf)[0]

    def rounds(
        self, sampler: Sampler, space: Space, starts: Array, most: int, gives_up: GivesUp = lambda *_: False
    ) -> Outcome[Space]:
        """Continue chains until they converge or have `most` draws each. Later rounds refine the coordinates."""
        chains, count = list[Chain](), min(self.first, most)
        while True:
            name = f"Sampling {count:,} draws a chain by {sampler.name}"
            self.progress.stage(name, len(starts) * (sampler.warm_up + count))
            chains, latest = self._advance(sampler, space, starts, count, chains, self._deadline)
            draws = self._gathered(space, chains, sampler.name)
            count = min(_more_draws(draws), most - draws.x.shape[1])
            if (gave_up := gives_up(draws, latest)) or draws.ending == "converged" or count <= 0:
                return Outcome(draws, gave_up, space, chains)
            del draws  # a grid's are large
            space = space.refined(chains)
            starts = space.ends(chains)

    def _gathered(self, space: Coordinates, chains: list[Chain], method: str, cut_by: str | None = None) -> Draws:
        return replace(gather(space.density, chains, method, self.periods, cut_by), centres=space.centres)

    def _advance(
        self, sampler: Sampler, space: Coordinates, starts: Array, count: int, earlier: list[Chain], deadline: float
    ) -> tuple[list[Chain], list[Chain]]:
        """Return the `earlier` chains with so many more draws, and those alone. They do not depend on the cores."""
        if self._latest and time.monotonic() > deadline:
            raise _OutOfTimeError
        halt, progress, seeds = Halt(deadline), self.progress, self.rng.integers(1, 2**62, len(starts)).tolist()
        tasks = [Task(space, np.array(z), count, seed, halt, progress) for z, seed in zip(starts, seeds, strict=True)]
        logp = space(tasks[0].start)[0]  # this also loads the kernels, which each fork would otherwise do again

        def run_chain(task: Task) -> Chain:
            inputs = task.start, task.seed, logp
            return progress.journal.entry(inputs, lambda: sampler.chain(task), is_whole=lambda: halt.cause is None)

        latest = parallel.each(run_chain, tasks, interrupt=halt.interrupt)
        for chain in latest:  # in place, since a grid's z is as large as its x
            chain |= space.located(chain.pop("z"), self.rng)
        chains = continued(earlier, latest)
        if halt.cause is None or max(len(chain["x"]) for chain in chains) >= FEWEST_DRAWS:
            self._latest = space, chains, sampler.name
        if halt.cause:
            raise KeyboardInterrupt if halt.cause == "interrupt" else _OutOfTimeError
        return chains, latest


def _more_draws(draws: Draws) -> int:
    """Count the further draws for an ample ESS, but between half and twice as many as there are."""
    wanted = _AMPLE_ESS / max(draws.convergence.ess[0], 1) - 1
    return 50 * int(np.ceil(draws.x.shape[1] * np.clip(wanted, 0.5, 2) / 50))
