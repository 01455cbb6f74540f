"""This library through its public entry, with stopping checks and history at their defaults."""

from typing import Any

import clusternash

from ..paper_game import NEVER_MET
from ..problem import Problem
from ..timing import Contender, Lap


def ours(scenario: clusternash.Scenario, **options: Any) -> Contender:
    def contender(_: Problem, rounds: int) -> Lap:
        result = clusternash.run(scenario, rounds=rounds, tolerance=NEVER_MET, **options)
        if (result.status, result.rounds) != ("round-limit", rounds):
            raise AssertionError(f"expected {rounds:,} rounds, but: {result.message}")
        return Lap(result.x, result.seconds)

    return contender
