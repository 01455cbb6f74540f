"""The real job, a day of households: against cvxpy on the potential, and against one fused loop.

Wall time from arrays to the answer, with imports done and compiled loops loaded; the median of
runs taken in turns. cvxpy counts with the quicker of its solvers.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

import clusternash as cn
from clusternash.runs.planning.plan import prepare

from ..contenders.fused import fused_loop
from ..contenders.on_cvxpy import SOLVERS, cvxpy_solve
from ..findings import Comparison, Finding
from ..households import Households, households
from ..paper_game import mixing_matrices
from ..timing import require_agreement

SPEED_UPS = {100: None, 1_000: 2, 10_000: 5}
FUSED_ROUNDS = {1_000: 200, 10_000: 50, 100_000: 20}
AGREEMENT = 1e-4


def run(quick: bool) -> Iterator[Finding]:
    for count, speed_up in {100: None}.items() if quick else SPEED_UPS.items():
        seconds = race(households(count), {}, SOLVERS, 1 if quick else 3 if count > 1_000 else 7)
        yield from against_cvxpy(f"{count:,} households", seconds, speed_up, 1)
    for count, rounds in {1_000: 20}.items() if quick else FUSED_ROUNDS.items():
        yield against_fused_loop(count, rounds)


def against_cvxpy(
    name: str, seconds: dict[str, float], run_target: float | None, solve_target: float | None
) -> Iterator[Finding]:
    best = min(seconds.keys() & SOLVERS, key=seconds.__getitem__)
    for command, target in (("run", run_target), ("solve", solve_target)):
        what = f"`{command}` against cvxpy with {best}, {name}"
        yield Comparison(what, seconds[command], seconds[best], "s wall", speed_up=target)


def converged(find: Callable[..., cn.Result], homes: Households, **options: object) -> cn.Result:
    if not (result := find(homes.game(), **options)).converged:
        raise AssertionError(result.message)
    return result


def race(
    homes: Households, settings: dict[str, object], solvers: Iterable[str], repeats: int
) -> dict[str, float]:
    contenders = {
        "solve": lambda: converged(cn.solve, homes).x,
        "run": lambda: converged(cn.run, homes, settings=settings, engine="array").x,
    } | {solver: partial(cvxpy_solve, homes, solver) for solver in solvers}
    _warm_up(bool(homes.stores))
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(repeats):
        answers = {}
        for name, contender in contenders.items():
            began = time.perf_counter()
            answers[name] = contender()
            seconds[name].append(time.perf_counter() - began)
        require_agreement(answers, homes.nominal, AGREEMENT)
    return {name: float(np.median(own)) for name, own in seconds.items()}


def _warm_up(with_devices: bool) -> None:
    cn.run(households(1_000, with_devices).game(), rounds=20)
    cvxpy_solve(households(10), "OSQP")


def against_fused_loop(count: int, rounds: int) -> Finding:
    homes = households(count)
    scenario = cn.Scenario(
        homes.game(), run={"stopping": "agents", "tolerance": 0, "rounds": rounds}
    )
    steps = cn.run(scenario, rounds=0).steps
    chosen = {f"algorithm.{key}": steps[key] for key in ("step_size", "extrapolation")}
    share, turns = prepare(scenario := scenario.with_settings(chosen)).share, []
    for _ in range(4):  # the first loads the compiled loops
        result = cn.run(scenario)
        floor = fused_loop(homes, share.start, mixing_matrices(share), *chosen.values(), rounds)
        require_agreement({"clusternash": result.x, "the fused loop": floor.x}, share.start)
        turns.append((result.seconds, floor.seconds))
    ours, floor = 1e6 * np.median(turns[1:], axis=0) / (count * rounds)
    what = f"A round against one fused loop, {count:,} households"
    return Comparison(what, ours, floor, "µs wall", within=3)
