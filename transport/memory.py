"""The in-memory transport: a message goes straight into its receiver's mailbox."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from .channel import Channel, Mailbox, Messages


class _MemoryChannel(Mailbox):
    __slots__ = ("_everyone",)
    carries_bytes = True

    def __init__(self, everyone: Sequence[Mailbox]) -> None:
        super().__init__()
        self._everyone = everyone

    def send(self, round: int, messages: Messages) -> None:
        everyone = self._everyone
        for route, values in messages.items():
            everyone[route[1]].put(round, route, values)

    receive = Mailbox.take


class MemoryTransport:
    @asynccontextmanager
    async def connect(self, addresses: int) -> AsyncIterator[Sequence[Channel]]:
        channels: list[_MemoryChannel] = []
        channels.extend(_MemoryChannel(channels) for _ in range(addresses))
        yield channels
