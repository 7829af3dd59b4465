"""The search for the earth and its events together, and the sizing of their picks' errors.

In each round the events are located in the present earth, and the earth is fitted with the events following it to first
order. What is left of their unknowns is integrated out along straight lines, so a round's error is of third order in
the change of the earth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesaniso.arrays import Array, Values
from bayesaniso.errors import key_error
from bayesaniso.inference.dense import linear_earth
from bayesaniso.inference.density import Density
from bayesaniso.inference.linearised import linearise
from bayesaniso.inference.modes import Mode, first_starts, polish, rough_modes
from bayesaniso.inference.posterior import MOST_MODES
from bayesaniso.inference.progress import Progress
from bayesaniso.io.events import SLOPES
from bayesaniso.location.arrivals import Arrivals, Timer
from bayesaniso.location.batches import median_of
from bayesaniso.location.first_guess import placed
from bayesaniso.location.search import Modes, reweighted, search
from bayesaniso.noise.covariance import Covariance
from bayesaniso.noise.sizing import LinearEarth
from bayesaniso.noise.terms.drift import gathers_of
from bayesaniso.observations.base import Observation, one_draw
from bayesaniso.observations.picks.events import EventPicks
from bayesaniso.observations.picks.moving import Follow, Kernel, fixed_timer
from bayesaniso.problems.error_budget import Answers, answers_at
from bayesaniso.problems.field_errors import Estimate, carried, check_traced, with_covariance
from bayesaniso.problems.joining import compiled, target_of

_ROUNDS, _RESTARTS, _SIZINGS = 15, 3, 4
_WILD = 5.0  # robust standard deviations, beyond which a pick has no say in the first search
_LEASH = 0.1  # of its distance: the prior width of an event's move, so that it stays put where its picks say nothing


def estimate_with_events(observations: Sequence[Observation], number: int, progress: Progress) -> Estimate:
    """What `estimate_errors` gives, for the table of events with this index. All the tables help to find the earth."""
    picks = observations[number]
    assert isinstance(picks, EventPicks)
    density = compiled(target_of(observations), progress)
    if density.hyper.all():
        remedy = "To locate events in an earth that is known, give a velocity a narrow Normal prior, not a number"
        raise key_error("every parameter of the earth is fixed", remedy, "priors")
    state = _State(observations, number, density, density.centre)
    check_traced(picks, density, state.block)
    state, rivals = _searched(state, progress)
    least_squares = linearise(polish(state.density, state.x))
    progress.stage("Sizing the errors", _SIZINGS)
    state, plain = state.sized(replace(state.picks, covariance=None), None)
    for _ in range(_SIZINGS - 1):
        progress.advance()
        picks, before = state.picks, state.x
        assert picks.covariance
        shared = picks.covariance.structure.times(
            picks.covariance.sizes, picks.covariance.solve(state.residual[:, None])
        )
        state, plain = state.sized(relocated(picks, state.values, np.sqrt(picks.covariance.own), shared[:, 0]), plain)
        if state.has_settled(before):
            break

    def linearised(x: Array, prior: Array | None) -> tuple[LinearEarth, Answers]:
        return linear_earth(plain, x, prior), answers_at(plain, x, picks.earth.parameters)

    starts = [carried(x, state.density, plain) for x in (state.x, *rivals)]
    return Estimate(state.picks, plain, least_squares, starts, linearised)


@dataclass(frozen=True)
class _State:
    """The tables with the events as they are placed now, their density, and the best earth x so far."""

    observations: Sequence[Observation]
    number: int
    density: Density
    x: Array

    @property
    def picks(self) -> EventPicks:
        return self.observations[self.number]  # type: ignore[return-value]

    @property
    def values(self) -> Values:
        return self.density.values(self.x)

    @property
    def block(self) -> slice:
        """Where the picks lie among the density's residuals."""
        start = sum(len(each.frame) * each.parts for each in self.observations[: self.number])
        return slice(start, start + len(self.picks.frame))

    @property
    def residual(self) -> Array:
        return np.ravel(self.density.fit_of_rows(self.x)[0])[self.block]

    def with_picks(self, picks: EventPicks) -> "_State":
        observations = [picks if k == self.number else each for k, each in enumerate(self.observations)]
        return replace(self, observations=observations, density=self.density.of(target_of(observations)))

    def has_settled(self, earlier: Array) -> bool:
        """Whether an earlier earth fits nearly as well, with the errors as large as the residuals are."""
        squares = []
        for x in (np.where(self.density.hyper, self.x, earlier), self.x):
            residual, scale, _ = self.density.rows(x)
            squares.append(np.sum((residual / scale) ** 2))
        return bool(squares[0] - squares[1] < max(squares[1] / residual.size, 1) * (4 + self.x.size))

    def sized(self, picks: EventPicks, like: Density | None) -> tuple["_State", Density]:
        """Size the errors of these picks and fit the earth again.

        Also return the picks' density without those errors.
        """
        plain = compiled(target_of([replace(picks, covariance=None)]), Progress(quiet=True), like or self.density)
        x = carried(self.x, self.density, plain)
        state = self.with_picks(with_covariance(picks, linear_earth(plain, x), plain.values(x)))
        return replace(state, x=polish(state.density, self.x).x), plain


