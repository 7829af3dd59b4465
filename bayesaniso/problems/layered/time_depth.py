"""Vertical time against depth, and its drift from a sonic log. A figure's docstring is its caption."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bayesaniso.derived.sonic import Tie, tie_of
from bayesaniso.derived.values import statistics
from bayesaniso.derived.well import Well, column_of, well_of
from bayesaniso.errors import InputError
from bayesaniso.geometry import is_checkshot
from bayesaniso.io.las import las_text
from bayesaniso.problems.layered.earths import log_of, times_a_well
from bayesaniso.problems.layered.rocks import layer_depths
from bayesaniso.report.contract import Section
from bayesaniso.report.digits import significant
from bayesaniso.report.picks import gives_nmo_velocity, nmo_findings
from bayesaniso.report.reading import Array, axis_label, shown, table_of
from bayesaniso.report.style import BLUE, GREY, ORANGE, panels
from bayesaniso.report.verdict import Finding
from bayesaniso.report.wording import in_words
from bayesaniso.spec.logs import LOG_FILE, SHEAR_FILE

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_BELOW = 0.1  # of the survey's depth: how far the curve is drawn under the last receiver
_SHALLOW = 0.2  # of the receivers' depth, within which sources count as being at the surface
_POINTS, _MOST_LEVELS = 300, 1000  # on the curve: evenly spaced, and at receivers, of which a fibre has many more


def has_time_depth(tree: xr.DataTree) -> bool:
    """Whether waves were timed from the surface to receivers down a well."""
    if "rays" not in tree.children:  # a joint fit with no picks
        return False
    table = table_of(tree)
    sources, receivers = table["source_z"], table["receiver_z"]
    from_the_surface = sources.max() - min(sources.min(), 0) < _SHALLOW * (receivers.max() - sources.max())
    return is_checkshot(table) or bool(from_the_surface and np.ptp(receivers) > 0)


def time_depth(tree: xr.DataTree) -> Figure:
    """Vertical time against depth, with its 90 % credible band. Then the half-width of that band, as the error of the
    time to a given depth, and as the error of the depth of a given time. It is least at the receivers. Between them and
    below the last, it allows for changes of velocity like those in the rest of the well, or in its log."""
    figure, (curve, in_time, in_depth) = panels(1, 3, height=5.8, sharey=True, width_ratios=[5, 3, 3])
    column, table = column_of(tree), table_of(tree)
    waves = sorted({"P" if mode == "P" else "S" for mode in table["mode"]})
    legs, way = (1, "one-way") if "S" in waves else (2, "two-way")  # as engineers, and interpreters, have it
    for name, colour in zip(waves, (BLUE, ORANGE), strict=False):
        well, zero = well_of(tree, name, rough=True), np.array([column.datum])
        levels = well.wave.levels
        z = np.linspace(column.datum, levels[-1] + _BELOW * (levels[-1] - column.datum), _POINTS)
        z = np.union1d(z, levels[levels > column.datum][:: 1 + levels.size // _MOST_LEVELS])[1:]
        start, depth = well.curve.times(zero), shown(tree, z, "km")
        times = well.curve.times(z) - start
        time, place = statistics(legs * shown(tree, times, "s")), statistics(well.curve.depths(start + times.mean(0)))
        curve.fill_betweenx(depth, time["q05"], time["q95"], color=colour, alpha=0.25, lw=0, label="90 % band")
        curve.plot(time["mean"], depth, color=colour, lw=1.3, label=f"mean {name} time")
        in_time.plot((time["q95"] - time["q05"]) / 2, depth, color=colour, lw=1)
        in_depth.plot(shown(tree, place["q95"] - place["q05"], "km") / 2, depth, color=colour, lw=1)
        if times_a_well(table):
            at, residual = _picks(tree, name)
            picked = legs * shown(tree, np.interp(at, z, times.mean(0)) + residual, "s")
            curve.plot(picked, shown(tree, at, "km"), ".", ms=3, color="black", label="picks, made vertical")
    for axis in (curve, in_time, in_depth):
        axis.axhline(shown(tree, table["receiver_z"].max(), "km"), color=GREY, lw=0.8, ls="--", label="last receiver")
        axis.grid(color="#e6e6e6", lw=0.6)
    curve.set(xlabel=axis_label(tree, f"{way} time", "s"), ylabel=axis_label(tree, "depth", "km"), xlim=(0, None))
    for axis, text, units in ((in_time, f"± {way} time", "s"), (in_depth, "± depth", "km")):
        _logarithmic(axis, axis_label(tree, text, units))
    curve.set_ylim(curve.dataLim.y1, shown(tree, column.datum, "km"))
    entries = dict(zip(*curve.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside upper left", ncols=5, frameon=False)
    return figure


def _logarithmic(axis: Axes, label: str) -> None:
    """Make an axis logarithmic, since errors may be a hundred times larger in a gap than at a receiver."""
    widths = np.concatenate([np.asarray(line.get_xdata()) for line in axis.lines[:-1]])
    most = max(widths.max(), 1e-12)
    least = min(max(np.quantile(widths, 0.02), 1e-4 * most), most / 10)
    axis.set(xscale="log", xlabel=label, xlim=(least / 1.5, 1.3 * most))
    axis.xaxis.set_major_locator(LogLocator(subs=(1.0,) if most > 100 * least else (1.0, 3.0)))
    axis.xaxis.set_major_formatter("{x:g}")
    axis.tick_params(axis="x", which="minor", labelbottom=False)


def _picks(tree: xr.DataTree, wave: str) -> tuple[Array, Array]:
    """The receivers' depths (km) and the residuals (s) of the picks of the wave "P" or "S"."""
    table = table_of(tree)
    rows = (table["mode"] == "P").to_numpy() == (wave == "P")
    return table["receiver_z"].to_numpy()[rows], tree["residuals"]["residual"].values[rows]


