"""The contract of an observation: a table that owns its rows and its errors, and predicts them from an earth."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesaniso.arrays import Array, Index, Mask, Values
from bayesaniso.deferred import Tensor, Variables, compilation, pm, pt, pytensor
from bayesaniso.earth.base import Earth
from bayesaniso.errors import InputError
from bayesaniso.io.tables import Table
from bayesaniso.noise.base import Noise, noise_name
from bayesaniso.noise.correlated import Correlated
from bayesaniso.noise.settings import Settings
from bayesaniso.observations.speeds import Speeds
from bayesaniso.parameters.combinations import Combinations
from bayesaniso.parameters.declared import Parameters
from bayesaniso.parameters.priors import normal, reach
from bayesaniso.parameters.quantity import Quantity
from bayesaniso.parameters.variables import parameter
from bayesaniso.runtime import parallel

Column = Callable[[str, np.ndarray], Tensor]  # makes a variable of some values, one a row, under a name

#: The column that holds the measurement, in each kind of table.
MEASURED = {"picks": "time", "slownesses": "p3", "waves": "p3", "velocities": "velocity"}


class Likelihood(NamedTuple):
    """Data minus prediction, shaped (row,) or (row, part), and the scale of each one's noise.

    Where rows share errors, `residual` is decorrelated, and `correlated` says how.
    """

    residual: Tensor
    scale: Tensor
    correlated: Correlated | None = None


class Remarks(NamedTuple):
    """What the user should know, and what the user should check."""

    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


class Fit(NamedTuple):
    """What a run found for a table: each row's mean residual and its scale, and the likeliest of its draws."""

    residual: Array
    scale: Array
    best: Values


def is_planned(table: Table) -> bool:
    """Whether a table gives the geometry alone, with no measurements."""
    columns = [MEASURED[table.kind], *["a1"] * (table.kind == "waves")]
    return bool(table.frame.reindex(columns=columns).isna().to_numpy().any())


