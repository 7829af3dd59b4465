"""What the report needs of the errors: their shares in each answer, their estimates, and what worse ones would do.

For picks it is all linearised at the mode.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayesaniso.arrays import Array, Values
from bayesaniso.inference.density import Density
from bayesaniso.inference.modes import value_slopes
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.size_posterior import SizePosterior
from bayesaniso.noise.sizing import Factor, LinearEarth, size_posteriors
from bayesaniso.noise.structure import Survey
from bayesaniso.noise.terms.base import Term
from bayesaniso.observations.picks.base import Traveltimes
from bayesaniso.parameters.declared import Parameters
from bayesaniso.report.reading import element_draws, element_names
from bayesaniso.report.summary import summary


@dataclass(frozen=True)
class Answers:
    """Some values of the earth.

    Attributes:
        slopes: By its name and its variable's, such as `ratio[2]` and `ratio`, each one's derivatives by the
            linearised earth's coordinates.
        change: Gives the change of the earth's variables for some steps (step, coordinate).
        dims: The dimensions of those variables.
    """

    slopes: Mapping[tuple[str, str], Array]
    change: Callable[[Array], Values]
    dims: Mapping[str, tuple[str, ...]]


def answers_at(density: Density, x: Array, earth: Parameters) -> Answers:
    """Linearise every element of the earth's variables about x, by finite differences."""
    slopes = value_slopes(density, x, ~density.hyper)
    dims = {name: quantity.dims for name, quantity in earth.quantities.items() if not quantity.nuisance}
    moves: dict[tuple[str, str], Array] = {}
    for name, rows in density.unflatten(slopes.T).items():
        if name in dims and len(dims[name]) <= 1:  # the stiffnesses say no more than Thomsen's parameters
            labels = element_names(xr.DataArray(rows[0], [(dim, earth.coords[dim]) for dim in dims[name]], name=name))
            moves |= {(label, name): row for label, row in zip(labels, np.atleast_2d(rows.T), strict=True) if row.any()}

    def change(steps: Array) -> Values:
        return {name: value for name, value in density.unflatten(steps @ slopes.T).items() if name in dims}

    return Answers(moves, change, dims)


@dataclass(frozen=True)
class ErrorsAtMode:
    """The errors of one table of picks, in the earth linearised about the posterior's mode."""

    picks: Traveltimes
    covariance: Covariance
    earth: LinearEarth
    answers: Answers
    survey: Survey

    @cached_property
    def factor(self) -> Factor:
        return self.earth.factor(self.covariance)

    @cached_property
    def sizes(self) -> dict[str, list[SizePosterior]]:
        """The posterior of each part of each shared error's size."""
        priors = self.picks.size_priors(self.covariance.structure, 1.0)
        return size_posteriors(self.earth, self.covariance, priors) if priors else {}

    def term(self, key: str) -> Term:
        """The term whose size has this name, under `[priors]` or `[geometry]`."""
        return next(term for term in self.picks.terms if key == (term.size or term.key))


def error_groups(found: ErrorsAtMode, residual: Array, rest: str) -> dict[str, xr.Dataset]:
    """The groups `errors` and `response`. `residual` is the posterior's mean, and `rest` names what is no error."""
    covariance, earth, factor, answers, survey = (
        found.covariance,
        found.earth,
        found.factor,
        found.answers,
        found.survey,
    )
    errors = _budget(covariance, earth, factor, answers, rest).merge(_estimates(covariance, earth, factor, residual))
    errors = errors.merge(_chances(found))
    errors["decorrelated"] = ("row", covariance.whiten(residual))
    flaws = {"distance": survey.slowness("receiver", survey.picks.horizontal_axes[0]), "delay": np.ones(residual.size)}
    steps = factor.solve(earth.jacobian.T @ covariance.solve(np.transpose(list(flaws.values()))))
    changes = {name: (("flaw", *answers.dims[name]), value) for name, value in answers.change(steps.T).items()}
    response = xr.Dataset(changes, {"flaw": list(flaws)})
    response.attrs["meaning"] = "the error of each estimate if the receivers lie 1 km further along, or picks 1 s late"
    return {"errors": errors, "response": response}


