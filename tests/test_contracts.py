"""Every medium, tracer and noise model keeps its contract, and one from outside the package needs no edit in it."""

import subprocess
import sys
from pathlib import Path
from typing import ClassVar

import numpy as np
import pymc as pm
import pytest
from surveys import LAYERS, crosswell_geometry

import bayesaniso as ba
from bayesaniso import testing
from bayesaniso.io import bundled
from bayesaniso.noise import FAMILIES
from bayesaniso.noise.base import Noise
from bayesaniso.noise.student_t import StudentT
from bayesaniso.parameters.priors import Distribution, log_normal
from bayesaniso.parameters.quantity import Quantity
from bayesaniso.problems.layered.media import MEDIA
from bayesaniso.problems.layered.media.base import Medium, hold, profile
from bayesaniso.problems.layered.tracers import TRACERS

PLANE = {"shape": "plane", "depth": 0.1, "depth_sigma": 0.005, "dip": 5, "dip_sigma": 5}
EARTHS = {
    "flat": {"interfaces": [0.09, {"depth": 0.15, "depth_sigma": 0.005}]},
    "vti": {"medium": "vti", "interfaces": [0.1], "three_d": True},
    "orthorhombic": {
        "medium": ["vti", "orthorhombic"],
        "interfaces": [{"depth": 0.1, "depth_sigma": 0.005}],
        "three_d": True,
    },
    "converted": {"medium": ["vti", "isotropic", "vti"], "interfaces": [0.1, 0.25], "converted": True},
    "gradient": {"interfaces": [0.09, {"depth": 0.15, "depth_sigma": 0.005}], "gradient": True},
    "vti-gradient": {"medium": "vti", "interfaces": [0.1], "gradient": True, "three_d": True},
    "section": {"medium": "tilted-elliptical", "interfaces": [PLANE]},
    "volume": {"medium": ["vti", "tti"], "interfaces": [0.1], "lateral_order": 1, "three_d": True},
}


class Cracked(Medium):
    """Horizontal cracks, which slow the vertical wave alone."""

    name, elliptical = "cracked", True
    speeds: ClassVar = {"matrix": "uncracked"}
    shapes: ClassVar = {"cracks": None}
    shape_label = "crack density"

    def declare(self, spec, typical):
        spec.declare("matrix", Quantity("velocity with no cracks", "km/s", "layer", above=0), log_normal(typical, 0.5))
        spec.declare("cracks", Quantity("crack density", "1", "layer"), Distribution("Normal", {"sigma": 0.1}))
        hold(spec, "cracks", spec.having("isotropic"), 0.0)

    def build(self, spec):
        return {name: profile(spec, name) for name in ("matrix", "cracks")}

    def ellipse(self, earth):
        return earth["matrix"] / (1 + 2 * earth["cracks"]), earth["matrix"]


class Logistic(Noise):
    name, information = "logistic", 1 / 3

    def family(self):
        return self, {}

    def __call__(self, name, mu, sigma, **options):
        return pm.Logistic(name, mu, sigma, **options)

    def dist(self, mu, sigma):
        return pm.Logistic.dist(mu, sigma)

    def draw(self, rng, shape):
        return rng.logistic(size=shape)

    def draw_vectors(self, rng, shape):
        return self.draw(rng, shape[:1])[:, None] * np.array([0.6, 0.0, 0.8])

    def misfit(self, scaled):
        return float(2 * np.sum(np.logaddexp(scaled / 2, -scaled / 2)))

    def weights(self, scaled):
        return np.tanh((scaled + 1e-12) / 2) / (scaled + 1e-12)


@pytest.mark.parametrize("name", MEDIA)
def test_every_medium(name):
    testing.check_medium(name)


@pytest.mark.parametrize("tracer", TRACERS, ids=lambda tracer: tracer.name)
def test_every_tracer(tracer):
    assert testing.check_tracer(**EARTHS[tracer.name]) == tracer.name


@pytest.mark.parametrize("family", [*FAMILIES.values(), Logistic])
def test_every_noise_model(family):
    testing.check_noise(family.of({"nu": 4.0}))


def test_the_checks_can_fail(monkeypatch):
    monkeypatch.setattr(StudentT, "draw", lambda self, rng, shape: rng.standard_normal(shape))
    with pytest.raises(AssertionError, match="Stein"):
        testing.check_noise(StudentT(4))
    monkeypatch.setitem(MEDIA, "cracked", Cracked())
    monkeypatch.setitem(globals(), "hold", lambda *_: None)
    with pytest.raises(AssertionError):
        testing.check_medium("cracked")
    (flat,) = (tracer for tracer in TRACERS if tracer.name == "flat")
    monkeypatch.setattr(flat, "paths", lambda self, rays, rows: np.zeros((rows.size, 2, 3)))
    with pytest.raises(AssertionError, match="misses"):
        testing.check_tracer(**EARTHS["flat"])


def test_a_medium_and_a_noise_model_from_outside_are_fitted_and_reported(monkeypatch, tmp_path):
    monkeypatch.setitem(MEDIA, "cracked", Cracked())
    monkeypatch.setitem(FAMILIES, "logistic", Logistic)
    testing.check_medium("cracked")
    model = LAYERS | {"medium": ["cracked", "isotropic", "cracked"], "noise": {"family": "logistic"}}
    truth = {"matrix": [2300, 2600, 2550], "cracks": [0.08, 0, 0.05]}
    picks = ba.Layered(crosswell_geometry(), truth=truth, **model).simulate(seed=0)
    ba.Layered(picks, **model).fit(seed=1, quiet=True).save(tmp_path / "run")
    result = ba.open_result(tmp_path / "run")
    cracks = result.summary().filter(like="cracks", axis=0)
    assert result.converged and (abs(cracks["mean"] - truth["cracks"]) <= 4 * cracks["sd"]).all()
    assert result.verdict()["Is anisotropy needed?"].startswith("Yes, in layers 1, 3")
    assert "crack density" in [axis.get_xlabel() for axis in result.figure("velocities").axes]
    assert "logistic" in (tmp_path / "run/report.html").read_text()


def test_checking_any_model_and_reporting_any_run_import_no_pymc():
    models = [str(bundled.model_file(name)) for name in bundled.titles()]
    runs = [str(folder) for folder in (Path(__file__).parent / "stored").iterdir()]
    script = f"""
import sys, bayesaniso as ba
from bayesaniso.spec.loading import load_spec
assert all(load_spec(model).describe() for model in {models})
assert not {{"pymc", "pytensor", "numba"}} & set(sys.modules)
assert all(ba.open_result(run).verdict() for run in {runs})
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
