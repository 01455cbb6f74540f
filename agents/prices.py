"""How agents agree on the prices of shared limits. Not in the paper.

For each row of a limit with weights w, on the layer that joins its agents, three trackers follow

    u   the mean of w x, which is to stay between an even share of the bounds, lower and upper
    q   the mean of w^2 c, where c is how far a unit of price moves the agent; r = 1 / q
    P   a slow copy of the price

    price  = max(0, P + r (u - upper)) + min(0, P + r (u - lower))
    P_next = (C P) + 0.15 (price - P)

This is an augmented Lagrangian with penalty r. `w price` joins g, and r w^2 shortens the step. At
rest all agents hold the same P, the limit is met, and only a limit that binds has a price.
"""

import numpy as np

from ..base.arrays import Array, Mask, quotient
from .limit_rows import LimitRows
from .method import Agents, State, Step, Trackers

TRACKERS = 3  # for each layer that carries limits

_FOLLOWING = 0.15
_PENALTY = 0.7
_REVIEW_ROUNDS = 10
_IMBALANCE = 10.0
_LEAST_BOOST, _MOST_BOOST = 0.125, 1e12
_SAFE_BOOST = 8.0
_SHORTENING = 1.5
_ROUNDING = 1e-12
_REVIEWED = ("boost", "most_boost", "strain")


def layers(agents: Agents) -> tuple[str, ...]:
    return tuple(rows.layer for rows in agents.limits for _ in range(TRACKERS))


def start(agents: Agents, trackers: Trackers) -> State:
    state: State = {}
    for at, rows in enumerate(agents.limits):
        use, compliance, slow = trackers[TRACKERS * at : TRACKERS * (at + 1)]
        zeros = np.zeros(use.start(rows.use(agents.start)).shape)
        compliance.start(zeros)
        compliance.uneven = True  # each row is boosted on its own
        slow.start(zeros)
        names = ("price", "price_sum", "penalty", "strain")
        state |= {f"{rows.layer} {name}": zeros for name in names}
        state[f"{rows.layer} boost"] = zeros + 1
        state[f"{rows.layer} most_boost"] = zeros + _MOST_BOOST
    column = np.zeros((len(agents.start), 1))
    return state and state | {"price_stiffness": column, "price_rounds": column}


def all_prices(agents: Agents, state: State) -> list[Array]:
    return [state[f"{rows.layer} price"] for rows in agents.limits]


def shortened(step_size: Step, state: State) -> Array:
    """The step, allowing for the agent's own move raising the prices that it sees."""
    pace = np.maximum(state.get("pace", 1.0), 1e-300)
    shorter: Array = step_size / (1 + _SHORTENING * step_size * state["price_stiffness"] / pace)
    return shorter


def update(agents: Agents, state: State, new: State, trackers: Trackers, step_size: Step) -> None:
    """Put the prices into the `new` state, which holds the new x, and add them to its g."""
    x, ones = new["x"], np.ones(new["x"].shape)
    rounds = new["price_rounds"] = state["price_rounds"] + 1
    # Until q has mixed a little, an agent far stiffer than the rest would set wild prices.
    following = _FOLLOWING * state.get("pace", 1.0) * (rounds > _REVIEW_ROUNDS / 2)
    compliance_or_step: Step = state.get("compliance", step_size)
    compliances = ones * compliance_or_step
    due, stiffness = rounds % _REVIEW_ROUNDS == 0, np.zeros(())
    for at, rows in enumerate(agents.limits):
        use, compliance, slow = trackers[TRACKERS * at : TRACKERS * (at + 1)]
        key, used_before = rows.layer, use.signal
        u, P = use.track(rows.use(x)), slow.track(state[f"{key} price_sum"])
        own = rows.use(compliances, 2) / state[f"{key} boost"]
        r = _penalty(compliance.track(own), state[f"{key} penalty"])
        price = _price(rows, P, r, u)
        new[f"{key} price_sum"] = state[f"{key} price_sum"] + following * (price - P)
        new[f"{key} price"], new[f"{key} penalty"] = price, r
        new |= {f"{key} {name}": state[f"{key} {name}"] for name in _REVIEWED}
        if due.any():
            strain = quotient(price - P, r)
            strain[np.abs(strain) < _ROUNDING * (np.abs(u) + np.abs(use.signal))] = 0.0
            _balance(new, key, due, strain, np.abs(use.signal - used_before))
        new["gradient"] = new["gradient"] + rows.charges(price)
        stiffness = stiffness + rows.charges(r * (price != 0) * rows.use(ones, 1), 1)
    most = np.ascontiguousarray(stiffness.T).max(axis=0)[:, None]  # slow along short rows
    new["price_stiffness"] = np.maximum(most, 0.8 * state["price_stiffness"])


def _penalty(q: Array, before: Array) -> Array:
    """A lost message can throw q off, even below zero, so r at most doubles in a round."""
    if q.min() > 0 and before.min() > 0:
        return np.minimum(_PENALTY / q, 2 * before)
    r = quotient(_PENALTY, q, otherwise=before)
    return np.where(before > 0, np.minimum(r, 2 * before), r)


def _price(rows: LimitRows, slow: Array, r: Array, u: Array) -> Array:
    r = np.maximum(r, 1e-300)  # zero times an infinite bound is not a number
    price: Array = np.maximum(slow + r * (u - rows.upper), 0.0)
    if rows.lower.max() > -np.inf:
        price += np.minimum(slow + r * (u - rows.lower), 0.0)
    return price


def _balance(state: State, key: str, due: Mask, strain: Array, moved: Array) -> None:
    """An agent that hardly moves while a limit stays strained counts for less in q, and so the
    price moves faster. It is how the price gets past agents that are held at their bounds.

    A boost at which the price overshot is not reached again, or the price could swing for ever.
    """
    names = [f"{key} {name}" for name in _REVIEWED]
    boost, most, earlier = (state[name] for name in names)
    stuck = (strain * earlier > 0.5 * earlier**2) & (np.abs(strain) > _IMBALANCE * moved)
    lively = (strain * earlier < 0) | (moved > np.abs(strain))
    overshot = due & (strain * earlier < 0) & (boost > _SAFE_BOOST)
    most = np.where(overshot, boost / 2, most)
    factor = np.where(stuck, 2.0, np.where(lively, 0.5, 1.0))
    changed = np.clip(boost * factor, _LEAST_BOOST, most)
    reviewed = np.where(due, changed, boost), most, np.where(due, strain, earlier)
    state.update(zip(names, reviewed, strict=True))
