"""Blocks of agents as tasks on the event loop, in a run of one process and in a node alike."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

import numpy as np

from ..agents.agent import Watcher, run_agent
from ..agents.block import Block
from ..base.arrays import Indices
from ..base.heap import reusing_arrays
from ..transport.channel import Channel


def block_starts(engine: str, node_starts: Indices) -> Indices:
    """The first agent of each block, and then the number of agents."""
    return np.arange(node_starts[-1] + 1) if engine == "agents" else node_starts


@asynccontextmanager
async def running(
    blocks: Sequence[Block],
    channels: Sequence[Channel],
    watcher: Watcher,
    first_round: int,
    pause: float,
) -> AsyncIterator["asyncio.Future[None]"]:
    """Run the agents while the context lasts. The future ends when all have, or one fails."""
    ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    left = len(blocks)

    def note_end(task: "asyncio.Task[None]") -> None:
        nonlocal left
        left -= 1
        error = None if task.cancelled() else task.exception()
        if error and not ended.done():
            ended.set_exception(error)
        elif not left and not ended.done():
            ended.set_result(None)

    with reusing_arrays(blocks[0].state["x"].nbytes) as give_back:
        watcher = _sparing(watcher, give_back) if give_back else watcher
        tasks = [
            asyncio.create_task(run_agent(*pair, watcher, first_round, pause))
            for pair in zip(blocks, channels, strict=True)
        ]
        for task in tasks:
            task.add_done_callback(note_end)
        try:
            yield ended
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            if ended.done() and not ended.cancelled():
                ended.exception()  # a failure after the verdict changes nothing


def _sparing(watcher: Watcher, give_back: Callable[[], None]) -> Watcher:
    """A look needs arrays of other sizes than a round does; memory kept for both would add up."""

    def watch(block: Block, round: int) -> int | None:
        give_back()
        later = watcher(block, round)
        give_back()
        return later

    return watch


def has_overflowed(ended: "asyncio.Future[None]") -> bool:
    """Whether a transport refused a value that is not finite. Any other failure is raised."""
    error = ended.exception() if ended.done() else None
    if error and not isinstance(error.__cause__, FloatingPointError):
        raise error
    return error is not None
