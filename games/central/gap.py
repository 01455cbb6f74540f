"""The Nash gap: what a cluster can save by deviating alone."""

import numpy as np

from ...base.arrays import Array, Mask, norm, quotient, row_norms
from ..costs.functions import Function
from ..costs.kinds import Clipped, Cost, MixedCosts
from ..game import Game
from . import newton
from .constants import constants
from .couplings import LimitRows
from .derivatives import ByValues
from .metric import HUGE
from .problem import Problem

_FEW_NUMBERS = 1_000  # up to here, costs that may have several minima are searched from more starts
_DESCENTS = 10
_ACCURACY = 1e-9  # a saving is of second order in the error of the response


def nash_gap(
    game: Game, x: Array, memory: Array | None = None, *, prices: Array | None = None
) -> float:
    """The most that any cluster can save by deviating alone."""
    return float(cluster_savings(game, x, memory, prices=prices).max())


def cluster_savings(
    game: Game, x: Array, memory: Array | None = None, *, prices: Array | None = None
) -> Array:
    """What each cluster saves by its best response, within what the others leave of the limits.

    Where that is not found to the last digits, this is an upper bound for a convex cost. `memory`
    is that of the game's own terms at x. The limits' `prices`, if known, only shorten the search.
    """
    with np.errstate(all="ignore"):
        responses = _Responses(game, x, memory)
        savings, response = responses.bound(prices)
        starts = []
        if x.size <= _FEW_NUMBERS and not (
            game.smooth_cost.quadratic and constants(game).convexity >= 0
        ):
            starts = game.samples(4)
        for start in starts:
            savings = np.fmax(savings, responses.reached(game.smooth_cost, start))
            savings = np.fmax(savings, responses.descended(start))
        if _has_function(game.smooth_cost) and not responses.has_true_gradients(response):
            savings = np.fmax(savings, responses.reached(ByValues(game), x))
    return np.asarray(np.maximum(savings, 0.0))


class _Responses:
    """All clusters' best responses to x, as one problem."""

    def __init__(self, game: Game, x: Array, memory: Array | None) -> None:
        self._game, self._x, self._limits = game, x, LimitRows(game, apart=True)
        # A row that x overshoots stays where it is, so that x itself is always a response.
        limits, own = self._limits, self._limits.use(x)
        use = np.append(game.limits.use(x), 0.0)[limits.origin]
        limits.lower = own - np.maximum(use - limits.lower, 0.0)
        limits.upper = own + np.maximum(limits.upper - use, 0.0)
        self._others = game.aggregate(x)[:1] - game.cluster_sums(game.contributed(x))
        if game.own_terms and memory is None:
            memory = game.own_terms.memory_at(x)
        self._memory = memory
        self._costs = self._agent_costs(x, memory)

    def _problem(self, cost: Cost) -> Problem:
        return Problem(self._game, cost, self._game.own_terms, self._limits, self._others)

    def _agent_costs(self, x: Array, memory: Array | None) -> Array:
        cost, terms = self._game.smooth_cost, self._game.own_terms
        costs = cost.value(x, self._problem(cost).aggregate(x))
        return costs if terms is None or memory is None else costs + terms.value(x, memory)

    def _saved(self, answer: newton.Answer) -> Array:
        saved = self._costs - self._agent_costs(answer.x, answer.memory)
        return np.add.reduceat(saved, self._game.first_agents)

    def _by_cluster(self, rows: Array) -> Array:
        sums = (band.of(rows).sum(axis=1) for band in self._limits.bands)
        return sum(sums, np.zeros(len(self._game.clusters)))

    def bound(self, prices: Array | None) -> tuple[Array, Array]:
        """The response's saving, with what convexity allows beyond it; and the response."""
        game, problem = self._game, self._problem(self._game.smooth_cost)
        answer = newton.solve(
            problem, self._x, self._memory, prices, accuracy=_ACCURACY, iterations=150
        )
        slope, slack = problem.split(answer.residual)
        saved = self._saved(answer) + self._by_cluster(answer.prices * slack)
        if not answer.solved:
            lower, upper = game.bounds()
            room = np.abs(answer.x - np.where(slope > 0, lower, upper))
            # Where the set has no real end, the response's own size stands in for one.
            sizes = row_norms(answer.x) + row_norms(self._x)
            room = np.where(room < HUGE, room, np.minimum(room, sizes))
            saved += game.cluster_sums(np.abs(slope) * room).sum(axis=1)
        return saved, answer.x

    def has_true_gradients(self, response: Array) -> bool:
        """Whether differences of the values bear out the gradients that it rests on."""
        game = self._game
        claimed, found = (
            np.array(cost.gradients(response, self._problem(cost).aggregate(response)))
            for cost in (game.smooth_cost, ByValues(game))
        )
        claimed[0] *= np.less(*game.bounds())  # differences have no room in a fixed coordinate
        claimed[1] *= np.less(*game.aggregate_bounds)
        allowed = 1e-6 * np.abs(found).max(axis=(0, 2), keepdims=True)
        return bool((np.abs(claimed - found) <= allowed).all())

    def descended(self, start: Array) -> Array:
        """The saving after some steps downhill, since Newton's method is drawn to saddles too."""
        game, x = self._game, start
        if self._memory is not None and self._memory.size:
            return np.array(np.nan)
        aggregate, steps = self._problem(game.cost).aggregate, None
        costs, clusters = game.cluster_costs(x, aggregate(x)), game.cluster_of
        for _ in range(_DESCENTS):
            slope = game.pseudo_gradient(x, aggregate(x))
            if steps is None:
                steps = quotient(
                    np.full(len(costs), norm(x - self._x)),
                    np.sqrt(game.cluster_sums(slope**2).sum(axis=1)),
                )
            trial = game.set.project(x - steps[clusters, None] * slope)
            trial_costs = game.cluster_costs(trial, aggregate(trial))
            better = (trial_costs < costs) & ~self._breaks_limits(trial)
            x, costs = (
                np.where(better[clusters, None], trial, x),
                np.where(better, trial_costs, costs),
            )
            steps = steps * np.where(better, 1.5, 0.3)
        saved = np.add.reduceat(self._costs, game.first_agents) - costs
        return np.where(self._breaks_limits(x), np.nan, saved)

    def _breaks_limits(self, x: Array) -> Mask:
        use = self._limits.use(x)
        return (
            self._by_cluster(np.abs(use - np.clip(use, self._limits.lower, self._limits.upper))) > 0
        )

    def reached(self, cost: Cost, start: Array) -> Array:
        """The saving, in the cost's values, of a response that keeps to the limits."""
        problem, limits = self._problem(cost), self._limits
        answer = newton.solve(problem, start, self._memory, accuracy=1e-7, iterations=25)
        use = limits.use(answer.x)
        excess = np.abs(use - np.clip(use, limits.lower, limits.upper))
        broken = excess > 1e-6 * limits.gross_use(answer.x)
        saved = self._saved(answer) - self._by_cluster(np.abs(answer.prices) * excess)
        return np.where(self._by_cluster(broken.astype(np.float64)) > 0, np.nan, saved)


def _has_function(cost: Cost) -> bool:
    if isinstance(cost, MixedCosts):
        return any(_has_function(part) for _, part in cost.groups)
    return _has_function(cost.cost) if isinstance(cost, Clipped) else isinstance(cost, Function)
