"""The part of an agent's cost that its step minimises exactly, instead of by a gradient."""

from typing import Protocol

import numpy as np

from ..base.arrays import Array, Rows
from .per_agent import Groups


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


class MixedTerms:
    """Different own terms for different agents. Those with a memory tell its `width`, and use
    the first columns of the whole one."""

    def __init__(self, groups: Groups[OwnTerms], width: int = 0) -> None:
        self.groups = groups
        self.curvature = groups.collect(lambda part: part.curvature)
        self._widths = [getattr(part, "width", 0) for _, part in groups]
        self.width = max(width, *self._widths)  # `take` keeps it, so that rows of a memory fit

    def memory_at(self, x: Array) -> Array:
        memory = np.zeros((len(x), self.width))
        for (rows, part), width in zip(self.groups, self._widths, strict=True):
            memory[rows, :width] = part.memory_at(x[rows])
        return memory

    def step(self, points: Array, step_sizes: Array, memory: Array) -> tuple[Array, Array, Array]:
        z, kept, errors = np.empty(points.shape), np.zeros(memory.shape), np.empty((len(points), 1))
        step_sizes = np.broadcast_to(step_sizes, errors.shape)
        for (rows, part), width in zip(self.groups, self._widths, strict=True):
            z[rows], kept[rows, :width], errors[rows] = part.step(
                points[rows], step_sizes[rows], memory[rows, :width]
            )
        return z, kept, errors

    def value(self, x: Array, memory: Array) -> Array:
        values = np.empty(len(x))
        for (rows, part), width in zip(self.groups, self._widths, strict=True):
            values[rows] = part.value(x[rows], memory[rows, :width])
        return values

    def take(self, rows: Rows) -> OwnTerms:
        part = MixedTerms(self.groups.take(rows), self.width)
        return part.groups.members[0][1] if part._widths == [self.width] else part
