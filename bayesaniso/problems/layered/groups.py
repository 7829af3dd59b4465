"""What the layered report needs beyond the draws: the layers' edges, the interfaces' bands, and the rays."""

from typing import Any

import numpy as np
import xarray as xr

from bayesaniso.io.las import blocked_log
from bayesaniso.problems.layered.interfaces import sensor_range, split_nodes
from bayesaniso.problems.layered.media.base import Earth
from bayesaniso.problems.layered.spec import LayeredSpec
from bayesaniso.rays.section import spline_weights
from bayesaniso.spec.picks import Array

_RAYS_DRAWN = 400
_POINTS = 81
_QUANTILES = (0.05, 0.5, 0.95)
_SHAPES = ("depth", "dip", "node_depth")


def groups(spec: LayeredSpec, tree: xr.DataTree) -> dict[str, xr.Dataset]:
    posterior = tree["posterior"].to_dataset()
    draws = {str(name): values.values.reshape(-1, *values.shape[2:]) for name, values in posterior.items()}
    # Medians need not make one earth where an axis has a seam or there are rival modes; the best draw does.
    best = int(np.argmax(tree["sample_stats"]["lp"].values))
    earth = {name: d[best] if spec.tracer.bends else np.median(d, axis=0) for name, d in draws.items()}
    rays, edges = spec.tracer.rays(earth), spec.layer_depths
    found = {"rays": _rays(spec, rays)}
    if "depth" in draws:
        reached = np.concatenate([found["rays"][name].values.ravel() for name in ("x", "source_x", "receiver_x")])
        found["interfaces"] = _interfaces(spec, draws, reached)
        inner = np.median(_depths_at(spec, draws, sensor_range(spec).mean(keepdims=True))[..., 0], axis=0)
        margin = 0.1 * np.ptp(edges)
        edges = np.array([min(edges[0], inner[0] - margin), *inner, max(edges[-1], inner[-1] + margin)])
    if "depth" in draws and tree["sample_stats"]["diverging"].values.any():
        found["rays"]["barely_traced"] = ("row", _barely_traced(spec, earth, draws))
    columns = {"top": edges[:-1], "base": edges[1:]} | rays.coverage()
    if spec.gradients:
        columns["middle"] = spec.gradients.middles(edges[1:-1])
        found["rays"]["unreached"] = ("row", spec.tracer.unreached(earth))
    found["layers"] = xr.Dataset(
        {name: ("layer", values) for name, values in columns.items()}, {"layer": spec.coords["layer"]}
    )
    if (log := spec.table.logs.get("sonic")) is not None:
        found["log"] = blocked_log(log["depth"].to_numpy(), log["slowness"].to_numpy(), log.attrs["curve"], edges)
    if spec.file.earth.lateral_order:
        found["layers"].attrs["centre"] = spec.centre
    return found


def _rays(spec: LayeredSpec, rays: Any) -> xr.Dataset:
    """A sample of the rays, projected on the survey's section; and what the report asks of each pick."""
    picks = spec.picks
    drawn = np.sort(np.random.default_rng(0).permutation(picks.offset.size)[:_RAYS_DRAWN])
    start, end = (picks.along_section(side) for side in ("source", "receiver"))
    east, north, z = np.moveaxis(spec.tracer.paths(rays, drawn), -1, 0)
    plan = {"plan_x": east, "plan_y": north} if spec.file.earth.lateral_order else {}
    corners = {"x": picks.on_section(east, north), "z": z} | plan
    paths: dict[str, tuple] = {name: (("ray", "point"), values) for name, values in corners.items()}
    angle = np.degrees(np.arctan2(picks.offset, picks.drop))
    rows = {"head_wave": rays.head_wave, "angle": angle, "source_x": start, "receiver_x": end}
    paths |= {name: ("row", values) for name, values in rows.items()}
    return xr.Dataset(paths, {"ray": drawn}, {"traces_cusps": int(spec.tracer.traces_cusps)})


def _depths_at(spec: LayeredSpec, draws: Earth, x: Array) -> Array:
    """The (draw, interface, x) depths of the interfaces."""
    slope = np.tan(np.radians(draws.get("dip", 0 * draws["depth"])))
    depths = draws["depth"][..., None] + slope[..., None] * x
    for k, nodes in enumerate(split_nodes(spec.faces, draws["node_depth"]) if "node_depth" in draws else []):
        if nodes.size:
            depths[:, k] = nodes @ spline_weights(spec.faces[k].x, x).T
    return depths


def _interfaces(spec: LayeredSpec, draws: Earth, reached: Array) -> xr.Dataset:
    """Quantiles of each interface's depth across the section, and of the thickness under it inside the survey."""
    survey = sensor_range(spec)
    thinned = {name: draws[name][:: 1 + len(draws[name]) // 4001] for name in _SHAPES if name in draws}
    x = np.linspace(np.nanmin(reached), np.nanmax(reached), _POINTS)
    gaps = np.diff(_depths_at(spec, thinned, np.linspace(survey[0], survey[1], _POINTS)), axis=1, append=np.nan)
    bands: dict[str, tuple] = {
        "z": (("quantile", "interface", "x"), np.quantile(_depths_at(spec, thinned, x), _QUANTILES, axis=0))
    }
    for name, values in (("least_thickness", gaps.min(axis=-1)), ("mean_thickness", gaps.mean(axis=-1))):
        bands[name] = (("quantile", "interface"), np.quantile(values, _QUANTILES, axis=0))
    return xr.Dataset(bands, {"quantile": list(_QUANTILES), "interface": spec.coords["interface"], "x": x})


def _barely_traced(spec: LayeredSpec, earth: Earth, draws: Earth) -> np.ndarray:
    """The picks that lose their ray when the interfaces stray half as far again as they do in some draws."""
    lost = np.zeros(len(spec.frame), bool)
    for i in np.linspace(0, len(draws["depth"]) - 1, 20).astype(int):
        strayed = {name: 1.5 * draws[name][i] - 0.5 * draws[name].mean(0) for name in _SHAPES if name in draws}
        missing = np.isnan(spec.tracer.solved({**earth, **strayed})[1][0])
        lost |= missing & ~missing.all()  # all are lost when interfaces cross
    return lost
