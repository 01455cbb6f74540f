"""The part of an agent's cost that its step minimises exactly, instead of by a gradient."""

from typing import Protocol

from ..base.arrays import Array, Rows


class OwnTerms(Protocol):
    """Convex terms r(x) in an agent's own strategy, together with its set: kinks, or a home's
    devices. The whole cost is the game's `smooth_cost` plus r. Arrays have a row per agent.

    A step that takes an inner search goes on from `memory`, which the caller keeps. So the object
    never changes, and a checkpoint holds all that there is. An exact step's memory has no columns.
    """

    curvature: Array  # the least of r, as a column; 0 for kinks

    def memory_at(self, x: Array) -> Array:
        """The memory to begin with."""

    def step(self, points: Array, step_sizes: Array, memory: Array) -> tuple[Array, Array, Array]:
        """The z of the set that minimises r(z) + |z - points|^2 / (2 step_sizes).

        `step_sizes` is a positive column. Gives z, which is feasible even while the search goes
        on; the new memory; and as a column how far z and the memory may be from the exact step.
        """

    def value(self, x: Array, memory: Array) -> Array:
        """r for each agent, given the memory that came with x."""

    def take(self, rows: Rows) -> "OwnTerms":
        """The terms of these agents alone."""
