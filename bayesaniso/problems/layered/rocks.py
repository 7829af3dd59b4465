"""The layers of any medium as TI rocks: their phase velocities and wavefronts, draw by draw."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesaniso.elasticity.tensors import direction
from bayesaniso.elasticity.tti import tti_velocity
from bayesaniso.problems.layered.gradients import GRADIENT
from bayesaniso.problems.layered.media import Medium, richest
from bayesaniso.report.reading import Array, model_of, reported_in, table_of

ALIKE = 0.03  # velocities that differ by less than this share in every direction are as good as equal
_POINTS = 13  # in a layer with a gradient


def modes_of(tree: xr.DataTree) -> list[str]:
    return sorted(set(table_of(tree)["mode"]), key=lambda mode: (mode != "P", mode != "SV"))


def medium_of(tree: xr.DataTree) -> Medium:
    return richest(model_of(tree)["earth"]["medium"], modes_of(tree))


def layer_depths(tree: xr.DataTree) -> Array:
    """The layers' edges, in km."""
    return np.append(tree["layers"]["top"], tree["layers"]["base"][-1])


def in_depth(tree: xr.DataTree, name: str) -> tuple[Array, Array]:
    """Depths (layer, point) from each layer's top to its base in km, and a property's (draw, layer, point) values."""
    edges, posterior = layer_depths(tree), tree["posterior"]
    graded = GRADIENT in posterior and posterior[name].attrs["units"] == "km/s"
    depths = np.linspace(edges[:-1], edges[1:], _POINTS if graded else 2, axis=1)
    values = posterior[name].values.reshape(-1, len(depths), 1)
    if not graded:
        return depths, np.repeat(values, 2, axis=2)
    rate = posterior[GRADIENT].values.reshape(values.shape) / rocks_of(tree, len(values))["vp0"][..., None]
    return depths, values * (1 + rate * (depths - tree["layers"]["middle"].values[:, None]))


def rocks_of(tree: xr.DataTree, most: int = 1000) -> dict[str, Array]:
    """Thomsen's parameters, `tilt` and `azimuth` as (draw, layer) arrays. An ellipse stands as a P wave's."""
    profiles = {name: variable for name, variable in reported_in(tree).items() if variable.dims[2:] == ("layer",)}
    flat = {str(name): variable.values.reshape(-1, variable.shape[-1]) for name, variable in profiles.items()}
    return rocks_from(medium_of(tree), flat, most)


def rocks_from(medium: Medium, draws: Mapping[str, Array], most: int) -> dict[str, Array]:
    rock = medium.rock({name: values[:: 1 + len(values) // (most + 1)] for name, values in draws.items()})
    return dict(zip(rock._fields, np.broadcast_arrays(*rock), strict=True))


def phase_velocity(rocks: dict[str, Array], layer: int, normals: Array, mode: str) -> Array:
    """A layer's (draw, normal) phase velocities in km/s."""
    rock = {name: values[:, layer, None] for name, values in rocks.items()}
    tilt, azimuth = rock.pop("tilt"), rock.pop("azimuth")
    return tti_velocity(rock, tilt, azimuth, normals, mode if rock["vs0"].any() else "P")


def wavefront(rocks: dict[str, Array], layer: int, mode: str, rays: int = 721) -> tuple[Array, Array]:
    """The group speed (km/s) and the angle from the axis (radians) of a layer's rays, shaped (draw, ray)."""
    phase = np.linspace(-np.pi, np.pi, rays)
    upright = rocks | {"tilt": 0 * rocks["tilt"]}
    speed, ahead, behind = (phase_velocity(upright, layer, direction(phase + h, 0), mode) for h in (0, 1e-5, -1e-5))
    turning = (ahead - behind) / 2e-5
    return np.hypot(speed, turning), phase + np.arctan(turning / speed)


def has_cusps(rocks: dict[str, Array], layer: int) -> Array:
    """For each draw, whether the layer's SV wavefront folds over."""
    return np.asarray((np.diff(wavefront(rocks, layer, "SV")[1]) < 0).any(axis=1))


def some_crossed_layers(tree: xr.DataTree, most: int) -> list[int]:
    """Evenly spaced ones, for a figure."""
    crossed = crossed_layers(tree)
    return [crossed[i] for i in np.unique(np.linspace(0, len(crossed) - 1, most).round().astype(int))]


def crossed_layers(tree: xr.DataTree) -> list[int]:
    """The indices of the layers in which rays travel."""
    return np.flatnonzero(tree["layers"]["rays"].values).tolist()


def normals_between(tree: xr.DataTree, least: float = 0.0, greatest: float = 90.0) -> Array:
    """Wave normals between two angles from the vertical, in the section or all round."""
    azimuths = np.arange(0, 360, 45 if "azimuth" in tree["posterior"] else 180)
    return direction(*np.radians(np.meshgrid(np.linspace(least, greatest, 7), azimuths))).reshape(-1, 3)
