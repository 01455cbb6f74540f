"""A table of devices as the devices of a game: one for each kind, and more for homes with two."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ....base.arrays import Array
from ....base.errors import InputError, located, suggest
from ....games.homes.devices import Device
from ....tables.options import TableOptions
from ...clock import Clock
from .labels import Label, read_devices
from .stores import Store, store_of

_ORDER = ("battery", "car", "heat pump", "water heater")


@dataclass(frozen=True)
class DeviceTable:
    path: Path
    options: TableOptions
    labels: list[Label]
    notes: list[str]

    @classmethod
    def read(cls, path: Path, options: TableOptions) -> "DeviceTable":
        return cls(path, options, *read_devices(path, options))

    def devices(self, names: Sequence[str], clock: Clock, wear: float) -> list[Device]:
        """For the homes of these names. A home's second car is in the device "car 2"."""
        if clock.periods % clock.days:
            raise InputError(
                f"{self.path}: devices need whole periods in each day, but there are "
                f"{clock.periods} in {clock.days} days"
            )
        homes, owned = _Homes(names), Counter[tuple[int, str]]()
        groups: dict[tuple[int, int], dict[int, Store]] = {}
        for label in self.labels:
            place = f"{self.path}: row {label.row}"
            with located(place):
                home = homes.number(label.home)
            owned[home, label.kind] += 1
            group = groups.setdefault((_ORDER.index(label.kind), owned[home, label.kind]), {})
            with located(f"{place}, the {label.kind} of {names[home]!r}"):
                group[home] = store_of(label, clock)
        return [
            _device(_ORDER[kind] + f" {count}" * (count > 1), groups[kind, count], wear)
            for kind, count in sorted(groups)
        ]

    def daily_need(self) -> float:
        """The electricity that cars and heat take in a day, without standing losses."""
        figures = (label.figures for label in self.labels)
        return sum(own.get("need", 0) / own.get("cop", own.get("efficiency", 1)) for own in figures)


def _device(name: str, stores: dict[int, Store], wear: float) -> Device:
    keys = zip(Store._fields, zip(*stores.values(), strict=True), strict=True)
    fields: dict[str, Array] = {key: np.array(own).reshape(len(stores), -1) for key, own in keys}
    return Device(name, list(stores), wear=wear, **fields)


class _Homes:
    """Finds a home by its name, or by what a spreadsheet or a typist made of it."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for number, name in enumerate(names):
            self._exact.setdefault(name, []).append(number)
            self._loose.setdefault(_loosely(name), []).append(number)

    def number(self, name: str) -> int:
        found = self._exact.get(name) or self._loose.get(_loosely(name))
        if not found:
            raise InputError(f"no home is named {name[:60]!r}; {suggest(name, self._names)}")
        if len(found) > 1:
            raise InputError(f"several homes are named like {name[:60]!r}; rename one")
        return found[0]


def _loosely(name: str) -> str:
    name = " ".join(normalize("NFKC", name).removeprefix("'").casefold().split())
    whole = name.removesuffix(".0")
    return whole.lstrip("0") if whole.isdecimal() else name
