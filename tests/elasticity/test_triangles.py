"""Papers print one triangle of a stiffness."""

import numpy as np
import pytest

from bayesaniso import InputError, elasticity

ROCK = elasticity.rotate(
    elasticity.stiffness_from_thomsen(3, 1.5, 0.2, 0.1, 0.1), elasticity.rotation_from_euler([0.3, 0.5, 0.7])
)
BELOW = np.tri(6, k=-1, dtype=bool)
FUNCTIONS = {
    "phase_velocities": lambda c: elasticity.phase_velocities(c, [1, 2, 3]),
    "plane_waves": lambda c: elasticity.plane_waves(c, [1, 2, 3]).group_velocity,
    "nearest_tensor": lambda c: elasticity.nearest_tensor(c, "isotropic").distance,
    "rotate": lambda c: elasticity.rotate(c, np.eye(3)[[1, 2, 0]]),
    "thomsen_parameters": lambda c: elasticity.thomsen_parameters(c)["delta"],
    "tsvankin_parameters": lambda c: elasticity.tsvankin_parameters(c)["delta3"],
    "is_stable": elasticity.is_stable,
    "to_tensor": elasticity.to_tensor,
    "to_vector": elasticity.to_vector,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_triangle_is_completed_and_other_asymmetry_refused(name):
    function = FUNCTIONS[name]
    forms = [ROCK, np.triu(ROCK), np.tril(ROCK), np.where(BELOW, np.nan, ROCK), np.where(BELOW.T, np.nan, ROCK)]
    np.testing.assert_allclose(function(np.array(forms)), function(np.array([ROCK] * 5)), atol=1e-12)
    slip = ROCK.copy()
    slip[2, 0] += 0.1
    with pytest.raises(InputError, match=r"not symmetric: c13 is .* and c31 is"):
        function(slip)


def test_an_isotropic_triangle_has_its_p_velocity_in_every_direction():
    triangle = np.triu(elasticity.stiffness_from_thomsen(3, 1.5, 0, 0, 0))
    given = triangle.copy()
    np.testing.assert_allclose(elasticity.phase_velocities(triangle, [1, 1, 1]), [3, 1.5, 1.5])
    np.testing.assert_array_equal(triangle, given)


def test_a_tensor_needs_all_its_components():
    tensor = elasticity.to_tensor(ROCK)
    np.testing.assert_allclose(elasticity.from_tensor(tensor), ROCK)
    tensor[1, 0] = 0
    with pytest.raises(InputError, match="81 components"):
        elasticity.from_tensor(tensor)