@dataclass(frozen=True, eq=False)
class Observation(ABC):
    """A table, bound to the earth that it measures. `parameters` holds those of its own errors.

    Methods that take `earths` want each variable that a posterior reports, shaped (draw, ...), and give (draw, row).

    Attributes:
        fitted: For rows that are being predicted, the observation that was fitted. It is None for that one itself.
        variable: The name of its observed variable.
        must_state: The sizes of errors that a simulation cannot leave to their priors.
        parts: How many residuals each row has.
        anneal: Whether least squares on its residuals gives its likelihood, so that the search may begin that way.
        has_edges: Whether the posterior is apt to run up against an edge, such as the end of the stable rocks.
    """

    table: Table
    earth: Earth
    settings: Settings
    parameters: Parameters
    fitted: Self | None = None

    variable: ClassVar[str]
    must_state: ClassVar[Collection[str]] = ("noise_sigma",)
    parts: ClassVar[int] = 1
    anneal: ClassVar[bool] = True
    has_edges: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def suits(cls, table: Table, earth: Earth) -> bool:
        """Whether it can predict this table from this earth."""

    @classmethod
    def of(cls, table: Table, earth: Earth, settings: Settings, p: Parameters) -> Self:
        """The observation of a table, with its errors declared in `p`."""
        observation = cls(table, earth, settings, p)
        observation.check_rows()
        if width := settings.data.get("discrepancy"):
            quantity = Quantity(
                "by how much this table's velocities exceed the earth's, as a fraction", above=-1, nuisance=True
            )
            observation = replace(
                observation, parameters=p.declare("discrepancy", quantity, normal(0.0, float(str(width))))
            )
        return observation.declared()

    @abstractmethod
    def declared(self) -> Self:
        """Itself, with the parameters of its errors added."""

    @abstractmethod
    def observe(self, variables: Variables) -> Likelihood:
        """Add its errors and its likelihood to the current PyMC model, given the earth's variables."""

    @abstractmethod
    def predicted(self, earths: Values) -> Array:
        """Each row's measurement with no error, in km and s."""

    @abstractmethod
    def scales(self, earths: Values) -> Array:
        """The scale of each row's own error."""

    @property
    @abstractmethod
    def observed(self) -> Array:
        """Each row's measurement."""

    @property
    @abstractmethod
    def speeds(self) -> Speeds:
        """Each row's apparent velocity."""

    @property
    @abstractmethod
    def directions(self) -> Array:
        """Each row's direction (row, 3), not normalised: a wave normal, or a straight ray unfolded at its reflector."""

    # Reading and checking

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame

    def check_rows(self) -> None:  # noqa: B027
        """Refuse rows that this earth cannot predict, whatever was measured."""

    def check_data(self) -> Remarks:
        """Refuse measurements that betray a mistake, or remark on them."""
        return Remarks()

    def facts(self) -> dict[str, str]:
        """What `check` prints about the survey, by topic."""
        return {"modes": ", ".join(f"{count:,} {mode}" for mode, count in self.frame["mode"].value_counts().items())}

    @property
    def flaws(self) -> Mapping[str, float | None]:
        """The parameters that its field errors can have, whether they are switched on or not.

        Each comes with a typical value in the package's units, or None if a simulation should draw it from its prior.
        """
        return {}

    @property
    def simulated_errors(self) -> list[str]:
        """Name in words the field errors that a simulation of this table has."""
        return [self.parameters.quantities[name].meaning for name in self.present_flaws]

    @property
    def present_flaws(self) -> list[str]:
        """The names of the `flaws` that are switched on and are not fixed at zero."""
        stated = self.parameters.priors
        return [name for name in self.flaws if name in stated and reach(stated[name]) != (0, 0)]

    @property
    def truth_defaults(self) -> Mapping[str, float]:
        """Values for its parameters, should `[truth]` leave them out."""
        return {"noise_scale": 1.0, "discrepancy": 0.0}

    # Building the model and searching it

    def leading_variables(self) -> Variables:
        """Add those of its own variables that the earth may need before it is built, and return them."""
        p = self.parameters
        return {p.named("discrepancy"): parameter(p, "discrepancy")} if "discrepancy" in p.priors else {}

    def speed_factor(self, variables: Variables) -> Tensor:
        """The factor by which its velocities exceed the earth's, or None if it has no discrepancy."""
        return 1 + variables[self.parameters.named("discrepancy")] if "discrepancy" in self.parameters.priors else None

    def column(self, name: str, values: np.ndarray) -> Tensor:
        """Add some values, one a row, to the current model as data."""
        return pm.Data(self.parameters.named(name), values, dims=self.row if values.ndim == 1 else None)

    @property
    def row(self) -> str:
        """The dimension of its rows in the model."""
        return self.parameters.named("row")

    @property
    def residual_noise(self) -> Noise:
        """The distribution of the residuals that `observe` returns."""
        return self.settings.noise

    @property
    def starts(self) -> int:
        """How many starts the search for modes needs."""
        return 24

    def combinations(self, best: Values, widths: Values) -> Combinations | None:
        """What it measures of the `best` earth, if sampling in that would pay at these linearised `widths`."""
        return None

    @property
    def optimised(self) -> list[str]:
        """The table's parameters that are set by their marginal likelihood, and are not sampled."""
        return []

    @property
    def searched_rows(self) -> int | None:
        """Where rows are costly and a few may stand in for all, how many the search begins with; zero for all."""
        return None

    def of_rows(self, rows: Index) -> Self:
        """Itself on some of its rows, with the same parameters and independent errors."""
        return replace(self, table=replace(self.table, frame=self.frame.iloc[rows]))

    def slopes(self, values: Values) -> Values | None:
        """The predictions' derivatives (row, element) by reported variables, where differences would be slow."""
        return None

    def check_earth(self, values: Values, which: str) -> None:  # noqa: B027
        """Refuse an earth in which its predictions are not to be trusted. `which` names that, for the message."""

    # Simulating and predicting

    def own(self, values: Variables) -> Variables:
        """Pick this table's own variables out of a model's, and give them their plain names."""
        p = self.parameters
        return {name: values[p.named(name)] for name in p.quantities if p.named(name) in values}

    def noise_factor(self, earths: Values) -> Array:
        """The factor (draw, 1) on the stated errors, or where none were stated, their size."""
        return self.own(earths)[noise_name(self.parameters)].reshape(-1, 1)

    def truth_seed(self, rng: np.random.Generator) -> np.random.Generator | int:
        """The seed with which a simulation draws whatever `[truth]` leaves to its prior."""
        return int(rng.integers(2**31))

    def unsampled(self, rng: np.random.Generator) -> Mapping[str, np.ndarray]:
        """A draw from the prior of those of its quantities that are no variables of the model, by their names there."""
        return {}

    def lost(self, values: Values) -> Mask:
        """Which rows have no prediction in one earth."""
        return np.zeros(len(self.frame), bool)

    def check_truth(self, values: Values) -> None:
        """Refuse a stated earth in which the survey could not be recorded, although every row has a prediction."""
        self.check_earth(values, "the earth of [truth]")

    def simulated(self, values: Values, rng: np.random.Generator) -> pd.DataFrame:
        """The table that one earth would give."""
        return self.frame.assign(**{MEASURED[self.table.kind]: self.with_noise(one_draw(values), rng)[0]})

    def on_rows(self, table: Table) -> Self:
        """Itself on other rows, which are to be predicted with the parameters as they are declared here."""
        if unknown := sorted(self.unknown_waves(table.frame)):
            cause = f"the run was fitted to no {' or '.join(unknown)} waves, so its posterior does not describe them"
            raise InputError(cause, "Remove those rows, or fit a table that holds some", table.name, "column mode")
        other = replace(self, table=table, fitted=self)
        other.check_rows()
        return other

    def unknown_waves(self, frame: pd.DataFrame) -> set[str]:
        """The waves of some rows for which the earth has no parameters."""
        return set()

    def doubts(self) -> list[str]:
        """Warnings about predicting its rows."""
        return []

    def with_noise(self, earths: Values, rng: np.random.Generator) -> Array:
        """Each row's measurement with an error of its own."""
        scales = self.scales(earths)
        return self.predicted(earths) + scales * self.settings.noise.draw(rng, scales.shape)

    def measured(self, earths: Values, fit: Fit, rng: np.random.Generator) -> Array:
        """Simulate this table's rows as further measurements of the survey that was fitted."""
        return self.with_noise(earths, rng)

    def residuals(self, earths: Values, fit: Fit) -> tuple[Array, Array]:
        """The fitted rows' residuals and their scales. Their means are the fit's own, whatever that held fixed."""
        predicted, scales = self.predicted(earths), self.scales(earths)
        return fit.residual + predicted.mean(0) - predicted, fit.scale * scales / scales.mean(0)

    def replicated(self, earths: Values, fit: Fit, rng: np.random.Generator) -> Array:
        """Each fitted row as it might have been measured, given all the others."""
        residual, scales = self.residuals(earths, fit)
        return self.observed - residual + scales * self.settings.noise.draw(rng, scales.shape)

    @property
    def units_of_likelihood(self) -> tuple[str, Index]:
        """The dimension along which the likelihood has its terms, and the row that stands for each."""
        return self.row, np.arange(len(self.frame))


def constant(name: str, values: np.ndarray) -> Tensor:
    """The `Column` that serves outside a model."""
    return pytensor.shared(values)


def one_draw(values: Values) -> Values:
    return {name: np.asarray(value, float)[None] for name, value in values.items()}


def each_earth(earths: Values) -> Iterator[Values]:
    return (dict(zip(earths, values, strict=True)) for values in zip(*earths.values(), strict=True))


def evaluated(function: Callable[[Variables], Tensor], earths: Values) -> Array:
    """A function that is written for tensors, in each of the earths."""
    inputs = {name: pt.tensor(name, shape=values.shape[1:]) for name, values in earths.items()}
    points = np.hstack([values.reshape(len(values), -1) for values in earths.values()]).astype(float)
    shapes = [values.shape[1:] for values in earths.values()]
    compiled = compilation.compile_function(list(inputs.values()), shapes, [function(inputs)], points[0])
    return np.array(parallel.many(lambda point: compiled(point)[0], points))
