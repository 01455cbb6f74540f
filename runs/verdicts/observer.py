"""The stopping rule of a simulation: an observer that has solved the whole game centrally."""

import math

import numpy as np

from ...base.arrays import Array, norm
from ...games.central.solver import least_distance, nash_gap, solve
from ..outcome import Status
from ..planning.plan import Plan

_SEVERAL = "The game has several equilibria; the error is from the one that the agents approach."
_FIRST_REVIEW = 250


class Observer:
    """`converged` means that the distance to the central solver's equilibrium has shrunk to the
    tolerance. Slow progress, a flat cost or a wrong resting point can therefore not fake it."""

    def __init__(self, plan: Plan, earliest: int) -> None:
        """No verdict is due before round `earliest`."""
        self._game, self._start, self._earliest = plan.scenario.game, plan.share.start, earliest
        self._tolerance = plan.scenario.settings.run.tolerance
        self.error = math.nan
        self.notes: list[str] = []
        self._aim_at(plan.equilibrium)
        self._review_round, self._reviewed_error = _FIRST_REVIEW, math.inf
        self._worst, self._reviewed_worst = 0.0, math.inf  # since the last review, and before it

    def _aim_at(self, reference: Array | None) -> None:
        self.reference = reference
        if reference is not None:
            self._whole = max(norm(self._start - reference), least_distance(reference))

    def error_of(self, x: Array) -> float:
        return math.nan if self.reference is None else norm(x - self.reference) / self._whole

    def see(self, round: int, x: Array, error: float) -> Status | None:
        self.error, self._worst = error, max(self._worst, error)
        if not self._tolerance:
            return None
        due = round >= self._review_round and not error <= self._tolerance
        swings = due and self._review(round, x)
        if self.error <= self._tolerance and round >= self._earliest:
            return "converged"
        return "diverged" if swings else None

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
        nearest = solve(self._game.pseudo_gradient, self._game.set.project, x, epochs=10)
        if nearest.solved and not self.error_of(nearest.x) <= 1e-8:
            if self.reference is not None and _SEVERAL not in self.notes:
                self.notes.append(_SEVERAL)
            self._aim_at(nearest.x)
            self.error = self.error_of(x)

    def is_only_stationary(self, x: Array, gap: float) -> bool:
        """In a game that is not convex, a cluster may still gain by a long move."""
        now, at_first = (self._game.cluster_costs(own) for own in (x, self._start))
        rounding = 1e-11 * np.abs([now, at_first]).max()
        negligible = 1e-7 * np.abs(now - at_first).max() + rounding
        return (
            gap > negligible
            and self.reference is not None
            and nash_gap(self._game, self.reference) > negligible
        )
