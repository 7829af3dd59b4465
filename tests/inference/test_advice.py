"""The lines that a slow fit advises are a model file's, and they remove the cause."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from surveys import crosswell_picks

import bayesaniso as ba
from bayesaniso.inference.advice import advice, advice_on_rivals
from bayesaniso.inference.density import Density
from bayesaniso.inference.modes import Mode, find_modes
from bayesaniso.inference.progress import Progress
from bayesaniso.io.las import las_text

PLAIN = {"arrival": "direct", "noise": {"errors": "independent"}}


def mode_of(problem):
    return find_modes(Density(problem._target), np.random.default_rng(0), Progress(quiet=True))[0]


def keywords_in(said):
    document = tomllib.loads(said.partition("\n")[2])
    return document.pop("earth", {}) | document | {"units": {"length": "m"} | document.get("units", {})}


def deep_walkaway(**keywords):
    offset, depth = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1800, 10), (1400, 1500, 1600)))
    table = pd.DataFrame({"source_x (m)": offset, "source_z (m)": 0, "receiver_x (m)": 0, "receiver_z (m)": depth})
    table = table.assign(**{"time (ms)": np.hypot(offset, depth) / 2.5, "sigma_time (ms)": 0.5})
    keys = {"medium": "vti", "interfaces": [600, 1200], "gradient": True, "units": {"length": "m"}}
    return ba.Layered(table, **PLAIN | keys | keywords)


def test_thin_layers_are_made_thicker():
    thin = ba.Layered(crosswell_picks(), top=0, base=120, thickness=2, units={"length": "m"}, **PLAIN)
    assert "Sampling is slow, because the earth has 122 unknowns." in (said := advice(mode_of(thin)))
    assert len(ba.Layered(crosswell_picks(), **keywords_in(said), **PLAIN)._spec.earth.stack) == 12


def test_loose_layers_are_fixed_and_the_others_keep_their_priors():
    said = advice(mode := mode_of(deep_walkaway()))
    fixed = mode_of(deep_walkaway(**(keywords := keywords_in(said))))
    assert [isinstance(entry, dict) for entry in keywords["priors"]["epsilon"]] == [False, False, True]
    assert "vs0" in keywords["priors"] and "vs0" not in said.partition("\n")[0]  # which is not the cause
    assert fixed.density.size < mode.density.size - 6 and not any(name in advice(fixed) for name in keywords["priors"])


def test_the_value_in_which_rivals_differ_is_fixed():
    best = mode_of(deep_walkaway())
    parts = best.density.split(best.x.copy())
    parts["velocity_gradient"][0] += 3
    said = advice_on_rivals(best, Mode(best.density, np.concatenate([np.ravel(part) for part in parts.values()])))
    assert "rival earths that differ in velocity_gradient" in said
    assert Density(deep_walkaway(**keywords_in(said))._target).size == best.density.size - 1


def offset_vsp():
    depth = np.arange(200, 1000.0, 10)
    places = {"source_x (m)": 400, "source_z (m)": 0, "receiver_x (m)": 0, "receiver_z (m)": depth}
    return pd.DataFrame(places | {"time (ms)": np.hypot(400, depth) / 2.5, "sigma_time (ms)": 0.5})


def test_a_loose_anisotropy_among_thin_layers_becomes_one_number_and_the_velocities_stay_free():
    said = advice(mode := mode_of(ba.Layered(offset_vsp(), **PLAIN)))
    assert (keywords := keywords_in(said))["priors"] == {"ratio": pytest.approx(1, abs=0.05)}
    assert Density(ba.Layered(offset_vsp(), **keywords, **PLAIN)._target).size == (mode.density.size + 1) / 2


def test_lists_by_layer_come_with_the_layers_that_the_picks_chose():
    offset, depth = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1800, 20), np.arange(1400, 1620, 20)))
    table = pd.DataFrame({"source_x (m)": offset, "source_z (m)": 0, "receiver_x (m)": 0, "receiver_z (m)": depth})
    earth = {"interfaces": [1490], "truth": {"v_vertical": [2400, 3000], "ratio": 1.05}, "gradient": False}
    units = {"length": "m", "velocity": "m/s"}
    picks = ba.Layered(table.assign(**{"sigma_time (ms)": 0.5}), units=units, **earth).simulate(seed=0)
    free = ba.Layered(picks, medium="vti")
    fixed = ba.Layered(picks, medium="vti", **keywords_in(advice(mode := mode_of(free))))
    assert free._spec.earth.is_placed and Density(fixed._target).size < mode.density.size - 6
    np.testing.assert_allclose(fixed._spec.layer_depths, free._spec.layer_depths)


def test_the_lines_load_beside_a_shear_log_whose_drift_goes_when_vs0_is_fixed(tmp_path):
    depth = np.arange(0, 1700.0)
    curves = {name: (np.full(depth.size, value), "US/M", "") for name, value in (("DT", 400.0), ("DTS", 800.0))}
    (log := tmp_path / "well.las").write_text(las_text(depth, "m", curves))
    mode = mode_of(deep_walkaway(logs={"sonic": str(log)}))
    assert "shear_drift" in mode.density.target.reported and "drift" not in (said := advice(mode))
    assert Density(deep_walkaway(logs={"sonic": str(log)}, **keywords_in(said))._target).size < mode.density.size
