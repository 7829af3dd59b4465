"""The inference on models whose posteriors are known."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayesaniso.inference import independence_metropolis
from bayesaniso.inference.chains import Coordinates, Halt, Task
from bayesaniso.inference.density import Density
from bayesaniso.inference.diagnostics import Convergence
from bayesaniso.inference.driver import Driver
from bayesaniso.inference.modes import find_modes, polish
from bayesaniso.inference.pilots import dispersed_starts, further_modes
from bayesaniso.inference.posterior import infer
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.sampling import sample
from bayesaniso.inference.split_hmc import SplitHMC
from bayesaniso.inference.target import Target
from bayesaniso.inference.whitening import Whitened
from bayesaniso.spec.sections import Sampler


def run(model, predicted, data, sigma, scales=(), **budget):
    with model:
        pm.Normal("y", predicted, sigma, observed=data)
    target = Target(model, data - predicted, sigma, [rv.name for rv in model.free_RVs], scales)
    return infer(Density(target), Sampler(**budget), lambda _: {}, 1, Progress(quiet=True))


def test_a_thin_ridge_and_its_svd_error_bars():
    design, data = np.array([[1, 1, 0], [1, 1.02, 0], [1, 0.99, 0.0]]), np.array([1.0, 1.01, 0.99])
    with pm.Model() as model:
        m = pm.Normal("m", 0, 2, shape=3)
    posterior = run(model, (design * m).sum(1), data, 0.002)
    covariance = np.linalg.inv(design.T @ design / 0.002**2 + np.eye(3) / 4)
    draws, sd = posterior.draws.values["m"].reshape(-1, 3), np.sqrt(np.diag(covariance))
    assert posterior.draws.ending == "converged"
    np.testing.assert_allclose((draws.mean(0) - covariance @ design.T @ data / 0.002**2) / sd, 0, atol=0.1)
    np.testing.assert_allclose(draws.std(0), sd, rtol=0.08)
    least_squares = 0.002 * np.sqrt(np.diag(np.linalg.inv(design[:, :2].T @ design[:, :2])))
    np.testing.assert_allclose(posterior.linearised.svd_sd, [*least_squares, np.inf], rtol=1e-4)
    np.testing.assert_allclose(posterior.linearised.prior_share, [0, 0, 1], atol=0.01)


def test_split_hmc_stands_in_for_nuts_only_where_the_posterior_is_nearly_gaussian():
    def draws(nu):
        with pm.Model() as model:
            a = pm.StudentT("a", nu=nu, shape=3)
        return run(model, a, np.zeros(3), 30.0).draws

    normal, heavy = draws(1000), draws(1.5)
    assert (normal.method, heavy.method) == ("split Hamiltonian Monte Carlo", "NUTS")
    assert normal.statistics.keys() == heavy.statistics.keys()
    grid = np.linspace(-200, 200, 400_001)
    density = stats.t.pdf(grid, 1.5) * stats.norm.pdf(grid, 0, 30)
    assert np.mean(abs(heavy.values["a"]) > 5) == pytest.approx(density[abs(grid) > 5].sum() / density.sum(), abs=0.015)


def test_nuts_gives_the_same_posterior_when_it_is_asked_for():
    with pm.Model() as model:
        a = pm.Normal("a", shape=3)
    draws = run(model, a, np.ones(3), 1.0, method="nuts").draws
    assert draws.method == "NUTS" and draws.ending == "converged"
    assert (draws.values["a"].mean(), draws.values["a"].var()) == pytest.approx((0.5, 0.5), abs=0.04)


def test_rival_modes_get_their_true_weights():
    with pm.Model() as model:
        a = pm.Normal("a", 0.6, 1.2)
    posterior = run(model, (a**2 + 0.2 * a**3)[None], np.array([1.0]), 0.03, draws=1500)
    grid = np.linspace(-6, 6, 200_001)
    density = stats.norm.pdf(grid, 0.6, 1.2) * stats.norm.pdf(grid**2 + 0.2 * grid**3, 1, 0.03)
    expected = density[grid > 0].sum() / density.sum()
    assert 0.2 < expected < 0.8 and posterior.draws.ending == "converged"
    assert np.mean(posterior.draws.values["a"] > 0) == pytest.approx(expected, abs=0.025)


def test_independence_metropolis_takes_rival_modes_of_a_nonlinear_variable_and_weighs_them_rightly(monkeypatch):
    monkeypatch.setattr(independence_metropolis, "_COMPONENTS", 30)
    with pm.Model() as model:
        a, b = pm.Normal("a", 0.6, 1.2), pm.Normal("b")
        pm.Normal("y", predicted := pm.math.stack([a**2, a + b]), 0.2, observed=(data := np.array([1.0, 0.5])))
    target = Target(model, data - predicted, 0.2, ["a", "b"], nonlinear=["a"])
    draws = infer(Density(target), Sampler(), lambda _: {}, 1, Progress(quiet=True)).draws
    grid = np.linspace(-4, 4, 8001)
    density = stats.norm.pdf(grid, 0.6, 1.2) * stats.norm.pdf(grid**2, 1, 0.2) * stats.norm.pdf(grid, 0.5, 1.04**0.5)
    assert (draws.method, draws.ending) == ("independence Metropolis", "converged")
    assert np.mean(draws.values["a"] > 0) == pytest.approx(density[grid > 0].sum() / density.sum(), abs=0.03)
    assert abs(draws.values["a"]).std() == pytest.approx(np.cov(abs(grid), aweights=density) ** 0.5, rel=0.08)


def test_a_hierarchical_scale_is_sampled_through_its_funnel():
    data = np.random.default_rng(0).normal(0, np.hypot(0.5, 1), 30)
    with pm.Model() as model:
        spread = pm.LogNormal("spread", -1, 0.7)
        effect = pm.Normal("effect", 0, spread, shape=30)
    posterior = run(model, effect, data, 1.0, scales=["spread"])
    log_grid = np.linspace(-5, 2, 2000)
    log_density = stats.norm.logpdf(data[:, None], 0, np.hypot(np.exp(log_grid), 1)).sum(0)
    weights = np.exp(log_density + stats.norm.logpdf(log_grid, -1, 0.7))
    mean, draws = np.average(log_grid, weights=weights), np.log(posterior.draws.values["spread"])
    assert posterior.draws.ending == "converged"
    assert draws.mean() == pytest.approx(mean, abs=0.06)
    assert draws.std() == pytest.approx(np.sqrt(np.average((log_grid - mean) ** 2, weights=weights)), rel=0.1)
    neck = np.interp(0.025, np.cumsum(weights) / weights.sum(), log_grid)
    assert np.mean(draws < neck) == pytest.approx(0.025, abs=0.012)


def beside_a_wall(log_density, **budget):
    """The draws of a standard normal, with a further log-density that depends on how far it lies beyond 0.8."""
    with pm.Model() as model:
        a = pm.Normal("a", shape=2)
        pm.Potential("wall", log_density(pm.math.maximum(a[0] - 0.8, 0)))
    return run(model, a, np.zeros(2), 300.0, **budget).draws


def test_where_nuts_diverges_only_the_trajectories_that_need_it_take_shorter_steps():
    draws, grid = beside_a_wall(lambda depth: -1000 * depth**2), np.linspace(-6, 2, 80_001)
    assert (draws.method, draws.ending) == ("Hamiltonian and Crank-Nicolson moves", "converged")
    density = stats.norm.pdf(grid) * np.exp(-1000 * np.maximum(grid - 0.8, 0) ** 2)
    for level in (-1.5, 0, 0.7):
        share = density[grid < level].sum() / density.sum()
        assert np.mean(draws.values["a"][..., 0] < level) == pytest.approx(share, abs=0.08 * np.sqrt(share - share**2))


def test_where_no_steps_are_short_enough_the_divergences_are_still_reported():
    draws = beside_a_wall(lambda depth: pm.math.switch(depth > 0, -np.inf, 0), max_draws=500)
    assert draws.method == "NUTS" and any("diverged" in fault for fault in draws.convergence.faults)


@pytest.mark.parametrize(("budget", "ending"), [({"max_draws": 30}, "draws"), ({"max_minutes": 1e-9}, "time")])
def test_a_spent_budget_is_not_convergence(budget, ending):
    with pm.Model() as model:
        a = pm.Normal("a")
    assert run(model, a[None], np.array([1.0]), 1.0, **budget).draws.ending == ending


def test_each_kind_of_fault_is_named():
    good, calm = np.random.default_rng(0).normal(size=(4, 500)), np.zeros((4, 500))
    assert Convergence.of({"a": good, "fixed": calm + 2}, {}, calm).faults == []
    assert "R-hat" in Convergence.of({"a": good + np.arange(4)[:, None]}, {}, calm).faults[0]
    assert "effective draws" in Convergence.of({"a": np.repeat(good[:, :50], 10, 1)}, {}, calm).faults[-1]
    assert "diverged" in Convergence.of({"a": good}, {}, good > 2).faults[0]
    assert Convergence.of({"a": calm}, {}, calm).faults


@pytest.mark.parametrize("fault", ["apart", "slightly apart", "one chain frozen", "slow"])
def test_one_stuck_value_among_many_is_not_excused(fault):
    draws, calm = np.random.default_rng(0).normal(size=(4, 500, 200)), np.zeros((4, 500))
    chains, one = np.arange(4)[:, None], draws[..., 7]
    draws[..., 7] = {
        "apart": one + 20 * chains,
        "slightly apart": one + 1.0 * (chains == 0),
        "one chain frozen": one * (chains > 0),
        "slow": np.sin(np.pi * np.arange(500) / 125) + 0.1 * one,
    }[fault]
    assert Convergence.of({"a": draws}, {}, calm).faults


def test_a_value_that_misses_by_chance_is_excused_only_among_many():
    draws, calm = np.random.default_rng(0).normal(size=(4, 500, 200)), np.zeros((4, 500))
    draws[0, :, 7] += 0.45
    many, few = (Convergence.of({"a": draws[..., :count]}, {}, calm) for count in (200, 10))
    assert many.each["a"]["r_hat"][7] > 1.01 and not many.faults and few.faults


def test_a_tiny_value_is_judged_where_the_units_are_unknown():
    good, calm = np.random.default_rng(0).normal(size=(4, 500)), np.zeros((4, 500))
    values = {"a": good, "permeability": 1e-18 * (good + 20 * np.arange(4)[:, None])}
    assert "permeability" in Convergence.of(values, {}, calm, any_scale=True).faults[0]


def test_a_chain_that_starts_on_a_steep_wall_comes_off_it():
    def walled(z):
        depth = max(z[0] - 2.5, 0)
        return -z @ z / 2 - 300 * depth**2, -z - 600 * depth * (np.arange(z.size) == 0)

    chains = [
        SplitHMC(2).chain(Task(walled, np.full(3, 3.0), 50, seed, Halt(), Progress(quiet=True))) for seed in range(4)
    ]
    assert min(chain["acceptance_rate"].mean() for chain in chains) > 0.8


def test_chains_start_inside_a_posterior_whose_middle_is_impossible():
    class Ring(Coordinates):
        def __call__(self, z):
            return (0.0 if 1 < np.linalg.norm(z) < 1.2 else -np.inf), 0 * z

    driver = Driver(Sampler(), lambda _: {}, np.random.default_rng(0), Progress(quiet=True))
    assert [Ring(None, 2)(z)[0] for z in dispersed_starts(Ring(None, 2), driver)] == [0, 0, 0, 0]


def test_a_maximum_that_a_chain_falls_into_is_taken_for_a_mode():
    """A heavy-tailed prior at zero, and a measurement far out in its tail."""
    with pm.Model() as model:
        a = pm.StudentT("a", nu=4, sigma=0.1, shape=1)
        pm.Normal("y", a, 1.0, observed=[5.2])
    density = Density(Target(model, 5.2 - a, 1.0, ["a"]))
    known = polish(density, np.zeros(1))

    def reached(*draws):
        chain = {"x": np.c_[list(draws)], "u": np.c_[list(draws)]}
        return [mode.x[0] for mode in further_modes(Whitened.about([known]), [chain])]

    assert reached(0.0, 0.3) == []
    assert reached(0.0, 4.0) == pytest.approx([3.9], abs=0.2)


def test_the_draws_of_a_mode_that_only_the_chains_found_are_labelled_as_its_own(monkeypatch):
    """The search finds only a broad mode, on whose flank lies a narrow one with a third of the mass."""
    with pm.Model() as model:
        a = pm.NormalMixture("a", [2 / 3, 1 / 3], [0, 2.5], [1, 0.02], shape=1)
        pm.Normal("y", a, 30.0, observed=[1.25])
    density = Density(Target(model, 1.25 - a, 30.0, ["a"]))
    late = polish(density, np.array([2.5]))
    monkeypatch.setattr("bayesaniso.inference.posterior.sample", lambda modes, driver: sample([*modes, late], driver))
    draws = infer(density, Sampler(), lambda _: {}, 1, Progress(quiet=True), [np.zeros(1)]).draws
    own = draws.values["a"][draws.statistics["mode"] == 1]
    assert own.size / draws.values["a"].size == pytest.approx(1 / 3, abs=0.1)
    assert np.median(own) == pytest.approx(2.5, abs=0.01)


def test_starts_with_other_noise_levels_are_ranked_alike():
    """The best start has had its noise level set by an earlier search, and its rival has not."""
    data = 1 + 0.1 * np.random.default_rng(0).standard_normal(400)
    with pm.Model() as model:
        a, sigma = pm.Normal("a", 0.3, 1), pm.LogNormal("sigma", 0, 2)
        pm.Normal("y", a**2, sigma, observed=data)
    density = Density(Target(model, data - a**2, sigma, ["a", "sigma"], ["sigma"]))
    modes = find_modes(density, None, Progress(quiet=True), [np.array([1, np.log(0.1)]), np.array([-1.0, 0])])
    assert [mode.x[0] for mode in modes] == pytest.approx([1, -1], abs=0.02)
