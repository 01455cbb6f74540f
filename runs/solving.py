"""From a scenario to an outcome by the central solver alone, with no agents and no network."""

import math
import time

import numpy as np

from ..base.arrays import Array
from ..base.errors import listing, located
from ..games.central.gap import cluster_savings
from ..games.central.solver import Solution, equilibrium_or_unmet
from ..games.game import Game
from ..scenarios.scenario import Scenario
from .answer import CENTRAL, answer_fields
from .history import COLUMNS, COUNTS
from .outcome import Outcome, Status
from .planning.shares import start_of
from .verdicts.savings import can_gain


def solve_scenario(scenario: Scenario) -> Outcome:
    began, game = time.perf_counter(), scenario.game
    with located(scenario.name), np.errstate(all="ignore"):
        start = start_of(scenario.game, scenario.given_start())
        setup_seconds = time.perf_counter() - began
        solution, unmet = equilibrium_or_unmet(game, start, scenario.clock.wording)
        x, _, prices, memory = solution
        prices = prices if solution.solved else np.zeros(len(prices))
        savings = cluster_savings(game, x, memory, prices=prices) if not unmet else np.array(np.nan)
        status, message = _verdict(game, start, solution, savings, unmet)
        fields = answer_fields(game, x, prices, memory)
    if not solution.solved:  # prices that have not settled mean nothing
        fields["limit_prices"] = []
    fields["notes"] = [*scenario.notes, *fields["notes"]]
    return Outcome(
        status=status,
        message=message,
        rounds=0,
        seconds=time.perf_counter() - began - setup_seconds,
        relative_error=None,
        nash_gap=gap if math.isfinite(gap := float(savings.max())) else None,
        method=CENTRAL,
        geometry="euclidean",
        mixing="none",
        steps={"rule": "none"},
        engine="none",
        transport="none",
        setup_seconds=setup_seconds,
        missing=[],
        x=x.copy(),
        history={name: np.zeros(0, np.int64 if name in COUNTS else None) for name in COLUMNS},
        scenario=scenario,
        **fields,
    )


def _verdict(
    game: Game, start: Array, solution: Solution, savings: Array, unmet: str | None
) -> tuple[Status, str]:
    if unmet:
        return "infeasible", f"No equilibrium. {unmet}"
    if not solution.solved:
        advice = game.inexact_kinks or (
            "See with `clusternash check` that the cost is convex, and that it is defined and "
            "bounded below on the whole set."
        )
        return "round-limit", f"No equilibrium: the central solver did not converge. {advice}"
    if len(gaining := np.flatnonzero(can_gain(game, start, solution, savings))):
        names = listing(map(game.cluster_name, gaining.tolist()), most=6)
        return "stalled", (
            "No equilibrium: the central solver came to rest, but these clusters can still gain "
            f"by a long move: {names}. Their cost is not convex, or its given gradients are wrong. "
            "Try another start."
        )
    return "converged", "Found the equilibrium with the central solver."
