"""The sampler for a posterior that ends at an edge."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayesaniso.inference.chains import Halt, Task
from bayesaniso.inference.density import Density
from bayesaniso.inference.driver import Driver
from bayesaniso.inference.edge_sampling import sample_near_edges
from bayesaniso.inference.edges import EdgeSampler
from bayesaniso.inference.modes import polish
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.inference.whitening import Whitened
from bayesaniso.spec.sections import Sampler


class Cut(Whitened):
    """A normal that ends at 0.5, a Student-t, and a normal that is five times as narrow as the coordinates expect."""

    def __call__(self, z):
        logp = -(z[0] ** 2) / 2 - 3 * np.log1p(z[1] ** 2 / 5) - 25 * z[2] ** 2 / 2
        return logp if z[0] < 0.5 else -np.inf, -z * [1, 6 / (5 + z[1] ** 2), 25]

    def logp(self, z):
        return self(z)[0]


def test_it_reaches_the_edge_and_the_tails_in_their_true_proportions():
    chain = EdgeSampler().chain(Task(Cut(None, 3, None, None, None), np.zeros(3), 8000, 0, Halt(), Progress(True)))
    levels = np.array([0.02, 0.25, 0.5, 0.75, 0.98])
    for draws, truth in zip(chain["z"].T, (stats.truncnorm(-np.inf, 0.5), stats.t(5), stats.norm(0, 0.2)), strict=True):
        found = truth.cdf(np.quantile(draws, levels))
        assert abs(found - levels) / np.sqrt(levels * (1 - levels)) == pytest.approx(0, abs=0.05)
    assert 0.3 < chain["acceptance_rate"].mean() < 0.8  # many trajectories did run into the edge


def test_an_edge_that_was_not_expected_shows_as_divergences():
    task = Task(Cut(None, 3, None, None, None), np.zeros(3), 200, 0, Halt(), Progress(True))
    expected, unexpected = (EdgeSampler(expects_edges=expects).chain(task) for expects in (True, False))
    assert not expected["diverging"].any() and unexpected["diverging"].mean() > 0.1
    assert {"energy", "n_steps", "step_size", "tree_depth"} < expected.keys()  # which ArviZ's plots ask of NUTS


class Funnel(Whitened):
    """A normal whose width shrinks a hundredfold over the range of another."""

    def __call__(self, z):
        precision = np.exp(2 * z[0])
        logp = -(z[0] ** 2) / 2 + z[0] - precision * z[1] ** 2 / 2
        return logp, np.array([1 - z[0] - precision * z[1] ** 2, -precision * z[1]])

    def logp(self, z):
        return self(z)[0]


def test_a_chain_neither_avoids_a_narrow_neck_nor_sticks_in_it():
    with np.errstate(all="ignore"):
        task = Task(Funnel(None, 2, None, None, None), np.zeros(2), 8000, 0, Halt(), Progress(True))
        chain = EdgeSampler().chain(task)
    depth, across = chain["z"].T
    assert np.mean(depth > 1.5) == pytest.approx(stats.norm.sf(1.5), rel=0.2)
    assert np.std(across * np.exp(depth)) == pytest.approx(1, abs=0.05)
    assert chain["acceptance_rate"][depth > 2].mean() > 0.5


def sampled_from(model, *starts):
    """The draws of a model whose one variable `a` is hardly constrained by its data, from the modes at some starts."""
    with model:
        pm.Normal("y", model["a"], 100.0, observed=np.zeros(len(starts[0])))
    density = Density(Target(model, -model["a"], 100.0, ["a"], has_edges=True))
    best, *rivals = (polish(density, np.array(start, float)) for start in starts)
    driver = Driver(Sampler(), lambda _: {}, np.random.default_rng(0), Progress(quiet=True))
    with np.errstate(all="ignore"):
        return sample_near_edges(Whitened.about([best]), rivals, driver), best


def test_a_posterior_whose_mode_lies_in_its_neck_is_sampled_about_its_bulk(monkeypatch):
    with pm.Model() as model:
        depth = pm.Normal("depth")
        across = pm.Normal("across", 0, np.exp(-depth / 2), shape=4)
        pm.Deterministic("a", pm.math.concatenate([depth[None], across]))
    middles, about = [], Whitened.about
    monkeypatch.setattr(Whitened, "about", lambda *given: middles.extend(given[2:]) or about(*given))
    draws, mode = sampled_from(model, np.zeros(5))
    assert mode.x[0] == pytest.approx(2, abs=0.1) and middles[0][0] == pytest.approx(0, abs=0.6)
    assert draws.ending == "converged" and len(draws.centres) == 1
    assert np.quantile(draws.values["a"][..., 0], [0.05, 0.5, 0.95]) == pytest.approx([-1.64, 0, 1.64], abs=0.2)


@pytest.mark.parametrize(("apart", "centres"), [(12.0, 2), (2.6, 1)])
def test_a_rival_mode_keeps_its_weight_whether_or_not_the_chains_reach_it_unaided(apart, centres):
    with pm.Model() as model:
        pm.NormalMixture("a", [0.65, 0.35], [0, apart], 1.0, shape=1)
    draws = sampled_from(model, [0], [apart])[0]
    assert len(draws.centres) == centres
    assert draws.values["a"].mean() == pytest.approx(0.35 * apart, rel=0.15)
