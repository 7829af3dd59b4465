"""The verdict and the summary, on stored runs that are altered to raise each question."""

import io
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr
from matplotlib.image import imread

import bayesaniso as ba
from bayesaniso.problems.stiffness import findings
from bayesaniso.report import errors, figures, misfit, page, stiffness, verdict
from bayesaniso.report.digits import readable_unit
from bayesaniso.report.style import as_png, panels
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
    assert misfit.fit(tree, fixed_size(*size)).answer.startswith(answer)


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


def test_a_grid_in_feet_names_its_cells_in_feet_and_clips_no_label():
    tree = ba.open_result(STORED / "2-grid").tree
    model = tomllib.loads(tree.attrs["model"])
    tree.attrs["model"] = tomli_w.dumps(model | {"units": {"length": "ft", "velocity": "ft/s", "time": "ms"}})
    for figure in (figures.trade_offs(tree), figures.diagnostics(tree)):
        as_png(figure)
        label = figure.axes[0].yaxis.label
        assert re.search(r"\(ft/s\)\nat x (32\.8|98\.4|164), z [\d.]+ ft$", label.get_text())
        drawn = figure.get_tightbbox()
        assert min(drawn.min) >= 0 and all(drawn.max <= figure.get_size_inches())
    html = page.run_page(tree, brief=True)
    assert "vertical velocity at x 98.4, z 32.8 ft" in html and "[0.01, 0.03]" not in html


@pytest.mark.parametrize(
    ("variables", "described"),
    [
        (["vp0", "epsilon1", "delta3"], "epsilon1 and delta3"),
        (["vs0", "gamma", "tilt"], "gamma"),
        (["v_parallel", "ratio", "tilt"], "the velocity ratio"),
        (["velocity", "gradient", "depth"], "the velocity"),
    ],
)
def test_the_error_budget_describes_the_anisotropy_of_any_medium(variables, described):
    coords = {"answer": variables, "variable_name": ("answer", variables), "cause": ["picking", "prior"]}
    shares = [[1.0, 0.0] if name in described.split() else [0.0, 1.0] for name in variables]
    tree = xr.DataTree.from_dict({"errors": xr.Dataset({"share": (("answer", "cause"), shares)}, coords)})
    assert errors.findings(tree)[0].answer == f"For {described}, on average: picking 100% of the variance."


def test_what_would_overturn_a_verdict_follows_its_conclusion_and_not_its_words():
    tree = ba.open_result(STORED / "2-layered").tree
    yes = verdict.Finding("Is anisotropy needed?", "Beyond doubt.", conclusion=verdict.Conclusion.YES)

    def overturning(conclusion):
        return [found.answer for found in errors.overturning(tree, replace(yes, conclusion=conclusion), lambda _: True)]

    assert "would stand" in overturning(verdict.Conclusion.YES)[0]
    assert "would make the answer Yes" in overturning(verdict.Conclusion.OTHER)[0]
    assert overturning(verdict.Conclusion.NOT_ASKED) == []


@pytest.mark.parametrize("unit", ["1/km^2", "m/s^2", "kg^2/mol^2", "s^2"])
def test_only_a_squared_velocity_is_written_as_a_stiffness(unit):
    assert readable_unit(unit, 5.0) == (unit, 1.0)
    assert readable_unit("m^2/s^2", 5e6) == ("km²/s²", pytest.approx(1e-6))


def test_a_figure_is_drawn_as_savefig_would_and_is_left_as_it_was():
    def figure():
        made, (axis, _) = panels(1, 2)
        axis.set(xlabel="offset (m)", ylabel="time (ms)", ylim=(0, 12345))
        return made

    figure().savefig(saved := io.BytesIO(), format="png", dpi=110)
    dpi, canvas = (ours := figure()).dpi, ours.canvas
    np.testing.assert_allclose(imread(io.BytesIO(as_png(ours))), imread(io.BytesIO(saved.getvalue())))
    assert ours.dpi == dpi and ours.canvas is canvas
