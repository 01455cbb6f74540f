"""Running contenders in turns, and holding them to the same iterates."""

import gc
import resource
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .problem import Array, Problem

AGREEMENT = 1e-10  # of the distance from the start; rounding stays well below it


class Lap(NamedTuple):
    x: Array
    seconds: float  # wall time, without set-up


class Cost(NamedTuple):
    """Seconds: on the wall, and of processor time in this process and in its children."""

    wall: float
    own_cpu: float
    children_cpu: float

    @property
    def cpu(self) -> float:
        return self.own_cpu + self.children_cpu


Contender = Callable[[Problem, int], Lap]  # given the number of rounds


def require_agreement(
    answers: Mapping[str, Array], start: Array, within: float = AGREEMENT
) -> None:
    (first, reference), *others = answers.items()
    for name, x in others:
        apart = np.linalg.norm(x - reference) / np.linalg.norm(reference - start)
        if not apart <= within:
            raise AssertionError(f"{name} and {first} end {apart:.1e} apart at {len(x):,} agents")


def median_costs(
    contenders: Mapping[str, Contender], problem: Problem, rounds: int, repeats: int
) -> dict[str, Cost]:
    """Contenders take turns, so that a slow spell of the machine falls on all alike."""
    costs: dict[str, list[Cost]] = {name: [] for name in contenders}
    for _ in range(repeats):
        answers = {}
        for name, contender in contenders.items():
            gc.collect()  # nobody pays for another's garbage
            before = _cpu_seconds()
            answers[name], seconds = contender(problem, rounds)
            costs[name].append(Cost(seconds, *(_cpu_seconds() - before)))
        require_agreement(answers, problem.start)
    return {name: Cost(*np.median(own, axis=0).tolist()) for name, own in costs.items()}


def costs_per_round(
    contenders: Mapping[str, Contender], problem: Problem, short: int, long: int, repeats: int
) -> dict[str, Cost]:
    """A long run less a short one, which cancels starting processes and connecting them."""
    fixed, whole = (median_costs(contenders, problem, rounds, repeats) for rounds in (short, long))
    return {
        name: Cost(*(np.subtract(whole[name], fixed[name]) / (long - short)).tolist())
        for name in contenders
    }


def _cpu_seconds() -> Array:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return np.array([usage.ru_utime + usage.ru_stime for usage in usages])
