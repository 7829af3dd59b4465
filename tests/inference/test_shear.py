import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

from bayesaniso.inference.density import Density
from bayesaniso.inference.modes import find_modes
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.inference.whitening import WarpU


def warp_of(curvature):
    """Normal priors on a and b, and a precise measurement of b - a - curvature a²."""
    with pm.Model() as model:
        a, b = pm.Normal("a"), pm.Normal("b", sigma=10)
        predicted = pt.stack([b - a - pm.Data("curvature", curvature) * a**2])
        pm.Normal("y", predicted, 0.01, observed=np.zeros(1))
    density = Density(Target(model, -predicted, pt.as_tensor(0.01), ["a", "b"], starts=2, curved=True))
    return WarpU(density, find_modes(density, np.random.default_rng(0), Progress(quiet=True))[:1])


def test_a_banana_becomes_a_standard_normal():
    warp = warp_of(0.5)
    for u in np.random.default_rng(0).standard_normal((20, 2)):
        value, gradient = warp(u)
        assert value - warp(0 * u)[0] == pytest.approx(-u @ u / 2, abs=5)  # without the shear, thousands
        differences = [(warp(u + h)[0] - warp(u - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
        np.testing.assert_allclose(gradient, differences, atol=1e-4)


def test_a_straight_ridge_is_left_alone():
    assert warp_of(0.0).shears == [None]
