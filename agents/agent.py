"""The agent coroutine. The same one runs a single agent, a node's share or the whole game."""

import asyncio
import itertools
from collections.abc import Callable

from ..base.errors import RunError
from ..transport.channel import Channel, as_doubles
from .block import Block

# Shown a block before a round, it gives the next round in which to look, or None to stop.
Watcher = Callable[[Block, int], int | None]


async def run_agent(
    block: Block, channel: Channel, watcher: Watcher, first_round: int = 0, pause: float = 0.0
) -> None:
    """There is no barrier: an agent waits only for its neighbours of this round."""
    stages, next_look = range(block.stage_count), first_round
    # One that never has to wait must not starve the event loop.
    stretch = 64 if block.size == 1 else 16 if block.size < 10_000 else 1
    widens = block.packs and not getattr(channel, "carries_bytes", False)
    exchange = first_round * block.stage_count
    for round in itertools.count(first_round):
        if round == next_look:
            if (later := watcher(block, round)) is None:
                return
            next_look = later
        try:
            for stage in stages:
                outbox, expected = block.send(round, stage)
                if widens:
                    outbox = {route: as_doubles(rows) for route, rows in outbox.items()}
                channel.send(exchange, outbox)
                block.update(round, stage, await channel.receive(exchange, expected))
                exchange += 1
        except Exception as error:
            who = f"agent {block.first}"
            if block.size > 1:
                who = f"one of agents {block.first} to {block.first + block.size - 1}"
            raise RunError(
                f"{who} failed in round {round}: {type(error).__name__}: {error}"
            ) from error
        if pause or round % stretch == 0:
            await asyncio.sleep(pause)
