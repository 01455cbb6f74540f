"""Data from pandas goes to the agents that its labels name, or is refused."""

import copy
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array, Indices, Labelled
from ..base.errors import InputError, listing, located

Holder = TypeVar("Holder")
_TIMES = ("datetime64", "datetime", "date", "time", "period", "timedelta64", "timedelta")
_BY_POSITION = "to go by position pass .to_numpy()"


class Labels:
    """A game's names, and the places that its inputs have given to any other labels."""

    def __init__(self, names: Sequence[str] | None, agents: int, dimension: int) -> None:
        self._names, self._agents, self._dimension = names or (), agents, dimension
        self._places: dict[tuple[str, str], int] = {}

    def part(self, part: Holder, rows: Indices) -> Holder:
        """A copy of a cost or set for these agents, with its data aligned."""
        part = copy.copy(part)
        fields, columns = getattr(part, "FIELDS", ()), getattr(part, "COLUMNS", ())
        for name, own in vars(part).items():
            if name == "data" and isinstance(own, dict):
                own = {key: self.field(key, numbers, rows) for key, numbers in own.items()}
            elif isinstance(own, Labelled):
                # A polyhedron's bound is no field, but can have a row for each agent too.
                by_agent = name in fields + columns or (
                    name == "bound" and any(map(self._names_agents, own.axes))
                )
                own = self.field(name, own, rows, name in columns) if by_agent else np.asarray(own)
            setattr(part, name, own)
        return part

    def field(
        self, key: str, numbers: Array, rows: Indices | None = None, per_agent: bool = False
    ) -> Array:
        """Plain numbers for these agents, or for all; `per_agent` where each has only one."""
        if not isinstance(numbers, Labelled):
            return numbers
        values, axes = np.asarray(numbers), list(numbers.axes)
        if not axes:
            return values
        rows = np.arange(self._agents) if rows is None else rows
        with located(key):
            if values.ndim == 1:
                if not (per_agent or self._dimension == 1):
                    if _is_default(axes[0]) or not self._names_agents(axes[0]):
                        self._require_one_order("coordinate", axes[0])
                        return values
                elif not self._names_agents(axes[0], only_axis=True):
                    return values[self._by_position(axes[0], rows)]
                return values[self._by_name(axes[0], rows), None]
            named = [self._names_agents(own, only_axis=per_agent) for own in axes]
            if named[0] and _is_default(axes[0]) and not _is_default(axes[1]):
                named[0] = not named[1]
            if not named[0] and (named[1] or axes[0].inferred_type in _TIMES):
                values, axes = values.T, axes[::-1]
            self._require_one_order("coordinate", axes[1])
            return values[(self._by_name if any(named) else self._by_position)(axes[0], rows)]

    def row(self, key: str, numbers: Array) -> Array:
        """Plain numbers that differ by coordinate alone."""
        if not (
            isinstance(numbers, Labelled) and numbers.axes and 1 in (*numbers.shape, numbers.ndim)
        ):
            return np.asarray(numbers)
        with located(key):
            self._require_one_order("coordinate", max(numbers.axes, key=len))
        return np.asarray(numbers).ravel()

    def _texts(self, axis: Any) -> list[str]:
        """The labels; of several levels, those of the one that holds the most names."""
        levels = [list(map(str, axis.get_level_values(level))) for level in range(axis.nlevels)]
        best = max(levels, key=lambda level: len(set(level).intersection(self._names)))
        return list(map(str, axis)) if set(best).isdisjoint(self._names) else best

    def _names_agents(self, axis: Any, only_axis: bool = False) -> bool:
        if not self._names:
            return False
        texts, names = set(self._texts(axis)), set(self._names)
        # Row numbers and hours can look like names by chance; then it takes all of them to count.
        counts_periods = len(axis) == self._dimension and not only_axis
        if _is_default(axis) or (axis.inferred_type == "integer" and counts_periods):
            return texts == names
        return not texts.isdisjoint(names)

    def _by_name(self, axis: Any, rows: Indices) -> list[int]:
        places: dict[str, list[int]] = {}
        for place, text in enumerate(self._texts(axis)):
            places.setdefault(text, []).append(place)
        wanted = [self._names[agent] for agent in rows]
        if absent := [name for name in wanted if name not in places]:
            raise InputError(f"has no entry labelled {listing(map(repr, absent))}; add them")
        if repeated := [name for name in wanted if len(places[name]) > 1]:
            raise InputError(f"has several entries labelled {repeated[0]!r}; keep one")
        return [places[name][0] for name in wanted]

    def _by_position(self, axis: Any, rows: Indices) -> slice:
        """Labels that name no agent are passed over only where they cannot mean another order."""
        if len(axis) == 1 or _is_default(axis):
            return slice(None)
        numbered = axis.inferred_type == "integer"
        if self._names and not numbered:
            raise InputError(
                f"its labels, {listing(map(repr, self._texts(axis)), most=3)}, are none of the "
                f"game's names, {listing(map(repr, self._names), most=3)}; {_BY_POSITION}"
            )
        if not self._names and numbered and _is_default(axis.sort_values()):
            raise InputError(
                "its labels are the agents' numbers out of order; to go by them pass "
                f".sort_index(), and {_BY_POSITION}"
            )
        if len(rows) == self._agents:
            self._require_one_order("agent", axis)
        return slice(None)

    def _require_one_order(self, unit: str, axis: Any) -> None:
        timed = unit == "coordinate" and axis.inferred_type in _TIMES and len(axis) > 1
        if timed and not (len(axis) == self._dimension and axis.is_monotonic_increasing):
            raise InputError(
                f"its {len(axis):,} times are not the {self._dimension} periods in order; cut "
                f"them to fit with clusternash.read_table(frame, periods={self._dimension}).values"
            )
        if _is_default(axis) or len(axis) == 1 or not axis.is_unique:
            return
        for place, text in enumerate(map(str, axis)):
            if (other := self._places.setdefault((unit, text), place)) != place:
                remedy = "give the game its names" if unit == "agent" else "put both in one order"
                raise InputError(
                    f"has the label {text!r} in place {place}, where another input has it in "
                    f"place {other}; {remedy}, or {_BY_POSITION}"
                )


def _is_default(axis: Any) -> bool:
    return axis.inferred_type == "integer" and np.array_equal(axis, np.arange(len(axis)))
