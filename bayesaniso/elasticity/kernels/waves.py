"""The likelihood of slownesses and polarizations, shot by shot, with every wave normal integrated out."""

import math

import numpy as np

from bayesaniso.elasticity.kernels import densities as d
from bayesaniso.elasticity.kernels import helper, kernel
from bayesaniso.elasticity.kernels.complete import complete_row, normal_variance, stencil
from bayesaniso.elasticity.kernels.eigen import Vector, combine, dot, solve
from bayesaniso.elasticity.kernels.vertical import (
    LEAST_SPREAD,
    Candidates,
    Lattice,
    add_candidates,
    empty_candidates,
    find_candidates,
    join,
    lattice_of,
)
from bayesaniso.elasticity.tensors import Array


@kernel
def complete_waves(
    cij: Array,
    noise: Array,
    measured: Array,
    sigma: Array,
    label: Array,
    order: Array,
    bounds: Array,
    normals: Array,
    nu: Array,
) -> tuple[Array, Array]:
    """For rows with a whole slowness vector: the log-likelihood of each shot, and each row's sums."""
    waves = solve(cij, stencil(measured, sigma, order))
    total, sums, column = np.zeros(len(bounds) - 1), np.zeros((len(measured), d.N_SUMS)), 0
    for shot in range(len(total)):
        for row in order[bounds[shot] : bounds[shot + 1]]:
            if sigma[row, 0] > 0:
                total[shot] += complete_row(
                    sums[row], waves, column, measured[row], sigma[row], label[row], noise, nu.item()
                )
                column += 3
    return total, sums


@kernel
def vertical_waves(
    cij: Array,
    noise: Array,
    measured: Array,
    sigma: Array,
    label: Array,
    order: Array,
    bounds: Array,
    normals: Array,
    nu: Array,
) -> tuple[Array, Array]:
    """The same for rows with a vertical slowness alone, which come last in their shot."""
    longest = 0
    for shot in range(len(bounds) - 1):
        longest = max(longest, bounds[shot + 1] - bounds[shot])
    lattice, found = lattice_of(solve(cij, normals), normals[3]), empty_candidates(longest, normals.shape[1])
    total, sums = np.zeros(len(bounds) - 1), np.zeros((len(measured), d.N_SUMS))
    for shot in range(len(total)):
        rows, done = order[bounds[shot] : bounds[shot + 1]], 0
        while done < len(rows) and sigma[rows[done], 0] > 0:
            done += 1
        if done < len(rows):
            total[shot] = _vertical_rows(sums, found, lattice, rows, done, measured, sigma, label, noise, nu.item())
    return total, sums


@kernel
def waves_pullback(
    cij: Array,
    noise: Array,
    measured: Array,
    sigma: Array,
    label: Array,
    order: Array,
    bounds: Array,
    normals: Array,
    nu: Array,
    sums: Array,
    weights: Array,
) -> tuple[Array, Array, Array]:
    """The measured slownesses count as constants: only their polarizations and shifts get a gradient."""
    gradient, by_row = np.zeros(d.N_DERIVATIVES), np.zeros(measured.shape)
    for shot in range(len(weights)):
        for row in order[bounds[shot] : bounds[shot + 1]]:
            for i in range(d.N_DERIVATIVES):
                gradient[i] += weights[shot] * sums[row, i]
            for i in range(4):
                by_row[row, 3 + i] = weights[shot] * sums[row, d.D_POLARIZATION + i]
    return gradient[:21].copy(), gradient[21:].copy(), by_row


@helper
def _vertical_rows(
    sums: Array,
    found: Candidates,
    lattice: Lattice,
    rows: Array,
    done: int,
    measured: Array,
    sigma: Array,
    label: Array,
    noise: Array,
    nu: float,
) -> float:
    """The log-likelihood of a shot's rows after the first `done`, which are complete. Its first row leads."""
    lead, scatter = rows[0], math.hypot(noise[2] ** 2, LEAST_SPREAD**2)
    down = math.copysign(1.0, measured[lead, 2])
    if done:
        p = measured[lead, 0], measured[lead, 1], measured[lead, 2]
        found.x[0, 0], found.y[0, 0], found.z[0, 0] = combine(down / math.sqrt(dot(p, p)), p, 0.0, p)
        found.size[0], found.likelihood[0, 0] = 1, 1.0
        total, width = 0.0, scatter + normal_variance(measured[lead], sigma[lead])
    else:
        total = find_candidates(
            found, np.int64(0), lattice, measured[lead], sigma[lead], label[lead], noise, nu, (0.0, 0.0, 0.0), 1.0, 1.0
        )
        width = scatter
        for k in range(found.size[0]):
            found.likelihood[0, k] *= lattice.prior[found.wave[0, k] >> 2]

    followers = rows[max(done, 1) :]
    guide, doubt = _mean_normal(found)
    for slot in range(1, len(followers) + 1):
        row = followers[slot - 1]
        mirror = down * math.copysign(1.0, measured[row, 2])
        total += find_candidates(
            found, slot, lattice, measured[row], sigma[row], label[row], noise, nu, guide, width + 2 * doubt, mirror
        )
    joined, d_width = join(sums, found, followers, width)
    for slot in range(1 if done else 0, len(followers) + 1):
        row = followers[slot - 1] if slot else lead
        add_candidates(sums[row], found, slot, lattice, measured[row], sigma[row], label[row], noise, nu)
    sums[rows[-1], d.D_SPREAD] = 2 * d_width * noise[2] ** 3 / scatter
    return total + joined


@helper
def _mean_normal(found: Candidates) -> tuple[Vector, float]:
    """Roughly where the leading row's normal lies, and its mean squared angle from there."""
    mean, total = (0.0, 0.0, 1e-100), 0.0
    for k in range(found.size[0]):
        mean = combine(1.0, mean, found.likelihood[0, k], (found.x[0, k], found.y[0, k], found.z[0, k]))
        total += found.likelihood[0, k]
    length = math.sqrt(dot(mean, mean))
    return combine(1 / length, mean, 0.0, mean), 2 * max(1 - length / total, 0.0)
