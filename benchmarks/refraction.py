"""A surface line beside pyGIMLi: `python benchmarks/refraction.py [PYTHON]`, on koenigsee.sgt in ../shared.

PYTHON is an interpreter that has pyGIMLi, if this one does not. The settings of its inversion are in `PEER`,
with errors of 0.5 ms. The velocities are compared where the rays of both reach.
"""

import json
import subprocess
import sys
import time
import warnings

import numpy as np
from measuring import SHARED
from scipy.interpolate import NearestNDInterpolator

import bayesaniso as ba

PICKS = SHARED / "field/tables/koenigsee.sgt"
PEER = """
import json, sys, time
import numpy as np
from pygimli.physics import traveltime
data = traveltime.load(sys.argv[1])
data["err"] = np.full(data.size(), 5e-4)
manager, start = traveltime.TravelTimeManager(data), time.process_time()
velocity = manager.invert(secNodes=3, paraMaxCellSize=5.0, zWeight=0.2, vTop=500, vBottom=5000, verbose=False)
found = {"cpu": time.process_time() - start, "rms": np.sqrt(np.mean((manager.inv.response - data["t"]) ** 2))}
columns = np.array(manager.paraDomain.cellCenters())[:, :2], velocity, manager.standardizedCoverage()
print(json.dumps(found | {"cells": np.column_stack(columns).tolist()}))
"""


def beside(peer: dict, errors: str) -> None:
    start = time.process_time()
    result = ba.load(PICKS, errors=errors).fit(seed=1, quiet=True)
    cpu, cells, tree = time.process_time() - start, np.array(peer["cells"]), result.tree
    z, x = np.meshgrid(tree["cells"]["z"], tree["cells"]["x"], indexing="ij")
    theirs, covered = np.moveaxis(NearestNDInterpolator(cells[:, :2], cells[:, 2:])(1e3 * x, -1e3 * z), -1, 0)
    both = (covered > 0) & (tree["cells"]["ray_length"].values > 0) & (z > tree["cells"]["ground"].values)
    low, median, high = 1e3 * np.quantile(tree["posterior"]["velocity"], [0.05, 0.5, 0.95], axis=(0, 1))[:, both]
    print(
        f"{errors} errors: {cpu:.0f} CPU s, converged {result.converged}, "
        f"residuals {1e3 * np.sqrt(np.mean(tree['residuals']['residual'].values ** 2)):.2f} ms rms; in {both.sum()} "
        f"cells, median difference {np.median(abs(theirs[both] / median - 1)):.0%}, correlation of the logarithms "
        f"{np.corrcoef(np.log([theirs[both], median]))[0, 1]:.2f}, "
        f"and pyGIMLi inside the 90 % interval in {np.mean((low < theirs[both]) & (theirs[both] < high)):.0%}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    command = [*(sys.argv[1:] or [sys.executable]), "-c", PEER, str(PICKS)]
    found = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
    print(f"pyGIMLi: {found['cpu']:.0f} CPU s, residuals {1e3 * found['rms']:.2f} ms rms", flush=True)
    for kind in ("independent", "field"):
        beside(found, kind)
