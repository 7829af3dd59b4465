"""The polynomial by which each layer's velocities change laterally: its terms and their default priors."""

from typing import TYPE_CHECKING

import numpy as np

from bayesaniso.parameters import priors
from bayesaniso.parameters.priors import Distribution
from bayesaniso.parameters.quantity import Quantity

if TYPE_CHECKING:
    from bayesaniso.problems.layered.spec import LayeredSpec

_LATERAL_SIGMA = 0.15  # of the relative change that each lateral term makes at the survey's edge


def lateral_terms(order: int) -> dict[str, tuple[int, int]]:
    """The name and the powers of x and y of each term of the lateral polynomial, in the kernel's order."""
    powers = [(degree - of_y, of_y) for degree in range(1, order + 1) for of_y in range(degree + 1)]
    return {f"{'gradient' if i + j == 1 else 'lateral'}_{'x' * i}{'y' * j}": (i, j) for i, j in powers}


def lateral_names(spec: "LayeredSpec") -> list[str]:
    """The terms that the model has: in a vertical section, those of x alone."""
    return [name for name, (_, of_y) in lateral_terms(spec.file.earth.lateral_order).items() if spec.has_y or not of_y]


def declare_lateral(spec: "LayeredSpec") -> None:
    reach = max(np.hypot(*spec.positions(side)[:, :2].T).max() for side in ("source", "receiver"))
    for name in lateral_names(spec):
        if reach < 1e-9:
            remedy = "Remove it: nothing is seen of it"
            raise spec.error("all sensors lie on one vertical", remedy, "earth.lateral_order")
        letters = name.split("_")[1]
        units = "1/km" + f"^{len(letters)}" * (len(letters) > 1)
        prior = Distribution("Normal", {"mu": 0.0, "sigma": priors.rounded(_LATERAL_SIGMA / reach ** len(letters))})
        spec.declare(name, Quantity(f"relative change of velocity with {' '.join(letters)}", units, "layer"), prior)
