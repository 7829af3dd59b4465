"""The sampler for a posterior that ends at an edge."""

import numpy as np
import pytest
from scipy import stats

from bayesaniso.inference.chains import Halt, Task
from bayesaniso.inference.edges import EdgeSampler
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.whitening import Whitened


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
