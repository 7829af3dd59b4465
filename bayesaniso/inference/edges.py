"""A sampler for a nearly Gaussian posterior that narrows sharply or ends at an edge, where NUTS would diverge.

Two exact moves take turns. A trajectory of split Hamiltonian Monte Carlo travels far. If it loses its energy on the way
or runs into the edge, it is followed again with shorter steps, so that only those that meet a steep part pay for it.
That is a delayed rejection (Modi, Barnett and Carpenter, 2024). Steps of Crank-Nicolson Metropolis (Cotter and others,
2013) then propose z' = r z + sqrt(1 - r²) n, with n from the Gaussian. They need no gradient, so they reach right up to
the edge.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesaniso.inference.chains import FEWEST_DRAWS, Chain, LogDensity, Task
from bayesaniso.inference.density import Array
from bayesaniso.inference.split_hmc import ANGLES, Phase, State, trajectory
from bayesaniso.inference.whitening import Whitened

_FINER = 4  # times as many steps as before, in each further attempt at one trajectory
_DRIFT = 4.0  # the range of the energy along a trajectory, beyond which its steps are too long
_FIRST_STEPS, _STEP_RANGE = 8.0, (3, 30)  # of the first attempt, which the warm-up tunes within that range
_MISSED, _GAIN = 0.25, 0.22  # the share of first attempts that it lets fail or be rejected; and the pace of that tuning
_MEMORIES = (0.5, 0.75, 0.92, 0.98)  # the r of each Crank-Nicolson step. The high ones move where the others stick
_WIDER = 1.05  # the Gaussian over the draws that it is fitted to
_WARM_UP = 25  # draws


class _Move(NamedTuple):
    """Where a trajectory left the chain, and its chance of being accepted. It `is_lost` if its last attempt failed."""

    phase: Phase
    chance: float
    angle: float
    steps: int
    is_lost: bool = False


@dataclass(frozen=True)
class EdgeSampler:
    """A `Sampler` for whitened coordinates. Unless it `expects_edges`, a lost trajectory counts as divergent."""

    attempts: int = 3
    expects_edges: bool = True
    name = "Hamiltonian and Crank-Nicolson moves"
    warm_up = _WARM_UP

    def chain(self, task: Task) -> Chain:
        rng, space, draws = np.random.default_rng(task.seed), task.density, list[tuple[Array, _Move]]()
        assert isinstance(space, Whitened)
        with task.halt.on_interrupt():
            state, steps = State(task.start, *space(task.start)), _FIRST_STEPS
            for draw in range(-_WARM_UP, task.draws):
                if task.halt.is_due(on_time=draw >= FEWEST_DRAWS):
                    break
                move = _by_trajectory(space, state, [round(steps) * _FINER**k for k in range(self.attempts)], rng)
                if draw < 0:
                    steps = _tuned(steps, move)
                state = _by_crank_nicolson(space, move.phase.state, rng)
                draws.append((state.z, move))
                task.progress.advance()
        moves = [move for _, move in draws[_WARM_UP:]]
        return {
            "z": np.reshape([z for z, _ in draws[_WARM_UP:]], (-1, task.start.size)),
            "diverging": np.array([move.is_lost and not self.expects_edges for move in moves], bool),
            "energy": np.array([move.phase.energy for move in moves]),
            "n_steps": np.array([move.steps for move in moves], int),
            "step_size": np.array([move.angle / move.steps for move in moves]),
            "tree_depth": np.zeros(len(moves), int),
            "acceptance_rate": np.array([move.chance for move in moves]),
        }


def _tuned(steps: float, move: _Move) -> float:
    """Take more steps if a first attempt failed or was unlikely to be accepted, unless no attempt did better."""
    missed = 0 if move.is_lost else 1 if move.steps > round(steps) else 1 - move.chance
    return float(np.clip(steps * np.exp(_GAIN * (missed - _MISSED)), *_STEP_RANGE))


def _by_trajectory(density: LogDensity, state: State, choices: list[int], rng: np.random.Generator) -> _Move:
    """Take the longest steps that keep the energy. The move is reversible only if the way back would take them too."""
    start, angle = Phase(state, rng.standard_normal(state.z.size)), rng.uniform(*ANGLES)
    for attempt, steps in enumerate(choices):
        if end := _steady_end(density, start, angle, steps):
            back = Phase(end.state, -end.momentum)
            is_reversible = not any(_steady_end(density, back, angle, fewer) for fewer in choices[:attempt])
            chance = is_reversible * float(np.exp(min(start.energy - end.energy, 0)))
            return _Move(end if rng.random() < chance else start, chance, angle, steps)
    return _Move(start, 0.0, angle, choices[-1], is_lost=True)


def _steady_end(density: LogDensity, start: Phase, angle: float, steps: int) -> Phase | None:
    """The end of a trajectory, unless its energy drifts. That test is the same in both directions."""
    lowest = highest = start.energy
    for phase in trajectory(density, start, angle / steps, steps):
        lowest, highest = min(lowest, energy := phase.energy), max(highest, energy)
        if not np.isfinite(energy) or highest - lowest > _DRIFT:
            return None
    return phase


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
