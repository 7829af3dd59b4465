"""How likely one measured slowness or polarization is, given a plane wave.

Every density is of Student's form, a power of a polynomial. That needs no exponential, does not underflow far from
the fit, and with many degrees of freedom is a Normal or a Fisher density for all practical purposes.
"""

import math

from bayesaniso.elasticity.kernels import helper
from bayesaniso.elasticity.kernels.eigen import (
    POLARIZATION,
    SQUARED_SPEED,
    Vector,
    add_gradient,
    combine,
    dot,
    vector_at,
)
from bayesaniso.elasticity.tensors import Array

P, S1, S2, SHEAR = range(4)  # SHEAR is either shear wave: SV and SH are not ranked by speed

NORMAL_NU = 63.0  # the degrees of freedom that stand for Normal noise: the density is then five squarings
SWAPPED = 0.01  # the prior probability that a row labelled S1 is S2, or the reverse
UNSEPARATED = 0.02  # ... and that a shear polarization lies anywhere in its plane, however wide the splitting
LEAST_SPLITTING = 0.005  # the relative difference in speed at which two shear waves are told apart half of the time

# What is summed over the wave normals and modes of a row, each weighted by its probability: first the derivatives
# of the log-likelihood, then misfits for the mode search and the report.
D_SLOWNESS_NOISE, D_POLARIZATION_NOISE, D_SPREAD = 21, 22, 23
N_DERIVATIVES = 24
SLOWNESS_MISFIT, POLARIZATION_MISFIT, DIRECTION_MISFIT = 24, 25, 28  # s/km, then two vectors in radians
SLOWNESS_SD, POLARIZATION_SD, DIRECTION_SD = 31, 32, 33  # of each component of those
MISFIT_ANGLE, OTHER_MODE = 34, 35  # the polarization's squared sine; the probability of a swapped label
D_POLARIZATION, D_SHIFT = 36, 39  # further derivatives: by the measured polarization, and by the row's SHIFT
N_SUMS = 40

SHIFT = 6  # after a row's slowness and polarization: a known error of its slowness's length, or else of p3's size


@helper
def mode_probability(label: int, mode: int) -> float:
    """The prior probability that a row with this label is that mode."""
    if label == P or mode == P:
        return 1.0 if label == mode else 0.0
    return 0.5 if label == SHEAR else 1 - SWAPPED if label == mode else SWAPPED


@helper
def slowness_shape(z: float, nu: float) -> float:
    """Student's t density of a misfit of `z` standard deviations, over its peak."""
    q = nu / (nu + z * z)
    return q**32 if nu == NORMAL_NU else q ** ((nu + 1) / 2)


@helper
def slowness_log_peak(sd: float, nu: float) -> float:
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(sd * math.sqrt(nu * math.pi))


@helper
def slowness_pull(z: float, nu: float) -> float:
    """Minus the derivative of the log of `slowness_shape`."""
    return (nu + 1) * z / (nu + z * z)


@helper
def direction_density(cosine: float, variance: float) -> float:
    """The density, per steradian, of one direction about another at a mean squared angle `variance`."""
    return 7 / (6 * math.pi * variance) * (3 * variance / (3 * variance + 1 - cosine)) ** 8


@helper
def polarization_density(own: float, along_p: float, separated: float, variance: float) -> float:
    """The density, per steradian, of a polarization with cosines `own` to its mode's and `along_p` to P's.

    It lies about its mode's, at a mean squared angle `variance`; or, if not `separated`, about the shear plane.
    """
    return separated * direction_density(abs(own), variance) + (1 - separated) * _about_plane(along_p, variance)


@helper
def separation(fast: float, slow: float) -> float:
    """The probability that two shear waves with these squared speeds show their own polarizations.

    It falls to zero where they meet, as fast as the polarizations' derivatives grow, so the likelihood stays smooth.
    """
    gap, least = fast - slow, LEAST_SPLITTING * (fast + slow)
    return (1 - UNSEPARATED) * gap * gap / (gap * gap + least * least)


@helper
def polarization_likelihood(waves: Array, k: int, mode: int, measured: Vector, variance: float) -> float:
    separated = 1.0 if mode == P else separation(waves[SQUARED_SPEED + 1, k], waves[SQUARED_SPEED + 2, k])
    own = dot(measured, vector_at(waves, POLARIZATION + 3 * mode, k))
    along_p = dot(measured, vector_at(waves, POLARIZATION, k))
    return polarization_density(own, along_p, separated, variance)


@helper
def add_polarization(
    sums: Array, waves: Array, k: int, mode: int, measured: Vector, variance: float, weight: float, d_speed: float
) -> float:
    """Add `weight` times one wave's share of `sums`, and return the derivative with respect to `variance`.

    `d_speed` is a derivative with respect to the mode's squared speed, which costs nothing to pass on with the rest.
    """
    speeds = vector_at(waves, SQUARED_SPEED, k)
    p, u = vector_at(waves, POLARIZATION, k), vector_at(waves, POLARIZATION + 3 * mode, k)
    a0, a1 = dot(measured, p), dot(measured, vector_at(waves, POLARIZATION + 3, k))
    a2, own = dot(measured, vector_at(waves, POLARIZATION + 6, k)), dot(measured, u)
    separated = 1.0 if mode == P else separation(speeds[1], speeds[2])
    axis, plane = direction_density(abs(own), variance), _about_plane(a0, variance)
    scale = weight / (separated * axis + (1 - separated) * plane)
    on_axis, on_plane = scale * separated * axis, scale * (1 - separated) * plane

    # Derivatives with respect to the three cosines, which turn as first-order perturbation theory says.
    axis_room, plane_room = 3 * variance + 1 - abs(own), 6 * variance + a0 * a0
    d_own = on_axis * math.copysign(8 / axis_room, own)
    d0 = d_own if mode == P else -16 * on_plane * a0 / plane_room
    d1, d2 = d_own if mode == S1 else 0.0, d_own if mode == S2 else 0.0
    gap, least = speeds[1] - speeds[2], LEAST_SPLITTING * (speeds[1] + speeds[2])
    turning = (
        (d0 * a1 - d1 * a0) / (speeds[0] - speeds[1]),
        (d0 * a2 - d2 * a0) / (speeds[0] - speeds[2]),
        (d1 * a2 - d2 * a1) / (gap + 1e-100),
    )
    rate = 0.0 if mode == P else 2 * (1 - UNSEPARATED) * scale * (axis - plane) * gap * least / (gap**2 + least**2) ** 2
    d_fast, d_slow = rate * (least - LEAST_SPLITTING * gap), -rate * (least + LEAST_SPLITTING * gap)
    d_speeds = d_speed * (mode == P), d_speed * (mode == S1) + d_fast, d_speed * (mode == S2) + d_slow
    add_gradient(sums, waves, k, d_speeds, turning)

    misfit = combine(on_axis * own, combine(own, measured, -1.0, u), on_plane * a0, p)
    for i in range(3):
        sums[POLARIZATION_MISFIT + i] += misfit[i]
        sums[D_POLARIZATION + i] += (
            d0 * p[i] + d1 * waves[POLARIZATION + 3 + i, k] + d2 * waves[POLARIZATION + 6 + i, k]
        )
    sums[MISFIT_ANGLE] += weight * (1 - own * own)
    return (on_axis * (7 - 24 * variance / axis_room) + on_plane * (7.5 - 48 * variance / plane_room)) / variance


@helper
def _about_plane(sine: float, variance: float) -> float:
    return 0.197468 / math.sqrt(variance) * (6 * variance / (6 * variance + sine * sine)) ** 8
