"""Whole fits beside NumPyro, `pm.sample`, nutpie and emcee; large and hard ones; and how soon a command answers."""

import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import CASES, SHARED, fit_command, measure, show, timed

import bayesaniso as ba
from bayesaniso.inference.diagnostics import diagnose
from bayesaniso.io.bundled import model_file
from bayesaniso.report.reading import reported_in


def start_up() -> None:
    for arguments in (["--help"], ["check", str(model_file("crosswell"))]):
        uses = [measure([sys.executable, "-m", "bayesaniso", *arguments]) for _ in range(5)]
        print(f"bayesaniso {arguments[0]} (exit {uses[0].status}): {np.median([use.wall for use in uses]):.2f} s")


def whole_process() -> None:
    model = CASES / "vsp-reflections-elliptical/model.toml"
    with tempfile.TemporaryDirectory() as run:
        _, ours = (measure(fit_command(model, run)) for _ in range(2))
    peer = measure([sys.executable, str(Path(__file__).with_name("array_physics.py")), str(model)])
    show(f"fit, whole process (exit {ours.status})", ours.wall, peer.wall, "wall s", "NumPyro")
    show("the same", ours.cpu, peer.cpu, "CPU s", peer.messages.splitlines()[-1])


def effective_draws() -> None:
    """CPU seconds for 1,000 effective draws of the slowest reported value, with all compiled code already on disk.

    CASES in the environment names other cases.
    """
    for case in os.environ.get("CASES", "vsp-reflections-elliptical tti-slowness stiffness-scenario-1").split():
        problem = ba.load(CASES / case / "model.toml", errors="independent")
        problem.fit(quiet=True)
        ours = np.mean([_cost(problem, *_ours(case, seed))[0] for seed in range(5)])
        for name, peer in (("pm.sample", _plain_pymc), ("nutpie", _nutpie), ("emcee", _emcee)):
            theirs, r_hat = _cost(problem, *peer(problem))
            show(f"1,000 effective draws, {case}", ours, theirs, "CPU s", f"{name}, R-hat {r_hat:.2f}")


def scaling() -> None:
    """The bundled cross-well earth under a dense fan of picks."""
    uses = []
    for count in (13_000, 130_000):
        source, receiver = np.meshgrid(*[np.linspace(400, 590, round(count**0.5))] * 2, indexing="ij")
        geometry = {"source_x (m)": 0, "source_z (m)": source.ravel()}
        geometry |= {"receiver_x (m)": 120, "receiver_z (m)": receiver.ravel(), "sigma_time (ms)": 0.25}
        with tempfile.TemporaryDirectory() as folder:
            model, table = Path(folder) / "model.toml", Path(folder) / "picks.csv"
            model.write_text(model_file("crosswell").read_text())
            pd.DataFrame(geometry).to_csv(table, index=False)
            ba.load(model).simulate().to_csv(table, index=False)
            uses.append(measure(fit_command(model, Path(folder) / "run")))
    few, many = uses
    show(f"fit of 13,000 picks (exit {few.status})", few.wall, many.wall, "wall s", f"130,000 (exit {many.status})")
    show("the same", few.cpu, many.cpu, "CPU s", "")
    show("the same", few.megabytes, many.megabytes, "MB", "")


def write_ridge(folder: str) -> Path:
    """The picks of `surface-reflections` over flat layers, where vp0 trades with depth along a long curved ridge."""
    model = """problem = "layered"
    data.file = "picks.csv"
    units = { length = "m", velocity = "m/s" }
    earth.medium = ["vti", "isotropic", "isotropic"]
    earth.interfaces = [{ depth = 1700, depth_sigma = 500 }, { depth = 3200, depth_sigma = 500 }]
    truth = { vp0 = [2500, 3500, 4000], epsilon = [0.2, 0, 0], delta = [0.05, 0, 0], depth = [2000, 3000] }"""
    path, table = Path(folder, "model.toml"), Path(folder, "picks.csv")
    path.write_text(model)
    pd.read_csv(CASES / "surface-reflections/data.csv").drop(columns="time (ms)").to_csv(table, index=False)
    ba.load(path).simulate().to_csv(table, index=False)
    return path


def ridge() -> None:
    with tempfile.TemporaryDirectory() as folder:
        use = measure(fit_command(write_ridge(folder), Path(folder, "run")))
    print(f"a flat VTI earth under 27,962 picks (exit {use.status}): {use.wall:.0f} wall s, {use.megabytes:.0f} MB")


def p_alone() -> None:
    """The P velocities of `clinopyroxene` as triclinic, which leave the shear stiffnesses to the prior."""
    case = SHARED / "field/clinopyroxene"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.toml")
        path.write_text((case / "model.toml").read_text().replace("monoclinic", "triclinic"))
        table = pd.read_csv(case / "data.csv").query("mode == 'P'")
        table.to_csv(Path(folder, "data.csv"), index=False)
        use = measure(fit_command(path, Path(folder, "run")))
    print(f"a triclinic rock from {len(table)} P velocities (exit {use.status}): {use.wall:.0f} wall s")


def _cost(problem: ba.Problem, seconds: float, values: Mapping[str, Any]) -> tuple[float, float]:
    """Seconds for 1,000 effective draws of the slowest value, and the worst R-hat."""
    periods = problem._periods(values)
    ess, r_hat = (
        np.concatenate([diagnose(draws, statistic, periods.get(name)).ravel() for name, draws in values.items()])
        for statistic in ("ess_bulk", "r_hat")
    )
    return 1000 * seconds / np.nanmin(ess), np.nanmax(r_hat)


def _ours(case: str, seed: int) -> tuple[float, dict]:
    problem = ba.load(CASES / case / "model.toml", errors="independent")
    seconds, result = timed(lambda: problem.fit(seed=seed, quiet=True))
    return seconds, {name: draws.values for name, draws in reported_in(result.tree).items()}


def _plain_pymc(problem: ba.Problem) -> tuple[float, dict]:
    import pymc as pm

    options = {"chains": 2, "cores": 2, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
    with problem.model:
        pm.sample(2, tune=2, **options)  # fills PyTensor's disk cache
        seconds, trace = timed(lambda: pm.sample(**options))
    return seconds, {name: trace["posterior"][name].values for name in problem._target.reported}


def _nutpie(problem: ba.Problem) -> tuple[float, dict]:
    """With its defaults. The time that it takes to compile the model is not counted."""
    import nutpie

    compiled = nutpie.compile_pymc_model(problem.model)
    seconds, trace = timed(lambda: nutpie.sample(compiled, chains=2, cores=1, seed=1, progress_bar=False))
    return seconds, {name: trace["posterior"][name].values for name in problem._target.reported}


def _emcee(problem: ba.Problem) -> tuple[float, dict]:
    """With differential-evolution moves, from our mode. Its time includes that search."""
    import emcee

    from bayesaniso.inference.density import Density
    from bayesaniso.inference.modes import find_modes
    from bayesaniso.inference.progress import Progress

    def run() -> tuple[Density, np.ndarray]:
        density, rng = Density(problem._target), np.random.default_rng(0)
        mode, walkers = find_modes(density, rng, Progress(quiet=True))[0].x, max(32, 3 * density.size)
        moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DESnookerMove(), 0.2)]
        sampler = emcee.EnsembleSampler(walkers, density.size, density.logps, moves=moves, vectorize=True)
        start = mode + 1e-4 * density.spread * rng.standard_normal((walkers, density.size))
        sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 4000)
        return density, sampler.get_chain(discard=1000, thin=5).swapaxes(0, 1)

    seconds, (density, x) = timed(run)
    return seconds, density.values(x)
