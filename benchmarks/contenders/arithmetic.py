"""Algorithm 1 in plain NumPy. Peers and floors share it, so they differ only in how they mix."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from ..problem import Array, Problem

Message = tuple[int, int, Array | None, Array | None]  # the round, the sender, its v and its y


class Iterates:
    """x, v and y of all agents as rows, or of one agent as vectors."""

    def __init__(self, problem: Problem, rows: int | slice = slice(None)) -> None:
        sizes = np.repeat(problem.clusters, problem.clusters).astype(float)[:, None]
        self._centre, self._weights = problem.nominal[rows], problem.weights
        self._radius, self._slope = problem.radius, problem.slope
        self._price_slope = problem.slope * problem.agents
        self._offset = problem.base_price - 2 * self._centre
        self._cluster_size = np.broadcast_to(sizes[rows], self._centre.shape).copy()
        self.x = self.v = problem.start[rows]
        self.y = self._slope * self.x
        self._gradient = self._previous = self._tracked_gradient()

    def advance(self, step_size: float, extrapolation: float, v: Array, y: Array) -> None:
        """One round, from the mixed trackers, which it takes over."""
        x = self._gradient * (-step_size * (1 + extrapolation))
        x += self._previous * (step_size * extrapolation)
        x /= self._weights
        x += self.x
        x -= self._centre
        self._pull_inside(x)
        x += self._centre
        change = x - self.x
        v += change
        change *= self._slope
        y += change
        self.x, self.v, self.y = x, v, y
        self._previous, self._gradient = self._gradient, self._tracked_gradient()

    def _tracked_gradient(self) -> Array:
        gradient = self.x + self.x
        gradient += self._offset
        gradient += self._price_slope * self.v
        gradient += self._cluster_size * self.y
        return gradient

    def _pull_inside(self, offsets: Array) -> None:
        lengths = np.sqrt((offsets * offsets) @ self._weights)
        offsets *= (self._radius / np.maximum(lengths, self._radius))[:, None]


class LoneAgent(Iterates):
    """One agent, with one message to and from each neighbour in a round, and no transport."""

    def __init__(self, problem: Problem, index: int) -> None:
        super().__init__(problem, index)
        self.index, self.round, self._steps = index, 0, problem.steps
        self._roots = np.sqrt(problem.weights)
        self._phases = [_weights_of(index, *matrices) for matrices in problem.mixing]
        self._own, self._links = self._phases[0]
        self._heard: defaultdict[int, list[Message]] = defaultdict(list)

    def outbox(self) -> Iterator[tuple[int, Message]]:
        for other, (inter, intra) in self._links.items():
            v, y = self.v if inter else None, self.y if intra else None
            yield other, (self.round, self.index, v, y)

    def hear(self, message: Message) -> None:
        self._heard[message[0]].append(message)  # a neighbour may be rounds ahead

    def has_heard_all(self) -> bool:
        return len(self._heard[self.round]) == len(self._links)

    def finish_round(self) -> None:
        v, y = self._own[0] * self.v, self._own[1] * self.y
        for _, sender, their_v, their_y in self._heard.pop(self.round, ()):
            inter, intra = self._links[sender]
            if inter:
                v += inter * their_v
            if intra:
                y += intra * their_y
        self.advance(*self._steps[self.round], v, y)
        self.round += 1
        self._own, self._links = self._phases[self.round % len(self._phases)]

    def _pull_inside(self, offsets: Array) -> None:
        length = math.hypot(*(offsets * self._roots).tolist())
        if length > self._radius:
            offsets *= self._radius / length


def _weights_of(agent: int, *matrices: csr_array) -> tuple[list[float], dict[int, list[float]]]:
    """What the agent gives to its own v and y, and to those of each neighbour."""
    weights: dict[int, list[float]] = {}
    for layer, matrix in enumerate(matrices):
        row = slice(*matrix.indptr[agent : agent + 2])
        for other, weight in zip(matrix.indices[row], matrix.data[row], strict=True):
            weights.setdefault(int(other), [0.0, 0.0])[layer] = float(weight)
    return weights.pop(agent), weights
