"""Array blocks on two processes against one, on rings (few links cut) and expanders (half).

The clocks are read during each run, so that its set-up and its end stay out. Two cores offer twice
the wall time, and the breakdown says what became of it; it holds only on an idle machine.
"""

import asyncio
import time
from collections.abc import Iterator

import numpy as np
import psutil

from clusternash import Scenario
from clusternash.dispatch import claim_and_run
from clusternash.runs.run import Options

from ..findings import Comparison, Figure, Finding
from ..paper_game import NEVER_MET, scenario_of
from ..problem import Array
from ..timing import require_agreement


def run(quick: bool) -> Iterator[Finding]:
    agents, rounds, repeats = (12_000, 600, 1) if quick else (120_000, 120, 3)
    for topology in ("ring", "expander"):
        settings = {"run.rounds": rounds, "run.tolerance": NEVER_MET}
        scenario, turns = scenario_of(agents, topology).with_settings(settings), []
        for _ in range(repeats):
            (alone, one), (shared, two) = _clocked(scenario, None), _clocked(scenario, 2)
            require_agreement({"one process": alone, "two": shared}, scenario.game.middle())
            turns.append([one[0], *two])
        single, wall, monitor, nodes = np.median(turns, axis=0).tolist()
        if not nodes > 0:
            raise AssertionError("no other process did any work")
        what = f"Blocks on 2 processes against one, {agents:,} agents, {topology}"
        yield Comparison(what, wall, single, "ms wall a round")
        breakdown = {
            "the work of one process": single,
            "the nodes' further work (packing, sockets, reports)": nodes - single,
            "the monitor": monitor,
            "idle": 2 * wall - nodes - monitor,
        }
        for part, milliseconds in breakdown.items():
            yield Figure(f"Blocks, {topology}, core-ms a round: {part}", milliseconds)


def _clocked(scenario: Scenario, processes: int | None) -> tuple[Array, Array]:
    """x, and milliseconds a round: on the wall, of this process, and of its children."""
    readings: dict[int, list[float]] = {}

    def read_clocks(round: int, *_: object) -> None:
        if round and round not in readings:
            children = sum(sum(own.cpu_times()[:2]) for own in psutil.Process().children())
            readings[round] = [time.perf_counter(), time.process_time(), children]

    options = Options(engine="array", processes=processes, progress=read_clocks)
    outcome = asyncio.run(claim_and_run(scenario, options, overwrite=False))
    first, last = min(readings), max(readings)
    return outcome.x, 1e3 * np.subtract(readings[last], readings[first]) / (last - first)
