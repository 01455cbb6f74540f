"""Loads, prices and bills of a demand-response game, and the yardsticks for its total cost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, column_sums
from ...games.central.solver import equilibrium
from ...games.costs.kinds import DemandResponse
from ...games.game import Game
from ...games.homes.schedules import schedules
from ...games.per_agent import members
from ...games.shared_limits import Limit

MOST_NUMBERS_FOR_YARDSTICKS = 250_000  # households times periods
MOST_NUMBERS_WITH_DEVICES = 25_000


@dataclass(frozen=True, eq=False)
class Usage:
    """What follows if the households' meters read `schedules`."""

    schedules: Array
    consumption: Array  # each household's own load, without solar and devices
    flows: dict[str, Array]  # by device, with a row for each of its homes
    load: Array  # of all households, by period
    price: Array  # by period; the mean, where households face different prices
    bills: Array  # by household, as are the next four
    fees: Array  # the part of the bills that is the import fee
    discomfort: Array
    wear: Array
    energy: Array

    @property
    def peak(self) -> float:
        return float(self.load.max())

    @property
    def peak_to_average(self) -> float | None:
        """None where the households export as much as they draw."""
        average = float(self.load.mean())
        return self.peak / average if average > 1e-9 * np.abs(self.load).max() else None

    @property
    def total_cost(self) -> float:
        return float(self.bills.sum() + self.discomfort.sum() + self.wear.sum())

    def self_consumption(self, solar: Array, together: bool = False) -> float | None:
        """The share of solar that stays in its home, or among all homes, when it is generated."""
        made = np.broadcast_to(np.maximum(solar, 0.0), self.schedules.shape)
        if not made.any():
            return None
        readings, made = (self.load, column_sums(made)) if together else (self.schedules, made)
        return 1 - float(np.clip(-readings, 0.0, made).sum() / made.sum())


def common_cost(game: Game) -> DemandResponse | None:
    """All agents' costs as one, if all are of demand response."""
    parts = list(members(game.stated_cost, np.arange(game.agents)))
    if not all(isinstance(own, DemandResponse) for _, own in parts):
        return None
    if isinstance(game.stated_cost, DemandResponse):
        return game.stated_cost
    fields = {name: np.empty(game.shape) for name in DemandResponse.FIELDS}
    for rows, own in parts:
        for name, field in fields.items():
            field[rows] = getattr(own, name)
    return DemandResponse(**fields).shaped(*game.shape)


def usage(game: Game, cost: DemandResponse, x: Array, flows: dict[str, Array]) -> Usage:
    consumption, wear = x + cost.solar, np.zeros(game.agents)
    for device in game.devices:
        consumption[device.homes] -= flows[device.name]
        wear[device.homes] += (device.wear * flows[device.name] ** 2).sum(axis=1)
    prices = cost.price(column_sums(game.contributed(x))[None])
    fees = (cost.import_fee * np.maximum(x, 0.0)).sum(axis=1)
    shift = consumption - cost.nominal
    return Usage(
        schedules=x,
        consumption=consumption,
        flows=flows,
        load=column_sums(x),
        price=prices.mean(axis=0),
        bills=np.einsum("ij,ij->i", np.broadcast_to(prices, x.shape), x) + fees,
        fees=fees,
        discomfort=np.einsum("ij,ij,ij->i", np.broadcast_to(cost.weight, x.shape), shift, shift),
        wear=wear,
        energy=x.sum(axis=1),
    )


def flows_behind(game: Game, x: Array, memory: Array | None = None) -> dict[str, Array]:
    found = schedules(game, x, memory).devices if game.devices else {}
    return {name: own.flows for name, own in found.items()}


class Yardstick(NamedTuple):
    """The total cost and peak if the households were grouped otherwise, or why they are unknown."""

    total_cost: float | None = None
    peak: float | None = None
    remark: str = ""


def cooperative(game: Game, cost: DemandResponse, start: Array) -> Yardstick:
    """All households as one community, which minimises the total cost."""
    found = _regrouped(game, cost, [game.agents], start)
    slope = np.atleast_2d(cost.slope)
    if found.total_cost is None:
        return found
    if game.contribution is not None:
        return found._replace(remark="may not be the least, as contributions are weighted")
    if (slope >= 0).all() and (slope == slope[0]).all():
        return found
    return found._replace(remark="may not be the least, as slopes differ or are negative")


def alone(game: Game, cost: DemandResponse, start: Array) -> Yardstick:
    """Each household as a community of its own."""
    return _regrouped(game, cost, [1] * game.agents, start)


def _regrouped(game: Game, cost: DemandResponse, clusters: list[int], start: Array) -> Yardstick:
    """With the same devices and limits."""
    has_homes = bool(game.devices) or cost.import_fee.any()
    most = MOST_NUMBERS_WITH_DEVICES if has_homes else MOST_NUMBERS_FOR_YARDSTICKS
    if start.size > most:
        return Yardstick(remark=f"not computed above {most:,} households times periods")
    within = sum(own.cluster is not None for own in game.limits)
    if within * start.size > MOST_NUMBERS_FOR_YARDSTICKS:
        return Yardstick(remark=f"not computed with {within:,} limits inside communities")
    regrouped = Game(
        clusters,
        game.dimension,
        cost,
        game.stated_set,
        devices=game.devices,
        limits=[_by_weights(own, game) for own in game.limits],
        contribution=game.contribution,
    )
    # A report must not outlast its run.
    x, solved, _, memory = equilibrium(regrouped, start, quick=True)
    if not solved:
        return Yardstick(remark="unknown: the central solver did not converge")
    used = usage(game, cost, x, flows_behind(regrouped, x, memory))
    return Yardstick(used.total_cost, used.peak)


def _by_weights(limit: Limit, game: Game) -> Limit:
    """A community's limit stays on the same households, however they are grouped."""
    arguments = limit.arguments()
    if limit.cluster is not None:
        weights = np.zeros(game.shape)
        weights[limit.agents] = limit.weights
        arguments.update(cluster=None, weights=weights)
    return Limit(**arguments)
