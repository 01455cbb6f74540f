"""Algorithm 1 of Zhu, Wang, Liu and Chen: mirror descent with gradient extrapolation."""

from typing import ClassVar

from ..base.arrays import Array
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
    """

    extrapolations: ClassVar[tuple[float, ...]] = (0.1, 0.5, 1.0)

    def start(self, agents: Agents, trackers: Trackers) -> State:
        v, y = trackers
        x = agents.start
        grad_1, grad_2 = agents.cost.gradients(x, agents.population * v.start(x))
        g = grad_1 + agents.cluster_size * y.start(grad_2)
        return {"x": x, "gradient": g, "previous": g}

    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        move = (step_size * (1 + extrapolation)) * state["gradient"]
        move -= (step_size * extrapolation) * state["previous"]
        x = agents.geometry.step(state["x"], move)
        return {
            "x": x,
            "gradient": tracked_gradient(agents, x, trackers),
            "previous": state["gradient"],
        }


def tracked_gradient(agents: Agents, x: Array, trackers: Trackers) -> Array:
    """Update v and y for the new x, and give g."""
    v, y = trackers
    grad_1, grad_2 = agents.cost.gradients(x, agents.population * v.track(x))
    g = agents.cluster_size * y.track(grad_2)
    g += grad_1
    return g


class MomentumMirror(ExtrapolatedMirror):
    """A departure from Algorithm 1 for ill-conditioned games: H = g_k + beta H_(k-1).

    beta is given as the extrapolation. The paper's proofs do not cover it.
    """

    extrapolations = (0.0, 0.3, 0.6, 0.8, 0.9, 0.95)

    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        direction = state["gradient"] + extrapolation * state["previous"]
        x = agents.geometry.step(state["x"], step_size * direction)
        return {"x": x, "gradient": tracked_gradient(agents, x, trackers), "previous": direction}
