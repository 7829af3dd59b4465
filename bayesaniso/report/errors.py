"""What the report says of errors that rows share. A figure's docstring is its caption."""

from collections.abc import Callable, Mapping
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesaniso.geometry import Picks
from bayesaniso.io.text import counted
from bayesaniso.report import lacks
from bayesaniso.report.misfit import delay_in_words
from bayesaniso.report.names import bare, name_of, noun
from bayesaniso.report.picks import offsets_of
from bayesaniso.report.reading import Array, axis_label, model_of, shown, table_of
from bayesaniso.report.style import BLUE, COLOURS, GREY, dots, key, line, panels
from bayesaniso.report.summary import summary
from bayesaniso.report.verdict import Conclusion, Finding
from bayesaniso.report.wording import in_words, joined, runs

BUDGET = "Where does the uncertainty come from?"
_MOST_BARS = 24  # with more answers, each variable's are averaged
_TSVANKIN = ("epsilon1", "epsilon2", "delta1", "delta2", "delta3", "gamma1", "gamma2")
ANISOTROPY_MEASURES = (
    "ratio",
    "epsilon",
    "delta",
    "gamma",
    *_TSVANKIN,
    "horizontal_anisotropy",
)  # measures of its strength
_MOST_VALUES = 1_500_000  # of one variable, to which a grid's draws are thinned when further errors are tried
_LARGEST_FLAW = 0.1  # of the longest offset, or of the median time. The response is linear, so it is not taken further


def figures(tree: xr.DataTree) -> list:
    if "errors" not in tree.children:
        return []
    return [error_budget] * bool(tree["errors"].sizes["answer"]) + [statics] * bool(_sides(tree))


def findings(tree: xr.DataTree) -> list[Finding]:
    if "errors" not in tree.children:
        return []
    found = [_budget(tree)] if tree["errors"].sizes["answer"] else []
    return found + lacks.findings(tree) + ([_wild(tree)] if "wild picks" in tree["errors"]["cause"] else [])


def wild_picks(tree: xr.DataTree) -> pd.DataFrame:
    """The residuals of the picks that the fit judged wild, in the user's unit and indexed by their line."""
    wild = tree["errors"]["wild"].values if "errors" in tree.children and "wild" in tree["errors"] else []
    rows = np.flatnonzero(wild)
    misses = shown(tree, tree["residuals"]["residual"].values[rows], "s")
    return pd.DataFrame({axis_label(tree, "residual", "s"): misses} if rows.size else {}, table_of(tree).index[rows])


def error_budget(tree: xr.DataTree) -> Figure:
    """The share of each answer's variance that comes from each source of error. More rows would narrow only the first
    share; the others need the error itself measured or removed."""
    shares = tree["errors"]["share"].to_pandas()
    if len(shares) > _MOST_BARS:
        shares = shares.groupby(tree["errors"]["variable_name"].values, sort=False).mean()
        shares = shares.rename(index=lambda name: f"{bare(noun(name, among=shares.index))}, on average")
    else:
        table, variables = summary(tree), tree["errors"]["variable_name"].values
        shares.index = [  # on a grid, an answer is the mean of a field and has no row in the summary
            bare(name_of(table.loc[label]) if label in table.index else f"{noun(variable)}, on average")
            for label, variable in zip(shares.index, variables, strict=True)
        ]
    figure, (axis,) = panels(height=1.5 + 0.24 * len(shares))
    colours = dict(zip(shares, cycle([*COLOURS, "#F0E442", "#222222", "#882255", "#8C6D31", "#AAAAFF"]))) | {
        "prior": "#bbbbbb"
    }
    for cause, start in (shares.cumsum(axis=1) - shares).items():
        axis.barh(np.arange(len(shares)), 100 * shares[cause], left=100 * start, color=colours[cause], label=cause)
    axis.set_yticks(np.arange(len(shares)), shares.index)
    axis.set(xlim=(0, 100), ylim=(len(shares) - 0.5, -0.5), xlabel="share of the variance (%)")
    figure.legend(loc="outside upper left", ncols=5, frameon=False, fontsize=9)
    return figure


def statics(tree: xr.DataTree) -> Figure:
    """The shift that all picks of a station share, with its 90 % band. A smooth trend may also be rock near the station
    that the model lacks. A band that holds zero all along means that there is no sign of any."""
    sides, group = _sides(tree), tree["errors"]
    figure, axes = panels(1, len(sides), height=3, sharey=True)
    for axis, side in zip(axes, sides, strict=True):
        places = shown(tree, group[f"{side}_statics_place"].values, "km")
        longest = np.ptp(places, axis=0).argmax()
        mean, sd = (shown(tree, group[f"{side}_statics_{k}"].values, "s") for k in ("mean", "sd"))
        axis.errorbar(places[:, longest], mean, 1.645 * sd, fmt="o", ms=3, lw=0.8, color=BLUE)
        axis.axhline(0, color=GREY, lw=1)
        axis.set(xlabel=axis_label(tree, f"{side} {('x', 'y', 'depth')[longest]}", "km"))
    axes[0].set(ylabel=axis_label(tree, "static, positive if late", "s"))
    key(figure, dots("a station's mean shift"), line("its 90 % interval"))
    return figure


