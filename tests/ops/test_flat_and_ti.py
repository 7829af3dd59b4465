"""The public Ops, as they behave in a user's own model."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from bayesaniso.elasticity.kernels import ti
from bayesaniso.elasticity.tensors import direction
from bayesaniso.elasticity.tti import tti_velocity
from bayesaniso.ops import FlatTraveltimes, flat_traveltimes, ti_phase_velocity

pytestmark = pytest.mark.filterwarnings("error:.*object mode")

OFFSET, SOURCE, RECEIVER = np.array([0.5, 1.5]), np.zeros(2), np.array([0.4, 0.05])
NORMALS = direction(np.radians([0, 20, 50, 70, 90, 40]), np.radians([0, 80, 160, 240, 320, 10]))
MODES = np.array([0, 1, 2, 0, 1, 2])


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_flat_gradient_in_each_backend(mode):
    v = pt.vector("v")
    total = flat_traveltimes(v[:2], v[2:4], v[4:], OFFSET, SOURCE, RECEIVER).sum()
    function, at = pytensor.function([v], [total, pytensor.grad(total, v)], mode=mode), np.array([2, 3, 2.2, 3.3, 0.1])
    differences = [(function(at + step)[0] - function(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(function(at)[1], differences, rtol=1e-5)


def test_twin_ops_on_other_geometries_stay_apart():
    v = pt.vector("v")
    near, far = (flat_traveltimes(v, v, np.zeros(0), [x], [0.0], [0.0]) for x in (1.0, 2.0))
    assert np.ravel(pytensor.function([v], [near, far], mode="FAST_COMPILE")([2.0])).tolist() == [0.5, 1.0]
    assert pickle.loads(pickle.dumps(FlatTraveltimes())) == FlatTraveltimes()


def test_the_op_serves_a_users_model():
    with pm.Model() as model:
        v = pm.LogNormal("v", 1, 0.3, shape=2)
        pm.Normal("t", flat_traveltimes(v, v, [0.1], OFFSET, SOURCE, RECEIVER), 0.01, observed=[0.25, 0.55])
    gradient = model.compile_dlogp(mode="FAST_COMPILE")({"v_log__": np.log([2.0, 3.0])})
    assert np.isfinite(gradient).all() and gradient.all()


def test_ti_velocities_are_exact():
    rock = {"vp0": 3.0, "vs0": 1.4, "epsilon": 0.6, "delta": -0.2, "gamma": 0.4}
    found = ti_phase_velocity(*rock.values(), direction(0.5, 2.0), NORMALS, MODES).eval(mode="FAST_COMPILE")
    expected = tti_velocity(rock, *np.degrees([0.5, 2.0]), NORMALS, np.array(["P", "SV", "SH"])[MODES])
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_ti_gradients_match_differences():
    rng = np.random.default_rng(0)
    at = np.r_[5.0, 2.0, 12.0, 3.0, 7.0, 2.0, 0.8, direction(0.5, 2.0)]
    rows, weights = (NORMALS, rng.uniform(0.5, 2, (6, 3)), MODES), rng.standard_normal((2, 6))

    def total(x):
        return np.sum(weights * ti.surface(x[:7], x[7:], *rows)[0])

    differences = [(total(at + step) - total(at - step)) / 2e-6 for step in 1e-6 * np.eye(10)]
    np.testing.assert_allclose(np.concatenate(ti.pullback(at[:7], at[7:], *rows, weights)), differences, atol=1e-7)
