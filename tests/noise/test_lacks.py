"""What a model lacks is named, and the run suggests the model that has it."""

import numpy as np
import pandas as pd
import pytest
from surveys import METRIC

import bayesaniso as ba
from bayesaniso.geometry import Picks
from bayesaniso.noise.listing import reversed_run
from bayesaniso.problems.layered.suggestion import _layer
from bayesaniso.report.lacks import Found, suggested_file

LACKS = "What does the model lack?"
COLUMNS = ["source_x (m)", "source_z (m)", "receiver_x (m)", "receiver_z (m)"]
SOURCE, RECEIVER = (z.ravel() for z in np.meshgrid(*[np.arange(503.0, 620, 8)] * 2))
WELLS = pd.DataFrame(np.c_[0 * SOURCE, SOURCE, 0 * SOURCE + 90, RECEIVER], columns=COLUMNS)
LAYERS = {"interfaces": [560.0], "gradient": False, "units": METRIC}


def recorded(truth, actual=WELLS, stated=WELLS, sigma=0.05, **model):
    problem = ba.Layered(actual.assign(**{"sigma_time (ms)": sigma}), truth=truth, **LAYERS | model)
    return stated.assign(**{"sigma_time (ms)": sigma, "time (ms)": problem.simulate(seed=0)["time (ms)"].values})


def lack_of(table, folder, **model):
    """The answer's first sentence, all of it, and the problem that the run suggests."""
    result = ba.Layered(table, **LAYERS | model).fit(seed=1, quiet=True)
    answer, files = result.verdict()[LACKS], suggested_file(result.tree)
    assert bool(files) == ("suggested.toml" in answer)
    table.to_csv(folder / "data.csv", index=False)
    for name, text in files.items():
        (folder / name).write_text(text)
    return answer.split(". ")[0], answer, ba.load(folder / "suggested.toml") if files else None


def test_anisotropy_that_the_medium_lacks_is_named(tmp_path):
    table = recorded({"v_vertical": [2600, 3000], "ratio": 1.12})
    first, answer, suggested = lack_of(table, tmp_path, medium="isotropic")
    assert "anisotropy" in first and "faster" in first and "do not hold" in answer
    assert "2 elliptical" in str(suggested)


def test_anellipticity_is_named(tmp_path):
    table = recorded({"vp0": [2600, 3000], "vs0": [1300, 1500], "epsilon": 0.2, "delta": 0.0}, medium="vti")
    first, _, suggested = lack_of(table, tmp_path)
    assert "anellipticity" in first and "2 vti" in str(suggested)


def test_another_layer_is_placed(tmp_path):
    table = recorded({"v_vertical": [2600, 3000, 2800], "ratio": 1}, interfaces=[560.0, 591.0])
    first, _, suggested = lack_of(table, tmp_path)
    assert "another layer" in first and "slower" in first
    assert 1000 * suggested._spec.earth.interfaces.depths == pytest.approx([560, 591], abs=4)


def test_a_misplaced_station_is_named_and_no_model_is_suggested(tmp_path):
    actual = WELLS.assign(**{"receiver_z (m)": RECEIVER + 4 * (RECEIVER == 527)})
    first, _, suggested = lack_of(recorded({"v_vertical": [2600, 3000], "ratio": 1}, actual), tmp_path)
    assert "position of the receiver" in first and "z 527 m" in first and "+z" in first and suggested is None


def test_dipping_beds_suggest_planes_and_axes_that_lean_the_other_way(tmp_path):
    places = (WELLS[COLUMNS[::2]].to_numpy() - 45 + 1j * (WELLS[COLUMNS[1::2]].to_numpy() - 560)) * np.exp(-0.09j)
    actual = pd.DataFrame(np.c_[places.real, places.imag + 560], columns=COLUMNS[::2] + COLUMNS[1::2])
    first, _, suggested = lack_of(recorded({"v_vertical": [2600, 3000], "ratio": 1.1}, actual), tmp_path)
    (face,), tilt = suggested._spec.earth.interfaces, suggested._spec.parameters.priors["tilt"]
    assert "dip" in first and face.dip == pytest.approx(5.2, abs=1.5) and tilt.number("mu") == -face.dip
    assert 1000 * face.depth_at(np.array(0.045)) == pytest.approx(560, abs=0.1)


@pytest.mark.long
def test_a_tilted_axis_is_found_and_the_suggested_model_recovers_the_rock(tmp_path):
    x, z = (v.ravel() for v in np.meshgrid(np.arange(-600.0, 1501, 150), np.arange(300.0, 1201, 100)))
    walkaway = pd.DataFrame(np.c_[x, 0 * x, 0 * x, z], columns=COLUMNS)
    truth = {"vp0": 2500, "vs0": 1250, "epsilon": 0.18, "delta": 0.05, "tilt": 12}
    table = recorded(truth, walkaway, walkaway, 0.4, medium="tti", interfaces=[])
    ba.Layered(table, medium="vti", interfaces=[], units=METRIC).fit(seed=1, quiet=True).save(run := tmp_path / "run")
    answer = ba.open_result(run).verdict()[LACKS]
    assert "tilt" in answer.split(". ")[0] and "+x" in answer and "do not rely" in answer
    found = ba.load(run / "suggested.toml").fit(seed=1, quiet=True).summary()
    for name in ("epsilon", "delta", "tilt"):
        assert abs(found.loc[f"{name}[1]", "mean"] - truth[name]) < 3.5 * found.loc[f"{name}[1]", "sd"]


def test_stations_that_are_listed_backwards_are_named(tmp_path):
    number = ((RECEIVER - 503) / 8).astype(int) + 1
    listed = np.where((number >= 4) & (number <= 11), 503 + 8 * (14 - number), RECEIVER)
    stated = WELLS.assign(**{"receiver_z (m)": listed, "Receiver No": [f"R{k}" for k in number]})
    table = recorded({"v_vertical": [2700, 2750], "ratio": 1.05}, stated=stated)
    first, _, suggested = lack_of(table, tmp_path)
    assert "positions of 8 stations" in first and "receiver R4 to receiver R11" in first and suggested is None


def test_stations_in_their_places_are_not_called_reversed_however_bad_the_fit():
    table = recorded({"v_vertical": [2200, 3400], "ratio": 1.2})
    picks = Picks.direct(ba.Layered(table, **LAYERS)._spec.frame)
    assert reversed_run(picks, picks.time) is None


@pytest.mark.parametrize(("label", "counts"), [(SOURCE, [15]), (np.arange(SOURCE.size) % 2, range(200, 226))])
def test_labels_join_positions_that_are_one_shot_and_no_others(label, counts):
    wander = np.random.default_rng(0).normal(0, 0.2, (2, SOURCE.size))
    table = recorded({"v_vertical": 2600, "ratio": 1}).assign(
        **{"source_x (m)": wander[0], "source_z (m)": SOURCE + wander[1], "shot": label}
    )
    problem = ba.Layered(table, **LAYERS)
    assert problem._spec.observations[0].picks.stations("source")[1] in counts


def test_a_further_interface_joins_those_that_were_chosen_for_a_bare_table():
    spec = ba.Layered(recorded({"v_vertical": 2600, "ratio": 1}))._spec
    (change,) = _layer(spec, None, Found("layer", 9.0, np.zeros(1), np.ones(1), np.array([0.5641])))
    depths = [entry["depth"] if isinstance(entry, dict) else entry for entry in change.earth["interfaces"]]
    assert depths == pytest.approx(sorted([*1000 * spec.earth.interfaces.depths, 564.1])) and len(depths) > 1
