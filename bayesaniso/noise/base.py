"""The contract of a noise model. PyMC is imported only once a model is built, so that `check` stays quick."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from bayesaniso.errors import InputError
from bayesaniso.parameters.priors import log_normal
from bayesaniso.parameters.quantity import Quantity

if TYPE_CHECKING:
    from bayesaniso.spec.base import Spec

Array = NDArray[np.float64]


class Noise(ABC):
    """The distribution of a measurement's error. `scaled` stands for residuals over their scales."""

    name: ClassVar[str]
    discounts_outliers: ClassVar[bool] = False
    information = 1.0  # Fisher's, of a location at unit scale

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From a model file's `[noise]` table."""
        return cls()

    @abstractmethod
    def family(self) -> tuple[Any, dict[str, float]]:
        """The PyMC distribution, which takes `mu` and `sigma`, and its other arguments."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Errors of unit scale."""

    @abstractmethod
    def misfit(self, scaled: Array) -> float:
        """Minus the log-likelihood, up to a constant."""

    @abstractmethod
    def weights(self, scaled: Array) -> Array:
        """The weights under which least squares has the gradient of `misfit`."""

    def draw_vectors(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        """Errors (row, component) whose projection on any direction has this distribution."""
        return self.draw(rng, shape)

    def rough_variance(self, squares: Array) -> float:
        """The squared scale that some squared residuals suggest, even far from the fit."""
        return float(np.mean(squares))

    @property
    def degrees_of_freedom(self) -> float | None:
        """As a Student-t, or None for its Normal limit: kernels that integrate over latent variables know no other."""
        raise InputError(f"{self.name} noise does not suit waves", "Use normal or student-t", where="key noise.family")

    def declare(self, spec: "Spec", sigma_given: bool, typical: float, units: str) -> None:
        """Add `noise_scale`, the factor on stated errors, or else `noise_sigma`; `typical` is a guess in `units`."""
        noise = Quantity("factor on the stated errors", above=0, nuisance=True, scale=True)
        if sigma_given:
            spec.declare("noise_scale", noise, log_normal(1, 0.7))
        else:
            noise = replace(noise, meaning="size of the errors", units=units)
            spec.declare("noise_sigma", noise, log_normal(spec.shown(typical, units), 1.5))

    def scale(self, spec: "Spec", stated: Any) -> Any:
        """Add the noise's size to the current model, and return each row's scale, given its `stated` error."""
        from bayesaniso.parameters.variables import parameter

        is_factor = "noise_scale" in spec.priors
        return stated * parameter(spec, "noise_scale") if is_factor else parameter(spec, "noise_sigma")

    def observe(self, name: str, predicted: Any, scale: Any, measured: Array, slant: Any = None) -> Any:
        """Add the likelihood, one term a row, to the current model, and return the residuals.

        `slant` is for errors in variables: the factor by which a misfit along the measurement exceeds the shortest one.
        The likelihood is that of the shortest misfit, since a density along the measurement would bias the slope.
        """
        import pymc as pm

        data, (family, shape) = pm.Data(f"measured_{name}", measured, dims="row"), self.family()
        if slant is None:
            family(name, mu=predicted, sigma=scale, **shape, observed=data, dims="row")
            return data - predicted

        def along(mu: Any, sigma: Any, slant: Any, size: Any) -> Any:
            return family.dist(mu=mu, sigma=sigma * slant, **shape, size=size)

        def shortest(value: Any, mu: Any, sigma: Any, slant: Any) -> Any:
            # Not written as the density of (value - mu) / slant about zero: PyTensor 2 rewrites that for ever.
            return pm.logp(family.dist(mu=mu, sigma=sigma * slant, **shape), value) + pm.math.log(slant)

        pm.CustomDist(name, predicted, scale, slant, dist=along, logp=shortest, observed=data, dims="row")
        return (data - predicted) / slant

    def __str__(self) -> str:
        return self.name
