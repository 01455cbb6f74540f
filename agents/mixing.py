"""Trackers: each agent's estimate of the mean of a signal that all agents of a layer hold.

A mixing rule is a kind of tracker. With s the signal and C the weights, all stand for

    value_next = C value + s_next - s

and differ in what they survive. `docs/faults.md` gives the outcomes.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..base.arrays import Array, Indices, Mask, row_norms
from ..network.faults import Faults
from ..network.wiring import Links, Route, Wiring
from .arrivals import Arrivals

Inbox = Mapping[Route, Array]
Outbox = dict[Route, Array]

_PIECE = 100_000  # links whose differences are held at a time


class Tracker(ABC):
    """A method calls `start` once, and `track` after each exchange."""

    _SAVED: ClassVar[tuple[str, ...]] = ("value", "signal")
    value: Array
    signal: Array
    wiring: Wiring

    def __init__(self, links: Links, faults: Faults) -> None:
        self.links, self._faults, self.width = links, faults, 0
        # While a list, it gains for each exchange the slots heard and how far each disagreed.
        self.gaps: list[tuple[Indices, Array]] | None = None

    def start(self, signal: Array) -> Array:
        """Begin with the signal, of any width, as the estimate."""
        if not self.width:
            self.width = self.message_width(signal.shape[1])
            self.arrivals = Arrivals(self.links, self._faults, self.width)
        self.value = self.signal = signal
        return signal

    @abstractmethod
    def track(self, signal: Array) -> Array:
        """The estimate, from what the neighbours sent and the change in the signal."""

    def mixed(self) -> Array:
        """The estimate while the signal stays as it is."""
        return self.track(self.signal)

    @staticmethod
    def message_width(dimension: int) -> int:
        return dimension

    @abstractmethod
    def _compose(self, wiring: Wiring, down: Mask | None) -> Array:
        """A row for each outgoing link."""

    @abstractmethod
    def _absorb(self, slots: Indices, weights: Array, rows: Array) -> None:
        """Take in the rows that arrived."""

    def send(self, round: int, outbox: Outbox, down: Mask | None) -> Mapping[Route, slice]:
        """Add this round's messages to `outbox`, and give the routes on which some are due."""
        wiring = self.wiring = self.links.at(round)
        rows = self._compose(wiring, down)
        self._inner = rows[: wiring.inner]
        for route, run in wiring.sends.items():
            outbox[route] = rows[run]
        return wiring.receives

    def receive(self, round: int, inbox: Inbox) -> None:
        self._absorb(*self.arrivals.collect(round, self.wiring, self._inner, inbox))

    def forget(self, agents: Mask, fresh: "Tracker") -> None:
        """These agents have lost their state, and begin again as in `fresh`."""
        self.signal = np.where(agents[:, None], fresh.signal, self.signal)
        self.value = np.where(agents[:, None], fresh.value, self.value)

    def _note_gaps(self, slots: Indices, differences: Array) -> None:
        """`differences` are zero on every link only if all estimates are the true mean."""
        if self.gaps is not None:
            self.gaps.append((slots, row_norms(differences)[:, 0]))

    def _by_agent(self, slots: Indices, rows: Array) -> Array:
        by_slot = np.zeros((len(self.links.slots), rows.shape[1]))
        by_slot[slots] = rows
        sums: Array = self.links.sum_slots.dot(by_slot)
        return sums

    def save(self) -> dict[str, Array]:
        return {name: getattr(self, name).copy() for name in self._SAVED} | self.arrivals.save()

    def restore(self, saved: Mapping[str, Array]) -> None:
        self.start(saved["signal"])
        for name in self._SAVED:
            setattr(self, name, saved[name].copy())
        self.arrivals.restore(saved)


