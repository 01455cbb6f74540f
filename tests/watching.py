"""Ways to look inside a run: a transport that records and shuffles, and every round's state."""

import asyncio
import random
from collections import defaultdict
from contextlib import asynccontextmanager

import numpy as np

import clusternash as cn
from clusternash.agents.agent import run_agent
from clusternash.runs.hosting import block_starts
from clusternash.runs.planning.plan import prepare
from clusternash.transport.memory import MemoryTransport


class TappedTransport:
    """Records every message. With a seed, it delivers them late and in random order."""

    def __init__(self, seed=None):
        self.messages = []  # (round, route, values), in the order of sending
        self._random = None if seed is None else random.Random(seed)

    @asynccontextmanager
    async def connect(self, addresses):
        self._mailboxes = [cn.Mailbox() for _ in range(addresses)]
        yield [_TappedChannel(self._send, own.take) for own in self._mailboxes]

    def _send(self, round, messages):
        for route, values in messages.items():
            self.messages.append((round, route, values.copy()))
            self._deliver(self._random.randrange(12) if self._random else 0, round, route, values)

    def _deliver(self, turns, round, route, values):
        if turns:
            asyncio.get_running_loop().call_soon(self._deliver, turns - 1, round, route, values)
        else:
            self._mailboxes[route[1]].put(round, route, values)


class _TappedChannel:
    def __init__(self, send, receive):
        self.send, self.receive = send, receive


def states_by_round(scenario, rounds, transport=None, engine="agents"):
    """x, v and y before each round; by default from a run with one coroutine per agent."""
    share, seen = prepare(scenario).share, defaultdict(dict)
    starts = block_starts(engine, np.array([0, scenario.game.agents]))

    def watcher(block, round):
        seen[round][block.address] = block.state["x"], *(own.value for own in block.trackers)
        return round + 1 if round < rounds else None

    async def run():
        async with (transport or MemoryTransport()).connect(len(starts) - 1) as channels:
            blocks = [share.block(starts, address) for address in range(len(channels))]
            await asyncio.gather(*map(run_agent, blocks, channels, [watcher] * len(blocks)))

    asyncio.run(run())
    by_agent = ([seen[round][agent] for agent in starts[:-1]] for round in range(rounds + 1))
    return [[np.concatenate(kind) for kind in zip(*own, strict=True)] for own in by_agent]


def household_game(clusters, seed=0, slope=0.05, dimension=3):
    nominal = np.random.default_rng(seed).uniform(1, 5, (sum(clusters), dimension))
    cost = cn.DemandResponse(nominal, slope, base_price=np.arange(dimension))
    return cn.Game(clusters, dimension, cost, cn.Box(0.7 * nominal, 1.3 * nominal)), nominal
