"""The cells of one day, in the one shape that every layout is brought into."""

from dataclasses import dataclass, field

from ..day.choice import ChosenDay
from ..numbers import Ints, Texts
from ..time.clock import Clock
from .sheet import Sheet


@dataclass(frozen=True)
class Readings:
    """`series`, `clock`, `cells`, `rows` and `columns` have an entry for each cell."""

    layout: str
    sheet: Sheet
    """The whole table, for its headers and titles and as evidence of how it writes numbers."""
    day: ChosenDay
    names: list[str]
    series: Ints
    clock: Clock
    cells: Texts
    rows: Ints
    columns: Ints
    units: Texts | None = None
    """Each cell's entry in a column of units."""
    labels: dict[str, list[str]] = field(default_factory=dict)
    named_by_header: bool = False
    meter_header: str | None = None
    """The header of the column that names the series, if one does."""

    def place(self, at: int) -> str:
        return f"row {self.rows[at]}, column {self.sheet.name(self.columns[at])!r}"
