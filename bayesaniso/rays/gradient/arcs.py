"""A ray's arc through one layer with a gradient, for sixteen rays at once. Kilometres and seconds throughout.

With Q(u) the vertical slowness at the layer's middle for the horizontal slowness u, a ray has q = Q(p f) / f. Between
the factors f1 and f2 it advances by (Q1 - Q2) / (p k), and takes the time ∫ dw / (k V), where V is the phase velocity
at the middle, and w = ln tan(θ / 2) for the phase angle θ. Both are written here so that k may pass through zero.
"""

from bayesaniso.rays.gradient.layers import RATE, ROOT, SLOWNESS, SQUARE, horizontal_square
from bayesaniso.rays.lanes import Lanes, highest, larger, spread, sqrt, where
from bayesaniso.rays.sheets import C11, C13, C33, C44
from bayesaniso.rays.strata import Array, inline

Ray = tuple[Lanes, Lanes, Lanes]  # p; the greatest Vh² on the legs; and 1 - p² Vh² there
End = tuple[Lanes, Lanes]  # f and Q at one end of an arc
Slopes = tuple[Lanes, Lanes, Lanes, Lanes]  # by c11, c13, c33 and c44

_PANEL = 1.28  # the greatest ratio of tan(θ / 2) across a panel of Boole's rule, which is then good to 1e-8


@inline
def ray_of(top: Lanes, cotangent: Lanes) -> Ray:
    """The ray that has a given cotangent where Vh² is `top`."""
    square = 1 / (top * (1 + cotangent * cotangent))
    return sqrt(square), top, cotangent * cotangent * top * square


@inline
def _cosine_square(layers: Array, layer: int, ray: Ray, f: Lanes) -> Lanes:
    """1 - p² Vh², without loss of digits at grazing incidence."""
    return ray[2] + ray[0] * ray[0] * larger(ray[1] - horizontal_square(layers, layer, f), 0.0)


@inline
def _quartic(layers: Array, layer: int) -> tuple[float, float, float, float, float]:
    """A, B0, B1, C1 and C2 in A W² + (B0 + B1 U) W + 1 + C1 U + C2 U² = 0, where U = u² and W = Q²."""
    c11, c13, c33, c44 = layers[layer, C11], layers[layer, C13], layers[layer, C33], layers[layer, C44]
    return c33 * c44, -c33 - c44, c11 * c33 - c13 * (c13 + 2 * c44), -c11 - c44, c11 * c44


