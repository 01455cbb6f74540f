"""Algorithm 1 with no library: no stopping checks, history, faults or counts of traffic."""

import asyncio
import itertools
import time
from collections.abc import Callable, Sequence

import numpy as np

from ..problem import Array, Problem
from ..timing import Lap
from .arithmetic import Iterates, LoneAgent, Message

Mixer = Callable[[Array], Array]


def array_loop(problem: Problem, rounds: int, phases: Sequence[Sequence[Mixer]]) -> Lap:
    """`phases` holds what mixes v and what mixes y, for each round of the period."""
    iterates = Iterates(problem)
    began = time.perf_counter()
    for steps, (mix_v, mix_y) in zip(problem.steps[:rounds], itertools.cycle(phases)):
        iterates.advance(*steps, mix_v(iterates.v), mix_y(iterates.y))
    return Lap(iterates.x, time.perf_counter() - began)


def bare_numpy(problem: Problem, rounds: int) -> Lap:
    phases = [[matrix.__matmul__ for matrix in matrices] for matrices in problem.mixing]
    return array_loop(problem, rounds, phases)


def bare_queues(problem: Problem, rounds: int) -> Lap:
    agents = [LoneAgent(problem, index) for index in range(problem.agents)]
    queues: list[asyncio.Queue[Message]] = [asyncio.Queue() for _ in agents]

    async def play(agent: LoneAgent, inbox: asyncio.Queue[Message]) -> None:
        for _ in range(rounds):
            for other, message in agent.outbox():
                queues[other].put_nowait(message)
            while not agent.has_heard_all():
                agent.hear(await inbox.get())
            agent.finish_round()

    async def play_all() -> float:
        began = time.perf_counter()
        await asyncio.gather(*map(play, agents, queues))
        return time.perf_counter() - began

    seconds = asyncio.run(play_all())
    return Lap(np.array([agent.x for agent in agents]), seconds)
