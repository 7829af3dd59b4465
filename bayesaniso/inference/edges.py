"""A sampler for a nearly Gaussian posterior that ends at an edge, where NUTS would diverge however short its steps.

Two exact moves take turns. A trajectory of split Hamiltonian Monte Carlo travels far, and is simply rejected if it runs
into the edge. Its number of steps is random, so that the finer ones get into and out of the steep tails. Steps of
Crank-Nicolson Metropolis (Cotter and others, 2013) then propose z' = r z + sqrt(1 - r²) n, with n from the Gaussian.
They need no gradient, so they reach right up to the edge.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesaniso.inference.chains import FEWEST_DRAWS, Chain, Task
from bayesaniso.inference.split_hmc import SplitHMC, State
from bayesaniso.inference.whitening import Whitened

_STEPS = (7, 10, 14, 28)  # in a trajectory, one of them taken at random
_MEMORIES = (0.5, 0.75, 0.92, 0.98)  # the r of each Crank-Nicolson step. The high ones move where the others stick
_WIDER = 1.05  # the Gaussian over the draws that it is fitted to
_WARM_UP = 20  # draws. Nothing is tuned


@dataclass(frozen=True)
class EdgeSampler:
    """A `Sampler` for whitened coordinates. It counts no divergences, since an edge is expected."""

    name = "Hamiltonian and Crank-Nicolson moves"
    warm_up = _WARM_UP

    def chain(self, task: Task) -> Chain:
        rng, space, positions, rates = np.random.default_rng(task.seed), task.density, [], list[float]()
        assert isinstance(space, Whitened)
        with task.halt.on_interrupt():
            state = State(task.start, *space(task.start))
            while len(rates) < _WARM_UP + task.draws:
                if task.halt.is_due(on_time=len(rates) >= _WARM_UP + FEWEST_DRAWS):
                    break
                state, move = SplitHMC(int(rng.choice(_STEPS))).transition(space, state, rng)
                state = _by_crank_nicolson(space, state, rng)
                positions.append(state.z)
                rates.append(np.exp(-max(move.error, 0)))
                task.progress.advance()
        kept = np.reshape(positions[_WARM_UP:], (-1, task.start.size))
        return {"z": kept, "acceptance_rate": np.array(rates[_WARM_UP:]), "diverging": np.zeros(len(kept), bool)}


def _by_crank_nicolson(space: Whitened, start: State, rng: np.random.Generator) -> State:
    """Its proposals keep the Gaussian, so only the posterior's departure from that can reject one."""
    z, level = start.z, start.logp + start.z @ start.z / 2
    for memory in _MEMORIES:
        trial = memory * z + np.sqrt(1 - memory**2) * rng.standard_normal(z.size)
        if (reached := space.logp(trial) + trial @ trial / 2) - level > np.log(rng.random()):
            z, level = trial, reached
    return start if z is start.z else State(z, *space(z))


class Moments(Whitened):
    """Coordinates that are whitened on the draws alone, since the gradients near an edge are no guide to the bulk."""

    def refined(self, chains: list[Chain]) -> "Moments":
        z = self.to_z(u := np.concatenate([chain["u"] for chain in chains]))
        covariance = np.atleast_2d(np.cov(z.T)) + np.eye(self.size) / len(z)
        return replace(self, mean=u.mean(0), root=_WIDER * self.root @ np.linalg.cholesky(covariance))
