"""A commented demand-response scenario for a user's own loads and prices."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from string import Template

import numpy as np

from ...base.errors import InputError, listing
from ...games.game import check_sizes
from ..scenario import from_document
from .communities import Communities
from .equipment import Equipment
from .sources import Source
from .toml_text import rounded, toml

FLAT_PRICE = 0.25
# Both are shares of the usual price. They fix the ratio of slope to weight for any number of
# meters, and with it how far the load flattens and how fast the run converges.
_SURGE = 0.5  # what twice the usual load adds to the price
_RELUCTANCE = 0.5  # the price advantage for which a household moves one average reading


@dataclass(frozen=True)
class HouseholdScenario:
    loads: Source
    prices: Source | None
    communities: Communities
    flexibility: float
    equipment: Equipment

    def __post_init__(self) -> None:
        if not 0 <= self.flexibility <= 1:
            raise InputError(f"--flexibility {self.flexibility:g}: give a share from 0 to 1")

    def text(self, folder: Path) -> str:
        """The scenario as a file in `folder`."""
        readings, members = self.loads.table.values, self.communities.members
        meters, periods = readings.shape
        sizes = [len(own) for own in members.values()]
        check_sizes(sizes, periods)
        clock = self.loads.clock
        added = self.equipment.daily_need() * clock.days  # cars and heat are usual load too
        # Sizes, not sums: prices and readings of both signs may add up to nothing.
        reading = float(np.abs(readings).mean()) + added / readings.size or 1.0
        tariff = self.prices.table.values_per_kwh() if self.prices else 0.0
        price = float(np.abs(tariff).mean()) or FLAT_PRICE
        names = toml([name for own in members.values() for name in own], wrap=True)
        template = Path(__file__).parent / "templates" / "households.toml"
        text = Template(template.read_text(encoding="utf-8")).substitute(
            self.equipment.lines(folder, clock, price),
            horizon="one day" if clock.days == 1 else f"{clock.days} days",
            period_length=clock.period_length().replace("hour", "an hour", clock.hours == 1),
            periods=periods,
            grouping=f"Households in each community ({self.communities.basis}).",
            clusters=toml(sizes, wrap=True),
            cluster_names=toml(list(members), wrap=True),
            names=names,
            loads=self.loads.field(folder),
            tariff=self.prices.field(folder) if self.prices else FLAT_PRICE,
            tariff_comment="The price by period, which the reader turns into a price per kWh."
            if self.prices
            else 'An assumed flat price per kWh. For your own: a list, or { price = "file" }.',
            flexibility=self.flexibility,
            average_load=rounded((readings.sum() + added) / periods, 6),
            slope=rounded(_SURGE * price / (meters * reading)),
            weight=rounded(_RELUCTANCE * price / (2 * reading)),
            surge=f"{_SURGE:.0%}",
            reluctance=f"{_RELUCTANCE:.0%}",
        )
        return text.rstrip() + "\n"

    def facts(self, prefixed: Callable[[str, str], str]) -> list[tuple[str, str]]:
        """What was read and what was assumed, each with its label. Refuses what cannot be met.

        `prefixed("price", note)` rewrites the flags in a note, which differ from the loads'.
        """
        loads, members = self.loads.table, self.communities.members
        meters, periods = loads.values.shape
        read = f"{meters:,} meter{'s' * (meters > 1)}, {loads.values.sum():,.1f} kWh"
        rows = [("loads", f"{read} in {periods} periods{self.loads.when()}")]
        rows += [("", note) for note in loads.notes]
        if idle := [loads.names[at] for at in np.flatnonzero(loads.values.max(axis=1) <= 0)]:
            rows.append(("", f"with no consumption to shift: {listing(map(repr, idle), 4)}"))
        if (loads.values < 0).any():
            rows.append(("", "negative readings are export: credited at the price, never raised"))
        if self.prices:
            prices = self.prices.table
            span = f"{prices.values.min():.6g} to {prices.values.max():.6g} {prices.unit}"
            rows.append(("prices", f"{span}{self.prices.when()}"))
            rows += [("", prefixed("price", note)) for note in prices.notes]
        else:
            rows.append(("prices", f"assumed flat, {FLAT_PRICE} per kWh; see --prices"))
        if self.equipment:
            names = [name for own in members.values() for name in own]
            self.equipment.check_against(self.loads, names)
            game = from_document(tomllib.loads(self.text(Path())), "the scenario").game
            rows += self.equipment.facts(game, self.loads, prefixed)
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
