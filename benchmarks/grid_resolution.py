"""How unequally cross-well rays resolve Vh and Vv: `python benchmarks/grid_resolution.py [FOLDER]`.

Both velocities get the same prior, independent of each other, so any difference comes from the rays. The surveys are
the bundled grid model and the Arrenaes radar picks of Looms et al. (2010), if ../shared is there. Runs go into FOLDER.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import bayesaniso as ba
from bayesaniso.io.bundled import model_file

ARRENAES = Path(__file__).resolve().parents[2] / "shared/field/arrenaes/AM13_data.eas"
RADAR = {
    "columns": ["source_x", "source_z", "receiver_x", "receiver_z", "time", "sigma_time"],
    "units": {"length": "m", "time": "ns", "velocity": "m/ns"},
}


def widths(name: str, table: Path, median: float, cell: float, **keywords: object) -> None:
    priors = {}
    for field in ("v_vertical", "v_horizontal"):
        priors[field] = {"distribution": "Correlated", "median": median, "sigma": 0.3}
        priors |= {f"{field}_spread": 0.08, f"{field}_length_z": 4 * cell, f"{field}_length_x": 10 * cell}
    result = ba.Grid(
        table, noise={"errors": "independent"}, cell=cell, arrival="straight", priors=priors, **keywords
    ).fit(quiet=True)
    vv, vh = (
        100 * np.log(result.tree["posterior"][field]).std(("chain", "draw")).median() for field in list(priors)[::4]
    )
    print(f"{name:<10} median sd of a cell: Vv {vv:.1f} %, Vh {vh:.1f} %; converged: {result.converged}", flush=True)
    for folder in sys.argv[1:]:
        result.save(Path(folder) / name, force=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    widths("bundled", model_file("grid").with_name("picks.csv"), 3000, 3, units={"length": "m", "velocity": "m/s"})
    if ARRENAES.exists():
        widths("arrenaes", ARRENAES, 0.14, 0.5, **RADAR)
