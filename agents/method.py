"""The interface of a method: pure steps on a block of agents, with no sockets, clock or loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ..base.arrays import Array, take_rows
from ..games.costs.kinds import Cost
from ..games.own_terms import OwnTerms
from ..games.per_agent import take_part
from ..games.sets.geometries import Geometry
from ..games.sets.kinds import ConstraintSet
from .limit_rows import LimitRows
from .mixing import Tracker

State = dict[str, Array]  # each with a row per agent; "x" holds the strategies
Step = Any  # a float, or an array that broadcasts against x
Trackers = Sequence[Tracker]


@dataclass(frozen=True, slots=True)
class Agents:
    """All that a block of agents knows of the game. Arrays have a row per agent, or broadcast."""

    cost: Cost
    set: ConstraintSet
    geometry: Geometry
    start: Array
    population: Array  # m, the number of agents in the game
    cluster_size: Array
    cluster_count: int
    is_coordinator: Array  # 1 for the first agent of a cluster, else 0
    contribution: Array | None = None  # S is the sum of contribution * x
    own_terms: OwnTerms | None = None  # what `cost` leaves out, for exact steps
    limits: Sequence[LimitRows] = ()

    def contributed(self, x: Array) -> Array:
        return x if self.contribution is None else self.contribution * x

    def take(self, rows: slice) -> "Agents":
        """Some of them, to measure. The geometry is not cut, so they cannot take a step."""
        return replace(
            self,
            cost=self.cost.take(rows),
            set=take_part(self.set, rows),
            start=self.start[rows],
            cluster_size=take_rows(self.cluster_size, rows),
            is_coordinator=self.is_coordinator[rows],
            contribution=None if self.contribution is None else take_rows(self.contribution, rows),
            own_terms=self.own_terms and self.own_terms.take(rows),
            limits=tuple(own.take(rows) for own in self.limits),
        )


Update = Callable[[Agents, State, Trackers, Step, Step], State]


class Method(ABC):
    """A way to seek the equilibrium. It keeps nothing in itself, and changes no array in place.

    It gets one tracker for each entry of `layers`, which may name a layer many times. Before each
    step the trackers have exchanged their values with the neighbours, in one message for each
    layer, and `track` completes the update.
    """

    layers: ClassVar[tuple[str, ...]] = ("inter", "intra")
    extrapolations: ClassVar[tuple[float, ...]] = (0.0,)  # those that `tuned` steps choose from
    largest_step: ClassVar[float] = float("inf")
    mirror: ClassVar[bool] = True  # false if it always projects, whatever the geometry
    # Of "contribution", "limits", "own terms" and "own steps". A run that needs more is refused.
    handles: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def start(self, agents: Agents, trackers: Trackers) -> State:
        """Start the trackers, and give the state before round 0."""

    @abstractmethod
    def step(
        self, agents: Agents, state: State, trackers: Trackers, step_size: Step, extrapolation: Step
    ) -> State:
        """The state after one more round."""

    def stages(self) -> Sequence[tuple[Sequence[str], Update]]:
        """The exchanges of one round: the layers that each uses, and the update that follows it."""
        return [(self.layers, self.step)]
