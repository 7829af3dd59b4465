"""ArviZ's own functions on a result of each problem, and predictions from it. The runs are the stored ones."""

from functools import cache
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from arviz_stats import psense_summary

import bayesaniso as ba

STORED = Path(__file__).parent / "stored"
RUNS = sorted(path.name for path in STORED.glob("2-*") if path.name != "2-custom")
OLD = az.__version__.startswith("0.")


@cache
def converted(name):
    return ba.open_result(STORED / name).to_arviz()


@pytest.fixture(autouse=True)
def no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("name", RUNS)
def test_the_statistics_agree_with_ours(name):
    data, ours = converted(name), ba.open_result(STORED / name)
    first = next(iter(data["posterior"].data_vars))
    means = az.summary(data, var_names=[first], kind="stats", round_to="none")["mean"]
    np.testing.assert_allclose(means, ours.tree["posterior"][first].mean(("chain", "draw")).values.ravel())
    loo, compared = az.loo(data), ba.compare({"a": ours, "b": ours}).table.iloc[0]
    assert (loo.elpd_loo if OLD else loo.elpd) == pytest.approx(compared["elpd"], abs=0.2 * compared["se"])
    assert list(az.compare({"a": data, "b": data})["elpd_diff"]) == [0, 0]
    tree = xr.DataTree.from_dict({group: data[group] for group in data.groups()}) if OLD else data
    assert np.isfinite(psense_summary(tree, var_names=[first])[["prior", "likelihood"]]).any(axis=None)


@pytest.mark.parametrize("name", RUNS)
def test_the_plots_are_drawn(name):
    data = converted(name)
    (observed,), variables = data["log_likelihood"].data_vars, list(data["posterior"].data_vars)[:2]
    dims = sorted({dim for variable in variables for dim in data["posterior"][variable].dims[2:]})
    few = {"var_names": variables, "coords": {dim: data["posterior"][dim].values[: 3 - len(dims)] for dim in dims}}
    for plot in (az.plot_trace, az.plot_pair, az.plot_forest):
        plot(data, **few)
    az.plot_energy(data)
    az.plot_ppc(data, num_pp_samples=10) if OLD else az.plot_ppc_dist(data, num_samples=10)
    az.plot_loo_pit(data, y=observed) if OLD else az.plot_loo_pit(data)
    assert len(plt.get_fignums()) == 6


@pytest.mark.parametrize("name", RUNS)
def test_the_replicates_are_calibrated(name):
    data = converted(name)
    (observed,) = data["log_likelihood"].data_vars
    pit = np.asarray(az.loo_pit(data, y=observed) if OLD else az.loo_pit(data)[observed])
    assert pit.shape == data["observed_data"][observed].shape
    assert abs(pit.mean() - 0.5) < 1 / np.sqrt(pit.size) and abs(pit.std() - 12**-0.5) < 0.5 / np.sqrt(pit.size)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_predicts_its_own_rows(name):
    result = ba.open_result(STORED / name)
    exact, noisy = (result.predict(STORED / name / "data.csv", noise=noise) for noise in (False, True))
    measured = exact.filter(regex="^(time|velocity) ").squeeze(axis=1)
    if measured.empty:
        vectors = exact.filter(regex="^p[123] ")
        measured = np.sqrt((vectors**2).sum(axis=1))
    assert measured.between(noisy["q05"], noisy["q95"]).mean() > 0.8 and (exact["q05"] < exact["q95"]).all()
    assert 0.4 < ((measured - noisy["mean"]) / noisy["sd"]).std() < 1.3


@pytest.mark.parametrize("folder", sorted(STORED.glob("1-*")), ids=lambda folder: folder.name)
def test_a_run_of_format_1_does_both(folder):
    result = ba.open_result(folder)
    data, predicted = result.to_arviz(), result.predict(folder / "data.csv")
    (replicated,), (observed,) = (data[group].data_vars.values() for group in ("posterior_predictive", "observed_data"))
    assert np.corrcoef(replicated.mean(("chain", "draw")), observed)[0, 1] > 0.9 and "prior" in data["log_prior"]
    assert np.corrcoef(predicted["mean"], observed)[0, 1] > 0.9
