"""When a cluster's gain from deviating is too slight to count against an equilibrium."""

import numpy as np

from ...base.arrays import Array, Mask
from ...games.central.solver import Solution
from ...games.game import Game


def can_gain(game: Game, start: Array, solution: Solution, savings: Array) -> Mask:
    """For each cluster, whether its saving is more than slight against how much its cost varies."""
    x, cost = solution.x, game.smooth_cost
    here = cost.value(x, game.aggregate(x))
    sizes = np.abs(here)
    if game.own_terms and solution.memory is not None:
        sizes += np.abs(game.own_terms.value(x, solution.memory))
    negligible = np.add.reduceat(1e-11 * sizes, game.first_agents)
    if not (savings <= negligible).all():  # a sample is dear where a projection takes a search
        costs = [cost.value(own, game.aggregate(own)) for own in (start, *game.samples(1))]
        changes = np.nan_to_num(np.abs(np.array(costs) - here), posinf=0.0)
        # Some start may be far off, so the nearer of the two counts, unless it is x itself.
        nearer = np.maximum(changes.min(axis=0), 1e-6 * changes.max(axis=0))
        negligible += np.add.reduceat(1e-7 * nearer, game.first_agents)
    return np.asarray(~(savings <= negligible))
