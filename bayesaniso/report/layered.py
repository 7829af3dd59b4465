"""The layered problem's verdict and figures. A figure's docstring is its caption."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from bayesaniso.report.layered_findings import ellipse_finding, rock_findings
from bayesaniso.report.layered_interfaces import interface_findings
from bayesaniso.report.layered_lateral import is_areal, lateral_factor, lateral_findings, lateral_terms, shot_residuals
from bayesaniso.report.layered_rocks import modes_of, rocks_of, some_crossed_layers, wavefront
from bayesaniso.report.reading import Array, axis_label, draws_of, shown, table_of
from bayesaniso.report.style import BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, SKY, YELLOW, panels
from bayesaniso.report.summary import summary
from bayesaniso.report.verdict import Finding, patterns

TITLE = "Layered traveltime tomography"
# The panels of the profile, and in each the variables that it may show, with their legend entry and colour
_SPEEDS = {
    "velocity": ("velocity", BLUE),
    "v_vertical": ("vertical", BLUE),
    "v_horizontal": ("horizontal", ORANGE),
    "v_parallel": ("along the axis", BLUE),
    "v_perpendicular": ("across it", ORANGE),
    "vnmo": ("vnmo", ORANGE),
    "vp0": ("vp0", BLUE),
    "vs0": ("vs0", SKY),
}
_SHAPES = {
    "ratio": (None, GREEN),
    "epsilon": ("epsilon", GREEN),
    "delta": ("delta", PURPLE),
    "gamma": ("gamma", YELLOW),
}
_MOST_WAVEFRONTS = 12


def figures(tree: xr.DataTree) -> list:
    suits = {wavefronts: _is_rock(tree), lateral_factor: lateral_terms(tree), shot_residuals: is_areal(tree)}
    every = (velocities, rays, wavefronts, lateral_factor, residuals, shot_residuals)
    return [draw for draw in every if suits.get(draw, True)]


def findings(tree: xr.DataTree, table: pd.DataFrame) -> list[Finding]:
    advice = "Try thinner layers, a lateral_order, or a delay or statics under [noise]."
    groups = pick_groups(tree)
    if len(modes_of(tree)) > 1:
        groups["mode"] = table_of(tree)["mode"].to_numpy()
    rock = rock_findings(tree, table) if _is_rock(tree) else [ellipse_finding(tree, table)]
    return [*rock, *interface_findings(tree, table), *lateral_findings(tree, table), patterns(tree, groups, advice)]


def pick_groups(tree: xr.DataTree) -> dict[str, Any]:
    """The groupings of picks in which residuals may show a pattern."""
    groups = {side: _stations(tree, side)[0] for side in ("source", "receiver")}
    return groups | {"ray angle": tree["rays"]["angle"].values // 5}


def velocities(tree: xr.DataTree) -> Figure:
    """Velocity and anisotropy against depth, in the middle of the survey: medians with 50 % and 90 % credible bands.
    Hatching marks where the prior, more than the data, sets the width."""
    known, table = set(tree["posterior"].data_vars), summary(tree)
    if modes_of(tree) == ["P"]:
        known.discard("vs0")
    shape = "Vh / Vv" if "v_vertical" in known else "across / along" if "ratio" in known else "Thomsen's parameters"
    wanted: dict[str, Any] = {
        axis_label(tree, "velocity", "km/s"): _SPEEDS,
        shape: _SHAPES,
        "tilt (°)": {"tilt": (None, GREY)},
    }
    columns = {text: styles for text, styles in wanted.items() if known & set(styles)}
    figure, axes = panels(1, len(columns), height=5.6, sharey=True, width_ratios=[3, 2, 1.5][: len(columns)])
    for axis, (text, styles) in zip(axes, columns.items(), strict=True):
        for name in filter(known.__contains__, styles):
            profile(axis, tree, table, name, styles[name][1], styles[name][0])
        axis.set(xlabel=text)
    axes[0].set(ylabel=axis_label(tree, "depth", "km"))
    if len(columns) > 1:
        axes[1].axvline(1 if "ratio" in known else 0, color=GREY, lw=1)
        figure.legend(loc="outside upper left", ncols=6, frameon=False)
    return figure


def profile(axis: Any, tree: xr.DataTree, table: pd.DataFrame, name: str, colour: str, text: str | None = None) -> None:
    """Draw a property of the layers against depth, scaled to the layers that the data see."""
    depth = np.column_stack([_edges(tree)[:-1], _edges(tree)[1:]]).ravel()
    q05, q25, q50, q75, q95 = np.repeat(np.quantile(draws_of(tree, name), [0.05, 0.25, 0.5, 0.75, 0.95], axis=0), 2, 1)
    rows = table[table["variable"] == name]
    by_prior = np.repeat(rows["set_by"].eq("prior").to_numpy(), 2)
    seen = ~np.repeat((rows["shrinkage"] < 0.5).to_numpy(), 2)
    seen |= ~seen.any()
    axis.update_datalim(np.column_stack([np.r_[q05[seen], q95[seen]], np.r_[depth[seen], depth[seen]]]))
    limits = axis.dataLim.frozen()
    axis.fill_betweenx(depth, q05, q95, color=colour, alpha=0.18, lw=0)
    axis.fill_betweenx(depth, q25, q75, color=colour, alpha=0.3, lw=0)
    axis.fill_betweenx(depth, q05, q95, by_prior, facecolor="none", edgecolor=colour, hatch="///", alpha=0.35, lw=0)
    axis.plot(q50, depth, color=colour, lw=1.3, label=text)
    axis.dataLim.intervalx = limits.intervalx
    axis.autoscale_view()
    axis.set_ylim(depth[-1], depth[0])


def rays(tree: xr.DataTree) -> Figure:
    """A sample of the rays through the fitted earth, head waves in orange, with the 90 % band of each interface that
    was estimated; then how many rays travel in each layer, and at what angles. It takes a wide range of angles to tell
    anisotropy from velocity."""
    figure, (section, count, angle) = panels(1, 3, height=5, sharey=True, width_ratios=[3, 1, 1])
    paths, layers, table, edges = tree["rays"], tree["layers"], table_of(tree), _edges(tree)
    lines = shown(tree, np.stack([paths["x"], paths["z"]], axis=-1), "km")
    colours = np.where(paths["head_wave"].values[paths["ray"].values], ORANGE, BLUE)
    section.add_collection(LineCollection(list(lines), colors=list(colours), linewidths=0.4, alpha=0.45))
    limits = _draw_interfaces(section, tree)
    for side, marker in (("source", "*"), ("receiver", "v")):
        points = np.unique(np.column_stack([paths[f"{side}_x"], table[f"{side}_z"]]), axis=0)
        section.plot(*shown(tree, points, "km").T, marker, ms=5, color="black", mew=0, label=f"{side}s", clip_on=False)
    section.set(xlabel=axis_label(tree, "distance along the section", "km"), ylabel=axis_label(tree, "depth", "km"))
    figure.legend(loc="outside upper left", ncols=2, frameon=False, markerscale=1.6)
    bars = {"y": edges[:-1], "height": np.diff(edges), "align": "edge", "color": BLUE, "alpha": 0.6}
    count.barh(width=layers["rays"], **bars)
    angle.barh(width=np.fmax(layers["greatest_angle"] - layers["least_angle"], 1), left=layers["least_angle"], **bars)
    count.set(xlabel="rays", ylim=limits)
    count.locator_params(axis="x", nbins=3)
    angle.set(xlabel="angle from vertical (°)", xlim=(0, 90), xticks=[0, 30, 60, 90])
    return figure


def wavefronts(tree: xr.DataTree) -> Figure:
    """The wavefront in each layer that rays cross, as group velocity, for 30 posterior draws. The dashed line is the
    axis, and the grey circle an isotropic wavefront of the mean speed. In 3-D the view is the axis's vertical plane."""
    rocks, layers = rocks_of(tree, 30), some_crossed_layers(tree, _MOST_WAVEFRONTS)
    columns = len(layers) if len(layers) < 6 else 4
    rows, width = -(-len(layers) // columns), min(9, 1 + 3 * columns)
    height = 0.9 + rows * 0.9 * width / columns
    figure, axes = panels(rows, columns, height=height, width=width, sharex=True, sharey=True)
    for axis, layer in zip(axes, layers, strict=False):
        tilt, reach = np.radians(rocks["tilt"][:, [layer]]), 0.0
        for mode, colour in zip(modes_of(tree), COLOURS, strict=False):
            speed, angle = wavefront(rocks, layer, mode)
            speed = shown(tree, speed, "km/s")
            reach = max(reach, speed.max())
            axis.add_patch(Circle((0, 0), speed.mean(), fill=False, color=GREY, lw=0.5))
            x, z = speed * np.sin(angle + tilt), speed * np.cos(angle + tilt)
            axis.plot(x.T, z.T, color=colour, lw=0.7, alpha=0.3)
            axis.plot([], color=colour, label=mode if axis is axes[0] else None)
        doubled = np.unwrap(2 * tilt[:, 0])
        if np.ptp(doubled) < 1 and any(rocks[name][:, layer].any() for name in ("epsilon", "delta", "gamma")):
            mean = doubled.mean() / 2
            axis.plot(*reach * np.outer([np.sin(mean), np.cos(mean)], [-1, 1]), "k--", lw=0.7)
        axis.set_aspect("equal")
        axis.set_title(f"layer {layer + 1}", fontsize=10)
        axis.locator_params(nbins=3)
    for axis in axes[len(layers) :]:
        axis.set_visible(False)
    axes[0].invert_yaxis()
    figure.supxlabel(axis_label(tree, "horizontal", "km/s"), fontsize=10)
    figure.supylabel(axis_label(tree, "down", "km/s"), fontsize=10)
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure


def residuals(tree: xr.DataTree) -> Figure:
    """Picked minus predicted times, by source and receiver and by straight-ray angle. Stripes point to a static
    shift, patches to lateral change, and a trend with angle to anisotropy that the model lacks."""
    figure, (by_pair, by_angle) = panels(1, 2, height=4)
    misfit, text = shown(tree, tree["residuals"]["residual"].values, "s"), axis_label(tree, "residual", "s")
    (source, source_text), (receiver, receiver_text) = (_stations(tree, side) for side in ("source", "receiver"))
    if np.ptp(source) == 0 and (reflector := table_of(tree)["reflector"].to_numpy()).any():
        source, source_text = reflector, "reflector (one source)"
    pairs = pd.Series(misfit).groupby([source, receiver]).mean()
    limit, size = np.quantile(abs(pairs), 0.99), np.clip(220 / max(map(len, pairs.index.levels)), 1, 9) ** 2
    x, y = (pairs.index.get_level_values(level) for level in (0, 1))
    cells = by_pair.scatter(x, y, size, pairs, marker="s", cmap="RdBu_r", vmin=-limit, vmax=limit, linewidths=0)
    by_pair.set(xlabel=source_text, ylabel=receiver_text, facecolor="#e9e9e9")
    by_pair.invert_yaxis()
    figure.colorbar(cells, label=text)
    angle, step = tree["rays"]["angle"].values, 1 + misfit.size // 20_000
    by_angle.plot(angle[::step], misfit[::step], ".", ms=2.5, alpha=0.35, color=BLUE)
    means = pd.DataFrame({"angle": angle, "misfit": misfit}).groupby(angle // 5).mean()
    by_angle.plot(means["angle"], means["misfit"], "o-", ms=3, color=ORANGE, label="mean in 5° bins")
    by_angle.axhline(0, color=GREY, lw=1)
    by_angle.set(xlabel="angle from vertical (°)", ylabel=text)
    by_angle.legend(frameon=False, fontsize=9)
    return figure


def _is_rock(tree: xr.DataTree) -> bool:
    """Whether the layers are more than upright ellipses."""
    return "vs0" in tree["posterior"] or "tilt" in tree["posterior"]


def _draw_interfaces(section: Any, tree: xr.DataTree) -> tuple[float, float]:
    """Draw the interfaces, and return the depths of the section's bottom and top."""
    edges = _edges(tree)
    if "interfaces" not in tree.children:
        width = 0.6 if edges.size < 50 else 0.1
        section.hlines(edges[1:-1], 0, 1, GREY, lw=width, transform=section.get_yaxis_transform())
        return edges[-1], edges[0]
    x, z = (shown(tree, tree["interfaces"][name].values, "km") for name in ("x", "z"))
    for low, middle, high in z.swapaxes(0, 1):
        section.fill_between(x, low, high, color="black", alpha=0.25, lw=0, zorder=3)
        section.plot(x, middle, color="black", lw=0.9, zorder=3)
    return max(edges[-1], z.max()), min(edges[0], z.min())


def _edges(tree: xr.DataTree) -> Array:
    return shown(tree, np.append(tree["layers"]["top"], tree["layers"]["base"][-1]), "km")


def _stations(tree: xr.DataTree, side: str) -> tuple[Array, str]:
    """Each pick's source or receiver by the coordinate along which they spread most, and that coordinate's label."""
    table, along = table_of(tree), tree["rays"][f"{side}_x"].values
    if side == "source" and is_areal(tree):
        return table.groupby(["source_x", "source_y"], sort=False).ngroup().to_numpy() + 1, "shot, in the table's order"
    depth = table[f"{side}_z"].to_numpy()
    values, text = (depth, f"{side} depth") if np.ptp(depth) >= np.ptp(along) else (along, f"{side} position")
    return shown(tree, values, "km"), axis_label(tree, text, "km")
