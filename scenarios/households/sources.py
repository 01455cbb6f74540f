"""The tables that a written scenario refers to."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ...base.errors import InputError, listing
from ...tables.options import Kind, TableOptions, option
from ...tables.reader import read_table
from ...tables.table import Table
from ..clock import Clock
from .toml_text import seen_from, toml


@dataclass(frozen=True)
class Source:
    """A table, and what a scenario must say to read it again."""

    kind: Kind
    path: Path
    options: TableOptions
    table: Table

    @classmethod
    def read(cls, path: Path, kind: Kind, periods: int, options: TableOptions) -> Self:
        table = read_table(path, kind, periods, options)
        if kind == "price" and len(table.values_per_kwh()) > 1:
            raise InputError(
                f"{path}: {len(table.names):,} price series were read, "
                f"{listing(map(repr, table.names))}; "
                f"keep one with {option('column')} or {option('where')}"
            )
        return cls(kind, path, options, table)

    def field(self, folder: Path) -> str:
        """As a field of a scenario that lies in `folder`."""
        stated = self.options.model_dump(mode="json", exclude_defaults=True)
        return toml({self.kind: seen_from(folder, self.path)} | stated)

    @property
    def clock(self) -> Clock:
        return Clock(self.table.values.shape[1], self.table.days, self.table.day)

    def when(self) -> str:
        """To end a sentence."""
        dates = self.clock.dates()
        return f", {'on' if self.table.days == 1 else 'over'} {dates}" if dates else ""