def _band(axis: Axes, depth: Array, draws: Array) -> None:
    q05, q25, q50, q75, q95 = np.quantile(draws, _QUANTILES, axis=0)
    axis.fill_betweenx(depth, q05, q95, color=BLUE, alpha=0.18, lw=0, label="90 % band")
    axis.fill_betweenx(depth, q25, q75, color=BLUE, alpha=0.3, lw=0, label="50 % band")
    axis.plot(q50, depth, color=BLUE, lw=1.3, label="median")


def time_depth_columns(tree: xr.DataTree) -> dict[str, Array]:
    """For each layer of a checkshot, the one-way time from the source to its base, in the user's unit."""
    if "rays" not in tree.children or not is_checkshot(table := table_of(tree)):
        return {}
    times = well_of(tree).curve.times(np.append(table["source_z"].mean(), layer_depths(tree)[1:]))
    columns = statistics(shown(tree, times[:, 1:] - times[:, :1], "s"))
    return {axis_label(tree, f"time_at_base_{key}", "s"): values for key, values in columns.items()}


def interval_sections(tree: xr.DataTree) -> list[Section]:
    if not has_time_depth(tree):
        return []
    well, edges = well_of(tree), layer_depths(tree)
    speeds = shown(tree, np.diff(edges) / np.diff(well.fitted.times(edges)), "km/s")
    times = shown(tree, well.curve.times(edges[1:]) - well.curve.times(np.array([well.column.datum])), "s")
    columns = {
        axis_label(tree, "top", "km"): shown(tree, edges[:-1], "km"),
        axis_label(tree, "base", "km"): shown(tree, edges[1:], "km"),
        axis_label(tree, "interval velocity", "km/s"): speeds.mean(0),
        "its sd": speeds.std(0),
        axis_label(tree, "time at base", "s"): times.mean(0),
        "its sd ": times.std(0),
    }
    table = pd.DataFrame(columns, pd.RangeIndex(1, len(edges), name="layer"))
    text = table.apply(lambda column: column.map(significant, digits=2 if "sd" in str(column.name) else 5))
    datum = in_words(tree, well.column.datum, "km", 8)
    caption = f"Of {well.name} waves. Times are one-way and vertical, from depth {datum}."
    return [Section("Intervals", caption, table=text)]


def _tied(tree: xr.DataTree) -> tuple[Well, Tie, Array] | None:
    """The log with the depths (km) between which it lies among the sensors, if the picks give a time of their own."""
    if (
        log_of(tree) is None
        or "rays" not in tree.children
        or gives_nmo_velocity(tree)
        or (tie := tie_of(well := well_of(tree, rough=True))) is None
    ):
        return None
    return well, tie, tie.log.depth[[0, -1]].clip(*well.wave.levels[[0, -1]])


