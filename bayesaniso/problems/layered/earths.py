"""The layers of any medium in the forms of `report.earths`: along the well, as stiffnesses, and on a grid."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from bayesaniso.earth.layers.gradients import GRADIENT
from bayesaniso.earth.layers.media import MEDIA
from bayesaniso.elasticity.tensors import to_matrix
from bayesaniso.elasticity.thomsen import stiffness_from_thomsen
from bayesaniso.errors import InputError
from bayesaniso.geometry import has_one_source, is_checkshot, waves_of
from bayesaniso.io.las import sample_lengths
from bayesaniso.io.logs import SHEAR, SONIC
from bayesaniso.io.reading import restored_reading
from bayesaniso.observations.log import LEAST_COVER
from bayesaniso.problems.layered.lateral_figures import lateral_terms
from bayesaniso.problems.layered.rocks import layer_depths, medium_of, modes_of, phase_velocity, rocks_from
from bayesaniso.rays.section import spline_weights
from bayesaniso.report.earths import Column, Elastic, Extent, Log, Wave, flat_draws
from bayesaniso.report.picks import gives_nmo_velocity
from bayesaniso.report.reading import Array, draws_of, model_of, reported_in, table_of, unit_of
from bayesaniso.report.views import is_joint, views_of
from bayesaniso.report.wording import in_words

_LOG_ALONE = "No shear wave was picked, so this rests on the shear log alone, and on the prior of its drift."
_DOWN = np.array([[0.0, 0.0, 1.0]])
_SLOWEST = 1e-6  # of a layer's own velocity. A gradient drawn from the prior may take it below zero


def column(tree: xr.DataTree, group: str) -> Column:
    """The vertical through the receivers' mean place, where a lateral factor is 1."""
    if "rays" not in tree.children:
        raise InputError("this needs traveltimes along a well, and the run has no picks", "Add a table of picks")
    table, rocks, posterior = _picks(tree), _rocks(tree, group), tree["posterior"]
    edges, fluid = _edges(tree, group, table["receiver_x"].mean()), _fluid(tree)
    grading = np.stack([_grading(tree, group, rocks, edges, z) for z in (edges[:, :-1], edges[:, 1:])], axis=-1)
    waves: dict[str, Wave] = {}
    for mode in (mode for mode in modes_of(tree) if mode in waves_of(table)):
        if (name := "P" if mode == "P" else "S") not in waves:
            levels = _levels(tree, table, name, np.median(_edges(tree, "posterior", table["receiver_x"].mean()), 0))
            speeds = np.where(fluid, rocks["vp0"], _vertical_speeds(tree, group, rocks, mode))[..., None] * grading
            waves[name] = Wave(speeds, levels, _misfit(table, name, levels), _log(tree, name), _doubt(tree))
    if "S" not in waves and "shear_drift" in posterior and (log := _log(tree, "S")):  # so the log alone gives vs0
        levels = np.unique(layer_depths(tree).clip(*log.depth[[0, -1]]))
        speeds = np.where(fluid, rocks["vp0"], rocks["vs0"])[..., None] * grading
        waves["S"] = Wave(speeds, levels, np.zeros(levels.size), log, _LOG_ALONE)
    surface, medium = min(0.0, table["source_z"].min(), table["receiver_z"].min()), medium_of(tree)
    about_the_vertical = not (medium.isotropic or medium.azimuthal or "tilt" in posterior) and "P" in waves
    delta = flat_draws(tree, "delta", group) if "delta" in posterior and about_the_vertical else None
    return Column(edges, waves, fluid, surface, _stated_zero(tree, table, surface), delta)


