"""The search for every mode of comparable mass, by Levenberg-Marquardt ascent from several starts (Marquardt, 1963).

With g the log-posterior's gradient and H its Gauss-Newton precision, a step solves (H + damping I) step = g. At first
the noise is widened to the size of the residuals. A mode's mass is Laplace's: its density over sqrt(det H).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesaniso.errors import InputError
from bayesaniso.inference.curvature import Linearisation, clipped, jacobian
from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.progress import Progress
from bayesaniso.runtime import parallel

NEGLIGIBLE = np.log(1e-4)  # a mode with less than this share of the best one's Laplace mass is no rival
_WIDEST = 0.5  # where the curvature vanishes, a mode is still taken to be about as narrow as the prior
_ROUNDS, _TURNS, _SHAPES = 4, 48, 6  # at most so many rounds, each of so many orientations of the best few modes
_APART = 4.0  # linearised widths, beyond which a maximum that the chains have found is a mode of its own
_CHORDS = 4  # corrections of a step, each of which costs one prediction where a Jacobian costs one a parameter

# Near a point: the objective with its gradient (per prior width, and perhaps by that point's Jacobian); the curvature.
Objective = Callable[[Array], tuple[float, Array]]
Local = tuple[Objective, Array]


@dataclass
class Mode:
    """A local maximum, with its hyperparameters at their best marginal likelihood."""

    density: Density
    x: Array

    @cached_property
    def linear(self) -> Linearisation:
        return Linearisation(self.density, self.x)

    @cached_property
    def precision(self) -> Array:
        return clipped(self.linear.precision(), _WIDEST)

    @cached_property
    def log_mass(self) -> float:
        return self.density.posterior(self.x)[0] - np.linalg.slogdet(self.precision)[1] / 2

    @cached_property
    def tolerance(self) -> Array:
        """The linearised width of each reported value; infinite for those that depend on the hyperparameters alone."""
        slopes = value_slopes(self.density, self.x, ~self.density.hyper)
        width = np.sqrt(np.einsum("ij,ji->i", slopes, np.linalg.solve(self.precision, slopes.T)))
        return np.where(width > 0, width, np.inf)

    def is_near(self, values: Array, widths: float = 1.0) -> bool:
        """Say whether all reported values lie within so many linearised widths of this mode's."""
        return bool(np.all(self.gaps(values) <= widths))

    def gaps(self, values: Array) -> Array:
        """Return how many linearised widths some reported values (..., value) lie from this mode's."""
        return abs(self.density.difference(values, self.density.flat_values(self.x))) / self.tolerance

    def includes(self, x: Array) -> bool:
        """Say whether x is this mode again: the same earth, perhaps by a symmetry, or one with no valley between."""
        density = self.density
        if self.is_near(density.flat_values(x)):
            return True
        x = np.where(density.hyper, self.x, x)
        logps = [density.posterior(self.x + t * (x - self.x))[0] for t in np.linspace(0, 1, 7)]
        return bool(min(logps) > min(logps[0], logps[-1]) - 1 - np.sqrt(density.size) / 2)


def value_slopes(density: Density, x: Array, columns: np.ndarray) -> Array:
    """Differentiate the reported values by the masked columns of x, per prior width."""
    here = density.flat_values(x)
    return jacobian(
        lambda y: density.difference(density.flat_values(y), here), x, density.spread, columns, central=True
    )


def find_modes(
    density: Density, rng: np.random.Generator, progress: Progress, starts: list[Array] | None = None
) -> list[Mode]:
    """Find the distinct modes that are not negligible, the heaviest first. By default the starts are the prior's."""
    rough = rough_modes(density, starts or first_starts(density, rng, progress), progress)
    modes: list[Mode] = []
    for mode in sorted((polish(density, mode.x) for mode in rough), key=lambda mode: -mode.log_mass):
        if not modes or (mode.log_mass - modes[0].log_mass > NEGLIGIBLE and not any(m.includes(mode.x) for m in modes)):
            modes.append(mode)
    progress.advance()
    return modes


