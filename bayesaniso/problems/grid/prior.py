"""The prior of a field on a grid: log-normal about a common level, with exponential correlations along z and along x.

Such a field is Markov along both axes, so its precision is as sparse as the rays' own. Under a ground the field is
smoother, and has a trend with depth: diving rays would run along any thin fast streak that the prior allowed.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import sparse
from scipy.signal import lfilter

from bayesaniso.inference.density import Array, Density
from bayesaniso.io.display import user_unit
from bayesaniso.parameters.priors import is_fixed
from bayesaniso.parameters.variables import parameter
from bayesaniso.problems.grid.ground import trend_shape
from bayesaniso.problems.grid.spec import GridSpec


def field(spec: GridSpec, name: str) -> TensorVariable:
    """Add a field to the current model, and return it in the posterior's units, shaped (z, x)."""
    prior: Any = spec.priors[name]
    size = user_unit(spec.quantities[name].units, spec.units)[1]
    if is_fixed(prior):
        return pm.Deterministic(name, pt.as_tensor(size * np.resize(prior, spec.shape)), dims=("z", "x"))
    level = pm.Normal(f"{name}_log_level", np.log(size * prior.arguments["median"]), prior.arguments["sigma"])
    if f"{name}_trend" in spec.priors:
        level = level + parameter(spec, f"{name}_trend") * trend_shape(spec)
    memories = (pt.exp(-spec.size / parameter(spec, f"{name}_length_{axis}")) for axis in "zx")
    arguments = (level + np.zeros(spec.shape), parameter(spec, f"{name}_spread"), *memories)
    smooth = spec.ground is not None
    options = {
        "logp": partial(_logp, smooth=smooth, shape=spec.shape),
        "random": partial(_draw, smooth=smooth),
        "support_point": _mean,
        "signature": "(m,n),(),(),()->(m,n)",
    }
    return pm.Deterministic(
        name, pt.exp(pm.CustomDist(f"{name}_log", *arguments, dims=("z", "x"), **options)), dims=("z", "x")
    )


def prior_root(spec: GridSpec, name: str, values: Mapping[str, Any]) -> sparse.sparray:
    """R, with R'R the precision of the field's level, its trend if that is free, and the logarithm of its cells."""
    prior: Any = spec.priors[name]
    lengths = (float(values[f"{name}_length_{axis}"]) for axis in "zx")
    cells = sparse.kron(
        *(
            _innovations(n, np.exp(-spec.size / length), spec.ground is not None)
            for n, length in zip(spec.shape, lengths, strict=True)
        ),
        format="csr",
    )
    cells /= float(values[f"{name}_spread"])
    sigmas, means = [prior.arguments["sigma"]], [cells.sum(1)]
    if leading(spec, name) > 1:
        trend: Any = spec.priors[f"{name}_trend"]
        sigmas.append(trend.arguments["sigma"])
        means.append(cells @ trend_shape(spec).ravel())
    own = sparse.diags_array(1 / np.array(sigmas))
    return sparse.block_array([[own, None], [sparse.csr_array(-np.transpose(means)), cells]])


def featureless(spec: GridSpec, density: Density) -> Array:
    """The point at which each field is uniform but for its trend, and all else is typical of its prior."""
    parts = {name: np.full(part.shape, np.mean(part)) for name, part in density.split(density.centre).items()}
    for name in spec.fields:
        if f"{name}_trend" in spec.priors:
            trend: Any = parts.get(f"{name}_trend", spec.priors[f"{name}_trend"])
            parts[f"{name}_log"] = parts[f"{name}_log_level"] + trend * trend_shape(spec)
    return np.concatenate([part.ravel() for part in parts.values()])


def leading(spec: GridSpec, name: str) -> int:
    """How many of a field's coordinates come before its cells."""
    return 1 + (not is_fixed(spec.priors.get(f"{name}_trend", 0.0)))


def _recurrence(memory: Any, smooth: bool) -> tuple[Any, Any, Any, Any]:
    """For a chain of unit variance: the correlation of neighbours; the weights of the last two values in the next; and
    the sd of what is new in it. A `smooth` chain is a plain one filtered again, and so like Matérn's of order 3/2."""
    if not smooth:
        return memory, memory, 0.0, (1 - memory**2) ** 0.5
    near = 2 * memory / (1 + memory**2)
    return near, 2 * memory, -(memory**2), ((1 - near**2) * (1 - memory**4)) ** 0.5


def _innovations(count: int, memory: float, smooth: bool) -> sparse.sparray:
    """The matrix that turns such a chain into independent standard normals."""
    near, last, before, fresh = _recurrence(memory, smooth)
    rows = np.tile(np.array([1, -last, -before]) / fresh, (count + 1, 1))  # the weights of a value and the last two
    rows[0], rows[1] = [1, 0, 0], np.array([1, -near, 0]) / np.sqrt(1 - near**2)
    lags = np.arange(min(2 + smooth, count))
    return sparse.diags_array([rows[lag:count, lag] for lag in lags], offsets=-lags)


def _logp(
    value: Any, level: Any, spread: Any, memory_z: Any, memory_x: Any, *, smooth: bool, shape: tuple
) -> TensorVariable:
    white, log_gain = (value - level) / spread, 0.0
    for memory, count in zip((memory_z, memory_x), shape, strict=True):
        near, last, before, fresh = _recurrence(memory, smooth)
        rest = white[2:] - last * white[1:-1] - (before * white[:-2] if smooth else 0)
        second = (white[1:2] - near * white[:-1][:1]) / pt.sqrt(1 - near**2)
        white = pt.concatenate([white[:1], second, rest / fresh]).T
        log_gain -= (
            np.prod(shape) // count * (min(count - 1, 1) * pt.log(1 - near**2) / 2 + max(count - 2, 0) * pt.log(fresh))
        )
    return log_gain - pt.sum(white**2) / 2 - np.prod(shape) * pt.log(spread * np.sqrt(2 * np.pi))


def _draw(
    level: Any, spread: Any, memory_z: Any, memory_x: Any, rng: np.random.Generator, size: Any = None, *, smooth: bool
) -> Any:
    values = rng.standard_normal(level.shape)
    for memory in (float(memory_z), float(memory_x)):
        near, last, before, fresh = _recurrence(memory, smooth)
        values[1:2] = np.sqrt(1 - near**2) * values[1:2] + (near - last) * values[:1]
        values[2:] *= fresh
        values = lfilter([1], [1, -last, -before], values, axis=0).T
    return level + spread * values


def _mean(variable: Any, size: Any, level: Any, *others: Any) -> TensorVariable:
    return level
