"""Each agent's own scale: the size of its strategy, its curvature, and its rounding."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask, row_norms
from ..game import Game
from .jacobian import Jacobian, compact
from .problem import Problem

ROUNDING = 1e-14  # of the terms that add up to a residual
HUGE = 1e6  # a set this wide only says "no limit"
_FORCE_SHARE = 0.02  # a linear cost's step of 1 / metric goes 50 times its size
_ROUGHEST = 1e-10  # of an agent's size: the most that is put down to an inner search's rounding
_STALE = math.log(5)


class Point(NamedTuple):
    """Flat vectors: the agents' part, then that of the limits' rows."""

    z: Array
    u: Array  # P(z): the strategies and the prices
    residual: Array
    memory: Array | None
    inexactness: Array | float  # of each agent's P


def sizes_of(game: Game, x: Array) -> Array:
    """A positive scale for each agent: the length of its strategy, or at zero that of its set."""
    if (sizes := row_norms(x)).all():
        return sizes
    widths = row_norms(np.zeros(game.shape) + np.subtract(*game.bounds()))
    return np.where(sizes > 0, sizes, np.where((widths > 0) & (widths < HUGE), widths, 1.0))


class Metric:
    """The diagonal D: a number for each agent and for each row, so that units do not matter."""

    def __init__(self, problem: Problem, u: Array, operator: Array) -> None:
        self.problem, x = problem, problem.split(u)[0]
        self.sizes = self._largest = sizes_of(problem.game, x)
        self._linearise(u, operator)
        self._first_sizes, self._first_force = self.sizes, np.abs(problem.split(operator)[0]).max()
        self._terms: tuple[Array, Array] | None = None
        self._set(self._wanted(u, operator))

    @property
    def least_sizes(self) -> Array:
        """A strategy that tends to zero is judged against these, as it has no size of its own."""
        return 1e-9 * self._largest

    def _linearise(self, u: Array, operator: Array) -> None:
        self.jacobian = Jacobian(self.problem, self.problem.split(u)[0], self.sizes)
        self._anchor = None if self.problem.cost.separable else (u, operator.copy())

    def _is_foreseen(self, u: Array, operator: Array) -> bool:
        """Whether the Jacobian still holds. That of a cost that couples coordinates is dear."""
        if not (self._anchor and self.jacobian.exact):
            return False
        way, movable = u - self._anchor[0], np.less(*self.problem.game.bounds())
        missed = np.abs(operator - self._anchor[1] - self.jacobian.times(way))
        missed -= 1e-4 * self.jacobian.times(np.abs(way), absolute=True) + 1e-12 * np.abs(operator)
        return not (movable & ~(self.problem.split(missed)[0] <= 0)).any()

    def _wanted(self, u: Array, operator: Array) -> Array:
        """Each agent's curvature; where that is slight, the force on it over its size."""
        problem = self.problem
        force = row_norms(problem.split(operator)[0])
        if len(problem.limits):
            zeros, prices = np.zeros(problem.game.shape), problem.split(u)[1]
            force += row_norms(problem.limits.add_charges(zeros, prices))
        curvature = self.jacobian.stiffness + (problem.terms.curvature if problem.terms else 0.0)
        metric = np.maximum(curvature, _FORCE_SHARE * force / self.sizes)
        if not (known := (metric > 0) & (metric < np.inf)).all():
            usual = np.median((metric * self.sizes)[known]) if known.any() else 1.0
            metric = np.where(known, metric, usual / self.sizes)
        return np.asarray(metric)

    def _set(self, by_agent: Array) -> None:
        by_row = self.jacobian.yielding(by_agent)
        self.by_agent, self.by_row = by_agent, np.where(by_row > 0, by_row, 1.0)
        alike = compact(by_agent)
        # One number, where that will do, saves a large game memory and passes over it.
        self.flat = self.problem.join(alike, self.by_row) if alike.ndim or len(by_row) else alike
        self.resolvent = self.jacobian.solver(alike, self.by_row)

    def follow(self, point: Point) -> Point:
        """Adapt to the point. A new metric changes its z, but not its u or its residual."""
        z, u, residual, _, _ = point
        x = self.problem.split(u)[0]
        sizes = row_norms(x)
        self._largest = np.maximum(self._largest, sizes)
        shrunk = np.maximum(self.sizes / 2, 1e-6 * self._largest)
        self.sizes = np.where(sizes > 1e-9 * self.sizes, np.maximum(sizes, shrunk), self.sizes)
        subgradient = self.flat * (z - u)
        operator = residual - subgradient
        if bent := not (self.problem.cost.quadratic or self._is_foreseen(u, operator)):
            self._linearise(u, operator)
        wanted = self._wanted(u, operator)
        if (stale := np.abs(np.log(wanted / self.by_agent)) > _STALE).any():
            self._set(np.where(stale, wanted, self.by_agent))
            return point._replace(z=u + subgradient / self.flat)
        if bent:
            self.resolvent = self.jacobian.solver(self.by_agent, self.by_row)
        return point

    def inner(self, first: Array, second: Array) -> float:
        if self.flat.ndim == 0:
            return float(self.flat * np.vdot(first, second))
        return float(np.vdot(first * self.flat, second))

    def length(self, vector: Array) -> float:
        return math.sqrt(self.inner(vector, vector))

    def drift(self, residual: Array) -> Array:
        """G = (J + D)^-1 R."""
        return self.resolvent(self.beyond_noise(residual))

    def weigh_terms(self, point: Point, free: Mask | bool) -> None:
        """Find the size of the terms whose rounding each agent's and row's residual holds.

        A coordinate that is `free` has the rounding of z, and one at a bound has none.
        """
        problem, (z, u, _, _, inexactness) = self.problem, point
        blur = np.minimum(inexactness, _ROUGHEST * self.sizes) / (
            3 * ROUNDING * math.sqrt(problem.game.dimension)
        )
        normal, digits = np.abs(z - u), np.abs(u)
        digits += free * normal
        problem.split(digits)[0][...] += self.least_sizes + blur
        normal += digits
        normal *= self.flat
        by_agent, by_row = problem.split(self.jacobian.times(digits, absolute=True))
        pushes, bounds = problem.split(normal)
        by_agent += pushes
        # Prices that grow without end must not make an overshoot look like rounding.
        by_row = by_row + np.minimum(bounds, 100 * by_row) + 1e-300
        self._terms = row_norms(by_agent), by_row

    def error(self, residual: Array) -> float:
        """The worst residual of an agent or a row, over its own terms."""
        assert self._terms
        by_agent, by_row = self.problem.split(residual)
        worst = (row_norms(by_agent) / self._terms[0]).max()
        return float(np.max(np.abs(by_row) / self._terms[1], initial=worst))

    def has_run_away(self, point: Point) -> bool:
        """Where a cost has no least value, strategies grow until a force looks like rounding."""
        x, residual = (self.problem.split(own)[0] for own in (point.u, point.residual))
        grown = (row_norms(x) > HUGE * self._first_sizes).ravel()
        return bool(
            self._first_force and (np.abs(residual[grown]) > 1e-4 * self._first_force).any()
        )

    def amplification(self) -> float:
        """About how much larger an agent's relative distance can be than its `error`."""
        assert self._terms
        return float((self._terms[0] / (self.jacobian.least_stiffness * self.sizes)).max())

    def beyond_noise(self, residual: Array) -> Array:
        """The residual less its rounding, which in a large agent would drown a small one."""
        if not self._terms:
            return residual
        by_agent, by_row = self.problem.split(residual)
        shares = (
            np.maximum(1 - ROUNDING / 4 * terms / size, 0.0)
            for terms, size in zip(self._terms, (row_norms(by_agent), abs(by_row)), strict=True)
        )
        return self.problem.join(by_agent * next(shares), by_row * next(shares))
