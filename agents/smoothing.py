"""Algorithm 1 with smoothed estimates, for ill-conditioned games. Not in the paper."""

import numpy as np

from ..base.arrays import Array, quotient
from ..base.fused import weighted_sum
from .algorithm import ExtrapolatedMirror
from .method import Agents, State, Trackers
from .own_steps.curvature import Curvature, measure

_FOLLOWING = 0.3
_LEAST_BLEND = 0.003
_BLEND_WHEN_FLAT = 0.3


class SmoothedMirror(ExtrapolatedMirror):
    """While x drifts the trackers lag, and where the coupling A is far above the own curvature h,
    that lag forces short steps. So each agent keeps a slow copy V of v, and uses a blend:

        estimate = V + e (v - V),    V_next = (C V) + 0.3 e (v - V),    e = min(1, sqrt(h / A))

    and the same for y. Its step then has to allow for e A only. With e = 1 this is Algorithm 1.
    A slow copy is a tracker whose signal is the agent's running sum of those increments.
    """

    layers = ("inter", "intra", "inter", "intra")

    def start(self, agents: Agents, trackers: Trackers) -> State:
        state = super().start(agents, trackers)
        for fast, slow in zip(trackers[:2], trackers[2:4], strict=True):
            slow.start(fast.value)
        v, y = trackers[0].value, trackers[1].value
        blend = blend_for(measure(agents, agents.start, agents.population * v))
        return state | {"blend": blend, "v_sum": v, "y_sum": y}

    def _estimate(self, agents: Agents, state: State, new: State, trackers: Trackers) -> None:
        e = new["blend"] = state["blend"]
        following = _FOLLOWING * e * state.get("pace", 1.0)

        def blended(name: str, at: int, signal: Array) -> Array:
            slow = trackers[at + 2].track(state[name])
            ahead = trackers[at].track(signal) - slow
            new[name] = weighted_sum(following, ahead, 1.0, state[name])
            return weighted_sum(e, ahead, 1.0, slow)

        v = blended("v_sum", 0, agents.contributed(new["x"]))
        grad_1, grad_2 = agents.cost.gradients(new["x"], agents.population * v)
        y = blended("y_sum", 1, grad_2)
        new["gradient"] = grad_1 + agents.contributed(agents.cluster_size * y)


def blend_for(curvature: Curvature) -> Array:
    """e for each agent."""
    own = curvature.own + curvature.terms
    ratio = quotient(own, curvature.coupling, otherwise=1.0)
    return np.where(own > 0, np.clip(np.sqrt(ratio), _LEAST_BLEND, 1.0), _BLEND_WHEN_FLAT)
