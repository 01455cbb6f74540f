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
from ...network.wiring import Links
from ..method import Agents, Method, State, Step
from .ledger import Ledger
from .tracker import Tracker

if TYPE_CHECKING:
    from ..share import Share

# Uniform numbers in [0, 1) for a purpose: a row for each key, and so many columns.
Draw = Callable[[str, Indices, int], Array]

_LEAST, _MOST = 4.0, 64.0  # a mask's size over its signal's
_CALM = 1.0
_ROUNDING = 1e-9


def secret_draws(purpose: str, keys: Indices, columns: int) -> Array:
    words = np.frombuffer(os.urandom(8 * len(keys) * columns), np.uint64)
    return (words >> np.uint64(11)).reshape(len(keys), columns) / 2.0**53


def seeded_draws(seed: int, round: int) -> Draw:
    """For simulations, where both engines must draw alike."""

    def draw(purpose: str, keys: Indices, columns: int) -> Array:
        return roll(seed, f"{purpose} {round}", np.arange(columns)[None, :], keys[:, None])

    return draw


class MaskedLedger(Ledger):
    """It offers signal + sum of f, as any ledger does. But that is no estimate until the masks
    have mixed away, so its `value` takes up the sum only in the rounds in which it is `heeded`."""

    _SAVED = (*Ledger._SAVED, "_masked", "_heeded", "_size", "_unrest")

    def __init__(self, links: Links, faults: Faults) -> None:
        super().__init__(links, faults)
        self._lasting = links.incoming()[:, None]  # a mask on a link that ends might never cancel

    def start(self, signal: Array) -> Array:
        self._masked, self._heeded = signal, np.zeros(signal.shape)
        self._size, self._unrest = np.zeros((len(signal), 1)), np.zeros(self._lasting.shape)
        return super().start(signal)

    def mask(self, size: Array, masks: Array) -> None:
        """`size` is the norm of each agent's signal, and `masks` has a row for each slot."""
        self._size, self.taken = size, masks * self._lasting
        self._unrest = row_norms(self.taken)
        self._masked = self.signal + self.links.sum_slots.dot(self.taken)

    def is_calm(self) -> Mask:
        """For each agent, whether its neighbours' values are about as near as unmasked ones."""
        self._earlier, self._sum = self._heeded, self.links.sum_slots.dot(self.taken)
        size = np.maximum(self._size, row_norms(self.signal + self._sum))
        allowed = _CALM * size[self.links.slot_rows] + _ROUNDING * row_norms(self.taken)
        calm: Mask = self.links.sum_slots.dot(self._unrest > allowed) == 0
        return calm

    def heed(self, agents: Mask) -> None:
        self._heeded = np.where(agents, self._sum, self._earlier)

    def track(self, signal: Array) -> Array:
        self.signal, self._masked, self.value = signal, signal + self._sum, signal + self._heeded
        return self.value

    def _offered(self) -> Array:
        return self._masked

    @property
    def is_listening(self) -> bool:
        return True

    def _note_gaps(self, slots: Indices, differences: Array) -> None:
        gaps = row_norms(differences)
        self._unrest[slots] = gaps * self._lasting[slots]
        if self.gaps is not None:
            unheeded = row_norms(self._masked - self.value)[self.links.slot_rows[slots]]
            super()._note_gaps(slots, gaps + unheeded)

    def forget(self, agents: Mask, fresh: Tracker) -> None:
        assert isinstance(fresh, MaskedLedger)
        super().forget(agents, fresh)
        own, slots = agents[:, None], agents[self.links.slot_rows, None]
        self._masked = np.where(own, fresh._masked, self._masked)
        self._heeded = np.where(own, 0.0, self._heeded)
        self._unrest = np.where(slots, fresh._unrest, self._unrest)


class Masks:
    """Keeps the masks from a block's method: an agent holds still while its ledgers are not calm,
    or give an estimate at which its cost is not defined."""

    def __init__(self, trackers: Sequence[Tracker]) -> None:
        self._ledgers = [own for own in trackers if isinstance(own, MaskedLedger)]

    def step(self, stepped: Callable[[Step], State], pace: Step) -> State:
        """`stepped` gives the method's next state at a pace, and may be asked twice."""
        ready = np.logical_and.reduce([own.is_calm() for own in self._ledgers])
        with np.errstate(all="ignore"):
            state = self._heeding(ready, stepped, pace)
        defined = np.isfinite(state.get("gradient", state["x"])).all(axis=1, keepdims=True)
        return state if defined.all() else self._heeding(ready & defined, stepped, pace)

    def _heeding(self, agents: Mask, stepped: Callable[[Step], State], pace: Step) -> State:
        for ledger in self._ledgers:
            ledger.heed(agents)
        return stepped(pace * agents)


def lay_masks(share: "Share", agents: Agents, trackers: Sequence[Tracker], round: int) -> None:
    """Mask the trackers that the method has just started, each in the size of its own signal."""
    links = trackers[0].links
    draw = seeded_draws(share.schedule.seed, round) if share.masks == "seeded" else secret_draws
    # A neighbour sees how large masks are. A secret factor keeps the signal's size from it.
    factor = _LEAST * (_MOST / _LEAST) ** draw("mask size", np.arange(links.first, links.stop), 1)
    sizes = _signal_sizes(share.method, agents, trackers)
    for at, (tracker, size) in enumerate(zip(trackers, sizes, strict=True)):
        assert isinstance(tracker, MaskedLedger)
        slots, width = tracker.links.slots, tracker.width
        radius, angle = np.hsplit(draw(f"mask {at}", slots, 2 * width), 2)
        normal = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)
        tracker.mask(size, normal * (factor * size / width**0.5)[tracker.links.slot_rows])


def _signal_sizes(method: Method, agents: Agents, trackers: Sequence[Tracker]) -> list[Array]:
    """A start of zero is a reading too, and is masked as one of ones would be. A signal that is
    zero wherever the agent starts, as those of the prices are, holds no reading and gets none."""
    sizes = [row_norms(own.signal) for own in trackers]
    if all(own.all() for own in sizes):
        return sizes
    probes = [Ledger(own.links, Faults()) for own in trackers]
    with np.errstate(all="ignore"):
        method.start(replace(agents, start=np.where(agents.start == 0, 1.0, agents.start)), probes)
        others = [np.nan_to_num(row_norms(own.signal), posinf=0.0) for own in probes]
    return [np.where(own > 0, own, other) for own, other in zip(sizes, others, strict=True)]
