"""Wild picks, such as a run of cycle skips. `noise.sizing` finds them, and takes away their weight."""

from typing import TYPE_CHECKING

from bayesaniso.noise.structure import Structure, Survey
from bayesaniso.noise.terms.base import Term
from bayesaniso.parameters import priors
from bayesaniso.parameters.quantity import Quantity

if TYPE_CHECKING:
    from bayesaniso.spec.traveltimes import TraveltimeSpec


class WildPicks(Term):
    label, key, size = "wild picks", "wild_picks", "wild_share"

    def declare(self, spec: "TraveltimeSpec") -> None:
        spec.declare(self.size, Quantity("prior probability that a pick is wild", above=-1e-300, nuisance=True), 0.003)
        if not isinstance(share := spec.priors[self.size], float) or share > 0.3:
            remedy = "Give a plain number from 0 to 0.3: the prior probability that a pick is wild"
            raise spec.error(f"{priors.describe(share)} is not allowed", remedy, f"priors.{self.size}")

    def add_to(self, structure: Structure, survey: Survey, spec: "TraveltimeSpec") -> None:
        structure.wild_share = priors.reach(spec.priors[self.size])[0]

    def typical(self, spec: "TraveltimeSpec") -> float:
        return 0.02
