"""The likelihood of rows with correlated errors, as a PyMC variable."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesaniso.noise.base import Array, Noise
from bayesaniso.noise.covariance import Covariance
from bayesaniso.ops.decorrelation import Whiten


class Correlated(NamedTuple):
    """What the inference needs beyond the decorrelated residuals, which share the scale of the white errors.

    Attributes:
        residual: Data minus prediction, as they are.
        pointwise: Each row's log-density given all the others, for leave-one-out (Bürkner, Gabry and Vehtari, 2021).
    """

    covariance: Covariance
    residual: Any
    pointwise: Any


def observe(
    noise: Noise, covariance: Covariance, name: str, predicted: Any, scale: Any, measured: Array
) -> tuple[Any, Correlated]:
    """Add the likelihood to the current model, and return the decorrelated residuals, which `noise` describes.

    `scale` is that of the white errors. The others keep their proportion to it, so its uncertainty widens them all.
    """
    data, (family, shape) = pm.Data(f"measured_{name}", measured, dims="row"), noise.family()
    inputs, white = [pytensor.shared(array, borrow=True) for array in covariance.op_inputs()], covariance.white
    constant = np.log(white).sum() - covariance.log_determinant / 2

    def logp(value: Any, mu: Any, sigma: Any) -> Any:
        decorrelated = white * Whiten()((value - mu).ravel(), *inputs)
        return pm.logp(family.dist(mu=-decorrelated, sigma=sigma.ravel(), **shape), 0.0).sum() + constant

    def random(mu: Array, sigma: Array, rng: np.random.Generator, size: Any = None) -> Array:
        whole = (*(mu.shape[:-1] if size is None else size), white.size)
        errors = covariance.colour(noise.draw(rng, whole).reshape(-1, white.size).T).T
        return mu + sigma / white * np.reshape(errors, whole)

    scale = scale + np.zeros(white.size)
    options = {"logp": logp, "random": random, "signature": "(n),(n)->(n)", "dims": "row"}
    pm.CustomDist(name, predicted, scale, observed=data, **options)
    whitened = Whiten()((residual := data - predicted), *inputs)
    miss = pt.grad(None, residual, known_grads={whitened: whitened}) / covariance.precision
    pointwise = pm.logp(family.dist(mu=-miss, sigma=scale / white / np.sqrt(covariance.precision), **shape), 0.0)
    # A wild pick's variance was fitted to its own miss, so it must pay the prior odds of being wild.
    odds = np.log(np.where(covariance.wild > 0, covariance.structure.wild_share, 1.0))
    return white * whitened, Correlated(covariance, residual, pointwise + odds)
