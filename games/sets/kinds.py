"""Constraint sets, each with its exact Euclidean projection."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Rows, as_numbers, row_sums, take_rows
from ...base.errors import InputError
from ..per_agent import Groups, PerAgent, first_agent

_CACHED_NUMBERS = 12_000
_HUGE_WIDTH = 1e6


class ConstraintSet(Protocol):
    """A compact convex set for each agent. Arrays have one row per agent.

    A set that differs between agents also needs `take(rows)`, giving the set of those alone.
    """

    def project(self, points: Array) -> Array:
        """For each row, the nearest point of that agent's set."""

    def bounds(self) -> tuple[ArrayLike, ArrayLike]:
        """The lower and upper corner of a box that holds the set."""


class Box(PerAgent):
    """lower <= x <= upper."""

    KIND = "box"
    FIELDS = ("lower", "upper")

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower = as_numbers("lower", lower, infinite=True)
        self.upper = as_numbers("upper", upper, infinite=True)

    def _check(self) -> None:
        lower, upper = np.broadcast_arrays(self.lower, self.upper)
        if (agent := first_agent(lower > upper)) is not None:
            at = int(np.argmax(lower[agent] > upper[agent]))
            raise InputError(
                f"lower: {lower[agent, at]:g} is above upper, {upper[agent, at]:g}, for agent "
                f"{agent} in coordinate {at}, so the set is empty; move one of the two"
            )

    def project(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def bounds(self) -> tuple[Array, Array]:
        return self.lower, self.upper


class Budget(Box):
    """The points of a box whose coordinates add up to `total`."""

    KIND = "budget"
    COLUMNS = ("total",)

    def __init__(self, lower: ArrayLike, upper: ArrayLike, total: ArrayLike) -> None:
        super().__init__(lower, upper)
        self.total = as_numbers("total", total)

    def _check(self) -> None:
        super()._check()
        least, most, total = np.broadcast_arrays(
            self._sums(self.lower), self._sums(self.upper), self.total
        )
        rounding = 1e-12 * np.abs(total)
        if (
            agent := first_agent((total < least - rounding) | (total > most + rounding))
        ) is not None:
            raise InputError(
                f"total: {total[agent, 0]:g} leaves the set of agent {agent} empty; its bounds "
                f"allow totals from {least[agent, 0]:g} to {most[agent, 0]:g}"
            )

    def _sums(self, bound: Array) -> Array:
        return row_sums(np.broadcast_to(bound, (len(np.atleast_2d(bound)), self.shape[1])))

    def _prepare(self) -> None:
        self._spare = self.total - self._sums(self.lower)
        self._turns = np.repeat([1.0, -1.0], self.shape[1])

    def project(self, points: Array) -> Array:
        """clip(points + shift), with the shift at which the sum is `total`.

        The sum is piecewise linear in the shift, with a knot wherever a coordinate leaves its
        lower bound or meets its upper one.
        """
        agents = np.arange(len(points))[:, None]
        knots = np.concatenate([self.lower - points, self.upper - points], axis=1)
        order = knots.argsort(axis=1, kind="stable")
        knots = knots[agents, order]
        slopes = self._turns[order[:, :-1]].cumsum(axis=1)
        risen = (slopes * (knots[:, 1:] - knots[:, :-1])).cumsum(axis=1)
        piece = (risen[:, :-1] < self._spare).sum(axis=1, keepdims=True)
        slope = np.maximum(slopes[agents, piece], 1.0)
        shift = knots[agents, piece + 1] - (risen[agents, piece] - self._spare) / slope
        # Far-off bounds cost the running sum its last digits; one Newton step restores them.
        shift += (self.total - super().project(points + shift).sum(axis=1, keepdims=True)) / slope
        return super().project(points + shift)


class Simplex(PerAgent):
    """x >= 0 with coordinates that add up to `total`."""

    KIND = "simplex"
    COLUMNS = ("total",)

    def __init__(self, total: ArrayLike = 1.0) -> None:
        self.total = as_numbers("total", total)

    def _check(self) -> None:
        _require_positive("total", self.total)

    def project(self, points: Array) -> Array:
        # Measured from the largest entry, so that huge points keep the digits that matter.
        points = points - points.max(axis=1, keepdims=True)
        excess = np.sort(points, axis=1)[:, ::-1].cumsum(axis=1) - self.total
        level = (excess / np.arange(1, points.shape[1] + 1)).max(axis=1, keepdims=True)
        return np.asarray(np.maximum(points - level, 0.0))

    def bounds(self) -> tuple[Array, Array]:
        return np.zeros(()), self.total


class Ellipsoid(PerAgent):
    """(x - center)' Q (x - center) <= radius^2, where Q is diag(weights) or the full `matrix`."""

    KIND = "ellipsoid"
    FIELDS = ("center", "weights")
    COLUMNS = ("radius",)

    def __init__(
        self,
        center: ArrayLike,
        radius: ArrayLike,
        weights: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
    ) -> None:
        self.center = as_numbers("center", center)
        self.radius = as_numbers("radius", radius)
        self.weights = as_numbers("weights", 1.0 if weights is None else weights)
        self.matrix = None if matrix is None else as_numbers("matrix", matrix)
        if self.matrix is not None:
            if weights is not None:
                raise InputError("matrix: give either the full matrix or its diagonal, `weights`")
            # In the matrix's own axes it is diagonal, so one set of formulas serves both.
            self.weights, self._axes = _principal_axes(self.matrix)

    def shaped(self, agents: int, dimension: int) -> "Ellipsoid":
        if self.matrix is not None and len(self.matrix) != dimension:
            raise InputError(
                f"matrix: has {len(self.matrix)} rows, but the dimension is {dimension}"
            )
        return super().shaped(agents, dimension)

    def _check(self) -> None:
        _require_positive("weights", self.weights)
        _require_positive("radius", self.radius)

    def arguments(self) -> dict[str, Any]:
        full = {} if self.matrix is None else {"weights": None, "matrix": self.matrix}
        return super().arguments() | full

    def to_axes(self, offsets: Array) -> Array:
        return offsets if self.matrix is None else offsets @ self._axes

    def from_axes(self, offsets: Array) -> Array:
        return offsets if self.matrix is None else offsets @ self._axes.T

    def project(self, points: Array) -> Array:
        offsets = self.to_axes(points - self.center)
        # In pieces that fit the cache, and with agents along the fast axis: ten times quicker.
        for first in range(0, len(offsets), piece := max(_CACHED_NUMBERS // offsets.shape[1], 1)):
            rows = slice(first, first + piece)
            weights, radius = take_rows(self.weights, rows).T, take_rows(self.radius, rows).T
            offsets[rows] = _shrunk(offsets[rows].T.copy(), weights, radius).T
        return self.center + self.from_axes(offsets)

    def bounds(self) -> tuple[Array, Array]:
        inverse = 1 / self.weights if self.matrix is None else np.linalg.inv(self.matrix).diagonal()
        reach = self.radius * np.sqrt(inverse)
        return self.center - reach, self.center + reach


class MixedSets:
    """Sets of different kinds for different agents."""

    def __init__(self, groups: Groups[ConstraintSet], dimension: int) -> None:
        self.groups = groups
        self._dimension = dimension

    def take(self, rows: Rows) -> ConstraintSet:
        groups = self.groups.take(rows)
        alike = len(groups.members) == 1
        return groups.members[0][1] if alike else MixedSets(groups, self._dimension)

    def project(self, points: Array) -> Array:
        return self.groups.collect(lambda part, own: part.project(own), points)

    def bounds(self) -> tuple[Array, Array]:
        zeros = np.zeros((sum(len(rows) for rows, _ in self.groups), self._dimension))
        lower = self.groups.collect(lambda part, own: own + part.bounds()[0], zeros)
        return lower, self.groups.collect(lambda part, own: own + part.bounds()[1], zeros)


def middle(sets: ConstraintSet, shape: tuple[int, int]) -> Array:
    """The default start: an ellipsoid's centre, else the point nearest its bounds' middle."""
    if isinstance(sets, Ellipsoid):
        return np.broadcast_to(sets.center, shape).copy()
    return sets.project(np.zeros(shape) + np.add(*plausible_bounds(sets)) / 2)


def plausible_bounds(sets: ConstraintSet) -> tuple[Array, Array]:
    """Finite bounds in which to start and to take samples.

    A huge width only says "no limit", so there they are the two units nearest to zero.
    """
    lower, upper = (np.asarray(corner, dtype=np.float64) for corner in sets.bounds())
    if not (huge := upper - lower >= _HUGE_WIDTH).any():
        return lower, upper
    centre = np.clip(0.0, lower + 1, upper - 1)
    return np.where(huge, centre - 1, lower), np.where(huge, centre + 1, upper)


def _shrunk(offsets: Array, weights: Array, radius: Array) -> Array:
    """Each column over 1 + t * weights, with the least t >= 0 that brings it into its ellipsoid.

    Newton's method on 1 / length, which is concave in t, rises to that t from below.
    """
    # With a = 1 / weights, the squared length at t is the sum of a * offsets^2 / (a + t)^2.
    inverse = 1 / weights
    numerators, shifted = inverse * (offsets / radius) ** 2, inverse
    for _ in range(100):
        terms = numerators / (shifted * shifted)
        squared = np.add.reduce(terms)
        excess = np.maximum(np.sqrt(squared) - 1.0, 0.0)
        if not (largest := np.fmax.reduce(excess)) > 0:
            break
        terms /= shifted
        shifted = shifted + excess * squared / (np.add.reduce(terms) + 1e-300)
        if largest < 1e-9:  # this step has squared the error
            break
    shrunk: Array = offsets * (inverse / shifted)
    return shrunk


def _require_positive(name: str, field: Array) -> None:
    if (agent := first_agent(field <= 0)) is not None:
        raise InputError(
            f"{name}: must be positive, but is {field[agent].min():g} for agent {agent}"
        )


def _principal_axes(matrix: Array) -> tuple[Array, Array]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"matrix: must be square, but has shape {matrix.shape}")
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError("matrix: must be symmetric")
    weights, axes = np.linalg.eigh(matrix)
    if weights[0] <= 1e-14 * weights[-1]:
        raise InputError(
            f"matrix: must be positive definite, but has the eigenvalue {weights[0]:g}"
        )
    return weights[None, :], axes
