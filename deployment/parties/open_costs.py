"""A party's costs, made ready for an aggregate that others add to.

A whole game clips estimates of S to the sum of all sets. A party knows only its own.
"""

import copy

import numpy as np

from ...base.arrays import Array, Indices, Mask, Rows
from ...games.costs.functions import Function
from ...games.costs.kinds import Clipped, Cost, MixedCosts
from ...games.game import Game
from ...games.per_agent import joined, members

_HALVINGS = 12


class _WhereDefined:
    """An early estimate may lie where a cost such as S**-0.9 is undefined. It is then moved
    towards a `typical` aggregate, until it is just inside."""

    quadratic = False

    def __init__(self, cost: Cost, typical: Array) -> None:
        self._cost, self._typical, self.separable = cost, typical, cost.separable

    def _inside(self, x: Array, aggregate: Array) -> Array:
        if (fine := is_defined(self._cost, x, aggregate)).all():
            return aggregate
        inner, outer = np.where(fine, aggregate, self._typical), aggregate
        for _ in range(_HALVINGS):
            middle = (inner + outer) / 2
            fine = is_defined(self._cost, x, middle)
            inner, outer = np.where(fine, middle, inner), np.where(fine, outer, middle)
        return inner

    def value(self, x: Array, aggregate: Array) -> Array:
        return self._cost.value(x, self._inside(x, aggregate))

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        found = self._cost.gradients(x, aggregate)
        if all(np.isfinite(own).all() for own in found):
            return found
        return self._cost.gradients(x, self._inside(x, aggregate))

    def take(self, rows: Rows) -> "_WhereDefined":
        return _WhereDefined(self._cost.take(rows), self._typical)


def is_defined(cost: Cost, x: Array, aggregate: Array) -> Mask:
    """For each agent, as a column."""
    slopes = [np.zeros(x.shape) + own for own in cost.gradients(x, aggregate)]
    return np.asarray(np.isfinite(np.hstack(slopes)).all(axis=1, keepdims=True))


def is_defined_everywhere(cost: Cost, x: Array, aggregate: Array) -> bool:
    """Whether an opened cost takes these estimates as they are."""
    return all(
        is_defined(own._cost, x[rows], aggregate[rows]).all()
        for rows, own in members(cost, np.arange(len(x)))
        if isinstance(own, _WhereDefined)
    )


def opened(game: Game, population: int) -> Game:
    """The same agents, as some of so many."""
    crowd = population / game.agents

    def unclipped(rows: Indices, cost: Cost) -> Cost:
        if not isinstance(cost, Clipped):
            return cost
        inner = cost.cost.take(slice(None))
        if isinstance(inner, Function):
            points = [np.hstack([x, crowd * game.aggregate(x)])[rows] for x in game.samples(3)]
            anywhere = np.full(game.shape, np.inf)
            lower, upper = (np.broadcast_to(own, game.shape) for own in game.bounds())
            inner.calibrate(
                points, np.hstack([lower, -anywhere])[rows], np.hstack([upper, anywhere])[rows]
            )
        if inner.quadratic:
            return inner
        return _WhereDefined(inner, crowd * game.aggregate(game.middle())[:1])

    def reopened(cost: Cost) -> Cost:
        parts = list(members(cost, np.arange(game.agents)))
        if not any(isinstance(own, Clipped) for _, own in parts):
            return cost
        return joined([(rows, unclipped(rows, own)) for rows, own in parts], MixedCosts)

    other = copy.copy(game)
    other.cost = reopened(game.cost)
    other.smooth_cost = other.cost if game.smooth_cost is game.cost else reopened(game.smooth_cost)
    return other
