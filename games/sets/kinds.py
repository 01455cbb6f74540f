"""Constraint sets, each with its exact Euclidean projection."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Rows, as_numbers, row_sums, take_rows
from ...base.compiled import dense, dense_rows
from ...base.errors import InputError
from ..per_agent import Groups, PerAgent, first_agent
from .budget_search import project_on_budgets

_CACHED_NUMBERS = 12_000
_HUGE_WIDTH = 1e6
_SORTED_NUMBERS = 20_000


class ConstraintSet(Protocol):
    """A closed convex set for each agent. Arrays have one row per agent.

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
    """The points of a box whose coordinates add up to `total`, or to between `least` and `most`."""

    KIND = "budget"
    COLUMNS = ("total", "least", "most")

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        total: ArrayLike | None = None,
        *,
        least: ArrayLike | None = None,
        most: ArrayLike | None = None,
    ) -> None:
        super().__init__(lower, upper)
        if (total is None) == (least is None and most is None):
            fault = "is missing; add it, or" if total is None else "give either it, or"
            raise InputError(f"total: {fault} one or both of least and most")
        self.total = None if total is None else as_numbers("total", total)
        self.least = None if least is None else as_numbers("least", least, infinite=True)
        self.most = None if most is None else as_numbers("most", most, infinite=True)

    def totals(self) -> tuple[Array, Array]:
        """The least and the most that the coordinates may add up to."""
        if self.total is not None:
            return self.total, self.total
        return (
            np.array(-np.inf) if self.least is None else self.least,
            np.array(np.inf) if self.most is None else self.most,
        )

    def _check(self) -> None:
        super()._check()
        low, high, least, most = np.broadcast_arrays(
            self._sums(self.lower), self._sums(self.upper), *self.totals()
        )
        too_much = (least > high + 1e-12 * self._sums(np.abs(self.upper))) | (least == np.inf)
        too_little = (most < low - 1e-12 * self._sums(np.abs(self.lower))) | (most == -np.inf)
        for name, asked, wrong in (("least", least, too_much), ("most", most, too_little)):
            if (agent := first_agent(wrong)) is not None:
                raise InputError(
                    f"{name if self.total is None else 'total'}: {asked[agent, 0]:g} leaves the "
                    f"set of agent {agent}"
                    f" empty; its bounds allow totals from {low[agent, 0]:g} to {high[agent, 0]:g}"
                )
        if (agent := first_agent(least > most)) is not None:
            raise InputError(
                f"least: {least[agent, 0]:g} is above most, {most[agent, 0]:g}, for agent {agent}"
                ", so the set is empty; move one of the two"
            )

    def _sums(self, bound: Array) -> Array:
        full = np.broadcast_to(bound, (len(np.atleast_2d(bound)), self.shape[1]))
        return row_sums(full) if np.isfinite(bound).all() else full.sum(axis=1, keepdims=True)

    def _prepare(self) -> None:
        # Sorting needs no compiler, and is quick enough for a small block. The choice rests on
        # the size alone, so that a run's last digits do not depend on what ran before it.
        agents, dimension = self.shape
        self._sorts = (
            self.total is not None
            and agents * dimension <= _SORTED_NUMBERS
            and bool((self.upper - self.lower < _HUGE_WIDTH).all())
        )
        if self._sorts:
            self._spare = self.totals()[0] - self._sums(self.lower)
            self._turns = np.repeat([1.0, -1.0], dimension)
        else:
            totals = np.hstack(np.broadcast_arrays(*np.atleast_2d(*self.totals())))
            corners = dense_rows(self.lower, dimension), dense_rows(self.upper, dimension)
            self._for_search = np.ones(dimension), *corners, totals

    def project(self, points: Array) -> Array:
        return self.project_with_shifts(points)[0]

    def project_with_shifts(self, points: Array) -> tuple[Array, Array]:
        """clip(points + shift), and the column of the least shifts that give allowed sums."""
        if self._sorts:
            shifts = self._shifts_by_sorting(points)
            return super().project(points + shifts), shifts
        x, shifts = np.empty(points.shape), np.empty(len(points))
        project_on_budgets(dense(points), *self._for_search, x, shifts)
        return x, shifts[:, None]

    def _shifts_by_sorting(self, points: Array) -> Array:
        """The sum is piecewise linear in the shift, with a knot wherever a coordinate leaves its
        lower bound or meets its upper one."""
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
        reached = super().project(points + shift).sum(axis=1, keepdims=True)
        return np.asarray(shift + (self.totals()[0] - reached) / slope)

    def bounds(self) -> tuple[Array, Array]:
        """`lower` and `upper`; where one is infinite, what the total and the others leave."""
        if np.isfinite(self.lower).all() and np.isfinite(self.upper).all():
            return self.lower, self.upper
        lower, upper = self.tight_bounds()
        return (
            np.where(np.isinf(self.lower), lower, self.lower),
            np.where(np.isinf(self.upper), upper, self.upper),
        )

    def tight_bounds(self) -> tuple[Array, Array]:
        """The least and the most that each coordinate can be."""
        lower, upper = (dense_rows(own, self.shape[1]) for own in (self.lower, self.upper))
        least, most = self.totals()
        return (
            np.clip(least - _sums_of_others(upper, np.inf), lower, upper),
            np.clip(most - _sums_of_others(lower, -np.inf), lower, upper),
        )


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

    def as_budget(self) -> Budget:
        return Budget(0.0, self.total, self.total).shaped(*self.shape)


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
    """The default start: homes at rest, an ellipsoid's centre, or nearest the bounds' middle."""
    if isinstance(sets, MixedSets) and any(hasattr(own, "at_rest") for _, own in sets.groups):
        return sets.groups.collect(lambda part, own: middle(part, own.shape), np.empty(shape))
    if hasattr(sets, "at_rest"):
        return np.asarray(sets.at_rest())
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


def _sums_of_others(bound: Array, infinity: float) -> Array:
    endless = np.isinf(bound)
    finite = np.where(endless, 0.0, bound)
    return np.where(endless.sum(1, keepdims=True) > endless, infinity, row_sums(finite) - finite)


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
