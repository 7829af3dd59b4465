import numpy as np
import pytest
from earths import assert_pullback_matches_differences, flat_times, random_rocks, stiffness
from scipy.optimize import minimize_scalar

from bayesaniso.rays import converted

DEPTHS = np.array([0.3, 0.7])


def survey(rng, n=12):
    return DEPTHS, rng.uniform(0, 1.5, n), rng.uniform(0, 0.2, n), rng.uniform(0.05, 0.9, n), rng.integers(1, 3, n)


def test_the_ray_is_the_quickest_of_a_p_leg_and_an_sv_leg():
    rng = np.random.default_rng(0)
    rocks = random_rocks(rng, 3)
    _, *picks = given = survey(rng)
    for time, offset, zs, zr, number in zip(converted.trace(rocks, *given)[0], *picks, strict=True):

        def by_way_of(x, offset=offset, zs=zs, zr=zr, point=DEPTHS[number - 1]):
            legs = [[0, zs], [x, point]], [[x, point], [offset, zr]]
            return flat_times(rocks, DEPTHS, *legs, mode=[0, 1], head_waves=False).sum()

        least = minimize_scalar(by_way_of, bounds=(0, offset), options={"xatol": 1e-7}).fun
        assert time == pytest.approx(least, abs=1e-7)


def test_from_a_source_on_the_interface_it_is_the_earliest_sv_wave_even_with_cusps():
    rocks, offset = stiffness([2.0, 3.0, 2.5], None, 0.3, -0.05), np.linspace(0, 1.5, 40)
    zs, zr = np.full(40, DEPTHS[0]), np.full(40, 0.9)
    times = converted.trace(rocks, DEPTHS, offset, zs, zr, np.ones(40, np.int64))[0]
    np.testing.assert_allclose(times, flat_times(rocks, DEPTHS, np.c_[0 * zs, zs], np.c_[offset, zr], 1, 0, False))


def test_gradients_match_differences():
    rng = np.random.default_rng(1)
    rocks = random_rocks(rng, 3)
    directions = rng.normal(size=rocks.shape), rng.normal(size=2)
    assert_pullback_matches_differences(converted, (rocks, *survey(rng, 60)), directions)


def test_a_pick_with_no_interface_is_refused():
    *geometry, number = survey(np.random.default_rng(0))
    with pytest.raises(ValueError, match="from 1"):
        converted.trace(stiffness([2.0, 3.0, 4.0]), *geometry, 0 * number)
