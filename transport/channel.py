"""What an agent needs of a network, and the mailbox that transports deliver into."""

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Protocol

import numpy as np

from ..base.arrays import Array, Bytes

Route = tuple[int, int, int]  # sender, receiver, topic
Messages = Mapping[Route, Array]

_BYTES_IN_DOUBLE = 6


class Channel(Protocol):
    """One address's connection. Nobody changes an array once it has been sent.

    Messages are arrays of doubles. A channel that sets `carries_bytes = True` gets packed messages
    as arrays of `uint8`; any other gets them as whole numbers in doubles, six bytes in each.
    """

    def send(self, round: int, messages: Messages) -> None:
        """Called once for each round, in order, even with nothing to send. Never blocks."""

    async def receive(self, round: int, routes: Collection[Route]) -> Messages:
        """Wait for this round's messages on `routes`. Those of later rounds are kept for then."""


class Transport(Protocol):
    def connect(self, addresses: int) -> AbstractAsyncContextManager[Sequence[Channel]]:
        """Channels for the addresses 0 up to `addresses`, open until the context ends."""


def as_doubles(rows: Array | Bytes) -> Array:
    if rows.dtype != np.uint8:
        return np.asarray(rows, dtype=np.float64)
    count = -(-rows.shape[1] // _BYTES_IN_DOUBLE)
    padded = np.pad(rows, [(0, 0), (0, count * _BYTES_IN_DOUBLE - rows.shape[1])])
    digits = padded.astype(np.float64).reshape(len(rows), count, _BYTES_IN_DOUBLE)
    return np.asarray(digits @ 256.0 ** np.arange(_BYTES_IN_DOUBLE))


def as_bytes(rows: Array | Bytes, width: int) -> Bytes:
    """A packed message of this width, in whichever form it came."""
    if rows.dtype == np.uint8:
        return np.asarray(rows, dtype=np.uint8)
    eights = rows.astype("<u8")[:, :, None].view(np.uint8)
    return eights[:, :, :_BYTES_IN_DOUBLE].reshape(len(rows), -1)[:, :width]


class Mailbox:
    """Sorts arrivals by round, and wakes its one reader when all that it waits for is there."""

    __slots__ = ("_rounds", "_waiter", "missing", "round")

    def __init__(self) -> None:
        self.round = 0  # the earliest that is still of use
        self.missing: set[Route] = set()
        self._rounds: dict[int, dict[Route, Array]] = {}
        self._waiter: asyncio.Future[None] | None = None

    def put(self, round: int, route: Route, values: Array) -> None:
        """Deliver a message. One that comes too late, or a second time, is ignored."""
        if round < self.round:
            return
        if (arrived := self._rounds.get(round)) is None:
            self._rounds[round] = {route: values}
        else:
            arrived.setdefault(route, values)
        if self.missing and round == self.round:
            self.missing.discard(route)
            if not self.missing:
                self._wake()

    async def take(self, round: int, routes: Collection[Route]) -> Messages:
        if round != self.round:
            self.restart_at(round)
        arrived = self._rounds.get(round, ())
        for route in routes:
            if route not in arrived:
                self.missing = set(routes).difference(arrived)
                self._waiter = asyncio.Future()
                await self._waiter
                break
        self.round = round + 1
        return self._rounds.pop(round, None) or {}

    def restart_at(self, round: int) -> None:
        self.round, self.missing = round, set()
        self._rounds = {later: own for later, own in self._rounds.items() if later >= round}

    def forgo(self, hopeless: Callable[[Route], bool]) -> None:
        """Stop waiting for some messages; the reader goes on without them."""
        if self.missing:
            self.missing = {route for route in self.missing if not hopeless(route)}
            if not self.missing:
                self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)