class Plain(Tracker):
    """The paper's rule. Where a message is missing, the receiver keeps the weight for itself."""

    _SAVED = ("value", "signal", "_mixed")

    def start(self, signal: Array) -> Array:
        self._mixed = signal
        return super().start(signal)

    def track(self, signal: Array) -> Array:
        value = signal - self.signal
        value += self._mixed
        self.value = self._mixed = value
        self.signal = signal
        return value

    def _compose(self, wiring: Wiring, down: Mask | None) -> Array:
        return self.value.take(wiring.sender_rows, axis=0)

    def _absorb(self, slots: Indices, weights: Array, rows: Array) -> None:
        differences = rows - self.value.take(self.links.slot_rows[slots], axis=0)
        self._note_gaps(slots, differences)
        self._mixed = self.value + self._by_agent(slots, weights * differences)


class ReliablePlain(Plain):
    """The same where every message is sure to come: one product with the matrix of weights."""

    def __init__(self, links: Links, faults: Faults) -> None:
        super().__init__(links, faults)
        for wiring in links.whole:
            self._prepare(wiring)  # now, so that the first rounds cost what all rounds do

    @staticmethod
    def _prepare(wiring: Wiring) -> None:
        _ = wiring.matrix

    def send(self, round: int, outbox: Outbox, down: Mask | None) -> Mapping[Route, slice]:
        wiring = self.wiring = self.links.at(round)
        for route, run in wiring.sends.items():
            outbox[route] = self.value.take(wiring.sender_rows[run], axis=0)
        return wiring.receives

    def receive(self, round: int, inbox: Inbox) -> None:
        wiring, values = self.wiring, self.value
        if wiring.count:
            self.arrivals.sent += wiring.count
            if wiring.receives:
                values = np.concatenate([values, *(inbox[route] for route in wiring.receives)])
            self._mixed = wiring.matrix.dot(values)
            if self.gaps is not None:
                self._note_reliable_gaps(inbox)

    def _note_reliable_gaps(self, inbox: Inbox) -> None:
        wiring, value = self.wiring, self.value
        slots, senders = wiring.incoming_slots, wiring.sender_rows[: wiring.inner]
        for first in range(0, wiring.inner, _PIECE):
            own = slots[first : min(first + _PIECE, wiring.inner)]
            theirs = value.take(senders[first : first + _PIECE], axis=0)
            self._note_gaps(own, theirs - value.take(self.links.slot_rows[own], axis=0))
        for route, run in wiring.receives.items():
            own = slots[run]
            self._note_gaps(own, inbox[route] - value.take(self.links.slot_rows[own], axis=0))


class LonePlain(ReliablePlain):
    """The same for a single agent, whose few terms are quicker to add than to stack."""

    @staticmethod
    def _prepare(wiring: Wiring) -> None:
        _ = wiring.terms

    def send(self, round: int, outbox: Outbox, down: Mask | None) -> Mapping[Route, slice]:
        wiring = self.wiring = self.links.at(round)
        for route in wiring.sends:
            outbox[route] = self.value
        return wiring.receives

    def receive(self, round: int, inbox: Inbox) -> None:
        wiring = self.wiring
        if wiring.count:
            self.arrivals.sent += wiring.count
            own, others = wiring.terms
            if others is None:
                total = self.value
                for route in wiring.receives:
                    total = total + inbox[route]
                self._mixed = own * total
            else:
                self._mixed = own * self.value
                for route, weight in others:
                    self._mixed += weight * inbox[route]
            if self.gaps is not None:
                self._note_reliable_gaps(inbox)


