"""When a cluster's gain from deviating is too slight to count against an equilibrium."""

import numpy as np

from ...base.arrays import Array
from ...games.central.solver import Solution
from ...games.game import Game


def negligible_savings(game: Game, start: Array, solution: Solution) -> Array:
    """For each cluster, a saving that is slight against how much its own cost varies."""
    x, cost = solution.x, game.smooth_cost
    costs = np.array([cost.value(own, game.aggregate(own)) for own in (x, start, *game.samples(1))])
    sizes = np.abs(costs[0])
    if game.own_terms and solution.memory is not None:
        sizes += np.abs(game.own_terms.value(x, solution.memory))
    changes = np.nan_to_num(np.abs(costs - costs[0]), posinf=0.0)
    # Some start may be far off, so the nearer of the two counts, unless it is x itself.
    nearer = np.maximum(changes[1:].min(axis=0), 1e-6 * changes.max(axis=0))
    return np.add.reduceat(1e-7 * nearer + 1e-11 * sizes, game.first_agents)
