"""The verdict and the summary, on stored runs that are altered to raise each question."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import bayesaniso as ba
from bayesaniso.problems.stiffness import findings
from bayesaniso.report import stiffness, verdict
from bayesaniso.report.summary import summary

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def tree():
    return ba.open_result(STORED / "1-layered").tree


def fixed_size(name, value, unit="1"):
    """A summary of one fixed value."""
    return pd.DataFrame({"variable": name, "unit": unit, "mean": value, "q05": value, "sd": 0.0}, [name])


@pytest.mark.parametrize("family", ["normal", "student-t"])
@pytest.mark.parametrize("size", [("noise_scale", 1.0), ("noise_scale", 0.2), ("noise_sigma", 0.1, "ms")])
@pytest.mark.parametrize(("excess", "answer"), [(1, "Yes."), (5, "No.")])
def test_errors_of_fixed_size_are_judged_by_the_misfit(tree, family, size, excess, answer):
    tree.attrs["model"] = tomli_w.dumps(tomllib.loads(tree.attrs["model"]) | {"noise": {"family": family, "nu": 4}})
    scale, rng = tree["residuals"]["scale"].values, np.random.default_rng(0)
    noise = rng.standard_normal(scale.size) if family == "normal" else rng.standard_t(4, scale.size)
    tree["residuals"]["residual"].values[:] = excess * scale * noise
    assert verdict.fit(tree, fixed_size(*size)).answer.startswith(answer)


@pytest.mark.parametrize("name", ["polarization_scale", "polarization_sigma"])
@pytest.mark.parametrize(("excess", "tone"), [(1, "good"), (3, "caution")])
def test_polarization_errors_of_fixed_size_are_judged_by_the_misfit(name, excess, tone):
    misfit = excess * np.random.default_rng(0).rayleigh(5 / np.sqrt(2), 200)
    waves = xr.Dataset({"polarization_misfit": ("row", misfit), "polarization_error": ("row", np.full(200, 5.0))})
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"data_kind": "waves"}), "waves": waves})
    assert findings._polarizations(tree, fixed_size(name, 1.0))[0].tone == tone


def test_a_problems_figures_are_found_under_its_name():
    own = stiffness.figures(ba.open_result(STORED / "1-stiffness").tree)
    assert [getattr(stiffness, draw.__name__) for draw in own] == own


def test_a_summary_follows_its_tree_and_not_an_earlier_copy(tree):
    first = summary(tree)
    mean = first.loc["v_vertical[1]", "mean"]
    first.loc["v_vertical[1]", "mean"] = 0
    assert summary(tree).loc["v_vertical[1]", "mean"] == mean
    tree["posterior"]["v_vertical"].values[:] *= 2
    assert summary(tree).loc["v_vertical[1]", "mean"] == pytest.approx(2 * mean)


def test_a_best_azimuth_across_north_lies_next_to_the_mean():
    tree = ba.open_result(STORED / "1-tti").tree
    draws = tree["posterior"]["azimuth"].values
    draws[:] = np.linspace(0, 2, draws.size).reshape(draws.shape)
    tree["linearised"]["azimuth"].loc[{"statistic": "best"}] = 359.9
    assert summary(tree).loc["azimuth", ["mean", "best"]].tolist() == pytest.approx([1, -0.1])
