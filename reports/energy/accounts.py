"""Loads, prices and bills of a demand-response game, and the yardsticks for its total cost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, column_sums
from ...games.central.solver import equilibrium
from ...games.costs.kinds import DemandResponse
from ...games.game import Game

MOST_NUMBERS_FOR_YARDSTICKS = 250_000  # households times periods


@dataclass(frozen=True, eq=False)
class Usage:
    """What follows if the households consume `schedules`."""

    schedules: Array
    load: Array  # of all households, by period
    price: Array  # by period; the mean, where households face different prices
    bills: Array  # by household, as are the next two
    discomfort: Array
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
        return float(self.bills.sum() + self.discomfort.sum())


def usage(cost: DemandResponse, schedules: Array) -> Usage:
    load = column_sums(schedules)
    prices = cost.price(load[None])
    bills = np.einsum("ij,ij->i", np.broadcast_to(prices, schedules.shape), schedules)
    shift = schedules - cost.nominal
    discomfort = np.einsum("ij,ij,ij->i", np.broadcast_to(cost.weight, shift.shape), shift, shift)
    return Usage(schedules, load, prices.mean(axis=0), bills, discomfort, schedules.sum(axis=1))


class Yardstick(NamedTuple):
    """The total cost and peak if the households were grouped otherwise, or why they are unknown."""

    total_cost: float | None = None
    peak: float | None = None
    remark: str = ""


def cooperative(game: Game, cost: DemandResponse, start: Array) -> Yardstick:
    """All households as one community, which minimises the total cost."""
    found = _regrouped(game, cost, [game.agents], start)
    slope = np.atleast_2d(cost.slope)
    convex = (slope >= 0).all() and (slope == slope[0]).all()
    if found.total_cost is None or convex:
        return found
    return found._replace(remark="may not be the least, as slopes differ or are negative")


def alone(game: Game, cost: DemandResponse, start: Array) -> Yardstick:
    """Each household as a community of its own."""
    return _regrouped(game, cost, [1] * game.agents, start)


def _regrouped(game: Game, cost: DemandResponse, clusters: list[int], start: Array) -> Yardstick:
    if start.size > MOST_NUMBERS_FOR_YARDSTICKS:
        limit = f"{MOST_NUMBERS_FOR_YARDSTICKS:,}"
        return Yardstick(remark=f"not computed above {limit} households times periods")
    regrouped = Game(clusters, game.dimension, cost, game.set)
    # A report must not outlast its run.
    x, solved, *_ = equilibrium(regrouped, start, quick=True)
    if not solved:
        return Yardstick(remark="unknown: the central solver did not converge")
    used = usage(cost, x)
    return Yardstick(used.total_cost, used.peak)
