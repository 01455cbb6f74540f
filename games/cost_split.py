"""A game's cost in two parts: one for gradient steps, and own terms for exact steps."""

import numpy as np

from ..base.arrays import Array, Indices, take_rows
from .costs.kinds import Clipped, Cost, Formula, MixedCosts
from .costs.kinks import MOST_KNOTS, diagnose, has_kinks, split_formula
from .costs.piecewise import Piecewise
from .homes.meters import HomeCost
from .own_terms import MixedTerms, OwnTerms
from .per_agent import joined, members, take_part
from .sets.kinds import ConstraintSet
from .sets.kinked_steps import Kinks, takes_kinks

_DIAGNOSED_AGENTS = 200  # of each kind


class CostSplit:
    """`smooth` and `own_terms` add up to the cost. Where nothing is split off, they are the cost
    itself and None."""

    def __init__(self, cost: Cost, sets: ConstraintSet, shape: tuple[int, int]) -> None:
        self.smooth: Cost = cost
        self.own_terms: OwnTerms | None = None
        self._dimension = shape[1]
        self._smooth: list[tuple[Indices, Cost]] = []
        self._terms: list[tuple[Indices, OwnTerms]] = []
        self._suspects: list[tuple[Clipped, ConstraintSet, str]] = []
        everyone = np.arange(shape[0])
        costs = list(members(cost, everyone))
        if not any(isinstance(own, HomeCost) or _kinked_formula(own) for _, own in costs):
            return
        plain = np.ones(shape[0], dtype=bool)
        for rows, own in costs:
            if isinstance(own, HomeCost):
                self._smooth.append((rows, own.bill))
                self._terms.append((rows, own.homes))
            elif isinstance(own, Clipped) and _kinked_formula(own):
                for places, own_set in members(take_part(sets, rows), np.arange(len(rows))):
                    self._split_kinks(rows[places], own.take(places), own_set)
            else:
                self._smooth.append((rows, own))
        if self._terms:
            for rows, _ in self._terms:
                plain[rows] = False
            if len(rows := np.flatnonzero(plain)):
                self._terms.append((rows, Kinks.none(take_part(sets, rows), (len(rows), shape[1]))))
            self.smooth = joined(self._smooth, MixedCosts)
            self.own_terms = joined(self._terms, MixedTerms)

    def _split_kinks(self, rows: Indices, cost: Clipped, sets: ConstraintSet) -> None:
        """For agents with one formula and one kind of set."""
        assert isinstance(cost.cost, Formula)
        if (split := split_formula(cost.cost)) is None:
            self._keep(rows, cost, sets, f"its term has over {MOST_KNOTS} knots, or is undefined")
            return
        lower, upper = (np.asarray(corner, dtype=np.float64) for corner in sets.bounds())
        rest, pieces = Clipped(split[0], cost.lower, cost.upper), split[1].within(lower, upper)
        convex = np.broadcast_to(pieces.is_convex().all(axis=1), len(rows))
        straight = np.isinf(pieces.knots).all(axis=(1, 2))
        exact = convex & (straight | takes_kinks(sets))
        if len(own := np.flatnonzero(exact)):
            own_set = take_part(sets, own)
            kinks = _kinks(Piecewise(*(take_rows(part, own) for part in pieces)))
            self._terms.append((rows[own], Kinks(own_set, (len(own), self._dimension), *kinks)))
            self._keep(rows[own], rest.take(own), own_set, "")
        for wrong, obstacle in (
            (~convex, "the kinked terms add up to a cost that is not convex"),
            (convex & ~exact, "only box, budget, simplex and storage sets have one"),
        ):
            if len(own := np.flatnonzero(wrong)):
                obstacle += f" (see agent {rows[own[0]]})"
                self._keep(rows[own], cost.take(own), take_part(sets, own), obstacle)

    def _keep(self, rows: Indices, cost: Clipped, sets: ConstraintSet, obstacle: str) -> None:
        self._smooth.append((rows, cost))
        if _kinked_formula(cost):
            some = np.arange(0, len(rows), 1 + len(rows) // _DIAGNOSED_AGENTS)
            self._suspects.append((cost.take(some), take_part(sets, some), obstacle))

    def inexact_kinks(self) -> str | None:
        """A diagnosis of a kink that is left in the smooth part, if there is one."""
        for cost, sets, obstacle in self._suspects:
            assert isinstance(cost.cost, Formula)
            lower, upper = (np.asarray(corner, dtype=np.float64) for corner in sets.bounds())
            if found := diagnose(cost.cost, (lower, upper), (cost.lower, cost.upper), obstacle):
                return found
        return None


def _kinked_formula(cost: Cost) -> bool:
    return isinstance(cost, Clipped) and isinstance(cost.cost, Formula) and has_kinks(cost.cost)


def _kinks(pieces: Piecewise) -> tuple[Array, Array, Array]:
    """No spare knot is left infinite, and no slope falls by rounding."""
    real = np.isfinite(pieces.knots)
    count = int(real.sum(axis=2).max())
    knots = np.maximum.accumulate(np.where(real, pieces.knots, -np.inf), axis=2)[:, :, :count]
    slopes = np.maximum.accumulate(pieces.slopes, axis=2)[:, :, : count + 1]
    return np.where(np.isinf(knots), 0.0, knots), slopes, pieces.intercepts[:, :, : count + 1]
