"""One plane wave in an orthorhombic layer: its slowness, its ray, and how the ray turns with the slowness.

A layer is a row of its nine stiffnesses (km²/s², in the order of `elasticity.thomsen.ORTHORHOMBIC`), then the cosine
and sine of the azimuth of x1. A wave is named by its rank in speed and by u, where (u1, u2, 1) is its normal in the
survey's frame. With λ the Christoffel eigenvalue, the group velocity is ∇λ / 2, and perturbation theory gives ∇²λ.
"""

import math

from bayesaniso.elasticity.kernels.eigen import Six, Vector, combine, dot, eigensystem, form
from bayesaniso.rays.sheets import Array, inner

C11, C22, C33, C44, C55, C66, C23, C13, C12, COSINE, SINE = range(11)
# What `describe` gives: the slowness; the ray's tangent t = -dq/dp; and the symmetric matrix dt/dp.
P1, P2, Q, T1, T2, K11, K12, K22 = range(8)
COLUMNS = 8

# A shear wave is singular within this angle of where S1 and S2 meet, if their rays part there by more than it.
_SINGULAR = 0.02  # radians


@inner
def describe(c: Array, mode: int, u1: float, u2: float, wave: Array, convex: bool) -> bool:
    """Fill in a wave, and return whether it is regular: clear of singularities, on a wavefront that does not fold.

    With `convex`, a sphere's curvature stands in where the sheet is hollow, which leads a search out of there.
    """
    n = _normal(c, u1, u2)
    values, a, b, d = _ranked(c, mode, n)
    stress, q = _stress(c, a, n), 1 / math.sqrt(values[0])
    group = _times(stress, a)
    t1, t2 = group[0] / group[2], group[1] / group[2]
    e1, e2, own = (1.0, 0.0, -t1), (0.0, 1.0, -t2), _christoffel(c, a)
    k11, k12, k22, regular = form(own, e1, e1), form(own, e1, e2), form(own, e2, e2), group[2] > 0
    for other, value in ((b, values[1]), (d, values[2])):
        theirs, gap = _stress(c, other, n), values[0] - value
        coupling = combine(1.0, _times(stress, other), 1.0, _times(theirs, a))
        x, y, weight = dot(coupling, e1), dot(coupling, e2), gap / (gap * gap + 1e-12 * values[0] * values[0])
        k11, k12, k22 = k11 + weight * x * x, k12 + weight * x * y, k22 + weight * y * y
        if mode:
            apart = combine(1.0, group, -1.0, _times(theirs, other))
            regular = regular and not _is_singular(gap, dot(apart, apart) + dot(coupling, coupling), group, n)
    scale = 1 / abs(q * group[2])
    if mode and not (k11 > 0 and k11 * k22 > k12 * k12):
        square, regular = values[0] / dot(n, n), False
        if convex:
            k11, k12, k22 = square * (1 + t1 * t1), square * t1 * t2, square * (1 + t2 * t2)
    cos, sin, mean, half = c[COSINE], c[SINE], 0.5 * (k11 + k22), 0.5 * (k11 - k22)
    half, k12 = _turned(cos * cos - sin * sin, 2 * cos * sin, half, k12)
    wave[P1], wave[P2], wave[Q] = q * u1, q * u2, q
    wave[T1], wave[T2] = _turned(cos, sin, t1, t2)
    wave[K11], wave[K12], wave[K22] = scale * (mean + half), scale * k12, scale * (mean - half)
    return regular


@inner
def add_sensitivity(c: Array, mode: int, u1: float, u2: float, depth: float, gradient: Array) -> float:
    """Add the derivatives of the time to cover a weighted `depth`, by the stiffnesses and then the azimuth. Returns q.

    By Fermat's principle they are minus half the time, times those of λ at fixed slowness.
    """
    n = _normal(c, u1, u2)
    values, a, _, _ = _ranked(c, mode, n)
    group, e, q = _times(_stress(c, a, n), a), _strain(a, n), 1 / math.sqrt(values[0])
    weight = -0.5 * depth * q / group[2]
    for k in range(6):
        gradient[k] += weight * e[k] * e[k]
    gradient[C23] += 2 * weight * e[1] * e[2]
    gradient[C13] += 2 * weight * e[0] * e[2]
    gradient[C12] += 2 * weight * e[0] * e[1]
    gradient[C12 + 1] += 2 * weight * (group[0] * n[1] - group[1] * n[0])
    return q


@inner
def bars(c: Array, p1: float, p2: float) -> bool:
    """Whether a P wave of this horizontal slowness cannot enter the layer."""
    x, y = _turned(c[COSINE], -c[SINE], p1, p2)
    g = _christoffel(c, (x, y, 0.0))
    return 0.5 * (g[0] + g[1]) + math.sqrt(0.25 * (g[0] - g[1]) ** 2 + g[5] * g[5]) > 1


@inner
def _is_singular(gap: float, parting: float, group: Vector, n: Vector) -> bool:
    """`parting` is the squared rate at which half the gap between two eigenvalues opens."""
    return gap * gap < 4 * _SINGULAR**2 * parting * dot(n, n) and parting > _SINGULAR**2 * dot(group, group)


@inner
def _ranked(c: Array, mode: int, n: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """The eigensystem, with the mode's own first."""
    values, p, fast, slow = eigensystem(_christoffel(c, n))
    if mode == 0:
        return values, p, fast, slow
    if mode == 1:
        return (values[1], values[0], values[2]), fast, p, slow
    return (values[2], values[0], values[1]), slow, p, fast


@inner
def _turned(cos: float, sin: float, x: float, y: float) -> tuple[float, float]:
    return cos * x - sin * y, sin * x + cos * y


@inner
def _normal(c: Array, u1: float, u2: float) -> Vector:
    x, y = _turned(c[COSINE], -c[SINE], u1, u2)
    return x, y, 1.0


@inner
def _christoffel(c: Array, n: Vector) -> Six:
    x, y, z = n
    return (
        c[C11] * x * x + c[C66] * y * y + c[C55] * z * z,
        c[C66] * x * x + c[C22] * y * y + c[C44] * z * z,
        c[C55] * x * x + c[C44] * y * y + c[C33] * z * z,
        (c[C23] + c[C44]) * y * z,
        (c[C13] + c[C55]) * x * z,
        (c[C12] + c[C66]) * x * y,
    )


@inner
def _strain(a: Vector, n: Vector) -> Six:
    (u, v, w), (x, y, z) = a, n
    return u * x, v * y, w * z, v * z + w * y, u * z + w * x, u * y + v * x


@inner
def _stress(c: Array, a: Vector, n: Vector) -> Six:
    e = _strain(a, n)
    return (
        c[C11] * e[0] + c[C12] * e[1] + c[C13] * e[2],
        c[C12] * e[0] + c[C22] * e[1] + c[C23] * e[2],
        c[C13] * e[0] + c[C23] * e[1] + c[C33] * e[2],
        c[C44] * e[3],
        c[C55] * e[4],
        c[C66] * e[5],
    )


@inner
def _times(g: Six, a: Vector) -> Vector:
    return dot((g[0], g[5], g[4]), a), dot((g[5], g[1], g[3]), a), dot((g[4], g[3], g[2]), a)
