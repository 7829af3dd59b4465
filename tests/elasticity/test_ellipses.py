import numpy as np
import pytest
from earths import flat_times, stiffness

from bayesaniso.elasticity import ellipses
from bayesaniso.rays.sheets import SV, P

ROCK = stiffness(3.3, 1.8, 0.17, 0.02)
TRUE = dict(zip(("c11", "c13", "c33", "c44"), ROCK[0, :4], strict=True))


def fitted_ellipse(mode, axis, aperture=0.002):
    """Direct and NMO velocity from exact times along an axis and just off it."""
    receiver = np.array([[0, 1], [aperture, 1]])[:, :: 1 if axis == "vertical" else -1]
    on, off = flat_times(ROCK, [], 0 * receiver, receiver, mode)
    return 1 / on, aperture / np.sqrt(off**2 - on**2)


@pytest.mark.parametrize("axis", ["vertical", "horizontal"])
def test_narrow_ellipses_give_back_the_rock(axis):
    p, sv = fitted_ellipse(P, axis), fitted_ellipse(SV, axis)
    nmo = ellipses.nmo_velocities(**TRUE)
    assert (p[1], sv[1]) == pytest.approx((nmo[f"p_{axis}"], nmo[f"sv_{axis}"]), rel=1e-4)
    assert getattr(ellipses, f"stiffness_near_{axis}")(*p, *sv) == pytest.approx(TRUE, rel=1e-4)


def test_p_alone_needs_both_axes():
    found = ellipses.stiffness_from_p_ellipses(*fitted_ellipse(P, "vertical"), *fitted_ellipse(P, "horizontal"))
    assert found == pytest.approx(TRUE, rel=1e-2)
    assert np.isnan(ellipses.stiffness_from_p_ellipses(3.0, 3.0, 3.0, 3.0)["c44"])


def test_backus_averages_pass_and_rocks_with_delta_above_epsilon_fail():
    rng = np.random.default_rng(0)
    mu = rng.uniform(1, 6, (500, 8))
    modulus = mu * rng.uniform(2.8, 3.4, mu.shape)
    lame = modulus - 2 * mu
    c33 = 1 / np.mean(1 / modulus, axis=1)
    c13 = c33 * np.mean(lame / modulus, axis=1)
    c11 = np.mean(4 * mu * (lame + mu) / modulus, axis=1) + c13**2 / c33
    assert ellipses.fine_layering_possible(c11, c13, c33, 1 / np.mean(1 / mu, axis=1), mu.mean(axis=1)).all()
    assert not ellipses.fine_layering_possible(*stiffness([3.0, 3.0], 1.5, 0.1, [0.15, 0.0], [0.1, -0.1]).T).any()
