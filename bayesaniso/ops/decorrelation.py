"""Residuals with correlated errors turned into independent ones, in time linear in their number.

The covariance is S + U U'. S is white noise plus a Markov process along each gather, which a Kalman filter L whitens
exactly. What is left, I + L U U' L', differs from the identity along a few orthonormal vectors, and is shrunk there.
Arrays of residuals are (row, column); `order` runs through the rows gather by gather, and the filter's other arrays
follow that order.
"""

import numpy as np
from numpy.typing import NDArray

from bayesaniso.ops.base import INDICES, MATRIX, VECTOR, KernelOp
from bayesaniso.runtime.jit import compiled

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

MEMORY, GAIN, WEIGHT = range(3)  # the rows of a filter. WEIGHT is one over the innovation's standard deviation


@compiled()
def kalman(own: Array, shared: float, order: Indices, memory: Array) -> tuple[Array, Array]:
    """The filter for each row's `own` variance and a `shared` Markov one, and the diagonal of S's inverse."""
    steps, precision, variance, later = np.empty((3, order.size)), np.empty(order.size), 0.0, 0.0
    for i in range(order.size):
        variance = memory[i] ** 2 * variance + (1 - memory[i] ** 2) * shared
        total = variance + own[order[i]]
        steps[MEMORY, i], steps[GAIN, i], steps[WEIGHT, i] = memory[i], variance / total, total**-0.5
        variance *= own[order[i]] / total
    for i in range(order.size - 1, -1, -1):
        precision[order[i]] = steps[WEIGHT, i] ** 2 + steps[GAIN, i] ** 2 * later
        later = memory[i] ** 2 * (steps[WEIGHT, i] ** 2 + (1 - steps[GAIN, i]) ** 2 * later)
    return steps, precision


@compiled()
def filtered(values: Array, order: Indices, steps: Array) -> Array:
    """L times the values: their standardised innovations."""
    result, state = np.empty_like(values), np.zeros(values.shape[1])
    for i in range(order.size):
        row, memory, gain, weight = order[i], steps[MEMORY, i], steps[GAIN, i], steps[WEIGHT, i]
        for j in range(state.size):
            innovation = values[row, j] - memory * state[j]
            state[j] = memory * state[j] + gain * innovation
            result[row, j] = weight * innovation
    return result


@compiled()
def filtered_back(values: Array, order: Indices, steps: Array) -> Array:
    """L's transpose times the values."""
    result, state = np.empty_like(values), np.zeros(values.shape[1])
    for i in range(order.size - 1, -1, -1):
        row, memory, gain, weight = order[i], steps[MEMORY, i], steps[GAIN, i], steps[WEIGHT, i]
        for j in range(state.size):
            result[row, j] = weight * values[row, j] + gain * state[j]
            state[j] = memory * (state[j] - result[row, j])
    return result


@compiled()
def carried(values: Array, order: Indices, memory: Array) -> Array:
    """Each value plus `memory` times the result before it."""
    result = values.copy()
    for i in range(1, order.size):
        for j in range(values.shape[1]):
            result[order[i], j] += memory[i] * result[order[i - 1], j]
    return result


@compiled(fastmath={"reassoc", "contract"})
def quadratic_form(values: Array, order: Indices, memory: Array) -> float:
    """The sum of v' R v over the columns v, where R is the correlation matrix of a Markov process with this memory."""
    total, state = 0.0, np.zeros(values.shape[1])
    for i in range(order.size):
        line, kept = values[order[i]], memory[i]
        for j in range(state.size):
            state[j] = kept * state[j] + line[j]
            total += line[j] * (2 * state[j] - line[j])
    return total


@compiled(fastmath={"contract"}, inline="always")
def innovations(values: Array, order: Indices, steps: Array) -> Array:
    """`filtered` for one vector, whose state stays in a register."""
    result, state = np.empty(values.size), 0.0
    for i in range(order.size):
        row, memory, gain = order[i], steps[MEMORY, i], steps[GAIN, i]
        result[row] = steps[WEIGHT, i] * (values[row] - memory * state)
        state = (memory - gain * memory) * state + gain * values[row]
    return result


