"""Derivatives of the agents' costs, by differences."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ..costs.kinds import Cost
from ..game import Game


class Bends(NamedTuple):
    """How the gradients by x and by S change with x and with S."""

    x_by_x: Array
    s_by_x: Array
    x_by_s: Array
    s_by_s: Array


def inward(x: Array, lower: Array, upper: Array, length: Array) -> Array:
    """A nudge toward the middle of the bounds, where the cost is sure to be defined."""
    length = np.minimum(length, np.where(upper > lower, (upper - lower) / 4, np.inf))
    return np.where(upper - x < x - lower, -length, length)


def bends(cost: Cost, x: Array, aggregate: Array, nudges: tuple[Array, Array]) -> Iterator[Bends]:
    """One set for a separable cost; else one for a nudge of each coordinate in turn."""
    before = cost.gradients(x, aggregate)

    def quotients(after: tuple[Array, Array], by: Array) -> list[Array]:
        return [(new - old) / by for new, old in zip(after, before, strict=True)]

    for at, mask in enumerate([None] if cost.separable else np.eye(x.shape[1])):
        by_x, by_s = nudges if mask is None else (own[:, [at]] for own in nudges)
        yield Bends(
            *quotients(
                cost.gradients(x + (by_x if mask is None else by_x * mask), aggregate), by_x
            ),
            *quotients(
                cost.gradients(x, aggregate + (by_s if mask is None else by_s * mask)), by_s
            ),
        )


class ByValues:
    """A game's smooth cost, with gradients from differences of its values within the bounds."""

    quadratic = False

    def __init__(self, game: Game) -> None:
        self._cost, self.separable = game.smooth_cost, game.smooth_cost.separable
        self.value, self.take = self._cost.value, self._cost.take
        self._bounds = game.bounds(), game.aggregate_bounds

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        slopes = np.zeros((2, *x.shape))
        for side, (own, (lower, upper)) in enumerate(
            zip((x, aggregate), self._bounds, strict=True)
        ):
            largest = np.abs(own).max(axis=1, keepdims=True)
            length = 1e-5 * (np.abs(own) + np.where(largest > 0, 1e-2 * largest, 1e-2))
            ends = np.minimum(own + length, upper), np.maximum(own - length, lower)
            for at, mask in enumerate(np.eye(x.shape[1], dtype=bool)):
                moved = (np.where(mask, end, own) for end in ends)
                above, below = (
                    self.value(x, y) if side else self.value(y, aggregate) for y in moved
                )
                span = ends[0][:, at] - ends[1][:, at]
                np.divide(above - below, span, out=slopes[side, :, at], where=span > 0)
        return slopes[0], slopes[1]
