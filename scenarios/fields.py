"""Numeric fields: numbers, lists, random draws, tables and formulas over named data."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from ..base.arrays import Array, Indices, Labelled, as_field, as_numbers, is_labelled, take_rows
from ..base.errors import InputError, listing, located, suggest
from ..games.costs.expressions import evaluate_field
from ..games.homes.devices import Device
from ..games.labels import Labels
from ..network.random_draws import generator
from ..tables.options import Kind, TableOptions
from ..tables.table import Table
from .clock import Clock
from .schema.game import GameSection, Units
from .schema.sections import Number, Section, validated

_MAX_CHAIN = 30  # of data that is defined by other data
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


class _Uniform(Section):
    uniform: tuple[Number, Number]
    per: Literal["agent", "coordinate"] | None = None


class Fields(Mapping[str, Array]):
    """The named data of a game, each resolved when first asked for."""

    def __init__(self, game: GameSection, seed: int, folder: Path) -> None:
        self.agents, self.dimension = sum(game.clusters), game.dimension
        self.names = game.names
        self.tables: dict[str, tuple[str, Table, Array]] = {}  # by key: its kind, as read, as used
        self.aligned: dict[str, Array] = {}  # by key: what came from pandas, as used
        self.notes: list[str] = []  # what the readers assumed
        self._section = game
        self._given, self._seed, self._folder = game.data, seed, folder
        self._resolved: dict[str, Array] = {}
        self._resolving: list[str] = []
        self._agent_named: dict[str, int] = {}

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

    def rows_of(self, members: Indices | None) -> dict[str, Array]:
        """All data, with the rows of these agents alone; or of all."""
        rows = slice(None) if members is None else members
        return {name: take_rows(own, rows) for name, own in self.items()}

    def members(self, key: str, agents: list[Any]) -> Indices:
        """The numbers of agents that are given by number or by name, in the order given."""
        numbers: dict[int, None] = {}
        for given in agents:
            with located(key):
                agent = self._number_of(given)
            if agent in numbers:
                raise InputError(f"{key}: lists agent {given!r} twice")
            numbers[agent] = None
        return np.array(list(numbers))

    def _number_of(self, agent: Any) -> int:
        if isinstance(agent, str):
            if not self.names:
                raise InputError(f"{agent!r:.40}: no agent has a name; use numbers, or game.names")
            if not self._agent_named:
                for number, name in enumerate(self.names):
                    self._agent_named[name] = -1 if name in self._agent_named else number
            if agent not in self._agent_named:
                raise InputError(f"no agent is named {agent!r:.40}; {suggest(agent, self.names)}")
            if self._agent_named[agent] < 0:
                raise InputError(f"several agents are named {agent!r:.40}; use numbers")
            agent = self._agent_named[agent]
        if isinstance(agent, bool) or not isinstance(agent, int | np.integer):
            raise InputError(f"holds {agent!r:.40}, which is no agent's number or name")
        if not 0 <= agent < self.agents:
            hint = "; put a name in quotes" * (str(agent) in (self.names or ()))
            raise InputError(f"holds {agent}, but agents are numbered 0 to {self.agents - 1}{hint}")
        return int(agent)

    def resolve(
        self, key: str, given: Any, per_agent: bool = False, members: Indices | None = None
    ) -> Array:
        """The numbers that a field stands for; `per_agent` where each agent has only one.

        With `members`, the field is that of a group, and has rows for those agents alone.
        """
        if isinstance(given, str) and _INFINITY.fullmatch(given.strip()) and given not in self:
            given = float(given)
        elif isinstance(given, str):
            data = self if members is None else self.rows_of(members)
            with located(key):
                given = evaluate_field(given, data, self.dimension)
        elif isinstance(given, Mapping):
            given = self._from_source(key, dict(given), per_agent, members)
        elif isinstance(given, list):
            given = self._from_rows(key, given)
        elif isinstance(given, bool):
            raise InputError(f"{key}: is {str(given).lower()}, but should be a number")
        numbers = as_numbers(key, given, infinite=True)  # those who take it say what must be finite
        if isinstance(numbers, Labelled):
            labels = Labels(self.names, self.agents, self.dimension)
            numbers = self.aligned[key] = labels.field(key, numbers, members, per_agent)
        return numbers

    def _from_rows(self, key: str, rows: list[Any]) -> list[Any]:
        nested = any(isinstance(row, list) for row in rows)
        for index, row in enumerate(rows):
            cells = row if isinstance(row, list) else [row]
            if strange := [cell for cell in cells if isinstance(cell, bool | str)]:
                hint = "; write inf without quotes" * bool(_INFINITY.fullmatch(str(strange[0])))
                raise InputError(
                    f"{key}[{index}]: holds {strange[0]!r:.40}, which is not a number{hint}"
                )
            if nested and (cells is not row or len(row) not in (1, self.dimension)):
                raise InputError(
                    f"{key}[{index}]: has {len(cells)} number(s), but should be a row of "
                    f"{self.dimension} (the dimension) or of 1"
                )
        if nested and len({len(row) for row in rows}) > 1:
            return [row * (self.dimension // len(row)) for row in rows]
        return rows

    def _from_source(
        self, key: str, given: dict[str, Any], per_agent: bool, members: Indices | None
    ) -> Array:
        if "uniform" in given:
            draw = validated(_Uniform, given, key)
            low, high = draw.uniform
            if low > high:
                raise InputError(f"{key}.uniform: {low:g} is above {high:g}; write [low, high]")
            agents = self.agents if members is None else len(members)
            rows = 1 if draw.per == "coordinate" else agents
            columns = 1 if per_agent or draw.per == "agent" else self.dimension
            return low + (high - low) * generator(self._seed, key).random((rows, columns))
        kinds: tuple[Kind, ...] = get_args(Kind)
        for kind in kinds:
            if kind in given:
                return self._from_table(key, kind, given, members)
        first = next(iter(given), "")
        raise InputError(f"{key}.{first}: unknown key; {suggest(first, ['uniform', *kinds])}")

    def _from_table(
        self, key: str, kind: Kind, given: dict[str, Any], members: Indices | None
    ) -> Array:
        from ..tables.reader import read_table

        source = given.pop(kind)
        source = source if is_labelled(source) else self._path(source)
        for option in given.keys() - TableOptions.model_fields.keys():
            raise InputError(
                f"{key}.{option}: unknown key; {suggest(option, TableOptions.model_fields)}"
            )
        options = validated(TableOptions, given, key)
        with located(key):
            table = read_table(source, kind, self.dimension, options)
            is_price = kind == "price"
            values = table.values_per_kwh() if is_price else self._by_agent(table, kind, members)
        self.tables[key] = kind, table, values
        self.notes += [f"{key}: {note}" for note in table.notes]
        return values

    def _path(self, given: object) -> Path:
        return self._folder / os.path.expanduser(str(given))  # noqa: PTH111 (never raises)

    def units(self) -> Units:
        """As stated, or else as the tables that were read so far have them."""
        found: dict[str, Any] = {"energy": "kWh"} if self._section.device_table else {}
        for kind, table, _ in self.tables.values():
            own: dict[str, Any] = {"day": table.day, "days": table.days if table.days > 1 else None}
            own |= {"currency": table.currency} if kind == "price" else {"energy": "kWh"}
            found = {key: value for key, value in own.items() if value is not None} | found
        return Units(**found | self._section.units.model_dump(exclude_none=True))

    def table_devices(self) -> list[Device]:
        """Those of `game.device_table`. Read the loads first, which name the homes and the days."""
        if (section := self._section.device_table) is None:
            return []
        from .households.devices.table import DeviceTable

        key, units = "game.device_table", self.units()
        if units.energy != "kWh":
            raise InputError(f"{key}: is read in kWh, but game.units.energy is {units.energy!r}")
        options = validated(TableOptions, section.model_dump(exclude={"file", "wear"}), key)
        names = self.names or [str(agent) for agent in range(self.agents)]
        with located(key):
            table = DeviceTable.read(self._path(section.file), options)
            self.notes += [f"{key}: {note}" for note in table.notes]
            clock = Clock(self.dimension, units.days or 1, units.day)
            return table.devices(names, clock, section.wear)

    def _by_agent(self, table: Table, kind: Kind, members: Indices | None) -> Array:
        """Meters go to the agents of the same name; where no name matches, they go in order.

        Agents that a table of generation does not name generate nothing.
        """
        for name, given in self._given.items() if kind == "solar" else ():
            if isinstance(given, Mapping) and "load" in given:
                self[name]  # The loads name the agents.
        file, row_of = Path(table.source).name, {name: row for row, name in enumerate(table.names)}
        by_name = len(row_of) > 1 or kind == "solar"
        if self.names and by_name and not row_of.keys().isdisjoint(self.names):
            wanted = self.names if members is None else [self.names[own] for own in members]
            if kind == "load" and (absent := [name for name in wanted if name not in row_of]):
                raise InputError(f"{file} has no meter named {listing(map(repr, absent))}")
            rows = np.vstack([table.values, np.zeros(self.dimension)])
            return rows[[row_of.get(name, -1) for name in wanted]]
        if members is not None:
            if len(table.names) not in (1, len(members), self.agents):
                raise InputError(
                    f"{file} has {len(table.names)} meters, but needs one for each of the "
                    f"group's {len(members)} agents, or of the game's {self.agents}"
                )
            whole = len(table.names) not in (1, len(members))
            return table.values[members] if whole else table.values
        if len(table.names) not in (1, self.agents):
            raise InputError(
                f"{file} has {len(table.names)} meters, but game.clusters adds up to "
                f"{self.agents} agents; change the sizes, or choose meters with game.names"
            )
        if self.names is None and len(table.names) == self.agents:
            self.names = list(table.names)
        return table.values
