"""The four methods of the paper's Table 1, reconstructed from its description and their abstracts.

P is the Euclidean projection, h the number of clusters, and the other symbols are Algorithm 1's.
"""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from .algorithm import ExtrapolatedMirror, MomentumMirror, tracked_gradient
from .method import Agents, Method, State, Step, Trackers, Update
from .smoothing import SmoothedMirror


class ProjectedTracking(Method):
    """After Zhao et al.: x_next = P(x - alpha g), with v and y as in Algorithm 1."""

    mirror = False
    handles = frozenset({"contribution"})

    def start(self, agents: Agents, trackers: Trackers) -> State:
        state = ExtrapolatedMirror().start(agents, trackers)
        return {"x": state["x"], "gradient": state["gradient"]}

    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        x = self._moved(agents, state["x"], state["gradient"], step_size)
        return {"x": x, "gradient": tracked_gradient(agents, x, trackers)}

    def _moved(self, agents: Agents, x: Array, gradient: Array, step_size: Step) -> Array:
        return agents.set.project(x - step_size * gradient)


class ContinuousTracking(ProjectedTracking):
    """After Huang et al.: dx/dt = P(x - g) - x, by Euler steps of length alpha.

    v = x + p with dp/dt = -b Lap v, and likewise y. With Lap = I - C and the gain b = 1 / alpha,
    an Euler step of these is the update of Algorithm 1's trackers.
    """

    largest_step = 1.0  # a longer one would leave the set

    def _moved(self, agents: Agents, x: Array, gradient: Array, step_size: Step) -> Array:
        moved: Array = x + step_size * (agents.set.project(x - gradient) - x)
        return moved


class CoordinatorTracking(Method):
    """After Chen and Yi: x_next = P(x - alpha (grad_1 f(x, h s) + n y)).

    A cluster's first agent hosts its coordinator, whose s tracks the mean of the clusters' sums.
    A round has two exchanges: the agents report x, and the coordinator answers with s.
    """

    layers = ("coordinators", "intra", "gather", "broadcast")
    mirror = False

    def start(self, agents: Agents, trackers: Trackers) -> State:
        # s and y start from nothing, so that their first update sets them to their signals.
        for tracker in trackers:
            tracker.start(np.zeros_like(agents.start))
        trackers[2].start(agents.start)
        return {"x": agents.start}

    def stages(self) -> Sequence[tuple[Sequence[str], Update]]:
        return [(("coordinators", "intra", "gather"), self.coordinate), (("broadcast",), self.step)]

    def coordinate(self, agents: Agents, state: State, trackers: Trackers, *_: Step) -> State:
        s, _y, gather, broadcast = trackers
        broadcast.start(s.track(agents.is_coordinator * agents.cluster_size * gather.mixed()))
        return state

    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        _s, y, gather, broadcast = trackers
        grad_1, grad_2 = agents.cost.gradients(state["x"], agents.cluster_count * broadcast.mixed())
        gradient = grad_1 + agents.cluster_size * y.track(grad_2)
        return {"x": gather.start(agents.set.project(state["x"] - step_size * gradient))}


class MeanField(CoordinatorTracking):
    """After Kebriaei et al.: agents best-respond to an estimate z of the aggregate, taken as given.

    Coordinators mix z and move it toward h times their cluster's sum, with weight 1 / (k + 1).
    Nobody reckons with their own effect on the aggregate, so it seeks the price-taking
    equilibrium and not the Nash equilibrium. alpha is the step of the search for a best response.
    """

    def start(self, agents: Agents, trackers: Trackers) -> State:
        return super().start(agents, trackers) | {"rounds": np.zeros((len(agents.start), 1))}

    def stages(self) -> Sequence[tuple[Sequence[str], Update]]:
        return [(("coordinators", "gather"), self.coordinate), (("broadcast",), self.step)]

    def coordinate(self, agents: Agents, state: State, trackers: Trackers, *_: Step) -> State:
        z, _y, gather, broadcast = trackers
        aim = agents.cluster_count * agents.cluster_size * gather.mixed()
        shift = agents.is_coordinator * (aim - z.mixed()) / (state["rounds"] + 1)
        broadcast.start(z.track(z.signal + shift))
        return state

    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        _z, _y, gather, broadcast = trackers
        x, aggregate = state["x"], broadcast.mixed()
        for _ in range(200):
            before, x = (
                x,
                agents.set.project(x - step_size * agents.cost.gradients(x, aggregate)[0]),
            )
            if not np.abs(x - before).max() > 1e-12 * np.abs(x).max():
                break
        return {"x": gather.start(x), "rounds": state["rounds"] + 1}


METHODS: dict[str, Method] = {
    "extrapolated-mirror": ExtrapolatedMirror(),
    "smoothed-mirror": SmoothedMirror(),
    "momentum-mirror": MomentumMirror(),
    "projected-tracking": ProjectedTracking(),
    "coordinator-tracking": CoordinatorTracking(),
    "continuous-tracking": ContinuousTracking(),
    "mean-field": MeanField(),
}
RECONSTRUCTED = ("projected-tracking", "coordinator-tracking", "continuous-tracking", "mean-field")


def method_from(given: str | Method) -> Method:
    return METHODS[given] if isinstance(given, str) else given


def method_name(method: Method) -> str:
    named = (name for name, known in METHODS.items() if type(known) is type(method))
    return next(named, type(method).__name__)
