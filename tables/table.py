"""What the reader understood a table to hold."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from .options import option


@dataclass(frozen=True, eq=False)
class Table:
    """One or more days of loads, generation or prices, cut into equal periods of the wall clock."""

    source: str
    names: tuple[str, ...]
    values: NDArray[np.float64]
    """A row per meter or series, a column per period: kWh, or prices as the file has them."""
    unit: str
    """The unit of `values`; "unknown" for prices that state none."""
    per_kwh: float
    """Turns prices into currency per kWh; 1 for loads, NaN where the unit is unknown."""
    currency: str | None
    day: date | None
    """The first day."""
    layout: str
    interval: timedelta
    """The usual length of one reading in the file."""
    notes: tuple[str, ...] = ()
    """Everything that was assumed or dropped."""
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Other columns that are constant for each meter, by header, in the order of `names`."""
    days: int = 1

    @property
    def unit_known(self) -> bool:
        return not np.isnan(self.per_kwh)

    def values_per_kwh(self) -> NDArray[np.float64]:
        """The values as a game needs them: loads in kWh, prices in currency per kWh."""
        if not self.unit_known:
            raise InputError(
                f"{self.source}: the file does not say whether its prices are per kWh or per MWh; "
                f"set {option('unit', 'EUR/MWh')}, or EUR/kWh, ct/kWh and so on"
            )
        return self.values * self.per_kwh
