"""A smooth map onto stable tensors, which leaves all but nearly unstable ones as they are."""

import math

import numpy as np

from bayesaniso.elasticity.kernels import helper, kernel
from bayesaniso.elasticity.tensors import Array

# In units of a typical eigenvalue. Those above ten times the knee change by less than a part in 100,000.
KNEE, FLOOR = 0.01, 1e-3
_ROW, _COLUMN = np.triu_indices(6)
_KELVIN = np.sqrt(np.where(_ROW < 3, 1.0, 2.0) * np.where(_COLUMN < 3, 1.0, 2.0))


@kernel
def stabilise(cij: Array, typical: Array) -> tuple[Array, Array, Array]:
    """The 21 values after a softplus of the Kelvin matrix's eigenvalues; then those eigenvalues and their vectors."""
    matrix, result = np.empty((6, 6)), np.zeros(21)
    for v in range(21):
        matrix[_ROW[v], _COLUMN[v]] = matrix[_COLUMN[v], _ROW[v]] = cij[v] * _KELVIN[v] / typical.item()
    values, vectors = _jacobi(matrix)
    for k in range(6):
        rise = (_softplus(values[k]) - values[k]) * typical.item()
        for v in range(21):
            result[v] += cij[v] / 6 + rise * vectors[_ROW[v], k] * vectors[_COLUMN[v], k] / _KELVIN[v]
    return result, values, vectors


@kernel
def stabilise_pullback(cij: Array, typical: Array, values: Array, vectors: Array, weights: Array) -> tuple[Array]:
    """Daleckii and Krein's formula, which unlike the derivative of an eigenvector holds at equal eigenvalues."""
    gradient, pair = np.zeros(21), np.empty(21)
    for a in range(6):
        for b in range(a + 1):
            along = 0.0
            for v in range(21):
                pair[v] = vectors[_ROW[v], a] * vectors[_COLUMN[v], b] + vectors[_ROW[v], b] * vectors[_COLUMN[v], a]
                along += weights[v] * pair[v] / _KELVIN[v]
            step = values[a] - values[b] if abs(values[a] - values[b]) > 1e-7 else 1e-7
            along *= (_softplus(values[b] + step) - _softplus(values[b])) / step / (2 if a == b else 1)
            for v in range(21):
                gradient[v] += along * pair[v] * _KELVIN[v] / (2 if _ROW[v] == _COLUMN[v] else 1)
    return (gradient,)


@helper
def _softplus(x: float) -> float:
    x -= FLOOR
    return FLOOR + max(x, 0.0) + KNEE * math.log1p(math.exp(-abs(x) / KNEE))


@helper
def _jacobi(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and vectors, overwriting `matrix`. LAPACK is slower at this size, and raises on NaN."""
    values, vectors = np.empty(6), np.zeros((6, 6))
    for i in range(6):
        vectors[i, i] = 1.0
    for _ in range(8):
        for p in range(6):
            for q in range(p):
                if abs(matrix[p, q]) > 1e-14:
                    cotangent = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                    tangent = math.copysign(1.0, cotangent) / (abs(cotangent) + math.sqrt(cotangent**2 + 1))
                    _turn(matrix, vectors, p, q, tangent)
    for i in range(6):
        values[i] = matrix[i, i]
    return values, vectors


@helper
def _turn(matrix: Array, vectors: Array, p: int, q: int, tangent: float) -> None:
    c = 1 / math.sqrt(1 + tangent**2)
    s = tangent * c
    for k in range(6):
        matrix[k, p], matrix[k, q] = c * matrix[k, p] - s * matrix[k, q], s * matrix[k, p] + c * matrix[k, q]
        vectors[k, p], vectors[k, q] = c * vectors[k, p] - s * vectors[k, q], s * vectors[k, p] + c * vectors[k, q]
    for k in range(6):
        matrix[p, k], matrix[q, k] = c * matrix[p, k] - s * matrix[q, k], s * matrix[p, k] + c * matrix[q, k]
