"""The central solver against NashOpt's golden ratio method, from the same start.

Wall time; the median of runs taken in turns. NashOpt compiles in every call, and says for how long.
Ours solves to rounding, and NashOpt only as far as it takes to agree with it.
"""

import time
from collections.abc import Iterator

import numpy as np

from clusternash.games.central.solver import equilibrium

from ..contenders.on_nashopt import nashopt_solve
from ..findings import Comparison, Finding
from ..paper_game import problem_of, scenario_of
from ..timing import require_agreement


def run(quick: bool) -> Iterator[Finding]:
    for agents in (12,) if quick else (12, 120):
        scenario = scenario_of(agents)
        problem, turns = problem_of(scenario, rounds=0), []
        for _ in range(1 if quick else 9):
            began = time.perf_counter()
            solution = equilibrium(scenario.game, problem.start)
            seconds = time.perf_counter() - began
            peer, compiling = nashopt_solve(problem)
            require_agreement({"clusternash": solution.x, "NashOpt": peer.x}, problem.start)
            turns.append((seconds, peer.seconds, peer.seconds - compiling))
        ours, whole, compiled = (1e3 * np.median(turns, axis=0)).tolist()
        what = f"Central solver against NashOpt, {agents} agents"
        yield Comparison(f"{what}, with compilation", ours, whole, "ms wall", speed_up=100)
        yield Comparison(f"{what}, without compilation", ours, compiled, "ms wall")
