"""One earth and its observations, joined into a PyMC model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors

from bayesaniso.arrays import Values
from bayesaniso.deferred import Tensor
from bayesaniso.inference.density import Density
from bayesaniso.inference.progress import Progress
from bayesaniso.inference.target import Target
from bayesaniso.noise.blocks import BlockCovariance, BlockNoise
from bayesaniso.noise.correlated import Correlated
from bayesaniso.observations.base import Likelihood, Observation
from bayesaniso.observations.picks.base import Traveltimes
from bayesaniso.parameters.combinations import Combinations
from bayesaniso.parameters.declared import merged
from bayesaniso.parameters.fixing import lines_that_fix
from bayesaniso.parameters.quantity import Quantity


@dataclass(frozen=True)
class Joined:
    """The model of some observations of one earth, with the likelihood that each added to it."""

    observations: Sequence[Observation]
    likelihoods: Sequence[Likelihood]
    target: Target

    @property
    def blocks(self) -> list[slice]:
        """Where each table's residuals lie among the flattened ones of the target."""
        ends = np.cumsum([0, *(len(each.frame) * each.parts for each in self.observations)])
        return [slice(start, end) for start, end in pairwise(ends.tolist())]

    def of_tables(self, chosen: Sequence[int]) -> Target:
        """The target with the same variables and priors, but with the likelihood of only some tables."""
        observations, likelihoods = [self.observations[k] for k in chosen], [self.likelihoods[k] for k in chosen]
        terms = pt.concatenate([_log_likelihood(self.target.model, each) for each in observations])
        return replace(_end_to_end(self.target, observations, likelihoods), correlated=None, terms=terms)


def join(observations: Sequence[Observation]) -> Joined:
    """Build the model, and gather what the inference needs to know of it."""
    first, earth = observations[0], observations[0].earth
    p = merged([earth.parameters, *(each.parameters for each in observations)])
    rows = {each.row: np.arange(len(each.frame)) for each in observations}
    with pm.Model(coords={**p.coords, **rows}, model=None) as model:
        known = {name: variable for each in observations for name, variable in each.leading_variables().items()}
        variables = {**known, **earth.build(known)}
        likelihoods = [each.observe(variables) for each in observations]
    _name_shared_variables(model)

    def free_behind(names: Sequence[str]) -> list[str]:
        behind = set(ancestors([model[name] for name in names if name in model.named_vars]))
        return [rv.name for rv in model.free_RVs if rv in behind]

    def check(values: Values) -> None:
        for each in observations:
            each.check_earth(values, "the earth that fits best")

    def combinations(best: Values, widths: Values) -> Combinations | None:
        return next(filter(None, (each.combinations(best, widths) for each in observations)), None)

    target = Target(
        model,
        likelihoods[0].residual,
        likelihoods[0].scale,
        reported=[name for name in p.quantities if name in model.named_vars],
        adjustable=[name for name in p.sampled if name in model.named_vars and _is_of_the_rock(p.quantities[name])],
        fixing=partial(lines_that_fix, earth.parameters, earth.keys()),
        coarser=earth.coarser,
        hyperparameters=free_behind([name for name, quantity in p.quantities.items() if quantity.is_hyperparameter]),
        optimised=free_behind(optimised_in(observations)),
        nonlinear=free_behind(earth.nonlinear),
        orientation=free_behind(earth.orientation),
        periods={name: quantity.period for name, quantity in p.quantities.items() if quantity.period},
        noise=first.residual_noise,
        correlated=likelihoods[0].correlated,
        starts=earth.starts or max(each.starts for each in observations),
        anneal=first.anneal,
        curved=earth.curved,
        combinations=combinations,
        has_edges=any(each.has_edges for each in observations),
        check=check,
        built_in=[term.name for term in model.potentials],
    )
    target = _end_to_end(target, observations, likelihoods) if len(observations) > 1 else _alone(target, first)
    return Joined(observations, likelihoods, target)


def _is_of_the_rock(quantity: Quantity) -> bool:
    """A nuisance may exist only while another parameter is free, as a shear log's drift does."""
    return not (quantity.stands_for or quantity.nuisance)


def target_of(observations: Sequence[Observation]) -> Target:
    return join(observations).target


def _alone(target: Target, observation: Observation) -> Target:
    """A single table may give its own Jacobian, and a few of its rows may stand in for all."""
    target = replace(target, slopes=observation.slopes)
    if (searched := observation.searched_rows) is None:
        return target
    return replace(target, on_rows=lambda rows: target_of([observation.of_rows(rows)]), searched_rows=searched)


def _end_to_end(target: Target, observations: Sequence[Observation], likelihoods: Sequence[Likelihood]) -> Target:
    """The target whose residuals are those of these tables, flattened and one after another."""
    sizes, pairs = (
        [len(each.frame) * each.parts for each in observations],
        list(zip(observations, likelihoods, strict=True)),
    )
    correlated = None
    if any(part.correlated for part in likelihoods):
        correlated = Correlated(
            BlockCovariance(
                [
                    each.covariance if isinstance(each, Traveltimes) and each.covariance else size
                    for each, size in zip(observations, sizes, strict=True)
                ]
            ),
            pt.concatenate([(part.correlated or part).residual.ravel() for part in likelihoods]),
            pt.concatenate(
                [
                    part.correlated.pointwise if part.correlated else _log_likelihood(target.model, each)
                    for each, part in pairs
                ]
            ),
        )
    return replace(
        target,
        residual=pt.concatenate([part.residual.ravel() for part in likelihoods]),
        scale=pt.concatenate([pt.broadcast_to(part.scale, part.residual.shape).ravel() for part in likelihoods]),
        noise=BlockNoise([each.residual_noise for each in observations], sizes),
        correlated=correlated,
        anneal=all(each.anneal for each in observations),
    )


def _log_likelihood(model: pm.Model, observation: Observation) -> Tensor:
    observed = model[observation.parameters.named(observation.variable)]
    return pm.logp(observed, model.rvs_to_values[observed]).ravel()


def optimised_in(observations: Sequence[Observation]) -> list[str]:
    """The quantities that are set by their marginal likelihood, and not sampled."""
    own = [each.parameters.named(name) for each in observations for name in each.optimised]
    return observations[0].earth.optimised + own


def compiled(target: Target, progress: Progress, like: Density | None = None) -> Density:
    """The density of a target. It shares the compiled prior of `like`, unless the user has added to either model."""
    if like and _prior_terms(like.target.model) == _prior_terms(target.model):
        return like.of(target)
    progress.stage("Compiling the model", 4)
    density = Density(target)
    progress.advance()
    for function in ("likelihood", "rows", "flat_values"):
        getattr(density, function)(density.centre)
        progress.advance()
    return density


def _prior_terms(model: pm.Model) -> list[str]:
    return [term.name for term in (*model.free_RVs, *model.potentials)]


def _name_shared_variables(model: pm.Model) -> None:
    """nutpie, and other programs that compile a model, tell its shared variables apart by name."""
    graph = ancestors(model.basic_RVs + model.deterministics + model.potentials)
    unnamed = [v for v in graph if isinstance(v, SharedVariable) and not v.name]
    for number, variable in enumerate(unnamed):
        variable.name = f"constant_{number}"
