"""How a check travels: agent 0 names a round, all take a reading in it, and reports add up.

Announcements go down a spanning tree and reports up one, in the rounds in which its links are up.
Both are repeated until they are replaced, so loss, delay and copies cost only time. An agent
reports once it has heard each of its links since the round of the check, and each agent below it
has reported. So a verdict rests on word from every agent and link, about the same round.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, Mask, pieces, row_norms
from ...network.graphs import Layer
from ...network.schedule import Schedule
from ...network.trees import spanning_tree, tree_layer
from ...network.wiring import Links, Route
from ..answer import answer_columns
from ..arrivals import Arrivals
from ..method import Agents, State, Trackers
from ..mixing import Inbox, Outbox
from . import bound
from .decision import STATUSES, Decider
from .reading import read

if TYPE_CHECKING:
    from ..share import Share

SHOWN = 3  # columns of `Stopping.shown` before the answer
_IDLE, _LISTENING, _GATHERING, _DONE, _MISSED = range(5)


@dataclass(frozen=True)
class StoppingPlan:
    """What agents need to stop by themselves. It follows from the public graphs alone."""

    tolerance: float
    down: Layer
    up: Layer
    depths: dict[str, int]  # of each layer: the most hops from the first agent of a group

    @classmethod
    def of(cls, schedule: Schedule, clusters: Indices, tolerance: float) -> "StoppingPlan":
        agents, layer = int(clusters.sum()), schedule.layers["inter"]
        roots = np.cumsum(clusters) - clusters
        outward = inward = spanning_tree(schedule, "inter", roots[:1], agents)
        if layer.kind != "symmetric":
            inward = spanning_tree(schedule, "inter", roots[:1], agents, inward=True)
        depths = {
            "inter": max(outward[1], inward[1]),
            "intra": spanning_tree(schedule, "intra", roots, agents)[1],
        }
        trees = tree_layer(layer, outward[0], False), tree_layer(layer, inward[0], True)
        return cls(tolerance, *trees, depths)

    def around(self, first: int, stop: int) -> "StoppingPlan":
        return replace(self, down=self.down.around(first, stop), up=self.up.around(first, stop))


class Verdict(NamedTuple):
    status: str
    round: int  # whose strategies it is about
    error_bound: float | None  # if converged
    residual: float | None  # otherwise


def verdict_in(announcements: Array) -> Verdict | None:
    """From the first columns of `Stopping.shown`: the verdict, if all of them hold the same."""
    round, code, number = announcements[0, :SHOWN].tolist()
    if code not in range(1, len(STATUSES)) or (announcements[:, :2] != (round, code)).any():
        return None
    status = str(STATUSES[int(code)])
    return Verdict(
        status, int(round), *((number, None) if status == "converged" else (None, number))
    )


class _Channel:
    """One direction of the tree. It shares the fate of the inter-cluster messages on its links."""

    def __init__(
        self, share: "Share", tree: Layer, place: tuple[Indices, int, int], width: int
    ) -> None:
        self.links = Links(replace(share.schedule, layers={"inter": tree}), "inter", *place)
        self.width, self.sent = width, 0
        self.arrivals = Arrivals(self.links, share.faults, width)

    def send(self, round: int, rows: Array, outbox: Outbox) -> Mapping[Route, slice]:
        """A row that begins with 0 says nothing, and a message of only such rows is empty."""
        wiring = self._wiring = self.links.at(round)
        rows = rows.take(wiring.sender_rows, axis=0)
        if wiring.sends:
            rows[rows[:, 0] <= 0, 1:] = 0  # what is still being added up stays with its agent
        self._inner = rows[: wiring.inner]
        self.sent += int(np.count_nonzero(rows[:, 0]))
        for route, run in wiring.sends.items():
            outbox[route] = rows[run] if rows[run, 0].any() else rows[:0]
        return wiring.receives

    def receive(self, round: int, inbox: Inbox) -> tuple[Indices, Indices, Array]:
        """The slots and agents that got a row, and the rows."""
        slots, _, rows = self.arrivals.collect(round, self._wiring, self._inner, inbox)
        del self._inner
        return slots, self.links.slot_rows[slots], rows


class Stopping:
    """The checks of one block's agents. Each goes through the phases above for each check."""

    _SAVED = ("_announced", "_phase", "_outgoing", "_owed", "_gaps", "_notes", "answer")

    def __init__(
        self, share: "Share", agents: Agents, trackers: Trackers, starts: Indices, address: int
    ) -> None:
        assert share.stopping
        self._plan, self._agents, self._trackers = share.stopping, agents, trackers
        size, topic = len(share.start), len(share.schedule.layers)
        self._down = _Channel(share, self._plan.down, (starts, address, topic), SHOWN)
        self._up = _Channel(share, self._plan.up, (starts, address, topic + 1), 1 + bound.WIDTH)
        self.channels = self._down, self._up
        self._lead = self._plan.depths["inter"] * share.schedule.layers["inter"].period + 1.0
        self._decider = Decider(self._lead) if share.first == 0 else None
        # A ledger on a link that has ended may be out of balance, and then no verdict is safe.
        exact = share.mixing == "plain" or (share.reliable and not share.faults.one_sided)
        self._needed = [own.links.incoming(ended_too=not exact) for own in trackers[:2]]
        self._announced = np.zeros((size, SHOWN))  # the round to check, a status, and a number
        self._phase = np.full(size, _IDLE, dtype=np.int32)
        # The check's round once done, negated if missed; the report of it and those below so far.
        self._outgoing = np.zeros((size, self._up.width))
        self._children = self._up.links.incoming()
        self._owed = np.zeros(len(self._children), dtype=np.int32)
        self._unheard = [np.zeros(len(own), dtype=np.bool_) for own in self._needed]
        self._gaps = np.zeros((size, len(trackers)))
        self._depths = np.array([self._plan.depths[own.links.name] for own in trackers], float)
        self._of_v = np.zeros(len(trackers), dtype=np.bool_)
        self._of_v[: len(share.method.layers) : 2] = True
        self._notes = np.zeros((size, 2 + len(trackers)))  # of the reading
        self.answer = np.zeros((size, 0))  # of the round checked
        self._next_check = np.inf

    def send(self, round: int, state: State, outbox: Outbox) -> list[Route]:
        if self._decider and not self._announced[0, 0]:
            self._adopt(np.array([0]), np.array([[round + int(self._lead), 0, 1]]))
        if round >= self._next_check:
            self._take_readings(round, state)
        return [
            *self._down.send(round, self._announced, outbox),
            *self._up.send(round, self._outgoing, outbox),
        ]

    def receive(self, round: int, state: State, inbox: Inbox) -> None:
        if self._trackers[0].gaps is not None:
            self._listen(state)
        slots, agents, rows = self._up.receive(round, inbox)
        if rows[:, 0].any():
            self._gather(slots, agents, rows)
        if (gathering := self._phase == _GATHERING).any():
            gathering[self._up.links.slot_rows[self._owed > 0]] = False
            self._phase[gathering] = _DONE
            self._outgoing[gathering, 0] = self._announced[gathering, 0]
        if self._decider:
            self._decide(self._decider, round)
        _, agents, rows = self._down.receive(round, inbox)
        if (news := (rows[:, 0] > 0) & (rows != self._announced[agents]).any(axis=1)).any():
            self._adopt(agents[news], rows[news])

    def _adopt(self, agents: Indices, announcements: Array) -> None:
        other_check = agents[announcements[:, 0] != self._announced[agents, 0]]
        self._announced[agents] = announcements
        self._reset(other_check)

    def _reset(self, agents: Indices) -> None:
        self._phase[agents], self._outgoing[agents, 0] = _IDLE, 0
        self._find_next_check()

    def _find_next_check(self) -> None:
        checks = self._announced[self._phase == _IDLE, 0]
        self._next_check = checks[checks > 0].min(initial=np.inf)

    def _take_readings(self, round: int, state: State) -> None:
        checks, idle = self._announced[:, 0], self._phase == _IDLE
        self._miss(idle & (checks > 0) & (checks < round))
        if (due := idle & (checks == round)).any():
            for rows in pieces(*state["x"].shape):
                if due[rows].any():
                    self._read(rows, due[rows], state)
            self._phase[due], self._gaps[due] = _LISTENING, 0
            self._owed = np.where(due[self._up.links.slot_rows], self._children, self._owed)
            for at, needed in enumerate(self._needed):
                own = due[self._trackers[at].links.slot_rows]
                self._unheard[at] = np.where(own, needed, self._unheard[at])
            self._set_listening(True)
        self._find_next_check()

    def _read(self, rows: slice, due: Mask, state: State) -> None:
        agents = self._agents if len(due) == len(self._phase) else self._agents.take(rows)
        state = {name: own[rows] for name, own in state.items()}
        tracked = [own.value[rows] for own in self._trackers]
        answer = answer_columns(agents, state, tracked[0])
        if not self.answer.size:
            self.answer = np.zeros((len(self._phase), answer.shape[1]))
        found = answer, *read(agents, state, tracked)
        for kept, own in zip((self.answer, self._outgoing[:, 1:], self._notes), found, strict=True):
            np.copyto(kept[rows], own, where=due[:, None])

    def _miss(self, agents: Mask | Indices) -> None:
        self._phase[agents], self._outgoing[agents, 0] = _MISSED, -self._announced[agents, 0]

    def _set_listening(self, listening: bool) -> None:
        for tracker in self._trackers:
            tracker.gaps = [] if listening else None

    def _listen(self, state: State) -> None:
        """Note how far the neighbours' trackers differ, until every link has been heard."""
        unheard = {
            own.links.name: mask for own, mask in zip(self._trackers, self._unheard, strict=False)
        }
        for at, tracker in enumerate(self._trackers):
            for slots, gaps in tracker.gaps or ():
                first = unheard[tracker.links.name][slots]
                np.maximum.at(self._gaps[:, at], tracker.links.slot_rows[slots[first]], gaps[first])
        for tracker in self._trackers[:2]:
            for slots, _ in tracker.gaps or ():
                unheard[tracker.links.name][slots] = False
        ready = self._phase == _LISTENING
        for tracker in self._trackers[:2]:
            ready[tracker.links.slot_rows[unheard[tracker.links.name]]] = False
        everyone, dimension = np.flatnonzero(ready), state["x"].shape[1]
        for agents in (everyone[own] for own in pieces(len(everyone), bound.WIDTH + dimension)):
            drift = row_norms(state["x"][agents] - self.answer[agents, :dimension])
            notes, gaps = self._notes[agents], self._gaps[agents]
            self._add(agents, bound.rest_of_report(notes, gaps, self._depths, self._of_v, drift))
        self._phase[ready] = _GATHERING
        self._set_listening(bool((self._phase == _LISTENING).any()))

    def _gather(self, slots: Indices, agents: Indices, rows: Array) -> None:
        checks, phase = self._announced[agents, 0], self._phase[agents]
        self._miss(agents[(rows[:, 0] == -checks) & (checks > 0)])
        new = (rows[:, 0] == checks) & (self._owed[slots] > 0) & (phase != _IDLE)
        self._owed[slots[new]] = 0
        self._add(agents[new], rows[new, 1:])

    def _add(self, agents: Indices, reports: Array) -> None:
        for at in range(bound.WIDTH if len(agents) else 0):
            join = np.add if at < bound.SUMMED else np.maximum
            join.at(self._outgoing[:, 1 + at], agents, reports[:, at])

    def _decide(self, decider: Decider, round: int) -> None:
        check, status, number = self._announced[0].tolist()
        if self._phase[0] == _MISSED:
            self._adopt(np.array([0]), np.array([[decider.retry(round), 0, number]]))
        elif self._phase[0] == _DONE and not status:
            total = bound.Report(*self._outgoing[0, 1:].tolist())
            decided = decider.decide(total, int(check), round, self._plan.tolerance)
            self._adopt(np.array([0]), np.minimum([decided], 1e100))

    def verdict(self) -> Verdict | None:
        is_held = self._announced[0, 1] and (self._phase == _DONE).all()
        return verdict_in(self._announced) if is_held else None

    def shown(self, state: State) -> Array:
        """For each agent its announcement; then its answer, that of the verdict if it holds one."""
        shown = answer_columns(self._agents, state, self._trackers[0].value, self._announced)
        if self._announced[:, 1].any():
            shown[self._phase != _DONE, 1] = 0  # these lack the answer that goes with it
            if (decided := shown[:, 1:2] > 0).any():
                np.copyto(shown[:, SHOWN:], self.answer, where=decided)
        return shown

    def forget(self, agents: Mask) -> None:
        self._announced[agents] = 0
        self._reset(np.flatnonzero(agents))
        if self._decider and agents[0]:
            self._decider = Decider(self._lead)

    def save(self) -> dict[str, Any]:
        return {name: getattr(self, name).copy() for name in self._SAVED} | {
            "tolerance": self._plan.tolerance,
            "unheard": [own.astype(np.int64) for own in self._unheard],
            "decider": self._decider and asdict(self._decider),
            "channels": [(own.sent, own.arrivals.save()) for own in self.channels],
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        for channel, (sent, _) in zip(self.channels, saved["channels"], strict=True):
            channel.sent = sent
        # A check for another tolerance, or of other numbers, is dropped, and the agents begin anew.
        if (saved["tolerance"], saved["_notes"].shape) != (self._plan.tolerance, self._notes.shape):
            return
        for name in self._SAVED:
            setattr(self, name, saved[name].copy())
        self._unheard = [own > 0 for own in saved["unheard"]]
        self._decider = saved["decider"] and Decider(**saved["decider"])
        for channel, (_, arrivals) in zip(self.channels, saved["channels"], strict=True):
            channel.arrivals.restore(arrivals)
        self._set_listening(bool((self._phase == _LISTENING).any()))
        self._find_next_check()
