"""Ways in which flat layers with stated interfaces may be wrong.

Each moves the times along a few directions, so it is an error of low rank like any other. Since most surveys cannot
rule all of them out, a term is kept only where the picks give positive evidence for it, or where its switch is true.
The first columns of each basis are the changes that the report describes.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from bayesaniso.arrays import Array
from bayesaniso.geometry import SIDES, Picks
from bayesaniso.noise.legs import VERTICAL, Legs, over_legs
from bayesaniso.noise.structure import Layered, Shared, Structure, Survey
from bayesaniso.noise.terms.base import Assumed, Context, Term, declare_size
from bayesaniso.parameters.declared import Parameters

_DIP, _TILT = 5.0, 10.0  # degrees, at which the change of the times is taken to either side
_MOST_INTERFACES = 12  # more are thin layers, whose edges mean nothing
_MOST_SLABS = 8
_OWN_TILT = 0.5  # how far one layer departs from the common tilt, as a share of that


class WrongStructure(Term):
    """`meaning` and `units` are those of its size."""

    size: str
    meaning: str
    units: str

    def is_on(self, context: Context) -> bool:
        return super().is_on(context) and context.assumed is not None and self.applies(context, context.assumed)

    def is_on_trial(self, context: Context) -> bool:
        return not context.settings.switches.get(self.key)

    def declare(self, p: Parameters, context: Context) -> Parameters:
        return declare_size(p, self, context, self.meaning, self.units)

    def add_to(self, structure: Structure, survey: Survey, p: Parameters, context: Context) -> Structure:
        assert survey.layered is not None
        basis = np.nan_to_num(np.column_stack(self.columns(survey, survey.layered, context)), posinf=0, neginf=0)
        return structure.with_shared(Shared(self.label, self.size, basis, [np.eye(basis.shape[1])], units=self.units))

    @abstractmethod
    def applies(self, context: Context, assumed: Assumed) -> bool:
        """Whether this survey and these layers can be wrong in this way."""

    @abstractmethod
    def columns(self, survey: Survey, layered: Layered, context: Context) -> list[Array]:
        """The change of the times (s) for each way in which it can act, at a size of 1."""


class ReceiverDepths(WrongStructure):
    """The tool hangs deeper than the table says, and its cable stretches."""

    label, key, size, units = "receivers' depths", "receiver_depths", "receiver_depth_sigma", "km"
    meaning, measured_by = "size of the error in the receivers' depths", "a gamma-ray tie of the tool's depth"

    def applies(self, context: Context, assumed: Assumed) -> bool:
        *across, down = np.ptp(context.picks.places("receiver"), axis=0)
        return bool(down > max(across))

    def typical(self, context: Context) -> float:
        return 0.001 * float(abs(context.picks["receiver_z"]).max()) + 1e-9

    def columns(self, survey: Survey, layered: Layered, context: Context) -> list[Array]:
        sources, receivers = map(survey.picks.ends, SIDES)
        step, fitted = self.typical(context), survey.fitted["receiver_z"]
        deeper, higher = (layered.times_between(sources, receivers + np.array([0, 0, h])) for h in (step, -step))
        slope = (deeper - higher) / (2 * step)
        return [slope, slope * (receivers[:, 2] - fitted.mean()) / np.ptp(fitted)]


class InterfaceDepths(WrongStructure):
    """The slopes are secants, since a time has a kink where an interface passes a sensor."""

    label, key, size, units = "interfaces' depths", "interface_depths", "interface_depth_sigma", "km"
    meaning, measured_by = "size of the errors in the interfaces' depths", "tops from a log in each well"

    def applies(self, context: Context, assumed: Assumed) -> bool:
        return 0 < assumed.interfaces.size <= _MOST_INTERFACES

    def typical(self, context: Context) -> float:
        return 0.002 * float(abs(context.picks.depths).max()) + 1e-9

    def columns(self, survey: Survey, layered: Layered, context: Context) -> list[Array]:
        assert context.assumed is not None
        depths, columns = context.assumed.interfaces, []
        step = min(self.typical(context), np.diff(depths).min(initial=np.inf) / 3)
        for move in step * np.eye(depths.size):
            columns.append((layered.times_with(depths + move) - layered.times_with(depths - move)) / (2 * step))
        return columns


class Dip(WrongStructure):
    """The beds dip together with their axes, which is the same as turning the survey the other way about its middle."""

    label, key, size, units = "dip of the beds", "dip", "bed_dip_sigma", "degrees"
    meaning, measured_by = "size of the dip that the layers lack", "a dipmeter log, or tops in two wells"

    def applies(self, context: Context, assumed: Assumed) -> bool:
        return assumed.bedded and assumed.level and assumed.upright and _is_wide(context.picks)

    def typical(self, context: Context) -> float:
        return 3.0

    def columns(self, survey: Survey, layered: Layered, context: Context) -> list[Array]:
        fitted = np.vstack([survey.fitted.ends(side) for side in SIDES])
        middle, level = fitted.mean(0), layered.times_between(*map(survey.picks.ends, SIDES))
        odd, even = [], []
        for axis in np.pad(survey.fitted.horizontal_axes, ((0, 0), (0, 1))):
            down, up = (
                layered.times_between(*(_turned(survey.picks.ends(side), middle, axis, dip) for side in SIDES))
                for dip in np.radians([_DIP, -_DIP])
            )
            odd.append((down - up) / (2 * _DIP))
            even.append(((down + up) / 2 - level) / _DIP)
        return odd + even


class LateralChange(WrongStructure):
    """Each layer's velocity changes with x and with its square, where x is 0 at the receivers and 1 at the far end."""

    label, key, size, units = "lateral change", "lateral", "sideways_change_sigma", "1"
    meaning, measured_by = "relative change of velocity across the survey", "shots on both sides, or a second well"

    def applies(self, context: Context, assumed: Assumed) -> bool:
        return assumed.level and _is_wide(context.picks)

    def typical(self, context: Context) -> float:
        return 0.02

    def columns(self, survey: Survey, layered: Layered, context: Context) -> list[Array]:
        fitted = survey.fitted
        centre = fitted.places("receiver")[:, :2].mean(0)
        reach = max(np.linalg.norm(fitted.places(side)[:, :2] - centre, axis=1).max() for side in SIDES)
        axes = fitted.horizontal_axes / reach

        def changes(legs: Legs) -> Array:
            run = legs.step[..., :2] @ axes.T
            x = (legs.start[..., :2] - centre) @ axes.T + run / 2
            return _by_slab(legs, layered, np.concatenate([x, x**2 + run**2 / 12], axis=-1))

        return list(over_legs(survey, changes).T)


