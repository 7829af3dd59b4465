"""Our diagnostics must be ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayesaniso.inference.diagnostics import diagnose


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 40)])
def test_every_statistic_on_chains_that_mix_well_and_badly(shape):
    rng = np.random.default_rng(0)
    chains = [lfilter([1], [1, -memory], rng.standard_normal(shape)) for memory in (-0.5, 0, 0.5, 0.9, 0.99)]
    rejecting = np.take_along_axis(chains[1], np.sort(rng.integers(shape[1], size=shape), axis=1), axis=1)
    apart = chains[1] + np.arange(shape[0])[:, None]
    draws = np.stack([*chains, rejecting, apart, np.exp(3 * chains[2]), np.round(chains[2])], axis=-1)
    each = np.moveaxis(draws, 2, 0)
    np.testing.assert_allclose(diagnose(draws, "r_hat"), array_stats.rhat(each), rtol=1e-9)
    np.testing.assert_allclose(diagnose(draws, "ess_bulk"), array_stats.ess(each), rtol=1e-9)
    tail = array_stats.ess(each, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(diagnose(draws, "ess_tail"), tail, rtol=1e-9)
