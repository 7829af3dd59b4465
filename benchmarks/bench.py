"""Speed against the peers: `make bench`, or `make bench ARGS="kernel segment"` for some parts.

Each ratio is measured within one run, in CPU seconds, so that other work on the machine bears on it little.
"""

import json
import logging
import os
import platform
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import SHARED, fit_command, measure
from numba import njit
from peers import array_times, depths_covered

import bayesaniso as ba
from bayesaniso.inference.diagnostics import diagnose, unwrapped
from bayesaniso.io.bundled import model_file
from bayesaniso.rays import flat
from bayesaniso.spec.loading import load_spec

CASES = SHARED / "cases"
PACKAGES = {"pymc", "pytensor", "nutpie", "numba", "numpy", "jax", "numpyro", "emcee", "laytracer", "ttcrpy"}


def show(work: str, ours: float, theirs: float, unit: str, peer: str) -> None:
    print(f"{work:<44} {ours:>9.4g} against {theirs:>9.4g} {unit:<7} ratio {theirs / ours:>9.4g}  {peer}", flush=True)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of some repeats, and the result."""
    costs = []
    for _ in range(repeats):
        begun, result = time.process_time(), work()
        costs.append(time.process_time() - begun)
    return min(costs), result


def whole_process() -> None:
    model = CASES / "vsp-reflections-elliptical/model.toml"
    with tempfile.TemporaryDirectory() as run:
        _, (status, _, wall, cpu, _) = (measure(fit_command(model, run)) for _ in range(2))
    _, said, peer_wall, peer_cpu, _ = measure([sys.executable, str(Path(__file__).with_name("peers.py")), str(model)])
    show(f"fit, whole process (exit {status})", cpu, peer_cpu, "CPU s", f"NumPyro: {said.splitlines()[-1]}")
    show("the same", wall, peer_wall, "wall s", "NumPyro")


def start_up() -> None:
    for arguments in (["--help"], ["check", str(model_file("crosswell"))]):
        cpu = min(measure([sys.executable, "-m", "bayesaniso", *arguments])[3] for _ in range(5))
        print(f"bayesaniso {arguments[0]}: {cpu:.2f} CPU s")


def effective_draws() -> None:
    """CPU seconds for 100 effective draws of the slowest reported value, with every kernel already on disk."""
    for case in ("vsp-reflections-elliptical", "tti-slowness", "stiffness-scenario-1"):
        problem = ba.load(CASES / case / "model.toml")
        periods = problem._target.periods

        def cost(seconds: float, values: Any, periods: Any = periods) -> float:
            sizes = [diagnose(unwrapped(np.asarray(values[name]), periods.get(name)), "ess_bulk") for name in values]
            return 100 * seconds / np.nanmin(np.concatenate([np.ravel(size) for size in sizes]))

        seconds, result = timed(lambda problem=problem: problem.fit(quiet=True))
        ours = cost(seconds, result.tree["posterior"].data_vars)
        show(f"100 effective draws, {case}", ours, cost(*_plain_pymc(problem)), "CPU s", "pm.sample")
        show("the same", ours, cost(*_emcee(problem)), "CPU s", "emcee, started at the mode for free")


def _plain_pymc(problem: ba.Problem) -> tuple[float, dict]:
    import pymc as pm

    options = {"chains": 1, "cores": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
    with problem.model:
        pm.sample(2, tune=2, **options)  # fills PyTensor's disk cache
        seconds, trace = timed(lambda: pm.sample(**options))
    return seconds, {name: trace["posterior"][name].values for name in problem._target.reported}


def _emcee(problem: ba.Problem) -> tuple[float, dict]:
    import emcee

    from bayesaniso.inference.density import Density
    from bayesaniso.inference.modes import find_modes
    from bayesaniso.inference.progress import Progress

    density, rng = Density(problem._target), np.random.default_rng(0)
    mode, walkers = find_modes(density, rng, Progress(quiet=True))[0].x, 2 * density.size + 8
    sampler = emcee.EnsembleSampler(walkers, density.size, density.heights, vectorize=True)
    start = mode + 1e-4 * density.spread * rng.standard_normal((walkers, density.size))
    seconds, _ = timed(lambda: sampler.run_mcmc(start, 2500))
    return seconds, density.values(sampler.get_chain(discard=800, thin=10).swapaxes(0, 1))


def _large() -> tuple[Any, list]:
    spec, truth = (
        load_spec(CASES / "crosswell-large/model.toml"),
        json.loads((CASES / "crosswell-large/truth.json").read_text()),
    )
    earth = [np.array(truth[name]["value"]) for name in ("v_vertical", "v_horizontal")]
    geometry = [
        spec.picks.offset,
        spec.picks["source_z"],
        spec.picks["receiver_z"],
        spec.picks["reflector"].astype(int),
    ]
    return spec, [*earth, spec.interfaces, *geometry, np.array(False)]


def _times_and_gradient(inputs: list) -> tuple:
    times, rays = flat.trace(*inputs)
    return times, flat.pullback(*inputs, rays, np.ones(times.size))


def kernel() -> None:
    import pytensor
    import pytensor.tensor as pt

    (spec, inputs), vv, vh = _large(), pt.vector(), pt.vector()
    times = array_times(pt, pytensor.gradient.disconnected_grad, vv, vh, depths_covered(spec), spec.picks.offset)
    graph = pytensor.function([vv, vh], [times, *pytensor.grad(times.sum(), [vv, vh])])
    ours, (found, _) = timed(lambda: _times_and_gradient(inputs), 30)
    theirs, (expected, *_) = timed(lambda: graph(*inputs[:2]), 3)
    peer = f"a PyTensor graph; times differ by {1e3 * np.nanmax(abs(found - expected)):.1g} ms"
    show("times and gradient, crosswell-large", 1e3 * ours, 1e3 * theirs, "ms", peer)


@njit(fastmath=True, error_model="numpy")
def _bare_loop(values: np.ndarray, passes: int) -> float:
    total = 0.0
    for k in range(passes):
        for value in values:
            total += 1 / np.sqrt(value + k)
    return total


def segment() -> None:
    """A segment is one ray in one layer. Its square roots and divisions serve Newton, the time and the gradient."""
    spec, inputs = _large()
    h, (vv, vh) = depths_covered(spec), inputs[:2]
    share = vh * (h > 0) / (vh * (h > 0)).max(1, keepdims=True)
    reach, bend, steps = h * share * vh / vv, 1 - share**2, np.zeros(len(h))
    u = spec.picks.offset / reach.sum(1)
    moving = np.ones(len(h), bool)
    while moving.any():
        w, steps = 1 / np.sqrt(1 + u[:, None] ** 2 * bend), steps + moving
        u += (step := (spec.picks.offset - u * (reach * w).sum(1)) / (reach * w**3).sum(1))
        moving &= step > 1e-5 * u
    segments, roots = np.count_nonzero(h), int((steps + 2) @ (h > 0).sum(1))
    bare = timed(lambda: _bare_loop(np.linspace(1, 2, 1024), roots // 1024), 30)[0]
    ours = timed(lambda: _times_and_gradient(inputs), 30)[0]
    show(
        "time and gradient per ray segment",
        1e9 * ours / segments,
        1e9 * bare / segments,
        "ns",
        f"a bare loop of {roots / segments:.1f} roots and divisions",
    )
    solver = njit(error_model="numpy")(flat._solve_tangent.py_func)  # cached code cannot be inspected
    solver(np.ones((2, 8)), np.zeros((2, 8)), *np.ones((4, 8)))
    print(
        "vector square roots in Newton's loop:",
        set(re.findall(r"v?sqrtpd.*?%([xyz]mm)|fsqrt\s+v", solver.inspect_asm(solver.signatures[0]))),
    )


def tracers() -> None:
    """Direct rays from the surface to a well, through ten isotropic layers."""
    import laytracer

    v, tops = np.array([2.3, 2.5, 2.0, 2.7, 2.4, 2.6, 2.9, 3.3, 3.5, 3.0]), 0.2 * np.arange(10)
    x, z = np.linspace(0.1, 1, 10), np.linspace(1.01, 1.99, 99)
    offset, depth = (axis.ravel() for axis in np.meshgrid(x, z, indexing="ij"))
    inputs = [v, v, tops[1:], offset, 0 * offset, depth, np.zeros(offset.size, int), np.array(False)]
    ours, (exact, _) = timed(lambda: flat.trace(*inputs), 200)
    earth = pd.DataFrame({"Depth": 1e3 * tops, "Vp": 1e3 * v, "Vs": 500 * v})
    sensors = 1e3 * np.c_[x, 0 * x, 0 * x], 1e3 * np.c_[0 * z, 0 * z, z]
    peers = {
        "LayTracer": lambda: (
            laytracer.trace_rays(*sensors, earth, requested=["travel_times"], n_jobs=1, verbose=False).travel_times
        )
    }
    try:
        from ttcrpy.rgrid import Grid2d

        grid = Grid2d(np.arange(0, 1.01, 0.02), np.arange(0, 2.01, 0.02), method="SPM", nsnx=10, nsnz=10)
        slowness = np.tile(np.repeat(1 / v, 10), (50, 1))
        peers["ttcrpy"] = lambda: grid.raytrace(np.c_[offset, 0 * offset], np.c_[0 * depth, depth], slowness)
    except ImportError as error:
        print(f"ttcrpy does not install here: {error}")
    for name, trace in peers.items():
        theirs, times = timed(trace, 2)
        peer = f"{name}; times differ by {1e3 * abs(np.ravel(times) - exact).max():.1g} ms"
        show("time per ray", 1e6 * ours / exact.size, 1e6 * theirs / exact.size, "us", peer)


def scaling() -> None:
    costs = []
    for count in (13_000, 130_000):
        source, receiver = (
            z.ravel() for z in np.meshgrid(*[np.linspace(400, 590, round(count**0.5))] * 2, indexing="ij")
        )
        geometry = {"source_x (m)": 0, "source_z (m)": source, "receiver_x (m)": 120, "receiver_z (m)": receiver}
        with tempfile.TemporaryDirectory() as folder:
            model, table = Path(folder) / "model.toml", Path(folder) / "picks.csv"
            model.write_text(model_file("crosswell").read_text().replace('"first"', '"direct"'))
            pd.DataFrame(geometry | {"sigma_time (ms)": 0.25}).to_csv(table, index=False)
            ba.load(model).simulate().to_csv(table, index=False)
            status, _, _, cpu, megabytes = measure(fit_command(model, Path(folder) / "run"))
        costs.append((cpu, megabytes, status))
    show("13,000 picks", costs[0][0], costs[1][0], "CPU s", f"130,000 picks (exits {costs[0][2]} and {costs[1][2]})")
    show("the same", costs[0][1], costs[1][1], "MB", "130,000 picks")


PARTS = {part.__name__: part for part in (start_up, kernel, segment, tracers, effective_draws, scaling, whole_process)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    from llvmlite.binding import get_host_cpu_name

    versions = {found.name.lower(): found.version for found in distributions() if found.name.lower() in PACKAGES}
    print(f"{platform.system()} on {os.cpu_count()} cores of {get_host_cpu_name()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version}" for name, version in sorted(versions.items())))
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
