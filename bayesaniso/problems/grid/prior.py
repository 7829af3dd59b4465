"""The prior of a field on a grid: log-normal about a common level, with exponential correlations along z and along x.

Such a field is Markov along both axes, so its precision is as sparse as the rays' own.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import sparse
from scipy.signal import lfilter

from bayesaniso.io.display import user_unit
from bayesaniso.parameters.priors import is_fixed
from bayesaniso.parameters.variables import parameter
from bayesaniso.problems.grid.spec import GridSpec


def field(spec: GridSpec, name: str) -> TensorVariable:
    """Add a field to the current model, and return it in the posterior's units, shaped (z, x)."""
    prior: Any = spec.priors[name]
    size = user_unit(spec.quantities[name].units, spec.units)[1]
    if is_fixed(prior):
        return pm.Deterministic(name, pt.as_tensor(size * np.resize(prior, spec.shape)), dims=("z", "x"))
    level = pm.Normal(f"{name}_log_level", np.log(size * prior.arguments["median"]), prior.arguments["sigma"])
    memories = (pt.exp(-spec.size / parameter(spec, f"{name}_length_{axis}")) for axis in "zx")
    arguments = (level + np.zeros(spec.shape), parameter(spec, f"{name}_spread"), *memories)
    options = {"logp": _logp, "random": _draw, "support_point": _mean, "signature": "(m,n),(),(),()->(m,n)"}
    return pm.Deterministic(
        name, pt.exp(pm.CustomDist(f"{name}_log", *arguments, dims=("z", "x"), **options)), dims=("z", "x")
    )


def prior_root(spec: GridSpec, name: str, values: Mapping[str, Any]) -> sparse.sparray:
    """R, with R'R the precision of the field's level followed by the logarithm of its cells."""
    prior: Any = spec.priors[name]
    lengths = (float(values[f"{name}_length_{axis}"]) for axis in "zx")
    cells = sparse.kron(
        *(_innovations(n, np.exp(-spec.size / length)) for n, length in zip(spec.shape, lengths, strict=True)),
        format="csr",
    )
    cells /= float(values[f"{name}_spread"])
    level = sparse.csr_array([[1 / prior.arguments["sigma"]]])
    return sparse.block_array([[level, None], [sparse.csr_array(-cells.sum(1).reshape(-1, 1)), cells]])


def _innovations(count: int, memory: float) -> sparse.sparray:
    """The matrix that turns a Markov chain of unit variance into independent standard normals."""
    gain = 1 / np.sqrt(1 - memory**2)
    return sparse.diags_array(np.append(1, np.full(count - 1, gain))) - memory * gain * sparse.eye_array(count, k=-1)


def _logp(value: Any, level: Any, spread: Any, memory_z: Any, memory_x: Any) -> TensorVariable:
    white, log_gain = (value - level) / spread, 0.0
    for memory in (memory_z, memory_x):
        gain = 1 / pt.sqrt(1 - memory**2)
        white = pt.concatenate([white[:1], (white[1:] - memory * white[:-1]) * gain]).T
        log_gain += white.shape[0] * (white.shape[1] - 1) * pt.log(gain)
    return log_gain - pt.sum(white**2) / 2 - white.size * pt.log(spread * np.sqrt(2 * np.pi))


def _draw(level: Any, spread: Any, memory_z: Any, memory_x: Any, rng: np.random.Generator, size: Any = None) -> Any:
    values = rng.standard_normal(level.shape)
    for memory in (float(memory_z), float(memory_x)):
        values[1:] *= np.sqrt(1 - memory**2)
        values = lfilter([1], [1, -memory], values, axis=0).T
    return level + spread * values


def _mean(variable: Any, size: Any, level: Any, *others: Any) -> TensorVariable:
    return level
