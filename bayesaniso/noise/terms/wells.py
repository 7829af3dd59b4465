"""A sideways error in the survey of a well, smooth along it. Its size is stated, since picks cannot reveal it."""

from typing import TYPE_CHECKING

import numpy as np

from bayesaniso.noise.structure import Shared, Structure, Survey
from bayesaniso.noise.terms.base import Term, distances, merged_stations

if TYPE_CHECKING:
    from bayesaniso.spec.traveltimes import TraveltimeSpec


class WellPosition(Term):
    label = "well position"

    def __init__(self, side: str) -> None:
        self.side, self.key = side, f"{side}_sigma"

    def is_on(self, spec: "TraveltimeSpec") -> bool:
        return spec.errors == "field" and bool(getattr(spec.file.geometry, self.key))

    def declare(self, spec: "TraveltimeSpec") -> None:
        spec.size_of("km", f"geometry.{self.key}")  # refuses a number that has no unit

    def add_to(self, structure: Structure, survey: Survey, spec: "TraveltimeSpec") -> None:
        stations, places = merged_stations(survey.picks, self.side)
        # Matérn's correlation of order 3/2, over the well's length: a shift, a slant and a little bending.
        apart = np.sqrt(3) * distances(places) / max(distances(places).max(), 1e-12)
        values, shapes = np.linalg.eigh((1 + apart) * np.exp(-apart))
        kept = values > 1e-4 * values.max()
        sigma = getattr(spec.file.geometry, self.key) / spec.shown(1.0, "km")
        moves = sigma * stations @ (shapes[:, kept] * np.sqrt(values[kept]))
        for axis in survey.picks.horizontal_axes:
            basis = survey.slowness(self.side, axis)[:, None] * moves
            structure.shared.append(Shared(self.label, None, basis, [np.eye(kept.sum())]))
