"""Angles that wrap round."""

import numpy as np

from bayesaniso.elasticity.circular import short_way, unwrapped


def test_angles_across_the_seam_come_together():
    np.testing.assert_allclose(unwrapped(np.array([350.0, 356, 2]), 360), [350, 356, 362])
    np.testing.assert_allclose(unwrapped(np.array([170.0, 176, 2]), 180, lowest=-90), [-10, -4, 2])
    np.testing.assert_allclose(unwrapped(np.array([[359.0, 3], [1, 5]]), 360, axis=(0, 1)), [[-1, 3], [1, 5]])
    assert short_way(350 - 10, 360) == -20
