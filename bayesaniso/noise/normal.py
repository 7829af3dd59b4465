"""Normal errors."""

from typing import Any

import numpy as np

from bayesaniso.noise.base import Array, Noise


class Normal(Noise):
    name = "normal"
    degrees_of_freedom = None

    def family(self) -> tuple[Any, dict[str, float]]:
        from pymc import Normal

        return Normal, {}

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.standard_normal(shape)

    def misfit(self, scaled: Array) -> float:
        return float(np.sum(scaled**2) / 2)

    def weights(self, scaled: Array) -> Array:
        return np.ones_like(scaled)