def _searched(state: _State, progress: Progress) -> tuple[_State, list[Array]]:
    """The best earth and events under independent errors, and the rivals of that earth."""
    quiet, rivals = Progress(quiet=True), list[Mode]()
    for _ in range(_RESTARTS):
        progress.stage("Placing the events and the earth", _ROUNDS + 1)
        for _ in range(_ROUNDS):
            state, before = state.with_picks(_with_own_errors(state.picks, state.values)), state.x
            state = replace(state, x=rough_modes(state.density, [state.x], quiet)[0].x)
            progress.advance()
            if state.has_settled(before):
                break
        # The model must not depend on the seed.
        starts = [state.x, *first_starts(state.density, np.random.default_rng(0), quiet)]
        best, *rivals = rough_modes(state.density, starts, progress, depth=20 + 0.02 * len(state.picks.frame))
        state, before = replace(state, x=best.x), state.x
        if state.has_settled(before):
            break
    state = state.with_picks(_with_own_errors(state.picks, state.values))
    return state, [mode.x for mode in rivals[:MOST_MODES]]


def _with_own_errors(picks: EventPicks, values: Values) -> EventPicks:
    """The events located in one earth, under a covariance that holds their own unknowns and the wildest picks alone."""
    stated = picks.stated_errors
    picks = relocated(picks, values, stated * picks.pick_error / np.median(stated), np.zeros(stated.size))
    times = _times(picks, values)
    residual = np.nan_to_num(picks.observed - times)
    spare = max(1 - (len(picks.events) + 3 * picks.events["located"].sum()) / stated.size, 0.1)
    white = stated * max(
        1.4826 * np.median(abs(residual) / stated) / spare, 1e-3 * picks.pick_error / np.median(stated)
    )
    survey = picks.survey(values, np.nan_to_num(times), residual)
    structure = picks.structure(survey, gathers_of(survey, "source"), ())
    structure = replace(structure, shared=())
    wild = np.where(abs(residual) > _WILD * white, (2 * residual) ** 2, 0.0)
    covariance = Covariance(structure, {}, white, wild).with_slack((1 - spare) * stated.size)
    return replace(picks, covariance=covariance, sizing=None)


def relocated(picks: EventPicks, values: Values, sigma: Array, shared: Array) -> EventPicks:
    """The picks with each event at its best place and origin time in one earth.

    `sigma` holds each pick's own error, and `shared` the estimate of those that it shares with others, in s.
    """
    events = Arrivals.of(picks.picks, picks.picks["picked"] - shared, sigma, picks.place_prior)
    kernel = Kernel(picks, values) if picks.locates else None
    timer = kernel.timer() if kernel else fixed_timer(_times(picks, values))
    modes = search(events, timer, present_places(picks, events))
    places = modes.points[modes.best]
    times = events.traveltimes(timer, places)
    origins = median_of(np.nan_to_num(events.time - times), events.is_real)[:, 0]
    frame = placed(picks.frame, picks.event, places, origins)
    if kernel is None:
        return picks.with_table(frame)
    events = reweighted(events, places, times)
    slopes = events.by_row(events.linear(timer, places, times).slopes)
    frame = frame.assign(**dict(zip(SLOPES, slopes.T, strict=True)))
    return picks.with_table(frame, _follow(events, kernel, timer, places))


def present_places(picks: EventPicks, events: Arrivals) -> Modes:
    """Where the table has its events now."""
    return Modes(np.arange(len(events)), picks.picks.ends("source")[events.rows[:, 0]])


def _times(picks: EventPicks, values: Values) -> Array:
    return picks.times_in(one_draw(values))[0]


def _follow(events: Arrivals, kernel: Kernel, timer: Timer, places: Array) -> Follow:
    times, linear = events.traveltimes(timer, places), events.linear(timer, places)
    changes = np.nan_to_num(np.dstack([(events.traveltimes(own, places) - times) / h for h, own in kernel.nudged()]))
    precision = linear.precision + np.eye(3) / (_LEASH * events.distance(places))[:, None, None] ** 2
    moves = -np.linalg.solve(precision, linear.design[:, : times.shape[1]].mT @ events.split(changes)[1])
    origins = -events.split(changes + linear.slopes @ moves)[0]
    edges, depth = np.array([-np.inf, *timer.interfaces, np.inf]), places[:, 2]
    layer, margin = np.searchsorted(edges, depth), 1e-4 * events.distance(places)
    depths = np.minimum(edges[layer - 1] + margin, depth), np.maximum(edges[layer] - margin, depth)
    return Follow(kernel.earth, np.hstack([moves, origins[:, None]]), np.clip(depths, -1e9, 1e9))
