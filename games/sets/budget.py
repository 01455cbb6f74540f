"""Sets whose coordinates add up to a total: budgets, and the simplex."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, as_numbers, row_sums, take_rows
from ...base.compiled import LARGE, dense, dense_rows
from ...base.cores import share_out
from ...base.errors import InputError
from ..per_agent import PerAgent, first_agent, require_positive
from .budget_search import project_on_budgets
from .kinds import HUGE_WIDTH, Box

_SECONDS = 6e-9  # of the vectorised search, for each number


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
            and agents * dimension <= LARGE
            and bool((self.upper - self.lower < HUGE_WIDTH).all())
        )
        if self._sorts:
            self._spare = self.totals()[0] - self._sums(self.lower)
            self._turns = np.repeat([1.0, -1.0], dimension)
        else:
            totals = np.hstack(np.broadcast_arrays(*np.atleast_2d(*self.totals())))
            corners = dense_rows(self.lower, dimension), dense_rows(self.upper, dimension)
            self._for_search = *corners, totals

    def project(self, points: Array) -> Array:
        return self.project_with_shifts(points)[0]

    def step(self, x: Array, move: Array) -> Array:
        """The projection of x - move, sooner if it meets the same bounds as x."""
        return self.project(x - move) if self._sorts else self._search(x, dense(move, x.shape))[0]

    def project_with_shifts(self, points: Array) -> tuple[Array, Array]:
        """clip(points + shift), and the column of the least shifts that give allowed sums."""
        if self._sorts:
            shifts = self._shifts_by_sorting(points)
            return super().project(points + shifts), shifts
        return self._search(points, np.zeros((1, points.shape[1])))

    def _search(self, points: Array, moves: Array) -> tuple[Array, Array]:
        given = dense(points), moves, *self._for_search
        x, shifts = np.empty(points.shape), np.empty(len(points))
        search = project_on_budgets.vectorised() if points.size > LARGE else project_on_budgets

        def project(rows: slice) -> None:
            room = np.ones((2, points.shape[1]))
            search(*(take_rows(own, rows) for own in given), room, x[rows], shifts[rows])

        share_out(project, len(points), points.size * _SECONDS)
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
        require_positive("total", self.total)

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


def _sums_of_others(bound: Array, infinity: float) -> Array:
    endless = np.isinf(bound)
    finite = np.where(endless, 0.0, bound)
    return np.where(endless.sum(1, keepdims=True) > endless, infinity, row_sums(finite) - finite)