def elastic(tree: xr.DataTree, group: str) -> Elastic:
    posterior, medium, rocks = tree["posterior"], medium_of(tree), _rocks(tree, group)
    if "cij" in posterior:
        stiffness = to_matrix(flat_draws(tree, "cij", group))
    elif not medium.elliptical:
        stiffness = stiffness_from_thomsen(*(rocks[name] for name in ("vp0", "vs0", "epsilon", "delta", "gamma")))
    elif "P" not in modes_of(tree) and (medium.isotropic or "vs0" in posterior):
        stiffness = np.full((*rocks["vp0"].shape, 6, 6), np.nan)
        stiffness[..., 3, 3] = rocks["vp0"] ** 2  # the one wave of such a rock stands as its P wave
    else:
        kind = "isotropic layers with P picks alone" if medium.isotropic else "ellipses"
        remedy = 'Fit P and shear picks together, with medium = "isotropic" or "vti" under [earth]'
        raise InputError(f"moduli need a stiffness, and {kind} have none", remedy)
    return Elastic(stiffness, "the axis" if "tilt" in posterior else "the vertical", layer_depths(tree))


def extent(tree: xr.DataTree) -> Extent:
    terms, posterior = lateral_terms(tree), tree["posterior"]
    layered = {name: v for name, v in reported_in(tree).items() if v.dims[2:] == ("layer",)}
    names = [name for name, v in layered.items() if v.attrs["role"] != "nuisance" and name not in terms]
    rocks, stored = _rocks(tree, "posterior"), cache(lambda name: draws_of(tree, name))

    def values(name: str, draws: np.ndarray, depths: Array, x: float) -> Array:
        edges = _edges(tree, "posterior", x)
        layers = np.array([np.searchsorted(own[1:-1] - 1e-9, depths) for own in edges[draws]])
        found = stored(name)[draws[:, None], layers]
        if posterior[name].attrs["units"] != "km/s":
            return found
        level = (_grading(tree, "posterior", rocks, edges, edges[:, :-1]), _lateral(tree, x), edges)
        start, lateral, top = (np.broadcast_to(a, (len(edges), a.shape[1]))[draws[:, None], layers] for a in level)
        return found * lateral * (start + _rates(tree, "posterior", rocks)[draws[:, None], layers] * (depths - top))

    x, edges = _picks(tree).filter(["source_x", "receiver_x"]).to_numpy(), layer_depths(tree)
    sideways = x.size > 0 and (bool(terms) or "dip" in posterior or "node_depth" in posterior)
    remarks = ["Each value is that of the layer at its place. Changes within a layer were not resolved."]
    if "gradient_y" in terms:
        remarks.append(f"This is the section at y = {in_words(tree, tree['layers'].attrs['centre'][1], 'km', 8)}.")
    if "interfaces" in tree.children and sideways:
        reached = tree["interfaces"]["z"].values
        edges = np.r_[min(edges[0], reached.min()), edges[1:-1], max(edges[-1], reached.max())]
    along = (x.min(), x.max()) if sideways else None
    return Extent(names, (edges[0], edges[-1]), along, np.diff(layer_depths(tree)).min(), values, remarks)


def logged(tree: xr.DataTree) -> list[str]:
    """The velocities that a log sets, with what is sampled in their place, and the logs' drifts and scatters."""
    first, found = next(iter(medium_of(tree).speeds)), []
    for log, group, names in (
        ("sonic", "log", [first]),
        ("shear", "shear_log", ["vs0", "vs0_fraction", "vp_vs_excess"]),
    ):
        if f"{log}_drift" in tree["posterior"]:
            depth, edges = tree[group]["depth"].values, tree[group]["edges"].values
            cover = np.histogram(depth, edges, weights=sample_lengths(depth))[0] / np.diff(edges)
            found += [f"{name}[{k + 1}]" for name in names for k in np.flatnonzero(cover >= LEAST_COVER)]
            found += [f"{log}_drift", f"{log}_scatter"]
    return found


def times_a_well(table: pd.DataFrame) -> bool:
    """Whether each pick says nearly what the vertical time to its receiver is: a checkshot, or a downhole test."""
    is_direct = not table.filter(["reflector", "conversion"]).any(axis=None)
    return is_checkshot(table) or (has_one_source(table) and is_direct)


