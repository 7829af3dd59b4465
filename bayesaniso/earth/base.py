"""The contract of an earth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bayesaniso.arrays import Array, Index, Values
from bayesaniso.deferred import Tensor, Variables, pt
from bayesaniso.elasticity.tensors import to_tensor
from bayesaniso.parameters.declared import Parameters
from bayesaniso.parameters.priors import Prior

Wave = Literal["P", "shear", "any"]


class Typical(NamedTuple):
    """The median apparent velocities (km/s) of a survey, from which default priors take their scale.

    Those of P and of shear waves are None if it has none. The scatters are the spreads of their logarithms.
    """

    any: float
    p: float | None
    shear: float | None
    p_scatter: float = 0.0
    shear_scatter: float = 0.0

    @property
    def vp(self) -> float:
        """A guess at the P velocity, also where only shear waves were measured."""
        return self.p or 1.8 * self.any

    @property
    def both(self) -> tuple[float, float]:
        """Guesses at the P and the shear velocity, with a ratio of two where only one was measured."""
        vp = self.p or 2 * (self.shear or 1.0)
        return vp, self.shear or vp / 2


class Thomsen(NamedTuple):
    """Thomsen's parameters, with velocities in km/s."""

    vp0: Tensor
    vs0: Tensor
    epsilon: Tensor
    delta: Tensor
    gamma: Tensor


class LocalRock(NamedTuple):
    """The rock at one place: its 21 stiffnesses (km²/s²) in the survey frame; and if it is TI, its axis and shape."""

    cij: Tensor
    axis: Tensor
    thomsen: Thomsen

    def faster(self, factor: Tensor) -> "LocalRock":
        """The rock with all its velocities multiplied by a factor."""
        vp0, vs0, *shape = self.thomsen
        return LocalRock(self.cij * factor**2, self.axis, Thomsen(vp0 * factor, vs0 * factor, *shape))


class Site(NamedTuple):
    """Some rows of a table that all see one rock.

    Attributes:
        depth: Where that rock is taken, in km.
        symmetry: Such as "isotropic", "ti" or "triclinic"; or "elliptical", which describes one wave and no tensor.
        axis: The direction of its symmetry axis, if that is known beforehand.
        refusal: The cause and the remedy, if the earth has no rock there.
        doubt: A warning, if the rows may see another rock.
    """

    rows: Index
    symmetry: str
    axis: Array | None = None
    depth: float = 0.0
    refusal: tuple[str, str] | None = None
    doubt: str | None = None


class Completion(NamedTuple):
    """Values for what `[truth]` may leave out, and the notes that tell the user of them."""

    values: Mapping[str, object]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Earth(ABC):
    """The parameters of a piece of the earth, with their priors."""

    parameters: Parameters

    @abstractmethod
    def build(self, known: Variables) -> Variables:
        """Add the priors to the current PyMC model, and return the variables. `known` holds those that it has."""

    @property
    @abstractmethod
    def velocities(self) -> Mapping[str, Wave]:
        """The parameters that are velocities, each with the waves whose apparent velocity must be near it."""

    @property
    def undrawable(self) -> tuple[str, str] | None:
        """The cause and the remedy, if drawing its variables would not give earths from its whole prior."""
        return None

    @property
    def in_thomsen_parameters(self) -> bool:
        """Whether all its rock is TI, and is sampled in Thomsen's parameters."""
        return False

    @property
    def is_placed(self) -> bool:
        """Whether a search of its own has already chosen its structure, so that rival modes would only undo that."""
        return False

    @property
    def coarser(self) -> list[str]:
        """Lines for a model file, with headings, that describe it by fewer parameters, if it has very many."""
        return []

    def sites(self, depths: Array) -> list[Site]:
        """Sort rows that were measured at these depths (km, or NaN) by the rock that they see."""
        raise NotImplementedError

    def describes(self, waves: frozenset[str]) -> bool:
        """Whether its posterior holds all that these waves, of P, SV and SH, depend on."""
        return True

    def rock_at(self, variables: Variables, site: Site) -> LocalRock:
        """The rock of a site, from the variables of `build` or from those that a posterior reports."""
        raise NotImplementedError

    def facts(self) -> dict[str, str]:
        """What `check` prints about it, by topic."""
        return {}

    def keys(self) -> dict[str, object]:
        """The keys of `[earth]` whose defaults were chosen from the survey, for a model file that repeats them."""
        return {}

    def written_priors(self) -> Mapping[str, Prior]:
        """The priors that such a model file holds."""
        return self.parameters.priors

    def completion(self, stated: Mapping[str, object]) -> Completion:
        """What completes the values that `[truth]` and the fixed priors have `stated`."""
        return Completion({})

    def periods(self, draws: Values) -> Mapping[str, float] | None:
        """The period of each angle, where that depends on its draws (chain, draw, ...)."""
        return None

    @property
    def starts(self) -> int | None:
        """How many starts the search for modes needs, if the earth itself has false optima."""
        return None

    @property
    def curved(self) -> bool:
        """Whether its parameters trade off along a curved ridge."""
        return False

    @property
    def nonlinear(self) -> list[str]:
        """The few quantities given which the rest of the posterior is nearly Gaussian."""
        return []

    @property
    def orientation(self) -> list[str]:
        """The variables that turn it as a whole, if the search for modes is to try other values of them."""
        return []

    @property
    def optimised(self) -> list[str]:
        """The hyperparameters that are set by their marginal likelihood, and not sampled."""
        return []


def one_site(depths: Array, symmetry: str, axis: Array | None = None) -> list[Site]:
    """The sites of an earth that is one rock throughout."""
    levels = np.unique(depths[np.isfinite(depths)]).size
    doubt = f"The rows come from {levels} depths, and are fitted as one rock. Try --by depth." if levels > 1 else None
    return [Site(np.arange(depths.size), symmetry, axis, doubt=doubt)]


def turned(cij: Tensor, frame: Tensor) -> Tensor:
    """The 21 stiffnesses of a rock whose own axes are the columns of `frame`, as products of small matrices."""
    spread = to_tensor(np.eye(21)).reshape(21, 81).T
    pairs = (frame[:, None, :, None] * frame[None, :, None, :]).reshape((9, 9))
    tensor = pt.dot(pt.dot(pairs, pt.dot(spread, cij).reshape((9, 9))), pairs.T)
    return pt.dot((spread / spread.sum(0)).T, tensor.ravel())
