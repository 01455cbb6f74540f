"""Homes as the rest of a game sees them: a set of meter readings, and the cost of a reading."""

import numpy as np

from ...base.arrays import Array, Rows
from ..costs.kinds import Cost
from .terms import Homes


class Readings:
    """All that the meters can read. A projection takes a search, so steps use the own terms."""

    KIND = "meter readings"

    def __init__(self, homes: Homes) -> None:
        self.homes = homes

    def project(self, points: Array) -> Array:
        return self.homes.project(points)

    def bounds(self) -> tuple[Array, Array]:
        return self.homes.bounds

    def at_rest(self) -> Array:
        return self.homes.at_rest[0].copy()

    def take(self, rows: Rows) -> "Readings":
        return Readings(self.homes.take(rows))


class HomeCost:
    """The bill, plus the own terms at the cheapest split of the reading, which takes a search."""

    KIND = "home cost"
    quadratic = separable = False

    def __init__(self, bill: Cost, homes: Homes) -> None:
        self.bill, self.homes = bill, homes
        self._last: tuple[Array, Array] | None = None

    def _split(self, x: Array) -> Array:
        if (last := self._last) is None or not np.array_equal(last[0], x):
            last = self._last = x.copy(), self.homes.memory_at(x)
        return last[1]

    def value(self, x: Array, aggregate: Array) -> Array:
        return self.bill.value(x, aggregate) + self.homes.value(x, self._split(x))

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        by_x, by_aggregate = self.bill.gradients(x, aggregate)
        return by_x + self.homes.slopes(x, self._split(x)), by_aggregate

    def take(self, rows: Rows) -> "HomeCost":
        return HomeCost(self.bill.take(rows), self.homes.take(rows))
