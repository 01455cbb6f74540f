"""`local` steps: each agent's step size from its own cost, set and links, m and n."""

import numpy as np

from ...base.arrays import Array, Mask, quotient, row_norms
from ...games.sets.geometries import has_even_mobility, mobility
from ...games.sets.kinds import plausible_bounds
from ...network.wiring import Links
from ..method import Agents, State, Trackers
from ..smoothing import blend_for
from . import damping
from .curvature import measure

_MEMORY = 0.8  # a curvature once seen is forgotten by at most a fifth a round
_NEARBY = 0.02  # the relative change within which a curvature is taken to hold
_ROOM, _LEAST_K, _MOST_K = 0.55, 1.2, 3.0
_MOST_HALVINGS = 60
_LONGEST = 1e12


class OwnSteps:
    """With h and A as in `Curvature`, e the blend of smoothing or 1, lambda the extrapolation:

        alpha = pace / ((h + k e A) (1 + 2 lambda))

    A mode of the weights with eigenvalue w moves to w - alpha A, which must stay above -1. The
    agent's own weight d bounds w by 2 d - 1, so k is 0.55 / d. `pace` is 1 until the agent
    sees itself oscillate. All that is kept between rounds is in `memory`, with a row per agent.
    """

    def __init__(self, agents: Agents, links: list[Links], extrapolation: float) -> None:
        self._agents, self._caution = agents, 1 + 2 * extrapolation
        own_weights = np.minimum.reduce([own.least_own_weights() for own in links])
        self._k = np.clip(_ROOM / own_weights, _LEAST_K, _MOST_K)
        self._curved = not agents.cost.quadratic
        self._changing = self._curved or not has_even_mobility(agents.geometry)
        self._memory: State | None = None  # that from which the steps were last worked out

    def start(self, state: State, trackers: Trackers) -> State:
        """The memory before round 0."""
        x = state["x"]
        column, everyone = np.zeros((len(x), 1)), np.ones((len(x), 1), dtype=np.bool_)
        memory = damping.start(x) | dict.fromkeys(("own", "coupling", "slope"), column)
        self._measure(memory, state, trackers, everyone, 0.0)
        self.shortest = float(self._from_curvature(memory, state).min())
        return memory

    def choose(self, memory: State, state: State, trackers: Trackers, round: int) -> Array:
        """This round's step sizes. Updates `memory`."""
        changed = damping.watch(memory, state["x"], round)
        if self._changing and (restless := self._restless(memory, state, trackers)).any():
            # A cost that couples coordinates takes a gradient for each of them to measure.
            most = 4 if self._agents.cost.separable else 4 + 2 * state["x"].shape[1]
            if round and round % (stride := min(1 + round // 8, most)) == 0:
                self._measure(memory, state, trackers, restless, _MEMORY**stride)
            if self._curved:
                self._look_ahead(memory, state, trackers, restless)
            changed = True
        if changed or self._flat or memory is not self._memory:
            self._memory, self._steps = memory, self._from_curvature(memory, state) * memory["pace"]
        return self._steps

    def relief(self, memory: State, weight_pace: Array) -> Array:
        """A small push-sum weight magnifies only A, so the part of the step due to h can stay."""
        coupled = self._k * memory.get("blend", 1.0) * memory["coupling"]
        share = quotient(coupled, memory["own"] + coupled, otherwise=1.0)
        return quotient(1.0, weight_pace * (1 - share) + share)

    def _restless(self, memory: State, state: State, trackers: Trackers) -> Mask:
        """The agents whose curvature may no longer be the one that they remember."""
        now = np.concatenate([state["x"], trackers[0].value], axis=1)
        moved = np.abs(now - memory["measured_at"]) > memory["nearby"]
        return np.asarray(moved.any(axis=1, keepdims=True))

    def _measure(
        self, memory: State, state: State, trackers: Trackers, who: Mask, kept: float
    ) -> None:
        agents, x, v, free = self._agents, state["x"], trackers[0].value, None
        if kept and agents.cost.separable:  # a coordinate held at a bound sets no limit to the step
            lower, upper = agents.set.bounds()
            held = ((x == lower) | (x == upper)) & (x == memory["measured_at"][:, : x.shape[1]])
            free = np.where(held & ~held.all(axis=1, keepdims=True), 0.0, 1.0)
        found = measure(agents, x, agents.population * v, mobility(agents.geometry, x), free)
        own, coupling = (
            np.maximum(getattr(found, n), kept * memory[n]) for n in ("own", "coupling")
        )
        new = {"own": own, "coupling": coupling, "terms": found.terms}
        if self._changing:
            # One that remembers more than it finds, or has just begun, is to measure again.
            holds = (own + coupling <= (1 + _NEARBY) * (found.own + found.coupling)) & bool(kept)
            at = new["measured_at"] = np.concatenate([x, v], axis=1)
            new["nearby"] = np.where(holds, _NEARBY * np.abs(at), -1.0)
        if "blend" in state:
            new["blend"] = blend_for(found._replace(own=own, coupling=coupling))
        memory |= {name: np.where(who, own, memory.get(name, own)) for name, own in new.items()}

    def _from_curvature(self, memory: State, state: State) -> Array:
        stiffness = memory["own"] + self._k * memory.get("blend", 1.0) * memory["coupling"]
        whole = stiffness + memory["terms"]
        stiffness = np.maximum(stiffness, 0.05 * memory["terms"])
        self._flat = bool((flat := stiffness == 0).any())
        if self._flat:
            # With no curvature to go by, a step may cross about the set, or double the strategy.
            lower, upper = plausible_bounds(self._agents.set)
            radius = row_norms(np.maximum(upper - lower, np.abs(state["x"])))
            memory["slope"] = np.maximum(row_norms(state["gradient"]) * flat, memory["slope"])
            stiffness = np.where(flat, quotient(2 * memory["slope"], radius), stiffness)
        if self._agents.limits:
            memory["compliance"] = quotient(1.0, np.maximum(whole, stiffness))
        return quotient(1 / self._caution, stiffness, otherwise=_LONGEST)

    def _look_ahead(self, memory: State, state: State, trackers: Trackers, who: Mask) -> None:
        """Halve a step that would end where the own cost is far steeper, or is not defined."""
        agents, x = self._agents, state["x"]
        steps, total = self._from_curvature(memory, state), agents.population * trackers[0].value
        here, scaling = agents.cost.gradients(x, total)[0], mobility(agents.geometry, x)
        for _ in range(_MOST_HALVINGS):
            move = agents.geometry.step(x, steps * memory["pace"] * state["gradient"]) - x
            shift = agents.population * memory.get("blend", 1.0) * agents.contributed(move)
            change = (agents.cost.gradients(x + move, total + shift)[0] - here) * scaling
            length = row_norms(move)
            fine = steps * row_norms(change * (move != 0)) <= 1.5 * length
            if (fine := fine | ~who | (length <= 1e-7 * row_norms(x))).all():
                return
            steps = np.where(fine, steps, steps / 2)
            memory["own"] = np.where(fine, memory["own"], 1 / (self._caution * steps))
            memory["nearby"] = np.where(fine, memory["nearby"], -1.0)