def log_of(tree: xr.DataTree) -> xr.DataTree | None:
    """The log that was given as a check, or else the model's own; None if there is neither."""
    return next((tree[group] for group in ("sonic", "log", "shear_log") if group in tree.children), None)


def _picks(tree: xr.DataTree) -> pd.DataFrame:
    """The rows of every table of picks, the leading one first, with their `residual` (s)."""
    views = [view for view in views_of(tree).values() if view.attrs["data_kind"] == "picks"]
    views.sort(key=lambda view: "rays" not in view.children)
    tables = [table_of(view).assign(residual=view["residuals"]["residual"].values) for view in views]
    return pd.concat(tables).fillna({"conversion": 0, "source_y": 0, "receiver_y": 0}) if tables else pd.DataFrame()


def _log(tree: xr.DataTree, wave: str) -> Log | None:
    """The log of the wave "P" or "S". One whose name does not say which is of the wave that the picks lead with."""
    for group in (group for group in ("sonic", "log", "shear_log") if group in tree.children):
        curve = tree[group].attrs["curve"]
        is_shear = group == "shear_log" or SHEAR.is_named(curve) or not (SONIC.is_named(curve) or "P" in modes_of(tree))
        if is_shear == (wave == "S"):
            return Log(tree[group]["depth"].values, tree[group]["slowness"].values)
    return None


def _rocks(tree: xr.DataTree, group: str) -> dict[str, Array]:
    draws = {name: flat_draws(tree, name, group) for name, v in reported_in(tree).items() if v.dims[2:] == ("layer",)}
    with np.errstate(invalid="ignore"):
        return rocks_from(medium_of(tree), draws, _count(tree, group))


def _count(tree: xr.DataTree, group: str) -> int:
    return int(tree[group].sizes["chain"] * tree[group].sizes["draw"])


def _fluid(tree: xr.DataTree) -> np.ndarray:
    media = np.broadcast_to(model_of(tree)["earth"]["medium"], tree["layers"].sizes["layer"])
    return np.array([MEDIA[name].fluid for name in media])


def _vertical_speeds(tree: xr.DataTree, group: str, rocks: dict[str, Array], mode: str) -> Array:
    """The phase velocity (draw, layer) of a level wavefront, which gives the time of a reflection from flat beds."""
    medium, posterior = medium_of(tree), tree["posterior"]
    if mode == "P" and "vp0" in posterior and "tilt" not in posterior:  # with a log, ellipses have it too
        return flat_draws(tree, "vp0", group)
    if "tilt" not in posterior and not medium.azimuthal:
        return rocks["vp0" if medium.elliptical else "vs0"]
    with np.errstate(invalid="ignore"):
        return np.hstack([phase_velocity(rocks, k, _DOWN, mode) for k in range(rocks["vp0"].shape[1])])


def _edges(tree: xr.DataTree, group: str, x: float) -> Array:
    """The layers' edges (draw, layer + 1) in km, at one x."""
    edges, posterior = np.tile(layer_depths(tree), (_count(tree, group), 1)), tree["posterior"]
    if "depth" not in posterior:
        return edges
    edges[:, 1:-1] = flat_draws(tree, "depth", group)
    if "dip" in posterior:
        edges[:, 1:-1] += x * np.tan(np.radians(flat_draws(tree, "dip", group)))
    first = 0
    for k, face in enumerate(model_of(tree)["earth"].get("interfaces", []), 1):
        if isinstance(face, dict) and face.get("shape") == "spline":
            nodes = unit_of(tree, "km")[1] * np.linspace(face["span"][0], face["span"][1], face["nodes"])
            edges[:, k] = flat_draws(tree, "node_depth", group)[:, first : first + nodes.size] @ spline_weights(
                nodes, x
            )
            first += nodes.size
    edges[:, 0] = np.minimum(edges[:, 0], edges[:, 1])
    return np.maximum.accumulate(edges, axis=1)


