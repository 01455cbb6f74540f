"""The contract that every transport must meet, as checks that any test runner can call."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array
from .channel import Channel, Messages, Route, Transport

_ADDRESSES = 4


async def check_transport(make: Callable[[], Transport], seconds: float = 10.0) -> None:
    """Raise AssertionError, naming the clause, if a transport from `make` breaks one."""
    for clause in (
        _delivers_exactly_to_the_receiver,
        _carries_bytes_if_it_says_so,
        _keeps_later_rounds_for_then,
        _waits_for_every_route,
        _does_not_wait_for_nothing,
        _closes_with_a_reader_cancelled_and_messages_unread,
    ):
        name = clause.__name__.strip("_").replace("_", " ")
        try:
            async with asyncio.timeout(seconds), make().connect(_ADDRESSES) as channels:
                held = len(channels) == _ADDRESSES and await clause(channels)
        except TimeoutError:
            raise AssertionError(f"the transport hangs in the clause: {name}") from None
        if not held:
            raise AssertionError(f"the transport breaks the clause: {name}")


def _values(round: int, route: Route) -> Array:
    """Different for every message, with digits that only an exact copy keeps."""
    return np.random.default_rng([round, *route]).standard_normal((1 + route[2], 3))


def _send(
    channels: Sequence[Channel],
    round: int,
    routes: Sequence[Route],
    senders: Sequence[int] = range(_ADDRESSES),
) -> None:
    for sender in senders:
        channels[sender].send(
            round, {own: _values(round, own) for own in routes if own[0] == sender}
        )


async def _gets(
    channels: Sequence[Channel], round: int, receiver: int, routes: Sequence[Route]
) -> bool:
    due = [route for route in routes if route[1] == receiver]
    got = await channels[receiver].receive(round, due)
    return set(got) == set(due) and all(
        np.array_equal(got[own], _values(round, own)) for own in due
    )


async def _delivers_exactly_to_the_receiver(channels: Sequence[Channel]) -> bool:
    everyone = range(_ADDRESSES)
    routes = [(a, b, topic) for a in everyone for b in everyone if a != b for topic in (0, 1)]
    _send(channels, 0, routes)
    return all(await asyncio.gather(*(_gets(channels, 0, own, routes) for own in everyone)))


async def _carries_bytes_if_it_says_so(channels: Sequence[Channel]) -> bool:
    if not getattr(channels[0], "carries_bytes", False):
        return True
    packed: Any = np.arange(256, dtype=np.uint8).reshape(4, -1)
    sent: Messages = {(0, 3, 0): packed, (0, 3, 1): _values(0, (0, 3, 1))}
    for sender, channel in enumerate(channels):
        channel.send(0, {} if sender else sent)
    got = await channels[3].receive(0, list(sent))
    return all(
        own in got and got[own].dtype == values.dtype and np.array_equal(got[own], values)
        for own, values in sent.items()
    )


async def _keeps_later_rounds_for_then(channels: Sequence[Channel]) -> bool:
    routes = [(0, 3, 0), (2, 3, 0)]
    for round in range(50):
        _send(channels, round, routes)
    return all([await _gets(channels, round, 3, routes) for round in range(50)])


async def _waits_for_every_route(channels: Sequence[Channel]) -> bool:
    routes = [(0, 1, 0), (3, 1, 0)]
    _send(channels, 0, routes, senders=(0, 1, 2))
    reader = asyncio.create_task(_gets(channels, 0, 1, routes))
    early, _ = await asyncio.wait([reader], timeout=0.05)
    _send(channels, 0, routes, senders=(3,))
    return await reader and not early


async def _does_not_wait_for_nothing(channels: Sequence[Channel]) -> bool:
    channels[0].send(0, {})
    return await _gets(channels, 0, 0, [])


async def _closes_with_a_reader_cancelled_and_messages_unread(channels: Sequence[Channel]) -> bool:
    _send(channels, 0, [(0, 3, 0)])
    reader = asyncio.create_task(_gets(channels, 0, 1, [(2, 1, 0)]))
    await asyncio.sleep(0.01)
    reader.cancel()
    await asyncio.wait([reader])
    return reader.cancelled()
