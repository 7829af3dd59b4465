"""The likelihood of a wave whose slowness vector was measured in full.

The measurement pins the wave normal so closely that the slowness surface is flat over the doubt that is left.
Integrating the normal out then leaves the radial misfit, with the variance that the surface's slope gives it.
"""

import math

import numpy as np

from bayesaniso.elasticity.kernels import densities as d
from bayesaniso.elasticity.kernels import helper
from bayesaniso.elasticity.kernels.eigen import (
    NORMAL,
    SQUARED_SPEED,
    Vector,
    add_speed_gradient,
    combine,
    dot,
    tangents,
    vector_at,
)
from bayesaniso.elasticity.tensors import Array

# The slope is a difference over this angle, in radians. The true one, the group velocity, jumps at a singularity.
STEP = 0.02


@helper
def stencil(measured: Array, sigma: Array, order: Array) -> Array:
    """For each complete row in turn, its measured wave normal and two beside it, as columns."""
    normals, k = np.zeros((3, 3 * len(order))), 0
    for row in order:
        if sigma[row, 0] == 0:
            continue
        p = measured[row, 0], measured[row, 1], measured[row, 2]
        n = combine(1 / math.sqrt(dot(p, p)), p, 0.0, p)
        e1, e2 = tangents(n)
        beside = combine(math.cos(STEP), n, math.sin(STEP), e1), combine(math.cos(STEP), n, math.sin(STEP), e2)
        for i in range(3):
            normals[i, k], normals[i, k + 1], normals[i, k + 2] = n[i], beside[0][i], beside[1][i]
        k += 3
    return normals


@helper
def normal_variance(measured: Array, sigma: Array) -> float:
    """The mean squared angle between the measured wave normal and the true one, at the stated errors."""
    p = measured[0], measured[1], measured[2]
    radial = _variance(sigma, p, p) / dot(p, p)
    return (sigma[0] ** 2 + sigma[1] ** 2 + sigma[2] ** 2 - radial) / dot(p, p)


@helper
def complete_row(
    sums: Array, waves: Array, k: int, measured: Array, sigma: Array, label: int, noise: Array, nu: float
) -> float:
    """Fill one row's `sums` and return its log-likelihood; its stencil starts at column `k` of `waves`."""
    n, a = vector_at(waves, NORMAL, k), (measured[3], measured[4], measured[5])
    e1 = combine(1 / STEP, vector_at(waves, NORMAL, k + 1), -1 / STEP, n)
    e2 = combine(1 / STEP, vector_at(waves, NORMAL, k + 2), -1 / STEP, n)
    length, wobble = dot(n, (measured[0], measured[1], measured[2])), normal_variance(measured, sigma)
    stretch = 2 * _variance(sigma, n, n) / length - wobble * length / 2  # noise lengthens a vector, on average
    polarization_variance = (noise[1] * sigma[3]) ** 2 + noise[0] ** 2 * wobble

    total = 0.0
    for mode in range(3):
        prior = d.mode_probability(label, mode)
        if prior == 0:
            continue
        speeds = waves[SQUARED_SPEED + mode]
        v, v1, v2 = math.sqrt(speeds[k]), math.sqrt(speeds[k + 1]), math.sqrt(speeds[k + 2])
        ray = combine(1.0, n, 1 / (STEP * v), combine(v1 - v, e1, v2 - v, e2))
        variance = _variance(sigma, ray, ray)
        sd, misfit = noise[0] * math.sqrt(variance), length - measured[d.SHIFT] - noise[0] ** 2 * stretch - 1 / v
        weight = prior * d.slowness_shape(misfit / sd, nu) / sd
        if sigma[3] > 0:
            weight *= d.polarization_likelihood(waves, k, mode, a, polarization_variance)
            rate = d.add_polarization(sums, waves, k, mode, a, polarization_variance, weight, 0.0)
            sums[d.D_SLOWNESS_NOISE] += 2 * rate * noise[0] * wobble
            sums[d.D_POLARIZATION_NOISE] += 2 * rate * noise[1] * sigma[3] ** 2

        pull = weight * d.slowness_pull(misfit / sd, nu) / sd
        d_log_sd = pull * misfit - weight
        d_v1 = d_log_sd * _variance(sigma, ray, e1) / (variance * STEP * v)
        d_v2 = d_log_sd * _variance(sigma, ray, e2) / (variance * STEP * v)
        add_speed_gradient(sums, waves, k, mode, -(pull / v + d_v1 * v1 + d_v2 * v2) / (2 * v * v))
        add_speed_gradient(sums, waves, k + 1, mode, d_v1 / (2 * v1))
        add_speed_gradient(sums, waves, k + 2, mode, d_v2 / (2 * v2))
        sums[d.D_SLOWNESS_NOISE] += d_log_sd / noise[0] + 2 * pull * noise[0] * stretch
        sums[d.D_SHIFT] += pull
        sums[d.SLOWNESS_MISFIT] += weight * misfit
        sums[d.SLOWNESS_SD] += weight * sd
        sums[d.OTHER_MODE] += weight if prior < 0.5 else 0.0
        total += weight

    for i in range(d.N_SUMS):
        sums[i] /= total
    sums[d.POLARIZATION_SD] = math.sqrt(polarization_variance / 2)
    return math.log(total / (4 * math.pi * length**2)) + d.slowness_log_peak(1.0, nu)


@helper
def _variance(sigma: Array, a: Vector, b: Vector) -> float:
    """The covariance of the slowness error along two vectors."""
    return sigma[0] ** 2 * a[0] * b[0] + sigma[1] ** 2 * a[1] * b[1] + sigma[2] ** 2 * a[2] * b[2]
