import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayesaniso as ba
from bayesaniso.inference import whitening
from bayesaniso.inference.density import Density
from bayesaniso.inference.modes import Mode, find_modes
from bayesaniso.inference.posterior import infer
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.inference.whitening import WarpU
from bayesaniso.spec.sections import Sampler


def banana(curvature):
    """Normal priors on a and b, and a precise measurement of b - a - curvature a²."""
    with pm.Model() as model:
        a, b = pm.Normal("a"), pm.Normal("b", sigma=10)
        predicted = pt.stack([b - a - pm.Data("curvature", curvature) * a**2])
        pm.Normal("y", predicted, 0.01, observed=np.zeros(1))
    return Density(Target(model, -predicted, pt.as_tensor(0.01), ["a", "b"], starts=2, curved=True))


def warp_of(curvature):
    density = banana(curvature)
    return WarpU(density, find_modes(density, np.random.default_rng(0), Progress(quiet=True))[:1])


def test_a_banana_becomes_a_standard_normal():
    warp = warp_of(0.5)
    for u in np.random.default_rng(0).standard_normal((20, 2)):
        value, gradient = warp(u)
        assert value - warp(0 * u)[0] == pytest.approx(-u @ u / 2, abs=5)  # without the shear, thousands
        differences = [(warp(u + h)[0] - warp(u - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
        np.testing.assert_allclose(gradient, differences, atol=1e-4)


def test_a_fit_goes_through_the_shear_and_keeps_the_true_posterior(monkeypatch):
    fitted, fit_shear = [], whitening.fit_shear
    monkeypatch.setattr(whitening, "fit_shear", lambda mode: fitted.append(fit_shear(mode)) or fitted[-1])
    draws = infer(banana(0.1), Sampler(), lambda _: {}, 0, Progress(quiet=True)).draws
    a = np.linspace(-6, 6, 1201)
    b = a + 0.1 * a**2
    weights, error = np.exp(-(a**2) / 2 - b**2 / 200), draws.values["b"].std() / np.sqrt(draws.convergence.ess[0])
    assert fitted[0] and draws.ending == "converged" and draws.statistics["n_steps"].mean() < 6
    assert draws.values["b"].mean() == pytest.approx(np.average(b, weights=weights), abs=3 * error)


def test_a_straight_ridge_is_left_alone():
    assert warp_of(0.0).shears == [None]


def gain_by_the_shear(problem):
    """How many times less the log-density departs from a standard normal's."""
    density, rng = Density(problem._target), np.random.default_rng(0)
    warp = WarpU(density, find_modes(density, rng, Progress(quiet=True))[:1])
    draws = rng.standard_normal((40, warp.size))

    def worst_departure():
        return np.ptp([warp(u)[0] + u @ u / 2 for u in draws])

    straightened, warp.shears = worst_departure(), [None]
    return worst_departure() / straightened


def test_slow_flat_layers_between_fast_ones_are_straightened():
    """Rays cross them nearly vertically, so their two velocities trade off along a curve."""
    rows = [(z, reflector) for reflector in range(1, 6) for z in range(20, 200 * reflector, 20)]
    survey = pd.DataFrame(rows, columns=["receiver_z", "reflector"]).assign(source_x=1000, source_z=0, receiver_x=0)
    keywords = {"interfaces": [200, 400, 600, 800, 1000], "noise": {"errors": "independent"}}
    keywords["units"] = {"length": "m", "time": "ms", "velocity": "km/s"}
    truth = {"v_vertical": [2, 8, 1.1, 5, 1.3, 3], "ratio": 1.1}
    picks = ba.Layered(survey.assign(sigma_time=0.5), truth=truth, **keywords).simulate(seed=0)
    assert gain_by_the_shear(ba.Layered(picks, **keywords)) > 20


def test_the_layers_that_an_offset_vsp_places_are_straightened_too():
    """With one shot, the top layer's velocity trades off with its ratio and with the trigger's delay."""
    depths = {"source_x (m)": 120, "source_z (m)": 0, "receiver_x (m)": 0, "receiver_z (m)": np.arange(200, 2e3, 2)}
    earth = {"interfaces": [450, 700], "truth": {"v_vertical": [1900, 2600, 2200], "ratio": 1}, "gradient": False}
    survey = pd.DataFrame(depths | {"sigma_time (ms)": 0.3})
    problem = ba.Layered(ba.Layered(survey, units={"length": "m", "velocity": "m/s"}, **earth).simulate(seed=0))
    assert problem._spec.earth.is_placed and gain_by_the_shear(problem) > 2


def test_a_ridge_that_bends_among_loose_parameters_is_straightened():
    """At the mode the data do not feel a at all, and b is loose enough to count as weak itself."""
    with pm.Model() as model:
        a, b, c = (pm.Normal(name) for name in "abc")
        predicted = pt.stack([(b - 0.4 * a**2) / 0.06, (c - b) / 0.002])
        pm.Normal("y", predicted, 1.0, observed=np.zeros(2))
    density = Density(Target(model, -predicted, pt.as_tensor(1.0), list("abc"), starts=2, curved=True))
    warp = WarpU(density, [Mode(density, np.zeros(3))])
    for u in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 3)):
        value, gradient = warp(u)
        assert value - warp(0 * u)[0] == pytest.approx(-u @ u / 2, abs=2)  # along a straight line, up to 100
        differences = [(warp(u + h)[0] - warp(u - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
        np.testing.assert_allclose(gradient, differences, atol=1e-3)
    moves = [(warp.shears[0](0.5 + h) - warp.shears[0](0.5 - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert np.linalg.det(moves) == pytest.approx(1, abs=1e-5)
