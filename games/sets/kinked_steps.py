"""The exact proximal step of a convex piecewise linear cost on a set."""

from typing import Any

import numpy as np

from ...base.arrays import Array, Rows, count_rows, row_sums, take_rows
from ...base.compiled import dense, dense_rows
from ..per_agent import take_part
from .budget import Budget, Simplex
from .kinds import Box, ConstraintSet
from .storage import Storage


def takes_kinks(sets: ConstraintSet) -> bool:
    return type(sets) in (Box, Budget, Simplex, Storage)


class Kinks:
    """Own terms r(x) = the sum over coordinates of max_j(intercepts[j] + slopes[j] * x).

    The pieces run along the last of three axes, in rising order, and meet at finite `knots`. With
    no knots the step is a projection, and any set will do.
    """

    KIND = "kinks"

    def __init__(
        self,
        sets: ConstraintSet,
        shape: tuple[int, int],
        knots: Array,
        slopes: Array,
        intercepts: Array,
    ) -> None:
        self.sets, self.shape = sets, shape
        self.knots, self.slopes, self.intercepts = (
            dense(own, (len(own), shape[1], own.shape[2])) for own in (knots, slopes, intercepts)
        )
        self.curvature = np.zeros((shape[0], 1))
        self._pieces: Budget | None = None
        if knots.shape[2] and isinstance(sets, Budget | Simplex):
            budget = sets.as_budget() if isinstance(sets, Simplex) else sets
            self._box = Box(budget.lower, budget.upper)
            self._pieces = self._budget_of_pieces(budget)

    @classmethod
    def none(cls, sets: ConstraintSet, shape: tuple[int, int]) -> "Kinks":
        return cls(sets, shape, np.zeros((1, 1, 0)), np.zeros((1, 1, 1)), np.zeros((1, 1, 1)))

    def _budget_of_pieces(self, budget: Budget) -> Budget:
        """x is the sum of its parts in each piece, less the knots. So its shift is that of a
        budget with a coordinate for each piece."""
        corners = [dense_rows(own, self.shape[1]) for own in (budget.lower, budget.upper)]
        rows = max(len(self.knots), *map(len, corners))
        lower, upper = (dense(own, (rows, self.shape[1]))[:, :, None] for own in corners)
        knots = np.clip(self.knots, lower, upper)
        extra = row_sums(knots.reshape(rows, -1))
        totals = {
            name: own + extra
            for name in Budget.COLUMNS
            if (own := getattr(budget, name)) is not None
        }
        starts, ends = (
            np.concatenate([lower, knots], axis=2),
            np.concatenate([knots, upper], axis=2),
        )
        pieces = Budget(starts.reshape(rows, -1), ends.reshape(rows, -1), **totals)
        return pieces.shaped(self.shape[0], starts[0].size)

    def memory_at(self, x: Array) -> Array:
        return np.empty((len(x), 0))

    def step(self, points: Array, step_sizes: Array, memory: Array) -> tuple[Array, Array, Array]:
        if isinstance(self.sets, Storage):
            z = self.sets.step(points, step_sizes, self.knots, self.slopes)
        elif self._pieces is None:
            z = self.sets.project(self._past_kinks(points, step_sizes))
        else:
            by_piece = points[:, :, None] - np.reshape(step_sizes, (-1, 1, 1)) * self.slopes
            _, shifts = self._pieces.project_with_shifts(by_piece.reshape(len(points), -1))
            z = self._box.project(self._past_kinks(points + shifts, step_sizes))
        return z, memory, np.zeros((len(z), 1))

    def _past_kinks(self, points: Array, step_sizes: Array) -> Array:
        z = points - step_sizes * self.slopes[:, :, 0]
        for j in range(self.knots.shape[2]):
            beyond = points - step_sizes * self.slopes[:, :, j + 1]
            z = np.maximum(np.minimum(z, self.knots[:, :, j]), beyond)
        return z

    def value(self, x: Array, memory: Array) -> Array:
        return np.asarray((self.intercepts + self.slopes * x[:, :, None]).max(axis=2).sum(axis=1))

    def take(self, rows: Rows) -> "Kinks":
        shape = count_rows(rows, self.shape[0]), self.shape[1]
        pieces = (take_rows(own, rows) for own in (self.knots, self.slopes, self.intercepts))
        return Kinks(take_part(self.sets, rows), shape, *pieces)

    def arguments(self) -> dict[str, Any]:
        return {"knots": self.knots, "slopes": self.slopes, "intercepts": self.intercepts}
