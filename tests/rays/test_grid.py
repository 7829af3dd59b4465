import numpy as np
import pytest

from bayesaniso import InputError, ops
from bayesaniso.rays import flat, grid
from bayesaniso.rays.grid_arrivals import first_arrivals


def wells(depths, width):
    source, receiver = (z.ravel() for z in np.meshgrid(depths, depths))
    return np.c_[0 * source, source], np.c_[0 * source + width, receiver]


def times(vv, vh, rays):
    return grid.trace(vv.ravel(), vh.ravel(), *grid.segments_of(*rays, vv.shape, 1.0))[0]


def test_a_uniform_ellipse_keeps_rays_straight():
    source, receiver = np.random.default_rng(0).uniform(0, 1, (2, 40, 2)) * [9, 12]
    source[:4], receiver[:4] = [[0, 3], [4, 0], [0, 0], [2, 2]], [[9, 3], [4, 12], [9, 9], [2, 2]]
    vv, vh = np.full((12, 9), 2.0), np.full((12, 9), 2.6)
    exact = np.hypot(*((receiver - source) / [2.6, 2.0]).T)
    np.testing.assert_allclose(times(vv, vh, grid.straight(source, receiver)), exact, rtol=1e-10)
    np.testing.assert_allclose(times(vv, vh, first_arrivals(vv, vh, source, receiver)), exact, rtol=1e-6)


def test_a_straight_ray_on_a_grid_line_feels_both_sides():
    v = np.array([[1.0, 1.0], [2.0, 2.0]])
    assert times(v, v, grid.straight(np.array([[0.0, 1]]), np.array([[2.0, 1]]))) == pytest.approx(1.5)


def test_first_arrivals_match_the_flat_kernel_head_waves_included():
    layers, interfaces = np.array([[3.0, 3.3], [4.6, 4.6], [2.6, 3.4], [4.2, 4.4]]), np.array([6.0, 10.0, 19.0])
    vv, vh = (np.tile(v[np.searchsorted(interfaces, np.arange(24) + 0.5), None], 20) for v in layers.T)
    source, receiver = wells(np.arange(0, 24.1, 1.5), 20)
    geometry = [np.full(len(source), 20.0), source[:, 1].copy(), receiver[:, 1].copy(), np.zeros(len(source), np.int64)]
    exact = flat.trace(*layers.T.copy(), interfaces, *geometry, np.array(True))[0]
    excess = times(vv, vh, first_arrivals(vv, vh, source, receiver)) / exact - 1
    assert excess.min() > -1e-6 and excess.max() < 2e-3 and excess.mean() < 1e-4


def test_first_arrivals_match_the_closed_form_for_a_gradient():
    gradient, (source, receiver) = 0.03, wells(np.arange(4.5, 40, 5), 40)
    v = np.tile(2 + gradient * (np.arange(60)[:, None] + 0.5), 40)
    speeds = (2 + gradient * source[:, 1]) * (2 + gradient * receiver[:, 1])
    exact = np.arccosh(1 + gradient**2 * np.sum((source - receiver) ** 2, axis=1) / (2 * speeds)) / gradient
    curved, straight = (
        times(v, v, rays) / exact - 1
        for rays in (first_arrivals(v, v, source, receiver), grid.straight(source, receiver))
    )
    assert abs(curved).max() < 3e-3 and abs(curved).mean() < straight.mean() / 5  # cells only step the gradient


def test_gradients_match_differences():
    rng = np.random.default_rng(0)
    segments = grid.segments_of(*grid.straight(*wells(np.arange(0.5, 5), 4)), (5, 4), 0.01)
    v, step, weights = rng.uniform(2, 3, (2, 20)), 1e-6 * rng.standard_normal((2, 20)), rng.standard_normal(25)
    gradient = grid.pullback(*v, *segments, grid.trace(*v, *segments)[1], weights)
    change = weights @ (grid.trace(*(v + step), *segments)[0] - grid.trace(*(v - step), *segments)[0]) / 2
    assert np.sum(gradient * step) == pytest.approx(change, rel=1e-6)


def test_public_segments_follow_a_head_wave_and_refuse_sensors_outside():
    v, ends = np.repeat([[1.0], [3.0]], 10, axis=1), ([[1.0, 0.0]], [[2.0, 0.0]], (2, 10), 0.1)
    straight, bent = (ops.grid_segments(*ends, corner=(1, 0), **earth) for earth in ({}, {"v_vertical": v}))
    times = [grid.trace(v.ravel(), v.ravel(), *segments)[0][0] for segments in (straight, bent)]
    assert times == pytest.approx([1.0, 1 / 3 + 0.2 * np.sqrt(8) / 3], rel=1e-4)
    with pytest.raises(InputError, match="outside the grid"):
        ops.grid_segments(*ends)
