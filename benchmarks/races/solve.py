"""`solve` against cvxpy on the potential of a day of households: 24 periods, and budget sets.

Processor time from the arrays to the answer, after a first run of each that loads what it needs.
cvxpy gets the quickest of its free solvers at their default accuracy. Ours solves to rounding, and
its time includes the Nash gap.
"""

import time
from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np

import clusternash as cn

from ..findings import Comparison, Finding
from ..problem import Array

SOLVERS = ("OSQP", "CLARABEL", "PIQP")
WEIGHT, PRICE = 0.02, 0.15


def loads(households: int) -> Array:
    random, hours = np.random.default_rng(0), np.arange(24)
    day = 0.4 + 0.6 * np.exp(-((hours - 8) ** 2) / 4) + 1.2 * np.exp(-((hours - 19) ** 2) / 6)
    sizes = random.lognormal(0, 0.4, (households, 1))
    return day * sizes * random.lognormal(0, 0.3, (households, 24))


def communities(households: int) -> list[int]:
    return [households * tenths // 10 for tenths in (1, 2, 3, 4)]


def ours(nominal: Array) -> Array:
    cost = cn.DemandResponse(nominal, 0.1 / len(nominal), PRICE, WEIGHT)
    sets = cn.Budget(0.5 * nominal, 1.5 * nominal + 0.2, nominal.sum(axis=1, keepdims=True))
    result = cn.solve(cn.Game(communities(len(nominal)), 24, cost, sets))
    if not result.converged:
        raise RuntimeError(result.message)
    return result.x


def by_cvxpy(nominal: Array, solver: str) -> Array:
    x, members = cp.Variable(nominal.shape), np.eye(4).repeat(communities(len(nominal)), axis=1)
    sums = np.vstack([members, np.ones(len(nominal))]) @ x
    # The base price adds a constant, as each day's energy is fixed.
    potential = WEIGHT * cp.sum_squares(x - nominal) + 0.05 / len(nominal) * cp.sum_squares(sums)
    sets = [x >= 0.5 * nominal, x <= 1.5 * nominal + 0.2, cp.sum(x, axis=1) == nominal.sum(axis=1)]
    cp.Problem(cp.Minimize(potential), sets).solve(solver)
    return x.value


def timed(contender: Callable[..., Array], *arguments: object) -> tuple[float, Array]:
    began = time.process_time()
    x = contender(*arguments)
    return time.process_time() - began, x


def run(quick: bool) -> Iterator[Finding]:
    solvers = [name for name in SOLVERS if name in cp.installed_solvers()]
    for name in solvers:
        by_cvxpy(loads(10), name)
    for households, turns in {100: 1}.items() if quick else {100: 5, 1_000: 3, 10_000: 1}.items():
        nominal, seconds = loads(households), []
        ours(nominal)
        for _ in range(turns):
            laps = [timed(ours, nominal), *(timed(by_cvxpy, nominal, name) for name in solvers)]
            if max(np.abs(x - laps[0][1]).max() for _, x in laps) > 1e-2:
                raise RuntimeError("the contenders disagree")
            seconds.append([own for own, _ in laps])
        own, *peers = (1e3 * np.median(seconds, axis=0)).tolist()
        what = f"solve against cvxpy with {solvers[np.argmin(peers)]}, {households:,} households"
        yield Comparison(what, own, min(peers), "ms processor", speed_up=1)
