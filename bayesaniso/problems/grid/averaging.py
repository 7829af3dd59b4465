"""Rays for the whole posterior. Where they run depends too much on the earth to hold one earth's rays fixed.

The times and their derivatives are instead averaged over first arrivals in draws from the posterior, which those
averages give in turn (statistical linearisation). A ray then stands for all the paths that it might take, and the times
allow for the short cuts that it finds through detail that the data do not resolve.
"""

from collections.abc import Callable

import numpy as np

from bayesaniso.inference.density import Array, Density
from bayesaniso.inference.fields import Fields, Quadratic, best_mode, find_map
from bayesaniso.inference.progress import Progress
from bayesaniso.problems.grid.tracers import Rays

# For each round: its pairs of opposite draws, and whether it sets the hyperparameters anew
_APPROACH = [(1, True), (1, False), (2, True), (2, False), (3, True)]
_LAST = (8, False)
_ABOUT_MODE = (2, 4, 8)  # pairs in each round. One round would leave the intervals too narrow
_SHARE, _LONGEST = 0.6, 0.7  # of each step, since rays and earth chase each other; and the longest in a logarithm

Averaged = Callable[[Rays, Density, Array, Array], tuple[Rays, Fields]]


def averaged_rays(
    rays: Rays,
    fields: Fields,
    averaged: Averaged,
    x: Array,
    progress: Progress,
    *,
    near: bool,
) -> tuple[Rays, Array]:
    """The averaged rays and the mode that they give, from first `rays` and an x that may be `near` it.

    `fields` are the posterior along the rays. `averaged` gives the next of both, for a mean and some draws about it.
    """
    rounds, rng, quiet = [_LAST] if near else [*_APPROACH, _LAST], np.random.default_rng(0), Progress(quiet=True)
    progress.stage("Retracing the rays", len(rounds))
    for pairs, rescale in rounds:
        step = (best_mode(fields, x, quiet, 1) if rescale else find_map(fields, x)) - x
        x = x + np.where(fields.density.hyper, step, np.clip(_SHARE * step, -_LONGEST, _LONGEST))
        rays, fields = averaged(rays, fields.density, x, _draws(fields, x, pairs, rng))
        progress.advance()
    return rays, best_mode(fields, x, progress, 1)


def averaged_about_mode(
    rays: Rays, fields: Fields, averaged: Averaged, x: Array, progress: Progress
) -> tuple[Rays, Array]:
    """As `averaged_rays`, from a mode x and the rays through it, which move little. The hyperparameters stay."""
    rng = np.random.default_rng(0)
    progress.stage("Averaging the rays over the posterior", sum(_ABOUT_MODE))
    for pairs in _ABOUT_MODE:
        rays, fields = averaged(rays, fields.density, x, _draws(fields, x, pairs, rng))
        x = find_map(fields, x)
        progress.advance(pairs)
    return rays, x


def _draws(fields: Fields, x: Array, pairs: int, rng: np.random.Generator) -> Array:
    """Opposite pairs, from the Gaussian about x."""
    quadratic = Quadratic(fields, x)
    moves = quadratic.factor(x).colour(rng.standard_normal((quadratic.free.sum(), pairs)))
    return np.array([x + sign * quadratic.spread_out(move, quadratic.free) for move in moves.T for sign in (1, -1)])
