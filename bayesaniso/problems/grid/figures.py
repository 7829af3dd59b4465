"""The grid problem's figures. A figure's docstring is its caption."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bayesaniso.report.picks import residuals
from bayesaniso.report.reading import Array, axis_label, draws_of, shown
from bayesaniso.report.style import COLOURS, panels
from bayesaniso.report.wording import in_words

NAMES = {"velocity": "velocity", "v_vertical": "Vv", "v_horizontal": "Vh", "ratio": "Vh / Vv"}


def figures(tree: xr.DataTree) -> list:
    return [mean, *[profile] * ("ground" in tree["cells"]), standard_deviation, coverage, single_draws, residuals]


def mean(tree: xr.DataTree) -> Figure:
    """The posterior mean. Cells that no ray crosses are masked in grey: only the prior speaks for them."""
    means = {name: draws_of(tree, name).mean(0) for name in _fields(tree)}
    speeds = np.array([values[crossed_cells(tree)] for name, values in means.items() if name != "ratio"])
    figure, axes = _sections(tree, len(means))
    for axis, (name, values) in zip(axes, means.items(), strict=True):
        reach = max(abs(values[crossed_cells(tree)] - 1).max(), 0.02)
        scale = ("PuOr_r", 1 - reach, 1 + reach) if name == "ratio" else ("viridis", speeds.min(), speeds.max())
        _show(axis, tree, values, _label(tree, name), *scale)
    return figure


def profile(tree: xr.DataTree) -> Figure:
    """Velocity against depth under the ground at three places along the line, as deep as rays reach: medians with 90 %
    credible bands. The prior is smooth, so a sharp interface shows as a steep rise that ends well below it."""
    name, cells = "velocity" if "velocity" in tree["posterior"] else "v_horizontal", tree["cells"]
    figure, (axis,) = panels(height=4.5, width=6)
    draws, crossed = draws_of(tree, name), crossed_cells(tree)
    for column, colour in zip(cells.sizes["x"] * np.arange(1, 4) // 4, COLOURS, strict=False):
        depth = shown(tree, cells["z"].values - cells["ground"].values[column], "km")
        rows = (depth >= 0) & (depth <= depth[crossed[:, column]].max(initial=0))
        low, median, high = np.quantile(draws[:, rows, column], [0.05, 0.5, 0.95], axis=0)
        axis.fill_betweenx(depth[rows], low, high, color=colour, alpha=0.2, lw=0)
        axis.plot(median, depth[rows], color=colour, label=f"x = {in_words(tree, cells['x'].values[column], 'km')}")
    axis.set(xlabel=_label(tree, name), ylabel=axis_label(tree, "depth under the ground", "km"))
    axis.set_ylim(axis.get_ylim()[1], 0)
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure


def standard_deviation(tree: xr.DataTree) -> Figure:
    """The posterior's standard deviation, in percent of the mean. Rays between wells run near the horizontal, so they
    see Vh better than Vv; the two come out alike only where the prior keeps their ratio uniform."""
    widths = {name: relative_sd(tree, name) for name in _fields(tree)}
    speeds = [values[crossed_cells(tree)] for name, values in widths.items() if name != "ratio"]
    figure, axes = _sections(tree, len(widths))
    for axis, (name, values) in zip(axes, widths.items(), strict=True):
        limits = np.quantile(values[crossed_cells(tree)] if name == "ratio" else speeds, [0.005, 0.995])
        _show(axis, tree, values, f"sd of {NAMES[name]} (%)", "magma_r", *limits)
    return figure


def coverage(tree: xr.DataTree) -> Figure:
    """A sample of the rays; their total length in each cell; and for elliptical cells, the probability that Vh exceeds
    Vv, which says nothing while it is near one half."""
    figure, axes = _sections(tree, 2 + ("ratio" in tree["posterior"]))
    lines = shown(tree, np.stack([tree["rays"]["x"], tree["rays"]["z"]], axis=-1), "km")
    axes[0].add_collection(LineCollection(list(lines), colors="black", linewidths=0.3, alpha=0.4))
    length = shown(tree, tree["cells"]["ray_length"].values, "km")
    longest = np.quantile(length[length > 0], 0.99)
    _show(axes[1], tree, length, axis_label(tree, "ray length", "km"), "Blues", 0, longest)
    for axis in axes[2:]:
        _show(axis, tree, (draws_of(tree, "ratio") > 1).mean(0), "P(Vh > Vv)", "PuOr_r", 0, 1)
    return figure


def single_draws(tree: xr.DataTree) -> Figure:
    """Four earths from the posterior. Each fits the data; what they share is real, and the rest is not resolved."""
    name = "velocity" if "velocity" in tree["posterior"] else "v_horizontal"
    draws = draws_of(tree, name)
    draws = draws[np.linspace(0, len(draws) - 1, 4).astype(int)]
    figure, axes = _sections(tree, 4)
    for axis, values in zip(axes, draws, strict=True):
        _show(
            axis,
            tree,
            values,
            _label(tree, name),
            "viridis",
            *np.quantile(draws[:, crossed_cells(tree)], [0.002, 0.998]),
        )
    return figure


def _fields(tree: xr.DataTree) -> list[str]:
    return [name for name in NAMES if name in tree["posterior"]]


def crossed_cells(tree: xr.DataTree) -> Any:
    return tree["cells"]["ray_length"].values > 1e-4 * tree["cells"].attrs["size"]


def relative_sd(tree: xr.DataTree, name: str) -> Array:
    draws = draws_of(tree, name)
    return 100 * draws.std(0) / draws.mean(0)


def _label(tree: xr.DataTree, name: str) -> str:
    return axis_label(tree, NAMES[name], tree["posterior"][name].attrs["units"])


def _extent(tree: xr.DataTree) -> list[float]:
    x, z, half = tree["cells"]["x"].values, tree["cells"]["z"].values, tree["cells"].attrs["size"] / 2
    return list(shown(tree, np.array([x[0] - half, x[-1] + half, z[-1] + half, z[0] - half]), "km"))


def _sections(tree: xr.DataTree, count: int) -> tuple[Figure, Any]:
    nz, nx = crossed_cells(tree).shape
    rows = count if (stacked := "ground" in tree["cells"] and nx > 1.5 * nz) else 1
    height = 0.5 + count * (0.9 + 8 * max(nz / nx, 0.2)) if stacked else np.clip(1.7 + 7.5 / count * nz / nx, 3.2, 7.5)
    figure, axes = panels(rows, count // rows, height=height, sharex=True, sharey=True)
    figure.set_layout_engine("compressed", h_pad=0.12)
    for axis in axes:
        axis.set(xlim=_extent(tree)[:2], ylim=_extent(tree)[2:], xlabel=axis_label(tree, "x", "km"))
        axis.set_aspect("equal" if 0.2 < nz / nx < 6 else "auto")
        axis.locator_params(axis="x", nbins=8 if stacked else 3)
        if "ground" in tree["cells"]:
            x, ground = (shown(tree, tree["cells"][name].values, "km") for name in ("x", "ground"))
            x, ground = np.r_[_extent(tree)[0], x, _extent(tree)[1]], np.pad(ground, 1, "edge")
            axis.fill_between(x, 2 * _extent(tree)[3] - _extent(tree)[2], ground, color="white", lw=0, zorder=2)
            axis.plot(x, ground, color="black", lw=1)
    for axis in axes[:rows]:
        axis.set_ylabel(axis_label(tree, "depth", "km"))
    for axis in axes[: rows - 1]:
        axis.set_xlabel("")
    return figure, axes


def _show(axis: Any, tree: xr.DataTree, values: Array, text: str, colours: str, low: float, high: float) -> None:
    axis.set_facecolor("#b5b5b5")
    masked = np.ma.masked_array(values, ~crossed_cells(tree))
    image = axis.imshow(
        masked, colours, vmin=low, vmax=high, extent=_extent(tree), aspect=axis.get_aspect(), interpolation="nearest"
    )
    side = "right" if "ground" in tree["cells"] and values.shape[1] > 1.5 * values.shape[0] else "top"
    bar = axis.figure.colorbar(image, ax=axis, location=side, label=text, aspect=14, shrink=0.85)
    bar.ax.locator_params(nbins=3)
    bar.ax.tick_params(labelsize=8)
