"""Homes with solar panels, batteries, cars and a feeder: against cvxpy, and ten times as many.

Wall time as in `households.py`. Memory is the peak of Python's and NumPy's allocations.
"""

import time
import tracemalloc
from collections.abc import Iterator

import clusternash as cn

from ..findings import Comparison, Figure, Finding
from ..households import households
from .households import against_cvxpy, converged, race

SETTINGS = {"algorithm.method": "smoothed-mirror"}


def run(quick: bool) -> Iterator[Finding]:
    few = 100 if quick else 1_000
    # OSQP needs over ten times as long here.
    seconds = race(households(few, with_devices=True), SETTINGS, ["CLARABEL"], 1 if quick else 3)
    yield from against_cvxpy(f"{few:,} homes with devices", seconds, 1, None)
    yield from growth(few, 2 * few if quick else 10 * few)


def growth(few: int, many: int) -> Iterator[Finding]:
    costs = []
    for count in (few, many):
        tracemalloc.start()
        began = time.perf_counter()
        result = converged(
            cn.run, households(count, with_devices=True), settings=SETTINGS, engine="array"
        )
        costs.append((time.perf_counter() - began, tracemalloc.get_traced_memory()[1] / 2**20))
        tracemalloc.stop()
        yield Figure(f"{count:,} homes with devices: rounds", result.rounds)
    for at, unit in enumerate(("s wall", "MiB")):
        what = f"Homes with devices, {many:,} against {few:,}"
        yield Comparison(what, costs[1][at], costs[0][at], unit, within=12)
