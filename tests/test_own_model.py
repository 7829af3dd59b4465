"""`fit` on a user's own PyMC model."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesaniso as ba

X = np.linspace(0, 1, 30)
Y = 1 + 2 * X + np.random.default_rng(0).normal(0, 0.1, 30)


def line(y=Y, further=(3.05, 2.95)):
    with pm.Model(coords={"term": ["level", "slope"]}) as model:
        m = pm.Normal("m", 0, 5, dims="term")
        pm.Normal("y", m[0] + m[1] * X, 0.1, observed=y)
        pm.Normal("end", pm.Deterministic("total", m.sum()), 0.05, observed=further)
    return model


@pytest.fixture(scope="module")
def result():
    return ba.fit(line(), seed=1, quiet=True)


def test_a_linear_model_gets_its_exact_posterior_and_svd_bars(result):
    design = np.vstack([np.c_[np.ones(30), X] / 0.1, np.ones((2, 2)) / 0.05])
    covariance = np.linalg.inv(design.T @ design + np.eye(2) / 25)
    mean, rows = covariance @ design.T @ np.r_[Y / 0.1, 61, 59], result.summary().loc[["m[level]", "m[slope]"]]
    np.testing.assert_allclose((rows["mean"] - mean) / rows["sd"], 0, atol=0.1)
    np.testing.assert_allclose(rows["sd"], np.sqrt(np.diag(covariance)), rtol=0.07)
    np.testing.assert_allclose(rows["svd_sd"], np.sqrt(np.diag(np.linalg.inv(design.T @ design))), rtol=1e-4)
    assert result.converged and result.verdict()["Does it fit?"].startswith("Yes")
    assert {name: v.shape[2:] for name, v in result.tree["log_likelihood"].items()} == {"y": (30,), "end": (2,)}


def test_it_is_saved_opened_studied_and_exported(result, tmp_path, command):
    result.save(tmp_path / "run")
    opened = ba.open_result(tmp_path / "run")
    assert opened.summary().equals(result.summary()) and opened.figures[0] == "marginals"
    assert set(ba.sensitivity(opened).table["verdict"]) == {"data"}
    assert opened.to_arviz()["posterior_predictive"]["y"].std(("chain", "draw")).mean() == pytest.approx(0.1, rel=0.1)
    assert command("export", tmp_path / "run", "--out", tmp_path / "mean.csv")[0] == 0
    status, _, error = command("fit", tmp_path / "run/model.toml", "--out", tmp_path / "again")
    assert status == 2 and "model of your own" in error
    with pytest.raises(ba.InputError, match="model of your own"):
        opened.predict(tmp_path / "run/data.csv")


def test_models_of_the_same_data_are_compared(result):
    with pm.Model() as level:
        pm.Normal("y", mean := pm.Normal("total", 0, 5), 0.1, observed=Y)
        pm.Normal("end", mean, 0.05, observed=(3.05, 2.95))
    flat = ba.fit(level, quiet=True)
    assert flat.verdict()["Does it fit?"].startswith("No")
    assert list(ba.compare({"level": flat, "line": result}).table.index) == ["line", "level"]


def test_rival_modes_are_found_and_a_noise_scale_is_estimated():
    with pm.Model():
        a, sigma = pm.Normal("a", 0, 2), pm.HalfNormal("sigma", 1)
        pm.StudentT("y", 30, mu=1 + a**2 * X, sigma=sigma, observed=Y)
        result = ba.fit(quiet=True)
    assert (result.tree["posterior"]["a"] > 0).mean() == pytest.approx(0.5, abs=0.05)
    assert result.verdict()["Is the answer unique?"].startswith("No. 2 separate")
    assert result.summary().loc["sigma", "mean"] == pytest.approx(0.085, abs=0.015)


def counts():
    pm.Poisson("n", pm.Gamma("value", 2, 1), observed=[3, 5, 4])
    return stats.gamma(14, scale=1 / 4)


def improper():
    pm.Normal("y", pm.Flat("value"), 1, observed=[1.0, 3.0])
    return stats.norm(2, 0.5**0.5)


def potential():
    pm.Potential("data", -((pm.Normal("value") - 2) ** 2) / 2)
    return stats.norm(1, 0.5**0.5)


@pytest.mark.parametrize("build", [counts, improper, potential])
def test_what_cannot_be_whitened_goes_to_plain_nuts_and_says_so(build, tmp_path):
    with pm.Model() as model:
        exact = build()
    with pytest.warns(UserWarning, match="plain NUTS"):
        result = ba.fit(model, quiet=True)
    result.save(tmp_path / "run")
    row = result.summary().loc["value"]
    assert result.converged and "plain NUTS" in result.verdict()["How was it sampled?"]
    assert (row["mean"], row["sd"]) == pytest.approx((exact.mean(), exact.std()), abs=0.12 * exact.std())
    assert ba.sensitivity(result).table.loc["value", "likelihood"] > 0.05 and "posterior" in result.to_arviz()


def test_what_is_no_continuous_model_of_data_is_refused():
    with pm.Model() as discrete:
        pm.Normal("y", pm.Poisson("n", 3), observed=[1.0])
    with pm.Model() as idle:
        pm.Normal("a")
    for model, message in ((discrete, "n must be continuous"), (idle, "holds no data"), ("a", "not a PyMC model")):
        with pytest.raises(ba.InputError, match=message):
            ba.fit(model)


def test_the_predictive_check_shows_tails_that_the_noise_lacks(result):
    def share(result):
        return int(result.figure("predictive_check").axes[0].get_title().split("%")[0])

    assert share(result) > 20 and share(ba.fit(line(Y + 0.7 * (X == 0)), quiet=True)) == 0
