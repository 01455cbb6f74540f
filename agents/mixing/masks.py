"""Masks: ledgers that start at random, so that no message shows its sender's start.

Each end of a link draws its own f[i,j], and tells nobody. The first exchange on the link turns the
two draws into a pair that cancels, as it would heal a loss. So nothing is agreed beforehand, and an
end that restarts with nothing just draws again. `docs/messages.md` says what this hides.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Array, Indices, Mask, row_norms
from ...network.faults import Faults
from ...network.random_draws import roll
from ..method import Agents, State, Step
from .ledger import Ledger
from .tracker import Tracker

if TYPE_CHECKING:
    from ..share import Share

# Uniform numbers in [0, 1) for a purpose: a row for each key, and so many columns.
Draw = Callable[[str, Indices, int], Array]

_LEAST, _MOST = 2.0, 32.0  # a mask's size over its signal's
_PARTS_HEEDED = (1.0, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 0.0)


def secret_draws(purpose: str, keys: Indices, columns: int) -> Array:
    words = np.frombuffer(os.urandom(8 * len(keys) * columns), np.uint64)
    return (words >> np.uint64(11)).reshape(len(keys), columns) / 2.0**53


def seeded_draws(seed: int, round: int) -> Draw:
    """For simulations, where both engines must draw alike."""

    def draw(purpose: str, keys: Indices, columns: int) -> Array:
        return roll(seed, f"{purpose} {round}", np.arange(columns)[None, :], keys[:, None])

    return draw


class MaskedLedger(Ledger):
    """It offers signal + sum of f, as any ledger does. But masks can take that to where a cost is
    not defined, so its `value` may take up less of a new sum: see `heed`."""

    _SAVED = (*Ledger._SAVED, "_masked", "_heeded")

    def start(self, signal: Array) -> Array:
        self._masked, self._heeded = signal, np.zeros(signal.shape)
        return super().start(signal)

    def mask(self, masks: Array) -> None:
        """With a row for each slot. On a link that ends for good, one might never cancel."""
        self.taken = masks * self.links.incoming()[:, None]
        self._masked = self.signal + self.links.sum_slots.dot(self.taken)

    def add_up(self) -> None:
        self._earlier = self._heeded
        self._sum = self._heeded = self.links.sum_slots.dot(self.taken)

    def heed(self, parts: Array) -> None:
        """Each agent takes up only this part of the sum's change in this round."""
        self._heeded = (1 - parts) * self._earlier + parts * self._sum

    def track(self, signal: Array) -> Array:
        self.signal, self._masked, self.value = signal, signal + self._sum, signal + self._heeded
        return self.value

    def _offered(self) -> Array:
        return self._masked

    def _note_gaps(self, slots: Indices, differences: Array) -> None:
        unheeded = (self._masked - self.value)[self.links.slot_rows[slots]]
        super()._note_gaps(slots, np.abs(differences) + np.abs(unheeded))

    def forget(self, agents: Mask, fresh: Tracker) -> None:
        assert isinstance(fresh, MaskedLedger)
        super().forget(agents, fresh)
        self._masked = np.where(agents[:, None], fresh._masked, self._masked)
        self._heeded = np.where(agents[:, None], 0.0, self._heeded)


def step_under_masks(
    trackers: Sequence[Tracker], stepped: Callable[[Step], State], pace: Step
) -> State:
    """The method's next state, which `stepped` gives for a pace. An agent whose gradient would not
    be finite stays where it is, and its estimates go only so far that it is.

    The others do act on their masked estimates. Were they to wait until the masks had mixed away,
    their first moves would go out bare, and a move to a bound shows the bound.
    """
    ledgers = [own for own in trackers if isinstance(own, MaskedLedger)]
    for ledger in ledgers:
        ledger.add_up()
    parts: Step = 1.0
    with np.errstate(all="ignore"):
        state = stepped(pace)
        for part in _PARTS_HEEDED:
            if (finite := np.isfinite(state.get("gradient", state["x"]))).all():
                break
            defined = finite.all(axis=1, keepdims=True)
            parts, pace = np.where(defined, parts, part), defined * (1.0 if pace is None else pace)
            for ledger in ledgers:
                ledger.heed(parts)
            state = stepped(pace)
    return state


def lay_masks(share: "Share", agents: Agents, trackers: Sequence[Tracker], round: int) -> None:
    """Mask the trackers that the method has just started, each in the size of its own signal."""
    links = trackers[0].links
    draw = seeded_draws(share.schedule.seed, round) if share.masks == "seeded" else secret_draws
    # A neighbour sees how large masks are. A secret factor blurs what that tells of the signal.
    factor = _LEAST * (_MOST / _LEAST) ** draw("mask size", np.arange(links.first, links.stop), 1)
    sizes = _signal_sizes(share, agents, trackers)
    for at, (tracker, size) in enumerate(zip(trackers, sizes, strict=True)):
        assert isinstance(tracker, MaskedLedger)
        slots, width = tracker.links.slots, tracker.width
        radius, angle = np.hsplit(draw(f"mask {at}", slots, 2 * width), 2)
        normal = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)
        tracker.mask(normal * (factor * size / width**0.5)[tracker.links.slot_rows])


def _signal_sizes(share: "Share", agents: Agents, trackers: Sequence[Tracker]) -> list[Array]:
    """At least those of a start at the public scale. With no such scale, a signal of zero is masked
    as if the agent started at 1. One that is zero even then, as a price's is, holds no reading."""
    sizes, scale = [row_norms(own.signal) for own in trackers], share.mask_scale
    if not scale and all(own.all() for own in sizes):
        return sizes
    probes = [Ledger(own.links, Faults()) for own in trackers]
    start = np.full(agents.start.shape, scale or 1.0)
    with np.errstate(all="ignore"):
        share.method.start(replace(agents, start=start, own_terms=None), probes)
        floors = [np.nan_to_num(row_norms(own.signal), posinf=0.0) for own in probes]
    pairs = zip(sizes, floors, strict=True)
    return [np.maximum(own, floor if scale else floor * (own == 0)) for own, floor in pairs]
