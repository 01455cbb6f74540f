"""A demand-response result in the user's terms: peaks, prices and bills, before and after."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...base.arrays import Array
from ...base.printable import printable
from ...games.costs.kinds import DemandResponse
from ...games.game import Game
from ...runs.outcome import Outcome, finite_or_none
from ...scenarios.schema import Units
from .accounts import Usage, Yardstick, alone, cooperative, usage
from .amounts import amount, change, clock, from_to, period_length, with_unit

MOST_HOUSEHOLDS_IN_FILES = 100_000
_CLOSE_ENOUGH = 1e-6  # the default tolerance, for runs that were given none


class EnergyReport:
    """`before` is the nominal consumption. `after` is None unless the equilibrium was reached."""

    def __init__(self, game: Game, cost: DemandResponse, units: Units, x: Array | None) -> None:
        self.game, self.units, self._cost = game, units, cost
        self.before = usage(cost, np.broadcast_to(cost.nominal, game.shape))
        self.after = None if x is None else usage(cost, x)
        self.has_clock = units.energy is not None
        self.load_unit = units.energy and f"{units.energy} per {period_length(game.dimension)}"
        self.price_unit = units.energy and f"{units.currency or ''} per {units.energy}".lstrip()

    def period_name(self, period: int) -> str:
        if not self.has_clock:
            return f"period {period}"
        return "-".join(clock(edge, self.game.dimension) for edge in (period, period + 1))

    def states(self) -> dict[str, Usage]:
        return {"before": self.before} | ({"after": self.after} if self.after else {})

    @cached_property
    def yardsticks(self) -> dict[str, Yardstick]:
        """Solved when first asked for, since a figure does not need them."""
        if self.after is None:
            return {}
        setting = self.game, self._cost, self.after.schedules
        return {"cooperative": cooperative(*setting), "alone": alone(*setting)}

    def facts(self) -> list[tuple[str, str]]:
        """The headline figures, each with its label."""
        after, units, states = self.after, self.units, self.states().values()
        rows = [("day", str(units.day))] if units.day else []
        if after is None:
            rows.append(("schedules", "none, since the run did not reach the equilibrium"))
        peak = from_to([state.peak for state in states], 1, self.load_unit)
        if after and after.peak > self.before.peak + 1e-3 * abs(self.before.peak):
            peak += "; a steeper price slope would flatten it"
        rows.append(("peak", peak))
        ratios = [ratio for state in states if (ratio := state.peak_to_average)]
        if len(ratios) == len(states):
            rows.append(("peak to average", from_to(ratios, 2)))
        energy = from_to([state.energy.sum() for state in states], 1, units.energy)
        bills = from_to([state.bills.sum() for state in states], 2, units.currency)
        prices = ", ".join(
            f"{amount(state.price.min(), 2)} to {amount(state.price.max(), 2)} {name}"
            for name, state in self.states().items()
        )
        rows += [
            ("energy", energy),
            ("price", with_unit(prices, self.price_unit and f"({self.price_unit})")),
        ]
        if after is None:
            return [*rows, ("bills", bills)]
        return [*rows, ("bills", bills + self._who_pays_more(after)), *self._cost_facts(after)]

    def _who_pays_more(self, after: Usage) -> str:
        before = self.before.bills
        count = np.count_nonzero(after.bills - before > 1e-6 * np.abs(before).mean())
        return f"; higher for {count:,} of {len(before):,} households" if count else ""

    def _cost_facts(self, after: Usage) -> list[tuple[str, str]]:
        total = from_to([self.before.total_cost, after.total_cost], 2, self.units.currency)
        rows = [("total cost", f"{total}: bills plus discomfort")]
        labels = {"cooperative": "cooperative optimum", "alone": "everyone acting alone"}
        for key, (cost, peak, remark) in self.yardsticks.items():
            if cost is not None and peak is not None:
                gap = change(after.total_cost, cost)
                gap = "the same" if gap == "unchanged" else gap
                found = f"total cost {amount(cost, 2)} ({gap}), peak {amount(peak, 1)}"
                remark = f"{found}; {remark}" if remark else found
            rows.append((labels[key], remark))
        if self.game.agents > MOST_HOUSEHOLDS_IN_FILES:
            limit = f"{MOST_HOUSEHOLDS_IN_FILES:,} households"
            rows.append(("schedules", f"in strategies.csv alone, and no bills, above {limit}"))
        return rows

    def communities(self, most: int = 200) -> tuple[list[str], list[list[str]]]:
        """A header and a row per community; from row `most` on, the rest share one row."""
        game, count = self.game, len(self.game.clusters)
        firsts = game.first_agents[:most]
        names = [printable(game.cluster_name(at)) for at in range(len(firsts))]
        if count > most:
            names[-1] = f"{count - most + 1:,} more"
        columns = {
            "community": names,
            "households": [f"{size:,}" for size in np.diff(firsts, append=game.agents)],
        }
        bills = [np.add.reduceat(state.bills, firsts) for state in self.states().values()]
        for name, own in zip(self.states(), bills, strict=True):
            columns[with_unit(f"bill {name}", self.units.currency)] = [amount(b, 2) for b in own]
        if self.after:
            columns["change"] = list(map(change, *bills))
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


_REPORTS: WeakKeyDictionary[Outcome, EnergyReport] = WeakKeyDictionary()


def energy_report(result: Outcome) -> EnergyReport | None:
    """The report of a demand-response game, made once for each result; None for other games."""
    scenario, error = result.scenario, result.relative_error
    if scenario is None or not isinstance(cost := scenario.game.cost, DemandResponse):
        return None
    if result not in _REPORTS:
        close = result.status == "finished" and error is not None and error <= _CLOSE_ENOUGH
        x = result.x if result.converged or close else None
        _REPORTS[result] = EnergyReport(scenario.game, cost, scenario.units, x)
    return _REPORTS[result]


def energy_json(result: Outcome) -> dict[str, Any]:
    """What to add to a result's JSON object: the key `energy`, or nothing for other games."""
    if (report := energy_report(result)) is None:
        return {}
    energy: dict[str, Any] = {
        "unit": report.units.energy,
        "currency": report.units.currency,
        "day": report.units.day and report.units.day.isoformat(),
    }
    energy |= dict.fromkeys(("before", "after", "cooperative", "alone"))
    for name, state in report.states().items():
        energy[name] = {
            "peak": state.peak,
            "peak_to_average": state.peak_to_average,
            "energy": float(state.energy.sum()),
            "bills": float(state.bills.sum()),
            "total_cost": state.total_cost,
            "load": state.load.tolist(),
            "price": state.price.tolist(),
        }
    energy |= {name: own._asdict() for name, own in report.yardsticks.items()}
    return {"energy": finite_or_none(energy)}
