"""What all traveltime problems share: errors of the field, which are sized from the picks and integrated out.

A fit first searches under independent errors. That gives the rays, the least-squares answer, and the earth about which
the errors are sized. The model that is then sampled has one multivariate observed variable.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bayesaniso.errors import InputError
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.linearised import Linearised
from bayesaniso.inference.posterior import Posterior
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.noise import correlated
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.size_priors import SizePrior
from bayesaniso.noise.sizing import WHITE, LinearEarth, sized
from bayesaniso.noise.structure import Structure, Survey
from bayesaniso.noise.terms.drift import gathers_of
from bayesaniso.parameters import priors
from bayesaniso.problems.base import Problem
from bayesaniso.problems.error_budget import Answers, error_groups
from bayesaniso.spec.traveltimes import TraveltimeSpec


@dataclass(frozen=True)
class Sized:
    """What sizing the errors leaves for the fit: the search under independent errors, and where to go on from."""

    covariance: Covariance
    plain: Density
    least_squares: Linearised
    starts: list[Array]


class TraveltimeProblem(Problem):
    _spec: TraveltimeSpec
    _correlated: correlated.Correlated | None = None
    _progress = Progress(quiet=True)

    @abstractmethod
    def _survey(self, values: Mapping[str, Array], times: Array, residual: Array) -> Survey:
        """The picks in the earth `values`."""

    @abstractmethod
    def _size_errors(self, progress: Progress) -> Sized:
        """Search under independent errors, then alternate `_covariance_at` with the search under its result."""

    @abstractmethod
    def _linear_earth(self, density: Density, x: Array) -> LinearEarth:
        """At x of the plain density."""

    @abstractmethod
    def _answers(self, density: Density, x: Array) -> Answers:
        """The values whose variance the error budget shares out."""

    @cached_property
    def _sized(self) -> Sized | None:
        if not self._spec.terms or self._spec.is_planned:
            return None
        with threadpool_limits(1), np.errstate(all="ignore"):
            return self._size_errors(self._progress)

    @cached_property
    def _plain(self) -> Self:  # type: ignore[override]
        return self._given(None) if self._spec.terms else self

    def _given(self, sized: Sized | None) -> Self:
        problem = self._of(self._spec)
        problem._sized = sized
        problem._plain = problem if sized is None else self._plain
        return problem

    def _observe(self, times: Any) -> tuple[Any, Any]:
        """Add the errors and the likelihood of the predicted `times`, and return what `_build` must."""
        spec = self._spec
        scale = spec.noise.scale(spec, pm.Data("sigma_time", spec.picks["sigma_time"], dims="row"))
        if not self._sized:
            return spec.noise.observe("time", times, scale, spec.picks.time), scale
        covariance = self._sized.covariance
        for name in set(covariance.sizes) - {WHITE}:
            dims = spec.quantities[name].dims
            pm.Deterministic(name, pm.math.constant(covariance.sizes[name][... if dims else 0]), dims=dims or None)
        residual, self._correlated = correlated.observe(spec.noise, covariance, "time", times, scale, spec.picks.time)
        return residual, scale

    @cached_property
    def _target(self) -> Target:
        self._sized  # noqa: B018  (it builds a model of its own, so before this one is open)
        return replace(super()._target, correlated=self._correlated)

    def _optimised(self) -> list[str]:
        sizes = self._sized.covariance.sizes if self._sized else {}
        return [name for name in sizes if name != WHITE and not priors.is_fixed(self._spec.priors[name])]

    def _density(self, progress: Progress) -> Density:
        self._progress = progress
        return self._sized.plain.of(self._target) if self._sized else super()._density(progress)

    def _with_least_squares(self, density: Density, posterior: Posterior) -> Posterior:
        """The best fit and its SVD bars are the classical ones, which take the errors to be independent."""
        if not self._sized:
            return posterior
        classical, own = self._sized.least_squares, posterior.linearised
        columns = {}
        for key in ("best", "svd_sd"):
            merged = density.unflatten(getattr(own, key)) | self._sized.plain.unflatten(getattr(classical, key))
            columns[key] = np.concatenate([np.ravel(value) for value in merged.values()])
        return replace(posterior, linearised=replace(own, **columns, singular_values=classical.singular_values))

    def _structure(self, survey: Survey, names: Any = None) -> Structure:
        """Of all terms, or of those with no size and those whose sizes are named."""
        structure = Structure(gathers_of(survey))
        for term in self._spec.terms:
            if names is None or term.size is None or term.size in names:
                term.add_to(structure, survey, self._spec)
        return structure

    def _covariance_at(self, density: Density, x: Array, start: Covariance | None) -> Covariance:
        """The errors' covariance, sized about the earth x of the plain density."""
        spec, earth = self._spec, self._linear_earth(density, x)
        survey = self._survey(density.values(x), spec.picks.time - earth.residual, earth.residual)
        structure = self._structure(survey)
        stated = spec.picks["sigma_time"] if "noise_scale" in spec.priors else np.ones(survey.times.size)
        scatter = max(1.4826 * np.median(abs(earth.residual) / stated), 1e-4 * spec.pick_error / np.median(stated))
        (white,) = self._priors_of("noise_scale" if "noise_scale" in spec.priors else "noise_sigma", scatter)
        guess = 0.3 * scatter * np.median(stated) / spec.pick_error
        sizes = {WHITE: [white]} | self._size_priors(structure, guess)
        return sized(replace(earth, times=survey.times), structure, stated, sizes, start)

    def _size_priors(self, structure: Structure, guess: float) -> dict[str, list[SizePrior]]:
        """Of the sizes in a structure. `guess` is a factor on their typical values."""
        names = {structure.drift, *(term.size for term in structure.shared)} - {None}
        terms = [term for term in self._spec.terms if term.size in names]
        return {str(term.size): self._priors_of(str(term.size), guess * term.typical(self._spec)) for term in terms}

    def _priors_of(self, name: str, guess: float) -> list[SizePrior]:
        spec, quantity = self._spec, self._spec.quantities[name]
        parts: Any = spec.elements(name) if quantity.dim else [spec.priors[name]]
        try:
            return [SizePrior.of(part, 1 / spec.shown(1.0, quantity.units), guess) for part in parts]
        except InputError as error:
            raise spec.error(error.cause, error.remedy, f"priors.{name}") from None

    def _simulated(self, values: Mapping[str, Array], residual: Array, scale: Array, rng: Any) -> pd.DataFrame:
        return self._noisy(values, self._spec.picks.time - residual, scale, rng)

    def _noisy(self, values: Mapping[str, Array], times: Array, scale: Array, rng: Any) -> pd.DataFrame:
        """The table with errors added to `times`, each term's size drawn from its prior."""
        spec = self._spec
        picked = times + scale * spec.noise.draw(rng, times.shape)
        names = [name for name in spec.flaws if name in spec.priors and priors.reach(spec.priors[name])[1] > 0]
        if any(term.size in (None, *names) for term in spec.terms):
            structure = self._structure(self._survey(values, times, 0 * times), names)
            drawn = self._size_priors(structure, 1.0)
            sizes = {name: np.array([part.draw(rng) for part in parts]) for name, parts in drawn.items()}
            picked += structure.draw(sizes, scale, rng)
        return spec.frame.assign(time=picked)

    def _error_groups(self, density: Density, posterior: Posterior) -> dict[str, xr.Dataset]:
        if not self._sized:
            return {}
        plain, x = self._sized.plain, posterior.linearised.x
        with threadpool_limits(1), np.errstate(all="ignore"):
            earth = self._linear_earth(plain, x)
            survey = self._survey(plain.values(x), self._spec.picks.time - earth.residual, earth.residual)
            return error_groups(self._sized.covariance, earth, survey, self._answers(plain, x), posterior.rows.residual)
