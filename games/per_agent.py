"""What costs and sets share: parameters that can be cut down to some agents' own."""

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from ..base.arrays import Array, Indices, Rows, as_column, as_field, count_rows, fitted, take_rows
from ..base.errors import InputError

Part = TypeVar("Part")


class PerAgent:
    """An object whose FIELDS hold a row per agent, and whose COLUMNS hold a number per agent."""

    KIND: ClassVar[str]
    FIELDS: ClassVar[tuple[str, ...]] = ()
    COLUMNS: ClassVar[tuple[str, ...]] = ()
    shape: tuple[int, int]

    def shaped(self, agents: int, dimension: int) -> Self:
        """A checked copy for this many agents and coordinates."""
        shaped = copy.copy(self)
        for name in self._given(self.FIELDS):
            setattr(shaped, name, as_field(name, getattr(self, name), agents, dimension))
        for name in self._given(self.COLUMNS):
            setattr(shaped, name, as_column(name, getattr(self, name), agents))
        shaped.shape = (agents, dimension)
        shaped._check()
        return shaped.take(slice(None))

    def take(self, rows: Rows) -> Self:
        """The same for these agents alone; it knows nothing of the others."""
        part = copy.copy(self)
        part.shape = (count_rows(rows, self.shape[0]), self.shape[1])
        for name in self._given(self.FIELDS):
            setattr(part, name, fitted(take_rows(getattr(self, name), rows), part.shape))
        for name in self._given(self.COLUMNS):
            setattr(part, name, fitted(take_rows(getattr(self, name), rows), (part.shape[0], 1)))
        part._prepare()
        return part

    def arguments(self) -> dict[str, Any]:
        """What the constructor needs to build this object again."""
        return {name: getattr(self, name) for name in self.FIELDS + self.COLUMNS}

    def _given(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _check(self) -> None:
        """Refuse parameters that make no sense."""

    def _prepare(self) -> None:
        """Compute once what every round needs."""


def first_agent(wrong: Any) -> int | None:
    """The first row of a field in which `wrong` holds."""
    rows = np.flatnonzero(np.atleast_2d(wrong).any(axis=1))
    return int(rows[0]) if len(rows) else None


def renumbered(message: str, agents: Indices) -> str:
    """A part knows its agents by their rows; this puts the game's numbers for those."""

    def number(mention: re.Match[str]) -> str:
        row = int(mention[1])
        return f"agent {agents[row]}" if row < len(agents) else mention[0]

    return re.sub(r"\bagent (\d+)\b", number, message)


@contextmanager
def among(agents: Indices) -> Iterator[None]:
    """Renumber the agents in any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(renumbered(str(error), agents)) from error.__cause__


class Assignments:
    """Costs or sets as given: each with its key, for errors, and the agents that it is for."""

    def __init__(self, entries: Sequence[tuple[str, Indices, Any]]) -> None:
        self.entries = list(entries)

    @classmethod
    def of(cls, key: str, given: Any, agents: int) -> "Assignments":
        """From one object for all, or a list; there, agents with the very same one go together."""
        if isinstance(given, Assignments):
            return given
        if not isinstance(given, Sequence) or isinstance(given, str):
            return cls([(key, np.arange(agents), given)])
        if len(given) != agents:
            raise InputError(f"{key}: has {len(given)} entries, but needs {agents}, one per agent")
        rows: dict[int, list[int]] = {}
        for agent, part in enumerate(given):
            rows.setdefault(id(part), []).append(agent)
        return cls([(key, np.array(own), given[own[0]]) for own in rows.values()])


class Groups(Generic[Part]):
    """Different objects for different agents: agent i has row `place[i]` of `parts[group[i]]`."""

    def __init__(self, members: Sequence[tuple[Indices, Part]]) -> None:
        self.members = list(members)
        size = sum(len(rows) for rows, _ in members)
        self._group = np.empty(size, dtype=np.intp)
        self._place = np.empty(size, dtype=np.intp)
        for group, (rows, _) in enumerate(members):
            self._group[rows] = group
            self._place[rows] = np.arange(len(rows))

    def __iter__(self) -> Iterator[tuple[Indices, Part]]:
        return iter(self.members)

    def take(self, rows: Rows) -> "Groups[Part]":
        group, place = self._group[rows], self._place[rows]
        kept = [(np.flatnonzero(group == g), self.members[g][1]) for g in np.unique(group)]
        return Groups([(own, take_part(part, place[own])) for own, part in kept])

    def collect(self, compute: Callable[..., Array], *arrays: Array) -> Array:
        """`compute(part, *its rows of arrays)` for every part, put back in the agents' order."""
        pieces = [compute(part, *(array[rows] for array in arrays)) for rows, part in self]
        whole = np.empty((len(self._group), *pieces[0].shape[1:]))
        for (rows, _), piece in zip(self, pieces, strict=True):
            whole[rows] = piece
        return whole


def take_part(part: Part, rows: Rows) -> Part:
    """An object with no `take` is the same for every agent."""
    take: Callable[[Rows], Part] | None = getattr(part, "take", None)
    return take(rows) if take else part


def members(part: Any, rows: Indices) -> Iterator[tuple[Indices, Any]]:
    """The objects of one kind each that make up `part`, and which of `rows` each is for."""
    if isinstance(groups := getattr(part, "groups", None), Groups):
        for places, own in groups:
            yield from members(own, rows[places])
    else:
        yield rows, part


def joined(parts: Sequence[tuple[Indices, Part]], mixed: Callable[[Groups[Part]], Part]) -> Part:
    """One object for all agents."""
    rows, first = parts[0]
    return first if len(parts) == 1 and (np.diff(rows) > 0).all() else mixed(Groups(parts))


def require_positive(name: str, field: Array) -> None:
    if (agent := first_agent(field <= 0)) is not None:
        raise InputError(
            f"{name}: must be positive, but is {field[agent].min():g} for agent {agent}"
        )
