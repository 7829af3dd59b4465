import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayesaniso.ops import gradient_traveltimes, layer_stiffness, vti_gradient_traveltimes

SURVEY = [0.5, 1.5], [0.0, -0.02], [0.4, 0.05]


def test_both_ops_agree_on_an_ellipse_and_their_gradients_match_differences():
    x, at = pt.vector("x"), np.array([2, 3, 2.2, 3.3, 0.8, 0.3, 0.05, 0.25, 0.1])
    vv, vh, rest = x[:2], x[2:4], (x[4:6], x[6:8], x[8:], *SURVEY)
    epsilon = ((vh / vv) ** 2 - 1) / 2
    times = (
        gradient_traveltimes(vv, vh, *rest),
        vti_gradient_traveltimes(layer_stiffness(vv, 1, epsilon, epsilon), *rest),
    )
    function = pytensor.function([x], [*times, *(pytensor.grad(t.sum(), x) for t in times)], mode="FAST_COMPILE")
    differences = [np.sum(function(at + step)[0] - function(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(9)]
    ellipse, ti, *gradients = function(at)
    np.testing.assert_allclose(ti, ellipse, rtol=1e-7)
    np.testing.assert_allclose(gradients, [differences] * 2, rtol=1e-4, atol=1e-7)


def test_the_gradient_is_that_of_the_vertical_velocity():
    time = gradient_traveltimes([2.0], [3.0], [4.0], [0.0], [], [0.0], [0.0], [1.0]).eval(mode="FAST_COMPILE")
    assert time == pytest.approx(np.log(3) / 4)
