"""A commented demand-response scenario for a user's own loads and prices."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any, Self

import numpy as np
import tomli_w

from ...base.errors import InputError, listing
from ...games.game import check_sizes
from ...tables.options import Kind, TableOptions, option
from ...tables.reader import read_table
from ...tables.table import Table
from .communities import Communities

FLAT_PRICE = 0.25
# Both are shares of the usual price. They fix the ratio of slope to weight for any number of
# meters, and with it how far the load flattens and how fast the run converges.
_SURGE = 0.5  # what twice the usual load adds to the price
_RELUCTANCE = 0.5  # the price advantage for which a household moves one average reading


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
        return _toml({self.kind: _seen_from(folder, self.path)} | stated)


@dataclass(frozen=True)
class HouseholdScenario:
    loads: Source
    prices: Source | None
    communities: Communities
    flexibility: float

    def __post_init__(self) -> None:
        if not 0 <= self.flexibility <= 1:
            raise InputError(f"--flexibility {self.flexibility:g}: give a share from 0 to 1")

    def text(self, folder: Path) -> str:
        """The scenario as a file in `folder`."""
        readings, members = self.loads.table.values, self.communities.members
        meters, periods = readings.shape
        sizes = [len(own) for own in members.values()]
        check_sizes(sizes, periods)
        # Sizes, not sums: prices and readings of both signs may add up to nothing.
        reading = float(np.abs(readings).mean()) or 1.0
        tariff = self.prices.table.values_per_kwh() if self.prices else 0.0
        price = float(np.abs(tariff).mean()) or FLAT_PRICE
        names = _toml([name for own in members.values() for name in own], wrap=True)
        template = Path(__file__).parent / "templates" / "households.toml"
        return Template(template.read_text(encoding="utf-8")).substitute(
            periods=periods,
            grouping=f"Households in each community ({self.communities.basis}).",
            clusters=_toml(sizes, wrap=True),
            cluster_names=_toml(list(members), wrap=True),
            names=names,
            loads=self.loads.field(folder),
            tariff=self.prices.field(folder) if self.prices else FLAT_PRICE,
            tariff_comment="The price by period, which the reader turns into a price per kWh."
            if self.prices
            else 'An assumed flat price per kWh. For your own: a list, or { price = "file" }.',
            flexibility=self.flexibility,
            average_load=_rounded(readings.sum() / periods, 6),
            slope=_rounded(_SURGE * price / (meters * reading)),
            weight=_rounded(_RELUCTANCE * price / (2 * reading)),
            surge=f"{_SURGE:.0%}",
            reluctance=f"{_RELUCTANCE:.0%}",
        )

    def facts(self, for_prices: Callable[[str], str]) -> list[tuple[str, str]]:
        """What was read and what was assumed, each with its label.

        `for_prices` rewrites the flags in a note on the prices, which differ from the loads'.
        """
        loads, members = self.loads.table, self.communities.members
        meters, periods = loads.values.shape
        read = f"{meters:,} meter{'s' * (meters > 1)}, {loads.values.sum():,.1f} kWh"
        rows = [("loads", f"{read} in {periods} periods{_of_day(loads)}")]
        rows += [("", note) for note in loads.notes]
        if idle := [loads.names[at] for at in np.flatnonzero(loads.values.max(axis=1) <= 0)]:
            rows.append(("", f"with no consumption to shift: {listing(map(repr, idle), 4)}"))
        if (loads.values < 0).any():
            rows.append(("", "negative readings are export: credited at the price, never raised"))
        if self.prices:
            prices = self.prices.table
            span = f"{prices.values.min():.6g} to {prices.values.max():.6g} {prices.unit}"
            rows.append(("prices", f"{span}{_of_day(prices)}"))
            rows += [("", for_prices(note)) for note in prices.notes]
        else:
            rows.append(("prices", f"assumed flat, {FLAT_PRICE} per kWh; see --prices"))
        sizes = listing((f"{len(own):,}" for own in members.values()), most=6)
        return [
            *rows,
            ("price slope", f"assumed: twice the usual load adds {_SURGE:.0%} of the usual price"),
            ("communities", f"of {sizes} ({self.communities.basis}); see --communities"),
            (
                "flexibility",
                f"{100 * self.flexibility:g}% of each period may move; see --flexibility",
            ),
        ]


def _of_day(table: Table) -> str:
    return f", on {table.day}" if table.day else ""


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _seen_from(folder: Path, path: Path) -> str:
    """Relative, so that the scenario and its data can move together, where they share a folder."""
    folder = folder.resolve()
    # A link keeps its own name, which may name the meter.
    target = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    if target.parts[:2] == folder.parts[:2]:
        relative = Path(os.path.relpath(target, folder))
        target = target if str(relative).startswith("~") else relative  # else read as a home
    try:
        return target.as_posix().encode().decode()
    except UnicodeError:
        raise InputError(f"{path}: a scenario cannot hold a name that is not UTF-8") from None


def _toml(value: Any, wrap: bool = False) -> str:
    """A value on one line, or with `wrap` a list on as many as it needs."""
    if isinstance(value, Mapping):
        pairs = (tomli_w.dumps({key: 0})[:-2] + _toml(own) for key, own in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if not isinstance(value, list):
        return tomli_w.dumps({"": value}).removeprefix('"" = ').removesuffix("\n")
    items = [_toml(item) for item in value]
    if wrap:
        return _wrapped(items)
    return items[0] if len(items) == 1 else f"[{', '.join(items)}]"


def _wrapped(items: Sequence[str], width: int = 80) -> str:
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) > width:
            lines.append("")
        lines[-1] += f" {item},"
    if len(lines) == 1:
        return f"[{', '.join(items)}]"
    return "[\n" + "".join(f" {line}\n" for line in lines) + "]"
