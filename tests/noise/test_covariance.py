"""The factored covariance against the dense matrix that it stands for."""

from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from surveys import DenseFactor

from bayesaniso.noise import correlated, filters, sizing, structure
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.normal import Normal
from bayesaniso.noise.size_priors import SizePrior
from bayesaniso.noise.structure import Gathers, Shared, Structure
from bayesaniso.parameters.priors import Distribution
from bayesaniso.runtime.compilation import UNCOMPILED

ROWS = 40
SIZES = {sizing.WHITE: np.array([1.3]), "drift": np.array([0.9]), "rough": np.array([0.7, 1.5])}
SIZES |= {"statics": np.array([1.1])}


@pytest.fixture(autouse=True, params=["dense", "sparse"])
def in_either_form_with_nothing_faint(monkeypatch, request):
    """The stations' statics are held in a sparse matrix, as those of a large survey are, or in a dense one."""
    monkeypatch.setattr(filters, "_FAINT", 1e-9)
    monkeypatch.setattr(filters, "_BLOCK", 0)  # so that the columns are taken two at a time
    monkeypatch.setattr(filters, "_FEWEST_COLUMNS", 2)
    monkeypatch.setattr(structure, "_LARGE", 0 if request.param == "sparse" else np.inf)
    monkeypatch.setattr(structure, "_NEARLY_EMPTY", 0.2)
    assert [term.is_sparse for term in built()[0].structure.shared] == [False, request.param == "sparse"]


def built(sizes=SIZES):
    """A covariance, and the same as a matrix."""
    rng = np.random.default_rng(0)
    order, depth, gather = rng.permutation(ROWS), np.cumsum(rng.random(ROWS)), np.arange(ROWS) // 10
    gathers = Gathers(order, np.append(0, np.exp(-np.diff(depth)) * (np.diff(gather) == 0)))
    drift = np.empty((ROWS, ROWS))
    drift[np.ix_(order, order)] = np.exp(-abs(depth[:, None] - depth)) * (gather[:, None] == gather)
    terms = [Shared("rough", "rough", rng.random((ROWS, 5)), [np.eye(5), 0.5 + 0.5 * np.eye(5)])]
    loads = np.eye(8)[rng.integers(8, size=ROWS)] * rng.uniform(0.5, 1, (ROWS, 1))
    terms += [Shared("statics", "statics", loads, [0.3 + 0.7 * np.eye(8)])]
    white, wild = sizes[sizing.WHITE] * rng.uniform(0.5, 1, ROWS), 50.0 * (np.arange(ROWS) == 7)
    dense = np.diag(white**2 + wild) + sizes["drift"] ** 2 * drift
    dense += sum(term.basis @ term.covariance(sizes) @ term.basis.T for term in terms)
    return Covariance(Structure(gathers, terms, "drift", 0.01), sizes, white, wild), dense


def test_it_is_the_dense_matrix():
    (found, dense), eye = built(), np.eye(ROWS)
    inverse = np.linalg.inv(dense)
    np.testing.assert_allclose(found.solve(eye), inverse, atol=1e-7)
    np.testing.assert_allclose(found.whiten(eye).T @ found.whiten(eye), inverse, atol=1e-7)
    np.testing.assert_allclose(found.colour(found.whiten(eye)), eye, atol=1e-9)
    np.testing.assert_allclose(found.precision, np.diag(inverse), atol=1e-7)
    np.testing.assert_allclose(sum(found.variances(eye).values()), np.diag(dense), rtol=1e-6)
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    rows = np.arange(ROWS) % 3 > 0
    np.testing.assert_allclose(found.of_rows(rows).solve(dense[np.ix_(rows, rows)]), np.eye(rows.sum()), atol=1e-6)


def test_simulated_errors_have_that_covariance():
    (found, dense), rng = built(), np.random.default_rng(1)
    tame = replace(found.structure, wild_share=0.0)
    errors = np.array([tame.draw(SIZES, found.white, rng) for _ in range(16000)])
    np.testing.assert_allclose(np.cov(errors.T), dense - np.diag(found.own), atol=0.07 * dense.diagonal().mean())


