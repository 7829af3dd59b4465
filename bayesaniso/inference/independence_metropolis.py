"""Independence Metropolis from a mixture of local Gaussians, for small posteriors that NUTS crosses slowly.

Given a target's few nonlinear variables (a symmetry axis, say), the rest is nearly Gaussian. Across them the posterior
may be a thin curved ridge or have many modes. Each component is the Gauss-Newton Gaussian about a point whose nonlinear
variables are tethered. Components start all over the prior, and rounds of importance sampling add smaller ones where
the mass is. The accept step makes the chains exact, however rough the mixture.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from bayesaniso.inference.curvature import Linearisation, clipped
from bayesaniso.inference.density import Array
from bayesaniso.inference.modes import Local, Mode, find_map
from bayesaniso.inference.progress import Progress

_TETHERS = (0.4, 0.25, 0.12, 0.06, 0.04)  # in prior widths, one for each round of components
_COMPONENTS, _TRIALS = 200, 2000  # in each round
_TAILS = 8.0  # degrees of freedom; a proposal must have heavier tails than the posterior
_GOOD_ENOUGH = 0.25  # importance ESS per trial


@dataclass(frozen=True)
class Mixture:
    """A mixture of Student-t distributions, each with the precision root root'."""

    centres: Array
    roots: Array
    log_weights: Array

    def __add__(self, other: Self) -> "Mixture":
        return Mixture(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def scaled(self, share: float) -> "Mixture":
        return Mixture(self.centres, self.roots, self.log_weights - logsumexp(self.log_weights) + np.log(share))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        component = rng.choice(len(self.centres), count, p=np.exp(self.scaled(1).log_weights))
        z = rng.standard_normal((count, self.centres.shape[1])) * np.sqrt(_TAILS / rng.chisquare(_TAILS, (count, 1)))
        return self.centres[component] + np.linalg.solve(self.roots[component].mT, z[..., None])[..., 0]

    def log_density(self, x: Array) -> Array:
        """Up to a constant that all mixtures share."""
        count, size = self.centres.shape
        logps = self.log_weights + np.linalg.slogdet(self.roots)[1]
        stacked = self.roots.transpose(1, 0, 2).reshape(size, -1)
        offsets = np.einsum("ti,tij->tj", self.centres, self.roots).ravel()
        parts = []
        for block in np.array_split(x, 1 + len(x) // 200):
            z = (block @ stacked - offsets).reshape(len(block), count, size)
            distances = np.einsum("ntj,ntj->nt", z, z)
            parts.append(logsumexp(logps - (_TAILS + size) / 2 * np.log1p(distances / _TAILS), axis=1))
        return np.concatenate(parts)


class IndependenceMetropolis:
    """Chains whose proposals do not depend on where they are."""

    def __init__(self, modes: list[Mode], rng: np.random.Generator, progress: Progress) -> None:
        self.density, self.rng, self.progress = modes[0].density, rng, progress
        self._hyper_precision = modes[0].linear.hyper_precision() / 1.3**2  # the hyperparameters shift among components
        self.mixture = self._adapted(modes)
        self._states: list[tuple[Array, float]] = []

    def advance(self, chains: int, draws: int, thinning: int) -> list[dict[str, Array]]:
        """So many more draws for each chain, keeping one step in `thinning`."""
        self.progress.stage(f"Sampling {draws:,} draws a chain by independence Metropolis", chains)
        stretches = []
        for chain in range(chains):
            burn_in = 100 * thinning * (chain >= len(self._states))
            x = self.mixture.draw(burn_in + draws * thinning, self.rng)
            ratios = self.density.logps(x) - self.mixture.log_density(x)
            if burn_in:
                self._states.append((x[0], -np.inf))
            kept, accepted = [], np.zeros(len(x))
            for step, threshold in enumerate(ratios - np.log(self.rng.random(len(x)))):
                if threshold > self._states[chain][1]:
                    self._states[chain], accepted[step] = (x[step], ratios[step]), 1
                kept.append(self._states[chain][0])
            rates = accepted[burn_in:].reshape(draws, thinning).mean(1)
            positions = np.array(kept[burn_in + thinning - 1 :: thinning])
            stretches.append({"x": positions, "acceptance_rate": rates, "diverging": np.zeros(draws, bool)})
            self.progress.advance()
        return stretches

    def _adapted(self, modes: list[Mode]) -> Mixture:
        density, rng = self.density, self.rng
        self.progress.stage("Fitting a mixture to the posterior", len(_TETHERS))
        anchors = np.array([np.where(density.nonlinear, x, modes[0].x) for x in density.pool[: 2 * _COMPONENTS]])
        anchors = np.vstack([anchors, *(mode.x for mode in modes)])
        rounds: list[Mixture] = []
        x, logps = np.empty((0, density.size)), np.empty(0)
        for tether in _TETHERS:
            rounds.append(self._about(anchors, tether, weighed=not rounds).scaled(1))
            x = np.vstack([x, trials := rounds[-1].draw(_TRIALS, rng)])
            logps = np.append(logps, density.logps(trials))
            proposals = np.array([mixture.log_density(x) for mixture in rounds])
            log_weights = logps - logsumexp(proposals, axis=0)
            weights = np.exp(log_weights - logsumexp(log_weights))
            self.progress.advance()
            if len(rounds) > 1 and 1 / np.sum(weights**2) > _GOOD_ENOUGH * len(x):
                break
            flattened = weights**0.7  # so that the next components reach into the tails
            anchors = x[rng.choice(len(x), _COMPONENTS, p=flattened / flattened.sum())]
        self.progress.advance(len(_TETHERS) - len(rounds))
        shares = np.ones(len(rounds))
        for _ in range(10):  # expectation-maximisation, which keeps some of every round
            parts = np.log(shares)[:, None] + proposals
            shares = np.exp(parts - logsumexp(parts, axis=0)) @ weights + 0.03
        first, *others = (mixture.scaled(share) for mixture, share in zip(rounds, shares, strict=True))
        return sum(others, first)

    def _about(self, anchors: Array, tether: float, *, weighed: bool) -> Mixture:
        """A component near each anchor. Anchors from the posterior count alike; those from the prior are `weighed`."""
        density, free = self.density, ~self.density.hyper
        stiffness = density.nonlinear[free] / tether**2
        centres, roots, masses = [], [], []
        for anchor in anchors[np.isfinite(density.logps(anchors))]:

            def local(x: Array, anchor: Array = anchor) -> Local:
                linear = Linearisation(density, x)

                def tethered(y: Array) -> tuple[float, Array]:
                    (logp, gradient), stretch = linear.gradient(y), ((y - anchor) / density.spread)[free]
                    return logp - float(stiffness @ stretch**2) / 2, gradient - stiffness * stretch

                return tethered, linear.precision() + np.diag(stiffness)

            centre = find_map(density, anchor, local, tolerance=1.0, steps=10 if weighed else 1)
            objective, curvature = local(centre)
            precision = np.zeros((density.size, density.size))
            precision[np.ix_(free, free)] = clipped(curvature, 0.5)
            precision[np.ix_(~free, ~free)] = self._hyper_precision
            centres.append(centre)
            roots.append(np.linalg.cholesky(precision) / density.spread[:, None])
            masses.append(objective(centre)[0] - np.linalg.slogdet(roots[-1])[1])
        log_weights = 0.7 * (np.array(masses) - max(masses)) * weighed
        kept = log_weights > -15
        return Mixture(np.array(centres)[kept], np.array(roots)[kept], log_weights[kept])
