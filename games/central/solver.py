"""The central solver and the Nash gap: the yardstick, which shares no update with the agents."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, norm
from ..game import Game
from . import newton
from .couplings import LimitRows
from .feasibility import unmet_limits
from .gap import cluster_savings, nash_gap
from .problem import Problem

__all__ = [
    "Solution",
    "cluster_savings",
    "equilibrium",
    "least_distance",
    "nash_gap",
    "unmet_limits",
]

Operator = Callable[[Array], Array]

_ROUNDING = 4e-16
_EPOCH = 60  # iterations between two estimates of the step
_PATIENCE = 25  # epochs without progress before giving up
_LARGE = 500_000  # numbers; from here each iteration counts
_MEMORY_NUMBERS = 12_000_000


class Solution(NamedTuple):
    x: Array
    solved: bool
    prices: Array  # one for each row of the limits, positive where `upper` binds
    memory: Array | None  # that of the game's own terms


def equilibrium(game: Game, start: Array, *, quick: bool = False) -> Solution:
    problem = Problem(game, game.smooth_cost, game.own_terms, LimitRows(game))
    answer = newton.solve(problem, start, iterations=40 if quick else 500)
    prices = problem.limits.in_game_order(answer.prices)
    return Solution(answer.x, answer.solved, prices, answer.memory)


def least_distance(reference: Array) -> float:
    """A start this near the equilibrium has no distance to shrink, so errors are relative to it."""
    return max(1e-7 * norm(reference), 1e-300)


def solve(
    operator: Operator,
    project: Operator,
    start: Array,
    accuracy: float = _ROUNDING,
    epochs: int = 1_000,
) -> Solution:
    """Solve the variational inequality: x = project(z), where z = x - t * operator(x).

    Anderson acceleration of the map from z to z does the work. Wherever it fails to shrink the
    residual, an extragradient step is taken, which converges on every monotone problem.
    """
    x, best, stalled = start, math.inf, 0
    with np.errstate(all="ignore"):
        for _ in range(epochs):
            x, residual = _epoch(operator, project, x, accuracy)
            if residual <= accuracy or not math.isfinite(residual):
                break
            best, stalled = (residual, 0) if residual < 0.9 * best else (best, stalled + 1)
            # Rounding in the operator can keep the residual above the accuracy asked for.
            if stalled >= (1 if residual < 1e-14 else _PATIENCE):
                return Solution(x, residual < 1e-11, np.zeros(0), None)
    return Solution(x, residual <= max(accuracy, 1e-14), np.zeros(0), None)


class _Visit(NamedTuple):
    x: Array  # project(z)
    slope: Array
    image: Array  # x - step * slope, which is z again at a solution
    residual: Array
    size: float


def _epoch(operator: Operator, project: Operator, x: Array, accuracy: float) -> tuple[Array, float]:
    """Some iterations with one step size. Gives the point and its relative residual."""
    slope = operator(x)
    step = _safe_step(operator, project, x, slope)

    def visit(z: Array, x: Array, slope: Array | None = None) -> _Visit:
        slope = operator(x) if slope is None else slope
        image = x - step * slope
        residual = image - z
        return _Visit(x, slope, image, residual, norm(residual))

    here, memory = visit(x, x, slope), _Anderson(x.size)
    del x, slope
    for _ in range(_EPOCH):
        scale = norm(here.x) + step * norm(here.slope)
        if not here.size > accuracy * scale:
            break
        z = memory.proposal(here)
        there = visit(z, project(z))
        if not there.size < here.size:
            ahead = project(here.image)
            ahead_slope = operator(ahead)
            if not step * norm(ahead_slope - here.slope) <= 0.9 * norm(ahead - here.x):
                if here.size < 1e-13 * scale:  # rounding, not a step that is too long
                    break
                step /= 2
                here, memory = visit(here.x, here.x, here.slope), _Anderson(here.x.size)
                continue
            z = here.x - step * ahead_slope
            there = visit(z, project(z))
            if not there.size < math.inf:  # on an edge where the cost has no gradient
                there = visit(here.image, ahead, ahead_slope)
        memory.add(here, there)
        here = there
    return here.x, here.size and here.size / scale


def _safe_step(operator: Operator, project: Operator, x: Array, slope: Array) -> float:
    """0.8 over the operator's steepness near x, by power iteration along feasible directions."""
    direction = np.random.default_rng(0).standard_normal(x.shape) + 0.5
    length, steepness = norm(x) or 1.0, 0.0
    for _ in range(4 if x.size < _LARGE else 2):  # a step that is too long gets halved later
        near = project(x + direction * (1e-6 * length / norm(direction)))
        if (distance := norm(near - x)) < 1e-9 * length:  # x is in a corner: look inwards
            direction = -direction
            continue
        direction = operator(near) - slope
        if not 0 < (change := norm(direction)) < math.inf:
            break
        steepness = max(steepness, change / distance)
    # A linear cost has no steepness; its step is bounded by the size of the point instead.
    return 0.8 / (max(steepness, 1e-3 * norm(slope) / length) or 1.0)


class _Anderson:
    """Proposes the mix of recent images whose residuals cancel best."""

    def __init__(self, size: int) -> None:
        depth = min(int(np.clip(_MEMORY_NUMBERS // size, 2, 12)), size)
        self._images, self._residuals = np.empty((2, depth, size))
        self._count = -1  # the first move is from a start that is no image, and tells little

    def add(self, before: _Visit, after: _Visit) -> None:
        change = (after.residual - before.residual).ravel()
        if 0 < (length := norm(change)) < math.inf:
            row = self._count % len(self._images)
            np.divide(change, length, out=self._residuals[row])
            np.divide((after.image - before.image).ravel(), length, out=self._images[row])
            self._count += 1

    def proposal(self, here: _Visit) -> Array:
        if self._count < 1:
            return here.image
        images, residuals = self._images[: self._count], self._residuals[: self._count]
        gram = residuals @ residuals.T + 1e-13 * np.eye(len(residuals))
        mix = np.linalg.solve(gram, residuals @ here.residual.ravel())
        proposal: Array = here.image - (mix @ images).reshape(here.image.shape)
        return proposal
