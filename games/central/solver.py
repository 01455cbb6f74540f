"""The central solver: the yardstick of runs, which shares no update with the agents."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, norm
from ..costs.kinds import Cost
from ..game import Game
from . import newton
from .couplings import LimitRows
from .feasibility import unmet_limits
from .gap import cluster_savings, nash_gap
from .metric import ROUNDING
from .problem import Problem

__all__ = ["cluster_savings", "nash_gap", "unmet_limits"]


class Solution(NamedTuple):
    x: Array
    solved: bool
    prices: Array  # one for each row of the limits, positive where `upper` binds
    memory: Array | None  # that of the game's own terms


def equilibrium(
    game: Game, start: Array, *, quick: bool = False, accuracy: float = ROUNDING
) -> Solution:
    """The variational equilibrium: a point at which no cluster has a direction of descent, once
    all are charged the same prices for the limits.

    `quick` gives up early, for a start that is thought to be near. `accuracy` is asked of each
    agent's residual against its own terms; its distance can be L / mu times that.
    """
    return _solve(game, game.smooth_cost, start, accuracy, 25 if quick else 400)


def price_taking_equilibrium(game: Game, start: Array) -> Solution:
    """The point at which agents rest if they ignore their effect on the aggregate."""
    return _solve(game, _PriceTaking(game.smooth_cost), start, ROUNDING, 400)


def least_distance(reference: Array) -> float:
    """A start this near the equilibrium has no distance to shrink, so errors are relative to it."""
    return max(1e-7 * norm(reference), 1e-300)


def _solve(game: Game, cost: Cost, start: Array, accuracy: float, iterations: int) -> Solution:
    problem = Problem(game, cost, game.own_terms, LimitRows(game))
    answer = newton.solve(problem, start, accuracy=accuracy, iterations=iterations)
    prices = problem.limits.in_game_order(answer.prices)
    return Solution(answer.x, answer.solved, prices, answer.memory)


class _PriceTaking:
    def __init__(self, cost: Cost) -> None:
        self._cost, self.value, self.take = cost, cost.value, cost.take
        self.quadratic, self.separable = cost.quadratic, cost.separable

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        return self._cost.gradients(x, aggregate)[0], np.zeros(x.shape)
