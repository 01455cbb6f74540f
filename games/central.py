"""The central solver and the Nash gap: the yardstick, which shares no update with the agents."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, norm
from .game import Game

Operator = Callable[[Array], Array]

_ROUNDING = 4e-16
_EPOCH = 60  # iterations between two estimates of the step
_PATIENCE = 25  # epochs without progress before giving up
_MEMORY_NUMBERS = 12_000_000


class Solution(NamedTuple):
    x: Array
    solved: bool


def equilibrium(game: Game, start: Array) -> Solution:
    """A point at which no cluster has a direction of descent."""
    return solve(game.pseudo_gradient, game.set.project, start)


def nash_gap(game: Game, x: Array) -> float:
    """The most that any cluster can save by deviating alone, found by its best response.

    Costs that are not quadratic may have several minima, so small games try several starts.
    """
    others = game.aggregate(x) - game.spread(game.cluster_sums(x))

    def aggregate(response: Array) -> Array:
        return others + game.spread(game.cluster_sums(response))

    def gradient(response: Array) -> Array:
        return game.pseudo_gradient(response, aggregate(response))

    costs, savings = game.cluster_costs(x), np.zeros(len(game.clusters))
    for start in [x, *game.samples(4 if x.size <= 1_000 else 0)]:
        # A saving is second order in the error of the response, so half the digits are enough.
        response, solved = solve(gradient, game.set.project, start, accuracy=1e-10, epochs=30)
        saved = costs - game.cluster_costs(response, aggregate(response))
        if not solved and start is x:  # convexity bounds what the response left unsaved
            slope, (lower, upper) = gradient(response), game.bounds()
            left = slope * (response - np.where(slope > 0, lower, upper))
            saved += game.cluster_sums(left.sum(axis=1))
        savings = np.fmax(savings, saved)
    return float(savings.max())


def solve(
    operator: Operator,
    project: Operator,
    start: Array,
    accuracy: float = _ROUNDING,
    epochs: int = 1_000,
) -> Solution:
    """Solve the variational inequality x = project(x - t * operator(x)).

    Anderson acceleration of that map does the work. Wherever it fails to shrink the residual, an
    extragradient step is taken, which converges on every monotone problem.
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
                return Solution(x, residual < 1e-11)
    return Solution(x, residual <= max(accuracy, 1e-14))


def _epoch(operator: Operator, project: Operator, x: Array, accuracy: float) -> tuple[Array, float]:
    """Some iterations with one step size. Gives the point and its relative residual."""
    slope = operator(x)
    step = _safe_step(operator, project, x, slope)
    image = project(x - step * slope)
    size = norm(image - x)
    memory = _Anderson(image, image - x)
    for _ in range(_EPOCH):
        scale = norm(x) + step * norm(slope)
        if not size > accuracy * scale:
            break
        trial = project(memory.proposal())
        trial_slope = operator(trial)
        trial_image = project(trial - step * trial_slope)
        if not norm(trial_image - trial) < size:
            image_slope = operator(image)
            if not step * norm(image_slope - slope) <= 0.9 * size:
                if size < 1e-13 * scale:  # rounding, not a step that is too long
                    break
                step /= 2
                image = project(x - step * slope)
                size, memory = norm(image - x), _Anderson(image, image - x)
                continue
            trial = project(x - step * image_slope)
            trial_slope = operator(trial)
            trial_image = project(trial - step * trial_slope)
            if not np.isfinite(trial_slope).all():
                trial, trial_slope = image, image_slope
                trial_image = project(trial - step * trial_slope)
        x, slope, image = trial, trial_slope, trial_image
        size = norm(image - x)
        memory.add(image, image - x)
    return x, size and size / scale


def _safe_step(operator: Operator, project: Operator, x: Array, slope: Array) -> float:
    """0.8 over the operator's steepness near x, by power iteration along feasible directions."""
    direction = np.random.default_rng(0).standard_normal(x.shape) + 0.5
    length, steepness = norm(x) or 1.0, 0.0
    for _ in range(4):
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

    def __init__(self, image: Array, residual: Array) -> None:
        depth = int(np.clip(_MEMORY_NUMBERS // image.size, 2, 12))
        self._images, self._residuals = np.empty((2, min(depth, image.size), image.size))
        self._image, self._residual, self._count = image, residual, 0

    def add(self, image: Array, residual: Array) -> None:
        change = (residual - self._residual).ravel()
        if 0 < (length := norm(change)) < math.inf:
            row = self._count % len(self._images)
            self._residuals[row] = change / length
            self._images[row] = (image - self._image).ravel() / length
            self._count += 1
        self._image, self._residual = image, residual

    def proposal(self) -> Array:
        if not self._count:
            return self._image
        images, residuals = self._images[: self._count], self._residuals[: self._count]
        gram = residuals @ residuals.T + 1e-13 * np.eye(len(residuals))
        mix = np.linalg.solve(gram, residuals @ self._residual.ravel())
        proposal: Array = self._image - (mix @ images).reshape(self._image.shape)
        return proposal
