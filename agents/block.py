"""A block of agents between rounds: one agent, all of them, or a node's share. It does no I/O."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices, Mask, fitted, take_rows
from ..games.costs.kinds import Cost
from ..games.per_agent import take_part
from ..games.sets.geometries import Geometry, geometry_for
from ..games.sets.kinds import ConstraintSet
from ..network.faults import Faults
from ..network.schedule import Schedule
from ..network.wiring import Links, Route
from .method import Agents, Method, Step
from .mixing import MIXING, Inbox, LonePlain, Outbox, Plain, PushSum, ReliablePlain, Tracker
from .steps import Steps

# Some agents before a round: x, v, v's signal, y and y's signal; and the messages sent and lost
# and the bytes sent and lost so far. A named tuple would cost as much again to make.
Snapshot = tuple[tuple[Array, ...] | Array, tuple[int, ...]]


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
        )

    def block(self, starts: Indices | None = None, address: int = 0) -> "Block":
        """The block from agent `starts[address]` up to the next start; by default all agents."""
        starts = np.array([0, self.population]) if starts is None else starts
        return Block(self.part(int(starts[address]), int(starts[address + 1])), starts, address)


class Block:
    """A round is `send`, then `update` with what came, for each of the method's stages."""

    def __init__(self, share: Share, starts: Indices, address: int) -> None:
        self.address, self.first, self.size = address, share.first, len(share.start)
        self._share, self._steps = share, share.steps
        self._is_lone = len(starts) > share.population  # and so is every other block
        self._agents = Agents(
            share.cost,
            share.set,
            share.full_geometry(),
            share.start,
            np.array(float(share.population)),
            fitted(share.cluster_size, (self.size, share.start.shape[1])),
            share.cluster_count,
            share.is_coordinator,
        )
        layers = share.method.layers
        self._links = [Links(share.schedule, name, starts, address) for name in layers]
        self.trackers = self._new_trackers()
        self._stages = [
            ([self.trackers[layers.index(name)] for name in names], update)
            for names, update in share.method.stages()
        ]
        self.stage_count = len(self._stages)
        self._message_bytes = [(own.arrivals, 8 * own.width) for own in self.trackers]
        self._pushing = [tracker for tracker in self.trackers if isinstance(tracker, PushSum)]
        self._crashes = [c for c in share.faults.crashes if 0 <= c.agent - self.first < self.size]
        self._down: Mask | None = None
        self.state = share.method.start(self._agents, self.trackers)
        # Steps follow the rounds done, so an agent that rejoins from nothing takes long ones again.
        self.rounds_done = 0

    def _new_trackers(self) -> list[Tracker]:
        share, trackers = self._share, []
        for links in self._links:
            relay = links.layer.kind == "relay"
            rule, faults = (Plain, Faults()) if relay else (MIXING[share.mixing], share.faults)
            if rule is Plain and share.reliable and not faults:
                rule = LonePlain if self._is_lone else ReliablePlain
            trackers.append(rule(links, faults, share.start.shape[1]))
        return trackers

    def send(self, round: int, stage: int) -> tuple[Outbox, list[Route]]:
        """The messages for other blocks, and the routes on which some are due from them."""
        if self._crashes and stage == 0:
            self._follow_crashes(round)
        outbox: Outbox = {}
        expected: list[Route] = []
        for tracker in self._stages[stage][0]:
            expected += tracker.send(round, outbox, self._down)
        return outbox, expected

    def update(self, round: int, stage: int, inbox: Inbox) -> None:
        trackers, update = self._stages[stage]
        for tracker in trackers:
            tracker.receive(round, inbox)
        step_size, extrapolation = self._steps.at(self.rounds_done)
        if self._pushing or self._crashes:
            step_size = self._held_back(step_size)
        self.state = update(self._agents, self.state, self.trackers, step_size, extrapolation)
        if stage + 1 == self.stage_count:
            self.rounds_done += 1

    def advance(self, round: int) -> None:
        """A whole round, for a block that holds every agent and so needs no channel."""
        for stage in range(self.stage_count):
            self.send(round, stage)
            self.update(round, stage, {})

    def _held_back(self, step_size: Step) -> Step:
        if self._pushing:
            # A change in the signal moves the estimate by change / w, so small w needs short steps.
            kept = np.minimum.reduce([tracker.kept_weight for tracker in self._pushing])
            step_size = step_size * np.minimum(4 * kept, 1.0)
        return step_size if self._down is None else step_size * ~self._down[:, None]

    def _follow_crashes(self, round: int) -> None:
        """A crashed agent takes steps of length zero, and its messages go nowhere."""
        agents = np.arange(self.first, self.first + self.size)
        self._down = self._share.faults.down(agents, round)
        if returning := [c.agent for c in self._crashes if c.forgets and c.until == round]:
            forgetful, fresh_trackers = np.isin(agents, returning), self._new_trackers()
            fresh = self._share.method.start(self._agents, fresh_trackers)
            self.state = {
                name: np.where(forgetful[:, None], fresh[name], own)
                for name, own in self.state.items()
            }
            for tracker, fresh_tracker in zip(self.trackers, fresh_trackers, strict=True):
                tracker.forget(forgetful, fresh_tracker)

    def message_shapes(self) -> dict[Route, tuple[int, int]]:
        """For each route into this block, the most rows of a message and their width."""
        runs = [
            (run.stop - run.start, tracker.width, route)
            for tracker in self.trackers
            for wiring in tracker.links.whole
            for route, run in wiring.receives.items()
        ]
        return {route: (rows, width) for rows, width, route in sorted(runs)}

    def snapshot(self) -> Snapshot:
        sent = lost = bytes_sent = bytes_lost = 0
        for arrivals, size in self._message_bytes:
            sent += arrivals.sent
            bytes_sent += arrivals.sent * size
            if arrivals.lost:
                lost += arrivals.lost
                bytes_lost += arrivals.lost * size
        v, y = self.trackers[0], self.trackers[1]
        arrays = self.state["x"], v.value, v.signal, y.value, y.signal
        return arrays, (sent, lost, bytes_sent, bytes_lost)

    def save(self) -> dict[str, Any]:
        trackers = [tracker.save() for tracker in self.trackers]
        return {"rounds_done": self.rounds_done, "state": self.state, "trackers": trackers}

    def restore(self, saved: dict[str, Any]) -> None:
        self.rounds_done, self.state = saved["rounds_done"], saved["state"]
        for tracker, own in zip(self.trackers, saved["trackers"], strict=True):
            tracker.restore(own)