class Tilt(WrongStructure):
    """The axes of the layers tilt, while their interfaces stay level.

    In a vertical plane, weak anisotropy is a sum of cos 2a and cos 4a of the ray's angle a, and a tilt adds sin 2a and
    sin 4a. The first columns tilt the fitted rock. But a fit that lacks a tilt gets that rock wrong, so the others give
    each layer those two sines, at the strength that the fitted anisotropy has overall.

    A tilt of more than a few degrees also changes the cosines, so this term finds it but cannot mend it.
    """

    label, key, size, units = "tilt of the axis", "tilt", "axis_tilt_sigma", "degrees"
    meaning, measured_by = "size of the tilt that the layers lack", "an image log of the bedding"

    def applies(self, context: Context, assumed: Assumed) -> bool:
        return assumed.upright and not assumed.isotropic and _is_wide(context.picks)

    def typical(self, context: Context) -> float:
        return 5.0

    def add_to(self, structure: Structure, survey: Survey, p: Parameters, context: Context) -> Structure:
        """The same errors, regrouped so that the first coefficients hold all that looks like a common tilt."""
        *others, term = super().add_to(structure, survey, p, context).shared
        common, fitted = len(survey.fitted.horizontal_axes), term.basis[: len(survey.fitted.frame)]
        mixing = np.eye(fitted.shape[1])
        mixing[:common, common:] = np.linalg.lstsq(fitted[:, :common], fitted[:, common:])[0].clip(-10, 10)
        regrouped = replace(term, basis=term.basis @ np.linalg.inv(mixing), correlations=[mixing @ mixing.T])
        return replace(structure, shared=(*others, regrouped))

    def columns(self, survey: Survey, layered: Layered, context: Context) -> list[Array]:
        sideways = np.pad(survey.fitted.horizontal_axes, ((0, 0), (0, 1)))

        def changes(legs: Legs) -> Array:
            return np.hstack([_tilted(legs, layered, sideways), _OWN_TILT * _sines(legs, layered, sideways)])

        return list(over_legs(survey, changes).T)


def _tilted(legs: Legs, layered: Layered, sideways: Array) -> Array:
    """The change of the times (ray, axis) for each degree by which the layers' axes lean along those unit vectors."""

    def speed(lean: Array) -> Array:
        axis = VERTICAL + lean * np.tan(np.radians(_TILT))
        return layered.speed(legs.rows, legs.layer, legs.sine_squared(axis / np.linalg.norm(axis)))

    length = legs.time * speed(np.zeros(3))
    return np.transpose([np.sum(length / speed(x) - length / speed(-x), axis=1) for x in sideways]) / (2 * _TILT)


def _sines(legs: Legs, layered: Layered, sideways: Array) -> Array:
    """The same for the sines that a degree of tilt gives each wave in each layer, if that has the typical cosines."""
    vertical, oblique, level = np.moveaxis(np.log(layered.speeds[..., :: (layered.speeds.shape[-1] - 1) // 2]), -1, 0)
    slopes = np.radians(np.sqrt(np.mean(np.square([level - vertical, level + vertical - 2 * oblique]), axis=-1)))
    twice = 2 * (legs.direction @ sideways.T) * legs.direction[..., 2:]
    sines = np.stack([twice, 2 * twice * (2 * legs.direction[..., 2:] ** 2 - 1)], axis=-1)
    each = _by_slab(
        legs, layered, (sines * slopes.T[layered.wave[legs.rows], None, None]).reshape(*twice.shape[:2], -1)
    )
    return np.hstack([each * (layered.wave[legs.rows, None] == wave) for wave in range(len(layered.speeds))])


def _by_slab(legs: Legs, layered: Layered, changes: Array) -> Array:
    """The change of the times (ray, column) if each layer in turn has these relative `changes` (ray, leg, kind).

    Among many layers, neighbours change together.
    """
    slabs = min(_MOST_SLABS, layered.size)
    time = legs.time[..., None] * np.eye(slabs)[legs.layer * slabs // layered.size]
    return -(changes.swapaxes(1, 2) @ time).reshape(legs.rows.size, -1)


def _is_wide(picks: Picks) -> bool:
    """Whether the rays run far enough sideways to feel what changes in that direction."""
    return bool(np.median(picks.offset) > 0.1 * np.median(picks.drop))


def _turned(points: Array, middle: Array, axis: Array, dip: float) -> Array:
    """Points (point, xyz) in the frame of beds that deepen along the horizontal `axis` at this dip, in radians."""
    along, down = (points - middle) @ axis, points[:, 2] - middle[2]
    sideways, deeper = along * (np.cos(dip) - 1) + down * np.sin(dip), down * (np.cos(dip) - 1) - along * np.sin(dip)
    return points + sideways[:, None] * axis + deeper[:, None] * np.array([0, 0, 1])
