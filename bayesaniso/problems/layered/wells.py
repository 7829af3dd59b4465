"""The defaults that a well suggests: an isotropic earth for a checkshot, and layers from its levels or from a log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesaniso.arrays import Array
from bayesaniso.earth.layers.gradients import GRADIENT
from bayesaniso.errors import key_error
from bayesaniso.geometry import Picks, has_level_rays, has_one_source, is_checkshot
from bayesaniso.io.text import counted
from bayesaniso.noise.delivered import smoothed_rows
from bayesaniso.observations.log import proposed_interfaces
from bayesaniso.problems.layered.file import Given, LayeredFile, Layering
from bayesaniso.spec.joint_priors import names_with_priors

_MOST_INTERVALS = 250  # with more levels than this, an interval spans several


def _is_downhole_test(frame: pd.DataFrame) -> bool:
    """Whether P and shear waves were picked from one source, or with no word on how the shear waves are polarized."""
    modes = set(frame["mode"])
    return "P" in modes and len(modes) > 1 and (has_one_source(frame) or "S" in modes)


def with_well_defaults(given: Given) -> tuple[LayeredFile, list[str]]:
    """The model file with the medium, the errors and the layers that a well suggests, unless it has its own."""
    notes = list[str]()
    for defaults in (_with_medium, _with_switches, _with_layers):
        file, said = defaults(given)
        given, notes = replace(given, file=file), notes + said
    return given.file, notes


def _named(file: LayeredFile) -> set[str]:
    return {*names_with_priors(file.priors), *file.truth}


def _has_level_picks(given: Given) -> bool:
    return not (given.planned or given.file.is_from_a_run) and has_level_rays(given.frame)


def _with_medium(given: Given) -> tuple[LayeredFile, list[str]]:
    file, named = given.file, _named(given.file)
    if "medium" in file.earth.model_fields_set:
        return file, []
    if given.others:
        medium, note = "vti", f"A table of {given.others[0].kind} needs a stiffness tensor, so the layers are VTI."
    elif is_checkshot(given.frame) and not named & {"v_vertical", "v_horizontal", "ratio"}:
        medium = "isotropic"
        note = "The rays are nearly vertical and say nothing of anisotropy, so the layers are isotropic."
    elif _is_downhole_test(given.frame):
        medium, note = "isotropic", "P and S waves from one source cannot tell anisotropy, so the layers are isotropic."
    elif _has_level_picks(given) and not named & {"v_vertical", "ratio"}:
        note = "The rays are level and measure the horizontal velocity alone, so the ratio is held at 1."
        return file.model_copy(update={"priors": {**file.priors, "ratio": 1.0}}), [note]
    else:
        return file, []
    return file.model_copy(update={"earth": file.earth.model_copy(update={"medium": medium})}), [note]


def _with_switches(given: Given) -> tuple[LayeredFile, list[str]]:
    file, switches, notes = given.file, dict[str, bool](), []
    if not given.field_errors:
        return file, []
    if is_checkshot(given.frame) and file.noise.delay is None and not _named(file) & {"delay", "delay_sigma"}:
        notes.append("Took time zero as exact: a checkshot cannot tell a delay from a slow top layer.")
        switches["delay"] = False
    if _has_level_picks(given) and file.noise.wild_picks is None:
        notes.append("No pick is taken for a wild one, since each is the only evidence of the rock at its level.")
        switches["wild_picks"] = False
    may_ask = not (given.planned or file.is_from_a_run) and file.noise.smoothed_rows is None
    if may_ask and smoothed_rows(Picks.direct(given.frame)).rows.any():  # beside which good picks would seem wild
        switches |= {"smoothed_rows": True, "wild_picks": bool(file.noise.wild_picks)}
    return file.model_copy(update={"noise": file.noise.model_copy(update=switches)}), notes


def _with_layers(given: Given) -> tuple[LayeredFile, list[str]]:
    file, earth, notes = given.file, given.file.earth, []
    layered = any(getattr(earth, key) is not None for key in Layering.model_fields)
    if file.logs and file.logs.interfaces:
        if layered:
            raise key_error("the layers are given twice", "Remove it, or the layers under [earth]", "logs.interfaces")
        depths = _from_the_log(given, None if file.logs.interfaces is True else file.logs.interfaces)
        file = file.model_copy(update={"logs": file.logs.model_copy(update={"interfaces": False})})
        notes.append(f"The log proposes the layers, with {counted(depths.size, 'interface')} in all.")
    elif is_checkshot(given.frame) and not layered:
        depths = _at_levels(given.frame["receiver_z"].to_numpy(), given.frame["source_z"].max())
        notes.append(f"No layers are given, so they are {counted(depths.size + 1, 'interval')} between receivers.")
    else:
        return file, []
    found: dict[str, object] = {"interfaces": [float(f"{depth:.12g}") for depth in given.units.shown(depths, "km")]}
    if earth.gradient is None and GRADIENT not in _named(file):
        found["gradient"] = False
    units = file.units.model_copy(update={"length": given.units.name("km")})
    return file.model_copy(update={"earth": earth.model_copy(update=found), "units": units}), notes


def _at_levels(depths: Array, top: float) -> Array:
    """Interfaces (km) at sensors, so that each layer's velocity is an interval's. A gap between them is one layer."""
    levels = np.unique(depths.round(9))
    if levels.size < 2:
        return levels[:0]
    least = (np.ceil(levels.size / _MOST_INTERVALS) - 0.5) * np.median(np.diff(levels))
    edges = [top]
    for level, gap in zip(levels, np.diff(levels), strict=False):
        if level > top + 1e-9 and max(level - edges[-1], gap) >= least:
            edges.append(level)
    return np.array(edges[1:])


def _from_the_log(given: Given, most: int | None) -> Array:
    """The log's interfaces among the receivers; and where it does not reach, intervals between them."""
    log, levels = next(iter(given.table.logs.values())), np.unique(given.frame["receiver_z"].round(9))
    ends = given.frame[["source_z", "receiver_z"]].to_numpy()
    log = log[log["depth"].between(ends.min(), ends.max())]
    if len(log) < 2:
        return levels[:0]  # which the log's own check refuses
    spacing = np.median(np.diff(levels)) if levels.size > 1 else np.ptp(ends) / _MOST_INTERVALS
    beyond = _at_levels(levels, ends.min())
    beyond = beyond[(beyond < log["depth"].min()) | (beyond > log["depth"].max())]
    return np.union1d(proposed_interfaces(log, 2 * spacing, most), beyond)
