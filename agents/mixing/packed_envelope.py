"""The ledgers of one layer, whose offers travel in one message of a few bits a number."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array, Mask
from ...network.faults import Faults
from ...network.wiring import Links, Route
from ...transport.channel import as_bytes
from ..arrivals import Arrivals
from .differences import Differences
from .ledger import Ledger
from .packing import Packing
from .tracker import Inbox, Outbox


class PackedEnvelope:
    """Offers must come to rest for their differences to vanish, and a link's weight can change
    from round to round. So all are made for its greatest, and a lighter round settles in part."""

    number_bytes = 1

    def __init__(self, ledgers: Sequence[Ledger], faults: Faults, bits: int) -> None:
        self._ledgers, links = ledgers, ledgers[0].links
        runs = [run for own in ledgers for run in ([1] * own.width if own.uneven else [own.width])]
        most_late = faults.most_late(links.layer.period)
        self._differences = Differences(len(links.slots), Packing(bits, runs), most_late)
        self.links, self.width = links, self._differences.width
        self.arrivals = Arrivals(links, faults, self.width)
        self._weights = _greatest_weights(links)

    def send(self, round: int, outbox: Outbox, down: Mask | None) -> Mapping[Route, slice]:
        wiring = self._wiring = self.links.at(round)
        slots = wiring.outgoing_slots
        rows: Any = np.zeros((0, self.width), dtype=np.uint8)  # bytes, where doubles are usual
        if len(slots):
            offers = [own.offers(slots, self._weights[slots]) for own in self._ledgers]
            rows = self._differences.encode(slots, np.hstack(offers))
        self._inner = rows[: wiring.inner]
        for route, run in wiring.sends.items():
            outbox[route] = rows[run]
        return wiring.receives

    def receive(self, round: int, inbox: Inbox) -> None:
        routes = (own for own in self._wiring.receives if own in inbox)
        came: dict[Route, Any] = {route: as_bytes(inbox[route], self.width) for route in routes}
        slots, weights, rows = self.arrivals.collect(round, self._wiring, self._inner, came)
        if not len(slots):
            return
        sound, offers, doubts = self._differences.decode(slots, rows.astype(np.uint8))
        self.arrivals.lost += len(slots) - len(offers)
        slots, first = slots[sound], 0
        greatest = self._weights[slots]
        for ledger in self._ledgers:
            own = slice(first, first := first + ledger.width)
            ledger.settle_roughly(slots, greatest, offers[:, own], doubts[:, own], weights[sound])

    def forget(self, agents: Mask) -> None:
        self._differences.forget(agents[self.links.slot_rows])

    def save(self) -> dict[str, Array]:
        return self._differences.save() | self.arrivals.save()

    def restore(self, saved: Mapping[str, Array]) -> None:
        self._differences.restore(saved)
        self.arrivals.restore(saved)


def _greatest_weights(links: Links) -> Array:
    """For each slot, over both directions, so that the two ends find the very same number."""
    greatest = np.zeros(len(links.slots))
    for wiring in links.whole:
        np.maximum.at(greatest, wiring.incoming_slots, wiring.graph.weight[wiring.incoming])
        np.maximum.at(greatest, wiring.outgoing_slots, wiring.graph.weight[wiring.outgoing])
    return greatest[:, None]
