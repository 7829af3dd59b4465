"""A few rows may stand in for a survey, but the posterior must be that of all."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesaniso as ba
from bayesaniso.inference import few_rows, resampling
from bayesaniso.inference.density import Density
from bayesaniso.inference.few_rows import Snapshots
from bayesaniso.inference.modes import find_modes
from bayesaniso.inference.posterior import infer
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.io.bundled import model_file
from bayesaniso.spec.sections import Sampler

OFFSETS = np.linspace(0, 2, 600)
TIMES = np.hypot(1, OFFSETS / 2) + 0.01 * np.random.default_rng(0).standard_normal(600)


def moveout(rows=slice(None), ripple=0.0):
    """A hyperbola. With a `ripple`, each row changes in a way of its own."""
    with pm.Model() as model:
        t0, v, sigma = pm.Normal("t0", 1, 0.3), pm.LogNormal("v", 0.7, 0.3), pm.LogNormal("sigma", -4, 1)
        times = pm.math.sqrt(t0**2 + (OFFSETS[rows] / v) ** 2)
        times += ripple * pm.math.sin((t0 * np.cos(OFFSETS**2 * 1e4)[rows] + v * np.sin(OFFSETS * 1e3)[rows]) * 3e4)
        pm.Normal("time", times, sigma, observed=TIMES[rows])
    target = Target(model, TIMES[rows] - times, sigma, ["t0", "v", "sigma"], ["sigma"], starts=2)
    return replace(target, on_rows=lambda some: moveout(some, ripple))


def posterior(monkeypatch, **budget):
    """And the number of rows in each stand-in."""
    counts, made = [], Snapshots._density_on
    monkeypatch.setattr(Snapshots, "_density_on", lambda self, rows: counts.append(rows.size) or made(self, rows))
    return infer(Density(moveout()), Sampler(**budget), lambda _: {}, 0, Progress(quiet=True)), counts


def assert_is_least_squares(found):
    draws, classical = found.draws, found.linearised
    assert draws.ending == "converged"
    for k, name in enumerate(("t0", "v")):
        assert abs(draws.values[name].mean() - classical.best[k]) < 0.12 * classical.svd_sd[k]
        assert draws.values[name].std() == pytest.approx(classical.svd_sd[k], rel=0.07)
    assert draws.values["sigma"].mean() == pytest.approx(0.01, rel=0.05)
    np.testing.assert_allclose(found.rows.pointwise.sum(-1), found.rows.log_likelihood, rtol=1e-5)
    t0, v, sigma = (values[1, :, None] for values in draws.values.values())
    misfit = (TIMES - np.hypot(t0, OFFSETS / v)) / sigma
    np.testing.assert_allclose(found.rows.log_likelihood[1], -np.sum(misfit**2 / 2 + np.log(sigma * 2.506628), 1), 1e-6)


@pytest.mark.parametrize(("method", "stand_ins"), [("auto", 1), ("nuts", 0)])
def test_a_few_rows_give_the_posterior_of_all(method, stand_ins, monkeypatch):
    found, counts = posterior(monkeypatch, method=method)
    assert len(counts) == stand_ins and max(counts, default=0) < 10
    assert_is_least_squares(found)


@pytest.mark.parametrize(("error", "stand_ins"), [(0.25, 1), (2.0, 2)])
def test_a_stand_in_that_is_off_is_corrected_or_given_up(error, stand_ins, monkeypatch):
    """Its mode is off by so many widths."""
    exact = few_rows.solve_triangular

    def shifted(*arguments, **options):
        found = exact(*arguments, **options)
        return found + error * np.full(found.size, found.size**-0.5) if options else found

    monkeypatch.setattr(few_rows, "solve_triangular", shifted)
    found, counts = posterior(monkeypatch)
    assert len(counts) == stand_ins
    assert_is_least_squares(found)


@pytest.mark.long
def test_a_bundled_survey_of_bent_rays_is_sampled_on_a_few_rows(monkeypatch):
    found = []
    monkeypatch.setattr(
        "bayesaniso.inference.posterior.through_few_rows",
        lambda *arguments: found.append(resampling.through_few_rows(*arguments)) or found[-1],
    )
    assert ba.load(model_file("crosswell-vti")).fit(quiet=True).converged and found[0]


def test_rows_that_share_nothing_have_no_stand_in():
    rng, progress = np.random.default_rng(0), Progress(quiet=True)
    (mode,) = find_modes(Density(moveout()), rng, progress)
    mode.precision  # noqa: B018  (that of the smooth model)
    mode.density = Density(moveout(ripple=0.01))
    assert Snapshots([mode], rng, progress).stand_in() is None


def test_resampling_gives_each_draw_its_weight_and_moves_few():
    rng, log_weights = np.random.default_rng(0), np.log([1, 1.5, 0.5, 1e-300, 2, 1])
    log_weights[3] = np.nan
    sources = np.array([resampling._sources(log_weights, rng) for _ in range(2000)])
    np.testing.assert_allclose(np.bincount(sources.ravel()) / 2000, [1, 1.5, 0.5, 0, 2, 1], atol=0.04)
    assert (sources[:, [0, 1, 4, 5]] == [0, 1, 4, 5]).all()


@pytest.mark.parametrize(("across", "suits"), [(False, True), (True, False)])
def test_among_many_thin_layers_a_few_rows_serve_a_fibre_but_not_rays_that_hug_the_fastest(across, suits):
    depths, rng = np.linspace(10, 400, 40), np.random.default_rng(0)
    source, receiver = (grid.ravel() for grid in np.meshgrid(depths, depths + 1))
    source, receiver = (source, receiver) if across else (0 * source, np.linspace(10, 400, source.size))
    places = {"source_x (m)": 100 if across else 20, "source_z (m)": source, "receiver_x (m)": 0}
    table = pd.DataFrame(places | {"receiver_z (m)": receiver, "sigma_time (ms)": 0.2})
    keys = {
        "medium": "isotropic",
        "interfaces": np.linspace(2, 398, 199).tolist(),
        "units": {"length": "m", "velocity": "m/s"},
    }
    truth = {"velocity": (2000 * np.exp(rng.normal(0, 0.05, 200))).tolist()}
    problem = ba.Layered(
        ba.Layered(table, truth=truth, **keys).simulate(seed=0), noise={"errors": "independent"}, **keys
    )
    assert Snapshots.suit(find_modes(Density(problem._target), rng, Progress(quiet=True))[0]) is suits
