"""From priors as plain values to PyMC variables, in km, s and degrees."""

import re
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesaniso.io.display import user_unit
from bayesaniso.spec.base import Spec
from bayesaniso.spec.priors import Distribution, is_correlated, is_fixed


def parameter(spec: Spec, name: str, *, positions: Any = None, named: str | None = None) -> TensorVariable:
    """Add a declared parameter to the current model, and return it in the posterior's units.

    A prior is stated in the user's units. Where those differ, the free variable carries them in its name
    (`v_vertical_m_s`) and `name` is a Deterministic. `positions` (km) place the elements of a correlated prior.
    `named` replaces the name in the model, for a parameter that is reported only after some folding.
    """
    prior, quantity, named = spec.priors[name], spec.quantities[name], named or name
    unit, size = user_unit(quantity.units, spec.units)
    shape = (len(spec.coords[quantity.dim]),) if quantity.dim else ()
    free = named + "_" + (re.sub(r"\W+", "_", unit) if size != 1 else "free")
    if is_fixed(prior):
        value = pt.as_tensor(np.broadcast_to(np.array(prior, float), shape).copy())
    elif isinstance(prior, list):
        value = pt.stack([element(f"{free}_{number}", entry) for number, entry in enumerate(prior, 1)])
    elif is_correlated(prior):
        value = _correlated(spec, name, positions)
    elif isinstance(prior, Distribution) and size == 1 and prior.shift == 0:
        return element(named, prior, shape=shape, dims=quantity.dim)
    else:
        value = element(free, prior, shape=shape, dims=quantity.dim)
    return pm.Deterministic(named, value * size, dims=quantity.dim)


def noise(spec: Spec, stated: Any) -> TensorVariable:
    """The noise's scale: the `stated` errors times an estimated factor, or else an estimate outright."""
    return stated * parameter(spec, "noise_scale") if "noise_scale" in spec.priors else parameter(spec, "noise_sigma")


def observe(spec: Spec, name: str, predicted: Any, scale: Any, measured: Any, slant: Any = None) -> TensorVariable:
    """Add the likelihood of one measurement a row, and return the residuals.

    `slant` is for errors in variables: the factor by which a misfit along the measurement exceeds the shortest one.
    The likelihood is that of the shortest misfit, since a density along the measurement would bias the slope.
    """
    data, noise = pm.Data(f"measured_{name}", measured, dims="row"), spec.file.noise
    family, shape = (pm.StudentT, {"nu": noise.nu}) if noise.family == "student-t" else (pm.Normal, {})
    if slant is None:
        family(name, mu=predicted, sigma=scale, **shape, observed=data, dims="row")
        return data - predicted

    def along(mu: Any, sigma: Any, slant: Any, size: Any) -> Any:
        return family.dist(mu=mu, sigma=sigma * slant, **shape, size=size)

    def shortest(value: Any, mu: Any, sigma: Any, slant: Any) -> Any:
        # Not written as the density of (value - mu) / slant about zero: PyTensor 2 rewrites that for ever.
        return pm.logp(family.dist(mu=mu, sigma=sigma * slant, **shape), value) + pt.log(slant)

    pm.CustomDist(name, predicted, scale, slant, dist=along, logp=shortest, observed=data, dims="row")
    return (data - predicted) / slant


def element(name: str, prior: float | Distribution, **layout: Any) -> TensorVariable:
    """One number or one distribution as a variable, in the prior's own units."""
    if not isinstance(prior, Distribution):
        return pt.as_tensor(np.float64(prior))
    arguments = {key: np.array(value, float) for key, value in prior.arguments.items()}
    variable = getattr(pm, prior.name)(name, **arguments, **layout)
    return variable + prior.shift if prior.shift else variable


def _correlated(spec: Spec, name: str, positions: Any) -> TensorVariable:
    """A profile whose logarithm has an exponential correlation about a level common to all its elements."""
    prior: Any = spec.priors[name]
    level = pm.Normal(f"{name}_log_level", np.log(prior.arguments["median"]), prior.arguments["sigma"])
    spread, length = parameter(spec, f"{name}_spread"), parameter(spec, f"{name}_length")
    # The first gap is endless, since the first element has no neighbour to follow.
    memory = pt.concatenate([np.zeros(1), pt.exp(-np.diff(positions) / length)])
    options = {"logp": _markov_logp, "random": _markov_draw, "signature": "(),(),(n)->(n)"}
    profile = pm.CustomDist(
        f"{name}_log", level, spread, memory, support_point=_markov_mean, dims=spec.quantities[name].dim, **options
    )
    return pt.exp(profile) + prior.shift


def _markov_logp(value: Any, level: Any, spread: Any, memory: Any) -> TensorVariable:
    departure = value - level[..., None]
    previous = pt.concatenate([departure[..., :1], departure[..., :-1]], axis=-1)
    variance = spread[..., None] ** 2 * (1 - memory**2)
    return -0.5 * ((departure - memory * previous) ** 2 / variance + pt.log(2 * np.pi * variance)).sum(-1)


def _markov_draw(level: Any, spread: Any, memory: Any, rng: np.random.Generator, size: Any = None) -> np.ndarray:
    shape = (*(np.shape(level) if size is None else size), memory.shape[-1])
    departure = rng.standard_normal(shape) * np.sqrt(1 - memory**2)
    for i in range(1, shape[-1]):
        departure[..., i] += memory[..., i] * departure[..., i - 1]
    return np.asarray(level)[..., None] + np.asarray(spread)[..., None] * departure


def _markov_mean(variable: Any, size: Any, level: Any, spread: Any, memory: Any) -> TensorVariable:
    return level[..., None] + pt.zeros_like(memory)
