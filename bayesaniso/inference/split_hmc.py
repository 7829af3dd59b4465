"""Hamiltonian Monte Carlo for a density close to a standard normal (Shahbaba, Lan, Johnson and Neal, 2014).

With log p(z) = -z'z / 2 - U(z), the Hamiltonian (z'z + m'm) / 2 + U(z) splits in two. Under its first part the
position z and the momentum m rotate into each other, which is solved exactly. A step of angle a is therefore

    m <- m - a grad U / 2,    (z, m) <- (z cos a + m sin a, m cos a - z sin a),    m <- m - a grad U / 2.

A nearly independent draw takes a gradient or a few, where NUTS takes seven to thirty. The accept step makes it exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bayesaniso.inference.chains import FEWEST_DRAWS, Chain, Coordinates, LogDensity, Task
from bayesaniso.inference.density import Array
from bayesaniso.inference.diagnostics import MAX_DIVERGENT
from bayesaniso.runtime import parallel

ANGLES = (1.4, 2.2)  # radians. A quarter turn gives an independent draw; a little more makes up for rejections
_WARM_UP = 20  # nothing is tuned, and a few such turns forget the start
_GLANCE, _HOPELESS = 16, 0.2  # a choice of steps is dropped if so few trials fall this far short of the acceptance
_DIVERGENT = 1000  # error in the energy, as for NUTS


class State(NamedTuple):
    z: Array
    logp: float
    gradient: Array


class Phase(NamedTuple):
    """A point of a trajectory."""

    state: State
    momentum: Array

    @property
    def energy(self) -> float:
        return float(self.momentum @ self.momentum) / 2 - self.state.logp


class Move(NamedTuple):
    z: Array
    energy: float
    error: float  # in the energy of the move that was proposed
    angle: float


def trajectory(density: LogDensity, start: Phase, angle: float, steps: int) -> Iterator[Phase]:
    """Yield the point after each of so many steps of this angle (radians)."""
    (state, momentum), cosine, sine = start, np.cos(angle), np.sin(angle)
    for _ in range(steps):
        momentum = momentum + angle / 2 * (state.gradient + state.z)
        z, momentum = cosine * state.z + sine * momentum, cosine * momentum - sine * state.z
        state = State(z, *density(z))
        momentum = momentum + angle / 2 * (state.gradient + state.z)
        yield Phase(state, momentum)


def _in_one_part(density: LogDensity, state: State, rng: np.random.Generator) -> tuple[LogDensity, State]:
    """Return the part of a density with several modes that the next move is to keep, and the state under it."""
    part = density.one_part(state.z, rng) if isinstance(density, Coordinates) else density
    return part, state if part is density else State(state.z, *part(state.z))


@dataclass(frozen=True)
class SplitHMC:
    """A `Sampler` with so many steps in a trajectory. A chain may end early once too many have diverged."""

    steps: int
    quits_on_divergences: bool = False
    name = "split Hamiltonian Monte Carlo"
    warm_up = _WARM_UP

    @classmethod
    def tuned(
        cls, density: LogDensity, points: Array, choices: Sequence[int], rng: np.random.Generator, accept: float = 0.8
    ) -> Self | None:
        """Take the first choice of steps at which a share `accept` of moves from typical `points` would be accepted."""
        states = parallel.many(lambda z: State(z, *density(z)), points)
        for hmc in map(cls, choices):
            if (first := hmc._acceptances(density, states[:_GLANCE], rng)).mean() <= accept - _HOPELESS:
                continue
            if np.mean([*first, *hmc._acceptances(density, states[_GLANCE:], rng)]) > accept:
                return hmc
        return None

    def chain(self, task: Task) -> Chain:
        moves, rng, diverged, reach = list[Move](), np.random.default_rng(task.seed), 0, 1.0
        allowed = MAX_DIVERGENT * task.draws if self.quits_on_divergences else np.inf
        with task.halt.on_interrupt():
            state = State(task.start, *task.density(task.start))
            for draw in range(-_WARM_UP, task.draws):
                if diverged > allowed or task.halt.is_due(on_time=draw >= FEWEST_DRAWS):
                    break
                part, before = _in_one_part(task.density, state, rng)
                state, move = self.transition(part, before, rng, reach if draw < 0 else 1.0)
                reach = reach / 3 if state is before else min(3 * reach, 1.0)  # a start may lie on a steep wall
                diverged += draw >= 0 and move.error > _DIVERGENT
                moves.append(move)
                task.progress.advance()
        errors = np.array([move.error for move in moves[_WARM_UP:]])
        return {
            "z": np.reshape([move.z for move in moves[_WARM_UP:]], (errors.size, task.start.size)),
            "diverging": errors > _DIVERGENT,
            "energy": np.array([move.energy for move in moves[_WARM_UP:]]),
            "n_steps": np.full(errors.size, self.steps),
            "step_size": np.array([move.angle for move in moves[_WARM_UP:]]),
            "tree_depth": np.zeros(errors.size, int),
            "acceptance_rate": np.exp(-np.maximum(errors, 0)),
        }

    def _acceptances(self, density: LogDensity, states: list[State], rng: np.random.Generator) -> Array:
        trials = list(zip(states, rng.spawn(len(states)), strict=True))
        errors = parallel.many(lambda trial: self.transition(*_in_one_part(density, *trial), trial[1])[1].error, trials)
        # At equilibrium their mean is that of the acceptance. Unlike that, it is also low where the energy only falls.
        return 2 / (1 + np.exp(np.minimum(np.abs(errors), 100)))

    def transition(
        self, density: LogDensity, start: State, rng: np.random.Generator, reach: float = 1.0
    ) -> tuple[State, Move]:
        angle = reach * rng.uniform(*ANGLES) / self.steps
        energy = (first := Phase(start, rng.standard_normal(start.z.size))).energy
        for phase in trajectory(density, first, angle, self.steps):
            if not np.isfinite(error := phase.energy - energy):
                return start, Move(start.z, energy, np.inf, angle)
        if np.log(rng.random()) < -error:
            return phase.state, Move(phase.state.z, energy + error, error, angle)
        return start, Move(start.z, energy, error, angle)
