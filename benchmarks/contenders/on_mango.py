"""Algorithm 1 on mango's agents: in one container, or with a TCP container for each."""

import asyncio
import multiprocessing
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any

import mango
import numpy as np

from ..problem import Problem
from ..timing import Lap
from .arithmetic import LoneAgent, Message

PATIENCE = 120  # seconds


class Player(mango.Agent):
    """Sends from one lasting coroutine, which is faster than scheduling a task per message."""

    def __init__(self, problem: Problem, index: int) -> None:
        super().__init__()
        self.own = LoneAgent(problem, index)
        self._all_heard = asyncio.Event()

    def handle_message(self, content: Message, meta: dict[str, Any]) -> None:
        self.own.hear(content)
        if self.own.has_heard_all():
            self._all_heard.set()

    async def play(self, addresses: Sequence[mango.AgentAddress], rounds: int) -> None:
        for _ in range(rounds):
            for other, message in self.own.outbox():
                await self.send_message(message, addresses[other])
            if not self.own.has_heard_all():
                self._all_heard.clear()
                await self._all_heard.wait()
            self.own.finish_round()


def mango_in_memory(problem: Problem, rounds: int) -> Lap:
    return asyncio.run(_in_this_process(problem, rounds, container_count=1))


def mango_tcp_one_process(problem: Problem, rounds: int) -> Lap:
    return asyncio.run(_in_this_process(problem, rounds, problem.agents))


def mango_tcp_processes(problem: Problem, rounds: int) -> Lap:
    context = multiprocessing.get_context("spawn")
    pipes, processes = [], []
    try:
        for index in range(problem.agents):
            near, far = context.Pipe()
            process = context.Process(target=_node, args=(problem, index, rounds, far))
            process.start()
            far.close()  # so that a node's death ends the wait for it
            pipes.append(near)
            processes.append(process)
        addresses = [pipe.recv() for pipe in pipes]
        began = time.perf_counter()
        for pipe in pipes:
            pipe.send(addresses)
        return Lap(np.array([pipe.recv() for pipe in pipes]), time.perf_counter() - began)
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()


def _container() -> Any:
    codec = mango.JSON()
    # Hexadecimal is exact, and much faster to write and read than JSON's numbers.
    codec.add_serializer(
        np.ndarray,
        lambda array: array.tobytes().hex(),
        lambda text: np.frombuffer(bytes.fromhex(text)),
    )
    return mango.create_tcp_container(("127.0.0.1", 0), codec=codec)


async def _in_this_process(problem: Problem, rounds: int, container_count: int) -> Lap:
    containers = [_container() for _ in range(container_count)]
    players = [
        containers[index % container_count].register(Player(problem, index))
        for index in range(problem.agents)
    ]
    async with mango.activate(*containers), asyncio.timeout(PATIENCE):
        addresses = [player.addr for player in players]
        began = time.perf_counter()
        await asyncio.gather(*(player.play(addresses, rounds) for player in players))
        seconds = time.perf_counter() - began
    return Lap(np.array([player.own.x for player in players]), seconds)


def _node(problem: Problem, index: int, rounds: int, pipe: Connection) -> None:
    async def serve() -> None:
        container = _container()
        player = container.register(Player(problem, index))
        async with mango.activate(container), asyncio.timeout(PATIENCE):
            pipe.send(player.addr)
            await player.play(pipe.recv(), rounds)
            pipe.send(player.own.x)
            await asyncio.Event().wait()  # its last messages may still be on their way

    asyncio.run(serve())
