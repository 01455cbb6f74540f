"""Peak resident memory of `clusternash run paper`, against a run a tenth as long.

One run each, with a tolerance that is checked but never met. Coroutines get fewer rounds, since
a million would take them minutes.
"""

import json
from collections.abc import Iterator

from ..command import CLUSTERNASH, usage_of
from ..findings import Comparison, Finding
from ..paper_game import NEVER_MET, run_arguments

ROUNDS_BY_ENGINE = {"array": 1_000_000, "agents": 200_000}


def run(quick: bool) -> Iterator[Finding]:
    for engine, rounds in ROUNDS_BY_ENGINE.items():
        long = rounds // 200 if quick else rounds
        what = f"Peak memory at {long:,} rounds against {long // 10:,}, {engine} engine"
        yield Comparison(what, _peak(engine, long), _peak(engine, long // 10), "MiB", within=1.2)


def _peak(engine: str, rounds: int) -> float:
    settings = {"run.rounds": rounds, "run.tolerance": NEVER_MET}
    usage = usage_of(CLUSTERNASH, *run_arguments(settings), f"--engine={engine}")
    if (done := json.loads(usage.output)["rounds"]) != rounds:
        raise AssertionError(f"the run ended after {done:,} of {rounds:,} rounds")
    return usage.peak_mebibytes
