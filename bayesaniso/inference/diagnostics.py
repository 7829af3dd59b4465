"""Convergence diagnostics of draws shaped (chain, draw, ...). No PyMC here."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MAX_R_HAT, MIN_ESS, MAX_DIVERGENT = 1.01, 400, 0.005
_MANY = 50  # among more values than this, the worst in a hundred may miss by chance alone


def unwrapped(draws: Array, period: float | None) -> Array:
    """Angles moved by whole periods to lie round their circular mean, which lies in [0, period)."""
    if not period:
        return draws
    mean = np.angle(np.exp(2j * np.pi * draws / period).mean((0, 1))) * period / (2 * np.pi) % period
    return mean + (draws - mean + period / 2) % period - period / 2


def varies(draws: Array) -> NDArray[np.bool_]:
    """Which values are not constant, to rounding."""
    return np.ptp(draws, axis=(0, 1)) > 1e-11 * np.maximum(np.abs(draws).max((0, 1)), 1e-3)


def diagnose(draws: Array, statistic: str) -> Array:
    """`r_hat`, `ess_bulk` or `ess_tail` for each value; NaN for constants, or with too few chains or draws."""
    from arviz_stats.base import array_stats

    flat = draws.reshape(*draws.shape[:2], -1)
    result, moving = np.full(flat.shape[2], np.nan), varies(flat)
    if moving.any() and draws.shape[1] >= 4 and (draws.shape[0] > 1 or statistic != "r_hat"):
        series = np.moveaxis(flat[..., moving], 2, 0)
        with np.errstate(all="ignore"):
            if statistic == "r_hat":
                result[moving] = array_stats.rhat(series)
            else:
                options = {"method": "tail", "prob": (0.05, 0.95)} if statistic == "ess_tail" else {}
                result[moving] = array_stats.ess(series, **options)
    return result.reshape(draws.shape[2:])


@dataclass(frozen=True)
class Convergence:
    """The worst R-hat and bulk ESS, each with its variable, and the share of divergent draws."""

    r_hat: tuple[float, str]
    ess: tuple[float, str]
    divergent: float

    @classmethod
    def of(cls, values: Mapping[str, Array], periods: Mapping[str, float], diverging: NDArray) -> "Convergence":
        r_hats, sizes = [], []
        for name, draws in values.items():
            moving = unwrapped(draws, periods.get(name)).reshape(*draws.shape[:2], -1)
            if (moving := moving[..., varies(moving)]).size:
                level = 0.01 if moving.shape[2] > _MANY else 0.0
                r_hat, ess = (diagnose(moving, statistic) for statistic in ("r_hat", "ess_bulk"))
                r_hats.append((float(np.quantile(np.nan_to_num(r_hat, nan=99, posinf=99), 1 - level)), name))
                sizes.append((float(np.quantile(np.nan_to_num(ess), level)), name))
        stuck = "every parameter"
        return cls(max(r_hats, default=(99.0, stuck)), min(sizes, default=(0.0, stuck)), float(np.mean(diverging)))

    @property
    def faults(self) -> list[str]:
        """What keeps the draws from counting as converged."""
        r_hat = f"is {self.r_hat[0]:.3f} for {self.r_hat[1]}" if self.r_hat[0] < 99 else "needs two moving chains"
        checks = {
            f"R-hat {r_hat} (at most {MAX_R_HAT} is needed)": self.r_hat[0] <= MAX_R_HAT,
            f"{self.ess[1]} has {self.ess[0]:.0f} effective draws ({MIN_ESS} are needed)": self.ess[0] >= MIN_ESS,
            f"{self.divergent:.1%} of the draws diverged (at most {MAX_DIVERGENT:.1%} may)": (
                self.divergent <= MAX_DIVERGENT
            ),
        }
        return [fault for fault, passed in checks.items() if not passed]
