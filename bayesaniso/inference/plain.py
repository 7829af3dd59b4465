"""NUTS in PyMC's own coordinates, for a model that cannot be whitened. It searches for no modes."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from bayesaniso.errors import InputError
from bayesaniso.inference.chains import FEWEST_DRAWS, Halt, continued
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.draws import Budget, Chains, Draws, gather, within_budget
from bayesaniso.inference.linearised import Linearised
from bayesaniso.inference.nuts import Stretch, run_chains
from bayesaniso.inference.posterior import Posterior, completed
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.row_fit import RowFit

METHOD = "plain NUTS"
_TUNE, _TARGET_ACCEPT = 500, 0.9


def infer_plainly(density: Density, budget: Budget, seed: int, progress: Progress) -> Posterior:
    rng, halt = np.random.default_rng(seed), Halt(time.monotonic() + 60 * budget.max_minutes)
    chains: Chains = []

    def sample(count: int) -> Draws:
        nonlocal chains
        starts = np.array([chain["x"][-1] for chain in chains]) if chains else _starts(density, budget.chains, rng)
        progress.stage(f"Sampling {count:,} draws a chain by {METHOD}", len(starts) * (_TUNE + count))
        latest = run_chains(density.posterior, starts, Stretch(_TUNE, count, _TARGET_ACCEPT), rng, halt, progress)
        chains = continued(chains, [{"x" if key == "z" else key: v for key, v in chain.items()} for chain in latest])
        if halt.cause and max(len(chain["x"]) for chain in chains) < FEWEST_DRAWS:
            if halt.cause == "interrupt":
                raise KeyboardInterrupt
            raise InputError(
                "the time ran out before NUTS was tuned", "Rescale the model's parameters, or use pm.sample"
            )
        return gather(density, chains, halt.cause or "draws", METHOD, lambda _: {})

    with threadpool_limits(1), np.errstate(all="ignore"):
        draws = within_budget(sample, budget)
        unknown = np.full(density.flat_values(draws.x[0, 0]).size, np.nan)
        linearised = Linearised(unknown, unknown, unknown, np.zeros(0), draws.x[0, 0])
        return completed(density, draws, RowFit.of(density, draws.x, progress), linearised)


def _starts(density: Density, count: int, rng: np.random.Generator) -> Array:
    """Draws from the prior, pulled half way to its centre."""
    points = (density.centre + rng.permutation(density.pool)[:100]) / 2
    if not len(possible := points[np.isfinite(density.logps(points))]):
        raise InputError("no draw from the priors gives the data a finite likelihood", "Check it with model.debug()")
    return np.resize(possible, (count, density.size))
