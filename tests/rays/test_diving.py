import numpy as np
import pytest

from bayesaniso.rays import smooth
from bayesaniso.rays.diving import diving_rays

SOURCE, RECEIVER = (x.ravel() for x in np.meshgrid(np.linspace(0, 40, 4), np.linspace(2.3, 37.5, 9)))


def traced(logs, ground):
    ground = np.array(ground, float)
    source, receiver = (np.c_[x, np.interp(x, *ground.T)] for x in (SOURCE, RECEIVER))
    rays = diving_rays(logs, ground, source, receiver)
    assert (rays[0][:, 1] > np.interp(rays[0][:, 0], *ground.T) - 1e-9).all()
    return smooth.times_along(logs, *rays, 1.0)[0], source, receiver


@pytest.mark.parametrize("ground", [[[0, 0]], [[0, 6], [15, 1], [40, 4]]])
@pytest.mark.parametrize("ratio", [1.0, 1.2])
def test_rays_dive_as_the_closed_form_says(ground, ratio):
    v = np.tile(1 + 0.05 * (np.arange(20)[:, None] + 0.5), 40)
    times, source, receiver = traced(np.log([v, ratio * v][: 1 + (ratio > 1)]), ground)
    distance = np.hypot(*((receiver - source) / [ratio, 1]).T)
    speeds = np.sqrt((1 + 0.05 * source[:, 1]) * (1 + 0.05 * receiver[:, 1]))
    np.testing.assert_allclose(times, 2 * np.arcsinh(0.05 * distance / (2 * speeds)) / 0.05, rtol=1e-3)


def test_a_ray_goes_round_a_valley_however_fast_the_air():
    z, x = np.indices((20, 40)) + 0.5
    logs = np.where(z < 10 - abs(x - 20) / 2 - 3, 3.0, 0.0)[None]
    times = traced(logs, [[0, 0], [20, 10], [40, 0]])[0]
    np.testing.assert_allclose(times, abs(SOURCE - RECEIVER) * np.hypot(1, 0.5), rtol=5e-3)


@pytest.mark.parametrize("fields", [1, 2])
def test_derivatives_match_differences(fields):
    rng = np.random.default_rng(0)
    logs, step = 0.2 * rng.normal(size=(fields, 8, 40)), 1e-6 * rng.normal(size=(fields, 8, 40))
    rays = diving_rays(logs, np.array([[0.0, 0]]), np.c_[SOURCE, 0 * SOURCE], np.c_[RECEIVER, 0 * SOURCE])
    ahead, behind = (smooth.times_along(logs + h, *rays, 0.01)[0] for h in (step, -step))
    shares, weights = smooth.times_along(logs, *rays, 0.01)[1], rng.normal(size=SOURCE.size)
    np.testing.assert_allclose(shares @ step.ravel(), (behind - ahead) / 2, rtol=1e-5)
    parts = shares.indptr.astype(np.int64), shares.indices.astype(np.int64), shares.data
    np.testing.assert_allclose(smooth.product(step.ravel(), *parts)[0], shares @ step.ravel())
    np.testing.assert_allclose(smooth.product_pullback(step.ravel(), *parts, weights)[0], weights @ shares)
