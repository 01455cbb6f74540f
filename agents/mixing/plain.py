"""The paper's mixing rule, and two quicker forms of it for links that lose nothing."""

from collections.abc import Mapping

import numpy as np

from ...base.arrays import Array, Indices, Mask, pieces
from ...base.fused import product_and_change
from ...network.faults import Faults
from ...network.wiring import Links, Matrix, Route, Wiring
from .tracker import Inbox, Outbox, Tracker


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
    """The same where every message is sure to come: one product with the matrix of weights.

    The product waits for `track`, which then needs a single pass over the arrays.
    """

    def __init__(self, links: Links, faults: Faults) -> None:
        super().__init__(links, faults)
        self._factors: tuple[Matrix, Array] | None = None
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
            self._factors = wiring.matrix, values
            if self.gaps is not None:
                self._note_reliable_gaps(inbox)

    def track(self, signal: Array) -> Array:
        if self._factors is None:
            return super().track(signal)
        self.value = self._mixed = product_and_change(*self._factors, signal, self.signal)
        self.signal, self._factors = signal, None
        return self.value

    def _note_reliable_gaps(self, inbox: Inbox) -> None:
        wiring, value = self.wiring, self.value
        slots, senders = wiring.incoming_slots, wiring.sender_rows
        for links in pieces(wiring.inner, value.shape[1]):
            own, theirs = slots[links], value.take(senders[links], axis=0)
            self._note_gaps(own, theirs - value.take(self.links.slot_rows[own], axis=0))
        for route, run in wiring.receives.items():
            own = slots[run]
            self._note_gaps(own, inbox[route] - value.take(self.links.slot_rows[own], axis=0))


class LonePlain(ReliablePlain):
    """The same for a single agent, whose few terms are quicker to add than to stack."""

    @staticmethod
    def _prepare(wiring: Wiring) -> None:
        _ = wiring.terms

    track = Plain.track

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
