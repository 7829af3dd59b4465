"""Refraction lines on a grid."""

import numpy as np
import pytest
from surveys import METRIC, crosswell_picks, over_a_hill

import bayesaniso as ba
from bayesaniso.inference.progress import Progress
from bayesaniso.problems.grid import prior
from bayesaniso.spec.loading import load_spec

KEYS = {"cell": 5, "units": METRIC, "vertical": "depth", "noise": {"errors": "independent"}}


@pytest.mark.long
def test_a_gradient_under_a_hill_is_recovered():
    result = ba.Grid(over_a_hill(), **KEYS).fit(seed=1, quiet=True)
    cells, velocity = result.tree["cells"], result.tree["posterior"]["velocity"]
    seen = ((cells["ray_length"] > 0) & (cells["z"] > cells["ground"])).values
    error = (velocity.mean(("chain", "draw")) - (0.6 + 30 * (cells["z"] + 0.2))).values[seen]
    sd = velocity.std(("chain", "draw")).values[seen]
    assert result.converged and seen.sum() > 50 and np.median(sd) < 0.05 and np.mean(abs(error) < 2 * sd) > 0.8
    x, z = (result.tree["rays"][axis].values for axis in "xz")
    assert (z > -0.196 - 0.004 * np.sin(np.pi * x / 0.08) - 1e-4).all() and z.max() > -0.185
    assert "averaging rays" in result.verdict()["How good are the rays?"]
    assert all(result.figure(name).axes for name in ("mean", "profile", "coverage"))
    shallow = ba.Grid(over_a_hill(), extent=[0, 80, -200, -190], **KEYS).fit(seed=1, draws=20, quiet=True)
    assert ["deepen" in fit.verdict()["How good are the rays?"] for fit in (result, shallow)] == [False, True]


def test_a_bare_line_is_a_grid_and_other_bare_picks_are_layers(tmp_path):
    line = over_a_hill().assign(**{f"{end}_z (m)": 0.0 for end in ("source", "receiver")})
    areal = line.assign(**{"source_y (m)": line["source_x (m)"] % 40, "receiver_y (m)": 0.0})
    for table, problem in ((line, "grid"), (areal, "layered"), (crosswell_picks(), "layered")):
        table.to_csv(tmp_path / "picks.csv", index=False)
        assert load_spec(tmp_path / "picks.csv").problem == problem


@pytest.mark.filterwarnings("ignore:The grid is one cell deep")
def test_the_ground_passes_over_shot_holes_and_is_kept_for_other_picks():
    spec = ba.Grid(over_a_hill(shot_depth=1.0), **KEYS)._spec
    np.testing.assert_allclose(spec.ground[:, 1], -0.196 - 0.004 * np.sin(np.pi * spec.ground[:, 0] / 0.08))
    np.testing.assert_allclose(spec.with_frame(spec.frame[:10]).ground, spec.ground)
    assert spec.medium == "isotropic" and ba.Grid(over_a_hill(), ground=False, **KEYS)._spec.medium == "elliptical"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ground": [[0, -199]]}, "no ray reaches the receiver"),
        ({"ground": [[9, -201], [0, -201]]}, "does not increase"),
        ({"ground": [[0, -201]], "arrival": "straight"}, "straight rays"),
        ({"ground": [[0, -210]], "extent": [0, 80, -200, -160]}, "and the ground"),
        ({"priors": {"velocity_trend": {"distribution": "Uniform", "lower": 0, "upper": 1}}}, "Normal prior"),
    ],
)
def test_impossible_grounds_are_refused(keys, message):
    with pytest.raises(ba.InputError, match=message):
        ba.Grid(over_a_hill(), **KEYS | keys)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("count", [1, 2, 6])
def test_the_priors_draws_are_those_of_its_precision_and_have_one_variance(smooth, count):
    root, rng = prior._innovations(count, 0.7, smooth).toarray(), np.random.default_rng(0)
    np.testing.assert_allclose(np.diag(np.linalg.inv(root.T @ root)), 1)
    white = root @ prior._draw(np.zeros((count, 20_000)), 1.0, 0.7, 0.0, rng, smooth=smooth)
    np.testing.assert_allclose(white @ white.T / 20_000, np.eye(count), atol=0.04)


@pytest.mark.parametrize("keys", [{"medium": "elliptical"}, {"priors": {"velocity_trend": 0.7}}])
def test_the_sparse_structure_is_that_of_the_model(keys):
    problem = ba.Grid(over_a_hill(), **KEYS | keys)
    fields = problem._along(problem._tracer.first_guess())._fields(Progress(quiet=True))
    density, x = fields.density, fields.density.pool[0]
    free, step = ~density.hyper, 1e-3 * np.random.default_rng(0).normal(size=density.size) * ~density.hyper
    root, change = fields.prior_root(x), density.rows(x + step)[0] - density.rows(x)[0]
    np.testing.assert_allclose(fields.jacobian(x) @ step[free], change, atol=1e-12)
    pull = (density.prior(x)[1] - density.prior(x + step)[1])[free]
    np.testing.assert_allclose(root.T @ (root @ step[free]), pull, atol=1e-6 * abs(pull).max())
