"""A share: all that some agents are told of a run."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..base.arrays import Array, Indices, fitted, take_rows
from ..games.costs.kinds import Cost
from ..games.own_terms import OwnTerms
from ..games.per_agent import take_part
from ..games.sets.geometries import Geometry, geometry_for
from ..games.sets.kinds import ConstraintSet
from ..network.faults import Faults
from ..network.schedule import Schedule
from . import prices
from .block import Block
from .limit_rows import LimitRows
from .method import Agents, Method
from .steps import Steps
from .stopping.protocol import SHOWN, StoppingPlan


@dataclass(frozen=True)
class Share:
    """Some consecutive agents' own part of a run, and the settings common to all."""

    first: int
    cost: Cost
    set: ConstraintSet
    start: Array
    cluster_size: Array
    is_coordinator: Array
    schedule: Schedule
    population: int
    cluster_count: int
    faults: Faults
    method: Method
    geometry: str | Geometry
    mixing: str
    steps: Steps
    reliable: bool = True  # whether the transport delivers every message
    contribution: Array | None = None
    own_terms: OwnTerms | None = None
    limits: tuple[LimitRows, ...] = ()
    stopping: StoppingPlan | None = None  # if the agents decide when to stop
    bits: int | None = None  # for each number in a message, if not doubles
    masks: Literal["seeded", "secret"] | None = None  # only a simulation's may follow from the seed
    mask_scale: float | None = None

    @classmethod
    def of_all(cls, clusters: Indices, **rest: Any) -> "Share":
        """The share of all agents of a game with clusters of these sizes."""
        is_coordinator = np.zeros((clusters.sum(), 1))
        is_coordinator[np.cumsum(clusters) - clusters] = 1.0
        sizes = clusters[:1] if clusters.min() == clusters.max() else clusters.repeat(clusters)
        return cls(
            first=0,
            cluster_size=sizes[:, None].astype(np.float64),
            is_coordinator=is_coordinator,
            population=len(is_coordinator),
            cluster_count=len(clusters),
            **rest,
        )

    @property
    def drifts(self) -> bool:
        """Whether the faults break the tracked sums for good under this mixing rule."""
        return self.mixing == "plain" and self.faults.one_sided

    def full_geometry(self) -> Geometry:
        geometry = self.geometry
        return geometry_for(geometry, self.set) if isinstance(geometry, str) else geometry

    def part(self, first: int, stop: int) -> "Share":
        """The share of the agents from `first` up to `stop`, which knows nothing of the others."""
        if stop - first == len(self.start):
            return self
        rows = slice(first - self.first, stop - self.first)
        return replace(
            self,
            first=first,
            cost=self.cost.take(rows),
            set=take_part(self.set, rows),
            start=self.start[rows],
            cluster_size=take_rows(self.cluster_size, rows),
            is_coordinator=self.is_coordinator[rows],
            schedule=self.schedule.around(first, stop),
            geometry=take_part(self.geometry, rows),
            contribution=None if self.contribution is None else take_rows(self.contribution, rows),
            own_terms=self.own_terms and self.own_terms.take(rows),
            limits=tuple(own.take(rows) for own in self.limits),
            stopping=self.stopping and self.stopping.around(first, stop),
        )

    def agents(self) -> Agents:
        """What a method gets to see."""
        return Agents(
            self.cost,
            self.set,
            self.full_geometry(),
            self.start,
            np.array(float(self.population)),
            fitted(self.cluster_size, (len(self.start), self.start.shape[1])),
            self.cluster_count,
            self.is_coordinator,
            self.contribution,
            self.own_terms,
            self.limits,
        )

    def rest_width(self) -> int:
        """The columns of the third part of a snapshot; 0 where there is none."""
        if not (self.limits or self.own_terms or self.stopping):
            return 0
        searched = 0
        if self.own_terms:
            searched = 1 + self.own_terms.take(slice(0, 1)).memory_at(self.start[:1]).shape[1]
        priced = sum(sum(own.widths) for own in self.limits)
        return int(SHOWN * bool(self.stopping) + 2 * self.start.shape[1] + priced + searched)

    def tracked_widths(self) -> list[int]:
        """For each tracker, the numbers in an agent's signal."""
        priced = [sum(own.widths) for own in self.limits]
        return [self.start.shape[1]] * len(self.method.layers) + priced * prices.TRACKERS

    def block(self, starts: Indices | None = None, address: int = 0) -> Block:
        """The block from agent `starts[address]` up to the next start; by default all agents."""
        starts = np.array([0, self.population]) if starts is None else starts
        return Block(self.part(int(starts[address]), int(starts[address + 1])), starts, address)
