"""A semismooth Newton method for a `Problem`.

With a diagonal metric D and the proximal step P of sets, own terms and limits, u = P(z) is a
solution where the residual R(z) = operator(u) + D (z - u) is zero. With the Jacobian J, the drift
G = (J + D)^-1 R is the step of Douglas and Rachford, and is monotone in z if the game is.

Each iteration seeks the z with G(z) + damping (z - centre) = 0, a proximal point step from the
last z. With much damping that is their short, safe step. With little it is Newton's, and it crosses
the long flat stretches of a linear cost at once. Where no kink is in the way, the same linear
solver is used again for as long as that gains, with Anderson's acceleration.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, row_norms
from .anderson import Anderson
from .directions import Directions
from .jacobian import Solve
from .metric import ROUNDING, Metric, Point
from .problem import Problem

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-10, 1e3
_NEWTON_STEPS, _LINE_STEPS = 8, 6  # at most, in one iteration and along one direction
_PATIENCE = 40  # iterations without progress before giving up


class Answer(NamedTuple):
    x: Array
    prices: Array
    memory: Array | None
    residual: Array  # flat
    solved: bool


def solve(
    problem: Problem,
    start: Array,
    memory: Array | None = None,
    prices: Array | None = None,
    *,
    accuracy: float = ROUNDING,
    iterations: int = 400,
    enough: Callable[[Array, Array], bool] | None = None,
) -> Answer:
    """`solved` means that each agent's and each row's residual is within `accuracy` of its own
    terms, so that no large agent can hide a small one. `enough(x, prices)` ends it early."""
    if memory is None and problem.terms:
        memory = problem.terms.memory_at(start)
    with np.errstate(all="ignore"):
        search = _Search(problem, problem.point(start, prices), memory, accuracy)
        solved = search.run(iterations, enough) and not search.has_run_away()
    _, u, residual, memory, _ = search.here
    return Answer(*problem.split(u), memory, residual, solved)


class _Trial(NamedTuple):
    """The excess is G(z) + damping (z - centre)."""

    point: Point
    length: float  # of the drift
    nearness: Array  # the length of each agent's part of the excess
    settled: bool  # the excess is small against the way that z has come


class _Search:
    def __init__(self, problem: Problem, u: Array, memory: Array | None, accuracy: float) -> None:
        self._problem, self._accuracy = problem, accuracy
        self._damping, self._gain = _FIRST_DAMPING, 1.0
        self._smooth = True  # the last iteration was one full step that gained much
        operator = problem.operator(u)
        self._metric = metric = Metric(problem, u, operator)
        self._directions = Directions(metric)
        # From this z a solution is not left. A poor start it may overshoot, which u does not.
        self.here = self._visit(u - operator / metric.flat, memory)
        metric.weigh_terms(self.here, False)
        if not metric.error(self.here.residual) <= 1e-4:
            problem.split(operator)[0][...] = 0.0
            other = self._visit(u - operator / metric.flat, memory)
            far, near = (metric.length(metric.drift(own.residual)) for own in (self.here, other))
            if near < far or not far < math.inf:
                self.here = other

    def run(self, iterations: int, enough: Callable[[Array, Array], bool] | None) -> bool:
        problem, metric = self._problem, self._metric
        # Rounding that the Jacobian does not show can keep the error above the accuracy.
        noisy = 1e-12 if problem.cost.quadratic else 1e-10
        best, stalled = math.inf, 0
        # Twice the drift solves a game whose agents barely feel one another.
        self._glide(lambda residual: -2 * metric.resolvent(residual), 0.3, 1)
        for _ in range(iterations):
            error = metric.error(self.here.residual)
            if not self._smooth or error <= self._accuracy:
                metric.weigh_terms(self.here, self._directions.free)
                error = metric.error(self.here.residual)
            if error <= self._accuracy:
                self._polish(error)
                return True
            if not error < math.inf or (enough and enough(*problem.split(self.here.u))):
                return False
            progress = error < 0.7 * best or (error > noisy and self._gain < 0.5)
            best, stalled = min(best, error) if progress else best, 0 if progress else stalled + 1
            if stalled >= (1 if error <= 1e-13 else 3) and error <= noisy:
                return True
            if stalled >= _PATIENCE:
                return False
            self._iterate(error, _NEWTON_STEPS if error > 1e-13 else 1)
            if self._smooth and self._directions.guess:
                self._glide(self._directions.guess, 0.5, 3)
            self._directions.guess = None
            if not (self._smooth and problem.cost.quadratic):
                self.here = metric.follow(self.here)
        return False

    def has_run_away(self) -> bool:
        return self._metric.has_run_away(self.here)

    def _visit(self, z: Array, memory: Array | None) -> Point:
        problem, metric = self._problem, self._metric
        by_agent, by_row = problem.split(z)
        within = self._directions.precision
        x, memory, inexactness = problem.own_step(by_agent, metric.by_agent, memory, within)
        u = problem.join(x, problem.price_step(by_row, metric.by_row))
        residual = problem.operator(u)
        residual += metric.flat * (z - u)
        return Point(z, u, residual, memory, inexactness)

    def _glide(self, move_for: Solve, rate: float, grace: int) -> None:
        """Cheap steps, while their length falls at this rate after some steps of grace."""
        metric, anderson = self._metric, Anderson(self._metric, self.here.z.size)
        move = move_for(self.here.residual)
        allowed = (length := metric.length(move)) / rate**grace
        while length <= allowed and metric.error(self.here.residual) > self._accuracy / 3:
            step = anderson.step(move)
            there = self._visit(self.here.z + step, self.here.memory)
            next_move = move_for(there.residual)
            if not (next_length := metric.length(next_move)) < length:
                return
            anderson.add(step, move, next_move)
            self.here, move, length, allowed = there, next_move, next_length, allowed * rate
            del step

    def _iterate(self, error: float, newton_steps: int) -> None:
        """Newton steps on one proximal point step, until it has settled or the drift has fallen."""
        metric, centre, damping = self._metric, self.here, self._damping
        trial = self._measure(centre, damping)[0]
        length = trial.length + 1e-300
        if not self._smooth:  # among kinks, go no further than a few times the point's own size
            usual = math.sqrt(np.vdot(metric.by_agent, metric.sizes**2))
            reach = math.hypot(metric.length(centre.z), usual, 1e-300)
            damping = max(damping, 0.3 * length / reach)
        tolerance = max(min(0.03, math.sqrt(damping)), 0.1 * self._accuracy / error, 1e-3)
        self._smooth, self._gain = False, 1.0
        for count in range(newton_steps):
            point = trial.point
            direction = self._directions.at(
                point, self._excess_residual(point, damping), trial.nearness, damping, tolerance
            )
            trial, full = self._along(point, direction, damping, 0.9 * length)
            if trial.settled or trial.length <= 0.9 * length:
                self.here, self._gain = trial.point, trial.length / length
                self._smooth = full and count == 0 and self._gain <= 0.3
                easy = full and count < 3
                self._damping = max(
                    damping * (min(0.1, self._gain) if easy else 0.5), _LEAST_DAMPING
                )
                return
            if not trial.length < math.inf:
                break
        self._damping = min(10 * damping, _MOST_DAMPING)

    def _excess_residual(self, point: Point, damping: float) -> Array:
        """(J + D) times the excess."""
        metric = self._metric
        residual = metric.beyond_noise(point.residual)
        if point is not self.here:
            way = point.z - self.here.z
            residual += damping * (metric.jacobian.times(way) + metric.flat * way)
        return residual

    def _measure(self, point: Point, damping: float) -> tuple[_Trial, Array]:
        """With the excess."""
        metric = self._metric
        excess = metric.drift(point.residual)
        length, settled = metric.length(excess), False
        if point is not self.here:
            way = point.z - self.here.z
            way *= damping
            excess += way
            settled = metric.length(excess) <= 0.7 * metric.length(way)
        return _Trial(point, length, row_norms(self._problem.split(excess)[0]), settled), excess

    def _along(
        self, point: Point, direction: Array, damping: float, enough: float
    ) -> tuple[_Trial, bool]:
        """A point near where the excess is square to the direction, and if it is the full step.

        Their inner product rises along the way, as G is monotone, so false position finds it.
        """
        metric, fraction, slope = self._metric, 1.0, None
        high: tuple[float, float] | None = None
        for _ in range(_LINE_STEPS):
            there = self._visit(point.z + fraction * direction, point.memory)
            trial, excess = self._measure(there, damping)
            if trial.settled or trial.length <= enough:
                break
            if not (now := metric.inner(excess, direction)) < math.inf:
                fraction /= 4
                continue
            if slope is None:
                slope = metric.inner(self._measure(point, damping)[1], direction)
                low = 0.0, slope
            if not slope < 0 or (now <= -0.5 * slope and (not high or now >= 0.7 * slope)):
                break
            low, high = (low, (fraction, now)) if now > 0 else ((fraction, now), high)
            assert high
            fraction = low[0] + (high[0] - low[0]) * min(max(low[1] / (low[1] - high[1]), 0.1), 0.9)
        return trial, fraction == 1

    def _polish(self, error: float) -> None:
        """One more step, which an ill-conditioned game needs for its last digits."""
        metric, here = self._metric, self.here
        if self._accuracy > ROUNDING or not error:
            return
        if error * metric.amplification() <= 1e-12:
            return
        direction = self._directions.at(here, here.residual, np.zeros(()), 1e-8, 1e-2)
        there = self._visit(here.z + direction, here.memory)
        if metric.error(there.residual) <= max(error, ROUNDING / 10):
            self.here = there
