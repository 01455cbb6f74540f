"""The stopping rule of a simulation: an observer that has solved the whole game centrally."""

import math
from typing import Any

import numpy as np

from ...agents.answer import Answer, read_answer
from ...agents.limit_rows import limit_prices
from ...agents.stopping.decision import FINEST_OWN_ERROR
from ...base.arrays import Array, norm, row_norms
from ...games.central.gap import cluster_savings
from ...games.central.solver import Solution, equilibrium, least_distance
from ...games.costs.functions import gradient_fault
from ...games.sets.kinds import plausible_bounds
from ..planning.plan import Plan
from .messages import SWINGING
from .rule import Ending, StoppingRule
from .savings import can_gain

_SEVERAL = "The game has several equilibria; the error is from the one that the agents approach."
_FIRST_REVIEW = 250
_ROUNDS_TO_MOVE = 20
_ROUNDING = 1e-13


class Observer(StoppingRule):
    """`converged` means that the distance to the central solver's equilibrium has shrunk to the
    tolerance, for all together and for each agent on its own scale. So slow progress, a flat cost,
    a far start, a large neighbour or a wrong resting point cannot fake it."""

    def __init__(self, plan: Plan, earliest: int) -> None:
        """No verdict is due before round `earliest`."""
        self._game, self._start, self._earliest = plan.scenario.game, plan.share.start, earliest
        self._tolerance, self._unmet = plan.scenario.settings.run.tolerance, plan.unmet
        self._own_tolerance = max(self._tolerance, FINEST_OWN_ERROR)
        self._agents = plan.share.agents()
        self._places = plan.public.limit_places(self._game.dimension)
        self.reference: Solution | None = None
        if plan.solution and plan.solution.solved:
            self._aim_at(plan.solution)
        self._review_round, self._reviewed_error = _FIRST_REVIEW, math.inf
        self._worst, self._reviewed_worst = 0.0, math.inf  # since the last review, and before it

    def _aim_at(self, reference: Solution) -> None:
        self.reference, x = reference, reference.x
        sizes, (lower, upper) = row_norms(x), plausible_bounds(self._game.set)
        self._rounding, least = _ROUNDING * sizes.max(), min(float(np.max(upper - lower)), 1.0)
        # An agent whose equilibrium is zero has no scale, and borrows the least of the others'.
        # If that of all is zero, their sets' stands in.
        is_sized = (sizes > 10 * self._rounding) & (sizes.max() > _ROUNDING * least)
        self._sizes = np.where(is_sized, sizes, sizes[is_sized].min() if is_sized.any() else least)
        self._allowed = np.maximum(self._own_tolerance * self._sizes, self._rounding)
        self._whole = max(
            norm(self._start - x), least_distance(x if is_sized.any() else self._sizes)
        )

    def _error_of(self, x: Array) -> float:
        return math.nan if self.reference is None else norm(x - self.reference.x) / self._whole

    def _each_is_near(self, x: Array, slack: float = 1.0) -> bool:
        assert self.reference
        return bool((row_norms(x - self.reference.x) <= slack * self._allowed).all())

    def see(self, round: int, x: Array, rest: Array | None) -> Ending | None:
        error = self._error_of(x)
        if not error < math.inf and not np.isfinite(x).all():
            raise FloatingPointError
        self.error, self._worst, self._round = error, max(self._worst, error), round
        if self._unmet:
            return Ending("infeasible", self._unmet)
        if not self._tolerance:
            return None
        has_arrived, swings = self._has_arrived(x, rest), False
        if not has_arrived and round >= self._review_round:
            swings = self._review(round, x)  # which may aim at another equilibrium
            has_arrived = self._has_arrived(x, rest)
        if has_arrived:
            return Ending("converged") if round >= self._earliest else None
        return Ending("diverged", SWINGING) if swings else None

    def _has_arrived(self, x: Array, rest: Array | None) -> bool:
        if not (self.error <= self._tolerance and self._each_is_near(x)):
            return False
        if rest is None:
            return True
        answer = self.answer(rest)
        return bool((answer.inexactness <= self._allowed).all()) and self._limits_hold(answer)

    def _limits_hold(self, answer: Answer) -> bool:
        """Each is met, has a price only where it binds, and the same for all its agents."""
        if not (limits := self._game.limits):
            return True
        tolerance, x = self._own_tolerance, answer.x
        least_price = tolerance * self._slope(x)
        allowed = np.maximum(tolerance * np.abs(x), self._allowed / x.shape[1])
        prices = limit_prices(answer.prices, self._places)
        if not self._prices_are_near(x, prices, least_price):
            return False
        for limit, place, price in zip(limits, self._places, limits.by_limit(prices), strict=True):
            use, price = limit.use(x), price * place.scale
            over, under = use - limit.upper, limit.lower - use
            binding = np.abs(np.where(price > 0, over, under))
            off = np.where(np.abs(price) > least_price, binding, np.maximum(over, under))
            slack = (np.abs(limit.weights) * allowed[limit.agents]).sum(axis=0)
            spread = np.abs(answer.prices[place.agents, place.columns] - price).max()
            if (off > (slack if len(use) > 1 else slack.sum())).any():
                return False
            if spread > 10 * max(tolerance * np.abs(price).max(), least_price):
                return False
        return True

    def _prices_are_near(self, x: Array, prices: Array, least_price: float) -> bool:
        """They need not be unique, so others than the central ones do once x is all but exact."""
        assert self.reference
        own, central = (self._game.limits.charges(p) for p in (prices, self.reference.prices))
        if (
            np.abs(own - central).max()
            <= 100 * self._own_tolerance * np.abs(central).max() + 1e-3 * least_price
        ):
            return True
        fine = max(1e-4 * self._own_tolerance, 1e-11) * self._sizes + self._rounding
        # A start at the equilibrium shows nothing until wrong prices have had time to move it.
        is_exact = (row_norms(x - self.reference.x) <= fine).all()
        return bool(is_exact and self._round >= _ROUNDS_TO_MOVE)

    def _slope(self, x: Array) -> float:
        """A size of gradients, against which a price is negligible or not."""
        cost, game = self._game.smooth_cost, self._game
        points = x, 0.99 * x + 0.01 * game.middle()
        return max(float(np.abs(cost.gradients(z, game.aggregate(z))[0]).max()) for z in points)

    def _review(self, round: int, x: Array) -> bool:
        """Each time the rounds double: do the agents head elsewhere, or swing ever wider?"""
        aimed_at, settled = self.reference, round >= 4 * max(_FIRST_REVIEW, self._earliest)
        if not self.error < 0.9 * self._reviewed_error:
            self._seek_nearer_equilibrium(x)
        swings = settled and self._worst > max(2.0, 0.999 * self._reviewed_worst)
        if self.reference is not aimed_at:
            self._worst, swings = math.inf, False
        self._review_round, self._reviewed_error = 2 * round, self.error
        self._worst, self._reviewed_worst = 0.0, self._worst
        return swings

    def _seek_nearer_equilibrium(self, x: Array) -> None:
        nearest = equilibrium(self._game, x, quick=True)
        is_known = self._error_of(nearest.x) <= 1e-8 and self._each_is_near(nearest.x, 0.1)
        if nearest.solved and not is_known:
            if self.reference is not None:
                self.notes = (_SEVERAL,)
            self._aim_at(nearest)
            self.error = self._error_of(x)

    def answer(self, rest: Array) -> Answer:
        return read_answer(self._agents, rest)

    def confirm(
        self, ending: Ending, x: Array, memory: Array | None
    ) -> tuple[Ending, dict[str, Any]]:
        savings, prices = np.array(math.nan), self.reference.prices if self.reference else None
        if not self._unmet:
            savings = cluster_savings(self._game, x, memory, prices=prices)
        if ending.status == "converged":
            if fault := gradient_fault(self._game.cost, x, self._game.aggregate(x)):
                ending = Ending("stalled", f"the cost's gradients are wrong there: {fault}.")
            elif self._is_only_stationary(savings):
                ending = Ending("stalled")
        measures = {"relative_error": self.error, "nash_gap": float(savings.max())}
        return ending, {name: own if math.isfinite(own) else None for name, own in measures.items()}

    def _is_only_stationary(self, savings: Array) -> bool:
        """In a game that is not convex, a cluster may still gain by a long move."""
        reference = self.reference
        assert reference
        if not can_gain(self._game, self._start, reference, savings).any():
            return False
        # What is left may be due to the tolerance, but not at the central solver's own point.
        exact = cluster_savings(self._game, reference.x, reference.memory, prices=reference.prices)
        return bool((can_gain(self._game, self._start, reference, exact) & ~np.isnan(exact)).any())
