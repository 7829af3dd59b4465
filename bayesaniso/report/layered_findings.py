"""What the verdict says of TI and tilted layers, and of interfaces that the data must place."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesaniso.elasticity.ellipses import fine_layering_possible
from bayesaniso.elasticity.tensors import direction
from bayesaniso.io.text import counted, listed
from bayesaniso.report.layered_rocks import crossed_layers, has_cusps, modes_of, phase_velocity, rocks_of, wavefront
from bayesaniso.report.reading import Array, draws_of, table_of
from bayesaniso.report.summary import estimate
from bayesaniso.report.verdict import Finding, chance_of_zero, runs

_SURE, _WEAK = 1e-5, 2e-3  # tail areas; small, since the departure that is tested is the one the data chose
_ALIKE = 0.03  # velocities that differ by less than this share in every direction are as good as equal
_UNDETERMINED = 35.0  # degrees: the half-angle of the cone that holds 90 % of the axes
_LOOSE = 0.015  # a velocity less certain than this share leaves a depth that it trades off with unresolved
_MOST_LISTED = 6


def rock_findings(tree: xr.DataTree, table: pd.DataFrame) -> list[Finding]:
    """Whether the layers are anisotropic, about which axes, why they might be, and whether SV has cusps."""
    rocks = rocks_of(tree)
    free = [
        k
        for k in crossed_layers(tree)
        if any(np.ptp(rocks[name][:, k]) > 1e-9 for name in ("epsilon", "delta", "gamma"))
    ]
    tests = {k: _departure(tree, rocks, k) for k in free}
    anisotropic = [k for k, (chance, _) in tests.items() if chance < _SURE]
    found = [_anisotropy(tests), *_axes(tree, table, rocks)]
    if "cij" in tree["posterior"] and anisotropic:
        found.append(_fine_layering(tree, anisotropic))
    if "cij" in tree["posterior"] and "SV" in modes_of(tree):
        found.append(_cusps(tree, rocks))
    if "vp0" in tree["posterior"] and modes_of(tree) == ["P"] and table.loc[table["variable"] == "vs0", "sd"].any():
        answer = "P waves hardly feel vs0. It is marginalised, and its value hangs on the model being exact."
        found.append(
            Finding("And vs0?", answer + " It also enters c13, c44, c55, c12 and c66. SV picks would measure it.")
        )
    return found


def interface_findings(tree: xr.DataTree, table: pd.DataFrame) -> list[Finding]:
    """Whether depth is resolved, every layer is needed, and every pick is safely traced."""
    if (
        "interfaces" not in tree.children
        or not (moves := np.ptp(tree["interfaces"]["z"].values, axis=0).max(1) > 1e-12).any()
    ):
        return []
    reflectors = np.isin(tree["interfaces"]["interface"], table_of(tree)["reflector"])
    found = [_depth(tree, table)] if (reflectors & moves).any() else []
    found.append(_layers_needed(tree, moves, reflectors))
    if "barely_traced" in tree["rays"] and len(lines := table_of(tree).index[tree["rays"]["barely_traced"].values]):
        answer = (
            f"Only just. For {counted(len(lines), 'pick')}, at line {listed(list(lines), 8)}, no ray is found in "
            "earths next to these. Such earths get no mass, so those picks bound the interfaces by existing at all. "
            "Check their reflector and whether they are diffractions, and fit again without them."
        )
        found.append(Finding("Has every pick a ray?", answer, "caution"))
    return found


def _layers(indices: list[int]) -> str:
    return f"layer{'s' * (len(indices) > 1)} {runs([k + 1 for k in indices])}"


def _each(parts: list[str]) -> str:
    return "; ".join(parts[:_MOST_LISTED]) + f"; and {len(parts) - _MOST_LISTED} more" * (len(parts) > _MOST_LISTED)


def _normals(tree: xr.DataTree, least: float = 0.0, greatest: float = 90.0) -> Array:
    """Wave normals between two angles from the vertical, in the section or all round."""
    azimuths = np.arange(0, 360, 45 if "azimuth" in tree["posterior"] else 180)
    return direction(*np.radians(np.meshgrid(np.linspace(least, greatest, 7), azimuths))).reshape(-1, 3)


def _chance(differences: Array) -> float:
    """The tail area at zero of (draw, normal) differences, along their mean."""
    pattern = differences @ differences.mean(0)
    return chance_of_zero(pattern[:, None]) if pattern.std() > 0 else float(not pattern.any())


def _departure(tree: xr.DataTree, rocks: dict[str, Array], layer: int) -> tuple[float, Array]:
    """The tail area at isotropy, and the draws of how much the velocity changes with direction.

    It is judged by velocities, since rival axes give epsilon and delta opposite signs; and by eta, which reflections
    resolve when nothing else is.
    """
    seen = _normals(tree, *(float(tree["layers"][f"{end}_angle"][layer]) for end in ("least", "greatest")))
    eta = (rocks["epsilon"] - rocks["delta"])[:, [layer]] / (1 + 2 * rocks["delta"][:, [layer]])
    chances, sizes = [chance_of_zero(eta) if eta.std() > 1e-12 else 1.0], []
    for mode in modes_of(tree):
        speeds = np.log(phase_velocity(rocks, layer, seen, mode))
        contrast = speeds - speeds.mean(1, keepdims=True)
        chances.append(_chance(contrast) if abs(contrast).max() > 1e-9 else 1.0)
        sizes.append(np.ptp(np.log(wavefront(rocks, layer, mode, 49)[0]), axis=1))
    return min(chances), np.max(sizes, axis=0)


def _anisotropy(tests: dict[int, tuple[float, Array]]) -> Finding:
    question = "Is anisotropy needed?"
    if not tests:
        return Finding(question, "This model does not ask: it fixes the anisotropy of every layer that rays cross.")
    bounds = {k: np.quantile(size, 0.95) for k, (_, size) in tests.items()}
    sure = [k for k, (chance, _) in tests.items() if chance < _SURE]
    weak = [k for k, (chance, _) in tests.items() if _SURE <= chance < _WEAK]
    alike = [k for k, (chance, _) in tests.items() if chance >= _WEAK and bounds[k] < _ALIKE]
    unknown = [k for k in tests if k not in (*sure, *weak, *alike)]
    sizes = ", ".join(f"{100 * np.median(tests[k][1]):.2g} %" for k in sure[:_MOST_LISTED])
    sizes += " and so on" * (len(sure) > _MOST_LISTED)
    bound, no = f"{100 * max((bounds[k] for k in alike), default=0):.2g} %", "Not" if sure or weak else "No, not"
    verdicts = {
        f"Yes, in {{}}, where velocity varies with direction by {sizes}.": sure,
        "Perhaps in {}: the evidence is weak.": weak,
        f"{no} in {{}}, where velocity varies with direction by under {bound}.": alike,
        "These rays cannot tell in {}.": unknown,
    }
    sentences = [text.format(_layers(layers)) for text, layers in verdicts.items() if layers]
    sentences += ["Finer layering, or lateral change that the model lacks, can pass for anisotropy."] * bool(
        sure or weak
    )
    return Finding(question, " ".join(sentences), "caution" if unknown else "neutral")


def _axes(tree: xr.DataTree, table: pd.DataFrame, rocks: dict[str, Array]) -> list[Finding]:
    parts, lost = [], []
    for k in crossed_layers(tree):
        if np.ptp(rocks["tilt"][:, k]) + np.ptp(rocks["azimuth"][:, k]) < 1e-9:
            continue
        turns = 180 / tree["posterior"]["tilt"].attrs.get("period", 180)  # an ellipse repeats every 90 degrees
        axes = direction(np.radians(turns * rocks["tilt"][:, k]), np.radians(rocks["azimuth"][:, k]))
        mean = np.linalg.eigh(axes.T @ axes)[1][:, -1]
        if (cone := np.degrees(np.arccos(min(np.quantile(abs(axes @ mean), 0.1), 1)))) > _UNDETERMINED:
            lost.append(k)
        elif np.degrees(np.arccos(min(abs(mean[2]), 1))) < cone:
            parts.append(f"layer {k + 1}, vertical within {cone / turns:.2g}°")
        else:
            angles = [
                f"{name} {estimate(table.loc[f'{name}[{k + 1}]'])}"
                for name in ("tilt", "azimuth")
                if name in tree["posterior"]
            ]
            parts.append(f"layer {k + 1}, {' and '.join(angles)}")
    answer = f"In {_each(parts)}. " * bool(parts)
    if lost:
        answer += f"Undetermined in {_layers(lost)}: the rock is too nearly isotropic, or the directions too few."
    return [Finding("Where are the symmetry axes?", answer.strip(), "caution" if lost else "good")] if answer else []


def _fine_layering(tree: xr.DataTree, layers: list[int]) -> Finding:
    names = ["c11", "c13", "c33", "c44"] + ["c66"] * ("SH" in modes_of(tree))
    passes = fine_layering_possible(*(tree["posterior"]["cij"].sel(component=name) for name in names))
    chances = passes.mean(("chain", "draw")).values  # type: ignore[arg-type, attr-defined]
    answer = (
        "The probability that a layer meets the inequalities that a fine stack of isotropic beds must: "
        f"{_each([f'layer {k + 1}, {chances[k]:.0%}' for k in layers])}. Meeting them does not prove such a stack; "
        "failing them points to another cause, such as cracks or aligned minerals."
    )
    return Finding(
        "Could fine layering explain it?", answer + " Without SH picks, c66 is not tested." * ("c66" not in names)
    )


def _cusps(tree: xr.DataTree, rocks: dict[str, Array]) -> Finding:
    question, few = "Does SV have cusps?", {name: values[:: 1 + len(values) // 201] for name, values in rocks.items()}
    if not tree["rays"].attrs["traces_cusps"]:
        further = few | {"epsilon": few["delta"] + 1.1 * (few["epsilon"] - few["delta"])}
        if near := [k for k in crossed_layers(tree) if has_cusps(further, k).mean() > 0.05]:
            answer = (
                f"It may, in {_layers(near)}. Cusps are traced only in flat VTI layers; here an earth with one gets no "
                "mass, and the posterior is close to that limit. Do not trust it there: fit again without the SV picks."
            )
            return Finding(question, answer, "bad")
        return Finding(
            question, "No. This model excludes them, and the posterior stays well clear of that limit.", "good"
        )
    chances = {k: chance for k in crossed_layers(tree) if (chance := has_cusps(few, k).mean()) >= 0.01}
    if not chances:
        return Finding(question, "No. Had it any, the earliest arrival would be taken.", "good")
    answer = (
        f"Yes, with these probabilities: {_each([f'layer {k + 1}, {chance:.0%}' for k, chance in chances.items()])}. "
    )
    return Finding(
        question, answer + "The earliest arrival is taken. It can be weak: check that it was picked.", "caution"
    )


def _depth(tree: xr.DataTree, table: pd.DataFrame) -> Finding:
    question, posterior = "Is depth resolved?", tree["posterior"]
    speed = next(name for name in ("vp0", "v_vertical", "v_parallel", "velocity", "vs0") if name in posterior)
    reflectors = np.setdiff1d(table_of(tree)["reflector"], [0])
    depths = table.loc[[f"depth[{k}]" for k in reflectors]].query("sd > 0")
    values = _each([f"{name} = {estimate(row)}" for name, row in depths.iterrows()])
    thickness, velocity = np.diff(draws_of(tree, "depth"), prepend=0), draws_of(tree, speed)
    traded = {}
    for k in range(reflectors.max()):
        if velocity[:, k].std() > _LOOSE * velocity[:, k].mean() and np.ptp(thickness[:, k]) > 0:
            traded[k] = np.corrcoef(thickness[:, k], velocity[:, k])[0, 1]
    if not (loose := [k for k, correlation in traded.items() if correlation > 0.8]):
        if (depths["set_by"] != "data").any():
            return Finding(question, f"Not by the data alone. With the priors, {values}.", "caution")
        answer = f"Yes: {values}. That rests on the media assumed. From the surface, it is lost if every layer is VTI."
        return Finding(question, answer if values else "The reflectors' depths at x = 0 are fixed.", "good")
    kept = [name for name in ("vnmo", "eta", "v_horizontal") if name in posterior]
    rows = table.loc[[f"{name}[{k + 1}]" for k in loose for name in kept]].query("shrinkage > 0.9")
    answer = (
        f"No. In {_layers(loose)}, {speed} and depth trade off (correlation {min(traded[k] for k in loose):+.2f}), "
    )
    answer += "so their widths hang on the priors. "
    if len(rows):
        answer += f"The data resolve only {_each([f'{name} = {estimate(row)}' for name, row in rows.iterrows()])}. "
    remedy = (
        "A check shot or a well top would break the trade-off, as does a dipping interface over an isotropic layer."
    )
    return Finding(question, answer + remedy, "caution")


def _layers_needed(tree: xr.DataTree, moves: np.ndarray, reflectors: np.ndarray) -> Finding:
    rocks, layers, low = rocks_of(tree), tree["layers"], tree["interfaces"].isel(quantile=0)
    typical, inner = float((layers["base"] - layers["top"]).mean()), np.append(moves[:-1] | moves[1:], False)
    thin = np.flatnonzero(inner & (low["mean_thickness"].values < 0.05 * typical)) + 1
    pinched = np.setdiff1d(np.flatnonzero(inner & (low["least_thickness"].values < 0.02 * typical)) + 1, thin)
    outer = [
        k for k, face in ((0, 0), (moves.size, -1)) if moves[face] and not reflectors[face] and not layers["rays"][k]
    ]
    sentences = [f"Layer {k + 1} has all but vanished." for k in thin]
    sentences += [f"Layer {k + 1} all but pinches out, and interfaces may not cross." for k in pinched]
    sentences += [f"Layer {k + 1} has moved out of the rays' reach." for k in outer]
    for k in np.flatnonzero(moves & ~reflectors).tolist():
        speeds = [[phase_velocity(rocks, j, _normals(tree), mode) for mode in modes_of(tree)] for j in (k, k + 1)]
        contrast = np.log(np.hstack(speeds[0]) / np.hstack(speeds[1]))
        if _chance(contrast) > _WEAK and np.median(abs(contrast).max(1)) < _ALIKE:
            sentences.append(
                f"Layer {k + 1} equals layer {k + 2} within their uncertainty, so nothing places interface {k + 1}."
            )
    if not sentences:
        return Finding("Is every layer needed?", "Yes. None has vanished, and none merges with its neighbour.", "good")
    return Finding(
        "Is every layer needed?", f"Perhaps not. {' '.join(sentences)} Fit with one fewer, and compare.", "caution"
    )
