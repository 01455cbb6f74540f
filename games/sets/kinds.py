"""What a constraint set is; the box; sets of mixed kinds; and where in a set to start."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Rows, as_numbers
from ...base.errors import InputError
from ..per_agent import Groups, PerAgent, first_agent
from .ellipsoid import Ellipsoid

HUGE_WIDTH = 1e6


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
    if not (huge := upper - lower >= HUGE_WIDTH).any():
        return lower, upper
    centre = np.clip(0.0, lower + 1, upper - 1)
    return np.where(huge, centre - 1, lower), np.where(huge, centre + 1, upper)
