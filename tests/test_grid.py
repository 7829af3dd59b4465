"""Tomography on a grid."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import sparse
from surveys import METRIC, crosswell_geometry

import bayesaniso as ba
from bayesaniso.inference import fields
from bayesaniso.inference.curvature import best_shift, differenced
from bayesaniso.inference.density import Density
from bayesaniso.inference.posterior import infer
from bayesaniso.inference.progress import Progress
from bayesaniso.problems.grid.fields import fields_of
from bayesaniso.problems.grid.search import first_point
from bayesaniso.runtime.banded import Bordered, Downdated
from bayesaniso.spec.sections import Sampler

CELLS = {"cell": 15, "units": METRIC}
BLOB = 2500 - 250 * np.exp(-np.add.outer((np.arange(8) - 4) ** 2, (np.arange(4) - 1) ** 2) / 3)


def picks(ratio=1.0, **keywords):
    return ba.Grid(crosswell_geometry(), truth={"v_vertical": BLOB, "ratio": ratio}, **CELLS | keywords).simulate()


def test_the_bordered_factor_is_a_cholesky_factor():
    rng = np.random.default_rng(0)
    root = np.triu(np.tril(rng.normal(size=(12, 12)), 1), -1) + 3 * np.eye(12)
    root[:, 4], border = 0, np.eye(12)
    border[:, 4] += rng.normal(size=12)
    extra, places = sparse.csr_array(border.T @ border), np.where(np.arange(12) == 4, np.inf, -np.arange(12.0))
    factor = Bordered(sparse.csr_array(root), extra, places).factor(2.0, extra)
    precision, colours = 2 * root.T @ root + extra.toarray(), factor.colour(np.eye(12))
    np.testing.assert_allclose(factor.in_single_precision().colour(np.ones(12)), colours.sum(1), atol=1e-5)
    np.testing.assert_allclose(colours @ colours.T, np.linalg.inv(precision), atol=1e-12)
    np.testing.assert_allclose(precision @ factor.solve(np.arange(12.0)), np.arange(12), atol=1e-10)
    assert 2 * factor.log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])


@pytest.mark.parametrize("given", [{}, {"v_horizontal": {"distribution": "Correlated", "median": 2500, "sigma": 0.3}}])
def test_the_sparse_structure_is_that_of_the_model(given):
    problem = ba.Grid(picks(), arrival="straight", noise={"errors": "independent"}, priors=given, **CELLS)
    structure = first_point(*problem._spec.observations, Progress(quiet=True)).fields
    density = structure.density
    x, step = density.pool[0], 1e-6 * np.random.default_rng(0).standard_normal(density.size) * ~density.hyper
    free, root = ~density.hyper, structure.prior_root(x)
    np.testing.assert_allclose(
        structure.jacobian(x) @ step[free], density.rows(x + step)[0] - density.rows(x)[0], atol=1e-12
    )
    change = (density.prior(x)[1] - density.prior(x + step)[1])[free]
    np.testing.assert_allclose(root.T @ root @ step[free], change, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize(("whole", "error"), [(300, 0.02), (0, 2)])
def test_the_evidence_has_the_gradient_that_its_probes_give(whole, error, monkeypatch):
    monkeypatch.setattr(fields, "_EXACT", whole)
    problem = ba.Grid(picks(), arrival="straight", noise={"errors": "independent"}, **CELLS)
    structure = (point := first_point(*problem._spec.observations, Progress(quiet=True))).fields
    quadratic = fields.Quadratic(structure, fields.find_map(structure, point.x))
    shift = np.linspace(-0.5, 0.5, structure.density.hyper.sum())
    exact = differenced(lambda near: quadratic.log_marginal(near)[0], shift)[1]
    assert abs(exact).max() > 10 and abs(quadratic.log_marginal(shift)[1] - exact).max() < error


def test_scoring_reaches_the_best_evidence_with_few_factors(monkeypatch):
    problem = ba.Grid(picks(), arrival="straight", noise={"errors": "independent"}, **CELLS)
    structure = (point := first_point(*problem._spec.observations, Progress(quiet=True))).fields
    quadratic, taken = fields.Quadratic(structure, fields.find_map(structure, point.x)), []
    by_gradients = best_shift(lambda shift: quadratic.log_marginal(shift)[:2], structure.density.hyper.sum())[1]
    monkeypatch.setattr(quadratic, "factor", lambda x, whole=quadratic.factor: taken.append(x) or whole(x))
    assert quadratic.scored_hyper()[1] > by_gradients - 0.5 > 5 and len(taken) <= 10


def test_a_samplers_factor_leaves_out_only_what_is_slight():
    eye, losses = sparse.eye_array(3), np.array([0.9, 0.5, 0.01])
    whole = Downdated(Bordered(eye, eye, np.arange(3.0)).factor(0.0, eye), np.diag(np.sqrt(losses)))
    np.testing.assert_allclose(whole.colour(np.ones(3)), (1 - losses) ** -0.5)
    np.testing.assert_allclose(whole.in_single_precision().colour(np.ones(3)), [10**0.5, 2**0.5, 1], rtol=1e-6)


def test_a_faint_drift_beside_a_delay_leaves_no_direction_unwhitened():
    """The delay takes nearly all that the picks say of the mean velocity, and the drift most of the rest."""
    problem = ba.Grid(picks(), arrival="straight", priors={"drift_sigma": 0.005, "delay_sigma": 5}, **CELLS)
    prepared = problem._prepared(Progress(quiet=True))
    structure, x = fields_of(*prepared.observations, Density(prepared.target)), prepared.start
    design, root = (
        prepared.target.correlated.covariance.whiten(structure.jacobian(x).toarray()),
        structure.prior_root(x),
    )
    colours = fields.Quadratic(structure, x).factor(x).colour(np.eye(root.shape[0]))
    curvatures = np.linalg.svd(np.vstack([design @ colours, root @ colours]), compute_uv=False) ** 2
    np.testing.assert_allclose(curvatures, 1, atol=0.06)


def test_averaged_rays_give_the_first_arrivals_of_other_draws_better_than_the_mean_earths():
    tracer, rng = ba.Grid(picks(), **CELLS)._spec.observations[0].tracer, np.random.default_rng(0)
    mean = (np.full(tracer.earth.mesh.shape, 2.5),) * 2
    draws = [(mean[0] * np.exp(0.05 * rng.standard_normal(mean[0].shape)),) * 2 for _ in range(24)]
    thin = tracer.first_arrivals(mean)
    exact = np.array([tracer.times(draw, tracer.pieces(tracer.first_arrivals(draw))) for draw in draws[16:]])
    frozen, averaged = (
        [tracer.times(draw, tracer.pieces(rays)) for draw in draws[16:]] - exact
        for rays in (thin, tracer.averaged(mean, draws[:16], thin))
    )
    assert abs(averaged.mean()) < 0.25 * frozen.mean() and np.mean(averaged**2) < 0.6 * np.mean(frozen**2)


@pytest.mark.long
def test_the_sparse_solver_agrees_with_plain_nuts():
    held = {f"{name}_length_{axis}": 40 for name in ("v_vertical", "ratio") for axis in "zx"}
    held |= {"v_vertical_spread": 0.04, "ratio_spread": 0.02, "noise_scale": 1}
    problem = ba.Grid(picks(1.05, arrival="straight"), arrival="straight", priors=held, **CELLS)
    result = problem.fit(quiet=True)
    plain = infer(Density(problem._target), Sampler(method="nuts"), lambda _: {}, 1, Progress(quiet=True))
    assert result.converged and "split" in result.verdict()["Did it converge?"] and plain.draws.method == "NUTS"
    for name in ("v_vertical", "v_horizontal", "ratio"):
        ours, theirs = result.tree["posterior"][name].values, plain.draws.values[name]
        assert (abs(ours.mean((0, 1)) - theirs.mean((0, 1))) < 0.15 * theirs.std((0, 1))).all()
        np.testing.assert_allclose(ours.std((0, 1)), theirs.std((0, 1)), rtol=0.12)
    shares = Density(problem._target).unflatten(plain.linearised.prior_share)["v_horizontal"]
    np.testing.assert_allclose(
        result.tree["linearised"]["v_horizontal"].sel(statistic="prior_share"), shares, atol=0.15
    )


@pytest.mark.long
def test_curved_rays_recover_an_anisotropic_earth(tmp_path):
    result = ba.Grid(picks(1.1), extent=[0, 75, 0, 120], **CELLS).fit(quiet=True)
    posterior, verdict = result.tree["posterior"], result.verdict()
    vh = posterior["v_horizontal"].isel(x=slice(4))
    assert result.converged and vh.dims == ("chain", "draw", "z", "x")
    np.testing.assert_allclose(vh["x"], [0.0075, 0.0225, 0.0375, 0.0525])
    assert (abs(vh.mean(("chain", "draw")) - 1.1e-3 * BLOB) < 4 * vh.std(("chain", "draw"))).all()
    assert np.corrcoef(vh.mean(("chain", "draw")).values.ravel(), BLOB.ravel())[0, 1] > 0.9
    assert verdict["Is anisotropy needed?"].startswith("Yes") and "held fixed" in verdict["How good are the rays?"]
    masked = result.figure("mean").axes[0].images[0].get_array().mask
    assert masked[:, 4].mean() > 0.5 and not masked[:, :4].any()
    result.save(tmp_path / "run")
    xr.testing.assert_identical(
        ba.load(tmp_path / "run/model.toml").fit(quiet=True).tree["posterior"].dataset, posterior.dataset
    )


@pytest.mark.long
def test_the_model_is_ordinary_pymc():
    with ba.Grid(picks(), medium="isotropic", **CELLS).model:
        prior = pm.sample_prior_predictive(200, random_seed=1)
    log_v = np.log(prior["prior"]["velocity"].values[0])
    assert np.isfinite(prior["prior_predictive"]["time"]).all()
    assert np.std(log_v[:, 0, 0] - log_v[:, 1, 0]) < np.std(log_v[:, 0, 0] - log_v[:, 7, 3])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cell": 0.001}, "exceed the limit of 20,000"),
        ({"extent": [0, 50, 0, 120]}, "does not cover the sensors"),
        ({"priors": {"ratio": {"distribution": "Normal", "mu": 1, "sigma": 0.1}}}, "need a correlated prior"),
        ({"priors": {"ratio": [1, 1.1]}}, "8 lists of 4"),
    ],
)
def test_mistakes(keywords, message):
    with pytest.raises(ba.InputError, match=message):
        ba.Grid(picks(arrival="straight"), **CELLS | keywords)


@pytest.mark.long
def test_the_studies_cover_a_grid():
    keywords = {"arrival": "straight", "sampler": {"chains": 2, "draws": 250}} | CELLS
    table = picks(1.1, arrival="straight")
    results = {
        medium: ba.Grid(table, medium=medium, **keywords).fit(quiet=True) for medium in ("isotropic", "elliptical")
    }
    assert ba.compare(results).table.index[0] == "elliptical"
    verdicts = ba.sensitivity(results["elliptical"]).table["verdict"]
    assert len(verdicts) >= 3 * BLOB.size and "conflict" not in set(verdicts)
    study = ba.calibrate(ba.Grid(table, medium="isotropic", **keywords), 2, workers=1, quiet=True)
    assert not study.failures and study.table["coverage"].xs(("posterior", 0.9), level=("method", "level")).mean() > 0.6


@pytest.mark.long
def test_a_spent_budget_still_gives_marked_draws():
    problem = ba.Grid(picks(arrival="straight"), arrival="straight", sampler={"max_minutes": 1e-9}, **CELLS)
    tree = problem.fit(quiet=True).tree
    assert tree.attrs["ending"] == "time" and dict(tree["sample_stats"].sizes) == {"chain": 4, "draw": 20}
