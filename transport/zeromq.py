"""The ZeroMQ transport: peer to peer, with one batch for each peer node and round."""

import os
from bisect import bisect_right
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import ExitStack, asynccontextmanager, closing
from typing import Any

from ..base.arrays import Array
from .channel import Channel, Mailbox, Messages, Route
from .frames import DATA, Refused, pack_batch, unpack_batch
from .keys import fresh_keys
from .port import Port

LOOPBACK = "127.0.0.1"
Shapes = Mapping[Route, tuple[int, int, int]]  # the most rows, the width, and a number's bytes


class _NodeChannel(Mailbox):
    __slots__ = ("send",)
    carries_bytes = True

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__()
        self.send = exchange.send

    receive = Mailbox.take


class Exchange:
    """The channels of one node, which has the addresses from `firsts[node]` up to the next first.

    A round's batches leave when every channel has sent. Frames more than `horizon` rounds ahead
    are dropped, as are messages that `shapes` does not foresee; so what is held stays bounded.
    With `via_self`, even the messages within the node go through its socket.
    """

    def __init__(
        self,
        port: Port,
        node: int,
        firsts: Sequence[int],
        horizon: int,
        shapes: Shapes | None = None,
        via_self: bool = False,
    ) -> None:
        self.sent = -1  # the last round whose batches have left
        self._port, self._firsts, self._horizon, self._shapes = port, firsts, horizon, shapes
        self._first, self._stop = firsts[node], firsts[node + 1]
        self._direct = None if via_self else node
        self.channels = [_NodeChannel(self) for _ in range(self._first, self._stop)]
        self._batches: dict[int, dict[int, list[tuple[Route, Array]]]] = {}
        self._senders: dict[int, int] = {}
        port.handlers[DATA] = self.deliver

    def node_of(self, address: int) -> int:
        return bisect_right(self._firsts, address) - 1

    def restart_at(self, round: int) -> None:
        """Forget half-made batches; the channels will next send for `round`."""
        self.sent = round - 1
        self._batches.clear()
        self._senders.clear()
        for channel in self.channels:
            channel.restart_at(round)

    def send(self, round: int, messages: Messages) -> None:
        batches = self._batches.setdefault(round, {})
        for message in messages.items():
            receiver = message[0][1]
            if (node := self.node_of(receiver)) == self._direct:
                self.channels[receiver - self._first].put(round, *message)
            else:
                batches.setdefault(node, []).append(message)
        if (senders := self._senders.pop(round, 0) + 1) < len(self.channels):
            self._senders[round] = senders
            return
        self.sent = round
        for node, batch in self._batches.pop(round).items():
            self._port.send(node, DATA, round, pack_batch(batch))

    def deliver(self, node: int, round: int, body: Any) -> None:
        if round > self.sent + self._horizon:
            raise Refused("far in the future")
        messages = unpack_batch(body)
        for route, values in messages:
            if self.node_of(route[0]) != node or node < 0:
                raise Refused("wrong sender")
            if not self._first <= route[1] < self._stop:
                raise Refused("no such link")
            if self._shapes is not None:
                most, width, size = self._shapes.get(route, (0, 0, 0))
                if len(values) > most or values.shape[1] != width or values.itemsize != size:
                    raise Refused("no such link")
        for route, values in messages:
            self.channels[route[1] - self._first].put(round, route, values)


class ZmqTransport:
    """Nodes in this process that talk over TCP on loopback."""

    def __init__(self, nodes: int = 1, encrypt: bool = False) -> None:
        self._nodes, self._encrypt = range(nodes), encrypt

    @asynccontextmanager
    async def connect(self, addresses: int) -> AsyncIterator[Sequence[Channel]]:
        run, keys = os.urandom(16), fresh_keys(self._nodes) if self._encrypt else {}
        firsts = [node * addresses // len(self._nodes) for node in range(len(self._nodes) + 1)]
        with ExitStack() as opened:
            ports = [
                opened.enter_context(closing(Port(node, run, keys.get(node), 2**30, lossless=True)))
                for node in self._nodes
            ]
            peers = {node: (LOOPBACK, port.listen(LOOPBACK)) for node, port in enumerate(ports)}
            # A node that is alone sends to itself, or nothing would use ZeroMQ.
            exchanges = [
                Exchange(port, node, firsts, horizon=2**62, via_self=len(ports) == 1)
                for node, port in enumerate(ports)
            ]
            for port in ports:
                port.join(peers)
            yield [channel for exchange in exchanges for channel in exchange.channels]