def _rates(tree: xr.DataTree, group: str, rocks: dict[str, Array]) -> Array:
    """The relative growth (draw, layer) of every velocity with depth, per km."""
    graded = GRADIENT in tree["posterior"]
    return flat_draws(tree, GRADIENT, group) / rocks["vp0"] if graded else np.zeros(rocks["vp0"].shape)


def _grading(tree: xr.DataTree, group: str, rocks: dict[str, Array], edges: Array, depths: Array) -> Array:
    """The factor on each layer's velocities at a depth (draw, layer). It is 1 at the middle, which moves with edges."""
    if GRADIENT not in tree["posterior"]:
        return np.ones(depths.shape)
    moved = np.pad((edges - layer_depths(tree))[:, 1:-1], ((0, 0), (1, 1)))
    middles = tree["layers"]["middle"].values + (moved[:, 1:] + moved[:, :-1]) / 2
    return np.maximum(1 + _rates(tree, group, rocks) * (depths - middles), _SLOWEST)


def _lateral(tree: xr.DataTree, x: float) -> Array:
    """The lateral factor (draw, layer) at one x, and the receivers' mean y."""
    factor = np.ones((1, tree["layers"].sizes["layer"]))
    for name in (name for name in lateral_terms(tree) if "y" not in name):
        factor = factor + flat_draws(tree, name) * (x - tree["layers"].attrs["centre"][0]) ** name.count("x")
    return factor


def _levels(tree: xr.DataTree, table: pd.DataFrame, wave: str, edges: Array) -> Array:
    """The depths (km) at which the legs of the wave "P" or "S" begin and end."""
    leaves, arrives = (table["mode"].isin(modes).to_numpy() == (wave == "P") for modes in (["P", "PS"], ["P"]))
    turns = table.filter(["reflector", "conversion"]).fillna(0).to_numpy(int).max(axis=1)
    levels = np.r_[
        table["source_z"][leaves], table["receiver_z"][arrives], edges[turns[(leaves | arrives) & (turns > 0)]]
    ]
    paths = tree["rays"]["z"].values[(arrives & (turns == 0))[tree["rays"]["ray"].values]]
    return np.unique(np.append(levels, max(levels.max(), np.nanmax(paths, initial=-np.inf))).round(9))


def _misfit(table: pd.DataFrame, wave: str, levels: Array) -> Array:
    """Where layers are too thick for a checkshot, its residuals wander, and the true time wanders with them."""
    rows = table[(table["mode"] == "P") == (wave == "P")]
    residual = rows.groupby(rows["receiver_z"].round(9))["residual"].median()
    if residual.size < 3 or not times_a_well(rows):
        return np.zeros(levels.size)
    centred = residual - residual.median()
    shared = max(centred.to_numpy()[1:] @ centred.to_numpy()[:-1], 0) / max(centred @ centred, 1e-300)
    smooth = centred.rolling(3, center=True, min_periods=1).median()
    return np.sqrt(shared) * np.interp(levels, smooth.index, smooth, left=0)


def _doubt(tree: xr.DataTree) -> str:
    remedy = "The intervals do not allow for that."
    if is_joint(tree):  # whose other tables may well look down
        return ""
    if gives_nmo_velocity(tree) and "vp0" not in tree["posterior"]:
        return f"Ellipses fitted to rays near the horizontal give the NMO velocity, not the vertical one. {remedy}"
    if medium_of(tree).isotropic and np.median(tree["rays"]["angle"]) >= 45:
        return f"The rays are nearer the horizontal, so the vertical velocity is lower if the rock is bedded. {remedy}"
    return ""


def _stated_zero(tree: xr.DataTree, table: pd.DataFrame, otherwise: float) -> float:
    """A table of vertical times has a datum of its own, which stands as its source."""
    reading = restored_reading(tree.attrs.get("reading"))
    is_vertical = reading and reading.checkshot and reading.checkshot.time in ("owt", "twt")
    return float(table["source_z"].mean()) if is_vertical else otherwise
