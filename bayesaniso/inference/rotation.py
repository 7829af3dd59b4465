"""Hamiltonian Monte Carlo for a density that is close to a standard normal in thousands of dimensions.

Under a standard normal, position and momentum rotate into each other, and that is solved exactly. Only the departure
from it is integrated in steps (split HMC: Shahbaba, Lan, Johnson and Neal). So a quarter turn, which gives a nearly
independent draw, takes a gradient or two where NUTS takes some thirty. The accept step makes the chains exact.
"""

from typing import NamedTuple

import numpy as np

from bayesaniso import parallel
from bayesaniso.inference.density import Array
from bayesaniso.inference.nuts import Chain, Halt, LogDensity
from bayesaniso.inference.progress import Progress

_STEPS = (1, 2, 3, 4, 6, 9, 14, 20, 30, 45, 64)  # in a turn; a chain tunes itself by trying each in order
_TRIALS, _ACCEPTANCE = 12, 0.8
_DIVERGENT = 1000  # error in the energy, as for NUTS


class _State(NamedTuple):
    z: Array
    height: float
    gradient: Array


def rotate_chains(
    density: LogDensity, starts: Array, draws: int, rng: np.random.Generator, halt: Halt, progress: Progress
) -> list[Chain]:
    """Each chain's positions z and statistics after tuning. They do not depend on the number of cores."""
    seeded = list(zip(starts, rng.spawn(len(starts)), strict=True))
    return parallel.each(
        lambda start: _chain(density, *start, draws, halt, progress), seeded, interrupt=halt.interrupt, threads=True
    )


def _chain(
    density: LogDensity, z: Array, rng: np.random.Generator, draws: int, halt: Halt, progress: Progress
) -> Chain:
    kept: list[tuple[Array, float]] = []
    steps = _STEPS[0]
    with halt.on_interrupt():
        state = _State(z, *density(z))
        for steps in _STEPS:
            errors: list[float] = []
            while len(errors) < _TRIALS and not halt.is_due():
                state, error = _transition(density, state, steps, rng)
                errors.append(error)
            # Errors of either sign count: far from the bulk the energy only falls, and every move is accepted.
            if not errors or np.mean(np.exp(-np.abs(errors) / 2)) > _ACCEPTANCE:
                break
        while len(kept) < draws and not halt.is_due():
            state, error = _transition(density, state, steps, rng)
            kept.append((state.z, error))
            progress.advance()
    positions, energy_errors = (np.array([draw[part] for draw in kept]) for part in (0, 1))
    return {
        "z": positions.reshape(len(kept), z.size),
        "acceptance_rate": np.exp(-np.maximum(energy_errors, 0)),
        "diverging": energy_errors > _DIVERGENT,
        "n_steps": np.full(len(kept), steps),
    }


def _transition(density: LogDensity, start: _State, steps: int, rng: np.random.Generator) -> tuple[_State, float]:
    """The next state, and the error in the energy of the move that was proposed."""
    angle, momentum = rng.uniform(1.4, 1.9) / steps, rng.standard_normal(start.z.size)
    state, energy = start, momentum @ momentum / 2 - start.height
    for _ in range(steps):
        momentum = momentum + angle / 2 * (state.gradient + state.z)
        z, momentum = (
            np.cos(angle) * state.z + np.sin(angle) * momentum,
            np.cos(angle) * momentum - np.sin(angle) * state.z,
        )
        state = _State(z, *density(z))
        if not np.isfinite(state.height):
            return start, np.inf
        momentum = momentum + angle / 2 * (state.gradient + state.z)
    error = float(np.nan_to_num(momentum @ momentum / 2 - state.height - energy, nan=np.inf))
    return state if np.log(rng.random()) < -error else start, error
