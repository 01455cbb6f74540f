"""Simulated faults, applied where messages arrive. So they cost no waiting, on any transport."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..network.faults import LOST, UNSENT, Faults
from ..network.random_draws import Lookahead
from ..network.wiring import Links, Route, Wiring

Arrived = tuple[Indices, Array, Array]  # slots, their links' weights, and what came


class Arrivals:
    """Decides what a block gets of the messages that are due, and holds the late ones back.

    On each link only news counts: a copy, or a message that has been overtaken, is ignored.
    """

    _SAVED = ("held", "held_round", "newest_round")

    def __init__(self, links: Links, faults: Faults, width: int) -> None:
        layer = links.layer
        self.sent = self.lost = 0
        self._width = width
        self._period, self._copies = layer.period, 2 if faults.duplicate else 1
        self._lateness = [
            Lookahead(
                partial(faults.lateness, links.name, layer.period, graph), len(graph), layer.period
            )
            for graph in (layer.graphs if faults else ())
        ]
        most_late = faults.most_late(layer.period)
        self._depth = most_late + 1 if most_late else 0
        slots = len(links.slots) if most_late else 0
        # Indexed by the round of arrival, modulo the depth, and by slot.
        self.held = np.zeros((self._depth, slots, 1 + width))
        self.held_round = np.full((self._depth, slots), -1.0)
        self.newest_round = np.full(slots, -1.0)

    def collect(
        self, round: int, wiring: Wiring, inner: Array, inbox: Mapping[Route, Array]
    ) -> Arrived:
        """What arrives of the rows sent within the block, `inner`, and by other blocks."""
        runs, present = [inner], None
        for route, run in wiring.receives.items():
            if (rows := inbox.get(route)) is None or len(rows) != run.stop - run.start:
                present = np.ones(wiring.count, dtype=np.bool_) if present is None else present
                present[run] = False
                rows = np.zeros((run.stop - run.start, self._width))
            runs.append(rows)
        return self._admit(round, wiring, np.concatenate(runs) if runs[1:] else inner, present)

    def _admit(self, round: int, wiring: Wiring, rows: Array, present: Mask | None) -> Arrived:
        """`rows` has one row for each incoming link; `present` marks those that really came."""
        slots, weights = wiring.incoming_slots, wiring.weights
        if self._lateness:
            late = self._lateness[round % self._period](round)[:, wiring.incoming]
        elif present is None:
            self.sent += len(slots)
            return slots, weights, rows
        else:
            late = np.zeros((1, len(slots)), dtype=np.int64)
        if present is not None:
            late = np.where(present, late, LOST)
        self.sent += int(np.count_nonzero(late[0] != UNSENT))
        self.lost += int(np.count_nonzero(late[0] == LOST))
        if not self._depth:
            came = np.flatnonzero(late[0] == 0)
            return slots[came], weights[came], rows[came]
        parcels = np.concatenate([weights, rows], axis=1)
        for lateness in late[: self._copies]:
            coming = np.flatnonzero(lateness >= 0)
            place = (round + lateness[coming]) % self._depth, slots[coming]
            self.held[place], self.held_round[place] = parcels[coming], round
        return self._due(round % self._depth)

    def _due(self, now: int) -> Arrived:
        slots = np.flatnonzero(self.held_round[now] > self.newest_round)
        self.newest_round[slots] = self.held_round[now, slots]
        parcels = self.held[now, slots]
        return slots, parcels[:, :1], parcels[:, 1:]

    def save(self) -> dict[str, Array]:
        counts = np.array([self.sent, self.lost], dtype=np.float64)
        return {name: getattr(self, name).copy() for name in self._SAVED} | {"counts": counts}

    def restore(self, saved: Mapping[str, Array]) -> None:
        self.sent, self.lost = map(int, saved["counts"])
        for name in self._SAVED:
            setattr(self, name, saved[name].copy())
