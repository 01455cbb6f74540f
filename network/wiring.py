"""One layer as a block of agents sees it: what to send to whom, and what to expect."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices, Mask, Rows
from .graphs import Graph, distinct, pair_keys
from .random_draws import Lookahead
from .schedule import Schedule

Route = tuple[int, int, int]  # the sending block, the receiving block, the layer
Matrix = Any  # dense or sparse; a sparse one is in CSR form, which `base/fused.py` relies on

_DENSE_ENTRIES = 2_500
_CACHED_WIRINGS = 256
_MANY_LINKS = 100_000


def _compact(indices: Indices) -> Indices:
    """NumPy indexes quickest with 64 bits, but a great many links cannot spare the memory."""
    return indices.astype(np.int32 if len(indices) > _MANY_LINKS else np.intp, copy=False)


def mixing_matrix(
    row: Indices, column: Indices, weight: Array, diagonal: Array, columns: int
) -> Matrix:
    own = np.arange(len(diagonal), dtype=row.dtype)
    entries = np.concatenate([weight, diagonal])
    return _matrix(
        np.concatenate([row, own]), np.concatenate([column, own]), entries, (len(own), columns)
    )


def _matrix(row: Indices, column: Indices, entries: Array, shape: tuple[int, int]) -> Matrix:
    if shape[0] == 1 or shape[0] * shape[1] <= _DENSE_ENTRIES:
        dense = np.zeros(shape)
        dense[row, column] = entries
        return dense
    from scipy.sparse import csr_array

    return csr_array((entries, (row, column)), shape=shape)


class Links:
    """One layer around block `address`, which holds agents `starts[address]` up to the next start.

    A slot stands for one pair of an own agent and a neighbour; ledgers keep a row for each.
    """

    def __init__(
        self, schedule: Schedule, name: str, starts: Indices, address: int, topic: int | None = None
    ) -> None:
        self.name, self.layer = name, schedule.layers[name]
        self.number = list(schedule.layers).index(name) if topic is None else topic
        self.starts, self.address = starts, address
        self.first, self.stop = int(starts[address]), int(starts[address + 1])
        self.size = self.stop - self.first
        self._schedule, self._period = schedule, self.layer.period
        self.whole = [Wiring(self, graph) for graph in self.layer.graphs]
        self._up: list[Lookahead] = []
        self._partial: dict[tuple[int, bytes], Wiring] = {}
        if not schedule.is_periodic and self.layer.kind != "relay":
            up = partial(schedule.up, name)
            self._up = [Lookahead(up, len(graph), self._period) for graph in self.layer.graphs]

    def at(self, round: int) -> "Wiring":
        phase = round % self._period
        if not self._up:
            return self.whole[phase]
        up, graph = self._up[phase](round), self.layer.graphs[phase]
        key = (phase, up.tobytes())
        wiring = self._partial.get(key)
        if wiring is None:
            if up.all():
                return self.whole[phase]
            wiring = Wiring(self, graph, up)
            if len(graph) <= 64 and len(self._partial) < _CACHED_WIRINGS:
                self._partial[key] = wiring
        return wiring

    def least_own_weights(self) -> Array:
        """The least weight that each agent gives to its own value in any round, as a column."""
        given = [
            np.bincount(
                own.graph.target[own.incoming] - self.first,
                own.graph.weight[own.incoming],
                self.size,
            )
            for own in self.whole
        ]
        return np.asarray(1.0 - np.max(given, axis=0))[:, None]

    def holds(self, agents: Indices) -> Mask:
        return (self.first <= agents) & (agents < self.stop)

    @cached_property
    def slots(self) -> Indices:
        pairs = [
            pair_keys(own, other)[self.holds(own)]
            for graph in self.layer.graphs
            for own, other in ((graph.source, graph.target), (graph.target, graph.source))
        ]
        return distinct(np.concatenate(pairs))

    @cached_property
    def slot_rows(self) -> Indices:
        """The own agent of each slot."""
        return _compact((self.slots >> 32) - self.first)

    def incoming(self, ended_too: bool = False) -> Mask:
        """The slots on which messages come in; by default not those that end for good."""
        incoming = np.zeros(len(self.slots), dtype=np.bool_)
        for wiring in self.whole:
            ended = self._schedule.ended(self.name, wiring.graph)[wiring.incoming]
            incoming[wiring.incoming_slots[~ended | ended_too]] = True
        _ = self.slot_rows
        del self.slots  # they are large, and plain mixing will not need them again
        return incoming

    @cached_property
    def sum_slots(self) -> Matrix:
        """Adds up each agent's slots."""
        count = len(self.slots)
        return _matrix(self.slot_rows, np.arange(count), np.ones(count), (self.size, count))


