"""Predicted picks. A new pick shares the trigger, statics and rock of the fitted ones, so their residuals count."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesaniso.noise.covariance import Covariance
from bayesaniso.problems.prediction import Earths, Predictor, noise_factor
from bayesaniso.problems.traveltimes import TraveltimeProblem
from bayesaniso.report.reading import Array


class PickPredictor(Predictor):
    @abstractmethod
    def _along_rays(self, spec: Any) -> tuple[TraveltimeProblem, dict[str, Array]]:
        """The problem on a spec's picks, and the typical earth whose rays carry their shared errors."""

    def observed(self) -> xr.DataArray:
        return xr.DataArray(self.spec.picks.time, {"row": np.arange(len(self.spec.frame))}, name="time")

    def scales(self, spec: Any, earths: Earths) -> Array:
        stated = spec.picks["sigma_time"] if "noise_scale" in earths else np.ones(len(spec.frame))
        return noise_factor(earths) * stated

    def measured(self, spec: Any, earths: Earths, rng: np.random.Generator) -> Array:
        """Errors are drawn for old and new picks together, then moved until the old ones are the actual residuals."""
        if not self.spec.terms:
            return super().measured(spec, earths, rng)
        both = self.spec.on_rows(replace(self.spec.table, frame=_joined(self.spec.frame, spec.frame)))
        old, (residual, _) = np.arange(len(both.frame)) < len(self.spec.frame), self.residuals(earths)
        times, scales = self.predicted(spec, earths), self.scales(both, earths)
        if not np.isfinite(times).all():
            return times
        covariance = self._covariance(both, residual.mean(0), scales.mean(0), times.mean(0))
        errors = covariance.colour(spec.noise.draw(rng, scales.T.shape)) * (scales / scales.mean(0)).T
        pull = np.zeros(errors.shape)
        pull[old] = covariance.of_rows(old).solve(residual.T - errors[old])
        return times + (errors + covariance.structure.times(covariance.sizes, pull))[~old].T

    def replicated(self, earths: Earths, rng: np.random.Generator) -> Array:
        if not self.spec.terms:
            return super().replicated(earths, rng)
        residual, scales = self.residuals(earths)
        covariance = self._covariance(self.spec, residual.mean(0), scales.mean(0), np.zeros(0))
        widths = scales / scales.mean(0) / np.sqrt(covariance.precision)
        miss = covariance.solve(residual.T).T / covariance.precision
        return self.spec.picks.time - miss + widths * self.spec.noise.draw(rng, widths.shape)

    def _covariance(self, spec: Any, residual: Array, white: Array, new_times: Array) -> Covariance:
        """Of the fitted picks, followed by new ones that are not wild, with the sizes that the fit found."""
        problem, earth = self._along_rays(spec)
        times, residual = np.append(self.spec.picks.time - residual, new_times), np.append(residual, 0 * new_times)
        structure, posterior = problem._structure(problem._survey(earth, times, residual)), self.tree["posterior"]
        sizes = {name: np.ravel(posterior[name].values[0, 0]) for name in spec.flaws if name in posterior}
        wild = np.append(self.tree["errors"]["wild"].values, 0 * new_times) * residual**2
        return Covariance(structure, sizes, white, wild)


def _joined(fitted: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A coordinate or an interface's number that one of them lacks is zero."""
    both = pd.concat([fitted, new], ignore_index=True)
    blank = both.filter(["source_y", "receiver_y", "conversion"]).fillna(0)
    return both.assign(**blank).astype(dict.fromkeys(blank.filter(["conversion"]), np.int64))
