"""A block of agents between rounds: one agent, all of them, or a node's share. It does no I/O."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..network.wiring import Links, Route
from . import prices
from .answer import Answer, answer_columns, read_answer
from .method import State, Step, Update
from .mixing import Inbox, Outbox, Tracker
from .mixing.choice import new_sender, new_tracker
from .mixing.masks import lay_masks, step_under_masks
from .mixing.packed_envelope import PackedEnvelope
from .mixing.push_sum import PushSum
from .own_steps.rule import OwnSteps
from .steps import LocalSteps
from .stopping.protocol import Stopping, Verdict

if TYPE_CHECKING:
    from .share import Share

# Some agents before a round: x, v, v's signal, y and y's signal; the messages sent and lost and
# the bytes sent and lost so far; and in some runs the rest of their answer, as `answer.py` lays it
# out. A named tuple would cost as much again to make.
Snapshot = tuple[tuple[Array, ...] | Array, tuple[int, ...], Array | None]

_HINTS = ("pace", "blend", "compliance")  # what a method may use of its agents' own steps


class Block:
    """A round is `send`, then `update` with what came, for each of the method's stages."""

    def __init__(self, share: "Share", starts: Indices, address: int) -> None:
        self.address, self.first, self.size = address, share.first, len(share.start)
        self._share, self._steps = share, share.steps
        self._is_lone = len(starts) > share.population  # and so is every other block
        agents = self._agents = share.agents()
        layers = (*share.method.layers, *prices.layers(agents))
        links = {name: Links(share.schedule, name, starts, address) for name in set(layers)}
        self._links = [links[name] for name in layers]
        self.trackers, self.state = self._start(0)
        by_layer = {
            name: [own for own in self.trackers if own.links.name == name] for name in layers
        }
        self._senders = {name: new_sender(share, own) for name, own in by_layer.items()}
        self._packed = [own for own in self._senders.values() if isinstance(own, PackedEnvelope)]
        self.packs = bool(self._packed)
        self._stages = [
            ([self._senders[name] for name in dict.fromkeys(names)], update)
            for names, update in share.method.stages()
        ]
        self.stage_count = len(self._stages)
        self._message_bytes = [
            (own.arrivals, own.number_bytes * own.width) for own in self._senders.values()
        ]
        self._pushing = [own[0] for own in by_layer.values() if isinstance(own[0], PushSum)]
        self._crashes = [c for c in share.faults.crashes if 0 <= c.agent - self.first < self.size]
        self._down: Mask | None = None
        self._own_steps: OwnSteps | None = None
        self._step_memory: State = {}
        self.shortest_step: float | None = None  # in round 0, of the steps that agents choose
        if isinstance(share.steps, LocalSteps):
            self._own_steps = OwnSteps(agents, self._links[:2], share.steps.extrapolation)
            self._step_memory = self._own_steps.start(self.state, self.trackers)
            self.shortest_step = self._own_steps.shortest
        self._takes_hints = len(layers) > 2 and "own steps" in share.method.handles
        self._stopping = share.stopping and Stopping(share, agents, self.trackers, starts, address)
        self._has_answer = bool(share.limits or share.own_terms)
        # Steps follow the rounds done, so an agent that rejoins from nothing takes long ones again.
        self.rounds_done = 0

    def _start(self, round: int) -> tuple[list[Tracker], State]:
        """As agents are that begin in this round with nothing."""
        share = self._share
        trackers = [new_tracker(share, links, self._is_lone) for links in self._links]
        state = share.method.start(self._agents, trackers)
        if share.masks:
            lay_masks(share, self._agents, trackers, round)
        return trackers, state

    def send(self, round: int, stage: int) -> tuple[Outbox, list[Route]]:
        """The messages for other blocks, and the routes on which some are due from them."""
        if self._crashes and stage == 0:
            self._follow_crashes(round)
        outbox: Outbox = {}
        expected: list[Route] = []
        for sender in self._stages[stage][0]:
            expected += sender.send(round, outbox, self._down)
        if self._stopping:
            expected += self._stopping.send(round, self.state, outbox)
        return outbox, expected

    def update(self, round: int, stage: int, inbox: Inbox) -> None:
        senders, update = self._stages[stage]
        for sender in senders:
            sender.receive(round, inbox)
        if self._stopping:
            self._stopping.receive(round, self.state, inbox)
        step_size: Step
        state, (step_size, extrapolation) = self.state, self._steps.at(self.rounds_done)
        pace: Step = self._pace() if self._pushing or self._crashes else None
        if self._own_steps:
            step_size = self._own_steps.choose(
                self._step_memory, state, self.trackers, self.rounds_done
            )
            if self._pushing:
                step_size = step_size * self._own_steps.relief(self._step_memory, pace)
        if self._share.masks:
            paced = partial(self._stepped, update, step_size, extrapolation)
            self.state = step_under_masks(self.trackers, paced, pace)
        else:
            self.state = self._stepped(update, step_size, extrapolation, pace)
        if stage + 1 == self.stage_count:
            self.rounds_done += 1

    def _stepped(self, update: Update, step_size: Step, extrapolation: Step, pace: Step) -> State:
        state = self._with_hints(self.state, pace) if self._takes_hints else self.state
        if pace is not None:
            step_size = step_size * pace
        return update(self._agents, state, self.trackers, step_size, extrapolation)

    def advance(self, round: int) -> None:
        """A whole round, for a block that holds every agent and so needs no channel."""
        for stage in range(self.stage_count):
            self.send(round, stage)
            self.update(round, stage, {})

    def _pace(self) -> Step:
        """The part of their steps that the agents can take in this round."""
        pace: Step = 1.0
        if self._pushing:
            # A change in the signal moves the estimate by change / w, so small w needs short steps.
            pace = np.minimum(
                4 * np.minimum.reduce([own.kept_weight for own in self._pushing]), 1.0
            )
        return pace if self._down is None else pace * ~self._down[:, None]

    def _with_hints(self, state: State, pace: Step) -> State:
        hints = {name: self._step_memory[name] for name in _HINTS if name in self._step_memory}
        if pace is not None:
            hints["pace"] = hints.get("pace", 1.0) * pace
        return state | hints

    def _follow_crashes(self, round: int) -> None:
        """A crashed agent takes steps of length zero, and its messages go nowhere."""
        agents = np.arange(self.first, self.first + self.size)
        self._down = self._share.faults.down(agents, round)
        if returning := [c.agent for c in self._crashes if c.forgets and c.until == round]:
            forgetful, (fresh_trackers, fresh) = np.isin(agents, returning), self._start(round)
            self.state = _mixed(forgetful, fresh, self.state)
            if self._own_steps:
                fresh = self._own_steps.start(fresh, fresh_trackers)
                self._step_memory = _mixed(forgetful, fresh, self._step_memory)
            if self._stopping:
                self._stopping.forget(forgetful)
            for tracker, fresh_tracker in zip(self.trackers, fresh_trackers, strict=True):
                tracker.forget(forgetful, fresh_tracker)
            for sender in self._packed:
                sender.forget(forgetful)

    def message_shapes(self) -> dict[Route, tuple[int, int, int]]:
        """For each route in: the most rows of a message, their width, and a number's bytes."""
        senders = [*self._senders.values(), *(self._stopping.channels if self._stopping else ())]
        runs = [
            (run.stop - run.start, sender.width, 1 if sender in self._packed else 8, route)
            for sender in senders
            for wiring in sender.links.whole
            for route, run in wiring.receives.items()
        ]
        return {route: (rows, width, size) for rows, width, size, route in sorted(runs)}

    @property
    def verdict(self) -> Verdict | None:
        """What the agents have agreed on, once all of this block know it and hold their answer."""
        return self._stopping.verdict() if self._stopping else None

    def answer(self) -> Answer:
        """That of the verdict's round, or while there is none the present one."""
        if self._stopping and self.verdict:
            return read_answer(self._agents, self._stopping.answer)
        return read_answer(self._agents, self._answer_columns())

    def _answer_columns(self) -> Array:
        return answer_columns(self._agents, self.state, self.trackers[0].value)

    def snapshot(self) -> Snapshot:
        sent = lost = bytes_sent = bytes_lost = 0
        for arrivals, size in self._message_bytes:
            sent += arrivals.sent
            bytes_sent += arrivals.sent * size
            if arrivals.lost:
                lost += arrivals.lost
                bytes_lost += arrivals.lost * size
        v, y = self.trackers[0], self.trackers[1]
        arrays, rest = (self.state["x"], v.value, v.signal, y.value, y.signal), None
        if self._stopping:
            rest = self._stopping.shown(self.state)
            for channel in self._stopping.channels:
                sent, bytes_sent = (
                    sent + channel.sent,
                    bytes_sent + 8 * channel.width * channel.sent,
                )
        elif self._has_answer:
            rest = self._answer_columns()
        return arrays, (sent, lost, bytes_sent, bytes_lost), rest

    def save(self) -> dict[str, Any]:
        return {
            "rounds_done": self.rounds_done,
            "state": self.state,
            "trackers": [tracker.save() for tracker in self.trackers],
            "packed": [sender.save() for sender in self._packed],
            "step_memory": dict(self._step_memory),
            "stopping": self._stopping and self._stopping.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.rounds_done, self.state = saved["rounds_done"], saved["state"]
        for tracker, own in zip(self.trackers, saved["trackers"], strict=True):
            tracker.restore(own)
        for sender, own in zip(self._packed, saved.get("packed", ()), strict=True):
            sender.restore(own)
        if self._own_steps:
            self._step_memory = dict(saved["step_memory"])
        if self._stopping and saved.get("stopping"):
            self._stopping.restore(saved["stopping"])


def _mixed(forgetful: Mask, fresh: State, kept: State) -> State:
    return {name: np.where(forgetful[:, None], fresh[name], own) for name, own in kept.items()}
