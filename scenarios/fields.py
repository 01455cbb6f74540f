"""Numeric fields: numbers, lists, random draws, tables and formulas over named data."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from ..base.arrays import Array, as_field, as_numbers
from ..base.errors import InputError, listing, located, suggest
from ..games.costs.expressions import evaluate_field
from ..network.random_draws import generator
from ..tables.options import TableOptions
from ..tables.table import Table
from .schema import GameSection, Number, Section, validated

_MAX_CHAIN = 30  # of data that is defined by other data


class _Uniform(Section):
    uniform: tuple[Number, Number]
    per: Literal["agent", "coordinate"] | None = None


class Fields(Mapping[str, Array]):
    """The named data of a game, each resolved when first asked for."""

    def __init__(self, game: GameSection, seed: int, folder: Path) -> None:
        self.agents, self.dimension = sum(game.clusters), game.dimension
        self.names = game.names
        self.tables: dict[str, tuple[str, Table, Array]] = {}  # by key: its kind, as read, as used
        self._given, self._seed, self._folder = game.data, seed, folder
        self._resolved: dict[str, Array] = {}
        self._resolving: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __getitem__(self, name: str) -> Array:
        if name not in self._resolved:
            key = f"game.data.{name}"
            if name in self._resolving or len(self._resolving) > _MAX_CHAIN:
                raise InputError(
                    f"{key} is defined by itself, or by over {_MAX_CHAIN} others in a chain"
                )
            self._resolving.append(name)
            self._resolved[name] = as_field(
                key, self.resolve(key, self._given[name]), self.agents, self.dimension
            )
            self._resolving.pop()
        return self._resolved[name]

    def resolve(self, key: str, given: Any, per_agent: bool = False) -> Array:
        """The numbers that a field stands for; `per_agent` where each agent has only one."""
        if isinstance(given, str):
            with located(key):
                given = evaluate_field(given, self, self.dimension)
        elif isinstance(given, Mapping):
            given = self._from_source(key, dict(given), per_agent)
        elif isinstance(given, list):
            given = self._from_rows(key, given)
        elif isinstance(given, bool):
            raise InputError(f"{key}: is {str(given).lower()}, but should be a number")
        return as_numbers(key, given, infinite=True)  # those who take it say what must be finite

    def _from_rows(self, key: str, rows: list[Any]) -> list[Any]:
        nested = any(isinstance(row, list) for row in rows)
        for index, row in enumerate(rows):
            cells = row if isinstance(row, list) else [row]
            if strange := [cell for cell in cells if isinstance(cell, bool | str)]:
                raise InputError(f"{key}[{index}]: holds {strange[0]!r:.40}, which is not a number")
            if nested and (cells is not row or len(row) not in (1, self.dimension)):
                raise InputError(
                    f"{key}[{index}]: has {len(cells)} number(s), but should be a row of "
                    f"{self.dimension} (the dimension) or of 1"
                )
        if nested and len({len(row) for row in rows}) > 1:
            return [row * (self.dimension // len(row)) for row in rows]
        return rows

    def _from_source(self, key: str, given: dict[str, Any], per_agent: bool) -> Array:
        if "uniform" in given:
            draw = validated(_Uniform, given, key)
            low, high = draw.uniform
            if low > high:
                raise InputError(f"{key}.uniform: {low:g} is above {high:g}; write [low, high]")
            rows = 1 if draw.per == "coordinate" else self.agents
            columns = 1 if per_agent or draw.per == "agent" else self.dimension
            return low + (high - low) * generator(self._seed, key).random((rows, columns))
        kinds: tuple[Literal["load", "price"], ...] = ("load", "price")
        for kind in kinds:
            if kind in given:
                return self._from_table(key, kind, given)
        first = next(iter(given), "")
        raise InputError(f"{key}.{first}: unknown key; {suggest(first, ['uniform', *kinds])}")

    def _from_table(self, key: str, kind: Literal["load", "price"], given: dict[str, Any]) -> Array:
        from ..tables.reader import read_table

        path = self._folder / os.path.expanduser(str(given.pop(kind)))  # noqa: PTH111 (never raises)
        for option in given.keys() - TableOptions.model_fields.keys():
            raise InputError(
                f"{key}.{option}: unknown key; {suggest(option, TableOptions.model_fields)}"
            )
        options = validated(TableOptions, given, key)
        with located(key):
            table = read_table(path, kind, self.dimension, options)
            values = self._by_agent(table, path) if kind == "load" else table.values_per_kwh()
        self.tables[key] = kind, table, values
        return values

    def _by_agent(self, table: Table, path: Path) -> Array:
        """Meters go to the agents of the same name; where no name matches, they go in order."""
        row_of = {name: row for row, name in enumerate(table.names)}
        if self.names and not row_of.keys().isdisjoint(self.names) and len(row_of) > 1:
            if absent := [name for name in self.names if name not in row_of]:
                raise InputError(f"{path.name} has no meter named {listing(map(repr, absent))}")
            return table.values[[row_of[name] for name in self.names]]
        if len(table.names) not in (1, self.agents):
            raise InputError(
                f"{path.name} has {len(table.names)} meters, but game.clusters adds up to "
                f"{self.agents} agents; change the sizes, or choose meters with game.names"
            )
        if self.names is None and len(table.names) == self.agents:
            self.names = list(table.names)
        return table.values
