"""The rows of a table of devices as labels: figures in kWh, kW, shares and hours of the day."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ....base.errors import InputError, listing, located, suggest
from ....tables.numbers import is_missing
from ....tables.options import TableOptions
from ....tables.small_tables import SmallTable, read_small_table
from . import words
from .words import Kind

# For each kind: the figures that it needs, and the others with their defaults.
_NEEDED: dict[Kind, tuple[str, ...]] = {
    "battery": ("capacity", "power"),
    "car": ("power", "arrival", "departure", "need"),
    "heat pump": ("power", "capacity", "need"),
    "water heater": ("power", "capacity", "need"),
}
_DEFAULTS: dict[Kind, dict[str, float]] = {
    "battery": {"efficiency": 0.95, "initial": 0.5, "reserve": 0.0},
    "car": {"efficiency": 0.9, "capacity": 60.0},
    "heat pump": {"cop": 3.0, "loss": 0.01, "initial": 0.5, "reserve": 0.0},
    "water heater": {"cop": 1.0, "loss": 0.01, "initial": 0.5, "reserve": 0.0},
}
_COLUMNS = {
    "capacity": "capacity kWh",
    "power": "power kW",
    "need": "energy needed kWh",
    "cop": "COP",
}
_KWH_PER_LITRE_KELVIN = 4.186 / 3600
_KELVIN = {"water heater": 45, "heat pump": 15}  # between a full tank and an empty one
_AMOUNT = re.compile(r"(.*?\d)\s*((?:[^\W\d_]{2}|[%lLwW]).*)?", re.DOTALL)


@dataclass(frozen=True)
class Label:
    """One device. `efficiency`, `initial`, `reserve` and the hourly `loss` are shares."""

    row: int
    home: str
    kind: Kind
    figures: dict[str, float]


class _Cell(NamedTuple):
    value: float  # in kWh, kW, litres or as a share, if `measure` says which
    measure: str | None
    wording: str  # the header, and what follows the number
    place: str


def read_devices(path: Path, options: TableOptions) -> tuple[list[Label], list[str]]:
    """The devices, and notes on what was assumed or passed over."""
    table = read_small_table(path, options)
    with located(str(path)):
        reader = _Reader(_with_units_in_header(table))
        labels = [label for row in range(len(reader.table.rows)) for label in reader.labels(row)]
        if not labels:
            raise InputError("no row holds a device")
    return labels, reader.notes()


def _with_units_in_header(table: SmallTable) -> SmallTable:
    """Units may have a row of their own."""
    first = table.rows[0]
    if re.search(r"\d", "".join(first).replace("24", "")) or not any(
        words.unit_of(cell)[0] for cell in first
    ):
        return table
    headers = [
        f"{own} ({unit})" if unit else own for own, unit in zip(table.headers, first, strict=True)
    ]
    return replace(table, headers=headers, rows=table.rows[1:], row_numbers=table.row_numbers[1:])


class _Reader:
    def __init__(self, table: SmallTable) -> None:
        self.table = table
        self._meanings = [words.meaning_of(header) for header in table.headers]
        for header in filter(words.COUNT.are, table.headers):
            raise InputError(f"the column {header!r}: give each device a row of its own instead")
        self._kind = self._kind_column()
        self._home = self._home_column()
        self._unread = [
            header
            for at, header in enumerate(table.headers)
            if self._meanings[at] in (None, "home", "kind") and at not in (self._kind, self._home)
        ]
        self._figures = [
            at for at, own in enumerate(self._meanings) if own not in (None, "home", "kind")
        ]
        parts = [[_split(cell) for cell in row] for row in table.rows]
        self._suffixes = [[suffix for _, suffix in row] for row in parts]
        # Only amounts tell the decimal mark: a time or a name may look like a number.
        amounts = [at for at in self._figures if self._meanings[at] not in ("arrival", "departure")]
        bare = [[own if at in amounts else "" for at, (own, _) in enumerate(row)] for row in parts]
        self._numbers = {at: replace(table, rows=bare).numbers(at)[0] for at in amounts if bare}
        # A workbook shows 0.95 as 95%, so a header's percent sign says little of such numbers.
        self._fractions = {
            at
            for at, own in self._numbers.items()
            if not (own > 1).any() and self._meanings[at] != "loss"
        }
        self._assumed: Counter[str] = Counter()

    def _kind_column(self) -> int | None:
        """By what it holds, since a column "device" may as well hold serial numbers."""
        rows = self.table.rows
        counts = {
            at: sum(words.kind_of(row[at]) is not None for row in rows[:200])
            for at, meaning in enumerate(self._meanings)
            if meaning == "kind"
        }
        for at, meaning in enumerate(self._meanings if not any(counts.values()) else ()):
            if meaning in (None, "home") and rows and all(words.kind_of(own[at]) for own in rows):
                return at
        return max(counts, key=counts.__getitem__, default=None)

    def _home_column(self) -> int:
        headers = self.table.headers
        found = [at for at, own in enumerate(self._meanings) if own == "home" and at != self._kind]
        if not found:
            raise InputError(
                f"no column names the homes, among {listing(map(repr, headers))}; head one 'home'"
            )
        return max(found, key=lambda at: words.HOME.within(headers[at]))

    def labels(self, row: int) -> list[Label]:
        cells, number = self.table.rows[row], self.table.row_numbers[row]
        filled = [at for at in self._figures if not is_missing(cells[at])]
        if words.is_total(cells[self._home]):
            self._assumed[f"row {number} is a total, and passed over"] = 0
            return []
        labels = []
        for kind, columns in self._devices(row, filled).items():
            if not (home := cells[self._home]):
                raise InputError(f"{self.table.place(row, self._home)}: names no home")
            with located(f"row {number}, the {kind} of {home[:60]!r}"):
                labels.append(Label(number, home, kind, self._read(row, kind, columns)))
        return labels

    def _devices(self, row: int, filled: list[int]) -> dict[Kind, list[int]]:
        """The kinds in a row, each with its columns: one, unless the headers name the kinds."""
        if self._kind is not None:
            text = self.table.rows[row][self._kind]
            if kind := words.kind_of(text):
                return {kind: filled}
            if is_missing(text) and not filled:
                return {}
            raise InputError(
                f"{self.table.place(row, self._kind)}: {text[:40]!r} is no kind of device; "
                f"{suggest(text, words.KINDS)}"
            )
        kinds = {at: words.kind_of(self.table.headers[at]) for at in self._figures}
        for at in self._figures:
            if self._meanings[at] in ("arrival", "departure"):
                kinds[at] = "car"
        named = {kind for kind in kinds.values() if kind}
        if len(named) != 1 and not (named and all(kinds.values())):
            raise InputError(
                f"no column says what each device is; add one headed 'device', with "
                f"{listing(words.KINDS)}"
            )
        columns = {kind: [at for at in filled if kinds[at] in (kind, None)] for kind in named}
        return {
            kind: own
            for kind in words.KINDS
            if (own := columns.get(kind))
            and any(self._numbers[at][row] for at in own if at in self._numbers)
        }

    def _read(self, row: int, kind: Kind, columns: list[int]) -> dict[str, float]:
        cells: dict[str, _Cell] = {}
        meanings = {self._meanings[at] for at in columns}
        for at in columns:
            name, cell = _for_kind(str(self._meanings[at]), kind, meanings), self._cell(row, at)
            if name == "discharge" and kind == "car" and cell.value:
                raise InputError(
                    f"{cell.place}: a car in this table only charges; write one that feeds back "
                    "under [[game.devices]]"
                )
            if name in cells:
                raise InputError(f"{cells[name].place} and {cell.place} say the same; keep one")
            known = [*_NEEDED[kind], *_DEFAULTS[kind]]
            if name in known + ["discharge", "round trip"] * (kind == "battery"):
                cells[name] = cell
            elif cell.value:
                self._assumed[f"{cell.place} does not apply to a {kind}, and is passed over"] += 1
        if lacking := [_COLUMNS.get(name, name) for name in _NEEDED[kind] if name not in cells]:
            unread = f" (not understood: {listing(map(repr, self._unread))})" * bool(self._unread)
            raise InputError(f"needs {listing(map(repr, lacking))}{unread}")
        if "round trip" in cells and "efficiency" in cells:
            raise InputError("has an efficiency and a round trip; keep one")
        figures: dict[str, float] = {}
        for name in sorted(cells, key=lambda name: name != "capacity"):
            with located(cells[name].place):
                figures[name] = _converted(name, cells[name], kind, figures.get("capacity", 0.0))
        if "round trip" in figures:
            figures["efficiency"] = math.sqrt(figures.pop("round trip"))
        return self._completed(kind, figures)

    def _completed(self, kind: Kind, figures: dict[str, float]) -> dict[str, float]:
        defaults = dict(_DEFAULTS[kind])
        if kind == "car":
            defaults["capacity"] = max(defaults["capacity"], 2 * figures["need"])
        else:
            defaults["initial"] = max(defaults["initial"], figures.get("reserve", 0.0))
        for name, value in defaults.items():
            if name not in figures and value:
                shown = {"capacity": f"{value:g} kWh", "cop": f"{value:g}"}.get(
                    name, f"{value:.0%}"
                )
                what = {"cop": "COP", "initial": "initial level", "loss": "loss an hour"}
                self._assumed[f"{kind}: {what.get(name, name)} assumed to be {shown}"] += 1
        return defaults | figures

    def _cell(self, row: int, at: int) -> _Cell:
        header = self.table.headers[at]
        place = f"column {header!r}"
        if at not in self._numbers:
            with located(place):
                return _Cell(words.hour_of_day(self.table.rows[row][at]), None, header, place)
        suffix = self._suffixes[row][at]
        if suffix and not words.unit_of(suffix)[0]:
            raise InputError(f"{place}: the unit {suffix[:20]!r} is not known; use kWh, kW or %")
        measure, factor = words.unit_of(suffix or header)
        value = float(self._numbers[at][row])
        if measure == "share" and not suffix and at in self._fractions:
            factor = 1.0
        return _Cell(value * factor, measure, f"{header} {suffix}", place)

    def notes(self) -> list[str]:
        unread = [header for header in self._unread if header]
        notes = [f"columns passed over: {listing(map(repr, unread))}"] * bool(unread)
        notes += [
            f"{text} ({count:,} row{'s' * (count > 1)})" if count else text
            for text, count in self._assumed.items()
        ]
        return [*self.table.request.notes, *notes]


def _split(cell: str) -> tuple[str, str]:
    """A number, and the unit after it."""
    match = _AMOUNT.fullmatch(cell[:200])
    return (match[1], match[2] or "") if match else (cell, "")


def _for_kind(meaning: str, kind: Kind, others: set[str | None]) -> str:
    """A bare "kWh" is the size of the store, unless that is given or the device is a car."""
    if meaning == "energy":
        is_need = "need" not in others and (kind == "car" or "capacity" in others)
        return "need" if is_need and kind != "battery" else "capacity"
    return "cop" if meaning == "efficiency" and "cop" in _DEFAULTS[kind] else meaning


def _converted(name: str, cell: _Cell, kind: Kind, capacity: float) -> float:
    value, measure = cell.value, cell.measure
    if value < 0:
        raise InputError(f"{value:g} is negative")
    if name in ("arrival", "departure"):
        return value
    if name == "need" and words.YEARLY.within(cell.wording):
        raise InputError("give what is needed in one day")
    if name in ("capacity", "need") and measure == "litres" and kind in _KELVIN:
        return value * _KWH_PER_LITRE_KELVIN * _KELVIN[kind]
    if name == "need" and measure == "power" and kind != "car":
        return 24 * value
    if name in ("capacity", "need", "power", "discharge"):
        wanted, unit = ("power", "kW") if name in ("power", "discharge") else ("energy", "kWh")
        if measure not in (None, wanted):
            raise InputError(f"is not in a unit of {wanted}; give it in {unit}")
        return value
    if name == "cop":
        value /= 100 if value > 20 and not measure else 1
        if not 0 < value <= 20:
            raise InputError(f"{value:g} is no COP; give the kWh of heat from one of electricity")
        return value
    return _hourly_loss(cell, capacity) if name == "loss" else _share(name, cell, capacity)


def _share(name: str, cell: _Cell, capacity: float) -> float:
    value, is_level = cell.value, name in ("initial", "reserve")
    if is_level and cell.measure == "energy":
        value = value / capacity if capacity else value
    elif cell.measure is None and value > 1:
        if is_level and not words.CHARGE_STATE.within(cell.wording):
            raise InputError(f"{value:g} may be kWh or percent; write the unit")
        value /= 100
    elif cell.measure not in (None, "share"):
        raise InputError("should be a share, such as 90% or 0.9")
    if not (0 if is_level else 0.3) <= value <= 1:
        raise InputError(
            f"comes to {value:.1%}, but should be from {0 if is_level else 30}% to 100%"
        )
    return value


def _hourly_loss(cell: _Cell, capacity: float) -> float:
    """Labels give what a full store loses: in watts, or in kWh a day."""
    share = cell.value
    if cell.measure in ("power", "energy"):
        share = share / (1 if cell.measure == "power" else 24) / capacity if capacity else 0.0
    elif cell.measure is None and share:
        raise InputError(f"{share:g} needs a unit: % an hour, W, or kWh a day")
    elif share < 1 and words.DAILY.within(cell.wording):
        share = 1 - (1 - share) ** (1 / 24)
    if share >= 0.5:
        raise InputError(f"comes to {share:.0%} of the store in an hour; check its unit")
    return share
