import numpy as np
import pymc as pm
import pytest
from scipy.optimize import approx_fprime

from bayesaniso.inference.density import Density
from bayesaniso.inference.modes import find_modes
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.inference.whitening import WarpU


def warp_of(scales):
    """Eight effects of unknown spread, each seen three times through noise of unknown level."""
    rng = np.random.default_rng(0)
    data = np.tile(rng.normal(0, 1, 8), 3) + rng.normal(0, 0.5, 24)
    with pm.Model() as model:
        spread, noise = pm.LogNormal("spread", 0, 0.7), pm.LogNormal("noise", -1, 0.7)
        predicted = pm.Normal("effect", 0, spread, shape=8)[np.arange(24) % 8]
        pm.Normal("y", predicted, noise, observed=data)
    density = Density(Target(model, data - predicted, noise, ["effect", "spread", "noise"], scales))
    return WarpU(density, find_modes(density, rng, Progress(quiet=True))[:1])


@pytest.mark.parametrize("scales", [[], ["spread", "noise"]])
def test_the_jacobian_and_gradient_are_those_of_the_map(scales):
    warp = warp_of(scales)
    (map_,) = warp.maps
    for u in np.random.default_rng(1).standard_normal((5, warp.size)):
        jacobian = approx_fprime(u, lambda v: map_.point(v)[0])
        assert map_.point(u)[1] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)
        np.testing.assert_allclose(warp(u)[1], approx_fprime(u, lambda v: warp(v)[0]), atol=1e-4)
        np.testing.assert_allclose(map_.positions(map_.point(u)[0][None]), [u], atol=1e-9)


def test_given_the_scales_a_linear_problem_is_a_standard_normal_even_far_down_the_funnel():
    warp = warp_of(["spread", "noise"])
    for scales in [(-3, 0), (3, 0), (0, -3), (0, 3), (3, -3)]:
        u = np.append(np.random.default_rng(1).standard_normal(8), scales)
        np.testing.assert_allclose(warp(u)[1][:8], -u[:8], atol=0.05)
