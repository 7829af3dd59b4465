"""Ordinary surveys that nobody tuned, drawn from a seed. Lengths are in m and times in ms.

Each function returns the tables and the keywords that a user would give, who leaves all else to the defaults.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from flawed_surveys import RX, RZ, SX, SZ, UNITS, pairs
from numpy.random import Generator

import bayesaniso as ba
from bayesaniso.io.las import las_text


class Job(NamedTuple):
    """What it is, in words; the `tables` by file name; and the model file's `sections`."""

    words: str
    tables: dict[str, pd.DataFrame | str]
    sections: dict[str, dict]


def _interfaces(rng: Generator, top: float, base: float, most: int) -> np.ndarray:
    count = rng.integers(1, most + 1)
    return (top + (base - top) * (np.arange(1, count) + rng.uniform(-0.3, 0.3, count - 1)) / count).round(1)


def _speeds(rng: Generator, count: int, slowest: float, fastest: float) -> np.ndarray:
    """They grow with depth on the whole."""
    return np.geomspace(slowest, fastest, count + 2)[1:-1] * np.exp(rng.normal(0, 0.06, count))


def _picked(rng: Generator, geometry: pd.DataFrame, sigma: float, **earth: object) -> pd.DataFrame:
    """With white errors and statics. Half of the tables state their errors."""
    stated = geometry.assign(**{"sigma_time (ms)": sigma})
    times = ba.Layered(stated, units=UNITS, gradient=False, **earth).simulate(seed=int(rng.integers(2**31)))
    shot = geometry.groupby([SX, SZ]).ngroup().to_numpy()
    statics = rng.normal(0, sigma * rng.uniform(0, 2) * bool(shot.max()), shot.max() + 1)[shot]
    return (stated if rng.random() < 0.5 else geometry).assign(**{"time (ms)": times["time (ms)"].to_numpy() + statics})


def _vti(rng: Generator, vp0: np.ndarray) -> dict[str, list]:
    epsilon = rng.uniform(0, 0.22, vp0.size)
    shapes = {"vp0": vp0, "vs0": vp0 / 2, "epsilon": epsilon, "delta": epsilon * rng.uniform(0, 0.8, vp0.size)}
    return {name: values.tolist() for name, values in shapes.items()}


