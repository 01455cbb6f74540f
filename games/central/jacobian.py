"""The Jacobian of a problem's operator, in a form whose systems are solved in linear time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, row_sums
from .couplings import Band, Cells
from .derivatives import Bends, bends, inward
from .problem import Problem

Solve = Callable[[Array], Array]

_DENSE = 400  # up to this many unknowns, a cost that couples coordinates gets a full matrix
_ONE = np.ones(())


class _Coupling(NamedTuple):
    """Adds `into` times the cells' sums of `of` * x; or for a limit, times its prices."""

    cells: Cells
    into: Array
    of: Array
    band: Band | None = None


class Jacobian:
    """A diagonal, plus a term of rank one in each cell of a few couplings.

    That is `exact` for a separable cost. `stiffness` is how each agent's gradient answers to its
    own move, as a column; `least_stiffness` is that of its flattest coordinate, or 0 if unknown.
    """

    def __init__(self, problem: Problem, x: Array, sizes: Array) -> None:
        self._problem, game = problem, problem.game
        weights = _ONE if game.contribution is None else game.contribution
        self._matrix: Array | None = None
        small = x.size + len(problem.limits) <= _DENSE
        self.exact = problem.cost.separable or small
        found, rest, columns = _second_derivatives(problem, x, sizes, keep=small)
        own, s_by_x, x_by_s, s_by_s = found
        through = x_by_s
        if s_by_s.any():
            by_cluster = game.cluster_sums(np.broadcast_to(s_by_s, x.shape))
            through = x_by_s + game.contributed(game.spread(by_cluster))
        diagonal = own + weights * (through + s_by_x)
        # A concave direction counts as convex, so that steps lead away from a maximum.
        lift = -2 * np.minimum(diagonal, 0.0)
        self._own = own + lift if lift.any() else own
        # Members of a cluster can move against one another, and then feel no coupling at all.
        alone = game.spread((game.clusters == 1)[:, None]) if 1 in game.clusters else False
        least = np.maximum(np.abs(own + alone * weights * s_by_x), 1e-3 * np.abs(diagonal))
        stiffness = least + lift + rest
        self.stiffness = np.zeros((len(x), 1)) + (
            row_sums(stiffness) / stiffness.shape[1] if stiffness.ndim else stiffness
        )
        self.least_stiffness = (
            np.atleast_2d(least).min(axis=1, keepdims=True) * problem.cost.separable
        )
        couplings = [
            _Coupling(Cells(game, True), weights, s_by_x),
            _Coupling(Cells(game, problem.others is not None), through, weights),
        ]
        if problem.others is not None and weights.ndim == s_by_x.ndim == 0:
            couplings = [_Coupling(Cells(game, True), through + s_by_x, weights)]
        self._of_costs = [own for own in couplings if own.into.any() and own.of.any()]
        of_limits = [_Coupling(b.cells, b.weights, b.weights, b) for b in problem.limits.bands]
        # Elimination goes from fine cells to coarse ones.
        self._couplings = sorted(
            self._of_costs + of_limits, key=lambda own: (own.cells.total, not own.cells.by_cluster)
        )
        if columns:
            self._matrix = _full_matrix(problem, columns, np.zeros(x.shape) + lift)

    def times(self, vector: Array, *, absolute: bool = False) -> Array:
        """J v; or with `absolute`, the size of the terms that add up to it."""
        if self._matrix is not None:
            return (np.abs(self._matrix) if absolute else self._matrix) @ vector
        x, prices = self._problem.split(vector)
        signed = np.abs if absolute else np.asarray
        by_agent, by_row = signed(self._own) * x, self._problem.give * prices
        for cells, into, of, band in self._couplings:
            sums = cells.gather(signed(of), x)
            if band:
                by_row[band.rows] += sums.ravel() if absolute else -sums.ravel()
            by_agent += cells.scatter(signed(into), band.of(prices) if band else sums)
        return self._problem.join(by_agent, by_row)

    def solver(self, by_agent: Array, by_row: Array) -> Solve:
        """The inverse of J plus a diagonal, which is given in its two parts."""
        problem = self._problem
        if self._matrix is not None:
            shift = problem.join(by_agent, by_row)
            scale = 1 / np.sqrt(np.abs(self._matrix.diagonal()) + shift)
            try:
                inverse = np.linalg.inv(scale[:, None] * (self._matrix + np.diag(shift)) * scale)
            except np.linalg.LinAlgError:
                inverse = np.full(self._matrix.shape, np.nan)
            return lambda vector: scale * (inverse @ (scale * vector))
        factors = _Factors(self._own + by_agent, self._couplings, by_row + problem.give)
        return lambda vector: problem.join(*factors.solve(*problem.split(vector)))

    def yielding(self, metric: Array) -> Array:
        """How far each row's use falls for a unit of its price, if every agent is free."""
        none, found = np.zeros(0), [np.zeros(0)]
        if bands := self._problem.limits.bands:
            diagonal = np.zeros(self._problem.game.shape) + np.abs(self._own) + metric
            factors = _Factors(diagonal, self._of_costs, none)
            for band in bands:
                plain = band.cells.gather(band.weights, band.weights / diagonal)
                coupled = band.cells.gather(band.weights, factors.solve(band.weights, none)[0])
                found.append(np.where(coupled > 0, np.minimum(coupled, plain), plain).ravel())
        return np.concatenate(found)