def modes_beside(known: list[Mode], starts: list[Array]) -> list[Mode]:
    """Return the further maxima that some starts climb to, even beyond a valley too shallow for `find_modes`."""
    modes, density = list(known), known[0].density
    for mode in (polish(density, x) for x in starts):
        is_apart = not any(other.is_near(density.flat_values(mode.x), _APART) for other in modes)
        modes += [mode] if is_apart and mode.log_mass - known[0].log_mass > NEGLIGIBLE else []
    return modes[len(known) :]


def first_starts(density: Density, rng: np.random.Generator, progress: Progress) -> list[Array]:
    """Return points from the prior, or the modes that they reach on a sample of the rows if the target asks so."""
    starts, target = _starts(density, rng), density.target
    if target.on_rows and target.searched_rows:
        rows = np.random.default_rng(0).permutation(len(density.rows(starts[0])[0]))[: target.searched_rows]
        sample = density.of(target.on_rows(np.sort(rows)))
        turned = in_other_orientations(sample, starts, rng, progress)
        found = [mode.x for mode in rough_modes(sample, turned, progress, "Searching a sample of the rows")]
        return [x for x in found if np.isfinite(density.posterior(x)[0])] or starts
    return in_other_orientations(density, starts, rng, progress)


def in_other_orientations(
    density: Density, starts: list[Array], rng: np.random.Generator, progress: Progress
) -> list[Array]:
    """Return the modes that these starts reach, and those that the best of them reach from other orientations."""
    if not density.orientation.any():
        return starts
    modes = rough_modes(density, starts, progress, depth=np.inf)
    for _ in range(_ROUNDS):
        best, ends = modes[0], [mode.x for mode in modes[: 2 * _SHAPES]]
        shapes = np.resize([best.x] * _SHAPES + ends[1 : 1 + _SHAPES], (_TURNS, density.size))
        turned = np.where(density.orientation, rng.choice(density.pool, _TURNS), shapes)
        modes = rough_modes(density, [*ends, *turned], progress, "Trying other orientations", np.inf)
        if best.includes(modes[0].x):
            break
    return [mode.x for mode in modes]


def rough_modes(
    density: Density, starts: list[Array], progress: Progress, stage: str = "Searching for modes", depth: float = 20
) -> list[Mode]:
    """Climb from each start, and return the distinct ends within `depth` of the best one's logp, best first."""
    progress.stage(stage, len(starts) + 1)
    anneal = density.target.anneal
    # The ends are ranked by their densities, which can be compared only under the same hyperparameters.
    starts = [np.where(density.hyper, starts[0], start) for start in starts]

    def end_of(start: Array) -> Array:
        local = partial(_annealed if anneal else _exact, density)
        # A start that is a mode already may recur under another likelihood.
        inputs = stage, start, density.posterior(start)[0]
        end = progress.journal.entry(inputs, lambda: {"x": find_map(density, start, local, tolerance=0.02)})["x"]
        progress.advance()
        return end

    ends = parallel.each(end_of, starts)
    scores = np.array([_profile(density, x) if anneal else density.posterior(x)[0] for x in ends])
    rough: list[Mode] = []
    for index in np.argsort(-scores, kind="stable"):
        if scores[index] > scores.max() - depth and not any(mode.includes(ends[index]) for mode in rough):
            rough.append(Mode(density, ends[index]))
    return rough


def _starts(density: Density, rng: np.random.Generator) -> list[Array]:
    """Return the prior's centre, and then draws from the prior that are pulled part of the way towards it."""
    count = 20 * density.target.starts
    reach = np.append(0, rng.uniform(0.3, 1, count))[:, None] * ~density.hyper
    candidates = density.centre + reach * (rng.choice(density.pool, count + 1) - density.centre)
    starts = []
    for x in candidates:
        if np.isfinite(density.posterior(x)[0]):
            starts.append(x)
        if len(starts) == density.target.starts:
            break
    if not starts:
        cause = "no earth drawn from the priors predicts every row of the data"
        raise InputError(cause, "Check that the priors keep velocities positive and suit the survey")
    return starts