def test_the_pymc_variable_is_that_multivariate_normal_and_rows_are_judged_given_the_others():
    (found, dense), rng = built(), np.random.default_rng(1)
    data, inverse = rng.standard_normal(ROWS), np.linalg.inv(dense)
    with pm.Model(coords={"row": range(ROWS)}) as model:
        mean = pm.Normal("mean", shape=ROWS)
        parts = correlated.observe(Normal(), found, "y", mean, found.white, data)[1]
    outputs = [model.logp(model.observed_RVs), model.dlogp(), *model.replace_rvs_by_values([parts.pointwise])]
    logp, gradient, pointwise = model.compile_fn(outputs, inputs=model.value_vars, mode=UNCOMPILED)({"mean": 0 * data})
    assert logp == pytest.approx(stats.multivariate_normal.logpdf(data, cov=dense), rel=1e-6)
    np.testing.assert_allclose(gradient, inverse @ data, atol=1e-5)
    others = np.arange(ROWS) != 3
    without = stats.multivariate_normal.logpdf(data[others], cov=dense[np.ix_(others, others)])
    assert pointwise[3] == pytest.approx(logp - without, rel=1e-4)
    means, draws = pm.draw([mean, model["y"]], 1500, random_seed=0, mode=UNCOMPILED)
    np.testing.assert_allclose(np.cov(found.whiten((draws - means).T)), np.eye(ROWS), atol=0.13)


@pytest.mark.parametrize(("allowed_for", "low", "high"), [(True, 1.2, 1.3), (False, 10, np.inf)])
def test_the_prior_of_hundreds_of_contrasts_is_no_evidence_of_a_delay(allowed_for, low, high):
    """Each pick measures one cell, whose log slowness is normal about a free level. Nothing can show a delay.

    So its size stays at the rms of its prior, which is 1.28 times the median.
    """
    count, logs = 500, np.random.default_rng(0).standard_normal(500)
    logs = 0.05 * (logs - logs.mean()) / logs.std()
    times, prior = np.exp(logs), (np.eye(count) - 1 / count) / 0.05**2 + np.eye(count) / count
    factor = partial(DenseFactor, np.diag(times), prior)
    earth = sizing.LinearEarth(0 * times, np.diag(times), -prior @ logs, factor, times if allowed_for else np.inf)
    delay = Shared("delay", "delay", np.ones((count, 1)), [np.ones((1, 1))])
    late = Structure(Gathers(np.arange(count), np.zeros(count)), [delay])
    sizes = {sizing.WHITE: 1.0, "delay": Distribution("LogNormal", {"mu": np.log(0.01), "sigma": 0.5})}
    priors = {name: [SizePrior.of(size, 1.0, 0.01)] for name, size in sizes.items()}
    assert low < sizing.sized(earth, late, np.full(count, 1e-3), priors).sizes["delay"][0] / 0.01 < high


def test_the_score_is_the_gradient_of_the_marginal_likelihood():
    rng = np.random.default_rng(2)
    jacobian, residual = rng.standard_normal((ROWS, 3)), 2 * rng.standard_normal(ROWS)

    def log_marginal(logs):
        dense = built(dict(zip(SIZES, np.split(np.exp(logs), [1, 2, 4]), strict=True)))[1]
        return stats.multivariate_normal.logpdf(residual, cov=dense + jacobian @ jacobian.T)

    logs = np.log(np.concatenate(list(SIZES.values())))
    differences = [(log_marginal(logs + h) - log_marginal(logs - h)) / 2e-5 for h in 1e-5 * np.eye(5)]
    fit = sizing.LinearFit(
        sizing.LinearEarth(residual, jacobian, np.zeros(3), partial(DenseFactor, jacobian, np.eye(3))), built()[0]
    )
    np.testing.assert_allclose(fit.score(SIZES)[0], differences, atol=1e-5)


def test_a_tabulated_prior_is_the_stated_one():
    prior = SizePrior.of(Distribution("LogNormal", {"mu": 1.0, "sigma": 0.5}), 1e-3, 1e-4)
    assert prior.derivatives(1e-3 * np.exp(1.5)) == pytest.approx((-2, 4), abs=0.03)
    bounded = SizePrior.of(Distribution("Uniform", {"lower": 2.0, "upper": 3.0}), 1.0, 0.1)
    assert [bounded.start, bounded.within(9.0)] == pytest.approx([2, 3], rel=0.01)
