"""Coverage of each kind of layered earth and of a grid: `python benchmarks/calibration.py [RUNS] [NAME ...]`.

Each truth is drawn from the priors, so a right posterior covers exactly. The errors are independent.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import bayesaniso as ba
from bayesaniso.io.bundled import model_file

COMMON: dict[str, Any] = {"units": {"length": "m", "time": "ms", "velocity": "m/s"}, "noise": {"errors": "independent"}}


def about(centre: Any, sigma: float) -> dict[str, Any]:
    return {"distribution": "Normal", "mu": centre, "sigma": sigma}


def between_wells(count: int) -> pd.DataFrame:
    source, receiver = (z.ravel() for z in np.meshgrid(*[np.linspace(5, 115, count)] * 2))
    ends = {"source_x": 0, "source_z": source, "receiver_x": 60, "receiver_z": receiver}
    return pd.DataFrame(ends | {"sigma_time": 0.1, "time": np.hypot(60, source - receiver) / 2.5})


def bundled(name: str) -> pd.DataFrame:
    return pd.read_csv(model_file(name).with_name("picks.csv"))


def problems() -> dict[str, ba.Problem]:
    wells: dict[str, Any] = {"data": between_wells(10), "interfaces": [40, 80], **COMMON}
    thomsen = {"vp0": about(2600, 200), "epsilon": about(0.15, 0.05), "delta": about(0.05, 0.04)}
    planes = {"epsilon1": about(0.1, 0.02), "epsilon2": about(0.22, 0.02)}
    planes |= {"delta1": thomsen["delta"], "delta2": thomsen["delta"]}
    cells = {"velocity": {"distribution": "Correlated", "median": 2500, "sigma": 0.05}, "velocity_spread": 0.1}
    cells |= {"velocity_length_x": 30, "velocity_length_z": 30}
    return {
        "head waves": ba.Layered(**wells, priors={"v_vertical": about([2200, 2900, 2400], 150)}),
        "gradients": ba.Layered(
            **wells,
            gradient=True,
            priors={
                "v_vertical": about([2200, 2900, 2400], 150),
                "ratio": about(1.1, 0.05),
                "velocity_gradient": about(1, 2),
            },
        ),
        "vti": ba.Layered(**wells, medium="vti", arrival="direct", priors=thomsen),
        "converted": ba.Layered(
            bundled("vsp-converted"),
            medium="vti",
            interfaces=[450, 1000],
            arrival="direct",
            priors=thomsen | {"vs0": about(1300, 80)},
            **COMMON,
        ),
        "orthorhombic": ba.Layered(
            bundled("walkaround"),
            medium="orthorhombic",
            interfaces=[],
            priors={"vp0": thomsen["vp0"], **planes},
            **COMMON,
        ),
        "grid": ba.Grid(between_wells(10), medium="isotropic", cell=15, priors=cells, **COMMON),
    }


if __name__ == "__main__":
    runs, names = int(sys.argv[1]) if sys.argv[1:] else 30, sys.argv[2:]
    for name, problem in problems().items():
        if name in names or not names:
            study = ba.calibrate(problem, runs, from_priors=True, quiet=True)
            table = study.table.reset_index().query("method == 'posterior'")
            half, most = table.groupby("level")["coverage"].mean()
            counts = f"{len(study.unconverged)} unconverged, {len(study.failures)} failed"
            print(f"{name:<14} 50 %: {half:.3f}  90 %: {most:.3f}  {counts}  passed: {study.passed}", flush=True)
