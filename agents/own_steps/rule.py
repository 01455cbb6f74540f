"""`local` steps: each agent's step size from its own cost, set and links, m and n."""

import numpy as np

from ...base.arrays import Array, fitted, quotient, row_norms
from ...games.sets.geometries import has_even_mobility, mobility
from ...games.sets.kinds import plausible_bounds
from ...network.wiring import Links
from ..method import Agents, State, Trackers
from ..smoothing import blend_for
from . import damping
from .curvature import measure

_MEMORY = 0.8  # a curvature once seen is forgotten by at most a fifth a round
_ROOM, _LEAST_K, _MOST_K = 2 / 3, 1.5, 3.0
_MOST_HALVINGS = 60
_LONGEST = 1e12


class OwnSteps:
    """With h and A as in `Curvature`, e the blend of smoothing or 1, lambda the extrapolation:

        alpha = pace / ((h + k e A) (1 + 2 lambda))

    A mode of the weights with eigenvalue w moves to w - alpha A, which must stay above -1. The
    agent's own weight d bounds w by 2 d - 1, and k is 2 at d = 1/3. `pace` is 1 until the agent
    sees itself oscillate. All that is kept between rounds is in `memory`, with a row per agent.
    """

    def __init__(self, agents: Agents, links: list[Links], extrapolation: float) -> None:
        self._agents, self._caution = agents, 1 + 2 * extrapolation
        own_weights = np.minimum.reduce([own.least_own_weights() for own in links])
        self._k = np.clip(_ROOM / own_weights, _LEAST_K, _MOST_K)
        lower, upper = plausible_bounds(agents.set)
        self._reach = row_norms(np.zeros(agents.start.shape) + (upper - lower))
        self._curved = not agents.cost.quadratic
        self._changing = self._curved or not has_even_mobility(agents.geometry)
        self._flat = False
        self._memory: State | None = None  # that from which the steps were last worked out

    def start(self, state: State, trackers: Trackers) -> State:
        """The memory before round 0."""
        column = np.zeros((len(state["x"]), 1))
        memory = damping.start(state["x"]) | {
            "own": column,
            "coupling": column,
            "slope": column,
            "compliance": column,
        }
        self._measure(memory, state, trackers)
        self.shortest = float(self._from_curvature(memory, state).min())
        return memory

    def choose(self, memory: State, state: State, trackers: Trackers, round: int) -> Array:
        """This round's step sizes. Updates `memory`."""
        agents = self._agents
        repaced = damping.watch(memory, state["x"], round)
        # A cost that couples coordinates takes a gradient for each of them to measure.
        stride = 1 if agents.cost.separable else min(1 + round // 8, 4 + 2 * state["x"].shape[1])
        if self._changing and round and round % stride == 0:
            self._measure(memory, state, trackers, _MEMORY**stride)
        if repaced or self._changing or self._flat or memory is not self._memory:
            steps = self._from_curvature(memory, state)
            if self._curved:
                steps = self._looking_ahead(steps, memory, state, trackers)
            self._memory, self._steps = memory, fitted(steps * memory["pace"], state["x"].shape)
        return self._steps

    def _measure(self, memory: State, state: State, trackers: Trackers, kept: float = 0.0) -> None:
        agents, x, free = self._agents, state["x"], None
        if kept and agents.cost.separable:  # a coordinate held at a bound sets no limit to the step
            lower, upper = agents.set.bounds()
            held = ((x == lower) | (x == upper)) & (x == memory["measured_at"])
            free = np.where(held & ~held.all(axis=1, keepdims=True), 0.0, 1.0)
        found = measure(
            agents, x, agents.population * trackers[0].value, mobility(agents.geometry, x), free
        )
        memory["own"] = np.maximum(found.own, kept * memory["own"])
        memory["coupling"] = np.maximum(found.coupling, kept * memory["coupling"])
        memory["terms"], memory["measured_at"] = found.terms, x
        if "blend" in state:
            memory["blend"] = blend_for(
                found._replace(own=memory["own"], coupling=memory["coupling"])
            )

    def _from_curvature(self, memory: State, state: State) -> Array:
        stiffness = memory["own"] + self._k * memory.get("blend", 1.0) * memory["coupling"]
        whole = stiffness + memory["terms"]
        stiffness = np.maximum(stiffness, 0.05 * memory["terms"])
        flat = stiffness == 0
        self._flat = bool(flat.any())
        if self._flat or self._agents.limits:
            # With no curvature to go by, a step may cross about the set, or double the strategy.
            radius = np.maximum(np.maximum(self._reach, row_norms(state["x"])), 1e-300)
            memory["slope"] = np.maximum(row_norms(state["gradient"]) * flat, memory["slope"])
            stiffness = np.where(flat, 2 * memory["slope"] / radius, stiffness)
            whole = np.maximum(whole, stiffness)
            memory["compliance"] = quotient(1.0, whole)
        return quotient(1 / self._caution, stiffness, otherwise=_LONGEST)

    def _looking_ahead(
        self, steps: Array, memory: State, state: State, trackers: Trackers
    ) -> Array:
        """Halve a step that would end where the own cost is far steeper, or is not defined."""
        agents, x, g = self._agents, state["x"], state["gradient"]
        total = agents.population * trackers[0].value
        here = agents.cost.gradients(x, total)[0]
        scaling = mobility(agents.geometry, x)
        for _ in range(_MOST_HALVINGS):
            move = agents.geometry.step(x, steps * memory["pace"] * g) - x
            shift = agents.population * memory.get("blend", 1.0) * agents.contributed(move)
            change = (agents.cost.gradients(x + move, total + shift)[0] - here) * scaling
            length = row_norms(move)
            fine = steps * row_norms(np.where(move == 0, 0 * change, change)) <= 1.5 * length
            if (fine := fine | (length <= 1e-7 * row_norms(x))).all():
                break
            steps = np.where(fine, steps, steps / 2)
            memory["own"] = np.where(fine, memory["own"], np.maximum(memory["own"], 0.5 / steps))
        return steps
