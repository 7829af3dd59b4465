"""One run of a calibration: a known earth, its synthetic data, a fit, and where the truth lies in that fit."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesaniso.elasticity.circular import short_way
from bayesaniso.inference.density import Array, Density
from bayesaniso.problems.base import Problem
from bayesaniso.report.reading import draws_of, element_names, listed_in, reported_in, shown
from bayesaniso.report.summary import summary
from bayesaniso.spec.base import Spec
from bayesaniso.studies.batch import whole_fit
from bayesaniso.studies.synthetic import drawn_from_priors, stated_truth


@dataclass
class Trials:
    """Called with a run's number, it gives that run's record as JSON. Nothing else decides the run's random numbers."""

    kind: type[Problem]
    spec: Spec
    from_priors: bool
    seed: int
    options: Mapping[str, int | None]
    fit_errors: str | None = None

    @cached_property
    def _problem(self) -> Problem:
        return self.kind._of(self.spec)

    @cached_property
    def _density(self) -> Density:
        return Density(self._problem._plain._target)

    @cached_property
    def _truth(self) -> Mapping[str, Array]:
        return stated_truth(self._problem)

    def __call__(self, number: int) -> bytes:
        rng = np.random.default_rng([self.seed, number])
        if self.from_priors:
            truth, frame = drawn_from_priors(self._problem, self._density, rng)
        else:
            truth, frame = self._truth, self._problem._simulate_truth(int(rng.integers(2**62)))
        problem = self.kind._of(self.spec.with_frame(frame, self.fit_errors))
        tree = whole_fit(problem, seed=int(rng.integers(2**62)), **self.options).tree
        if problem._plain is not problem:  # the split between white and shared errors is not sampled
            truth = {name: value for name, value in truth.items() if not name.startswith("noise_")}
        faults = "" if tree.attrs["converged"] else "; ".join(listed_in(tree, "faults")) or "it ran out of time"
        return json.dumps({"faults": faults, "values": against_truth(tree, truth).to_dict("list")}).encode()


def against_truth(tree: xr.DataTree, truth: Mapping[str, Array]) -> pd.DataFrame:
    """For each value that is not fixed, in the user's units: the truth, its rank among the draws, and both errors."""
    table, parts = summary(tree), []
    for name in reported_in(tree):
        if name not in truth:
            continue
        variable = tree["posterior"][name]
        rows, draws = table.loc[element_names(variable)], draws_of(tree, name)
        draws, true = draws.reshape(len(draws), -1), shown(tree, np.ravel(truth[name]), variable.attrs["units"])
        error, svd_error = (short_way(x - true, variable.attrs.get("period", 0)) for x in (draws.mean(0), rows["best"]))
        rank = (np.sum(draws < draws.mean(0) - error, axis=0) + 0.5) / (len(draws) + 1)
        parts.append(rows.assign(truth=true, rank=rank, error=error, svd_error=svd_error)[rows["sd"] > 0])
    columns = ["variable", "role", "unit", "truth", "rank", "error", "sd", "svd_error", "svd_sd"]
    return pd.concat(parts)[columns].reset_index()
