"""Checkshots, and sonic logs as data."""

import numpy as np
import pandas as pd
import pytest
from surveys import METRIC

import bayesaniso as ba
from bayesaniso.io.las import las_text
from bayesaniso.observations.log import ellipse_bias
from bayesaniso.spec.loading import make_spec

pytest.importorskip("lasio")

Z = np.arange(0.0, 1501)
EDGES, SPEEDS = [600.0, 900.0, 1200.0], np.array([2000.0, 2600.0, 3400.0, 2900.0])
VELOCITY = SPEEDS[np.searchsorted(EDGES, Z, side="right")]
TIME = np.append(0, np.cumsum(1e3 / VELOCITY[:-1]))  # ms
LEVELS = np.arange(300, 1501, 30)
PICKS = pd.DataFrame(
    {"TVD (m)": LEVELS, "TWT (ms)": 2 * (TIME[LEVELS] + 0.3 * np.random.default_rng(0).standard_normal(LEVELS.size))}
)


def write_log(path, depth, velocity):
    path.write_text(las_text(depth, "m", {"DT": (1e6 / velocity, "US/M", "")}))
    return str(path)


def spec_of(table=PICKS, **document):
    return make_spec({"problem": "layered", "units": METRIC} | document, table)


@pytest.mark.long
def test_a_bare_checkshot_gives_interval_velocities_and_times(command, tmp_path):
    PICKS.set_axis(["TVDSS", "Two Way Time"], axis=1).to_csv(tmp_path / "well.csv", index=False)
    log = write_log(tmp_path / "well.las", Z[700:], 1.04 * VELOCITY[700:])
    flags = ("--length-unit", "m", "--time-unit", "ms", "--sonic", log, "--draws", 200, "--out", tmp_path / "run")
    status, said, _ = command("fit", tmp_path / "well.csv", *flags)
    assert status in (0, 3) and "the layers are isotropic" in said
    result = ba.open_result(tmp_path / "run")
    assert {"time_depth", "drift"} <= set(result.figures)
    result.export(tmp_path / "mean.csv")
    mean = pd.read_csv(tmp_path / "mean.csv")
    np.testing.assert_allclose(mean["base (m)"], LEVELS)
    assert np.mean(abs(mean["time_at_base_mean (ms)"] - TIME[LEVELS]) < 2 * mean["time_at_base_sd (ms)"]) > 0.8
    assert mean["time_at_base_sd (ms)"].median() < 0.6
    assert np.median(abs(mean["velocity_mean (m/s)"] / VELOCITY[LEVELS - 1] - 1)) < 0.03
    sonic = (TIME[1500] - TIME[700]) / 1.04
    assert result.figure("drift").axes[0].lines[0].get_xdata()[-1] == pytest.approx(0.04 * sonic, abs=1)
    assert "longer than the sonic time" in result.verdict()["Does it agree with the log?"]


def test_only_a_checkshot_changes_the_defaults():
    assert spec_of().earth.medium.name == "isotropic"
    assert spec_of(earth={"medium": "elliptical"}).earth.medium.name == "elliptical"
    assert spec_of(priors={"ratio": 1.1}).earth.medium.name == "elliptical"
    assert (
        spec_of(PICKS.rename(columns={"TWT (ms)": "time"}), data={"source_offset": 600}).earth.medium.name
        == "elliptical"
    )


def test_a_log_is_made_vertical_and_its_gaps_are_left_out(tmp_path):
    (tmp_path / "path.csv").write_text("md,inc,azi\n0,60,0\n4000,60,0\n")
    logged = (Z > 600) & ((Z < 900) | (Z > 1350))
    log = write_log(tmp_path / "well.las", 2 * (Z[logged] + 25), VELOCITY[logged])
    keys = {"sonic": log, "survey": str(tmp_path / "path.csv"), "datum": 25}
    found = spec_of(earth={"interfaces": EDGES}, logs=keys).earth.stack.logged
    assert found.covered.tolist() == [False, True, False, True]
    np.testing.assert_allclose(found.velocity[[1, 3]], SPEEDS[[1, 3]] / 1e3, rtol=1e-5)
    np.testing.assert_allclose(found.sigma[[1, 3]], [0, 0.1], atol=0.002)


def test_a_log_proposes_its_steps_as_interfaces(tmp_path):
    rough = VELOCITY * np.exp(0.03 * np.random.default_rng(1).standard_normal(Z.size))
    keys = {"sonic": write_log(tmp_path / "well.las", Z, rough)}
    spec = spec_of(logs=keys | {"interfaces": True})
    np.testing.assert_allclose(1e3 * spec.earth.interfaces.depths, EDGES, atol=2)
    np.testing.assert_allclose(spec.with_frames([spec.frame]).earth.interfaces.depths, spec.earth.interfaces.depths)
    assert spec_of(logs=keys | {"interfaces": 2}).earth.interfaces.depths.size == 2


