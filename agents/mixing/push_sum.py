"""The mixing rule for one-way links."""

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ...network.wiring import Wiring
from .tracker import Tracker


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
