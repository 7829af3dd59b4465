"""The sizes of a survey's errors, by their marginal likelihood in a linearised earth; and its wild picks.

This is restricted maximum likelihood with a prior, solved by average-information scoring. From the mode of the sizes'
logarithms, each size then moves to the root of its posterior mean variance. The earth's intervals are then as wide as
if the sizes had been integrated out, where the mode alone would leave them too narrow on a small survey.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bayesaniso.arrays import Array
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.size_posterior import SizePosterior
from bayesaniso.noise.size_priors import SizePrior
from bayesaniso.noise.structure import Structure

WHITE = "white"  # among the sizes, the factor on the stated errors
_STEPS, _SETTLED = 40, 0.1  # settled once a step would gain less log-likelihood than this
_FACTORS = (0.1, 50.0)  # the least and the most by which one step may multiply a variance
POSITIVE, STRONG = 1.0, 3.0  # log Bayes factors that are such evidence (Kass and Raftery, 1995)
_WILD_STEPS = 25  # after which the wild picks stay as they are, since one at the threshold may flicker
_EXACT, _PROBES = 600, 60  # with more unknowns than the first, their effect is averaged over so many draws


class Matrix(Protocol):
    """A dense or a sparse matrix."""

    @property
    def T(self) -> "Matrix": ...

    def __matmul__(self, other: Array, /) -> Array: ...

    def __rmatmul__(self, other: Array, /) -> Array: ...


class Factor(Protocol):
    """Of the posterior precision of the earth."""

    def solve(self, gradient: Array) -> Array: ...

    def colour(self, z: Array) -> Array: ...


@dataclass(frozen=True)
class LinearEarth:
    """The `residual` at one earth, the times' `jacobian` and the `log_prior_gradient` there.

    The Jacobian's rows grow in proportion to the `times`, where those are given.
    """

    residual: Array
    jacobian: Matrix
    log_prior_gradient: Array
    factor: Callable[[Covariance], Factor]
    times: Array | float = np.inf

    def step(self, covariance: Covariance, factor: Factor, leverage: Array) -> Array:
        """To the bulk of the posterior under this covariance, which lies off its mode.

        If all picks are early, the true times are longer and each contrast is a smaller share of them. The prior of
        hundreds of contrasts gains by that, and the posterior's volume loses as much. The mode sees only the gain,
        which would pass for evidence of a delay.
        """
        volume = leverage / np.where(self.times > 0, self.times, np.inf)
        return factor.solve(self.jacobian.T @ (covariance.solve(self.residual) - volume) + self.log_prior_gradient)


def sized(
    earth: LinearEarth,
    structure: Structure,
    stated: Array,
    priors: Mapping[str, list[SizePrior]],
    start: Covariance | None = None,
) -> Covariance:
    """The covariance in which each error has its posterior mean variance, searched from `start` if there is one.

    `priors` has one for each part of each size, `WHITE` included, which multiplies the `stated` errors.
    """
    posteriors, wild = _at_the_mode(earth, structure, stated, priors, start)
    sizes = {name: np.array([part.rms for part in parts]) for name, parts in posteriors.items()}
    covariance = Covariance(structure, sizes, sizes[WHITE] * stated, wild)
    return covariance.with_slack(LinearFit(earth, covariance).slack)


def tried(
    earth: LinearEarth,
    covariance: Covariance,
    stated: Array,
    priors: Mapping[str, list[SizePrior]],
    names: Sequence[str],
) -> tuple[Covariance, dict[str, float]]:
    """The covariance without those of the named errors that lack positive evidence, and each one's log Bayes factor.

    Two errors may stand in for each other, so the weakest goes first, and the others are then judged again. Those
    with positive evidence against them go together.
    """
    factors, left = dict[str, float](), list(names)
    while left:
        found = size_posteriors(earth, covariance, {name: priors[name] for name in left})
        factors |= {name: sum(part.log_bayes_factor for part in parts) for name, parts in found.items()}
        if factors[weakest := min(left, key=factors.__getitem__)] >= POSITIVE:
            break
        dropped = {weakest, *(name for name in left if factors[name] < -POSITIVE)}
        left = [name for name in left if name not in dropped]
        priors = {name: parts for name, parts in priors.items() if name not in dropped}
        covariance = sized(earth, covariance.structure.without(dropped), stated, priors, covariance)
    return covariance, factors


def size_posteriors(
    earth: LinearEarth, covariance: Covariance, priors: Mapping[str, list[SizePrior]]
) -> dict[str, list[SizePosterior]]:
    """The posterior of each part of the sizes that `priors` names, with the others as they are in the covariance."""
    return LinearFit(earth, covariance).posteriors(priors)


def _at_the_mode(
    earth: LinearEarth,
    structure: Structure,
    stated: Array,
    priors: Mapping[str, list[SizePrior]],
    start: Covariance | None,
) -> tuple[dict[str, list[SizePosterior]], Array]:
    """The sizes' posteriors about their joint mode, and the further variance of each pick there."""
    flat = [prior for parts in priors.values() for prior in parts]
    free, bounds = np.array([not prior.is_fixed for prior in flat]), np.cumsum([len(p) for p in priors.values()])[:-1]
    known = start.sizes if start else {}
    values = np.concatenate([known.get(name, [part.start for part in parts]) for name, parts in priors.items()])
    wild = start.wild if start else _first_wild(earth.residual, stated, structure.wild_share)
    done = 0
    while True:
        sizes = dict(zip(priors, np.split(values, bounds), strict=True))
        fit = LinearFit(earth, Covariance(structure, sizes, sizes[WHITE] * stated, wild))
        step, gain = _newton_step(*fit.score(sizes), values, flat, free)
        earlier, wild = wild, fit.wild() if done < _WILD_STEPS else wild
        if (done := done + 1) == _STEPS or (gain < _SETTLED and np.array_equal(wild > 0, earlier > 0)):
            return fit.posteriors(priors), earlier
        values = np.array([prior.within(value) for prior, value in zip(flat, values * np.exp(step), strict=True)])
        del fit  # a large survey's holds hundreds of megabytes


