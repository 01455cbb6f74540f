"""Solar, fees and devices turn the costs and sets of loads into those of meter readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array, Indices, row_sums
from ...base.errors import InputError, located
from ..costs.kinds import Cost, DemandResponse, MixedCosts
from ..per_agent import joined, members, take_part
from ..sets.budget import Budget, Simplex
from ..sets.ellipsoid import Ellipsoid
from ..sets.kinds import Box, ConstraintSet, MixedSets
from ..sets.polyhedron import Polyhedron
from .devices import Device
from .meters import HomeCost, Readings
from .price_search import CURVATURE, FEE, LOWER, NOMINAL, SOLAR, UPPER
from .terms import Homes

_Cell = tuple[Indices, DemandResponse, Any]  # agents with one cost and one set of loads


class BehindMeters:
    """`costs` are the demand-response ones, each with its agents, and `loads` is the set as given.

    `set` holds all agents' readings. Solar alone only moves a set. With any fee or device, the
    agents in `rows` become `Homes`.
    """

    def __init__(
        self,
        costs: Sequence[tuple[Indices, DemandResponse]],
        loads: ConstraintSet,
        devices: Sequence[Device],
        shape: tuple[int, int],
    ) -> None:
        self._agents, self._periods = shape
        cells = [
            (rows[places], cost.take(places), own)
            for rows, cost in costs
            for places, own in members(take_part(loads, rows), np.arange(len(rows)))
        ]
        searched = bool(devices) or any(cost.import_fee.any() for _, cost in costs)
        homes, sets, self._cost = [], [], None
        for rows, cost, own in cells:
            if searched and type(own) in (Box, Budget, Simplex):
                homes.append((rows, cost, own))
            else:
                sets.append((rows, _less_solar(own, cost, rows)))
        self.rows = np.sort(np.concatenate([np.arange(0), *(rows for rows, _, _ in homes)]))
        places = np.full(self._agents, -1)
        places[self.rows] = np.arange(len(self.rows))
        for index, device in enumerate(devices):
            for agent in device.homes[places[device.homes] < 0]:
                raise InputError(
                    f"game.devices[{index}].agents: agent {agent} cannot have a device; that needs "
                    "the cost demand-response, and a box, budget or simplex set for its load"
                )
        if homes:
            self._cost = self._home_cost(homes, devices, places)
            sets.append((self.rows, Readings(self._cost.homes)))
        if len(others := self._all_but([rows for rows, _ in sets])):
            sets.append((others, take_part(loads, others)))
        self.set: ConstraintSet = joined(sets, lambda groups: MixedSets(groups, self._periods))

    def _all_but(self, taken: list[Indices]) -> Indices:
        return np.setdiff1d(np.arange(self._agents), np.concatenate(taken))

    def _home_cost(
        self, cells: list[_Cell], devices: Sequence[Device], places: Indices
    ) -> HomeCost:
        tables, totals = np.empty((len(self.rows), 6, self._periods)), np.empty((len(self.rows), 2))
        bills: list[tuple[Indices, Cost]] = []
        for rows, cost, loads in cells:
            own, loads = places[rows], loads.as_budget() if isinstance(loads, Simplex) else loads
            tables[own, NOMINAL], tables[own, CURVATURE] = cost.nominal, 2 * cost.weight
            tables[own, SOLAR], tables[own, FEE] = cost.solar, cost.import_fee
            tables[own, LOWER], tables[own, UPPER] = loads.lower, loads.upper
            least, most = loads.totals() if isinstance(loads, Budget) else (-np.inf, np.inf)
            totals[own, :1], totals[own, 1:] = least, most
            bill = DemandResponse(0.0, cost.slope, cost.base_price, weight=0.0)
            bills.append((own, bill.shaped(*cost.shape)))
        placed = [kept for device in devices if (kept := device.renumbered(places))]
        return HomeCost(joined(bills, MixedCosts), Homes(tables, totals, placed))

    def cost(self, stated: Cost) -> Cost:
        """The cost of all agents' readings, from the one that was given."""
        if self._cost is None:
            return stated
        others = self._all_but([self.rows])
        rest = [(others, stated.take(others))] if len(others) else []
        return joined([(self.rows, self._cost), *rest], MixedCosts)


def _less_solar(loads: Any, cost: DemandResponse, rows: Indices) -> ConstraintSet:
    """The same kind of set, so that it costs a round no more."""
    kind = getattr(loads, "KIND", "custom")
    for agent in rows[np.broadcast_to(cost.import_fee, cost.shape).any(axis=1)]:
        raise InputError(
            f"game.cost.import_fee: needs a box, budget or simplex set for the load, but agent "
            f"{agent} has a set of the kind {kind}"
        )
    if not cost.solar.any():
        return loads  # type: ignore[no-any-return]
    solar: Array = np.broadcast_to(cost.solar, cost.shape)
    loads = loads.as_budget() if type(loads) is Simplex else loads
    if type(loads) not in (Box, Budget, Ellipsoid, Polyhedron):
        raise InputError(
            f"game.cost.solar: does not go with the {kind} set of agent {rows[0]}, since the set "
            "holds its load; give a store as one of game.devices"
        )
    shifts = {"bound": solar @ loads.matrix.T} if isinstance(loads, Polyhedron) else {}
    shifts |= dict.fromkeys(("lower", "upper", "center"), solar)
    shifts |= dict.fromkeys(Budget.COLUMNS, row_sums(solar))
    given = {name: own for name, own in loads.arguments().items() if own is not None}
    moved = {name: own - shifts[name] if name in shifts else own for name, own in given.items()}
    with located("game.set", "."):
        readings: ConstraintSet = type(loads)(**moved).shaped(*cost.shape)
    return readings
