"""How often the verdict finds a pattern in white residuals, and in wandering ones, on several kinds of survey.

Usage: python benchmarks/false_alarms.py [TRIALS]
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr

from bayesaniso.report.patterns import find_patterns
from bayesaniso.report.picks import pick_arrangement


def survey(sources: np.ndarray, receivers: np.ndarray) -> xr.DataTree:
    """As much of a result as the tests read, for every pair of positions (count, 3) in km."""
    pairs = np.hstack([np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1))])
    table = pd.DataFrame(pairs, columns=[f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"])
    table = table.assign(mode="P", reflector=0).reset_index(names="line")
    data = {name: ("row", table[name], {"column": name, "position": i}) for i, name in enumerate(table)}
    north, east, down = (pairs[:, 3:] - pairs[:, :3]).T
    rays = {"angle": np.degrees(np.arctan2(np.hypot(north, east), abs(down)))} | dict(table.filter(like="_x").items())
    groups = {"constant_data": data, "rays": {name: ("row", np.asarray(values)) for name, values in rays.items()}}
    tree = xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items()})
    tree.attrs["model"] = "[units]"
    return tree


def points(x: object, y: object, z: object) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(np.atleast_1d(x), y, z)).astype(float)


def main(trials: int) -> None:
    turn = np.arange(60) * 2.4
    surveys = {
        "checkshot, 20 levels": survey(points(0, 0, 0), points(0, 0, np.linspace(0.5, 3, 20))),
        "checkshot, 200 levels": survey(points(0, 0, 0), points(0, 0, np.linspace(0.5, 3, 200))),
        "cross-well, 20 x 20": survey(*(points(x, 0, np.linspace(0.4, 0.6, 20)) for x in (0, 0.1))),
        "refraction, 5 x 24": survey(points(np.linspace(-2, 94, 5) / 1e3, 0, 0), points(np.arange(24) * 0.004, 0, 0)),
        "3-D VSP, 60 x 8": survey(
            points(np.sqrt(turn / 50) * np.cos(turn), np.sqrt(turn / 50) * np.sin(turn), 0),
            points(0, 0, np.linspace(1, 1.2, 8)),
        ),
    }
    rng = np.random.default_rng(0)
    print("survey | Normal | Student-t, 2 degrees | lag-1 correlation 0.5 | 0.8")
    for name, tree in surveys.items():
        arrangement, rows = pick_arrangement(tree), tree["rays"].sizes["row"]
        kinds = [rng.standard_normal((trials, rows)), rng.standard_t(2, (trials, rows))]
        for memory in (0.5, 0.8):
            kinds.append(wandering := rng.standard_normal((trials // 20, rows)))
            for row in range(1, rows):
                wandering[:, row] = memory * wandering[:, row - 1] + np.sqrt(1 - memory**2) * wandering[:, row]
        shares = [np.mean([bool(find_patterns(one, arrangement)[0]) for one in kind]) for kind in kinds]
        print(name, *(f"{share:.2%}" for share in shares), sep=" | ")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 4000)
