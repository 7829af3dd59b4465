"""Traced graphs must give what PyTensor itself gives."""

import inspect

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from surveys import LAYERS, SHALE, crosswell_picks, slownesses

import bayesaniso as ba
from bayesaniso.compilation import compile_function
from bayesaniso.inference.density import Density
from bayesaniso.inference.target import Target
from bayesaniso.parameters.priors import DISTRIBUTIONS

ARGUMENTS = {"mu": 0.6, "sigma": 0.3, "nu": 4.0, "lower": 0.1, "upper": 2.0, "c": 0.7, "q": 0.3, "alpha": 3.0}


def assert_agrees_with_pymc(density):
    model, x = density.target.model, density.pool[3]
    sizes = [int(np.prod(shape)) for shape in density._shapes]
    parts = zip(model.free_RVs, np.split(x, np.cumsum(sizes)[:-1]), density._shapes, strict=True)
    point = {model.rvs_to_values[rv].name: part.reshape(shape) for rv, part, shape in parts}
    value, gradient = density.posterior(x)
    assert value == pytest.approx(
        model.compile_logp(mode="FAST_COMPILE")(point), rel=1e-9, abs=1e-6
    )  # float32 constants
    step = 1e-6 * density.spread * np.random.default_rng(0).standard_normal(x.size)
    change = (density.posterior(x + step)[0] - density.posterior(x - step)[0]) / 2
    assert gradient @ step == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_every_distribution(name):
    accepted = inspect.signature(getattr(pm, name).dist).parameters
    assert all(key in accepted for form in DISTRIBUTIONS[name] for key in form.split() if key != "?")
    keys = [key for key in DISTRIBUTIONS[name][0].split() if key != "?"]
    with pm.Model() as model:
        value = getattr(pm, name)("value", **{key: np.array(ARGUMENTS.get(key, 1.5)) for key in keys}, shape=2)
        pm.Normal("y", value, 1.0, observed=[0.5, 0.7])
    assert_agrees_with_pymc(Density(Target(model, value - 0.5, 1.0, ["value"])))


def test_layers_with_every_option():
    noise = {"family": "student-t", "delay": True, "statics": ["source", "receiver"]}
    ratio = [1.1, {"distribution": "Uniform", "lower": 0.9, "upper": 1.3}, 1.0]
    priors = {"v_vertical": {"distribution": "Correlated", "median": 2300, "sigma": 0.2}, "ratio": ratio}
    assert_agrees_with_pymc(Density(ba.Layered(crosswell_picks(), noise=noise, priors=priors, **LAYERS)._target))


def test_a_tilted_rock():
    assert_agrees_with_pymc(Density(ba.TTI(slownesses(SHALE, modes=["P", "SV", "SH"]))._target))


@pytest.mark.parametrize(
    "graph",
    [
        lambda m, v: (m.T * v[0]).sum(0) + m[1, ::-1].sum() ** 2,
        lambda m, v: pt.zeros((4, 3)).sum(1)[:3] + pt.broadcast_to(v, (2, 3)).mean(0) + m[[0, 0, 1], [2, 2, 1]],
        lambda m, v: pt.set_subtensor(m[0], v).ravel() + pt.inc_subtensor(m[:, 1], v[:2]).ravel(),
        lambda m, v: pt.switch(m > 0.5, v, -m).max(0) @ pt.stack([v, v * 2, pt.ones(3)]),
        lambda m, v: pt.concatenate([m, v[None]]).cumsum(0).reshape((-1,)) + (v[None, :1] * m[:, :1]).sum(),
    ],
)
def test_tensor_operations_and_their_gradients(graph):
    m, v, rng = pt.matrix("m"), pt.vector("v"), np.random.default_rng(0)
    outputs = [result := graph(m, v), *pytensor.grad((result**2).sum(), [m, v])]
    traced, x = compile_function([m, v], [(2, 3), (3,)], outputs, rng.random(9)), rng.random(9)
    expected = pytensor.function([m, v], outputs, mode="FAST_COMPILE")(x[:6].reshape(2, 3), x[6:])
    for found, wanted in zip(traced(x), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-12, strict=True)