def crosswell(rng: Generator) -> Job:
    top, depths = rng.uniform(50, 1500), rng.uniform(3, 8) * np.arange(rng.integers(12, 45))
    interfaces = _interfaces(rng, top, top + depths[-1], min(12, depths.size // 3))
    truth = {"v_vertical": _speeds(rng, interfaces.size + 1, 2400, 3200).tolist()}
    truth["ratio"] = rng.uniform(1, 1.15, interfaces.size + 1).tolist()
    geometry = pairs(0, top + depths, depths[-1] * rng.uniform(0.4, 1.2), top + depths)
    table, known = _picked(rng, geometry, 0.1, interfaces=interfaces.tolist(), truth=truth), rng.random() < 0.5
    words = f"cross-well, {interfaces.size + 1} {'known' if known else 'unknown'} layers"
    return Job(words, {"picks.csv": table}, {"earth": {"interfaces": interfaces.tolist()} if known else {}})


def _walkaway(rng: Generator, most: int) -> tuple[pd.DataFrame, np.ndarray, dict[str, list], np.ndarray]:
    base, share = rng.uniform(1000, 3000), rng.choice([0.15, 0.7])  # of the well that the receivers span
    depths, interfaces = base * np.linspace(1 - share, 1, rng.integers(8, 25)), _interfaces(rng, 0, base, most)
    geometry = pairs(base * np.linspace(rng.uniform(-1, 0), 1.2, rng.integers(15, 70)), 0, 0.0, depths)
    truth = _vti(rng, _speeds(rng, interfaces.size + 1, 1800, 3400))
    table = _picked(rng, geometry, 1.0, medium="vti", interfaces=interfaces.tolist(), truth=truth, arrival="direct")
    return table, interfaces, truth, depths


def walkaway(rng: Generator) -> Job:
    table, interfaces, _, depths = _walkaway(rng, 5)
    words = f"walkaway, {interfaces.size + 1} vti layers, receivers below {depths[0] / depths[-1]:.0%} of the well"
    sections = {"data": {"arrival": "direct"}, "earth": {"medium": "vti", "interfaces": interfaces.tolist()}}
    return Job(words, {"picks.csv": table}, sections)


def joint(rng: Generator) -> Job:
    """A walkaway with the velocities of a core from its deepest layer."""
    table, interfaces, truth, depths = _walkaway(rng, 3)
    angles, (vp0, _, epsilon, delta) = np.radians(np.arange(0, 91, 15)), (v[-1] for v in truth.values())
    sines = np.sin(angles) ** 2
    speeds = vp0 * np.sqrt(1 + 2 * delta * sines * (1 - sines) + 2 * epsilon * sines**2)
    core = {"n1": np.sin(angles), "n2": 0.0, "n3": np.cos(angles), "velocity (m/s)": rng.normal(speeds, 0.01 * vp0)}
    tables = {"picks.csv": table, "core.csv": pd.DataFrame(core | {"depth (m)": depths[-1] - 1})}
    entries = [{"name": "vsp", "file": "picks.csv", "arrival": "direct"}, {"name": "core", "file": "core.csv"}]
    sections = {"data": entries, "earth": {"medium": "vti", "interfaces": interfaces.tolist()}}
    return Job(f"walkaway and a core, {interfaces.size + 1} vti layers", tables, sections)


def checkshot(rng: Generator, levels: int = 0) -> Job:
    base = rng.uniform(1200, 4000)
    fine = np.arange(0.5, base)
    slowness = 0.55 * np.exp(np.repeat(rng.normal(0, 0.08, fine.size), 40)[: fine.size] - fine / 5000)
    depths = np.linspace(base * rng.uniform(0.05, 0.4), base - 1, levels or rng.integers(15, 200))
    if gap := not levels and rng.random() < 0.4:
        depths = depths[abs(depths - 0.65 * base) > 0.07 * base]
    table = pd.DataFrame({"TVD (m)": depths, "OWT (ms)": rng.normal(np.interp(depths, fine, np.cumsum(slowness)), 0.5)})
    tables: dict[str, pd.DataFrame | str] = {"picks.csv": table}
    if stated := rng.random() < 0.5:
        tables["picks.csv"] = table.assign(**{"sigma_time (ms)": 1.0})
    if logged := not levels and rng.random() < 0.4:
        deep = fine > 0.3 * base
        tables["well.las"] = las_text(fine[deep] / 1e3, "km", {"DT": (980 * slowness[deep], "US/M", "sonic")})
    words = f"checkshot{', a gap' * gap}{', stated errors' * stated}{', a log' * logged}"
    return Job(words, tables, {"logs": {"sonic": "well.las"}} if logged else {})


def offset_vsp(rng: Generator, levels: int = 0) -> Job:
    """One shot beside a well, which may be deviated, through beds that are thinner than the fit's layers."""
    base, drift = rng.uniform(1200, 3500), rng.choice([0, rng.uniform(0.1, 0.6)])
    depths = np.linspace(base * rng.uniform(0.05, 0.3), base, levels or rng.integers(30, 300))
    beds, offset = np.unique(rng.uniform(0, base, 60).round()), base * rng.uniform(0.03, 0.3)
    geometry = pd.DataFrame({SX: -offset, SZ: 0.0, RX: drift * base * (depths / base) ** 3, RZ: depths})
    truth = {"v_vertical": _speeds(rng, beds.size + 1, 1800, 3600).tolist(), "ratio": rng.uniform(1, 1.1)}
    table = _picked(rng, geometry, 0.7, interfaces=beds.tolist(), truth=truth)
    return Job(f"offset VSP in a {'deviated' if drift else 'vertical'} well, unknown layers", {"picks.csv": table}, {})


def _soil(rng: Generator, geometry: pd.DataFrame, base: float) -> tuple[pd.DataFrame, int]:
    interfaces = _interfaces(rng, 0, base, 4)
    truth = {"v_vertical": _speeds(rng, interfaces.size + 1, 120, 700).tolist(), "ratio": 1}
    return _picked(rng, geometry.assign(mode="S"), 0.15, interfaces=interfaces.tolist(), truth=truth), interfaces.size


def downhole(rng: Generator) -> Job:
    depths = np.arange(1.0, rng.integers(20, 60))
    table, count = _soil(rng, pairs([rng.uniform(1, 4)], 0, 0.0, depths), depths[-1])
    return Job(f"downhole test, {count + 1} unknown layers", {"picks.csv": table}, {})


def crosshole(rng: Generator) -> Job:
    depths = rng.choice([1.0, 1.5]) * np.arange(1, rng.integers(15, 50))
    table, count = _soil(rng, pd.DataFrame({SX: 0.0, SZ: depths, RX: rng.uniform(3, 6), RZ: depths}), depths[-1])
    return Job(f"cross-hole test, {count + 1} unknown layers", {"picks.csv": table}, {})


def surface_to_well(rng: Generator) -> Job:
    base = rng.uniform(30, 300)
    geometry = pairs(
        base * np.linspace(0.1, 1, rng.integers(4, 10)), 0, 0.0, base * np.linspace(0.1, 1, rng.integers(8, 20))
    )
    interfaces = _interfaces(rng, 0, base, 4)
    truth = {"v_vertical": _speeds(rng, interfaces.size + 1, 900, 3000).tolist(), "ratio": rng.uniform(1, 1.1)}
    table = _picked(rng, geometry, base / 600, interfaces=interfaces.tolist(), truth=truth)
    return Job(f"from the surface into a borehole, {interfaces.size + 1} unknown layers", {"picks.csv": table}, {})


def circle(rng: Generator) -> Job:
    azimuths, radius = np.linspace(0, 2 * np.pi, rng.integers(18, 72), endpoint=False), rng.uniform(10, 60)
    speeds = rng.uniform(1500, 4500) * (1 + rng.uniform(0, 0.1) * np.cos(2 * (azimuths - rng.uniform(0, np.pi))))
    times = 1000 * radius / speeds * (1 + rng.normal(0, 0.015, azimuths.size))
    places = {SX: 0.0, "source_y (m)": 0.0, RX: radius * np.cos(azimuths), "receiver_y (m)": radius * np.sin(azimuths)}
    return Job("refraction circle", {"picks.csv": pd.DataFrame(places | {"time (ms)": times})}, {})


KINDS: list[Callable[[Generator], Job]] = [crosswell, walkaway, checkshot, downhole, crosshole, surface_to_well]
KINDS += [circle, joint, crosswell, walkaway, offset_vsp]
