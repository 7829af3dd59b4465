"""The bias of a lateral factor when the anisotropy itself varies laterally: Model 3 of Grechka, Tsvankin and Contreras.

No kernel holds such an earth, so the times come from parabolic rays bent here.
"""

import numpy as np
import pandas as pd

import bayesaniso as ba
from bayesaniso.elasticity.tti import tti_velocity

NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)


def time_along(place: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The time (s) to cover the vectors `step` in the rock at `place` (km)."""
    x, y = place[..., 0], place[..., 1]
    sine, length = 0.5 + 0.125 * (x - y), np.linalg.norm(step, axis=-1)
    ray = np.arccos(abs(-sine * step[..., 1] + np.sqrt(1 - sine**2) * step[..., 2]) / length)
    rock = {"vp0": 2.0, "vs0": 1.0, "epsilon": 0.25, "delta": 0.15 * (1 + 0.2 * y), "gamma": 0.0}

    def slowness(phase: np.ndarray) -> np.ndarray:
        normal = np.stack([np.sin(phase), 0 * phase, np.cos(phase)], axis=-1)
        return np.cos(phase - ray) / tti_velocity(rock, 0.0, 0.0, normal, "P")

    phase = ray
    for _ in range(3):  # the ray's slowness is the greatest over all plane waves
        before, here, after = (slowness(phase + h) for h in (-1e-3, 0, 1e-3))
        phase = phase - 5e-4 * (after - before) / (after - 2 * here + before)
    return length * slowness(phase) / (1 + 0.1 * x + 0.03 * y + 0.01 * x**2)


def traveltimes(source: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    chord, s = (receiver - source)[:, None], (NODES[:, None] + 1) / 2
    across = np.linalg.svd(chord)[2][:, 1:].swapaxes(0, 1)[:, :, None]

    def time(sag: np.ndarray) -> np.ndarray:
        return time_along(source[:, None] + s * chord + 4 * s * (1 - s) * sag, chord + (4 - 8 * s) * sag) @ WEIGHTS / 2

    sag = 0 * chord
    for way in (*across, *across):
        before, here, after = (time(sag + h * way) for h in (-1e-3, 0, 1e-3))
        sag = sag - way * (5e-4 * (after - before) / (after - 2 * here + before))[:, None, None]
    return time(sag)


if __name__ == "__main__":
    grids = np.meshgrid(np.linspace(0.2, 0.8, 4), np.radians(np.arange(0, 360, 30)), [0.74, 0.84, 0.94])
    offset, azimuth, depth = (grid.ravel() for grid in grids)
    source = np.column_stack([offset * np.cos(azimuth), offset * np.sin(azimuth), 0 * depth])
    receiver = np.outer(depth, [0, 0, 1])
    columns = [f"{side}_{axis} (km)" for side in ("source", "receiver") for axis in "xyz"]
    picks = pd.DataFrame(np.hstack([source, receiver]), columns=columns)
    picks["time (s)"] = traveltimes(source, receiver) + np.random.default_rng(0).normal(0, 2e-4, depth.size)
    picks["sigma_time (s)"] = 2e-4
    result = ba.Layered(picks, noise={"errors": "independent"}, medium="tti", interfaces=[], lateral_order=2).fit(
        seed=1, quiet=True
    )
    print(result.summary().filter(regex="^(?!cij)", axis=0)[["mean", "sd"]].round(4))
    print(*(f"{question} {answer}" for question, answer in result.verdict().items()), sep="\n")
