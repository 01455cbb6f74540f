"""The trackers of one layer, whose numbers travel in one message."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...base.arrays import Mask
from ...network.wiring import Route
from .tracker import Inbox, Outbox, Tracker


class Envelope:
    """Sends and receives as a single tracker does, with their rows side by side."""

    number_bytes = 8

    def __init__(self, trackers: Sequence[Tracker]) -> None:
        self._trackers, self.links = trackers, trackers[0].links
        self.arrivals = trackers[0].arrivals  # whose counts are those of the whole messages
        self.width = sum(own.width for own in trackers)

    def send(self, round: int, outbox: Outbox, down: Mask | None) -> Mapping[Route, slice]:
        parts: list[Outbox] = [{} for _ in self._trackers]
        for tracker, part in zip(self._trackers, parts, strict=True):
            expected = tracker.send(round, part, down)
        for route in parts[0]:
            outbox[route] = np.concatenate([part[route] for part in parts], axis=1)
        return expected

    def receive(self, round: int, inbox: Inbox) -> None:
        routes, first = [own for own in self._trackers[0].wiring.receives if own in inbox], 0
        for tracker in self._trackers:
            columns = slice(first, first := first + tracker.width)
            tracker.receive(round, {route: inbox[route][:, columns] for route in routes})