def _chances(found: ErrorsAtMode) -> xr.Dataset:
    """For each size, the probability under its prior of errors as large as the picks show."""
    chances = [min(1.0, len(parts) * min(part.chance for part in parts)) for parts in found.sizes.values()]
    names, labels = np.array(list(found.sizes), str), np.array([found.term(name).label for name in found.sizes], str)
    return xr.Dataset({"chance": ("error_size", chances)}, {"error_size": names, "error_label": ("error_size", labels)})


def _budget(covariance: Covariance, earth: LinearEarth, factor: Factor, answers: Answers, rest: str) -> xr.Dataset:
    slopes = np.reshape(list(answers.slopes.values()), (-1, earth.log_prior_gradient.size)).T
    response, (names, variables) = factor.solve(slopes), np.array(list(answers.slopes), str).reshape(-1, 2).T
    variances = covariance.variances(covariance.solve(earth.jacobian @ response))
    variances[rest] = np.maximum(np.sum(slopes * response, axis=0) - sum(variances.values()), 0)
    return _as_group(variances, names, variables)


def _estimates(covariance: Covariance, earth: LinearEarth, factor: Factor, residual: Array) -> xr.Dataset:
    """The wild picks, and the mean and standard deviation of each station's static and of the delay."""
    found: dict[str, tuple] = {"wild": ("row", covariance.wild > 0)}
    for term in covariance.structure.shared:
        if term.places is None and not term.units and (term.basis.shape[1] > 1 or not term.size):
            continue
        prior, name = term.covariance(covariance.sizes), term.size if term.units else term.label.replace(" ", "_")
        solved = covariance.solve(loads := term.loads @ prior)
        seen = earth.jacobian.T @ solved
        variance = np.diag(prior) - np.sum(loads * solved, axis=0) + np.sum(seen * factor.solve(seen), axis=0)
        columns = {"mean": residual @ solved, "sd": np.sqrt(np.maximum(variance, 0))}
        found |= {
            f"{name}_{key}": (f"{name}_station", values, {"units": term.units or "s"})
            for key, values in columns.items()
        }
        if term.places is not None:
            found[f"{name}_place"] = ((f"{name}_station", "axis"), term.places, {"units": "km"})
    return xr.Dataset(found)


def sampled_budget(tree: xr.DataTree, variables: list[str], causes: Mapping[str, list[str]]) -> dict[str, xr.Dataset]:
    """The group `errors` of a model that samples them: a cause's share is what its variables explain of the draws."""
    table = summary(tree).query("sd > 0")
    draws = element_draws(tree, table.index)
    named = {cause: table.index[table["variable"].isin(names)] for cause, names in causes.items()}
    if not any(map(len, named.values())):
        return {}
    answers = table[table["variable"].isin(variables)]
    left = (draws[answers.index] - draws[answers.index].mean()).to_numpy()
    total, shares = np.sum(left**2, axis=0), {}
    for cause, names in named.items():
        if len(names):
            errors = (draws[names] - draws[names].mean()).to_numpy()
            explained = errors @ np.linalg.lstsq(errors, left)[0]
            shares[cause], left = np.sum(explained**2, axis=0) / total, left - explained
    rest = np.maximum(1 - sum(shares.values()), 0)
    # The linearised share of the prior counts the errors' own priors too.
    prior = np.clip(answers["prior_share"].to_numpy() - sum(shares.values()), 0, rest)
    shares = {"measuring": rest - prior} | shares | {"prior": prior}
    return {"errors": _as_group(shares, list(answers.index), list(answers["variable"]))}


def _as_group(shares: Mapping[str, Array], names: Sequence[str], variables: Sequence[str]) -> xr.Dataset:
    table = np.transpose(list(shares.values()))
    coords = {"answer": names, "variable_name": ("answer", variables), "cause": list(shares)}
    return xr.Dataset({"share": (("answer", "cause"), table / table.sum(1, keepdims=True))}, coords)
