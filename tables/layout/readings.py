"""The cells of one day, in the one shape that every layout is brought into."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.errors import InputError, listing
from ..day.choice import ChosenDay
from ..meaning.roles import labels_of
from ..numbers import Ints, Texts
from ..request import Request
from ..time.clock import Clock
from .sheet import Sheet
from .stray_rows import is_total_name


class Roles(NamedTuple):
    """What the columns beside the stamps are for."""

    keys: list[int | None]
    values: list[int]
    unit: int | None
    labels: list[int]
    headers_are_times: bool = False
    rows_are_meters: bool = False


@dataclass(frozen=True)
class Readings:
    """`series`, `clock`, `cells`, `rows` and `columns` have an entry for each cell."""

    layout: str
    sheet: Sheet
    """The whole table, for its headers and titles and as evidence of how it writes numbers."""
    day: ChosenDay
    keys: list[int | None]
    """The column of names, if there is one, and then those that tell registers apart."""
    sources: list[tuple[str, ...]]
    """For each series, its text in each of `keys`, and then the header of its values."""
    series: Ints
    clock: Clock
    cells: Texts
    rows: Ints
    columns: Ints
    units: Texts | None
    """Each cell's entry in a column of units."""
    labels: dict[str, dict[str, str]]
    """By header and name."""
    meters: list[tuple[str, bool]] = field(default_factory=list)
    """For each series, once its meaning is known: its meter, and whether it is subtracted."""

    @cached_property
    def names(self) -> list[str]:
        """Each series in the words that set it apart from the others."""
        differ = [len(set(texts)) > 1 for texts in zip(*self.sources, strict=True)]
        telling = (" ".join(compress(source, differ)) for source in self.sources)
        return [
            own or source[0] or source[-1]
            for own, source in zip(telling, self.sources, strict=True)
        ]

    @property
    def named(self) -> bool:
        """Whether the rows name the series, and not the headers."""
        return bool(self.sources[0][0])

    def place(self, at: int) -> str:
        return f"row {self.rows[at]}, column {self.sheet.name(self.columns[at])!r}"

    def keep(self, series: list[int]) -> "Readings":
        if len(series) == len(self.sources):
            return self
        at = np.isin(self.series, series)
        return replace(
            self,
            sources=[self.sources[own] for own in series],
            series=np.searchsorted(series, self.series[at]),
            clock=self.clock.take(at),
            cells=self.cells[at],
            rows=self.rows[at],
            columns=self.columns[at],
            units=None if self.units is None else self.units[at],
        )


def groups_of(sheet: Sheet, keys: list[int | None]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Each row's group, and each group's text in every key."""
    name = keys[0]
    codes, names = (
        (np.zeros(len(sheet.rows), np.intp), [""]) if name is None else sheet.distinct(name)
    )
    texts: list[tuple[str, ...]] = [(own,) for own in names]
    for own, found in (sheet.distinct(key) for key in keys[1:] if key is not None):
        codes, pairs = pd.factorize(codes * len(found) + own)
        texts = [(*texts[pair // len(found)], found[pair % len(found)]) for pair in pairs]
    return codes, texts


def collect(
    layout: str,
    sheet: Sheet,
    roles: Roles,
    day: ChosenDay,
    near: Ints,
    clock: Clock,
    request: Request,
) -> Readings:
    """The rows `near`. Series come from the whole file, so that one without the day is noticed."""
    keys, values, part = roles.keys, roles.values, sheet.take(near)
    groups, texts = groups_of(sheet, keys)
    if roles.rows_are_meters and keys[0] is None and len(near) > len(texts):
        groups, texts, keys = near, [(f"row {number}",) for number in sheet.rows], [None]
    names = [own[0] for own in texts]
    if keys[0] is not None and "" in names:
        raise InputError(
            f"row {sheet.rows[np.argmax(groups == names.index(''))]}: the name in "
            f"{sheet.name(keys[0])!r} is empty; fill it in or remove the row"
        )
    nameless = roles.headers_are_times or (len(values) == 1 and not sheet.headers[values[0]])
    headers = [""] if nameless else list(map(sheet.name, values))
    row, position = np.divmod(np.arange(len(near) * len(values)), len(values))
    readings = Readings(
        layout,
        sheet,
        day,
        keys,
        sources=[(*own, header) for own in texts for header in headers],
        series=groups[near][row] * len(headers) + position % len(headers),
        clock=clock,
        cells=np.stack([part.columns[column] for column in values], axis=1).ravel(),
        rows=part.rows[row],
        columns=np.array(values)[position],
        units=None if roles.unit is None else part.columns[roles.unit][row],
        labels=labels_of(part, names, groups[near], roles.labels, request),
    )
    totals = {name for name in names if is_total_name(name)}
    if not 0 < len(totals) < len(set(names)):
        return readings
    request.note(f"the rows of {listing(map(repr, sorted(totals)))} are skipped as totals")
    return readings.keep([at for at, own in enumerate(readings.sources) if own[0] not in totals])
