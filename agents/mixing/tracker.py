"""Trackers: each agent's estimate of the mean of a signal that all agents of a layer hold.

A mixing rule is a kind of tracker. With s the signal and C the weights, all stand for

    value_next = C value + s_next - s

and differ in what they survive. `docs/faults.md` gives the outcomes.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...base.arrays import Array, Indices, Mask, row_norms
from ...network.faults import Faults
from ...network.wiring import Links, Route, Wiring
from ..arrivals import Arrivals

Inbox = Mapping[Route, Array]
Outbox = dict[Route, Array]


class Tracker(ABC):
    """A method calls `start` once, and `track` after each exchange."""

    _SAVED: ClassVar[tuple[str, ...]] = ("value", "signal")
    number_bytes = 8
    uneven = False  # set by a method whose numbers here may differ by orders of magnitude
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
