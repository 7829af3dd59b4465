import numpy as np
import pytest
from earths import assert_pullback_matches_differences, flat_times, random_picks, random_rocks
from scipy.optimize import minimize

from bayesaniso.elasticity.christoffel import plane_waves
from bayesaniso.elasticity.tensors import direction, rotate, rotation_from_euler, to_vector
from bayesaniso.elasticity.thomsen import AMONG_ALL, stiffness_from_tsvankin
from bayesaniso.rays import orthorhombic

DEPTHS = np.array([0.2, 0.45, 0.5])
FRACTURED = stiffness_from_tsvankin(2.44, 1.26, 0.26, 0.33, -0.08, 0.08, -0.1, 0.05, 0.18)
MILD = stiffness_from_tsvankin(3.0, 1.7, 0.05, 0.12, 0.0, 0.05, -0.04, 0.03, 0.1)


def nine(matrices):
    return np.ascontiguousarray(to_vector(matrices) @ AMONG_ALL.T).reshape(-1, 9)


def random_layers(rng, count=4):
    vp0 = rng.uniform(2, 4.5, count)
    shapes = *rng.uniform(0, 0.3, (2, count)), *rng.uniform(-0.1, 0.15, (3, count))
    return nine(stiffness_from_tsvankin(vp0, vp0 / 2, *shapes, 0.05, 0.15)), rng.uniform(0, np.pi, count)


def inputs(rocks, azimuth, depths, source, receiver, mode=0, reflector=0, head_waves=True):
    arrays = (np.array(array, float, order="C") for array in (rocks, azimuth, depths, source, receiver))
    return (
        *arrays,
        *(np.full(len(source), k, np.int64) for k in (mode, reflector)),
        np.array(head_waves),
        np.array(True),
    )


def survey(rng, n=300):
    """`random_picks`, each turned to an azimuth of its own; and the same in their vertical planes."""
    source, receiver, _, reflector = random_picks(rng, DEPTHS, n)
    turn = rng.uniform(0, 2 * np.pi, n)
    ends = [np.c_[end[:, 0] * np.cos(turn), end[:, 0] * np.sin(turn), end[:, 1]] for end in (source, receiver)]
    return ends, (source, receiver), reflector


@pytest.mark.parametrize("head_waves", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_equal_planes_give_the_vti_times(seed, head_waves):
    rng = np.random.default_rng(seed)
    rocks, (ends, flat, reflector) = random_rocks(rng, 4), survey(rng)
    c11, c13, c33, c44, c66 = rocks.T
    layers = np.c_[c11, c11, c33, c44, c44, c66, c13, c13, c11 - 2 * c66], rng.uniform(0, 3, 4)
    times = orthorhombic.trace(*inputs(*layers, DEPTHS, *ends, 0, reflector, head_waves))[0]
    np.testing.assert_allclose(times, flat_times(rocks, DEPTHS, *flat, 0, reflector, head_waves), rtol=2e-6, atol=1e-8)


@pytest.mark.parametrize(("rock", "least"), [(FRACTURED, 0.3), (MILD, 0.7)], ids=["cusped", "mild"])
@pytest.mark.parametrize("mode", range(3))
def test_a_ray_has_the_group_velocity_of_the_christoffel_equation_or_is_singular(mode, rock, least):
    rng = np.random.default_rng(0)
    normals = direction(rng.uniform(0, 1.5, 400), rng.uniform(0, 7, 400))
    turned = rotate(rock, rotation_from_euler([0.7, 0, 0]))
    after_a_second = plane_waves(turned, normals).group_velocity[:, mode]
    times, routes, _ = orthorhombic.trace(*inputs(nine(rock), [0.7], [], 0 * normals, after_a_second, mode))
    regular = routes[:, orthorhombic.SINGULAR] == 0
    assert regular.mean() >= (least if mode else 1)
    assert np.median(abs(times[regular] - 1)) < 1e-9 and abs(times[regular] - 1).max() < 5e-4


def test_a_shear_ray_through_a_conical_point_is_singular():
    def gap(angles):
        return np.diff(plane_waves(FRACTURED, direction(*angles)).phase_velocity[:0:-1])[0]

    point = min((minimize(gap, [t, a], method="Nelder-Mead") for t in (0.4, 1) for a in (0, 1.5)), key=lambda r: r.fun)
    ray = plane_waves(FRACTURED, direction(*point.x)).group_velocity[1:].mean(0)
    ends = np.zeros((2, 3)), [ray, [0, 0, 1]]
    routes = orthorhombic.trace(*inputs(nine(FRACTURED), [0], [], *ends, 1))[1]
    assert point.fun < 1e-4 and routes[:, orthorhombic.SINGULAR].tolist() == [1, 0]


@pytest.mark.parametrize("mode", [1, 2])
def test_an_isotropic_layer_has_no_singularity(mode):
    rock = nine(stiffness_from_tsvankin(3.0, 1.5, 0, 0, 0, 0, 0))
    receiver = np.random.default_rng(0).uniform(0.01, 1, (50, 3))
    times, routes, _ = orthorhombic.trace(*inputs(rock, [0.3], [], 0 * receiver, receiver, mode))
    np.testing.assert_allclose(times, np.linalg.norm(receiver, axis=1) / 1.5)
    assert not routes[:, orthorhombic.SINGULAR].any()


@pytest.mark.parametrize("seed", range(3))
def test_reciprocity_rotation_and_splitting_a_layer(seed):
    rng = np.random.default_rng(seed)
    (rocks, azimuth), (ends, _, reflector) = random_layers(rng), survey(rng)
    times = orthorhombic.trace(*inputs(rocks, azimuth, DEPTHS, *ends, 0, reflector))[0]
    assert np.isfinite(times[reflector == 0]).all()
    turn = rotation_from_euler([0.9, 0, 0])
    twice = [0, 0, 1, 2, 3]
    for same in (
        inputs(rocks, azimuth, DEPTHS, *ends[::-1], 0, reflector),
        inputs(rocks, azimuth + 0.9, DEPTHS, *(end @ turn.T for end in ends), 0, reflector),
        inputs(rocks[twice], azimuth[twice], [0.07, *DEPTHS], *ends, 0, reflector + (reflector > 0)),
    ):
        np.testing.assert_allclose(orthorhombic.trace(*same)[0], times, rtol=2e-6, atol=1e-8)


@pytest.mark.parametrize(("mode", "reach"), [(0, 1.5), (1, 0.03), (2, 0.03)])
def test_gradients_match_differences(mode, reach):
    rng = np.random.default_rng(1)
    rocks, azimuth = random_layers(rng)
    source, receiver = (
        rng.uniform([0, 0, 0], [reach, reach, 0.15], (60, 3)),
        rng.uniform([0, 0, 0.25], [0, 0, 0.44], (60, 3)),
    )
    given = inputs(rocks, azimuth, DEPTHS, source, receiver, mode, np.resize([0, 2, 3], 60))
    directions = rng.normal(size=rocks.shape), rng.normal(size=4), rng.normal(size=3)
    assert_pullback_matches_differences(orthorhombic, given, directions)
