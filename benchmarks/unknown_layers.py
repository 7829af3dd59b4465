"""Unknown layers beside BayesBay's trans-dimensional sampler: `python benchmarks/unknown_layers.py [SURVEYS]`.

BayesBay gets our kernel and the true noise model, white errors of unknown size. We are told nothing of the errors.
"""

import json
import random
import sys
from pathlib import Path
from typing import Any

import bayesbay as bb
import numpy as np
import pandas as pd
from measuring import SHARED, timed

import bayesaniso as ba
from bayesaniso.inference.diagnostics import diagnose
from bayesaniso.io.tables import read_table
from bayesaniso.rays import flat

CHAINS, STEPS = 2, 80_000


def ours(folder: Path, depths: list[float]) -> np.ndarray:
    """Vh / Vv at some depths, as (chain, draw, depth)."""
    tree = ba.load(folder / "model.toml").fit(seed=1, quiet=True).tree
    return tree["posterior"]["ratio"].values[..., np.searchsorted(tree["layers"]["top"].values, depths, "right") - 1]


def theirs(folder: Path, depths: list[float]) -> np.ndarray:
    picks = read_table(folder / "data.csv").frame
    offset, source, receiver = abs(picks["receiver_x"] - picks["source_x"]), picks["source_z"], picks["receiver_z"]
    survey = (*(np.array(v, float) for v in (offset, source, receiver)), np.zeros(len(picks), np.int64), np.array(True))
    typical = np.median(np.hypot(offset, receiver - source) / picks["time"])

    def times(state: Any) -> np.ndarray:
        cells = state["cells"]
        across, sites = np.array(cells["vh"]), cells["discretization"]
        return flat.trace(across / cells["ratio"], across, (sites[1:] + sites[:-1]) / 2, *survey)[0]

    random.seed(1)
    parameters = [
        bb.prior.UniformPrior("vh", 0.6 * typical, 1.5 * typical, 0.004 * typical),
        bb.prior.UniformPrior("ratio", 0.75, 1.35, 0.008),
    ]
    ends, counts = (source.min(), source.max()), {"n_dimensions_min": 2, "n_dimensions_max": 20}
    cells = bb.discretization.Voronoi1D("cells", *ends, 0.002 * np.ptp(ends), parameters=parameters, **counts)
    target = bb.likelihood.Target("time", picks["time"].to_numpy(), std_min=1e-5, std_max=5e-3, std_perturb_std=2e-5)
    likelihood = bb.likelihood.LogLikelihood(targets=target, fwd_functions=times)
    inversion = bb.BayesianInversion(bb.parameterization.Parameterization(cells), likelihood, n_chains=CHAINS)
    inversion.run(None, STEPS, STEPS // 2, 100, verbose=False, parallel_config={"n_jobs": 1})
    found = inversion.get_results()
    earths = zip(found["cells.discretization"], found["cells.ratio"], strict=True)
    ratios = [ratio[abs(sites[:, None] - depths).argmin(0)] for sites, ratio in earths]
    return np.reshape(ratios, (CHAINS, -1, len(depths)))


def scored(method: Any, folder: Path) -> dict[str, float]:
    truth = json.loads((folder / "truth.json").read_text())
    seconds, draws = timed(lambda: method(folder, truth["depth"]))
    low, high = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    miss = np.maximum(low - truth["ratio"], 0) + np.maximum(truth["ratio"] - high, 0)
    found = {"covered": np.mean(miss == 0), "width": np.mean(high - low), "score": np.mean(high - low + 20 * miss)}
    return found | {"worst R-hat": diagnose(draws, "r_hat").max(), "CPU s": seconds}


if __name__ == "__main__":
    folders = sorted((SHARED / "trials/crosswell-unknown-layers").iterdir())[: int(sys.argv[1]) if sys.argv[1:] else 12]
    for name, method in {"bayesaniso": ours, "BayesBay": theirs}.items():
        print(name, pd.DataFrame([scored(method, folder) for folder in folders]).mean().round(3).to_dict(), flush=True)