class _Factors:
    """The Sherman-Morrison formula, for one coupling after another and all cells at once."""

    def __init__(self, diagonal: Array, couplings: list[_Coupling], by_row: Array) -> None:
        self._diagonal, self._no_rows = diagonal, np.zeros(len(by_row))
        self._stages: list[tuple[_Coupling, Array, Array, Array]] = []
        for coupling in couplings:
            cells, into, of, band = coupling
            shape = cells.game.shape
            moves, price_moves = self.solve(np.broadcast_to(into, shape), self._no_rows)
            pivot = cells.gather(of, moves) + (band.of(by_row) if band else 1.0)
            moves = (
                moves[0, 0].copy()
                if diagonal.ndim == into.ndim == len(self._stages) == 0
                else moves
            )
            self._stages.append((coupling, moves, price_moves, pivot))

    def solve(self, by_agent: Array, by_row: Array) -> tuple[Array, Array]:
        x, prices = by_agent / self._diagonal, self._no_rows.copy()
        earlier: list[Band] = []
        for (cells, _, of, band), moves, price_moves, pivot in self._stages:
            sums = cells.gather(of, x)
            amounts = (sums + band.of(by_row) if band else sums) / pivot
            x -= cells.scatter(moves, amounts)
            for other in earlier:
                other.of(prices)[...] -= other.of(price_moves) * amounts
            if band:
                band.of(prices)[...] = amounts
                earlier.append(band)
        return x, prices


def _second_derivatives(
    problem: Problem, x: Array, sizes: Array, keep: bool
) -> tuple[Bends, Array | float, list[Bends]]:
    """Those within each coordinate; the size of the others; and with `keep` all, by columns."""
    game, cost, aggregate = problem.game, problem.cost, problem.aggregate(x)
    shared = aggregate[:1] if problem.others is None else aggregate
    usual = np.abs(game.contributed(sizes)).sum(axis=0, keepdims=True)
    usual = np.where(usual > 0, usual, 1.0)
    # Any length is exact for a quadratic, and a long one loses the fewest digits.
    if cost.quadratic:
        lengths = sizes, usual
    else:
        lengths = 1e-6 * (np.abs(x) + 1e-3 * sizes), 1e-6 * (np.abs(shared) + 1e-3 * usual)
    nudges = (
        inward(x, *game.bounds(), lengths[0]),
        inward(shared, *game.aggregate_bounds, lengths[1]),
    )
    if cost.separable:
        return Bends(*map(compact, next(bends(cost, x, aggregate, nudges)))), 0.0, []
    within, rest, columns = np.zeros((4, *x.shape)), np.zeros(x.shape), []
    for at, found in enumerate(bends(cost, x, aggregate, nudges)):
        column = np.nan_to_num(found, posinf=0.0, neginf=0.0)
        within[:, :, at] = column[:, :, at]
        rest += np.abs(column[0])
        columns += [Bends(*column)] * keep
    return Bends(*map(compact, within)), rest - np.abs(within[0]), columns


def compact(field: Array) -> Array:
    """One number for all where that will do, which saves memory and passes over it."""
    least, most = field.min(), field.max()
    if not np.isfinite(most - least):
        return np.nan_to_num(field, posinf=0.0, neginf=0.0)
    return np.asarray(most) if most - least <= 1e-11 * abs(most) else field


def _full_matrix(problem: Problem, columns: list[Bends], lift: Array) -> Array:
    """Indices are: the agent and coordinate of the gradient, then those that move."""
    game, limits = problem.game, problem.limits
    x_by_x, s_by_x, x_by_s, s_by_s = np.stack(columns, axis=-1)
    weights = game.contributed(np.ones(game.shape))
    together = (game.cluster_of[:, None] == game.cluster_of)[:, None, :, None]
    through = x_by_s + weights[:, :, None] * game.spread(np.add.reduceat(s_by_s, game.first_agents))
    blocks = through[:, :, None, :] * weights * (1.0 if problem.others is None else together)
    blocks += together * weights[:, :, None, None] * s_by_x.transpose(1, 0, 2)
    agents = np.arange(game.agents)
    blocks[agents, :, agents, :] += x_by_x
    size, zeros = weights.size, np.zeros(game.shape)
    rows = np.reshape([limits.add_charges(zeros, unit) for unit in np.eye(len(limits))], (-1, size))
    movable = (np.less(*game.bounds()) | np.zeros(game.shape, bool)).ravel()
    matrix = blocks.reshape(size, size) * np.outer(movable, movable) + np.diag(lift.ravel())
    return np.block([[matrix, rows.T], [-rows, problem.give * np.eye(len(limits))]])
