"""Picks of waves that crossed a stack of layers."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesaniso.arrays import Array, Index, Mask, Values
from bayesaniso.deferred import Tensor, Variables, pm, pytensor
from bayesaniso.earth.base import Earth
from bayesaniso.earth.layers.gradients import GRADIENT
from bayesaniso.earth.layers.interfaces import Interfaces
from bayesaniso.earth.layers.layers import Layers
from bayesaniso.earth.layers.media.base import Rock
from bayesaniso.errors import InputError, key_error
from bayesaniso.geometry import Picks, is_checkshot, row_error, waves_of
from bayesaniso.io.tables import Table
from bayesaniso.io.text import listed
from bayesaniso.noise.structure import Layered, Survey
from bayesaniso.noise.terms.base import Assumed
from bayesaniso.observations.base import Observation, Remarks, constant, evaluated
from bayesaniso.observations.picks.base import Traveltimes
from bayesaniso.observations.picks.checks import check_between, uncrossed_layers
from bayesaniso.observations.picks.tracers import TRACERS, Tracer
from bayesaniso.observations.picks.vertical_slownesses import VerticalSlownesses
from bayesaniso.rays.ends import Ends

_SECANT = 0.2  # of its prior's width: how far to either side an interface is moved, for the slope of the times
_COSTLY_LEGS = 200_000  # picks times layers, from which even the quickest rays cost more than all else
_SUBSAMPLE_ROWS = 120  # for each layer, in the sample of the picks on which the search for modes begins
_LOOSE = 0.05  # the width of an epsilon or a delta, beyond which their trade-offs with other layers bend
_ANGLES = 33  # at which each layer's velocities are tabulated
_DIFFERENCED_LAYERS = 30  # with more, the kernel gives the Jacobian; that costs a further compilation


def picks_between(table: Table, interfaces: Interfaces) -> Picks:
    """The picks of a table, each reflected one turning at its interface."""
    frame = table.frame
    for name, numbers in frame.filter(["reflector", "conversion"]).items():
        if (beyond := numbers.to_numpy() > len(interfaces)).any():
            cause = f"{name} is {numbers[beyond].iloc[0]}, but the model has {len(interfaces)} interfaces"
            raise row_error(table, beyond, cause, f"List the interfaces under [earth]; {name}s count them from 1")
    reflector, midpoint = frame["reflector"].to_numpy(), frame[["source_x", "receiver_x"]].mean(axis=1)
    turn = frame["receiver_z"].to_numpy(float, copy=True)
    for k in np.unique(reflector[reflector > 0]):
        turn[reflector == k] = interfaces.faces[k - 1].depth_at(midpoint[reflector == k])
    return Picks(frame, turn, table.name)


def _speeds(rock: Rock, waves: np.ndarray) -> Array:
    """The ray velocities of `Layered.speeds`: for P by Alkhalifah and Tsvankin (1995), for SV to first order."""
    vp0, vs0, epsilon, delta, gamma = (np.reshape(value, (-1, 1)) for value in np.broadcast_arrays(*rock[:5]))
    across = np.linspace(0, 1, _ANGLES)
    down, nmo, level = 1 - across, 1 + 2 * delta, 1 + 2 * epsilon
    p = vp0 / np.sqrt(down + across / nmo - (level - nmo) * across**2 / (nmo * (nmo**2 * down + level * across)))
    sv = np.sqrt(np.maximum(vs0**2 + 2 * vp0**2 * (epsilon - delta) * across * down, vs0**2 / 4))
    known, sh = {"P": p, "PS": p, "SV": sv}, vs0 / np.sqrt(down + across / (1 + 2 * gamma))
    speeds = np.array([known.get(wave, sh) for wave in waves])
    return np.where(speeds > 0, speeds, p)  # in water, a shear wave travels as P


class DepthTangent(NamedTuple):
    """The best depths (km) of the interfaces, and the slopes (pick, interface) of the times about them."""

    depths: Array
    slopes: Array


@dataclass(frozen=True, eq=False)
class LayeredPicks(Traveltimes):
    """Picks through layers. With a `tangent`, the times are taken to be linear in the depths of the interfaces."""

    earth: Layers
    tangent: DepthTangent | None = None

    has_ground = True

    @classmethod
    def suits(cls, table: Table, earth: Earth) -> bool:
        return table.kind == "picks" and isinstance(earth, Layers)

    @cached_property
    def picks(self) -> Picks:
        return picks_between(self.table, self.earth.interfaces)

    @cached_property
    def tracer(self) -> Tracer:
        """The first that can trace this earth."""
        head_waves = self.settings.data.get("arrival", "first") == "first"
        return next(tracer for kind in TRACERS if (tracer := kind(self.earth, self.picks, head_waves)).suits())

    @property
    def pick_error(self) -> float:
        """A checkshot's times are long, and no less precise for that."""
        guessed = "sigma_time" not in self.frame and is_checkshot(self.frame)
        return 0.001 * float(np.median(self.picks.time)) if guessed else super().pick_error

    def check_rows(self) -> None:
        check_between(self.picks, self.earth)
        self.tracer.check()

    def check_data(self) -> Remarks:
        unseen = [] if self.earth.has_depths else uncrossed_layers(self.picks, self.earth.interfaces)
        return Remarks(warnings=[*super().check_data().warnings, *unseen])

    def facts(self) -> dict[str, str]:
        reflected = int((self.frame["reflector"] > 0).sum())
        arrival = "first" if self.tracer.head_waves else "direct"
        arrivals = f"{len(self.frame) - reflected:,} {arrival}, {reflected:,} reflected"
        if converted := np.count_nonzero(self.picks.converts_at):
            arrivals += f"; {converted:,} of them converted"
        modes = Observation.facts(self) if len(waves_of(self.frame)) > 1 else {}
        return super().facts() | {"arrivals": arrivals} | modes

    def times(self, variables: Variables) -> Tensor:
        if self.tangent is None:
            return self.tracer.times(variables, self.column)
        times = self.tracer.times({**variables, "depth": pytensor.shared(self.tangent.depths)}, self.column)
        return times + pm.math.dot(self.tangent.slopes, variables["depth"] - self.tangent.depths)

    @property
    def ray_ends(self) -> Ends:
        is_flat = not (self.earth.interfaces.shapes or self.earth.lateral.order or self.picks.converts_at.any())
        return self.tracer.ray_ends if is_flat and self.tracer.ray_ends else super().ray_ends

    def traced(self, variables: Variables) -> Tensor:
        return self.tracer.apply(variables, constant)

    def interfaces_in(self, values: Values) -> Array:
        return np.sort(values.get("depth", self.earth.interfaces.depths))

    def settled_at(self, best: Values) -> Self:
        """Where only interfaces that a search has placed may move, the times are made linear in their depths.

        The true times have a kink wherever an interface passes a sensor, and chains would stall between those.
        """
        earth, faces = self.earth, self.earth.interfaces
        placed = earth.is_placed and not faces.shapes and all(face.sharp or not face.depth_sigma for face in faces)
        if not (placed and earth.has_depths) or earth.parameters.given("depth"):
            return self
        slopes, room = np.zeros((len(self.frame), len(faces))), np.diff([-np.inf, *best["depth"], np.inf])
        for k, face in enumerate(faces):
            if step := min(_SECANT * face.depth_sigma, *room[k : k + 2] / 2):
                moves = ({**best, "depth": best["depth"] + h * np.eye(len(faces))[k]} for h in (step, -step))
                ahead, behind = map(self.tracer.times_in, moves)
                slopes[:, k] = np.nan_to_num(ahead - behind) / (2 * step)
        return replace(self, tangent=DepthTangent(best["depth"], slopes))

    @property
    def starts(self) -> int:
        return self.tracer.starts or (8 if len(self.earth.interfaces) < 50 and not self.earth.is_placed else 2)

    def combinations(self, best: Values, widths: Values) -> VerticalSlownesses | None:
        """Only for flat, upright TI layers between the sources and the receivers, whose anisotropy is loose."""
        assumed, shapes = self.assumed, ("epsilon", "delta")
        is_flat = assumed.level and assumed.upright and not self.earth.has_depths
        if not (is_flat and self.times_a_column and {"vp0", *shapes} <= set(best)):
            return None
        if not any(_LOOSE < width < np.inf for name in shapes for width in widths[name]):
            return None
        p = np.hypot(*(self._slowness(best, "source", axis) for axis in np.eye(2))) * (self.tracer.labels[0] == "P")
        return VerticalSlownesses.along(self.picks, p, self.earth.stack.edges)

    @property
    def searched_rows(self) -> int | None:
        if self.tangent or any(map(self.parameters.dims, (s.name for s in self.shifts))):
            return None
        if not self.tracer.bends:
            return 0 if len(self.frame) * len(self.earth.stack) >= _COSTLY_LEGS else None
        enough = _SUBSAMPLE_ROWS * max(
            4, len(self.earth.stack) + sum(face.x.size for face in self.earth.interfaces) // 4
        )
        return enough * (len(self.frame) >= 2 * enough)

    def slopes(self, values: Values) -> Values | None:
        if len(self.earth.stack) <= _DIFFERENCED_LAYERS or "discrepancy" in self.parameters.priors:
            return None
        if (found := self.tracer.slopes(values)) is None:
            return None
        return {
            **found,
            **{shift.name: shift.membership(self.picks, self.picks).astype(float) for shift in self.shifts},
        }

    def check_earth(self, values: Values, which: str) -> None:
        self.tracer.check_earth(values, which)

    def check_truth(self, values: Values) -> None:
        super().check_truth(values)
        if (lost := self.tracer.unreached(values)).any():
            lines = listed(list(self.frame.index[lost]))
            cause = f"no ray reaches the receiver of line {lines} of the table: the gradient leaves it in a shadow"
            raise key_error(cause, "Change the gradient, or remove those picks", f"truth.{GRADIENT}")

    def survey(self, values: Values, times: Array, residual: Array) -> Survey:
        tracer, traced = self.tracer, cache(lambda: self.tracer.rays(values))

        def region(points: Array) -> Index:
            return np.searchsorted(np.sort(values.get("depth", self.earth.interfaces.depths)), points[..., 2])

        def paths(rows: Index) -> Array:
            return tracer.paths(traced(), rows)

        slowness = partial(self._slowness, values)
        return Survey(self.picks, self.fitted_picks, times, residual, paths, region, slowness, self._layered(values))

    def _slowness(self, values: Values, side: str, axis: Array) -> Array:
        """How each time (s) changes as its `source` or `receiver` moves (km) along a horizontal axis."""
        step = 1e-5 * np.median(self.fitted_picks.distance) + 1e-9
        ahead, behind = (
            replace(self.tracer, picks=self.picks.moved(side, h * axis)).times_in(values) for h in (step, -step)
        )
        return np.nan_to_num((ahead - behind) / (2 * step))

    def _layered(self, values: Values) -> Layered:
        tracer, earth = self.tracer, self.earth

        def times_between(sources: Array, receivers: Array) -> Array:
            return replace(tracer, picks=self.picks.between(sources, receivers)).times_in(values)

        def times_with(depths: Array) -> Array:
            faces = tuple(replace(face, depth=depth) for face, depth in zip(earth.interfaces, depths, strict=True))
            moved = replace(earth, interfaces=replace(earth.interfaces, faces=faces))
            return replace(tracer, earth=moved, picks=picks_between(self.table, moved.interfaces)).times_in(values)

        waves, wave = np.unique(tracer.labels[0], return_inverse=True)
        return Layered(times_between, times_with, _speeds(earth.medium.rock(values), waves), wave)

    @property
    def assumed(self) -> Assumed:
        earth, stack = self.earth, self.earth.stack
        stated = "interfaces" in earth.layering and not earth.is_placed
        return Assumed(
            level=not (earth.interfaces.shapes or earth.lateral.order),
            upright=bool(stack.having("upright").all()) and not earth.medium.azimuthal,
            elliptical=earth.medium.elliptical,
            isotropic=bool(stack.having("isotropic").all()),
            bedded=len(stack) > 1,
            stated=stated,
            interfaces=earth.interfaces.depths if stated and not earth.has_depths else np.empty(0),
        )

    @property
    def times_a_column(self) -> bool:
        fitted = self.fitted_picks
        from_above = np.mean(fitted["receiver_z"] >= fitted["source_z"].max()) > 0.9
        return bool(from_above and np.ptp(fitted["receiver_z"]) > np.ptp(fitted["source_z"]))

    def times_in(self, earths: Values) -> Array:
        return evaluated(lambda variables: self.tracer.apply(variables, constant), earths)

    def lost(self, values: Values) -> Mask:
        return ~np.isfinite(self.tracer.times_in(values))

    def simulated(self, values: Values, rng: np.random.Generator) -> pd.DataFrame:
        return self.with_errors(values, self.tracer.times_in(values), rng)

    def on_rows(self, table: Table) -> Self:
        frame, sideways = table.frame, ["source_y", "receiver_y"]
        if self.earth.lateral.has_y:
            frame = frame.assign(**{y: frame.get(y, 0.0) for y in sideways})
        elif not frame.filter(sideways).fillna(0).to_numpy().any():
            frame = frame.drop(columns=sideways, errors="ignore")
        elif not self.earth.is_one_dimensional:
            cause = "the run is of a vertical section, and says nothing of the rock beside it"
            raise InputError(cause, "Give rows with y = 0", table.name, "columns source_y and receiver_y")
        return super().on_rows(replace(table, frame=frame))

    def unknown_waves(self, frame: pd.DataFrame) -> set[str]:
        return waves_of(frame) - self.earth.stack.modes

    def doubts(self) -> list[str]:
        (top, base), ends = self.earth.stack.edges[[0, -1]], self.picks.depths[:2]
        if not (beyond := ((ends < top - 1e-9) | (ends > base + 1e-9)).any(0)).any():
            return []
        allowed = (
            "allow for changes like those along the well" if self.times_a_column else "do not allow for other rock"
        )
        return [
            f"The sensors of line {listed(list(self.frame.index[beyond]))} lie outside the depths that were fitted, "
            f"{self.parameters.units.span([top, base], 'km')}. The outer layers are taken to go on unchanged, and the "
            f"intervals there {allowed}."
        ]
