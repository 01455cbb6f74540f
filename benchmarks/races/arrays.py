"""The array engine, against a bare NumPy loop with sparse mixing and tvopt's whole arrays.

Wall time per agent and round without set-up, on rings; the median of runs taken in turns. All
run in one process and ours as a library, so all have the same settings of the allocator.
"""

from collections.abc import Iterator

from ..contenders.floors import bare_numpy
from ..contenders.on_tvopt import tvopt_arrays
from ..findings import Comparison, Finding
from .in_memory import UNIT, race_engine

ROUNDS_BY_SIZE = {12: 2_000, 120: 500, 1_200: 200, 12_000: 200, 120_000: 100, 1_000_000: 30}
QUICK_ROUNDS_BY_SIZE = {12: 100, 1_200: 20, 12_000: 20}
TARGET_SIZE = 1_200  # beyond it, tvopt's dense matrices take gigabytes


def run(quick: bool) -> Iterator[Finding]:
    for agents, rounds in (QUICK_ROUNDS_BY_SIZE if quick else ROUNDS_BY_SIZE).items():
        rivals = {"bare NumPy": bare_numpy}
        if agents <= TARGET_SIZE:
            rivals["tvopt, whole arrays"] = tvopt_arrays
        repeats = 1 if quick else 7 if agents <= 12_000 else 3
        ours, floor, *tvopt = yield from race_engine("array", rivals, agents, rounds, repeats)
        if agents == TARGET_SIZE:
            what = f"Arrays against tvopt, {agents:,} agents"
            yield Comparison(what, ours, tvopt[0], UNIT, speed_up=50)
        if agents >= TARGET_SIZE:
            what = f"Arrays against bare NumPy, {agents:,} agents"
            yield Comparison(what, ours, floor, UNIT, within=1.25)
