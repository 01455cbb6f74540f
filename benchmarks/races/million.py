"""A million agents to convergence from one command, on their own steps and stopping.

One run. Wall time and peak resident memory of the whole process.
"""

import json
from collections.abc import Iterator

from ..command import CLUSTERNASH, usage_of
from ..findings import Comparison, Figure, Finding
from ..paper_game import run_arguments, scaled_settings

DEFAULTS = {"network.topology": "expander", "algorithm.steps": "auto", "run.stopping": "agents"}


def run(quick: bool) -> Iterator[Finding]:
    agents = 12_000 if quick else 1_000_000
    usage = usage_of(CLUSTERNASH, *run_arguments(scaled_settings(agents) | DEFAULTS))
    result, name = json.loads(usage.output), f"{agents:,} agents"
    if result["status"] != "converged":
        raise AssertionError(f"{name} ended as {result['status']}")
    rounds, setup = result["seconds"], result["setup_seconds"]
    yield Comparison(f"{name}, peak memory", usage.peak_mebibytes, 2048, "MiB", within=1)
    yield Comparison(f"{name}, set-up against rounds", setup, rounds, "s wall", within=0.25)
    yield Figure(f"{name}: rounds to converge", result["rounds"])
    yield Figure(f"{name}: seconds for the whole command", usage.seconds)
    rest = usage.seconds - rounds - setup
    yield Figure(f"{name}: seconds of that for imports and loading", rest)
