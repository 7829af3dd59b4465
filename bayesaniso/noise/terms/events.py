"""The origin time of each event, and the place of each one that is located. `noise.events` integrates them out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesaniso.io.events import SLOPES
from bayesaniso.io.headers import EVENT
from bayesaniso.noise.structure import EventUnknowns, Gathers, Structure, Survey
from bayesaniso.noise.terms.base import Context, Term
from bayesaniso.noise.terms.drift import gathers_of
from bayesaniso.parameters.declared import Parameters

_WIDTH = 10.0  # of an unknown's prior, in the survey's median traveltimes or distances: as good as flat


class UnknownEvents(Term):
    label, key, measured_by = "the events' own unknowns", "events", "shots at known places and times"

    def is_on(self, context: Context) -> bool:
        return True

    def declare(self, p: Parameters, context: Context) -> Parameters:
        return p

    def add_to(self, structure: Structure, survey: Survey, p: Parameters, context: Context) -> Structure:
        """Rows that belong to no event, which are being predicted, have no unknowns."""
        picks, fitted = survey.picks, survey.fitted
        event = pd.factorize(picks.frame["event"])[0]
        time, length = np.median(abs(survey.times[: len(fitted.frame)])), np.median(fitted.distance)
        slopes = np.nan_to_num(np.column_stack([picks[name] for name in SLOPES]))
        basis = _WIDTH * np.column_stack([np.full(event.size, time), length * slopes]) * (event >= 0)[:, None]
        return replace(structure, gathers=event_gathers(survey), events=EventUnknowns(np.maximum(event, 0), basis))


def event_gathers(survey: Survey) -> Gathers:
    """One gather for each wave of each event, even where two events share a place."""
    picks, frame = survey.picks, survey.picks.frame
    wave = frame.groupby([pd.factorize(frame["event"])[0], *frame.filter(EVENT)]).ngroup().to_numpy()
    return gathers_of(replace(survey, picks=replace(picks, frame=frame.assign(reflector=wave))), "source")
