"""One coroutine per agent, against mango in one container and bare asyncio queues.

Wall time per agent and round without set-up, on rings; the median of runs taken in turns.
None of them keeps a history.
"""

from collections.abc import Iterator

from ..contenders.floors import bare_queues
from ..contenders.on_mango import mango_in_memory
from ..findings import Comparison, Finding
from .in_memory import UNIT, race_engine

ROUNDS_BY_SIZE = {12: 600, 120: 100, 1_200: 40, 12_000: 20}
QUICK_ROUNDS_BY_SIZE = {12: 100, 120: 20}
LARGEST_WITH_TARGET = 1_200
NO_HISTORY = {"run.record_every": 1_000_000}
RIVALS = {"mango, one container": mango_in_memory, "bare asyncio queues": bare_queues}


def run(quick: bool) -> Iterator[Finding]:
    ours = {}
    for agents, rounds in (QUICK_ROUNDS_BY_SIZE if quick else ROUNDS_BY_SIZE).items():
        repeats = 1 if quick else 15 if agents < 1_000 else 5 if agents < 10_000 else 3
        ours[agents], mango, _ = yield from race_engine(
            "agents", RIVALS, agents, rounds, repeats, NO_HISTORY
        )
        if agents <= LARGEST_WITH_TARGET:
            what = f"Coroutines against mango, {agents:,} agents"
            yield Comparison(what, ours[agents], mango, UNIT, speed_up=1)
    few, many = min(ours), max(ours)
    what = f"Coroutines, cost per agent at {many:,} against {few:,}"
    yield Comparison(what, ours[many], ours[few], UNIT, within=1.5)