def overturning(tree: xr.DataTree, verdict: Finding, claims: Callable[[Mapping[str, Array]], bool]) -> list[Finding]:
    """How large a further error would turn the `verdict` on anisotropy.

    `claims` says whether the verdict would be Yes for other draws, here those that the error would have given.
    """
    if "response" not in tree.children or verdict.conclusion is Conclusion.NOT_ASKED:
        return []
    table, yes = table_of(tree), verdict.conclusion is Conclusion.YES
    flaws = {
        "distance": ("a sideways error of {} in the receivers' well", "km", offsets_of(tree).max()),
        "delay": ("a trigger {} late or early", "s", np.median(table["time"])),
    }
    if not (has_wells := Picks.direct(table).has_wells):
        del flaws["distance"]
    if "located" in table:  # unknown origin times take up any delay
        del flaws["delay"]
    draws = {name: tree["posterior"][name].values for name in map(str, tree["response"].data_vars)}
    stride = 1 + max((values.size for values in draws.values()), default=0) // _MOST_VALUES
    draws = {name: values.reshape(-1, *values.shape[2:])[::stride] for name, values in draws.items()}
    turning, harmless, moving = [], [], []
    for flaw, (text, units, extent) in flaws.items():
        response = {name: tree["response"][name].sel(flaw=flaw).values for name in draws}
        size = _least_error(lambda e, r=response: claims({k: v - e * r[k] for k, v in draws.items()}) != yes, extent)  # type: ignore[misc]
        if size:
            turning.append(text.format(in_words(tree, size, units, 2)))
        elif extent > 0:
            harmless.append(text.format("up to " + in_words(tree, _LARGEST_FLAW * extent, units, 2)))
        shifts = [np.max(abs(response[k]) / (draws[k].std(0) + 1e-12)) for k in draws if k in ANISOTROPY_MEASURES]
        sd_per_error = max(shifts, default=0)
        moving += [in_words(tree, 1 / sd_per_error, units, 2)] if sd_per_error * _LARGEST_FLAW * extent > 1 else []
    change = "leave no clear sign of anisotropy" if yes else "make the answer Yes"
    sentences = [f"{' or '.join(turning)} would {change}."] * bool(turning)
    sentences += [f"The answer would stand with {', or '.join(harmless)}."] * bool(harmless)
    sentences += [f"Already {' or '.join(moving)} would move the anisotropy by its own error bar."] * bool(moving)
    if any(model_of(tree).get("geometry", {}).values()):
        sentences.append("That is on top of the error stated under [geometry].")
    elif has_wells:
        sentences.append("The wells are taken to lie where the table says: state their errors under [geometry].")
    return [Finding("What would overturn this?", " ".join(s[0].upper() + s[1:] for s in sentences))]


def _least_error(turns: Callable[[float], bool], extent: float) -> float | None:
    """The least size, of either sign, at which an error turns the verdict."""
    for size in _LARGEST_FLAW * extent * np.geomspace(0.005, 1, 28):
        if sign := next((sign for sign in (1, -1) if turns(sign * size)), 0):
            return next(fine for fine in size * np.linspace(0.84, 1, 5) if turns(sign * fine))
    return None


def _sides(tree: xr.DataTree) -> list[str]:
    return [side for side in ("source", "receiver") if f"{side}_statics_mean" in tree["errors"]]


def _budget(tree: xr.DataTree) -> Finding:
    shares, variables = tree["errors"]["share"].to_pandas(), tree["errors"]["variable_name"].values
    chosen = np.isin(variables, ANISOTROPY_MEASURES)
    if "horizontal_anisotropy" in variables:  # beside it, an ellipsoid's ratio may be no more than its prior
        chosen &= variables != "ratio"
    if not chosen.any():
        chosen = variables == variables[0]
    mean = shares[chosen].mean().sort_values(ascending=False)
    parts = ", ".join(f"{cause} {share:.0%}" for cause, share in mean[mean >= 0.05].items())
    subject = joined([noun(name, among=variables) for name in dict.fromkeys(variables[chosen])])
    answer = f"For {subject}, on average: {parts} of the variance."
    if "trigger_delay_mean" in tree["errors"]:
        answer += f" The fit takes {delay_in_words(tree)}."
    return Finding(
        BUDGET, answer, gist=f"{mean.index[0]}, which gives {mean.iloc[0]:.0%} of the variance of {subject}."
    )


def _wild(tree: xr.DataTree) -> Finding:
    question, wild = "Are there wild picks?", wild_picks(tree)
    if wild.empty:
        return Finding(question, "No. Every pick agrees with its neighbours.", "good")
    share, late = len(wild) / tree["errors"].sizes["row"], int((wild.iloc[:, 0] > 0).sum())
    answer = f"Yes: {counted(len(wild), 'pick')} ({late:,} late), at line {runs(sorted(wild.index))}. "
    answer += "They are given almost no weight."
    if share > 0.01:
        answer += " So many may be cycle skips, or an arrival that the model lacks: look at them."
    return Finding(question, answer, "caution" if share > 0.01 else "neutral")
