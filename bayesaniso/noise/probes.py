"""What a model may lack that is no error: anisotropy, a further layer, or the true place of a station.

Such a thing is not allowed for, since that would change what the model's parameters mean. It is only tested for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesaniso.arrays import Array, Index
from bayesaniso.geometry import SIDES
from bayesaniso.noise.legs import VERTICAL, Legs, over_legs
from bayesaniso.noise.structure import Layered, Survey
from bayesaniso.noise.terms.base import Assumed

_ANISOTROPY, _STEP = 0.1, 0.1  # typical relative changes of velocity, with direction and across an interface
_MISPLACED = 0.05  # of the median ray's length: how far a station typically lies from a place that is wrong
_DEPTHS, _MOST_LAYERS = 40, 12  # where an interface is tried, among at most so many layers
_SUSPECTS, _LEAST_PICKS = 3, 5  # the stations that are tried on each side, and the picks that each must have


class Candidate(NamedTuple):
    """One way in which the times may change: `basis @ u`, where each u is Normal with the deviation `size`.

    Attributes:
        place: The depth of an interface, or the position (xyz) of a station, in km.
        rows: The picks that it would explain, and that are then no longer taken for wild ones.
    """

    basis: Array
    size: float
    place: Array = np.empty(0)
    rows: Index = np.empty(0, int)


class Probe(NamedTuple):
    """The likeliest `candidates` for one lack, `out_of` so many that are equally probable beforehand."""

    name: str
    candidates: list[Candidate]
    out_of: int = 1


def probes_of(survey: Survey, assumed: Assumed | None, scaled: Array) -> Iterator[Probe]:
    """Those that suit the survey and its earth. `scaled` is each residual over its own error."""
    columns = over_legs(survey, lambda legs: np.hstack([_slowness_at_ends(legs), _by_anisotropy(legs)]))
    ends, by_anisotropy = np.hsplit(columns, [6])
    if assumed and survey.layered:
        yield from _anisotropies(survey, by_anisotropy, assumed)
        if assumed.stated and assumed.level and survey.layered.size <= _MOST_LAYERS:
            yield from _further_layer(survey, survey.layered)
    for side, slowness in zip(SIDES, np.hsplit(ends, 2), strict=True):
        yield from _misplaced(survey, side, slowness, scaled)


def _by_anisotropy(legs: Legs) -> Array:
    """The change of each time (s) with epsilon, delta and two azimuthal terms, each the same in all the layers."""
    across, (x, y, _) = legs.sine_squared(VERTICAL), np.moveaxis(legs.direction, -1, 0)
    shapes = across**2, across * (1 - across), x**2 - y**2, 2 * x * y
    return -np.column_stack([np.sum(legs.time * shape, axis=1) for shape in shapes])


def _anisotropies(survey: Survey, columns: Array, assumed: Assumed) -> Iterator[Probe]:
    """Those that the model lacks, from the `columns` that `_by_anisotropy` gives."""
    if assumed.isotropic:
        yield Probe("anisotropy", [Candidate(columns[:, :2], _ANISOTROPY)])
    elif assumed.elliptical:
        yield Probe("anellipticity", [Candidate(-columns[:, 1:2], _ANISOTROPY)])
    if assumed.upright and len(survey.picks.horizontal_axes) > 1:
        yield Probe("azimuthal_anisotropy", [Candidate(columns[:, 2:], _ANISOTROPY / 4)])


def _further_layer(survey: Survey, layered: Layered) -> Iterator[Probe]:
    """A step of velocity, from some depth down to the base of its layer."""
    top, base = survey.picks.depths.min(), survey.picks.depths.max()
    depths = top + (base - top) * (np.arange(_DEPTHS) + 0.5) / _DEPTHS
    holders = survey.region(depths[:, None] * VERTICAL)

    def change(legs: Legs, depth: float, layer: int) -> Array:
        deepest, height = legs.start[..., 2] + np.maximum(legs.step[..., 2], 0), abs(legs.step[..., 2])
        below = np.clip((deepest - depth) / np.maximum(height, 1e-30), 0, 1)
        return -np.sum(legs.time * below * (legs.layer == layer), axis=1)

    if base > top:
        steps = over_legs(survey, lambda legs: np.transpose([change(legs, *at) for at in zip(depths, holders)]))  # noqa: B905
        yield Probe("layer", [Candidate(steps[:, [k]], _STEP, depths[[k]]) for k in range(_DEPTHS)], _DEPTHS)


def _slowness_at_ends(legs: Legs) -> Array:
    """The change of each time (s/km) as its source, and then its receiver, moves along x, y and z."""
    length, rays = np.linalg.norm(legs.step, axis=-1), np.arange(legs.rows.size)
    slowness, is_leg = legs.direction * (legs.time / np.maximum(length, 1e-30))[..., None], length > 1e-12
    return np.hstack([-slowness[rays, is_leg.argmax(1)], slowness[rays, -1 - is_leg[:, ::-1].argmax(1)]])


def _misplaced(survey: Survey, side: str, slowness: Array, scaled: Array) -> Iterator[Probe]:
    """The stations whose picks fit worst, each of them moved."""
    (station, count), places = survey.picks.stations(side), survey.picks.places(side)
    picks, size = np.bincount(station), _MISPLACED * float(np.median(survey.picks.distance))
    misfit = np.bincount(station, np.log1p(scaled**2)) / picks  # which a few wild picks hardly raise
    suspects = [k for k in np.argsort(-misfit) if picks[k] >= _LEAST_PICKS][:_SUSPECTS]
    if count > _SUSPECTS and suspects:
        moves = [
            Candidate(slowness * (station == k)[:, None], size, places[k], np.flatnonzero(station == k))
            for k in suspects
        ]
        yield Probe(f"{side}_position", moves, 2 * count)
