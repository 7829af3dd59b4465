"""A stack of layers as an earth."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayesaniso.arrays import Array, Mask, Values
from bayesaniso.deferred import Variables
from bayesaniso.earth.axis import axis_periods
from bayesaniso.earth.base import Completion, Earth, LocalRock, Site, Typical, Wave
from bayesaniso.earth.layers.gradients import GRADIENT, Gradients
from bayesaniso.earth.layers.interface_variables import build_interfaces
from bayesaniso.earth.layers.interfaces import Interfaces
from bayesaniso.earth.layers.lateral import Lateral
from bayesaniso.earth.layers.logged import thomsen_from_log, weigh_by_shear_log
from bayesaniso.earth.layers.media.base import Medium, Stack, declare_smoothness, hold, with_water
from bayesaniso.earth.layers.sites import doubt_at, layers_at, refusal_at, site_in
from bayesaniso.geometry import round_up
from bayesaniso.parameters import priors
from bayesaniso.parameters.declared import Parameters
from bayesaniso.parameters.priors import Prior
from bayesaniso.parameters.variables import parameter

_SPREAD = 0.15  # of the logarithm of a velocity or of 1 + 2 epsilon among layers, so about 0.09 in epsilon
_THIN_LAYERS = 40  # with more, a slow fit is advised to take a third as many
_SAMPLED_SMOOTHNESS = 100  # with more layers, or sharp interfaces, the evidence sets the prior's spread and length


def declare_media(p: Parameters, medium: Medium, stack: Stack, typical: Typical) -> Parameters:
    """Declare what the layers are made of. `medium` is the richest among them."""
    p = medium.declare(replace(p, positions=stack.positions).along("layer", range(1, len(stack) + 1)), stack, typical)
    for name in (name for name, wave in medium.velocities.items() if wave != "shear"):
        p = with_water(p, stack, name)
    for name, prior in p.priors.items():
        if priors.is_correlated(prior) and f"{name}_spread" not in p.priors:
            if p.quantities[name].nuisance:
                raise p.error(f"{priors.CORRELATED} does not suit this parameter", "Use another distribution", name)
            p = declare_smoothness(p, stack, name, _SPREAD)
    return p


def is_one_dimensional(medium: Medium, stack: Stack, interfaces: Interfaces, lateral: Lateral) -> bool:
    """Whether such layers are the same in every place and azimuth."""
    return not (interfaces.shapes or lateral.order or medium.azimuthal) and bool(stack.having("upright").all())


@dataclass(frozen=True, eq=False)
class Layers(Earth):
    """`medium` describes them all, and `layering` holds the keys of a model file that give their interfaces."""

    medium: Medium
    stack: Stack
    interfaces: Interfaces
    lateral: Lateral
    gradients: Gradients | None = None
    layering: Mapping[str, object] = field(default_factory=dict)

    def with_structure(self, velocity: float) -> Self:
        """Declare the gradients, the lateral terms and the interfaces, in rock of about this velocity (km/s)."""
        p = self.lateral.declare(
            self.gradients.declare(self.parameters, velocity) if self.gradients else self.parameters
        )
        for name in self._changes:
            p = hold(p, self.stack, name, self.stack.having("fluid"), 0.0)
        return replace(self, parameters=self.interfaces.declare(p))

    def build(self, known: Variables) -> Variables:
        p, logged = self.parameters, self.stack.logged
        found = {**self.medium.build(p, self.stack), **{name: parameter(p, name) for name in self._changes}}
        if logged and logged.bias is not None:
            thomsen_from_log(logged, self.medium.ellipse(found), self.stack.having("isotropic"))
        if self.stack.shear_logged:
            weigh_by_shear_log(p, self.stack.shear_logged)
        return {**found, **build_interfaces(p, self.interfaces)}

    @property
    def velocities(self) -> Mapping[str, Wave]:
        return self.medium.velocities

    @property
    def undrawable(self) -> tuple[str, str] | None:
        cause = "a shear log weighs the prior, so earths cannot be drawn from it"
        return (cause, "Set shear = false under [logs]") if self.stack.shear_logged else None

    @property
    def in_thomsen_parameters(self) -> bool:
        return not self.medium.azimuthal

    @property
    def coarser(self) -> list[str]:
        if len(self.stack) <= _THIN_LAYERS:
            return []
        units, edges = self.parameters.units, self.parameters.units.shown(self.stack.edges, "km")
        thickness = round_up(3 * np.diff(edges).mean())
        top, base = thickness * np.floor(edges[0] / thickness), thickness * np.ceil(edges[-1] / thickness)
        layers = [f"top = {top:.10g}", f"base = {base:.10g}", f"thickness = {thickness:g}"]
        return [*units.section_for("km"), "[earth]", *layers]

    def sites(self, depths: Array) -> list[Site]:
        """A uniform layer is one site. In a layer with a gradient, each depth is one."""
        x, units = self.lateral.centre[0], self.parameters.units
        levels, index = np.unique(depths, return_inverse=True)
        groups: dict[tuple[int, float], list[int]] = {}
        for k, (depth, layer) in enumerate(zip(levels, layers_at(self.interfaces, x, levels), strict=True)):
            if refusal := refusal_at(depth, layer, self.medium, self.stack, units):
                return [Site(np.flatnonzero(index == k), "", refusal=refusal)]
            groups.setdefault((layer, depth if self._is_graded(layer) else 0.0), []).append(k)
        return [
            site_in(layer, levels[own[0]], np.flatnonzero(np.isin(index, own)), self.medium, self.stack)._replace(
                doubt=doubt_at(levels[own], self.interfaces, x, units)
            )
            for (layer, _), own in groups.items()
        ]

    def describes(self, waves: frozenset[str]) -> bool:
        return waves <= self.stack.modes

    def layer_of(self, site: Site) -> int:
        return int(layers_at(self.interfaces, self.lateral.centre[0], np.array(site.depth)))

    def rock_at(self, variables: Variables, site: Site) -> LocalRock:
        """The well stands where the lateral factor is 1."""
        rock = self.medium.local(variables, layer := self.layer_of(site))
        if not (self.gradients and self._is_graded(layer)):
            return rock
        middle = self.gradients.middles(variables["depth"] if self.has_depths else self.interfaces.depths)[layer]
        return rock.faster(1 + variables[GRADIENT][layer] * (site.depth - middle) / rock.thomsen.vp0)

    def _is_graded(self, layer: int) -> bool:
        return bool(self.gradients) and self.parameters.elements(GRADIENT)[layer] != 0

    @property
    def is_one_dimensional(self) -> bool:
        return is_one_dimensional(self.medium, self.stack, self.interfaces, self.lateral)

    @property
    def has_azimuth(self) -> bool:
        """Whether a tilted axis is free to leave the plane of x and z."""
        return self.stack.three_d and self.medium.turns_in_azimuth and not self.stack.having("upright").all()

    @property
    def has_depths(self) -> bool:
        """Whether the depths of the interfaces are variables of the model."""
        return "depth" in self.parameters.quantities

    @property
    def is_placed(self) -> bool:
        return bool(self.stack.sharp.any())

    def facts(self) -> dict[str, str]:
        span, depths = self.parameters.units.span, self.interfaces.depths
        layers = ", ".join(f"{count} {medium.name}" for medium, count in Counter(self.stack.media).items())
        facts = {"layers": layers + (f", with interfaces at {span(depths, 'km')}" if depths.size else "")}
        if self.is_placed:
            facts["sharp interfaces"] = ", ".join(span(face.depth, "km") for face in self.interfaces if face.sharp)
        elif self.has_depths:
            facts["interfaces"] = ", ".join(f.shape + f" of {f.x.size} nodes" * bool(f.x.size) for f in self.interfaces)
        if order := self.lateral.order:
            x, y = (span(value, "km") for value in self.lateral.centre.round(9))
            facts["lateral factor"] = f"of order {order}, equal to 1 at x = {x}" + f", y = {y}" * self.lateral.has_y
        if self.gradients:
            facts["gradients"] = f"velocities are quoted at {span(self.gradients.middles(depths), 'km')}"
        if shear := self.stack.shear_logged:
            facts["shear log"] = f"constrains vs0 in {shear.covered.sum()} of {len(self.stack)} layers"
        if logged := self.stack.logged:
            facts["sonic log"] = (
                f"gives the prior of {logged.name} in {logged.covered.sum()} of {len(self.stack)} layers"
            )
        return facts

    def keys(self) -> dict[str, object]:
        keys = {**self.layering, "gradient": bool(self.gradients)}
        if self.gradients:  # so that the velocities keep their meaning on other picks
            keys["extent"] = [float(f"{end:.13g}") for end in self.parameters.units.shown(self.gradients.extent, "km")]
        return keys

    def written_priors(self) -> Mapping[str, Prior]:
        """The interfaces' own keys state their depths and dips, and a prior would override those."""
        p = self.parameters
        return {name: prior for name, prior in p.priors.items() if name not in ("depth", "dip") or p.given(name)}

    def completion(self, stated: Mapping[str, object]) -> Completion:
        p, faces = self.parameters, self.interfaces.faces
        values, notes = self.medium.completion(p, self.stack, stated)
        shapes = {"depth": [p.units.shown(face.depth, "km") for face in faces], "dip": [face.dip for face in faces]}
        shapes = {name: listed for name, listed in shapes.items() if name in p.priors}
        return Completion({**dict.fromkeys(self._changes, 0.0), **values, **shapes}, notes)

    def periods(self, draws: Values) -> Mapping[str, float] | None:
        return axis_periods(draws) if self.has_azimuth else None

    @property
    def starts(self) -> int | None:
        """Each axis that may turn has false optima."""
        free = int(np.sum(self._free_axes | self.stack.having("azimuthal")))
        return min(12 + 8 * free, 60) if free else None

    @property
    def curved(self) -> bool:
        """Even along straight rays, a time that is measured holds a loose velocity and its ratio on a curve."""
        return True

    @property
    def nonlinear(self) -> list[str]:
        """A single free axis, which is anywhere if its layer proves nearly isotropic."""
        return ["tilt", "azimuth"] if self._free_axes.tolist() == [True] else []

    @property
    def optimised(self) -> list[str]:
        many = len(self.stack) > _SAMPLED_SMOOTHNESS or self.is_placed
        return [name for name, quantity in self.parameters.quantities.items() if many and quantity.is_hyperparameter]

    @property
    def _free_axes(self) -> Mask:
        return ~self.stack.having("upright") & ~self.stack.having("elliptical")

    @property
    def _changes(self) -> list[str]:
        """The parameters by which velocity changes within a layer."""
        return self.lateral.names + [GRADIENT] * bool(self.gradients)
