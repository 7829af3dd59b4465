"""A delay of the trigger, common to all picks.

It trades with anisotropy and is seldom detected, so its prior does not let it shrink away.
"""

from typing import TYPE_CHECKING

import numpy as np

from bayesaniso.noise.structure import Shared, Structure, Survey
from bayesaniso.noise.terms.base import Term
from bayesaniso.parameters import priors
from bayesaniso.parameters.quantity import Quantity

if TYPE_CHECKING:
    from bayesaniso.spec.traveltimes import TraveltimeSpec


class Delay(Term):
    label, key, size = "trigger delay", "delay", "delay_sigma"

    def is_on(self, spec: "TraveltimeSpec") -> bool:
        return super().is_on(spec) and "delay" not in spec.quantities  # else it is a parameter of its own

    def declare(self, spec: "TraveltimeSpec") -> None:
        quantity = Quantity("size of the trigger delay", "s", above=-1e-300, nuisance=True)
        spec.declare(self.size, quantity, priors.log_normal(spec.shown(self.typical(spec), "s"), 0.5))

    def add_to(self, structure: Structure, survey: Survey, spec: "TraveltimeSpec") -> None:
        structure.shared.append(Shared(self.label, self.size, np.ones((survey.times.size, 1)), [np.ones((1, 1))]))

    def typical(self, spec: "TraveltimeSpec") -> float:
        return 0.01 * float(np.median(spec.picks.time))
