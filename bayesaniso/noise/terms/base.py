"""The contract of one term of the error model for picks, and what the terms share. No PyMC here."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayesaniso.noise.base import Array
from bayesaniso.noise.structure import Structure, Survey
from bayesaniso.parameters.priors import Distribution, Prior, rounded
from bayesaniso.parameters.quantity import Quantity

if TYPE_CHECKING:
    from bayesaniso.spec.picks import Picks
    from bayesaniso.spec.traveltimes import TraveltimeSpec

_MOST_STATIONS = 200  # on a side. More are merged with their neighbours, which keeps the cost linear in the picks


class Term(ABC):
    """A source of error. `label` names it in the report, `key` under `[noise]`, and `size` under `[priors]`."""

    label: str
    key: str
    size: str | None = None

    def is_on(self, spec: "TraveltimeSpec") -> bool:
        return spec.allows(self.key)

    @abstractmethod
    def declare(self, spec: "TraveltimeSpec") -> None:
        """Declare its size, with a default prior."""

    @abstractmethod
    def add_to(self, structure: Structure, survey: Survey, spec: "TraveltimeSpec") -> None:
        """Say which picks share it."""

    def typical(self, spec: "TraveltimeSpec") -> float:
        """A size that field surveys have, in s or as a fraction."""
        return spec.pick_error


def declare_size(term: Term, spec: "TraveltimeSpec", meaning: str, units: str, dim: str | None = None) -> None:
    """The default prior is flat from zero to a typical size, and has a heavy tail."""
    sigma = rounded(spec.shown(1.5 * term.typical(spec), units))
    prior: Prior = Distribution("HalfStudentT", {"nu": 4.0, "sigma": sigma})
    spec.declare(str(term.size), Quantity(meaning, units, dim, above=-1e-300, nuisance=True), prior)


def distances(places: Array) -> Array:
    return np.sqrt(np.sum((places[:, None] - places) ** 2, axis=-1))


def spacing(places: Array) -> float:
    """The median distance from each of several places to the nearest other."""
    from scipy.spatial import KDTree

    return float(np.median(KDTree(places).query(places, 2)[0][:, 1]))


def merged_stations(picks: "Picks", side: str) -> tuple[Array, Array]:
    """Which station (row, station) each pick has on that side, and their places (station, xyz) in km."""
    index, places = picks.stations(side)[0], picks.places(side)
    groups: list[NDArray[np.int64]] = [np.arange(len(places))] if len(places) > _MOST_STATIONS else []
    while 0 < len(groups) < _MOST_STATIONS:  # halve the largest group across its longest side
        group = groups.pop(int(np.argmax([len(group) for group in groups])))
        along = places[group, np.ptp(places[group], axis=0).argmax()]
        groups += np.array_split(group[np.argsort(along, kind="stable")], 2)
    if groups:
        merged = np.repeat(np.arange(len(groups)), [len(group) for group in groups])[np.argsort(np.concatenate(groups))]
        index, places = merged[index], np.array([places[group].mean(0) for group in groups])
    return np.eye(len(places))[index], places
