"""The model that `problem.model` returns is the one that is sampled, and its covariance is the one that predicts."""

from dataclasses import replace

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
from pytensor.graph.traversal import ancestors
from pytensor.tensor.sharedvar import TensorSharedVariable
from surveys import LAYERS, crosswell_picks

import bayesaniso as ba
from bayesaniso.io.bundled import model_file
from bayesaniso.problems.prediction import Predictor

FIELD = LAYERS | {"noise": {}, "gradient": False}


@pytest.mark.parametrize(("kind", "keys"), [(ba.Layered, FIELD), (ba.Grid, {"cell": 50, "units": {"length": "m"}})])
def test_a_potential_counts_under_the_default_errors(kind, keys):
    problem = kind(crosswell_picks(), **keys | {"arrival": "direct" if kind is ba.Layered else "straight"})
    with problem.model as model:
        pm.Potential("firm", pm.logp(pm.Normal.dist(1.0, 0.002), model["ratio"].mean()))
    tree = problem.fit(seed=1, draws=300, quiet=True).tree
    for group, reach in (("posterior", 0.01), ("prior", 0.0005)):
        pulled = tree[group]["ratio"].values
        ratio = pulled.reshape(*pulled.shape[:2], -1).mean(-1)
        assert abs(ratio.mean() - 1) < reach and 0.0015 < ratio.std() < 0.0025


@pytest.mark.long
def test_nutpie_compiles_the_model():
    model = ba.Layered(crosswell_picks(), **FIELD).model
    trace = nutpie.sample(nutpie.compile_pymc_model(model), draws=20, tune=30, chains=1, seed=0, progress_bar=False)
    assert np.isfinite(trace["posterior"]["v_horizontal"]).all()


@pytest.mark.parametrize("name", ["stiffness-vsp", "stiffness-lab", "tilted-ti", "walkaway", "surface-reflections"])
def test_shared_variables_have_names_of_their_own_as_nutpie_needs(name):
    model = ba.load(model_file(name), errors="independent").model
    names = [v.name for v in ancestors([model.logp()]) if isinstance(v, TensorSharedVariable)]
    assert all(names) and len(set(names)) == len(names) > 0


def test_predictions_have_the_covariance_of_the_fit(tmp_path):
    picks = crosswell_picks()
    picks.loc[7, "time (ms)"] += 8
    problem = ba.Layered(picks, **FIELD)
    problem.fit(seed=1, draws=100, quiet=True).save(tmp_path / "run")
    used, predictor = problem._target.correlated.covariance, Predictor(ba.open_result(tmp_path / "run").tree)
    fitted, earths, probe = predictor.fitted[""][0], predictor._earths(np.arange(50)), np.cos(np.arange(len(picks)))
    assert used.wild[7] > 0
    np.testing.assert_allclose(
        fitted.restored_covariance(earths, np.zeros(0)).solve(probe), used.solve(probe), rtol=1e-6
    )
    deeper = fitted.frame.head(9).assign(receiver_z=np.linspace(0.003, 0.3, 9))
    both = fitted.on_rows(replace(fitted.table, frame=pd.concat([fitted.frame, deeper])))
    extended = both.restored_covariance(earths, np.full(9, 0.05)).of_rows(np.arange(len(both.frame)) < len(picks))
    np.testing.assert_allclose(extended.solve(probe), used.solve(probe), atol=1e-4 * abs(used.solve(probe)).max())
