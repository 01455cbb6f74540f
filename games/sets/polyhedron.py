"""Any linear inequalities as a constraint set, projected on by the active-set solver DAQP."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Rows, as_numbers, take_rows
from ...base.compiled import dense
from ...base.errors import InputError, RunError
from .kinds import Box

# By how much an inequality may be broken, against the size of the answer. Where several meet in a
# degenerate corner, rounding can make the set look empty at the first of these.
_TOLERANCES = (1e-14, 1e-12, 1e-9)


class Polyhedron(Box):
    """matrix @ x <= bound, and lower <= x <= upper if those are given.

    The matrix is the same for all. `bound` has a number for each of its rows, or such a list for
    each agent.
    """

    KIND = "polyhedron"

    def __init__(
        self,
        matrix: ArrayLike,
        bound: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        super().__init__(lower, upper)
        self.matrix = np.atleast_2d(as_numbers("matrix", matrix))
        self.bound = as_numbers("bound", bound, infinite=True)

    def shaped(self, agents: int, dimension: int) -> Self:
        count = len(self.matrix)
        if self.matrix.shape != (count, dimension) or not count:
            raise InputError(
                f"matrix: has shape {self.matrix.shape}, but needs rows of {dimension} numbers "
                "(the dimension), one for each inequality"
            )
        checked = copy.copy(self)
        checked.bound = bound_rows(self.bound, count, agents)
        return super(Polyhedron, checked).shaped(agents, dimension)

    def take(self, rows: Rows) -> Self:
        part = copy.copy(self)
        part.bound = take_rows(self.bound, rows)
        return super(Polyhedron, part).take(rows)

    def arguments(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "bound": self.bound} | super().arguments()

    def _check(self) -> None:
        super()._check()
        self._prepare()
        origin = np.zeros(self.shape[1])
        for agent in np.sort(self._distinct()[0]):
            if self._nearest(agent, origin) is None:
                raise InputError(
                    f"bound: leaves the set of agent {agent}"
                    " empty: no point meets all rows of the matrix, and lower and upper"
                )

    def _prepare(self) -> None:
        """Rows of length 1, and for each agent the limits on x and on those rows."""
        lengths = np.linalg.norm(self.matrix, axis=1)
        lengths[lengths == 0] = 1.0
        self._normals = dense(self.matrix / lengths[:, None])
        rows = max(len(np.atleast_2d(own)) for own in (self.lower, self.upper, self.bound))
        box, others = (rows, self.shape[1]), (rows, len(lengths))
        self._least = np.hstack([dense(self.lower, box), np.full(others, -np.inf)])
        self._most = np.hstack([dense(self.upper, box), dense(self.bound / lengths, others)])
        self._corners: tuple[Array, Array] | None = None

    def _distinct(self) -> tuple[Any, Any]:
        """The first agent with each different set, and for every agent which of those it has."""
        limits = np.hstack([self._least, self._most])
        _, firsts, which = np.unique(limits, axis=0, return_index=True, return_inverse=True)
        return firsts, which.ravel()

    def project(self, points: Array) -> Array:
        x = super().project(points)
        with np.errstate(invalid="ignore"):
            outside = (x @ self._normals.T > self._most[:, self.shape[1] :]).any(axis=1)
        for agent in np.flatnonzero(outside & np.isfinite(points).all(axis=1)):
            if (nearest := self._nearest(int(agent), points[agent])) is None:
                raise RunError(
                    "The QP solver found no projection on a polyhedron. Its rows may be nearly "
                    "parallel; remove those that others imply."
                )
            x[agent] = nearest
        return super().project(x)

    def _nearest(self, agent: int, point: Array) -> Array | None:
        import daqp

        own = agent if len(self._most) > 1 else 0
        least, most = self._least[own], self._most[own]
        # The solver's tolerances are absolute, so it is given a problem of size 1.
        scale = max(np.abs(point).max(), least.max(), -most.min()) or 1.0
        if np.isinf(scale) or (most[len(point) :][~self._normals.any(axis=1)] < 0).any():
            return None
        limits = np.minimum(most / scale, 1e30), np.maximum(least / scale, -1e30)
        for tolerance in _TOLERANCES:
            x, _, status, _ = daqp.solve(
                np.eye(len(point)), -point / scale, self._normals, *limits, primal_tol=tolerance
            )
            if status > 0:
                return np.asarray(x * scale)
        return None

    def bounds(self) -> tuple[Array, Array]:
        """`lower` and `upper`; where they are infinite, what linear programs find."""
        if self._corners is None:
            firsts, which = self._distinct()
            dimension = self.shape[1]
            lower, upper = self._least[firsts, :dimension], self._most[firsts, :dimension]
            for sign, corner in ((1.0, lower), (-1.0, upper)):
                for at in np.flatnonzero(np.isinf(corner).any(axis=0)):
                    open_ended = np.isinf(corner[:, at])
                    corner[open_ended, at] = self._extremes(firsts[open_ended], int(at), sign)
            self._corners = lower[which], np.maximum(upper, lower)[which]
        return self._corners

    def _extremes(self, agents: Any, at: int, sign: float) -> Array:
        """Coordinate `at` where sign times it is least, for these agents in one linear program."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        dimension = self.shape[1]
        limits = np.abs(np.hstack([self._least[agents], self._most[agents]]))
        scale = np.where(np.isfinite(limits) & (limits > 0), limits, np.inf).min(1, keepdims=True)
        scale[np.isinf(scale)] = 1.0
        least, most = self._least[agents] / scale, self._most[agents] / scale
        matrix = sparse.kron(sparse.eye_array(len(agents)), self._normals, format="csr")
        found = milp(
            np.tile(sign * (np.arange(dimension) == at), len(agents)),
            constraints=LinearConstraint(matrix, ub=most[:, dimension:].ravel()),
            bounds=Bounds(least[:, :dimension].ravel(), most[:, :dimension].ravel()),
        )
        if not found.success or found.x is None:
            return np.full(len(agents), -sign * np.inf)
        return np.asarray(found.x[at::dimension] * scale[:, 0])


def bound_rows(given: ArrayLike, count: int, agents: int) -> Array:
    """A row of `count` bounds for each agent, or one for all."""
    numbers = as_numbers("bound", given, infinite=True)
    bound = numbers[:, None] if count == 1 and numbers.ndim == 1 else np.atleast_2d(numbers)
    if bound.ndim > 2 or len(bound) not in (1, agents) or bound.shape[1] not in (1, count):
        raise InputError(
            f"bound: has shape {numbers.shape}, but needs {count} number(s), one for each row of "
            f"the matrix, or such a list for each of the {agents} agents"
        )
    return dense(bound, (len(bound), count))
