import numpy as np
from numba import njit

from bayesaniso.rays.lanes import WIDTH, highest, in_blocks, larger, load, smaller, spread, sqrt, store, where


def every_operation(values):
    table = in_blocks(values)
    a, b = load(table, 0), load(table, 1)
    total = spread(0.5)
    total += sqrt(abs(a - 1)) / (2 + b * b) - 3.0 * smaller(a, b)
    store(table, 0, where((a > 0) & (b < a), total, -1.0) + where(larger(a, 0.0) == a, 7, b))
    return table, highest(a * b)


def test_compiled_lanes_match_their_numpy_bodies_to_the_bit():
    values = np.random.default_rng(0).normal(size=2 * WIDTH - 3)
    values[2] = np.nan
    (table, top), (expected, expected_top) = njit(every_operation)(values), every_operation(values)
    np.testing.assert_array_equal(table, expected)
    assert top == expected_top and (table[1, -4:] == values[-1]).all()
