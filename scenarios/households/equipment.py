"""What a written scenario may add to loads and prices: solar, devices, a fee and a feeder."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from ...base.errors import InputError, listing
from ...games.central.feasibility import unmet_limits
from ...games.costs.kinds import DemandResponse
from ...games.game import Game
from ..clock import Clock
from .devices.table import DeviceTable
from .sources import Source
from .toml_text import rounded, seen_from, toml

_WEAR = 0.1  # the share of the usual price that a further kWh costs a device at `_WEAR_KW`
_WEAR_KW = 5
_Prefixed = Callable[[str, str], str]


@dataclass(frozen=True)
class Equipment:
    solar: Source | None = None
    devices: DeviceTable | None = None
    feeder_kw: float | None = None
    import_fee: float | None = None

    def __post_init__(self) -> None:
        if self.feeder_kw is not None and not 0 < self.feeder_kw < math.inf:
            raise InputError(f"--feeder-limit {self.feeder_kw:g}: give a number of kW above 0")
        if self.import_fee is not None and not 0 <= self.import_fee < math.inf:
            raise InputError(f"--import-fee {self.import_fee:g}: give a price per kWh, 0 or more")

    def __bool__(self) -> bool:
        return bool(self.solar or self._needs_smoothing)

    @property
    def _needs_smoothing(self) -> bool:
        """These make a game ill-conditioned, whereas solar only moves its sets."""
        return bool(self.devices or self.feeder_kw or self.import_fee)

    def daily_need(self) -> float:
        return self.devices.daily_need() if self.devices else 0.0

    def lines(self, folder: Path, clock: Clock, usual_price: float) -> dict[str, str]:
        """What to add to [game.data], to [game.cost] and to the end of a scenario in `folder`."""
        data, cost, tables = [], [], []
        if self.solar:
            data += [
                "# What each home's panels generate, in kWh per period.",
                f"solar = {self.solar.field(folder)}",
            ]
            cost += ["# A meter reads  load - solar + the devices' flows.", 'solar = "solar"']
        if self.import_fee:
            cost += [
                "# Paid on each kWh that a home draws, and not returned for what it feeds in.",
                f"import_fee = {self.import_fee!r}",
            ]
        if self.devices:
            stated = self.devices.options.model_dump(exclude_defaults=True)
            tables += [
                "\n[game.device_table]",
                f"file = {toml(seen_from(folder, self.devices.path))}",
                *(f"{key} = {toml(value)}" for key, value in stated.items()),
                "# A device costs  wear * (kWh)^2  in each period. As written, a further kWh at",
                f"# {_WEAR_KW} kW costs {_WEAR:.0%} of the usual price.",
                f"wear = {rounded(_WEAR * usual_price / (2 * _WEAR_KW * clock.hours))!r}",
            ]
        if self.feeder_kw:
            data += [
                "# The most that all homes together may draw, or feed in.",
                f"feeder_kw = {self.feeder_kw!r}",
            ]
            energy = "feeder_kw" + f" * {24 * clock.days} / {clock.periods}" * (clock.hours != 1)
            tables += [
                "\n[[game.limits]]   # in kWh per period",
                'name = "feeder"',
                f'lower = "-{energy}"',
                f'upper = "{energy}"',
            ]
        if self._needs_smoothing:
            tables += [
                "\n# Devices, fees and limits take Algorithm 1 several times as many rounds.",
                "[algorithm]",
                'method = "smoothed-mirror"',
            ]
        parts = {"more_data": data, "more_cost": cost, "more_tables": tables}
        return {key: "".join(f"{line}\n" for line in own) for key, own in parts.items()}

    def check_against(self, loads: Source, names: Sequence[str]) -> None:
        """Refuse devices and panels that fit none of these homes, in the words of their tables."""
        if self.devices:
            self.devices.devices(names, loads.clock, wear=0.0)
        series = self.solar.table.names if self.solar else ()
        in_order = len(series) == len(names) and tuple(names) == loads.table.names
        if self.solar and len(series) > 1 and set(names).isdisjoint(series) and not in_order:
            raise InputError(
                f"{self.solar.path}: none of its series, {listing(map(repr, series), 3)}, is named "
                f"like a meter, such as {names[0]!r}; rename them, or keep one for all homes with "
                "--solar-column"
            )

    def facts(self, game: Game, loads: Source, prefixed: _Prefixed) -> list[tuple[str, str]]:
        """Of the game that was written. Refuses a feeder that is too small for it."""
        rows = []
        if self.solar:
            first, *notes = _solar_facts(self.solar, game, loads)
            rows += [("solar", first), *(("", prefixed("solar", note)) for note in notes)]
        if self.devices:
            counts = Counter(label.kind for label in self.devices.labels)
            homes = len({home for device in game.devices for home in device.homes.tolist()})
            kinds = listing(f"{kind} {count:,}" for kind, count in counts.items())
            rows.append(("devices", f"{kinds}; in {homes:,} of {game.agents:,} homes"))
            rows += [("", prefixed("device", note)) for note in self.devices.notes]
            if need := self.daily_need():
                rows.append(("", f"they add about {need:,.1f} kWh a day to the meters' loads"))
        if self.import_fee:
            rows.append(
                ("import fee", f"{self.import_fee:g} per kWh, in the currency of the price")
            )
        if self.feeder_kw:
            _require_room(game, loads.clock, self.feeder_kw)
            rows.append(("feeder", f"at most {self.feeder_kw:,g} kW, drawn or fed in"))
        if self._needs_smoothing:
            rows.append(("method", "smoothed-mirror, which suits devices, fees and limits"))
        return rows


def _solar_facts(solar: Source, game: Game, loads: Source) -> list[str]:
    cost = cast(DemandResponse, game.stated_cost)
    series, made, names = (
        solar.table.names,
        np.broadcast_to(cost.solar, game.shape),
        set(game.names or ()),
    )
    homes = int(made.any(axis=1).sum())
    facts = [f"{made.sum():,.1f} kWh from {homes:,} home{'s' * (homes != 1)}{solar.when()}"]
    if names.isdisjoint(series):
        way = "every home gets this one" if len(series) == 1 else "they go to the homes in order"
        facts.append(f"no series is named like a meter, so {way}")
    elif strange := [name for name in series if name not in names]:
        facts.append(f"left out, since no meter has the name: {listing(map(repr, strange), 4)}")
    if (loads.table.values < 0).any():
        facts.append("some loads are negative: if they are net of this solar, it now counts twice")
    return [*facts, *solar.table.notes]


def _require_room(game: Game, clock: Clock, kw: float) -> None:
    lower, upper = (np.broadcast_to(own, game.shape).sum(axis=0) for own in game.bounds())
    for what, verb, least in (("load", "draw", lower), ("export", "feed in", -upper)):
        power = least / clock.hours
        if len(over := np.flatnonzero(power > kw * (1 + 1e-9))):
            raise InputError(
                f"--feeder-limit {kw:g}: is too small for the fixed {what} in {clock.spans(over)}. "
                f"Whatever they do, the homes {verb} {power.max():,.1f} kW or more in "
                f"{clock.span(int(power.argmax()))}; raise the limit, or --flexibility"
            )
    if unmet := unmet_limits(game, clock.spans):
        raise InputError(
            f"--feeder-limit {kw:g}: is too small for the energy that the homes need. {unmet} "
            "That is in kWh a period; raise the limit, or --flexibility"
        )
