"""The units in which the user writes a model file and reads its results."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bayesaniso.arrays import Array
from bayesaniso.errors import key_error
from bayesaniso.io.display import KINDS, STIFFNESS, user_unit

_Number = TypeVar("_Number", float, Array)


@dataclass(frozen=True)
class UserUnits:
    """The unit of each kind of quantity, such as {"length": "ft"}, and the kinds that the model file itself states.

    Every method takes the package's own unit of the quantity, such as "km" or "km/s".
    """

    names: Mapping[str, str]
    stated: Collection[str]

    def name(self, units: str) -> str:
        return user_unit(units, self.names)[0]

    def size(self, units: str) -> float:
        """How many of `units` make one of the user's."""
        return user_unit(units, self.names)[1]

    def stating(self, units: str) -> list[str]:
        """The line that `[units]` lacks, if any, for the model file to give numbers of this quantity."""
        units = "km/s" if units == STIFFNESS else units
        kind = KINDS.get(units)
        return [f'{kind} = "{self.name(units)}"'] if kind and kind not in self.stated else []

    def section_for(self, *units: str) -> list[str]:
        """The heading and the lines that a model file lacks, if any, to give numbers of all these quantities."""
        lines = sorted({line for each in units for line in self.stating(each)})
        return ["[units]", *lines] if lines else []

    def stated_size(self, units: str, key: str) -> float:
        """As `size`, for the numbers under a key of the model file, whose unit must be stated and is never guessed."""
        if lacking := self.stating(units):
            raise key_error("its numbers have no unit", f"State it under [units], for example {lacking[0]}", key)
        return self.size(units)

    def shown(self, value: _Number, units: str) -> _Number:
        """A value in the user's unit."""
        return value / self.size(units)

    def span(self, values: ArrayLike, units: str) -> str:
        """The range of some values, as text in the user's unit."""
        values = np.asarray(values, float)
        low, high = (f"{end(values) / self.size(units) + 0.0:.7g}" for end in (np.nanmin, np.nanmax))
        if len(low + high) > 12 and np.ptp(values) > 0.01 * np.nanmax(np.abs(values)):
            low, high = (f"{float(f'{float(end):.4g}'):.7g}" for end in (low, high))
        return f"{low if low == high else f'{low} to {high}'} {self.name(units)}"
