"""Trackers: each agent's estimate of the mean of a signal that all agents of a layer hold.

A mixing rule is a kind of tracker. With s the signal and C the weights, all stand for

    value_next = C value + s_next - s

and differ in what they survive. `docs/faults.md` gives the outcomes.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..network.faults import Faults
from ..network.wiring import Links, Route, Wiring
from .arrivals import Arrivals

Inbox = Mapping[Route, Array]
Outbox = dict[Route, Array]


class Tracker(ABC):
    """A method calls `start` once, and `track` after each exchange."""

    _SAVED: ClassVar[tuple[str, ...]] = ("value", "signal")
    value: Array
    signal: Array
    wiring: Wiring

    def __init__(self, links: Links, faults: Faults, dimension: int) -> None:
        self.links, self.width = links, self.message_width(dimension)
        self.arrivals = Arrivals(links, faults, self.width)

    def start(self, signal: Array) -> Array:
        """Begin with the signal as the estimate."""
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
        wiring, runs, present = self.wiring, [self._inner], None
        for route, run in wiring.receives.items():
            if (rows := inbox.get(route)) is None or len(rows) != run.stop - run.start:
                present = np.ones(wiring.count, dtype=np.bool_) if present is None else present
                present[run] = False
                rows = np.zeros((run.stop - run.start, self.width))
            runs.append(rows)
        rows = np.concatenate(runs) if len(runs) > 1 else runs[0]
        self._absorb(*self.arrivals.admit(round, wiring, rows, present))

    def forget(self, agents: Mask, fresh: "Tracker") -> None:
        """These agents have lost their state, and begin again as in `fresh`."""
        self.signal = np.where(agents[:, None], fresh.signal, self.signal)
        self.value = np.where(agents[:, None], fresh.value, self.value)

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
        self.value = self.signal = self._mixed = signal
        return signal

    def track(self, signal: Array) -> Array:
        value = signal - self.signal
        value += self._mixed
        self.value = self._mixed = value
        self.signal = signal
        return value

    def _compose(self, wiring: Wiring, down: Mask | None) -> Array:
        return self.value.take(wiring.sender_rows, axis=0)

    def _absorb(self, slots: Indices, weights: Array, rows: Array) -> None:
        own = self.value.take(self.links.slot_rows[slots], axis=0)
        self._mixed = self.value + self._by_agent(slots, weights * (rows - own))


class ReliablePlain(Plain):
    """The same where every message is sure to come: one product with the matrix of weights."""

    def __init__(self, links: Links, faults: Faults, dimension: int) -> None:
        super().__init__(links, faults, dimension)
        for wiring in links.whole:
            _ = wiring.matrix  # built now, so that the first rounds cost what all rounds do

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


class LonePlain(Plain):
    """The same for a single agent, whose few terms are quicker to add than to stack."""

    def __init__(self, links: Links, faults: Faults, dimension: int) -> None:
        super().__init__(links, faults, dimension)
        for wiring in links.whole:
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
            self.taken[slots] = (
                0.5 * (self.taken.take(slots, axis=0) - rows[:, half:]) + weights * gap
            )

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

    @staticmethod
    def message_width(dimension: int) -> int:
        return dimension + 1

    def start(self, signal: Array) -> Array:
        self.mass = np.concatenate([signal, np.ones((len(signal), 1))], axis=1)
        self.given, self.received = np.zeros((2, len(self.links.slots), self.width))
        self.kept_weight = np.ones((len(signal), 1))
        return super().start(signal)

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
            self.mass += self._by_agent(slots, rows - self.received.take(slots, axis=0))
            self.received[slots] = rows


MIXING: dict[str, type[Tracker]] = {"plain": Plain, "ledger": Ledger, "push-sum": PushSum}
