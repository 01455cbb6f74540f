"""`steps = "tuned"`: a constant step from a stability analysis, refined by short trial runs.

Effort is counted in rounds and numbers, never by the clock, so the choice is the same everywhere.
"""

import math
from dataclasses import replace

import numpy as np

from ...agents.rivals import MeanField
from ...agents.share import Share
from ...agents.steps import ConstantSteps
from ...base.arrays import Array, norm
from ...games.central.solver import least_distance
from ...games.sets.kinds import plausible_bounds
from ...network.schedule import NEVER
from ...scenarios.scenario import Scenario
from .linearised import Linearised

_RATIO = 1.3  # between neighbouring candidates; also the margin from the first unstable one
_CANDIDATES = 16
_TRIAL_ERROR = 1e-9
_TRIAL_MICROSECONDS = 450_000  # for all trials, by the estimate in `_trial_budget`


def tune(scenario: Scenario, share: Share, reference: Array | None) -> ConstantSteps:
    faults = replace(share.faults, crashes=(), until=NEVER)
    if not share.reliable:  # a real network may do anything, so be ready for a poor one
        faults = replace(faults, packet_loss=max(faults.packet_loss, 0.3))
    # Where the run will differ from the trials, these may shorten the step but never lengthen it.
    foreseeable = share.reliable and faults == share.faults
    share = replace(share, faults=faults, stopping=None, masks=None)
    budget = _trial_budget(share) if reference is not None else 0
    points = [share.start] if reference is None else [reference]
    if not budget and reference is not None and not scenario.game.cost.quadratic:
        points.append(share.start)
    models = (Linearised(scenario.game, scenario.settings, share, x) for x in points)
    model = max(models, key=lambda model: model.stiffness)
    if isinstance(share.method, MeanField):
        return ConstantSteps(1 / (model.own_stiffness or _stiffness(model, scenario, share)), 0.0)
    steps = _analyse(model, scenario, share)
    if budget and reference is not None:
        steps = _refine(share, steps, reference, budget, foreseeable)
    return ConstantSteps(float(f"{steps.step_size:.4g}"), steps.extrapolation)


def _stiffness(model: Linearised, scenario: Scenario, share: Share) -> float:
    """A linear cost has none, so a step is also bounded by how far it would throw an agent."""
    lower, upper = plausible_bounds(scenario.game.set)
    slope = float(np.abs(scenario.game.pseudo_gradient(share.start)).max())
    return model.stiffness or slope / (float((upper - lower).max()) or 1.0) or 1.0


def _analyse(model: Linearised, scenario: Scenario, share: Share) -> ConstantSteps:
    """The fastest candidate on the linearised game whose next larger neighbour is stable too."""
    given, method = scenario.settings.algorithm.extrapolation, share.method
    extrapolations = method.extrapolations if given is None else (given,)
    extrapolations = extrapolations[: 1 if model.is_large else None]
    stiffness = _stiffness(model, scenario, share)
    largest = min(4 / stiffness, method.largest_step * _RATIO)
    for _ in range(3):
        sizes = largest / _RATIO ** np.arange(_CANDIDATES)
        columns = np.tile(sizes, len(extrapolations)), np.repeat(extrapolations, _CANDIDATES)
        stable, rounds = (
            own.reshape(-1, _CANDIDATES) for own in model.judge(*columns, _horizon(share, model))
        )
        safe = np.minimum.accumulate(stable[:, ::-1], axis=1)[:, :0:-1]  # it and all smaller ones
        safe = np.logical_and(safe, stable[:, :-1])
        if safe.any():
            row, column = np.unravel_index(
                np.where(safe, rounds[:, 1:], np.inf).argmin(), safe.shape
            )
            return ConstantSteps(float(sizes[column + 1]), extrapolations[row])
        largest = sizes[-2]
    # Nothing was stable, so the model is not monotone. Constraints may still hold the game.
    return ConstantSteps(min(0.1 / stiffness, method.largest_step), extrapolations[-1])


def _horizon(share: Share, model: Linearised) -> int:
    """Rounds enough for every link and fault to act many times."""
    faults, period = share.faults, share.schedule.period
    memory = period + faults.most_late(period) + faults.burst_length * bool(faults.burst_loss)
    rounds = (120 + 10 * memory) / max(1 - faults.packet_loss, 0.3)
    return int(min(rounds, 600)) // (2 if model.is_large else 1)


def _trial_budget(share: Share) -> int:
    """The rounds that all trials may take, or 0 where the game is too large for any of use."""
    microseconds = 60 + 0.12 * share.start.size
    if share.faults or share.mixing != "plain" or not share.schedule.is_periodic:
        links = sum(len(layer.graphs[0]) for layer in share.schedule.layers.values())
        microseconds += 130 + 0.04 * links * share.start.shape[1]
    rounds = int(_TRIAL_MICROSECONDS / microseconds)
    return rounds if rounds >= 400 else 0


def _refine(
    share: Share, steps: ConstantSteps, reference: Array, budget: int, foreseeable: bool
) -> ConstantSteps:
    """Active constraints often allow a longer step than the model; far from the equilibrium, a
    cost that is not quadratic may need a shorter one."""
    length = min(budget // 3, 1_500)

    def trial(step_size: float, limit: int) -> tuple[int, float, bool]:
        return _trial(
            replace(share, steps=ConstantSteps(step_size, steps.extrapolation)), reference, limit
        )

    best = steps.step_size
    rounds, error, settling = trial(best, length)
    budget -= rounds
    while foreseeable and error <= _TRIAL_ERROR and 0 < rounds <= budget:
        longer = min(best * _RATIO, share.method.largest_step)
        quicker, longer_error, _ = trial(longer, rounds - 1)
        if longer_error > _TRIAL_ERROR:
            break
        best, rounds, budget = longer, quicker, budget - quicker
    shorter = best
    for _ in range(12):
        if settling:
            break
        shorter /= 2
        _, shorter_error, settling = trial(shorter, length)
        if settling or shorter_error < error:
            best, error = shorter, shorter_error
    return ConstantSteps(best, steps.extrapolation)


def _trial(share: Share, reference: Array, limit: int) -> tuple[int, float, bool]:
    """The rounds run, the relative error then, and whether the agents are settling."""
    block, whole = share.block(), norm(share.start - reference)
    errors, places = [1.0], [share.start]
    if whole <= least_distance(reference):
        return 0, 0.0, True
    path = 0.0
    for round in range(limit):
        before = block.state["x"]
        block.advance(round)
        errors.append(norm(block.state["x"] - reference) / whole)
        if errors[-1] <= _TRIAL_ERROR or not math.isfinite(errors[-1]):
            return round + 1, errors[-1] if errors[-1] <= 1 else math.inf, errors[-1] <= 1
        if round < limit // 2:
            places[0] = block.state["x"]
        else:
            path += norm(block.state["x"] - before)
    quarter = max(limit // 4, 1)
    earlier, later = max(errors[quarter : 2 * quarter], default=1.0), max(errors[-quarter:])
    # Slow progress heads somewhere; an oscillation goes far and gets nowhere.
    heading = norm(block.state["x"] - places[0]) >= 0.1 * path or path < 1e-9 * whole
    return limit, later, later < 0.7 * earlier or heading
