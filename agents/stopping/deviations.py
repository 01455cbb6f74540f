"""An agent's check of its resting point by the values of its cost, not by the gradients."""

import numpy as np

from ...base.arrays import Array, Mask, row_sums
from ...games.sets.kinds import plausible_bounds
from ..method import Agents, State

_TRIES = 12


def gains_by_a_long_move(agents: Agents, state: State, aggregate: Array) -> Mask:
    """Whether one of some points of its set is clearly better for the agent, as a column.

    That happens where its cost is not convex. Its fellows' costs and the limits' prices count to
    first order. Homes are convex by construction, and are not searched.
    """
    x, cost, terms = state["x"], agents.cost, agents.own_terms
    gains = np.zeros((len(x), 1), dtype=np.bool_)
    if terms and state["memory"].size:
        return gains
    grad_1, grad_2 = cost.gradients(x, aggregate)
    others = state["gradient"] - grad_1 - agents.contributed(grad_2)

    def value(z: Array) -> Array:
        own = cost.value(z, aggregate + agents.contributed(z - x))
        return (own + terms.value(z, state["memory"]) if terms else own)[:, None]

    here, (lower, upper) = value(x), plausible_bounds(agents.set)
    draws = np.random.default_rng(0).random((_TRIES, 1, x.shape[1]))
    for share in (0.0, 1.0, *draws):
        z = agents.set.project(np.zeros(x.shape) + lower + (upper - lower) * share)
        change, linear = value(z) - here, others * (z - x)
        slack = 1e-4 * (np.abs(change) + row_sums(np.abs(linear) + np.abs(grad_1 * (z - x))))
        gains |= change + row_sums(linear) < -slack - 1e-9 * np.abs(here)
    return gains
