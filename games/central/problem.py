"""A variational inequality in the strategies and the limits' prices, as one flat vector."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ..costs.kinds import Cost
from ..game import Game
from ..own_terms import OwnTerms
from .couplings import LimitRows

_MOST_INNER_STEPS = 30


@dataclass(frozen=True)
class Problem:
    """Find x and prices p with 0 in F(x) + A'p + (the subgradients of the own terms and sets),
    where A x is within the limits and p is a normal of the limits there.

    With `others`, each cluster takes that as the rest of the aggregate, and so finds its best
    response. With `give`, a row may be overshot by `give` times its price.
    """

    game: Game
    cost: Cost
    terms: OwnTerms | None
    limits: LimitRows
    others: Array | None = None
    give: Array | float = 0.0

    def split(self, vector: Array) -> tuple[Array, Array]:
        size = self.game.agents * self.game.dimension
        return vector[:size].reshape(self.game.shape), vector[size:]

    def join(self, by_agent: Array, by_row: Array) -> Array:
        if by_agent.shape != self.game.shape:
            by_agent = np.zeros(self.game.shape) + by_agent
        return np.concatenate([by_agent.ravel(), by_row]) if len(by_row) else by_agent.ravel()

    def point(self, x: Array, prices: Array | None) -> Array:
        """`prices` are in the order of the game's limits."""
        none = np.zeros(len(self.game.limits.lower))
        return self.join(x, np.append(none if prices is None else prices, 0.0)[self.limits.origin])

    def aggregate(self, x: Array) -> Array:
        game = self.game
        if self.others is None:
            return game.aggregate(x)
        return game.spread(self.others + game.cluster_sums(game.contributed(x)))

    def gradient(self, x: Array) -> Array:
        """F, of the smooth part of the cost."""
        game = self.game
        by_x, by_aggregate = self.cost.gradients(x, self.aggregate(x))
        gradient = game.contributed(game.spread(game.cluster_sums(by_aggregate)))
        gradient += by_x
        return gradient

    def operator(self, point: Array) -> Array:
        x, prices = self.split(point)
        by_agent = self.limits.add_charges(self.gradient(x), prices)
        if not len(prices):
            return by_agent.ravel()
        return self.join(by_agent, self.give * prices - self.limits.use(x))

    def own_step(
        self, points: Array, metric: Array, memory: Array | None, within: Array
    ) -> tuple[Array, Array | None, Array | float]:
        """The proximal step of sets and own terms, its memory, and how far off it may be."""
        if self.terms is None or memory is None:
            return self.game.set.project(points), None, 0.0
        least: Array | float = np.inf
        for _ in range(_MOST_INNER_STEPS):
            x, memory, error = self.terms.step(points, 1 / metric, memory)
            # A search that is down to its own rounding gains nothing by going on.
            gaining = (error < 0.7 * least) | (error > 1e5 * within)
            if not ((error > within) & gaining).any():
                break
            least = np.minimum(least, error)
        return x, memory, error

    def price_step(self, points: Array, metric: Array) -> Array:
        """The proximal step of the limits' support function."""
        return points - np.clip(points, self.limits.lower / metric, self.limits.upper / metric)