class Wiring:
    """One round's links. Those within the block come first, then one run for each other block.

    Both ends order a run alike, so a message is just an array with a row for each link.
    """

    def __init__(self, links: Links, graph: Graph, up: Mask | None = None) -> None:
        self._links, self.graph = links, graph
        self.incoming: Rows = slice(None) if up is None else np.flatnonzero(up)
        self.outgoing = self.incoming
        self.inner = self.count = len(graph) if up is None else int(up.sum())
        self.receives: dict[Route, slice] = {}
        self.sends: dict[Route, slice] = {}
        if len(links.starts) > 2:
            self._split(np.arange(len(graph))[self.incoming])

    def _split(self, up: Indices) -> None:
        links, own = self._links, self._links.address
        senders = (links.starts.searchsorted(self.graph.source[up], "right") - 1).tolist()
        receivers = (links.starts.searchsorted(self.graph.target[up], "right") - 1).tolist()
        runs: dict[Route, list[int]] = {}
        for link, sender, receiver in zip(up.tolist(), senders, receivers, strict=True):
            runs.setdefault((sender, receiver, links.number), []).append(link)
        incoming = runs.pop((own, own, links.number), [])
        outgoing, self.inner = incoming.copy(), len(incoming)
        for route, run in sorted(runs.items()):
            if own in route[:2]:
                order, places = (
                    (outgoing, self.sends) if route[0] == own else (incoming, self.receives)
                )
                places[route] = slice(len(order), len(order) + len(run))
                order += run
        self.incoming, self.outgoing = np.array(incoming, np.intp), np.array(outgoing, np.intp)
        self.count = len(incoming)

    @cached_property
    def weights(self) -> Array:
        """Of the incoming links, as a column."""
        return self.graph.weight[self.incoming][:, None]

    @cached_property
    def sender_rows(self) -> Indices:
        """The own agent at the start of each outgoing link."""
        senders, first = self.graph.source[self.outgoing], self._links.first
        return _compact(senders - first if first else senders)

    @cached_property
    def out_degrees(self) -> Array:
        return np.bincount(self.sender_rows, minlength=self._links.size)[:, None].astype(np.float64)

    @cached_property
    def incoming_slots(self) -> Indices:
        return self._slots(self.graph.target[self.incoming], self.graph.source[self.incoming])

    @cached_property
    def outgoing_slots(self) -> Indices:
        return self._slots(self.graph.source[self.outgoing], self.graph.target[self.outgoing])

    def _slots(self, own: Indices, other: Indices) -> Indices:
        slots, keys = self._links.slots, pair_keys(own, other)
        if len(keys) <= _MANY_LINKS:
            return slots.searchsorted(keys)
        order, found = keys.argsort(), np.empty(len(keys), dtype=np.int32)
        found[order] = slots.searchsorted(keys[order])  # in order, a search stays in the cache
        return found

    @cached_property
    def terms(self) -> tuple[Array, list[tuple[Route, Array]] | None]:
        """A single agent's row of C: its own weight, and each route's unless all equal that."""
        weights = self.graph.weight[self.incoming].tolist()
        if set(weights) == {even := 1 / (1 + len(weights))}:
            return np.array(even), None
        others = [(route, np.array(weights[run.start])) for route, run in self.receives.items()]
        return np.array(1 - sum(weights, 0.0)), others

    @cached_property
    def matrix(self) -> Matrix:
        """The block's rows of C, acting on its own values with the received ones stacked below."""
        first, size, received = self._links.first, self._links.size, self.count - self.inner
        row, column = (
            self.graph.target[self.incoming] - first,
            self.graph.source[self.incoming] - first,
        )
        column[self.inner :] = np.arange(size, size + received)
        weight = self.graph.weight[self.incoming]
        diagonal = 1 - np.bincount(row, weight, minlength=size).astype(np.float64)
        return mixing_matrix(row, column, weight, diagonal, size + received)
