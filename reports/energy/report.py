"""A demand-response result in the user's terms: peaks, prices and bills, before and after."""

import re
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...base.arrays import Array, column_sums
from ...games.costs.kinds import DemandResponse
from ...games.homes.devices import Device
from ...runs.outcome import Outcome, finite_or_none
from ...scenarios.scenario import Scenario
from .accounts import Usage, Yardstick, alone, common_cost, cooperative, flows_behind, usage
from .feeder import feeder_of
from .uncoordinated import uncoordinated

MOST_HOUSEHOLDS_IN_FILES = 100_000
_CLOSE_ENOUGH = 1e-6  # the default tolerance, for runs that were given none


class DeviceKind(NamedTuple):
    """Devices whose names differ only by a number at the end, as "car" and "car 2" do."""

    name: str
    devices: list[Device]

    @property
    def size(self) -> int:
        return sum(len(own.homes) for own in self.devices)

    def flow(self, state: Usage) -> Array:
        """Of all of them, by period."""
        return column_sums(np.vstack([state.flows[own.name] for own in self.devices]))

    def level(self, state: Usage) -> Array:
        """What all of them hold at the start, and after each period."""
        return column_sums(np.vstack([levels(own, state) for own in self.devices]))


def levels(device: Device, state: Usage) -> Array:
    """A row for each home: the level at the start, and after each period."""
    after = device.levels(state.flows[device.name])[0]
    return np.hstack([np.broadcast_to(device.initial, (len(after), 1)), after])


class EnergyReport:
    """`before` is with no coordination. `after` is None unless the equilibrium was `reached`."""

    def __init__(self, scenario: Scenario, cost: DemandResponse, reached: Outcome | None) -> None:
        self.game = game = scenario.game
        self.units, self.clock, self.cost = scenario.units, scenario.clock, cost
        x, flows = uncoordinated(game, cost.nominal, cost.solar)
        self.before, self.after = usage(game, cost, x, flows), None
        if reached:
            flows = {name: np.array(own, dtype=np.float64) for name, own in reached.devices.items()}
            self.after = usage(game, cost, reached.x, flows or flows_behind(game, reached.x))
        self.feeder = feeder_of(game, reached.limit_prices if reached else [])
        self.solar = column_sums(np.broadcast_to(cost.solar, game.shape))
        self.has_homes = bool(game.devices or cost.solar.any() or cost.import_fee.any())
        energy = self.units.energy
        self.price_unit = energy and f"{self.units.currency or ''} per {energy}".lstrip()
        # Feeders and devices are rated by power, so their loads are shown as such.
        self.load_unit, self.load_scale = (
            energy and f"{energy} per {self.clock.period_length()}",
            1.0,
        )
        if energy and energy.endswith("Wh") and (self.has_homes or self.feeder):
            self.load_unit, self.load_scale = energy.removesuffix("h"), 1 / self.clock.hours

    @property
    def leads(self) -> bool:
        """Whether the game is surely about energy, and not a test problem with this cost."""
        return self.clock.known or self.has_homes

    def states(self) -> dict[str, Usage]:
        return {"before": self.before} | ({"after": self.after} if self.after else {})

    @cached_property
    def kinds(self) -> list[DeviceKind]:
        named: dict[str, list[Device]] = {}
        for device in self.game.devices:
            named.setdefault(re.sub(r"(?<=\S) \d{1,4}$", "", device.name), []).append(device)
        return [DeviceKind(*own) for own in named.items()]

    @cached_property
    def feeder_charges(self) -> Array | None:
        """What each household would pay if the feeder's price were charged."""
        if self.after is None or self.feeder is None or self.feeder.prices is None:
            return None
        return self.after.schedules @ self.feeder.prices

    @cached_property
    def yardsticks(self) -> dict[str, Yardstick]:
        """Solved when first asked for, since a figure does not need them."""
        if self.after is None:
            return {}
        setting = self.game, self.cost, self.after.schedules
        return {"cooperative": cooperative(*setting), "alone": alone(*setting)}

    def paying_more(self) -> list[tuple[int, float]]:
        """The households whose bills rise, and by how much; the most first."""
        if self.after is None:
            return []
        rises = self.after.bills - self.before.bills
        higher = np.flatnonzero(rises > 1e-6 * np.abs(self.before.bills).mean())
        higher = higher[np.argsort(-rises[higher], kind="stable")]
        return list(zip(higher.tolist(), rises[higher].tolist(), strict=True))


_REPORTS: WeakKeyDictionary[Outcome, EnergyReport] = WeakKeyDictionary()


def energy_report(result: Outcome) -> EnergyReport | None:
    """The report of a demand-response game, made once for each result; None for other games."""
    scenario, error = result.scenario, result.relative_error
    if result not in _REPORTS:
        if scenario is None or (cost := common_cost(scenario.game)) is None:
            return None
        close = result.status == "finished" and error is not None and error <= _CLOSE_ENOUGH
        reached = result.status in ("converged", "settled") or close
        _REPORTS[result] = EnergyReport(scenario, cost, result if reached else None)
    return _REPORTS[result]


def energy_json(result: Outcome) -> dict[str, Any]:
    """What to add to a result's JSON object: the key `energy`, or nothing for other games."""
    if (report := energy_report(result)) is None:
        return {}
    energy: dict[str, Any] = {
        "unit": report.units.energy,
        "currency": report.units.currency,
        "day": report.units.day and report.units.day.isoformat(),
        "days": report.clock.days,
        "period_hours": report.clock.hours if report.clock.known else None,
    }
    energy |= dict.fromkeys(("before", "after", "cooperative", "alone", "feeder"))
    for name, state in report.states().items():
        energy[name] = {
            "peak": state.peak,
            "peak_to_average": state.peak_to_average,
            "energy": float(state.energy.sum()),
            "bills": float(state.bills.sum()),
            "import_fees": float(state.fees.sum()),
            "total_cost": state.total_cost,
            "self_consumption": state.self_consumption(report.cost.solar),
            "load": state.load.tolist(),
            "price": state.price.tolist(),
        }
    energy |= {name: own._asdict() for name, own in report.yardsticks.items()}
    if feeder := report.feeder:
        charges = report.feeder_charges
        energy["feeder"] = {
            "name": feeder.name,
            "price": None if feeder.prices is None else feeder.prices.tolist(),
            "charges": None if charges is None else float(charges.sum()),
            "in_bills": False,
        }
    return {"energy": finite_or_none(energy)}
