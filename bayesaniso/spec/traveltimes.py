"""What the descriptions of all traveltime problems share: their picks, and the errors that those may have."""

from typing import Annotated, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool

from bayesaniso.noise.terms import TERMS, Term
from bayesaniso.spec.base import Spec
from bayesaniso.spec.picks import Picks, pick_facts, waves_of
from bayesaniso.spec.sections import ModelFile, NoiseKeys, Number, Section


class PickNoise(NoiseKeys):
    delay: StrictBool | None = None
    statics: list[Literal["source", "receiver"]] | StrictBool | None = None
    drift: StrictBool | None = None
    wild_picks: StrictBool | None = None
    roughness: StrictBool | None = None


class Geometry(Section):
    source_sigma: Annotated[Number, Field(ge=0)] | None = None
    receiver_sigma: Annotated[Number, Field(ge=0)] | None = None


class TraveltimeFile(ModelFile):
    noise: PickNoise = PickNoise()
    geometry: Geometry = Geometry()


class TraveltimeSpec(Spec):
    """A subclass sets `picks`, and ends its `_resolve` with `declare_errors`."""

    measured: ClassVar = {"picks": "time"}
    flaws: ClassVar = [term.size for term in TERMS if term.size]
    picks: Picks
    terms: list[Term]

    def directions(self) -> np.ndarray:
        return self.picks.directions

    def _waves(self, frame: pd.DataFrame) -> set[str]:
        return waves_of(frame)

    @property
    def pick_error(self) -> float:
        """A typical one, in s: the stated one, or else a guess."""
        stated = "sigma_time" in self.frame
        return float(np.median(self.picks["sigma_time"]) if stated else 0.005 * np.median(self.picks.time))

    def declare_errors(self) -> None:
        self.terms = [term for term in TERMS if term.is_on(self)]
        for term in self.terms:
            term.declare(self)
        if self.errors == "independent" and any(self.file.geometry.model_dump().values()):
            self.notes.append("[geometry] is not used, since the errors are independent.")

    def _facts(self) -> dict[str, str]:
        labels = ", ".join(dict.fromkeys(term.label for term in self.terms))
        return pick_facts(self, self.picks) | {"errors allowed for": labels or "independent ones only"}

    def _typical_flaws(self) -> dict[str, float]:
        sized = {term.size: term for term in self.terms if term.size}
        return {name: self.shown(term.typical(self), self.quantities[name].units) for name, term in sized.items()}
