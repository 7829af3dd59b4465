"""A fit that is killed goes on from its last round, and a long one says how long it will take."""

import time
import tomllib
from contextlib import nullcontext

import numpy as np
import pytest
from surveys import LAYERS, SHALE, crosswell_picks, slownesses

import bayesaniso as ba
from bayesaniso.inference import journal, progress, split_hmc
from bayesaniso.inference.progress import outlook, time_left


@pytest.fixture
def transitions(monkeypatch):
    """Counts them, and dies at the `last`."""
    state, whole = {"count": 0, "last": None}, split_hmc.SplitHMC.transition

    def counted(*arguments):
        state["count"] += 1
        if state["count"] == state["last"]:
            raise state.get("death", MemoryError)
        return whole(*arguments)

    monkeypatch.setenv("BAYESANISO_CORES", "1")
    monkeypatch.setattr(journal, "_WORTH_KEEPING", 0)
    monkeypatch.setattr(split_hmc.SplitHMC, "transition", counted)
    return state


@pytest.mark.parametrize("death", [MemoryError, KeyboardInterrupt])
@pytest.mark.long
def test_a_resumed_fit_skips_what_was_done_and_gives_the_same_draws(death, transitions, command, tmp_path):
    crosswell_picks().to_csv(tmp_path / "picks.csv", index=False)
    model = 'problem = "layered"\ndata.file = "picks.csv"\nunits.length = "m"\nearth.interfaces = [40, 80]'
    (path := tmp_path / "model.toml").write_text(model)
    whole, arguments = ba.load(path).fit(quiet=True), ("fit", path, "--out", tmp_path / "run")
    needed = transitions["count"]
    transitions.update(count=0, last=needed - 100, death=death)
    with pytest.raises(MemoryError) if death is MemoryError else nullcontext():
        assert "--resume" in command(*arguments)[2]
    transitions.update(count=0, last=None)
    status, said, _ = command(*arguments, "--resume")
    assert status == 0 and "Resuming" in said and transitions["count"] < needed / 2
    np.testing.assert_array_equal(
        ba.open_result(tmp_path / "run").tree["posterior/ratio"], whole.tree["posterior/ratio"]
    )
    assert not (tmp_path / "run-unfinished").exists() and command(*arguments, "--resume")[0] == 2


def test_another_fits_rounds_are_not_taken(transitions, crosswell, tmp_path):
    crosswell.fit(quiet=True, checkpoint=tmp_path)
    transitions["count"] = 0
    ba.Layered(crosswell_picks(seed=1), **LAYERS).fit(quiet=True, checkpoint=tmp_path)
    assert transitions["count"] > 2400


def test_the_time_left_follows_from_the_pace():
    assert time_left(2, 0.001, 0) == time_left(10, 0, 0) == 0
    assert "this stage needs about 90 s more" in outlook(time_left(10, 0.1, 0), False)
    assert "the fit needs about 10 minutes more" in outlook(time_left(10, 0.1, 5), True)


@pytest.mark.parametrize("quiet", [False, True])
def test_a_slow_stage_announces_itself_with_advice(quiet, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SETTLED", 0)
    with progress.Progress(quiet) as shown:
        shown.stage("Pilot run", 10**6, 5)
        shown.advise("Fix vs0.")
        shown.advance()
        said = ""
        while "Warning: Fix vs0." not in (said := said + capsys.readouterr().err):
            time.sleep(0.05)
    assert ("At this pace the fit needs" in said) != quiet


def test_a_fit_that_gives_up_names_what_the_data_leave_loose(capsys):
    rows = slownesses(SHALE, polar=range(5, 40, 10))
    assert not ba.TTI(rows, sampler={"max_draws": 20}).fit(quiet=True).converged
    said = capsys.readouterr().err
    assert "the data leave vs0" in said and "vp0" not in said
    advised = tomllib.loads(said[said.index("[units]") :].split("\n\n")[0])
    assert "vs0" in advised["priors"] and ba.TTI(rows, **advised).fit(quiet=True).converged
