"""What an estimate of slownesses assumed and what it doubts, in plain words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesaniso.io.text import counted, listed
from bayesaniso.io.units import factor
from bayesaniso.slowness.gather import Gather
from bayesaniso.slowness.level import MISFIT_LIMIT, Level
from bayesaniso.slowness.uniformity import Uniformity


@dataclass(frozen=True)
class Piece:
    """All that is known of one mode at one depth (km)."""

    depth: float
    mode: str
    gather: Gather
    level: Level
    uniformity: Uniformity | None


_DOUBTS: list[tuple[Callable[[Piece], object], str]] = [
    (
        lambda piece: piece.gather.is_line,
        "The shots lie on one line, so the slowness across it is not measured. It is taken to lie in the line's "
        "vertical plane, which holds only if that is a symmetry plane of the rock.",
    ),
    (
        lambda piece: piece.level.is_sparse,
        "The shots lie on too few lines to fix the slowness across them. It is interpolated between the lines, and "
        "its sigma leaves out the error of that.",
    ),
    (
        lambda piece: piece.level.is_kinked,
        "The times do not follow one smooth curve in depth: an interface or a receiver's static lies among the "
        "levels, and biases p3 for every shot alike. Use fewer levels, or another depth.",
    ),
    (
        lambda piece: piece.level.scatter > MISFIT_LIMIT,
        "The picks scatter well beyond sigma_time, so the errors follow the scatter.",
    ),
    (
        lambda piece: piece.level.misfit > 2 * MISFIT_LIMIT,
        "Whole shots depart from a smooth surface, as with source statics. The horizontal errors are widened to match.",
    ),
    (
        lambda piece: np.ptp(piece.gather.sources[:, 2]) > 0.002 * piece.gather.targets[:, 2].mean(),
        "The sources lie at different depths, which is allowed for with the rock's velocity at the receivers. If the "
        "ground is slower, p1 and p2 are biased: correct the picks to a flat datum first.",
    ),
    (
        lambda piece: np.ptp(piece.gather.below) > 0.3 * piece.gather.targets[:, 2].mean(),
        "The levels span over 30 % of the depth, so p3 may be biased by as much as a fit's error. Use fewer levels.",
    ),
    (
        lambda piece: np.median(piece.level.sigma[:, 2] / np.linalg.norm(piece.level.slowness, axis=1)) > 0.05,
        "The error of p3 is above 5 % of the slowness. More levels would reduce it.",
    ),
]


def notes_on(pieces: Sequence[Piece], units: Mapping[str, str]) -> list[str]:
    """What was assumed and done."""
    notes = ["The overburden is assumed laterally uniform, so that a ray keeps the horizontal slowness it starts with."]
    if "sigma_time" not in units:
        error = np.median([piece.level.pick_error for piece in pieces]) / factor(units["time"], "time")
        notes.append(
            f"With no sigma_time, the picks' error was estimated from their scatter: {error:.2g} {units['time']}."
        )
    if unused := [piece for piece in pieces if piece.gather.unused]:
        notes.append(f"{_where(unused, pieces, units)}Shots picked at fewer than 3 of the levels were left out.")
    tests = [piece.uniformity for piece in pieces if piece.uniformity]
    if tests:
        notes.append(
            f"Test of lateral uniformity: R = p · (receiver - source) / t - 1 has an odd part of up to "
            f"{max(test.odd for test in tests):.2%}, and an even part of up to {max(test.even for test in tests):.2%}; "
            f"{sum(test.passed for test in tests)} of {len(tests)} passed. Only the odd part is tested: flat layers "
            "cause an even part and do no harm, and a lateral change symmetric about the well looks the same."
        )
    if untested := [piece for piece in pieces if not piece.uniformity]:
        where = _where(untested, pieces, units)
        notes.append(
            f"{where}Lateral uniformity could not be tested: that needs more shots on opposite sides of the well."
        )
    return notes


def warnings_on(pieces: Sequence[Piece], units: Mapping[str, str]) -> list[str]:
    """What may make the slownesses wrong."""
    warnings = []
    failed = [(piece, piece.uniformity) for piece in pieces if piece.uniformity and not piece.uniformity.passed]
    if failed:
        x, y = np.median([(test.gradient_x, test.gradient_y) for _, test in failed], axis=0)
        warnings.append(
            f"{_where([piece for piece, _ in failed], pieces, units)}The test of lateral uniformity failed, as it "
            f"would if velocity changed by {x:+.1%} per km along x and {y:+.1%} along y. Lateral change passes for "
            "anisotropy in these slownesses. Dipping interfaces fail the test too, and so may flat layers with "
            "different tilts. Fit the traveltimes themselves, as a layered problem with lateral_order = 1."
        )
    for applies, text in _DOUBTS:
        if affected := [piece for piece in pieces if applies(piece)]:
            warnings.append(_where(affected, pieces, units) + text)
    lines = np.unique(np.concatenate([piece.level.outliers for piece in pieces]))
    if len(lines):
        warnings.append(f"Kept {counted(len(lines), 'pick')} far from the others; check line {listed(lines.tolist())}.")
    return warnings


def place(depth: float, units: Mapping[str, str]) -> str:
    """A depth in km, in the user's unit."""
    return f"{depth / factor(units['receiver_z'], 'length'):.7g} {units['receiver_z']}"


def _where(some: Sequence[Piece], pieces: Sequence[Piece], units: Mapping[str, str]) -> str:
    if len(some) == len(pieces):
        return ""
    several = len({piece.mode for piece in pieces}) > 1
    return f"At {listed([place(piece.depth, units) + several * f' ({piece.mode})' for piece in some])}: "
