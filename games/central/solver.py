"""The central solver: the yardstick of runs, which shares no update with the agents."""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, norm
from ..costs.kinds import Cost
from ..game import Game
from . import newton
from .couplings import LimitRows
from .feasibility import Wording, unmet_limits
from .gap import cluster_savings, nash_gap
from .limit_watch import LimitWatch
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
    options = {"iterations": 25} if quick else {}
    return _solve(game, game.smooth_cost, start, accuracy=accuracy, **options)


def equilibrium_or_unmet(
    game: Game, start: Array, hours: Wording = None, *, accuracy: float = ROUNDING
) -> tuple[Solution, str | None]:
    """With what `unmet_limits` says, which ends the search early."""
    watch = LimitWatch(game, hours)
    solution = _solve(game, game.smooth_cost, start, accuracy=accuracy, enough=watch.is_hopeless)
    if not (solution.solved or watch.unmet or watch.has_searched):
        return solution, unmet_limits(game, hours)
    return solution, watch.unmet


def price_taking_equilibrium(game: Game, start: Array) -> Solution:
    """The point at which agents rest if they ignore their effect on the aggregate."""
    return _solve(game, _PriceTaking(game.smooth_cost), start)


def least_distance(reference: Array) -> float:
    """A start this near the equilibrium has no distance to shrink, so errors are relative to it."""
    return max(1e-7 * norm(reference), 1e-300)


def _solve(game: Game, cost: Cost, start: Array, **options: Any) -> Solution:
    problem = Problem(game, cost, game.own_terms, LimitRows(game))
    answer = newton.solve(problem, start, **options)
    prices = problem.limits.in_game_order(answer.prices)
    return Solution(answer.x, answer.solved, prices, answer.memory)


class _PriceTaking:
    def __init__(self, cost: Cost) -> None:
        self._cost, self.value, self.take = cost, cost.value, cost.take
        self.quadratic, self.separable = cost.quadratic, cost.separable

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        return self._cost.gradients(x, aggregate)[0], np.zeros(x.shape)
