"""Batteries, cars and heat stores behind a home's meter."""

import copy
import re
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Indices, Rows, as_numbers
from ...base.errors import InputError, located, suggest
from ..labels import Labels
from ..per_agent import among
from ..sets.storage import Storage


class Device(Storage):
    """One kind of device, of which each of `agents` (numbers or names) has one.

    Its flows lie in a `Storage` set with the other arguments, and cost `wear * |flows|^2`. What is
    given per agent has a row for each of `agents`, in that order.
    """

    COLUMNS = (*Storage.COLUMNS, "wear")
    homes: Indices  # the numbers of `agents`, once it is part of a game

    def __init__(
        self,
        name: str,
        agents: Sequence[int | str] | Indices,
        lower: ArrayLike,
        upper: ArrayLike,
        capacity: ArrayLike,
        initial: ArrayLike,
        *,
        wear: ArrayLike = 0.0,
        **storage: Any,
    ) -> None:
        super().__init__(lower, upper, capacity, initial, **storage)
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"name: is {name!r:.40}, but should be a word such as 'battery'")
        if isinstance(agents, str) or not np.iterable(agents) or not len(agents := list(agents)):
            raise InputError("agents: should be a list of one or more agents' numbers or names")
        self.name, self.agents = name, agents
        self.wear = as_numbers("wear", wear)

    def placed(self, homes: Indices, periods: int) -> Self:
        """A checked copy, for the homes with these numbers."""
        part = copy.copy(self)
        part.homes = homes
        return part.shaped(len(homes), periods)

    def _check(self) -> None:
        self._refuse("wear", self.wear < 0, "it must not be negative")
        super()._check()

    def take(self, rows: Rows) -> Self:
        part = super().take(rows)
        part.homes = self.homes[rows]
        part.agents = part.homes.tolist()
        return part

    def renumbered(self, places: Indices) -> Self | None:
        """Those of homes that have a place, numbered by it; -1 is no place."""
        if not len(kept := np.flatnonzero(places[self.homes] >= 0)):
            return None
        part = self.take(kept)
        part.homes = places[part.homes]
        part.agents = part.homes.tolist()
        return part

    def arguments(self) -> dict[str, Any]:
        return {"name": self.name, "agents": self.homes} | super().arguments()


def place_devices(
    devices: Sequence[Device], names: Sequence[str] | None, shape: tuple[int, int], labels: Labels
) -> tuple[Device, ...]:
    """The devices of a game, checked. An error names the home by its number and its name."""
    placed: dict[str, Device] = {}
    for index, device in enumerate(devices):
        key = f"game.devices[{index}]"
        if not isinstance(device, Device):
            raise InputError(f"{key}: expected a Device")
        if device.name in placed:
            raise InputError(f"{key}.name: {device.name!r} is taken; give each its own name")
        with located(f"{key}.agents"):
            homes = _numbers(device.agents, names or (), shape[0])
        try:
            with among(homes):
                placed[device.name] = labels.part(device, homes).placed(homes, shape[1])
        except InputError as error:
            message = str(error)
            if found := re.search(r"\bagent (\d+)\b", message):
                home = f" ({names[int(found[1])]})" if names else ""
                message = message.replace(found[0], f"the {device.name} of {found[0]}{home}", 1)
            raise InputError(f"{key}.{message}") from None
    return tuple(placed.values())


def _numbers(agents: Iterable[Any], names: Sequence[str], count: int) -> Indices:
    named: dict[str, int | None] = {}
    for number, name in enumerate(names):
        named[name] = None if name in named else number
    numbers: dict[int, None] = {}
    for given in agents:
        if isinstance(given, str) and given not in named:
            raise InputError(f"no agent is named {given!r:.40}; {suggest(given, names)}")
        own = named[given] if isinstance(given, str) else given
        if isinstance(own, bool) or not isinstance(own, int | np.integer) or not 0 <= own < count:
            raise InputError(f"{given!r:.40} is not one agent; they are numbered 0 to {count - 1}")
        if own in numbers:
            raise InputError(f"lists agent {given!r} twice; give a second device another name")
        numbers[int(own)] = None
    return np.array(list(numbers))