def _newton_step(
    gradient: Array, information: Array, values: Array, priors: list[SizePrior], free: Array
) -> tuple[Array, float]:
    """In the logarithms of the sizes, and what it should gain."""
    slope, curvature = np.transpose([prior.derivatives(value) for prior, value in zip(priors, values, strict=True)])
    # The information lacks the curvature that a size has on its way to zero.
    hessian = information + np.diag(np.maximum(np.maximum(-2 * gradient, 0) + curvature, 0.7))
    gradient = gradient + slope
    moves = free & np.array(
        [p.within(v * 1.01 ** np.sign(g)) != v for p, v, g in zip(priors, values, gradient, strict=True)]
    )
    step = np.zeros(values.size)
    step[moves] = np.linalg.solve(hessian[np.ix_(moves, moves)], gradient[moves])
    # The likelihood is more nearly quadratic in a variance than in its logarithm, so the step is taken in that.
    return np.log(np.clip(1 + 2 * step, *_FACTORS)) / 2, float(gradient @ step / 2)


class LinearFit:
    """The linear fit under one covariance C. P is the inverse of C, less what the earth explains."""

    def __init__(self, earth: LinearEarth, covariance: Covariance) -> None:
        self.earth, self.covariance, self.factor = earth, covariance, earth.factor(covariance)
        count = earth.log_prior_gradient.size
        z = np.eye(count) if count <= _EXACT else np.random.default_rng(0).normal(0, _PROBES**-0.5, (count, _PROBES))
        self.explained = covariance.solve(moves := earth.jacobian @ self.factor.colour(z))
        step = earth.step(covariance, self.factor, leverage := np.einsum("ij,ij->i", moves, self.explained))
        self.residual = earth.residual - earth.jacobian @ step
        self.pulls = covariance.solve(self.residual)
        self.slack = max(float(leverage.size - leverage.sum() - self.residual @ self.pulls), 0.0)
        diagonal = covariance.precision - np.einsum("ij,ij->i", self.explained, self.explained)
        self.diagonal = np.maximum(diagonal, 1e-6 * covariance.precision)

    def score(self, names: Iterable[str]) -> tuple[Array, Array]:
        """The log marginal likelihood's gradient by the logarithm of each size, and the average information."""
        pulled, traces, information = self._moments(names)
        values, vectors = np.linalg.eigh(2 * information)  # an approximate factor may leave it indefinite
        return pulled - traces, (vectors * np.maximum(values, 0)) @ vectors.T

    def posteriors(self, priors: Mapping[str, list[SizePrior]]) -> dict[str, list[SizePosterior]]:
        pulled, traces, information = self._moments(priors)
        moments = zip(pulled, traces, np.diag(information), strict=True)
        return {
            name: [
                SizePosterior.of(*part, *next(moments)) for part in zip(parts, self.covariance.sizes[name], strict=True)
            ]
            for name, parts in priors.items()
        }

    def _moments(self, names: Iterable[str]) -> tuple[Array, Array, Array]:
        """For each part of these sizes, with its covariance K: r' P K P r, the trace of P K, and r' P K P K P r."""
        pushes, traces = (
            np.array(x) for x in zip(*(part for name in names for part in self._parts[name]), strict=True)
        )
        return pushes @ self.pulls, traces, self.precision_of(pushes.T)

    def precision_of(self, basis: Array) -> Array:
        """B' P B, for some changes B of the times (row, column)."""
        solved = self.covariance.solve(basis)
        seen = self.earth.jacobian.T @ solved
        return np.asarray(basis.T @ solved - seen.T @ self.factor.solve(seen))

    def wild(self) -> Array:
        """The further variance of each pick that the others do not predict: that of twice its miss.

        Neighbours in a run predict each other through the drift, so the miss is also taken without that.
        """
        covariance = self.covariance
        if not (share := covariance.structure.wild_share):
            return covariance.wild
        miss = self.pulls / self.diagonal
        usual = np.sqrt(np.maximum(1 / self.diagonal - covariance.wild, covariance.white**2))
        drift = covariance.drift * covariance.structure.gathers.correlate(self.pulls[:, None])[:, 0]
        alone = covariance.own * self.pulls + drift
        far = _far(miss / usual, share) | _far(alone / np.sqrt(covariance.white**2 + covariance.drift), share)
        miss = np.maximum(abs(miss), abs(alone))
        return np.where(far & (miss > 2 * covariance.white), (2 * miss) ** 2, 0.0)

    @cached_property
    def _parts(self) -> dict[str, list[tuple[Array, float]]]:
        """For each part of each size, with its covariance K: K times the pulls, and the trace of P K."""
        covariance, structure, pulls = self.covariance, self.covariance.structure, self.pulls
        parts = {WHITE: [(covariance.white**2 * pulls, covariance.white**2 @ self.diagonal)]}
        if structure.drift:
            taken = covariance.drift * sum(map(structure.gathers.quadratic_form, (covariance.relief, self.explained)))
            trace = np.sum(1 - covariance.own * covariance.kalman.precision) - taken
            parts[structure.drift] = [(covariance.drift * structure.gathers.correlate(pulls[:, None])[:, 0], trace)]
        for term, precision in covariance.term_precisions():
            if term.size:
                seen, pulled = term.loads.T @ self.explained, term.loads.T @ pulls
                precision = precision - seen @ seen.T
                parts[term.size] = [
                    (term.loads @ (size**2 * correlation @ pulled), size**2 * np.vdot(precision, correlation))
                    for size, correlation in zip(covariance.sizes[term.size], term.correlations, strict=True)
                ]
        return parts


def _first_wild(residual: Array, stated: Array, share: float) -> Array:
    """Picks far from a plain fit. Left in, they would first pass for drift and statics."""
    miss = residual - np.median(residual)
    return np.where(_far(miss / stated, share), (2 * miss) ** 2, 0.0) if share else np.zeros(residual.size)


def _far(scaled: Array, share: float) -> NDArray[np.bool_]:
    """Where a wild error, ten times as wide and with this prior probability, is likelier than an ordinary one."""
    width = 1.4826 * np.median(abs(scaled)) * (1 + 10 / scaled.size)  # a few picks give a rough median
    return abs(scaled) > width * np.sqrt(2 * np.log(10 * (1 - share) / share))
