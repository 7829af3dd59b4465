"""The pieces that integrate the events out, against dense algebra and differences."""

import numpy as np
import pymc as pm
import pytest
import scipy
from event_surveys import picks_of, scattered

import bayesaniso as ba
from bayesaniso.earth import fractions
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.structure import EventUnknowns, Gathers, Shared, Structure
from bayesaniso.observations.picks.moving import Follow, Kernel, following_times
from bayesaniso.runtime.compilation import UNCOMPILED

LAYERS = {"interfaces": [900, 1100], "units": {"length": "m"}}
TI = {"vp0": [2.8, 3.0, 3.3], "vs0": [1.4, 1.6, 1.8], "epsilon": [0.1] * 3, "delta": [0.05] * 3, "gamma": [0.1] * 3}
ELLIPSES = {"v_vertical": [2.8, 3.0, 3.3], "v_horizontal": [3.0, 3.4, 3.4]}
CIJ = [12.0, 4, 3.5, 0, 0, 0.3, 11, 3.6, 0, 0, 0, 9, 0, 0, 0, 3, 0, 0, 3, 0, 4]


def test_the_covariance_with_events_is_the_dense_one():
    rng, event = np.random.default_rng(0), np.repeat(np.arange(4), 7)
    gathers = Gathers(np.arange(28), np.where(np.arange(28) % 7, 0.6, 0.0))
    basis = 20 * rng.normal(size=(28, 4)) * np.where(event[:, None] == 0, [1, 0, 0, 0], 1)
    shared = Shared("statics", "static", np.eye(7)[np.arange(28) % 7], [np.eye(7)])
    structure = Structure(gathers, [shared], "drift", events=EventUnknowns(event, basis))
    white = rng.uniform(0.5, 1, 28)
    covariance = Covariance(structure, {"static": np.array([0.8]), "drift": np.array([0.5])}, white, 0 * white)
    dense = np.diag(white**2) + structure.times(covariance.sizes, np.eye(28))
    dense += basis @ basis.T * (event[:, None] == event)
    values, inverse = rng.normal(size=28), np.linalg.inv(dense)
    np.testing.assert_allclose(covariance.solve(values), inverse @ values, atol=1e-6)
    np.testing.assert_allclose(covariance.precision, np.diag(inverse), atol=1e-6)
    np.testing.assert_allclose(covariance.colour(covariance.whiten(values)), values, atol=1e-8)
    assert covariance.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    op, inputs = type(covariance.op), covariance.op_inputs()
    np.testing.assert_allclose(op.kernel(values, *inputs)[0], covariance.whiten(values), atol=1e-5)
    np.testing.assert_allclose(
        op.pullback_kernel(values, *inputs, covariance.whiten(values))[0], inverse @ values, atol=1e-5
    )


@pytest.mark.parametrize(
    ("kind", "keys", "earth"),
    [
        (ba.Layered, {"medium": "vti", "gradient": False} | LAYERS, TI),
        (ba.Layered, {"gradient": True} | LAYERS, ELLIPSES | {"velocity_gradient": [0.3, 0.2, 0.1]}),
        (ba.Stiffness, {"symmetry": "triclinic"}, {"cij": CIJ}),
    ],
)
def test_times_from_moving_events_have_the_right_gradient(kind, keys, earth):
    picks, rng = kind(picks_of(scattered(3), known=1), **keys)._spec.observations[0], np.random.default_rng(0)
    earth, name = {key: np.array(value) for key, value in earth.items()}, next(iter(earth))
    kernel = Kernel(picks, earth)
    ends, own = (picks.picks.ends("source"), picks.picks.ends("receiver")), picks.traced(earth).eval(mode=UNCOMPILED)
    np.testing.assert_allclose(kernel.timer()(*ends, np.arange(54)), own)
    follow = Follow(
        kernel.earth + 0.01, rng.normal(0, 0.02, (3, 4, kernel.earth.size)), np.array([[0.0] * 3, [9.0] * 3])
    )
    free = pm.math.as_tensor(earth[name]).type()
    total = following_times(picks, earth | {name: free}, follow, picks.event) @ rng.normal(size=54)
    both = pm.pytensorf.compile([free], [total, pm.gradient(total, [free])], mode=UNCOMPILED)
    step = 1e-6 * rng.normal(size=earth[name].shape)
    change = both(earth[name] + step)[0] - both(earth[name] - step)[0]
    assert both(earth[name])[1] @ step == pytest.approx(change / 2, rel=1e-3)


def test_a_shear_stiffness_that_is_sampled_directly_keeps_its_prior():
    low, high, free = np.log(0.4), np.log(3.0), np.linspace(-4, 4, 4001)
    share = fractions._placed(pm.math.as_tensor(free), low, high)[0].eval(mode=UNCOMPILED)
    density = np.exp(fractions._logp(pm.math.as_tensor(free), low, high, 2.0, 3.0).eval(mode=UNCOMPILED))
    mass = scipy.integrate.cumulative_trapezoid(density, free, initial=0)
    np.testing.assert_allclose(mass, scipy.stats.beta(2, 3).cdf(share), atol=1e-4)
    drawn = fractions._draw(low, high, 2.0, 3.0, np.random.default_rng(0), (200,))
    np.testing.assert_allclose(np.interp(drawn, free, share), np.random.default_rng(0).beta(2, 3, 200), atol=1e-4)
