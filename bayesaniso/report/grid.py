"""The grid problem's verdict and figures. A figure's docstring is its caption."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter

from bayesaniso.report.layered import pick_groups, residuals
from bayesaniso.report.reading import Array, axis_label, draws_of, model_of, shown
from bayesaniso.report.significance import chance_of_zero
from bayesaniso.report.style import panels
from bayesaniso.report.verdict import Finding, patterns
from bayesaniso.report.wording import in_words

TITLE = "Cross-well tomography on a grid"
_NAMES = {"velocity": "velocity", "v_vertical": "Vv", "v_horizontal": "Vh", "ratio": "Vh / Vv"}


def figures(tree: xr.DataTree) -> list:
    return [mean, standard_deviation, coverage, single_draws, residuals]


def findings(tree: xr.DataTree, table: pd.DataFrame) -> list[Finding]:
    advice = "Try smaller cells, and check the wells' positions and the picks' time zero."
    return [*_resolution(tree, table), *_anisotropy(tree), _rays(tree), patterns(tree, pick_groups(tree), advice)]


def mean(tree: xr.DataTree) -> Figure:
    """The posterior mean. Cells that no ray crosses are masked in grey: only the prior speaks for them."""
    means = {name: draws_of(tree, name).mean(0) for name in _fields(tree)}
    speeds = np.array([values[_crossed(tree)] for name, values in means.items() if name != "ratio"])
    figure, axes = _sections(tree, len(means))
    for axis, (name, values) in zip(axes, means.items(), strict=True):
        reach = max(abs(values[_crossed(tree)] - 1).max(), 0.02)
        scale = ("PuOr_r", 1 - reach, 1 + reach) if name == "ratio" else ("viridis", speeds.min(), speeds.max())
        _show(axis, tree, values, _label(tree, name), *scale)
    return figure


def standard_deviation(tree: xr.DataTree) -> Figure:
    """The posterior's standard deviation, in percent of the mean. Rays between wells run near the horizontal, so they
    see Vh better than Vv; the two come out alike only where the prior keeps their ratio uniform."""
    widths = {name: _relative_sd(tree, name) for name in _fields(tree)}
    speeds = [values[_crossed(tree)] for name, values in widths.items() if name != "ratio"]
    figure, axes = _sections(tree, len(widths))
    for axis, (name, values) in zip(axes, widths.items(), strict=True):
        limits = np.quantile(values[_crossed(tree)] if name == "ratio" else speeds, [0.005, 0.995])
        _show(axis, tree, values, f"sd of {_NAMES[name]} (%)", "magma_r", *limits)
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
        _show(axis, tree, values, _label(tree, name), "viridis", *np.quantile(draws[:, _crossed(tree)], [0.002, 0.998]))
    return figure


def _fields(tree: xr.DataTree) -> list[str]:
    return [name for name in _NAMES if name in tree["posterior"]]


def _crossed(tree: xr.DataTree) -> Any:
    return tree["cells"]["ray_length"].values > 1e-4 * tree["cells"].attrs["size"]


def _relative_sd(tree: xr.DataTree, name: str) -> Array:
    draws = draws_of(tree, name)
    return 100 * draws.std(0) / draws.mean(0)


def _label(tree: xr.DataTree, name: str) -> str:
    return axis_label(tree, _NAMES[name], tree["posterior"][name].attrs["units"])


def _extent(tree: xr.DataTree) -> list[float]:
    x, z, half = tree["cells"]["x"].values, tree["cells"]["z"].values, tree["cells"].attrs["size"] / 2
    return list(shown(tree, np.array([x[0] - half, x[-1] + half, z[-1] + half, z[0] - half]), "km"))


def _sections(tree: xr.DataTree, count: int) -> tuple[Figure, Any]:
    nz, nx = _crossed(tree).shape
    figure, axes = panels(1, count, height=np.clip(1.7 + 7.5 / count * nz / nx, 3.2, 7.5), sharex=True, sharey=True)
    figure.set_layout_engine("compressed", h_pad=0.12)
    for axis in axes:
        axis.set(xlim=_extent(tree)[:2], ylim=_extent(tree)[2:], xlabel=axis_label(tree, "x", "km"))
        axis.set_aspect("equal" if 0.2 < nz / nx < 6 else "auto")
        axis.locator_params(axis="x", nbins=3)
    axes[0].set_ylabel(axis_label(tree, "depth", "km"))
    return figure, axes


def _show(axis: Any, tree: xr.DataTree, values: Array, text: str, colours: str, low: float, high: float) -> None:
    axis.set_facecolor("#b5b5b5")
    masked = np.ma.masked_array(values, ~_crossed(tree))
    image = axis.imshow(
        masked, colours, vmin=low, vmax=high, extent=_extent(tree), aspect=axis.get_aspect(), interpolation="nearest"
    )
    bar = axis.figure.colorbar(image, ax=axis, location="top", label=text, aspect=14, shrink=0.85)
    bar.ax.locator_params(nbins=3)
    bar.ax.tick_params(labelsize=8)


def _resolution(tree: xr.DataTree, table: pd.DataFrame) -> list[Finding]:
    """In place of the common findings, which judge each value by itself: rays resolve averages over cells."""
    name, crossed = "velocity" if "velocity" in tree["posterior"] else "v_horizontal", _crossed(tree)
    logs = np.log(draws_of(tree, name))
    contrast = (logs - logs[:, crossed].mean(1)[:, None, None])[:, crossed]
    clear = abs(contrast.mean(0)) > 2 * contrast.std(0)
    blocks = [100 * np.median(uniform_filter(logs[::4], (1, n, n)).std(0)[crossed]) for n in (1, 5)]
    resolved = (
        f"{_NAMES[name].capitalize()} is known to {blocks[0]:.2g} % in a typical cell, and to {blocks[1]:.2g} % "
        f"over five cells by five. In {clear.mean():.0%} of the cells with rays it clearly differs from the mean."
    )
    share = np.median(table.loc[table["variable"] == name, "prior_share"].to_numpy()[crossed.ravel()])
    prior = f"The prior sets {share:.0%} of a typical cell's variance, so fine detail is its guess."
    prior += f" No ray crosses {np.sum(~crossed):,} of the {crossed.size:,} cells." * (not crossed.all())
    return [
        Finding("What did the data resolve?", resolved, "good"),
        Finding("What is only the prior?", prior, "caution" if share > 0.5 else "neutral"),
    ]


def _anisotropy(tree: xr.DataTree) -> list[Finding]:
    question, crossed = "Is anisotropy needed?", _crossed(tree)
    ratio = draws_of(tree, "ratio")[:, crossed] if "ratio" in tree["posterior"] else np.ones((1, 1))
    if not np.ptp(ratio, axis=0).max() > 1e-9:
        return [Finding(question, "This model does not ask. Fit elliptical cells with a free ratio to find out.")]
    chance, above = chance_of_zero(np.log(ratio)), (ratio > 1).mean(0)
    answer = "Yes." if chance < 0.001 else "Perhaps: the evidence is weak." if chance < 0.05 else "No clear sign of it."
    answer += (
        f" Over the cells with rays, Vh/Vv averages {ratio.mean():.4f} ± {ratio.mean(1).std():.4f}. With 95 % "
        f"probability it is above 1 in {np.mean(above > 0.95):.0%} of them, and below in {np.mean(above < 0.05):.0%}."
    )
    answer += " Layering finer than the cells can pass for anisotropy." * (chance < 0.05)
    vh, vv = (_relative_sd(tree, name)[crossed] for name in ("v_horizontal", "v_vertical"))
    overall = [100 * np.log(draws_of(tree, name)[:, crossed]).mean(1).std() for name in ("v_horizontal", "v_vertical")]
    widths = f"In a typical cell Vh is known to {np.median(vh):.2g} % and Vv to {np.median(vv):.2g} %; "
    widths += "averaged over the section, to {:.2g} % and {:.2g} %.".format(*overall)
    return [Finding(question, answer), Finding("Are Vh and Vv resolved alike?", widths)]


def _rays(tree: xr.DataTree) -> Finding:
    change = tree["rays"]["retracing"].values
    noise = tree["residuals"]["scale"].values[tree["rays"]["ray"].values]
    rms, share = np.sqrt(np.mean(change**2)), np.sqrt(np.mean((change / noise) ** 2))
    straight = model_of(tree)["data"]["arrival"] == "straight"
    if straight:
        answer = "They are taken as straight."
    else:
        answer = "They are traced through the mode, and held fixed while sampling."
    answer += f" Tracing first arrivals in posterior draws changes the times by {in_words(tree, rms, 's')} rms, "
    answer += f"{share:.2g} of the noise."
    if share > 0.5:
        answer += " That is not small: " + ('try arrival = "first".' if straight else "read the widths as approximate.")
    return Finding("How good are the rays?", answer, "caution" if share > 0.5 else "good")