@pytest.mark.parametrize(
    ("depth", "document", "message"),
    [
        (Z + 2000, {}, "the log, at 2000 to 3500 m, misses the survey's depths of 0 to 1500 m"),
        (Z / 100, {"earth": {"interfaces": EDGES}}, "covers less than 20% of every layer"),
        (Z, {"earth": {"interfaces": EDGES, "medium": "tilted-elliptical"}}, "constrain = false"),
        (Z, {"earth": {"interfaces": EDGES}, "logs": {"interfaces": True}}, "layers are given twice"),
        (Z, {"logs": {"curve": "DTS"}}, r"no curve DTS. Name one with `curve` under \[logs\]"),
    ],
)
def test_a_log_that_cannot_serve_is_refused(tmp_path, depth, document, message):
    keys = {"sonic": write_log(tmp_path / "well.las", depth, VELOCITY)} | document.get("logs", {})
    with pytest.raises(ba.InputError, match=message):
        spec_of(**document | {"logs": keys})


@pytest.mark.long
def test_a_log_resolves_thin_layers_and_its_run_folder_repeats(tmp_path):
    log = write_log(tmp_path / "well.las", Z[400:] + 0.123456, 1.04 * VELOCITY[400:])
    picks = PICKS.iloc[::10].assign(**{"error (ms)": 0.6})
    keywords = {"interfaces": np.arange(400, 1500, 100), "units": METRIC, "noise": {"errors": "independent"}}
    result = ba.Layered(picks, logs={"sonic": log}, gradient=False, **keywords).fit(draws=150, quiet=True)
    table = result.summary()
    assert table.loc["sonic_drift", "mean"] == pytest.approx(0.04, abs=0.012)
    velocity = table.filter(like="velocity[", axis=0)
    np.testing.assert_allclose(velocity["mean"], VELOCITY[350:1500:100], rtol=0.015)
    assert (velocity["sd"] < 0.02 * velocity["mean"]).all()
    result.save(tmp_path / "run")
    (tmp_path / "well.las").unlink()
    again = ba.load(tmp_path / "run/model.toml").fit(quiet=True)
    np.testing.assert_allclose(again.tree["posterior"]["velocity"], result.tree["posterior"]["velocity"], rtol=1e-6)


def crosswell(width):
    source, receiver = (z.ravel() for z in np.meshgrid(*[np.arange(400.0, 521, 10)] * 2))
    columns = {"source_x": 0, "source_z": source, "receiver_x": width, "receiver_z": receiver, "sigma_time": 0.005}
    return pd.DataFrame(columns)


def test_narrow_apertures_give_nmo_velocities():
    for table, expected in (
        (crosswell(5000).assign(time=2000), [1, 0]),
        (crosswell(5).assign(time=900, source_z=-2000, source_x=lambda t: t.index / 9), [0, 1]),
    ):
        spec = spec_of(table, earth={"interfaces": [], "medium": "elliptical"})
        np.testing.assert_allclose(
            ellipse_bias(spec.observations[0].picks, spec.earth.stack)[:, 0], expected, atol=0.01
        )


@pytest.mark.parametrize("width", [120, 400])
def test_crosswell_picks_and_a_log_give_delta(tmp_path, width):
    rock = {"vp0": 3000, "vs0": 1500, "epsilon": 0.2, "delta": 0.05}
    keywords = {"interfaces": [], "units": METRIC, "gradient": False, "noise": {"errors": "independent"}}
    picks = ba.Layered(crosswell(width), medium="vti", truth=rock, **keywords).simulate(seed=0)
    keys = {"sonic": write_log(tmp_path / "well.las", Z, 3000 + 0 * Z)}
    exact = {"sonic_drift": 0, "sonic_scatter": 0.002}
    result = ba.Layered(picks, logs=keys, priors=exact, **keywords).fit(draws=100, quiet=True)
    mean = result.summary()["mean"]
    assert mean["v_vertical[1]"] < 2900 and mean["vp0[1]"] == pytest.approx(3000, abs=10)
    assert mean["delta[1]"] == pytest.approx(0.05, abs=0.025)
    assert "vertical NMO" in result.verdict()["Is v_vertical the true vertical velocity?"]


@pytest.mark.parametrize(("shots", "across"), [([400], "residual (ms)"), ([300, 600], "source position (m)")])
def test_the_residuals_of_one_offset_shot_are_drawn_against_depth(shots, across):
    offset, depth = (grid.ravel() for grid in np.meshgrid(shots, np.arange(200, 800, 30)))
    picks = pd.DataFrame({"source_x (m)": offset, "source_z (m)": 0, "receiver_x (m)": 0, "receiver_z (m)": depth})
    picks["time (ms)"] = np.random.default_rng(0).normal(np.hypot(offset, depth) / 2.5, 0.5)
    result = ba.Layered(picks, interfaces=[], noise={"errors": "independent"}).fit(draws=50, quiet=True)
    assert result.figure("residuals").axes[0].get_xlabel() == across
