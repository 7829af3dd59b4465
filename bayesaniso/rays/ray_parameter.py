"""The ray parameter p that carries a P, SV or SH wave a given offset through flat VTI layers.

In each layer the vertical slowness q solves A q⁴ + (B0 + B1 p²) q² + 1 + C1 p² + C2 p⁴ = 0. Where SV's wavefront has
cusps, several p reach one offset, and the earliest is taken. A cusp about the horizontal makes the sheet bulge beyond
p = 1 / vs0, and there a second, inner q < 0 also carries energy downwards. A ray's `branch` says where it takes that:
in the layers whose 1 / vs0 is at most `branch`, so nowhere when it is 0.

The search runs in u, where p = branch + (limit - branch) u / sqrt(1 + u²), since the offset is nearly linear in u.
"""

import numpy as np
from numpy.typing import NDArray

from bayesaniso.rays.sheets import (
    C11,
    C13,
    C33,
    C44,
    C66,
    MODES,
    SH,
    SV,
    Array,
    carries,
    inner,
    is_convex,
    kernel,
)

# The columns that describe a sheet: the coefficients, the root taken, the horizontal and the largest p, and cusps.
_A, _B0, _B1, _C1, _C2, _ROOT, HORIZONTAL, LIMIT, CUSPED = range(9)
_GRAZING = 1e7  # the u beyond which p no longer changes in floating point
_SCAN = np.array([1e-12, *np.tan(np.linspace(0, np.pi / 2, 33)[1:-1]), _GRAZING])
Span = tuple[float, float]  # branch and limit


