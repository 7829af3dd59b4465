"""A shift of all the picks of one source or receiver, correlated between neighbouring stations."""

from typing import TYPE_CHECKING

import numpy as np

from bayesaniso.noise.structure import Shared, Structure, Survey
from bayesaniso.noise.terms.base import Term, declare_size, distances, merged_stations, spacing

if TYPE_CHECKING:
    from bayesaniso.spec.traveltimes import TraveltimeSpec

_REACHES = {"short": 0.5, "long": 5.0}  # the lengths of the exponential correlations, in station spacings


class Statics(Term):
    key = "statics"

    def __init__(self, side: str) -> None:
        self.side, self.label, self.size = side, f"{side} statics", f"{side}_static_sigma"

    def is_on(self, spec: "TraveltimeSpec") -> bool:
        sides = spec.file.noise.statics
        if spec.picks.stations(self.side)[1] < 2:  # the static of a single station is a delay
            return False
        if not isinstance(sides, list):
            return super().is_on(spec)
        return self.side in sides and (spec.errors == "field" or f"{self.side}_static" not in spec.quantities)

    def declare(self, spec: "TraveltimeSpec") -> None:
        spec.coords["reach"] = list(_REACHES)
        declare_size(self, spec, f"size of the {self.label}", "s", "reach")

    def add_to(self, structure: Structure, survey: Survey, spec: "TraveltimeSpec") -> None:
        basis, places = merged_stations(survey.picks, self.side)
        apart = distances(places) / spacing(survey.picks.places(self.side))
        correlations = [np.exp(-apart / reach) for reach in _REACHES.values()]
        structure.shared.append(Shared(self.label, self.size, basis, correlations, places))
