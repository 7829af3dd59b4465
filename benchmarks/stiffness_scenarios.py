"""Dewangan and Grechka's three scenarios on one survey: `python benchmarks/stiffness_scenarios.py [SURVEYS]`.

The rock and the geometry are those of the bundled model stiffness-vsp. Each simulated survey is fitted three times:
with every slowness component, without the shear waves' horizontal ones, and with vertical ones alone.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import bayesaniso as ba
from bayesaniso.elasticity import CIJ_NAMES

MODEL = Path(__file__).parents[1] / "models" / "stiffness-vsp"
SHOWN = ["c11", "c12", "c22", "c33", "c44", "c66"]


def as_in_scenario(table: pd.DataFrame, scenario: int) -> pd.DataFrame:
    table = table.copy()
    table.loc[(scenario == 3) | ((scenario == 2) & (table["mode"] != "P")), ["p1 (s/km)", "p2 (s/km)"]] = np.nan
    return table


def both_answers(table: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The estimate and the standard error of the 21 stiffnesses, by each method."""
    tree = (
        ba.Stiffness(table, noise={"errors": "independent"}).fit(chains=2, draws=250, quiet=True).tree
    )  # enough for widths to 5 %
    draws, classical = tree["posterior"]["cij"].values.reshape(-1, 21), tree["least_squares"]
    return {
        "posterior": (draws.mean(0), draws.std(0)),
        "least squares": (classical["cij"].values, classical["sd"].values),
    }


def main(surveys: int = 1) -> None:
    truth = np.array(tomllib.loads((MODEL / "model.toml").read_text())["truth"]["cij"])
    rows = []
    for seed in range(surveys):
        table = ba.load(MODEL / "model.toml").simulate(seed=seed)
        for scenario in (1, 2, 3):
            for method, (estimate, sd) in both_answers(as_in_scenario(table, scenario)).items():
                row = {"method": method, "scenario": scenario} | {name: sd[CIJ_NAMES.index(name)] for name in SHOWN}
                row |= {"rms sd": np.sqrt(np.mean(sd**2)), "rms error": np.sqrt(np.mean((estimate - truth) ** 2))}
                rows.append(row | {"90 % bars cover": np.mean(abs(estimate - truth) < 1.645 * sd)})
    print(f"Standard errors in km²/s², averaged over {surveys} simulated survey{'s' * (surveys > 1)}")
    print(pd.DataFrame(rows).groupby(["method", "scenario"]).mean().round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
