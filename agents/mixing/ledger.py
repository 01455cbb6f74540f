"""The mixing rule for two-way links that lose, delay or forget."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ...network.wiring import Wiring
from .tracker import Tracker


class Ledger(Tracker):
    """Agent i keeps f[i,j], all that it has taken from neighbour j, and value = signal + sum of f.

    Over a link of weight c it sends its offer, and on getting the neighbour's it settles:

        u[i,j] = c value_i - f[i,j] / 2,        f[i,j] <- u[j,i] - u[i,j]

    That is (f[i,j] - f[j,i]) / 2 + c (value_j - value_i), and while f[i,j] = -f[j,i] it is the
    plain rule. A loss breaks that equality, and each later exchange restores it, so the sum of the
    values returns to the sum of the signals.
    """

    _SAVED: ClassVar[tuple[str, ...]] = ("value", "signal", "taken")

    def start(self, signal: Array) -> Array:
        self.taken = np.zeros((len(self.links.slots), signal.shape[1]))
        return super().start(signal)

    def track(self, signal: Array) -> Array:
        self.signal = signal
        value: Array = signal + self.links.sum_slots.dot(self.taken)
        self.value = value
        return value

    def offers(self, slots: Indices, weights: Array) -> Array:
        offers = weights * self._offered().take(self.links.slot_rows[slots], axis=0)
        offers -= 0.5 * self.taken.take(slots, axis=0)
        return offers

    def _offered(self) -> Array:
        return self.value

    def _compose(self, wiring: Wiring, down: Mask | None) -> Array:
        return self.offers(wiring.outgoing_slots, wiring.graph.weight[wiring.outgoing][:, None])

    def _absorb(self, slots: Indices, weights: Array, rows: Array) -> None:
        if len(slots):
            settled = rows - self.offers(slots, weights)
            if self.gaps is not None:
                self._note_gaps(slots, (settled - self.taken.take(slots, axis=0)) / weights)
            self.taken[slots] = settled

    def settle_roughly(
        self, slots: Indices, weights: Array, offers: Array, doubts: Array, due: Array
    ) -> None:
        """For offers made at `weights` and known to within `doubts`, on links of weight `due`."""
        change = offers - self.offers(slots, weights) - self.taken.take(slots, axis=0)
        if self.gaps is not None:
            self._note_gaps(slots, (np.abs(change) + doubts) / weights)
        # One too coarse to show any disagreement, as after a new beginning, would only add noise.
        telling = (np.abs(change) > doubts).any(axis=1, keepdims=True)
        self.taken[slots] += change * (telling * due / weights)

    def forget(self, agents: Mask, fresh: Tracker) -> None:
        assert isinstance(fresh, Ledger)
        super().forget(agents, fresh)
        slots = agents[self.links.slot_rows]
        self.taken[slots] = fresh.taken[slots]

    def restore(self, saved: Mapping[str, Array]) -> None:
        held, width = saved["held"], saved["signal"].shape[1]
        if held.shape[2] > 1 + width:  # in format 1 a message in flight is (value, f)
            weights, values, taken = np.split(held, [1, 1 + width], axis=2)
            saved = {**saved, "held": np.dstack([weights, weights * values - 0.5 * taken])}
        super().restore(saved)
