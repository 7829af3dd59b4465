import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from earths import flat_times, stiffness

from bayesaniso import ops

SOURCE, RECEIVER = np.array([[0, 0.05]] * 3), np.array([[0.4, 0.1], [0.4, 0.3], [0.1, 0.0]])
LABELS = ["P", "SV", "SH"], [0, 0, 1]


def times_by(kernel, x):
    rocks = ops.layer_stiffness(x[:2], x[:2] / 2, x[2], 0.05, 0.1)
    if kernel == "vti":
        return ops.vti_traveltimes(rocks, x[3:4], RECEIVER[:, 0], SOURCE[:, 1], RECEIVER[:, 1], *LABELS)
    if kernel == "section":
        plane = pt.stack([x[3], x[3] + x[4]])
        return ops.section_traveltimes(rocks, pt.stack([x[4], x[4]]), [plane], [(0, 1)], SOURCE, RECEIVER, *LABELS)
    axis, lateral = pt.stack([[x[4], 0, 2]] * 2), pt.ones((2, 2)) * x[4]
    ends = (np.insert(end, 1, 0, axis=1) for end in (SOURCE, RECEIVER))
    return ops.volume_traveltimes(rocks, axis, lateral, x[3:4], *ends, *LABELS)


@pytest.mark.parametrize("kernel", ["vti", "section", "volume"])
def test_each_op_gives_the_flat_times_and_their_gradient(kernel):
    x, at = pt.tensor("x", shape=(5,)), np.array([2.0, 3.0, 0.15, 0.2, 0.0])
    times = times_by(kernel, x)
    function = pytensor.function([x], [times, pt.grad(times.sum(), x)], mode="FAST_COMPILE")
    expected = flat_times(stiffness([2.0, 3.0], None, 0.15, 0.05, 0.1), [0.2], SOURCE, RECEIVER, [0, 1, 2], LABELS[1])
    np.testing.assert_allclose(function(at)[0], expected, atol=1e-8)
    differences = [(function(at + h)[0] - function(at - h)[0]).sum() / 2e-5 for h in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(function(at)[1], differences, rtol=1e-3, atol=1e-6)


def test_head_waves_along_a_spline_are_refused():
    with pytest.raises(ValueError, match="planes only"):
        ops.section_traveltimes(stiffness([2.0, 3.0]), np.zeros(2), [np.ones(3)], [(0, 1)], SOURCE, RECEIVER)