@inline
def _on_sheet(layers: Array, layer: int, ray: Ray, f: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """U and W in a VTI layer, and the quartic's derivatives by each."""
    (a, b0, b1, c1, c2), cosine = _quartic(layers, layer), _cosine_square(layers, layer, ray, f)
    u = (1 - cosine) * (1 / layers[layer, SQUARE])
    b, c = b0 + b1 * u, cosine * (1 + (c1 + layers[layer, SQUARE]) * u)
    by_w = -layers[layer, ROOT] * sqrt(b * b - 4 * a * c)
    alike = b * by_w > 0
    w = where(alike, -2 * c, by_w - b) / where(alike, b + by_w, 2 * a)
    return u, w, b1 * w + c1 + 2 * c2 * u, by_w


@inline
def vertical(layers: Array, layer: int, elliptical: bool, ray: Ray, f: Lanes) -> tuple[Lanes, Lanes]:
    """Q, and -dQ²/du²."""
    if elliptical:
        slowness = layers[layer, SLOWNESS]
        return slowness * sqrt(_cosine_square(layers, layer, ray, f)), spread(layers[layer, SQUARE] * slowness**2)
    _, w, by_u, by_w = _on_sheet(layers, layer, ray, f)
    return sqrt(w), by_u / by_w


@inline
def crossing(
    layers: Array, layer: int, elliptical: bool, ray: Ray, h: Lanes, f1: Lanes, f2: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The advance x of a ray that covers the depth `h`; p dx/dp; and Q at either end."""
    p, slowness = ray[0], layers[layer, SLOWNESS]
    if elliptical:
        c1, c2 = sqrt(_cosine_square(layers, layer, ray, f1)), sqrt(_cosine_square(layers, layer, ray, f2))
        slope = h * p * (f1 + f2) * (layers[layer, SQUARE] * slowness) / ((c1 + c2) * (c1 * c2))
        return slope * (c1 * c2), slope, c1 * slowness, c2 * slowness
    a, _, b1, _, c2 = _quartic(layers, layer)
    u1, w1, by_u1, by_w1 = _on_sheet(layers, layer, ray, f1)
    u2, w2, by_u2, by_w2 = _on_sheet(layers, layer, ray, f2)
    q1, q2, by_u, by_w = sqrt(w1), sqrt(w2), by_u1 + by_u2, by_w1 + by_w2
    fall1, fall2 = u1 * by_u1 / (by_w1 * q1), u2 * by_u2 / (by_w2 * q2)  # -p dQ/dp
    rise, fall, scale = u1 + u2, fall1 * q1 + fall2 * q2, 1 / (by_w * (q1 + q2))
    reach = h * p * (f1 + f2) * scale
    bend = (2 * b1 * rise - 4 * a * fall) * (q1 + q2) - by_w * (fall1 + fall2)
    return reach * by_u, reach * (by_u * (1 - bend * scale) + 4 * c2 * rise - 2 * b1 * fall), q1, q2


@inline
def turning_arc(layers: Array, layer: int, elliptical: bool, ray: Ray, f: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The advance x of a ray from the factor `f` to where it turns and back; p dx/dp; and Q at its ends."""
    (q, fall), p = vertical(layers, layer, elliptical, ray, f), ray[0]
    scale = (2 / abs(layers[layer, RATE])) / (p * q)
    return scale * q * q, 0 - scale * (q * q + fall * (p * f) * (p * f)), q


@inline
def eigenvalue(layers: Array, layer: int, across: Lanes, along: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The Christoffel eigenvalue at the middle of a VTI layer, for a vector's squared components; its gap and root."""
    c11, c13, c33, c44 = layers[layer, C11], layers[layer, C13], layers[layer, C33], layers[layer, C44]
    gap = (c11 - c44) * across - (c33 - c44) * along
    root = layers[layer, ROOT] * sqrt(gap * gap + 4 * (c13 + c44) ** 2 * across * along)
    return 0.5 * ((c11 + c44) * across + (c33 + c44) * along + root), gap, root


@inline
def duration(
    layers: Array, layer: int, elliptical: bool, rate: float, p: Lanes, h: Lanes, x: Lanes, start: End, end: End
) -> tuple[Lanes, Lanes, Slopes]:
    """An arc's time t, f1 f2 ∫ dt / f, and the derivatives of t by the stiffnesses.

    An arc that turns has h = 0, opposite Q at its ends, and a positive `rate`.
    """
    (f1, q1), (f2, q2) = start, end
    chord = 0.5 * (p * x * (f1 + f2) + h * (q1 + q2))
    if elliptical:
        half = chord / (f1 + f2)
        time = 2 * half * _artanh_ratio(half * (rate / layers[layer, SLOWNESS]))
        by_c11, by_c33 = p * x * (-0.5 / layers[layer, C11]), (time - p * x) * (-0.5 / layers[layer, C33])
        return time, chord, (by_c11, spread(0.0), by_c33, spread(0.0))
    s1, s2 = sqrt((p * f1) * (p * f1) + q1 * q1), sqrt((p * f2) * (p * f2) + q2 * q2)
    half = chord / (f1 * s2 + f2 * s1)  # tanh(Δw / 2) / k
    span = 2 * half * _artanh_ratio(half * rate)
    mean, by = _mean_slowness(layers, layer, p * f1 / (s1 + q1), (1 + half * rate) / (1 - half * rate))
    return span * mean, chord, (span * by[0], span * by[1], span * by[2], span * by[3])


@inline
def _artanh_ratio(value: Lanes) -> Lanes:
    """artanh(value) / value, by halving the result until its series is exact."""
    square, scale = value * value, spread(1.0)
    for _ in range(40):
        if not highest(square) > 0.01:
            break
        shrink = 1 / (1 + sqrt(1 - square))
        square, scale = square * shrink * shrink, 2 * scale * shrink
    series = spread(1 / 15)
    for odd in (13, 11, 9, 7, 5, 3, 1):
        series = series * square + 1 / odd
    return scale * series


@inline
def _mean_slowness(layers: Array, layer: int, tangent: Lanes, ratio: Lanes) -> tuple[Lanes, Slopes]:
    """The mean over w of 1 / V, and its derivatives, as tan(θ / 2) grows from `tangent` by `ratio`."""
    steps = 4
    while highest(larger(ratio - _PANEL, 1 / _PANEL - ratio)) > 0 and steps < 1024:
        ratio, steps = sqrt(ratio), 2 * steps
    ratio, coupling = sqrt(sqrt(ratio)), 2 * (layers[layer, C13] + layers[layer, C44])
    mean = by_c11 = by_c13 = by_c33 = both = spread(0.0)
    for step in range(steps + 1):
        weight = (32 if step % 2 else 12 if step % 4 else 14 if step % steps else 7) / (22.5 * steps)
        square = tangent * tangent
        across, along = 4 * square, (1 - square) * (1 - square)
        value, gap, root = eigenvalue(layers, layer, across, along)
        part = weight * (1 + square) / sqrt(value)
        change = -0.25 * part / (value * root)
        mean, by_c13 = mean + part, by_c13 + change * (2 * coupling) * across * along
        by_c11, by_c33 = by_c11 + change * across * (root + gap), by_c33 + change * along * (root - gap)
        both, tangent = both + 2 * change * root * (across + along), tangent * ratio
    return mean, (by_c11, by_c13, by_c33, both - by_c11 - by_c33 + by_c13)