class Ledger(Tracker):
    """For two-way links that lose, delay or forget.

    Agent i keeps f[i,j], all that it has taken from neighbour j, and value = signal + sum of f.
    It sends (value, f[i,j]). On getting (value_j, f[j,i]) over a link of weight c:

        f[i,j] <- (f[i,j] - f[j,i]) / 2 + c (value_j - value_i)

    While f[i,j] = -f[j,i] this is the plain rule. A loss breaks that equality, and each later
    exchange restores it, so the sum of the values returns to the sum of the signals.
    """

    _SAVED = ("value", "signal", "taken")

    @staticmethod
    def message_width(dimension: int) -> int:
        return 2 * dimension

    def start(self, signal: Array) -> Array:
        self.taken = np.zeros((len(self.links.slots), signal.shape[1]))
        return super().start(signal)

    def track(self, signal: Array) -> Array:
        self.signal = signal
        value: Array = signal + self.links.sum_slots.dot(self.taken)
        self.value = value
        return value

    def _compose(self, wiring: Wiring, down: Mask | None) -> Array:
        own = (
            self.value.take(wiring.sender_rows, axis=0),
            self.taken.take(wiring.outgoing_slots, axis=0),
        )
        return np.concatenate(own, axis=1)

    def _absorb(self, slots: Indices, weights: Array, rows: Array) -> None:
        if len(slots):
            half = self.width // 2
            gap = rows[:, :half] - self.value.take(self.links.slot_rows[slots], axis=0)
            before = self.taken.take(slots, axis=0)
            after = self.taken[slots] = 0.5 * (before - rows[:, half:]) + weights * gap
            if self.gaps is not None:
                self._note_gaps(slots, (after - before) / weights)

    def forget(self, agents: Mask, fresh: Tracker) -> None:
        super().forget(agents, fresh)
        self.taken[agents[self.links.slot_rows]] = 0.0


class PushSum(Tracker):
    """For one-way links, which need no weights.

    Each agent splits its mass (z, w) evenly over itself and its out-neighbours, adds its signal's
    change to z, and estimates z / w. It sends the total of all that it has ever given on a link,
    so the next message makes up for a lost one.
    """

    _SAVED = ("value", "signal", "mass", "given", "received")
    # Below this w an agent gives nothing away: its share would vanish in the totals' rounding.
    _LEAST_WEIGHT = 1e-4
    _TELLING_WEIGHT = 1e-2  # the ratio in a lighter parcel is mostly the totals' rounding

    @staticmethod
    def message_width(dimension: int) -> int:
        return dimension + 1

    def start(self, signal: Array) -> Array:
        super().start(signal)
        self.mass = np.concatenate([signal, np.ones((len(signal), 1))], axis=1)
        self.given, self.received = np.zeros((2, len(self.links.slots), self.width))
        self.kept_weight = np.ones((len(signal), 1))
        return signal

    def track(self, signal: Array) -> Array:
        self.mass[:, :-1] += signal - self.signal
        self.signal = signal
        self.value = self.mass[:, :-1] / self.mass[:, -1:]
        return self.value

    def _compose(self, wiring: Wiring, down: Mask | None) -> Array:
        giving = self.mass[:, -1:] > self._LEAST_WEIGHT
        if down is not None:
            giving &= ~down[:, None]
        shares = self.mass * (giving / (1 + wiring.out_degrees))
        slots = wiring.outgoing_slots
        before = self.given.take(slots, axis=0)
        totals = self.given[slots] = before + shares.take(wiring.sender_rows, axis=0)
        # Giving up exactly what the totals gained keeps their rounding out of the tracked sum.
        self.mass -= self._by_agent(slots, totals - before)
        self.kept_weight = self.mass[:, -1:].copy()
        return totals

    def _absorb(self, slots: Indices, weights: Array, rows: Array) -> None:
        if len(slots):
            gained = rows - self.received.take(slots, axis=0)
            if self.gaps is not None:
                heard = gained[:, -1] > 0
                own = self.value.take(self.links.slot_rows[slots[heard]], axis=0)
                z, w = gained[heard, :-1], gained[heard, -1:]
                self._note_gaps(slots[heard], (z - w * own) / np.maximum(w, self._TELLING_WEIGHT))
            self.mass += self._by_agent(slots, gained)
            self.received[slots] = rows


MIXING: dict[str, type[Tracker]] = {"plain": Plain, "ledger": Ledger, "push-sum": PushSum}