def _scaled_residuals(density: Density, x: Array) -> Array:
    residual, scale, _ = density.rows(x)
    return np.ravel(residual / scale)


def _variance_ratio(density: Density, scaled: Array) -> float:
    """Return the factor by which the residuals' variance exceeds that of the noise."""
    squares = scaled[scaled != 0] ** 2 if scaled.any() else np.ones(1)
    return density.target.noise.rough_variance(squares)


def _profile(density: Density, x: Array) -> float:
    """Return the log-density that x would have if the noise were as large as its residuals."""
    scaled = _scaled_residuals(density, x)
    size = np.sqrt(_variance_ratio(density, scaled))
    misfit = density.target.noise.misfit(scaled / size)
    return float(density.prior(x)[0]) - misfit - np.count_nonzero(scaled) * np.log(size)


def _annealed(density: Density, x: Array) -> Local:
    """Return the objective of least squares near x, with the noise widened to the present residuals."""
    tempering = min(1.0, 1 / _variance_ratio(density, _scaled_residuals(density, x)))
    linear, misfit = Linearisation(density, x, tempering=tempering), density.target.noise.misfit

    def objective(y: Array) -> tuple[float, Array]:
        prior, prior_gradient = density.prior(y)
        if not prior > -np.inf:
            return -np.inf, prior_gradient[linear.free]
        residual, scale = (np.ravel(array) for array in density.rows(y)[:2])
        gradient = linear.likelihood_gradient(residual) + (prior_gradient * density.spread)[linear.free]
        return float(prior) - misfit(np.sqrt(tempering) * residual / scale), gradient

    return objective, linear.precision()


def _exact(density: Density, x: Array) -> Local:
    linear = Linearisation(density, x)
    return linear.gradient, linear.precision()


def find_map(density: Density, x: Array, local: Callable[[Array], Local], tolerance: float, steps: int = 60) -> Array:
    """Climb from x until a step gains less than `tolerance` in logp."""
    damping = 1.0
    for _ in range(steps):
        objective, curvature = local(x)
        logp, gradient = objective(x)
        while True:
            inverse = np.asarray(np.linalg.inv(curvature + damping * np.eye(gradient.size)), float)
            promised = float(gradient @ (step := inverse @ gradient)) / 2
            trial, reached = _corrected(density, x, step, objective, inverse, damping, logp + 0.9 * promised)
            if reached > logp:
                break
            if not promised > tolerance / 20:
                return x
            damping = max(8 * damping, 1.0)
        x, damping = trial, damping / 8
        if reached - logp < tolerance:
            break
    return x


def _corrected(
    density: Density, x: Array, step: Array, objective: Objective, inverse: Array, damping: float, enough: float
) -> tuple[Array, float]:
    """Return the end of a step and its logp. Chord steps bring it back to a curved ridge that it has run off."""
    best, free = (x, -np.inf), ~density.hyper
    for _ in range(1 + _CHORDS):
        trial = x.copy()
        trial[free] += density.spread[free] * step
        logp, gradient = objective(trial)
        if not logp > best[1]:
            break
        best, step = (trial, logp), step + inverse @ (gradient - damping * step)
        if logp > enough:
            break
    return best


def polish(density: Density, x: Array) -> Mode:
    """Alternate between the hyperparameters, by their marginal likelihood, and the rest, by the model's own logp."""
    for _ in range(8):
        linear = Linearisation(density, x)
        shift, gain = linear.best_hyper()
        x = find_map(density, linear.with_hyper(shift), partial(_exact, density), tolerance=0.005)
        if gain < 0.2:
            break
    return Mode(density, x)
