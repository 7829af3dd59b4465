"""The layered problem's verdict and figures. A figure's docstring is its caption."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bayesaniso.report.reading import Array, axis_label, draws_of, shown, table_of
from bayesaniso.report.style import BLUE, GREEN, GREY, ORANGE, panels
from bayesaniso.report.summary import summary
from bayesaniso.report.verdict import Finding, chance_of_zero, patterns, runs

TITLE = "Layered traveltime tomography"
_VELOCITIES = {"velocity": ("velocity", BLUE), "v_vertical": ("vertical", BLUE), "v_horizontal": ("horizontal", ORANGE)}


def figures(tree: xr.DataTree) -> list:
    return [velocities, rays, residuals]


def findings(tree: xr.DataTree, table: pd.DataFrame) -> list[Finding]:
    groups = {side: _stations(tree, side)[0] for side in ("source", "receiver")}
    groups["ray angle"] = tree["rays"]["angle"].values // 5
    advice = "Try thinner layers, or a delay or statics under [noise]; the earth may also vary laterally."
    return [_anisotropy(tree, table), patterns(tree, groups, advice)]


def velocities(tree: xr.DataTree) -> Figure:
    """Velocity against depth, and the ratio of horizontal to vertical velocity: medians with 50 % and 90 % credible
    bands. Hatching marks where the prior, more than the data, sets the width."""
    elliptical, table = "ratio" in tree["posterior"], summary(tree)
    figure, axes = panels(1, 1 + elliptical, height=5.6, sharey=True, width_ratios=[3, 2][: 1 + elliptical])
    for name, (text, colour) in _VELOCITIES.items():
        if name in tree["posterior"]:
            profile(axes[0], tree, table, name, colour, text)
    axes[0].set(xlabel=axis_label(tree, "velocity", "km/s"), ylabel=axis_label(tree, "depth", "km"))
    if elliptical:
        figure.legend(loc="outside upper left", ncols=2, frameon=False)
        profile(axes[1], tree, table, "ratio", GREEN)
        axes[1].axvline(1, color=GREY, lw=1)
        axes[1].set(xlabel="Vh / Vv")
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
    """A sample of the rays through the median earth, head waves in orange; then how many rays travel in each layer,
    and at what angles. It takes a wide range of angles to tell a layer's two velocities apart."""
    figure, (section, count, angle) = panels(1, 3, height=5, sharey=True, width_ratios=[3, 1, 1])
    paths, layers, table, edges = tree["rays"], tree["layers"], table_of(tree), _edges(tree)
    lines = shown(tree, np.stack([paths["x"], paths["z"]], axis=-1), "km")
    colours = np.where(paths["head_wave"].values[paths["ray"].values], ORANGE, BLUE)
    section.add_collection(LineCollection(list(lines), colors=list(colours), linewidths=0.4, alpha=0.45))
    section.hlines(edges[1:-1], 0, 1, GREY, lw=0.6 if edges.size < 50 else 0.1, transform=section.get_yaxis_transform())
    for side, marker in (("source", "*"), ("receiver", "v")):
        points = np.unique(np.column_stack([paths[f"{side}_x"], table[f"{side}_z"]]), axis=0)
        section.plot(*shown(tree, points, "km").T, marker, ms=5, color="black", mew=0, label=f"{side}s", clip_on=False)
    section.set(xlabel=axis_label(tree, "distance along the section", "km"), ylabel=axis_label(tree, "depth", "km"))
    figure.legend(loc="outside upper left", ncols=2, frameon=False, markerscale=1.6)
    bars = {"y": edges[:-1], "height": np.diff(edges), "align": "edge", "color": BLUE, "alpha": 0.6}
    count.barh(width=layers["rays"], **bars)
    angle.barh(width=np.fmax(layers["greatest_angle"] - layers["least_angle"], 1), left=layers["least_angle"], **bars)
    count.set(xlabel="rays", ylim=(edges[-1], edges[0]))
    count.locator_params(axis="x", nbins=3)
    angle.set(xlabel="angle from vertical (°)", xlim=(0, 90), xticks=[0, 30, 60, 90])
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
    cells = by_pair.scatter(x, y, size, pairs, "s", cmap="RdBu_r", vmin=-limit, vmax=limit, linewidths=0)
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


def _edges(tree: xr.DataTree) -> Array:
    return shown(tree, np.append(tree["layers"]["top"], tree["layers"]["base"][-1]), "km")


def _stations(tree: xr.DataTree, side: str) -> tuple[Array, str]:
    """Each pick's source or receiver by the coordinate along which they spread most, and that coordinate's label."""
    depth, along = table_of(tree)[f"{side}_z"].to_numpy(), tree["rays"][f"{side}_x"].values
    values, text = (depth, f"{side} depth") if np.ptp(depth) >= np.ptp(along) else (along, f"{side} position")
    return shown(tree, values, "km"), axis_label(tree, text, "km")


def _anisotropy(tree: xr.DataTree, table: pd.DataFrame) -> Finding:
    question, rows = "Is anisotropy needed?", table[table["variable"] == "ratio"]
    free = (rows["sd"] > 0).to_numpy()
    if not free.any():
        return Finding(question, "This model does not ask. Fit elliptical layers with a free ratio to find out.")
    chance = chance_of_zero(np.log(draws_of(tree, "ratio")[:, free]))
    if chance > 0.05:
        if not (rows["shrinkage"] > 0.5).any():
            return Finding(question, "These rays cannot tell: their angles span too little.", "caution")
        low, high = rows.loc[(best := rows["sd"].where(free).idxmin()), ["q05", "q95"]]
        return Finding(
            question, f"No. Isotropic layers fit as well. Where best known, {best} is {low:.3f} to {high:.3f}."
        )
    sides = {"above": rows["q05"] > 1, "below": rows["q95"] < 1}
    layers = tree["posterior"]["layer"].values
    where = "; ".join(
        f"{side} 1 in layer {runs(layers[found].tolist())} (from {rows['q50'][found].min():.3f} to "
        f"{rows['q50'][found].max():.3f})"
        for side, found in sides.items()
        if found.any()
    )
    answer = (
        "Yes: isotropic layers lie far outside the posterior." if chance < 0.001 else "Perhaps: the evidence is weak."
    )
    answer += f" With 95 % probability each, Vh/Vv is {where}." if where else ""
    return Finding(question, f"{answer} Finer layering or lateral change can pass for anisotropy.")
