"""The verdict and the figures of a lateral factor. A figure's docstring is its caption."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesaniso.report.layered_rocks import crossed_layers, some_crossed_layers
from bayesaniso.report.reading import Array, all_draws, axis_label, shown, table_of
from bayesaniso.report.significance import chance_of_zero
from bayesaniso.report.style import BLUE, GREY, panels
from bayesaniso.report.summary import estimate, of_the_earth
from bayesaniso.report.verdict import Finding
from bayesaniso.report.wording import named

_WIDE = 0.995  # shrinkage. Under the default prior, less leaves the velocity at the survey's edge loose by over 1 %
_MOST_MAPS = 4


def lateral_terms(tree: xr.DataTree) -> list[str]:
    return [str(name) for name in tree["posterior"].data_vars if str(name).startswith(("gradient_", "lateral_"))]


def is_areal(tree: xr.DataTree) -> bool:
    """Whether the sources spread over a map, and not along a line."""
    if "source_y" not in (table := table_of(tree)):
        return False
    plan = table[["source_x", "source_y"]].to_numpy()
    spread = np.linalg.svd(plan - plan.mean(0), compute_uv=False)
    return bool(spread[-1] > 0.05 * spread[0] > 1e-6) and spread.size > 1


def lateral_findings(tree: xr.DataTree, table: pd.DataFrame) -> list[Finding]:
    labels = [f"{name}[{k + 1}]" for k in crossed_layers(tree) for name in lateral_terms(tree)]
    if (rows := table.loc[labels].query("sd > 0")).empty:
        return []
    draws, question = all_draws(tree), "Does velocity change laterally?"
    clear = rows[abs(rows["mean"]) > 3 * rows["sd"]]
    if (chance := chance_of_zero(draws[rows.index].to_numpy())) > 0.05:
        answer = "Uniform layers fit as well."
    else:
        answer = "Yes" if chance < 0.001 else "Perhaps"
        values = ", ".join(f"{name} = {estimate(row)}" for name, row in clear[:8].iterrows())
        answer += f": {values}." if values else "."
    return [Finding(question, answer), _trade_offs(tree, table, rows, draws)]


def _trade_offs(tree: xr.DataTree, table: pd.DataFrame, rows: pd.DataFrame, draws: pd.DataFrame) -> Finding:
    """What the lateral terms are confused with."""
    wide = rows[rows["shrinkage"] < _WIDE]
    sentences = []
    if len(wide):
        sentences.append(f"Not everywhere: {named(table, wide)} stay loose, and the other intervals allow for that.")
    if texts := _partners(table, rows.index, wide.index, draws)[:4]:
        sentences.append(f"The strongest trade-offs, with their correlations: {'; '.join(texts)}.")
    picks = table_of(tree)
    one_line = "source_y" in picks and not is_areal(tree)
    if one_line:
        sentences.append(
            "The shots lie along one azimuth, so change across it and an axis out of its plane are barely seen."
        )
    loose = bool(len(wide)) or one_line
    if np.ptp(picks["receiver_z"]) < 0.5 * np.ptp(np.r_[picks["source_z"], picks["receiver_z"]]):
        sentences.append(
            "The receivers span little of the depth, so vertical change within a layer, which the model lacks, would "
            "pass for anisotropy or for lateral change that is symmetric about the well."
        )
    answer = " ".join(["Yes, within this model."] * (not loose) + sentences)
    return Finding("Is lateral change told from the rest?", answer, "caution" if loose else "neutral")


def _partners(table: pd.DataFrame, terms: pd.Index, wide: pd.Index, draws: pd.DataFrame) -> list[str]:
    """In words, each lateral term with the value that it is most correlated with; the strongest pair first."""
    others = of_the_earth(table).query("role == 'parameter' or variable == 'tilt'").index
    pairs = []
    for name in terms:
        correlation = draws[others.difference([name])].corrwith(draws[name]).dropna()
        least = 0.5 if name in wide else 0.9  # a well-known term is named only for a very close tie
        if correlation.abs().max() > least:
            partner = correlation.abs().idxmax()
            pairs.append((correlation[partner], name, partner))
    texts = {}
    for value, name, partner in sorted(pairs, key=lambda pair: -abs(pair[0])):
        texts[frozenset((name, partner))] = f"{name} with {partner} ({_kind(name, partner)}, {value:+.2f})"
    return list(texts.values())


def _kind(name: str, partner: str) -> str:
    if partner.startswith(("gradient_", "lateral_")):
        return "lateral change" + " at another depth" * (name.split("[")[1] != partner.split("[")[1])
    return "vertical change" if partner.startswith(("v", "depth")) else "anisotropy"


def lateral_factor(tree: xr.DataTree) -> Figure:
    """The change of velocity from its value at the well, over the part of each layer that rays cross: the posterior
    mean, and its uncertainty. Of many layers, a few evenly spaced ones are shown."""
    layers = some_crossed_layers(tree, _MOST_MAPS)
    if "gradient_y" not in tree["posterior"]:
        figure, axes = panels(1, len(layers), height=3.2)
        for axis, layer in zip(axes, layers, strict=True):
            _profile(axis, tree, layer)
        axes[0].set(ylabel="change of velocity (%), 90 % band")
        return figure
    single = len(layers) == 1
    figure, axes = panels(2 - single, max(len(layers), 2), height=3.7 if single else 1.2 + 13 / len(layers))
    for layer, mean, spread in zip(layers, axes[: len(layers)], axes[len(layers) :], strict=True):
        _maps(figure, (mean, spread), tree, layer)
    return figure


def shot_residuals(tree: xr.DataTree) -> Figure:
    """Each shot's mean residual, picked minus predicted, on the map; the triangle is the receivers' mean position.
    Smooth patches point to lateral change that the model lacks, and single shots to a static shift."""
    figure, (axis,) = panels(1, 1, height=4.6, width=6)
    table = table_of(tree).assign(misfit=shown(tree, tree["residuals"]["residual"].values, "s"))
    shots = table.groupby(["source_x", "source_y"])["misfit"].mean().reset_index()
    limit, size = np.quantile(abs(shots["misfit"]), 0.99), np.clip(9000 / len(shots), 4, 90)
    x, y = (shown(tree, shots[f"source_{name}"], "km") for name in "xy")
    dots = axis.scatter(
        x, y, size, shots["misfit"], cmap="RdBu_r", vmin=-limit, vmax=limit, edgecolors=GREY, linewidths=0.3
    )
    axis.plot(*(shown(tree, np.mean(table.get(f"receiver_{name}", 0)), "km") for name in "xy"), "v", color="black")
    axis.set(xlabel=axis_label(tree, "x", "km"), ylabel=axis_label(tree, "y", "km"), aspect="equal")
    figure.colorbar(dots, label=axis_label(tree, "mean residual", "s"))
    return figure


def _change(tree: xr.DataTree, layer: int, x: Array, y: Array | float) -> Array:
    """Draws of the lateral factor less 1, in per cent, along the last axis."""
    dx, dy = (values - centre for values, centre in zip((x, y), tree["layers"].attrs["centre"], strict=True))
    total: Any = 0.0
    for name in lateral_terms(tree):
        draws, letters = tree["posterior"][name].values[..., layer].ravel(), name.split("_")[1]
        term = dx ** letters.count("x") * dy ** letters.count("y")
        total = total + term[..., None] * draws[:: 1 + draws.size // 1001]
    return np.asarray(100 * total)


def _reach(tree: xr.DataTree, layer: int) -> list[Array]:
    """Points along x and y that span the rays in a layer, and at least a third of that the other way."""
    rays, top, base = tree["rays"], *(float(tree["layers"][edge][layer]) for edge in ("top", "base"))
    slack = 0.25 * (base - top) * ("depth" in tree["posterior"]) + 1e-9
    inside = (rays["z"].values >= top - slack) & (rays["z"].values <= base + slack)
    inside |= np.isfinite(rays["z"].values) & (inside.sum() < 2)
    ends = np.array([[points.min(), points.max()] for points in (rays[f"plan_{name}"].values[inside] for name in "xy")])
    half = np.maximum(np.ptp(ends, axis=1), max(np.ptp(ends, axis=1).max() / 3, 1e-6)) / 2
    return [np.linspace(middle - h, middle + h, 41) for middle, h in zip(ends.mean(1), half, strict=True)]


def _profile(axis: Any, tree: xr.DataTree, layer: int) -> None:
    x = _reach(tree, layer)[0]
    low, middle, high = np.quantile(_change(tree, layer, x, 0.0), [0.05, 0.5, 0.95], axis=-1)
    axis.fill_between(shown(tree, x, "km"), low, high, color=BLUE, alpha=0.25, lw=0)
    axis.plot(shown(tree, x, "km"), middle, color=BLUE)
    axis.axhline(0, color=GREY, lw=1)
    axis.set_xlabel(axis_label(tree, "x", "km"))
    axis.set_title(f"layer {layer + 1}", fontsize=10)


def _maps(figure: Figure, axes: tuple[Any, Any], tree: xr.DataTree, layer: int) -> None:
    x, y = np.meshgrid(*_reach(tree, layer))
    change = _change(tree, layer, x, y)
    mean, limit = change.mean(-1), max(abs(change.mean(-1)).max(), 1e-9)
    styles = ({"cmap": "RdBu", "vmin": -limit, "vmax": limit}, {"cmap": "Greys", "vmin": 0})
    for axis, values, style, text in zip(axes, (mean, change.std(-1)), styles, ("mean", "sd"), strict=True):
        mesh = axis.pcolormesh(shown(tree, x, "km"), shown(tree, y, "km"), values, shading="gouraud", **style)
        axis.plot(*shown(tree, np.asarray(tree["layers"].attrs["centre"]), "km"), "v", color="black")
        axis.set(xlabel=axis_label(tree, "x", "km"), ylabel=axis_label(tree, "y", "km"), aspect="equal")
        axis.set_title(f"layer {layer + 1}, {text} (%)", fontsize=10)
        axis.locator_params(nbins=3)
        figure.colorbar(mesh, shrink=0.8).ax.tick_params(labelsize=8)
