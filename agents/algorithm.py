"""Algorithm 1 of Zhu, Wang, Liu and Chen: mirror descent with gradient extrapolation."""

from typing import ClassVar

import numpy as np

from ..base.arrays import Array
from ..base.fused import weighted_sum
from . import prices
from .method import Agents, Method, State, Step, Trackers


class ExtrapolatedMirror(Method):
    """For each agent, in round k:

        H      = (1 + lambda) g_k - lambda g_(k-1),   where g = grad_1 f(x, m v) + n y
        x_next = argmin over its set of  alpha <H, .> + D(x, .)
        v_next = (C_inter v) + x_next - x
        y_next = (C_intra y) + grad_2 f(x_next, m v_next) - grad_2 f(x, m v)

    x is its strategy, f its cost, m the number of agents and n the size of its cluster. v tracks
    the mean of all x, and y the mean of grad_2 f over the cluster. C holds the round's weights, D
    is the geometry's Bregman divergence, alpha the step size and lambda the extrapolation.
    `track(s)` is the update (C value) + s - previous s, which v and y share.

    Games beyond the paper's add to this: own terms join the argmin, and prices of limits join g.
    """

    extrapolations: ClassVar[tuple[float, ...]] = (0.1, 0.5, 1.0)
    handles = frozenset({"contribution", "limits", "own terms", "own steps"})

    def start(self, agents: Agents, trackers: Trackers) -> State:
        v, y = trackers[:2]
        x = agents.start
        grad_1, grad_2 = agents.cost.gradients(
            x, agents.population * v.start(agents.contributed(x))
        )
        g = grad_1 + agents.contributed(agents.cluster_size * y.start(grad_2))
        state = {"x": x, "gradient": g, "previous": g}
        if agents.own_terms:
            state |= {"memory": agents.own_terms.memory_at(x), "inexactness": 0 * x[:, :1]}
        return state | prices.start(agents, trackers[len(self.layers) :])

    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        alpha = prices.shortened(step_size, state) if agents.limits else step_size
        g, previous = state["gradient"], state["previous"]
        move = weighted_sum(alpha * (1 + extrapolation), g, alpha * -extrapolation, previous)
        if agents.own_terms:
            new = exact_step(agents, state, move, alpha)
        else:
            new = {"x": agents.geometry.step(state["x"], move)}
        del move  # at a million agents each array counts
        new["previous"] = g
        self._estimate(agents, state, new, trackers)
        if agents.limits:
            prices.update(agents, state, new, trackers[len(self.layers) :], step_size)
        return new

    def _estimate(self, agents: Agents, state: State, new: State, trackers: Trackers) -> None:
        """Update the trackers for the new x, and put g into the new state."""
        new["gradient"] = tracked_gradient(agents, new["x"], trackers)


def tracked_gradient(agents: Agents, x: Array, trackers: Trackers) -> Array:
    """Update v and y for the new x, and give g."""
    v, y = trackers[0], trackers[1]
    grad_1, grad_2 = agents.cost.gradients(x, agents.population * v.track(agents.contributed(x)))
    g = agents.contributed(agents.cluster_size * y.track(grad_2))
    g += grad_1
    return g


def exact_step(agents: Agents, state: State, move: Array, step_size: Step) -> State:
    """The Euclidean step with the agents' own terms in it. One of length zero changes nothing."""
    assert agents.own_terms
    sizes = step_size + np.zeros((len(move), 1))
    moving = sizes > 0
    stepped = agents.own_terms.step(state["x"] - move, np.where(moving, sizes, 1), state["memory"])
    new = dict(zip(("x", "memory", "inexactness"), stepped, strict=True))
    if moving.all():
        return new
    return {name: np.where(moving, own, state[name]) for name, own in new.items()}


class MomentumMirror(ExtrapolatedMirror):
    """A departure from Algorithm 1 for ill-conditioned games: H = g_k + beta H_(k-1).

    beta is given as the extrapolation. The paper's proofs do not cover it.
    """

    extrapolations = (0.0, 0.3, 0.6, 0.8, 0.9, 0.95)
    handles = frozenset({"contribution"})

    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        direction = state["gradient"] + extrapolation * state["previous"]
        x = agents.geometry.step(state["x"], step_size * direction)
        return {"x": x, "gradient": tracked_gradient(agents, x, trackers), "previous": direction}
