"""What the reports of all traveltime problems share. A figure's docstring is its caption."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesaniso.geometry import has_one_source, is_checkshot
from bayesaniso.io.headers import ENDS, EVENT
from bayesaniso.report.patterns import Arrangement
from bayesaniso.report.reading import Array, axis_label, shown, table_of
from bayesaniso.report.style import BLUE, COLOURS, GREY, ORANGE, panels
from bayesaniso.report.verdict import Finding


def pick_arrangement(tree: xr.DataTree) -> Arrangement:
    """The ways in which the residuals of picks may show a pattern."""
    table = table_of(tree)
    source, receiver = (table.reindex(columns=[f"{end}_{axis}" for axis in "xyz"], fill_value=0.0) for end in ENDS)
    north, east, _ = (receiver.to_numpy() - source.to_numpy()).T
    shot, station = (end.round(9).groupby(list(end)).ngroup().to_numpy() for end in (source, receiver))
    angle = tree["rays"]["angle"].values
    groups = {"source": shot, "receiver": station, "ray angle": angle // 5, "mode": table["mode"]}
    coordinates = {"receiver depth": table["receiver_z"].to_numpy(), "offset": offsets_of(tree)}
    gathers = {"position along each shot's gather": (shot, _stations(tree, "receiver")[0])}
    if east.any():
        coordinates["azimuth"] = np.arctan2(east, north)
    if is_areal(tree):
        gathers["azimuth in each receiver's gather"] = (station, np.arctan2(east, north))
        gathers["offset in each receiver's gather"] = (station, coordinates["offset"])
    else:
        gathers["position along each receiver's gather"] = (station, _stations(tree, "source")[0])
    return Arrangement(groups, coordinates, gathers, table.groupby(list(table.filter(EVENT))).ngroup().to_numpy())


def gives_nmo_velocity(tree: xr.DataTree) -> bool:
    """Whether ellipses were fitted to rays nearer the horizontal. SH is exempt, since it is truly elliptical."""
    flat = np.median(tree["rays"]["angle"]) >= 45
    return bool("v_vertical" in tree["posterior"] and flat and "SH" not in set(table_of(tree)["mode"]))


def nmo_findings(tree: xr.DataTree, sequel: str = "") -> list[Finding]:
    """The warning that such a fit's `v_vertical` is not the true one (Michelena, 1993, chapter 2)."""
    answer = (
        "Only if the rock is elliptical. These rays are nearer the horizontal, so v_vertical is the vertical NMO "
        f"velocity. For P waves in a shale the true one is usually higher, and Vh / Vv lower. {sequel}"
    )
    return [Finding("Is v_vertical the true vertical velocity?", answer.strip())] * gives_nmo_velocity(tree)


def is_areal(tree: xr.DataTree) -> bool:
    """Whether the sources spread over a map, and not along a line."""
    if "source_y" not in (table := table_of(tree)):
        return False
    plan = table[["source_x", "source_y"]].to_numpy()
    spread = np.linalg.svd(plan - plan.mean(0), compute_uv=False)
    return bool(spread[-1] > 0.05 * spread[0] > 1e-6) and spread.size > 1


def residuals(tree: xr.DataTree) -> Figure:
    """Picked minus predicted times, by source and receiver and by straight-ray angle. Stripes point to a static
    shift, patches to lateral change, and a trend with angle to anisotropy that the model lacks. The residuals
    of a checkshot, or of any one shot into a well, are drawn against depth."""
    if is_checkshot(table := table_of(tree)) or _is_one_shot_into_a_well(table):
        return _residuals_down_a_well(tree)
    figure, (by_pair, by_angle) = panels(1, 2, height=4)
    misfit, text = shown(tree, tree["residuals"]["residual"].values, "s"), axis_label(tree, "residual", "s")
    (source, source_text), (receiver, receiver_text) = (_stations(tree, side) for side in ("source", "receiver"))
    if np.ptp(source) == 0 and (reflector := table["reflector"].to_numpy()).any():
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


def _is_one_shot_into_a_well(table: pd.DataFrame) -> bool:
    receivers = table.filter(regex="^receiver_[xyz]$")
    runs_down = (receivers.max() - receivers.min()).idxmax() == "receiver_z"
    return has_one_source(table) and runs_down and not table["reflector"].any()


def _residuals_down_a_well(tree: xr.DataTree) -> Figure:
    figure, (axis,) = panels(height=4.2)
    table, misfit = table_of(tree), shown(tree, tree["residuals"]["residual"].values, "s")
    for (mode, rows), colour in zip(table.groupby("mode").indices.items(), COLOURS, strict=False):
        depth = shown(tree, table["receiver_z"].to_numpy()[rows], "km")
        axis.plot(misfit[rows], depth, "o", ms=3, color=colour, label=f"{mode} picks")
    axis.axvline(0, color=GREY, lw=1)
    axis.set(xlabel=axis_label(tree, "residual", "s"), ylabel=axis_label(tree, "receiver depth", "km"))
    axis.invert_yaxis()
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure


def _stations(tree: xr.DataTree, side: str) -> tuple[Array, str]:
    """Each pick's source or receiver by the coordinate along which they spread most, and that coordinate's label."""
    table, along = table_of(tree), tree["rays"][f"{side}_x"].values
    if side == "source" and is_areal(tree):
        return table.groupby(["source_x", "source_y"], sort=False).ngroup().to_numpy() + 1, "shot, in the table's order"
    depth = table[f"{side}_z"].to_numpy()
    values, text = (depth, f"{side} depth") if np.ptp(depth) >= np.ptp(along) else (along, f"{side} position")
    return shown(tree, values, "km"), axis_label(tree, text, "km")


def offsets_of(tree: xr.DataTree) -> Array:
    """The horizontal distance (km) from each pick's source to its receiver."""
    table = table_of(tree)
    return np.asarray(np.hypot(*(table.get(f"receiver_{axis}", 0) - table.get(f"source_{axis}", 0) for axis in "xy")))
