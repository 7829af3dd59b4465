"""Tabulated times must be the traced ones."""

import numpy as np
import pandas as pd
import pytest

import bayesaniso as ba
from bayesaniso.inference.density import Density
from bayesaniso.rays import flat, flat_tables

INTERFACES = np.linspace(0, 0.3, 101)[1:-1]


def survey(roughness, head_waves):
    """Sensors on interfaces, between them and beyond them; rays that are vertical, level and reflected."""
    rng = np.random.default_rng(0)
    vv = np.linspace(2, 4, 100) * np.exp(roughness * rng.standard_normal(100))
    depths = np.r_[INTERFACES[::7], rng.uniform(-0.02, 0.32, 25)]
    source, receiver = (z.ravel() for z in np.meshgrid(depths, depths))
    offset = rng.choice([0.0, 0.02, -0.1, 0.3], source.size)
    reflector = np.where((np.maximum(source, receiver) < 0.2) & (rng.random(source.size) < 0.1), 90, 0)
    return vv, vv * rng.uniform(1, 1.2, 100), INTERFACES, offset, source, receiver, reflector, np.array(head_waves)


@pytest.mark.parametrize("head_waves", [False, True])
@pytest.mark.parametrize("roughness", [0, 0.1])
def test_times_and_gradients_are_those_of_tracing(roughness, head_waves):
    inputs = survey(roughness, head_waves)
    levels, (exact, rays) = flat_tables.sensor_levels(*inputs[4:6]), flat.trace(*inputs)
    times, *state = flat_tables.trace(*inputs, *levels)
    assert 0.3 < np.mean(state[1] >= 0) < 0.9  # both ways are taken
    np.testing.assert_allclose(times, exact, rtol=3e-6)
    weights = np.random.default_rng(1).standard_normal(times.size)
    found, wanted = flat_tables.pullback(*inputs, *levels, *state, weights), flat.pullback(*inputs, rays, weights)[:2]
    np.testing.assert_allclose(found, wanted, atol=1e-3 * np.abs(wanted).max())


def test_sensors_that_have_moved_are_traced_and_an_impossible_earth_has_no_times():
    vv, *rest = inputs = survey(0.05, False)
    stale = flat_tables.sensor_levels(inputs[4] + 0.01, inputs[5])
    np.testing.assert_allclose(flat_tables.trace(*inputs, *stale)[0], flat.trace(*inputs)[0], rtol=3e-6)
    assert np.isnan(flat_tables.trace(-vv, *rest, *stale)[0]).all()


@pytest.mark.parametrize(("sensors", "tabulated"), [(10, False), (70, True)])
def test_a_model_tabulates_only_where_that_repays(sensors, tabulated, monkeypatch):
    source, receiver = (z.ravel() for z in np.meshgrid(*[np.linspace(1, 299, sensors)] * 2))
    picks = {"source_x": 0, "source_z": source, "receiver_x": 80, "receiver_z": receiver}
    picks = pd.DataFrame(picks | {"time": np.hypot(80, source - receiver) / 3})
    keys = {"top": 0, "base": 300, "thickness": 3, "noise": {"errors": "independent"}}

    def posterior():
        density = Density(ba.Layered(picks, units={"length": "m", "time": "ms"}, **keys)._target)
        return density.posterior(density.centre + 0.03 * (density.pool[0] - density.centre))

    (logp, gradient), _ = posterior(), monkeypatch.setattr(flat_tables, "repay", lambda *_: False)
    exact, slope = posterior()
    assert (logp != exact) == tabulated and logp == pytest.approx(exact, rel=1e-5)
    np.testing.assert_allclose(gradient, slope, atol=1e-3 * abs(slope).max())
