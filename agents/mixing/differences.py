"""Offers as differences from the last one that the other end has acknowledged.

Both ends of a link work out the same numbers from each message, to the last bit, and keep the last
few under the messages' names. A message gives its own name, that of its reference, and that of the
newest message that its sender has decoded; 0 stands for none, and as a reference for zeros. A check
of the numbers shows when the two ends' references differ, as after a restart. Then both directions
begin again from zeros.
"""

from collections.abc import Mapping

import numpy as np

from ...base.arrays import Array, Bytes, Indices, Mask
from ...network.random_draws import scramble
from .packing import Packing

_SPARE = 4  # messages remembered beyond those that delays keep under way
_LARGEST = 1e150  # no step survives a number whose square overflows


def remembered(most_late: int) -> int:
    """The offers that one end keeps for each direction of a link."""
    return 1 + _SPARE + most_late


class _Recent:
    """One direction of each link: in place 0 its reference, and then its last few messages."""

    def __init__(self, slots: int, places: int, numbers: int) -> None:
        self.offers = np.zeros((slots, places, numbers))
        self.names = np.zeros((slots, places), dtype=np.int64)
        self.count, self.newest = np.zeros((2, slots), dtype=np.int64)

    def add(self, slots: Indices, names: Indices, offers: Array) -> None:
        self.names[slots] *= self.names[slots] != names[:, None]  # names come round again
        place = slots, 1 + self.count[slots] % (self.names.shape[1] - 1)
        self.names[place], self.offers[place], self.newest[slots] = names, offers, names
        self.count[slots] += 1

    def refer_to(self, slots: Indices, names: Indices) -> None:
        """Make these messages the references, where they are still remembered."""
        matches = self.names[slots] == names[:, None]
        known = matches.any(axis=1) & (names > 0)
        self.offers[slots[known], 0] = self.offers[slots[known], matches.argmax(axis=1)[known]]
        self.names[slots[known], 0] = names[known]
        self.offers[slots[names == 0], 0], self.names[slots[names == 0], 0] = 0.0, 0

    def forget(self, slots: Mask) -> None:
        for own in vars(self).values():
            own[slots] = 0


class Differences:
    """One block's ends of the links of a layer. Messages on a link must come in order."""

    def __init__(self, slots: int, packing: Packing, most_late: int) -> None:
        places, self._packing = remembered(most_late), packing
        self._sent, self._heard = (_Recent(slots, places, packing.numbers) for _ in range(2))
        self._name = np.dtype("<u1" if places <= 64 else "<u2")
        self._names = 256**self._name.itemsize - 1
        self._head = 3 * self._name.itemsize
        self._salts = scramble(np.arange(3 + packing.numbers, dtype=np.uint64))
        self.width = self._head + 2 + packing.width  # bytes in a message

    def encode(self, slots: Indices, offers: Array) -> Bytes:
        sent = self._sent
        reference, references = sent.offers[slots, 0], sent.names[slots, 0]
        names = sent.newest[slots] % self._names + 1
        names = np.where(names == references, names % self._names + 1, names)
        with np.errstate(all="ignore"):  # what is not finite fails to decode
            packed, differences = self._packing.pack(offers - reference)
            decoded = reference + differences
        sent.add(slots, names, decoded)
        head = np.stack([names, references, self._heard.newest[slots]], axis=1)
        return np.hstack(
            [head.astype(self._name).view(np.uint8), self._check(head, decoded), packed]
        )

    def decode(self, slots: Indices, rows: Bytes) -> tuple[Mask, Array, Array]:
        """Which rows could be decoded; and of those the offers, and how far each may be off."""
        names, check, packed = np.hsplit(rows, [self._head, self._head + 2])
        head, heard = names.copy().view(self._name).astype(np.int64), self._heard
        heard.refer_to(slots, head[:, 1])
        with np.errstate(all="ignore"):
            differences, doubts = self._packing.unpack(packed)
            offers = heard.offers[slots, 0] + differences
            sound = (np.abs(offers) + doubts < _LARGEST).all(axis=1)
        sound &= (heard.names[slots, 0] == head[:, 1]) & (head[:, 0] > 0)
        sound &= (self._check(head, offers) == check).all(axis=1)
        self._sent.refer_to(slots, head[:, 2] * sound)
        heard.newest[slots] = 0
        heard.add(slots[sound], head[sound, 0], offers[sound])
        return sound, offers[sound], doubts[sound]

    def _check(self, head: Indices, offers: Array) -> Bytes:
        words = np.hstack([head.astype(np.uint64), offers.view(np.uint64)])
        total = scramble(words ^ self._salts).sum(axis=1, keepdims=True)
        return np.asarray(total.astype("<u2")).view(np.uint8)

    def forget(self, slots: Mask) -> None:
        self._sent.forget(slots)
        self._heard.forget(slots)

    def _arrays(self) -> dict[str, Array]:
        ways = {"sent": self._sent, "heard": self._heard}
        return {f"{way} {name}": own for way in ways for name, own in vars(ways[way]).items()}

    def save(self) -> dict[str, Array]:
        return {name: own.copy() for name, own in self._arrays().items()}

    def restore(self, saved: Mapping[str, Array]) -> None:
        for name, own in self._arrays().items():
            own[:] = saved[name]
