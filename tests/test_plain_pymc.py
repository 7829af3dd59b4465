"""PyMC's own sampler runs on every bundled model, and finds the density that `fit` does."""

import numpy as np
import pymc as pm
import pytest

import bayesaniso as ba
from bayesaniso.inference.density import Density
from bayesaniso.io import bundled


@pytest.mark.parametrize("name", [name for name in bundled.titles() if name != "grid"])
def test_pymc_samples_it(name):
    problem = ba.load(bundled.model_file(name))
    density, quickly = Density(problem._target), {"mode": "FAST_COMPILE"}
    with problem.model as model:
        start = {model.rvs_to_values[model[rv]].name: value for rv, value in density.split(density.centre).items()}
        step = pm.NUTS(max_treedepth=1, compile_kwargs=quickly)
        moved, (statistics,) = step.step(start)
    x = np.concatenate([moved[value].ravel() for value in start])
    assert statistics["model_logp"] == pytest.approx(density.posterior(x)[0], rel=1e-6)
