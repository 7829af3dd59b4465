"""Predictions for rows that were not fitted."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from surveys import EARTH, LAYERS, crosswell_geometry, crosswell_picks

import bayesaniso as ba

WELL = pd.DataFrame({"source_x": 0, "source_z": 5, "receiver_x": 0, "receiver_z": [30, 70, 110]})


def held_out(picks, **keywords):
    """A third of the picks, and their predictions from the others."""
    out = np.random.default_rng(0).random(len(picks)) < 1 / 3
    return ba.Layered(picks[~out], **LAYERS | keywords).fit(quiet=True).predict(picks[out], noise=True)


def test_a_well_is_tied_with_the_vertical_times_of_the_draws():
    result = ba.Layered(crosswell_picks(), gradient=False, **LAYERS).fit(quiet=True)
    slowness = 1 / result.tree["posterior"]["v_vertical"].values.reshape(-1, 3)
    times = slowness @ np.transpose([[25, 0, 0], [35, 30, 0], [35, 40, 30]])
    found = result.predict(WELL)
    expected = [times.mean(0), times.std(0), *np.quantile(times, [0.05, 0.95], axis=0)]
    np.testing.assert_allclose(found[["mean", "sd", "q05", "q95"]].T, expected, rtol=1e-9)
    assert set(found["unit"]) == {"ms"} and list(found["receiver_z (m)"]) == pytest.approx([30, 70, 110])


@pytest.mark.parametrize("noise", [{}, {"errors": "independent", "delay": True, "statics": ["source"]}])
@pytest.mark.long
def test_held_out_picks_share_the_trigger_and_the_statics_of_the_others(noise):
    picks = crosswell_picks()
    picks["time (ms)"] += 0.4 + np.random.default_rng(1).normal(0, 0.3, 12)[picks["source_z (m)"].astype(int) // 10]
    found = held_out(picks, noise=noise)
    assert 0.75 < ((found["time (ms)"] - found["mean"]) / found["sd"]).std() < 1.3
    assert found["sd"].median() < 0.14 and abs((found["time (ms)"] - found["mean"]).mean()) < 0.05


def test_the_command_writes_the_same_table_and_replaces_no_file(crosswell_result, command, tmp_path):
    crosswell_result.save(run := tmp_path / "run")
    crosswell_geometry().iloc[::9].to_csv(rows := tmp_path / "rows.csv", index=False)
    out = tmp_path / "out.csv"
    assert command("predict", run, rows, "--out", out, "--noise")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv(out), crosswell_result.predict(rows, noise=True), check_dtype=False)
    exact = ba.Layered(pd.read_csv(rows), truth=EARTH | {"noise_scale": 1e-9}, **LAYERS).simulate()["time (ms)"]
    np.testing.assert_allclose(pd.read_csv(out)["mean"], exact, atol=0.1)
    assert command("predict", run, rows, "--out", out)[0] == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WELL.assign(mode="SH"), "fitted to no SH waves"),
        (WELL.assign(reflector=3), "the model has 2 interfaces"),
        (WELL.assign(reflector=1), "lies above its receiver"),
        (pd.DataFrame({"p1 (s/km)": [0.1], "p2 (s/km)": 0.0, "p3 (s/km)": 0.3}), "fitted to picks"),
    ],
)
def test_what_the_run_cannot_predict_is_refused(crosswell_result, table, message):
    with pytest.raises(ba.InputError, match=message):
        crosswell_result.predict(table)


def test_what_is_assumed_is_said(crosswell_result):
    with pytest.warns(UserWarning, match="outside the depths that were fitted"):
        crosswell_result.predict(WELL.assign(receiver_z=[30, 70, 400]))
    with pytest.warns(UserWarning, match="median sigma_time"):
        crosswell_result.predict(WELL, noise=True)


def test_a_grid_refuses_sensors_outside_it():
    result = ba.open_result(Path(__file__).parent / "stored/2-grid")
    for change in ({"receiver_z": 900}, {"receiver_y": 40, "source_y": 0}):
        with pytest.raises(ba.InputError, match="outside the grid"):
            result.predict(WELL.assign(**{"receiver_x": 60} | change))