def has_drift(tree: xr.DataTree) -> bool:
    return _tied(tree) is not None


def drift(tree: xr.DataTree) -> Figure:
    """The fit's vertical time less the integrated sonic log's, one-way and from the top of the log. It grows where the
    log is the faster, and a gap in the log adds nothing. Then the change that takes the drift out of the log: the
    corrected sonic that `derive` and a LAS export give."""
    if (tied := _tied(tree)) is None:
        raise InputError("this run has no log to set against its picks", "Give one with --sonic")
    figure, (axis, change) = panels(1, 2, height=5, sharey=True)
    well, tie, (top, base) = tied
    # Within a layer the fit is smooth by assumption, so there the difference would show only the log's own detail.
    edges = np.unique(np.r_[top, layer_depths(tree), tie.knees, base].clip(top, base))
    _band(axis, shown(tree, edges, "km"), shown(tree, tie.drift(well.curve, edges), "s"))
    if times_a_well(table_of(tree)):
        at, residual = _picks(tree, well.name)
        inside = (at >= top) & (at <= base)
        picked = tie.drift(well.fitted, np.append(top, at[inside])).mean(0)[1:] + residual[inside] - np.median(residual)
        axis.plot(shown(tree, picked, "s"), shown(tree, at[inside], "km"), ".", ms=3, color="black", label="picks")
    figure.legend(loc="outside upper left", ncols=4, frameon=False)
    z = np.linspace(top, base, _POINTS)
    _band(change, shown(tree, z, "km"), 100 * (1 / tie.stretch(well.curve, z) - 1))
    for each in (axis, change):
        each.axvline(0, color=GREY, lw=1)
    axis.set(xlabel=axis_label(tree, "seismic less sonic time", "s"), ylabel=axis_label(tree, "depth", "km"))
    change.set(xlabel="correction to the log's velocity (%)")
    axis.invert_yaxis()
    return figure


def log_findings(tree: xr.DataTree) -> list[Finding]:
    return [*_nmo(tree), *_agreement(tree)]


def _agreement(tree: xr.DataTree) -> list[Finding]:
    if (tied := _tied(tree)) is None:
        return []
    well, tie, ends = tied
    total, (length, sonic) = tie.drift(well.curve, ends)[:, 1], tie.sonic_time(*ends)
    share = total / sonic
    answer = (
        f"Over {in_words(tree, length, 'km')} of log, the seismic time is {abs(share.mean()):.1%} ± "
        f"{share.std():.1%} {'longer' if share.mean() > 0 else 'shorter'} than the sonic time, a drift of "
        f"{in_words(tree, total.mean(), 's')}."
    )
    if "sonic_scatter" in tree["posterior"] and "sonic" not in tree.children:
        scatter = float(tree["posterior"]["sonic_scatter"].mean())
        answer += f" The layers scatter about it by {scatter:.1%}. The log is a part of the prior, so what is said"
        answer += " here to come from the prior may come from the log."
    if far := abs(share.mean()) > 0.1:
        answer += " That is more than dispersion explains: check the log's datum, and whether its depths are vertical."
    return [Finding("Does it agree with the log?", answer, "caution" if far else "neutral")]


def _nmo(tree: xr.DataTree) -> list[Finding]:
    if "v_vertical" in tree["posterior"] and "delta" in tree["posterior"]:
        delta = tree["posterior"]["delta"].mean("layer")
        sequel = f"With the log, vp0 is the true one, and delta averages {delta.mean():.3f} ± {delta.std():.3f}."
        return nmo_findings(tree, sequel)
    return nmo_findings(tree, "A sonic log under [logs] gives the true one, and with it delta.")


def log_files(tree: xr.DataTree) -> dict[str, str]:
    """The model's logs as they were read, for the run folder."""
    logs = {
        name: tree[group] for name, group in ((LOG_FILE, "log"), (SHEAR_FILE, "shear_log")) if group in tree.children
    }
    return {
        name: las_text(
            log["depth"].values, "km", {log.attrs["curve"]: (1e3 * log["slowness"].values, "US/M", "sonic slowness")}
        )
        for name, log in logs.items()
    }