@kernel
def describe_sheets(stiffness: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The (mode, layer, column) description of the sheets, and for each mode whether every layer carries it."""
    sheets, usable = np.zeros((len(MODES), stiffness.shape[0], 9)), np.ones(len(MODES), np.bool_)
    for mode in range(len(MODES)):
        for layer in range(stiffness.shape[0]):
            usable[mode] &= carries(stiffness[layer], mode)
            _describe(stiffness[layer], mode, sheets[mode, layer])
    return sheets, usable


@inner
def _describe(c: Array, mode: int, sheet: Array) -> None:
    if mode == SH:
        a, b0, b1, c1, c2, squared = 0.0, -c[C44], 0.0, -c[C66], 0.0, c[C66]
    else:
        a, b0, b1 = c[C33] * c[C44], -c[C33] - c[C44], c[C11] * c[C33] - c[C13] * (c[C13] + 2 * c[C44])
        c1, c2, squared = -c[C11] - c[C44], c[C11] * c[C44], c[C44] if mode == SV else c[C11]
    sheet[_A], sheet[_B0], sheet[_B1], sheet[_C1], sheet[_C2] = a, b0, b1, c1, c2
    sheet[_ROOT], sheet[CUSPED] = 1.0 if mode == SV else -1.0, not is_convex(c, mode)
    sheet[HORIZONTAL] = sheet[LIMIT] = 1 / np.sqrt(squared)
    if mode == SV and b0 + b1 / squared < 0:  # the sheet bulges, out to where the discriminant vanishes
        d0, d1, d2 = b0 * b0 - 4 * a, b0 * b1 - 2 * a * c1, b1 * b1 - 4 * a * c2
        sheet[LIMIT] = np.sqrt(d0 / (np.sqrt(d1 * d1 - d0 * d2) - d1))


@inner
def vertical_slowness(sheet: Array, p: float, branch: float) -> tuple[float, float, float]:
    """q, the ray's tangent -dq/dp, and the tangent's derivative in p."""
    side, pp = -1.0 if sheet[HORIZONTAL] <= branch else 1.0, p * p
    a, b, c = sheet[_A], sheet[_B0] + sheet[_B1] * pp, 1 + pp * (sheet[_C1] + sheet[_C2] * pp)
    root = side * sheet[_ROOT] * np.sqrt(max(b * b - 4 * a * c, 1e-30 * b * b))
    qq = max(-2 * c / (b + root) if b * root > 0 else (root - b) / (2 * a), 1e-30 * pp)
    slope = -(sheet[_B1] * qq + sheet[_C1] + 2 * sheet[_C2] * pp) / root
    curvature = -2 * (slope * (a * slope + sheet[_B1]) + sheet[_C2]) / root
    q = side * np.sqrt(qq)
    return q, -p * slope / q, (pp * slope * slope / qq - slope - 2 * pp * curvature) / q


@inner
def earliest(sheets: Array, h: Array, offset: float) -> tuple[float, float, float]:
    """The time, p and branch of the earliest ray that covers the depths `h` in the layers, and `offset`."""
    limit, depth, cusped = np.inf, 0.0, False
    for layer in range(h.size):
        if h[layer] > 0:
            limit, depth = min(limit, sheets[layer, LIMIT]), depth + h[layer]
            cusped |= sheets[layer, CUSPED] > 0
    if not cusped:
        time, p = _solve(sheets, h, (0.0, limit), offset, 0.0, _GRAZING, min(offset / depth, _GRAZING))
        return time, p, 0.0
    best = _scan(sheets, h, (0.0, limit), offset)
    for layer in range(h.size):
        if h[layer] > 0 and sheets[layer, HORIZONTAL] < limit:
            rival = _scan(sheets, h, (sheets[layer, HORIZONTAL], limit), offset)
            best = rival if rival[0] < best[0] else best
    return best


@inner
def _shoot(sheets: Array, h: Array, span: Span, u: float) -> tuple[float, float, float, float]:
    """The ray's p, its delay sum(h q), its offset, and the offset's derivative in u."""
    cosine = 1 / np.sqrt(1 + u * u)
    p, delay, x, slope = span[0] + (span[1] - span[0]) * u * cosine, 0.0, 0.0, 0.0
    for layer in range(h.size):
        if h[layer] > 0:
            q, tangent, change = vertical_slowness(sheets[layer], p, span[0])
            delay, x, slope = delay + h[layer] * q, x + h[layer] * tangent, slope + h[layer] * change
    return p, delay, x, slope * (span[1] - span[0]) * cosine * cosine * cosine


@inner
def _solve(
    sheets: Array, h: Array, span: Span, offset: float, short: float, long: float, u: float
) -> tuple[float, float]:
    """The time and p of a ray, by Newton's method from `u`, kept between a u that falls short and one that is long."""
    for _ in range(100):
        p, delay, x, slope = _shoot(sheets, h, span, u)
        step = (offset - x) / slope
        short, long = (u, long) if x < offset else (short, u)
        if abs(step) <= 1e-4 * u and abs(offset - x) <= 1e-4 * abs(offset):
            change = (span[1] - span[0]) * step / ((1 + u * u) * np.sqrt(1 + u * u))
            return p * offset + delay + 0.5 * (offset - x) * change, p + change
        if abs(long - short) <= 1e-9 * max(u, 1e-6):
            break
        u += step
        if not min(short, long) < u < max(short, long):
            u = np.sqrt(short * long) if short * long > 0 else 0.5 * (short + long)
    return p * offset + delay, p


@inner
def _scan(sheets: Array, h: Array, span: Span, offset: float) -> tuple[float, float, float]:
    """The earliest of all rays on one branch, found in pieces over which the offset is monotonic."""
    best, k, u = (np.inf, 0.0, span[0]), 1, _SCAN[0] if span[0] else 0.0
    _, _, x, slope = _shoot(sheets, h, span, u)
    while k < _SCAN.size:
        end = _SCAN[k]
        _, _, end_x, end_slope = _shoot(sheets, h, span, end)
        if slope * end_slope < 0:
            end = _tip(sheets, h, span, u, end, slope)
            end_x = _shoot(sheets, h, span, end)[2]
        else:
            end_x, k = np.inf if end == _GRAZING else end_x, k + 1
        for sign in (1.0, -1.0):  # in a cusp about the vertical, energy moves against p
            if min(x, end_x) <= sign * offset <= max(x, end_x):
                short, long = (u, end) if x < end_x else (end, u)
                time, p = _solve(sheets, h, span, sign * offset, short, long, u)
                best = (time, sign * p, span[0]) if time < best[0] else best
        u, x, slope = end, end_x, end_slope
    return best


@inner
def _tip(sheets: Array, h: Array, span: Span, low: float, high: float, low_slope: float) -> float:
    """The u between `low` and `high` at which the offset turns back."""
    for _ in range(20):
        middle = np.sqrt(low * high) if low > 0 else 0.5 * high
        low, high = (middle, high) if _shoot(sheets, h, span, middle)[3] * low_slope > 0 else (low, middle)
    return high
