"""PyMC variables for layers whose vertical velocity a sonic log constrains. `logs` describes the model."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesaniso.parameters.variables import parameter
from bayesaniso.problems.layered.logs import ETA_SIGMA, Logged
from bayesaniso.problems.layered.spec import LayeredSpec
from bayesaniso.spec.picks import Array


def logged_velocity(spec: LayeredSpec, logged: Logged, positions: Array, named: str) -> Any:
    """Add the velocity (km/s): under the log's prior where that covers a layer, and elsewhere under its own."""
    drift, scatter = (parameter(spec, name) for name in ("sonic_drift", "sonic_scatter"))
    centre, sigma = _moments(logged, drift, scatter)
    sigma = pt.sqrt(sigma**2 + (ETA_SIGMA * logged.bias[0]) ** 2) if logged.bias is not None else sigma
    inside, outside = np.flatnonzero(logged.covered), np.flatnonzero(~logged.covered)
    velocity = pt.exp(pm.Normal(f"{named}_logged", centre[inside], sigma[inside], shape=inside.size))
    if outside.size:
        part = _of_layers(spec, logged.name, outside)
        own = parameter(part, logged.name, positions=positions[outside], named=f"{named}_unlogged")
        velocity = pt.concatenate([velocity, own])[np.argsort(np.append(inside, outside))]
    return pm.Deterministic(named, velocity, dims="layer")


def _of_layers(spec: LayeredSpec, name: str, layers: np.ndarray) -> LayeredSpec:
    """The spec with one parameter on only some layers, which become a dimension of the current model."""
    part, dim, elements = copy(spec), "unlogged_layer", [spec.elements(name)[layer] for layer in layers]
    part.coords = spec.coords | {dim: spec.coords["layer"][layers]}
    part.quantities = spec.quantities | {name: replace(spec.quantities[name], dim=dim)}
    part.priors = spec.priors | {name: elements[0] if all(e == elements[0] for e in elements) else elements}
    pm.modelcontext(None).add_coord(dim, part.coords[dim])
    return part


def thomsen_from_log(spec: LayeredSpec, earth: dict[str, Any]) -> None:
    """Add `vp0` and `delta` of the rocks that the ellipses stand for, if a log gives them."""
    if not (logged := spec.logged) or logged.bias is None:
        return
    model, (down, across) = pm.modelcontext(None), logged.bias
    centre, sigma = _moments(logged, model["sonic_drift"], model["sonic_scatter"])
    vertical, horizontal = (pt.log(speed) for speed in spec.medium.ellipse(earth))
    # log(1 + 2 eta) / 2 given the ellipse. Sampled directly, it would make a funnel with the scatter.
    variance = sigma**2 + (ETA_SIGMA * down) ** 2
    spread = ETA_SIGMA * sigma / pt.sqrt(variance) * pm.Normal("eta_departure", dims="layer")
    anellipticity = (down * ETA_SIGMA**2 * (centre - vertical) / variance + spread) * ~spec.having("isotropic")
    vp0, along = vertical + down * anellipticity, horizontal + across * anellipticity
    twice_epsilon = pt.expm1(2 * (along - vp0))
    # The NMO velocity about the horizontal feels vs0, unlike that about the vertical. It is taken as half of vp0.
    shear = 1 + down / np.maximum(down + across, 1e-12) / 3
    delta = twice_epsilon / 2 + pt.expm1(-2 * anellipticity) * (1 + shear * twice_epsilon) / 2
    pm.Deterministic("vp0", pt.exp(vp0), dims="layer")
    pm.Deterministic("delta", delta, dims="layer")


def _moments(logged: Logged, drift: Any, scatter: Any) -> tuple[Any, Any]:
    """Of the logarithm of each layer's true vertical velocity."""
    covered = logged.covered.astype(float)
    return np.log(logged.velocity) - covered * drift, pt.sqrt(covered * scatter**2 + logged.sigma**2)