@compiled(fastmath={"contract"}, inline="always")
def innovations_back(values: Array, order: Indices, steps: Array) -> Array:
    """`filtered_back` for one vector."""
    result, state = np.empty(values.size), 0.0
    for i in range(order.size - 1, -1, -1):
        row, memory, gain = order[i], steps[MEMORY, i], steps[GAIN, i]
        weighted = steps[WEIGHT, i] * values[row]
        result[row] = weighted + gain * state
        state = (memory - gain * memory) * state - memory * weighted
    return result


@compiled(fastmath={"reassoc", "contract"})
def _whiten(residual: Array, order: Indices, steps: Array, vectors: NDArray, shrinks: Array) -> tuple[Array]:
    white = innovations(residual, order, steps)
    shrink(white, vectors, shrinks)
    return (white,)


@compiled(fastmath={"reassoc", "contract"})
def _whiten_back(
    residual: Array, order: Indices, steps: Array, vectors: NDArray, shrinks: Array, weights: Array
) -> tuple[Array]:
    pulled = weights.copy()
    shrink(pulled, vectors, shrinks)
    return (innovations_back(pulled, order, steps),)


@compiled(fastmath={"reassoc", "contract"}, inline="always")
def shrink(values: Array, vectors: NDArray, shrinks: Array) -> None:
    """Four vectors at a time, since they are orthogonal: each then comes from memory once."""
    for k in range(0, shrinks.size, 4):
        a = b = c = d = 0.0
        for i in range(values.size):
            a, b = a + vectors[k, i] * values[i], b + vectors[k + 1, i] * values[i]
            c, d = c + vectors[k + 2, i] * values[i], d + vectors[k + 3, i] * values[i]
        a, b, c, d = a * shrinks[k], b * shrinks[k + 1], c * shrinks[k + 2], d * shrinks[k + 3]
        for i in range(values.size):
            values[i] -= a * vectors[k, i] + b * vectors[k + 1, i] + c * vectors[k + 2, i] + d * vectors[k + 3, i]


class Whiten(KernelOp):
    """W times a vector, where W'W is the inverse of the covariance. The number of vectors is a multiple of four."""

    kernel = _whiten
    pullback_kernel = _whiten_back
    input_layouts = (VECTOR, INDICES, MATRIX, ("float32", 2), VECTOR)
    output_layouts = (VECTOR,)
    n_parameters = 1


@compiled(fastmath={"reassoc", "contract"}, inline="always")
def _less_statics(
    values: Array, order: Indices, steps: Array, rows: Indices, columns: Indices, loads: Array, core: Array
) -> Array:
    """Take L A core A' L' times the values from them. The sparse matrix A has the `loads` at those rows and columns."""
    back, pulls = innovations_back(values, order, steps), np.zeros(len(core))
    for k in range(loads.size):
        pulls[columns[k]] += loads[k] * back[rows[k]]
    statics, shifts = np.zeros(len(core)), np.zeros(values.size)
    for i in range(len(core)):
        total = 0.0
        for j in range(len(core)):
            total += core[i, j] * pulls[j]
        statics[i] = total
    for k in range(loads.size):
        shifts[rows[k]] += loads[k] * statics[columns[k]]
    return values - innovations(shifts, order, steps)


@compiled(fastmath={"reassoc", "contract"})
def _whiten_statics(
    residual: Array,
    order: Indices,
    steps: Array,
    vectors: NDArray,
    shrinks: Array,
    rows: Indices,
    columns: Indices,
    loads: Array,
    core: Array,
) -> tuple[Array]:
    white = _less_statics(innovations(residual, order, steps), order, steps, rows, columns, loads, core)
    shrink(white, vectors, shrinks)
    return (white,)


@compiled(fastmath={"reassoc", "contract"})
def _whiten_statics_back(
    residual: Array,
    order: Indices,
    steps: Array,
    vectors: NDArray,
    shrinks: Array,
    rows: Indices,
    columns: Indices,
    loads: Array,
    core: Array,
    weights: Array,
) -> tuple[Array]:
    pulled = weights.copy()
    shrink(pulled, vectors, shrinks)
    return (innovations_back(_less_statics(pulled, order, steps, rows, columns, loads, core), order, steps),)


class WhitenStatics(KernelOp):
    """`Whiten` for many picks with statics. Its last inputs are those that `noise.statics.StaticFilter` gives."""

    kernel = _whiten_statics
    pullback_kernel = _whiten_statics_back
    input_layouts = (*Whiten.input_layouts, INDICES, INDICES, VECTOR, MATRIX)
    output_layouts = (VECTOR,)
    n_parameters = 1
