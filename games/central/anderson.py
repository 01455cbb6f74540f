"""Anderson's acceleration of a fixed point iteration."""

import math

import numpy as np

from ...base.arrays import Array
from .metric import Metric

_MEMORY_NUMBERS, _DEEPEST = 12_000_000, 12


class Anderson:
    """For z <- z + move(z): proposes the mix of recent steps whose moves cancel best."""

    def __init__(self, metric: Metric, size: int) -> None:
        depth = min(max(_MEMORY_NUMBERS // size, 2), _DEEPEST, size)
        self._metric, self._count = metric, 0
        self._images, self._moves = np.empty((2, depth, size))  # their changes
        self._gram = np.zeros((depth, depth))

    def add(self, step: Array, move: Array, next_move: Array) -> None:
        """z has gone by `step`, and its move has become `next_move`."""
        row = self._count % len(self._moves)
        change = np.subtract(next_move, move, out=self._moves[row])
        np.add(step, change, out=self._images[row])
        self._count += 1
        overlaps = self._moves[: self._count] @ (change * self._metric.flat)
        self._gram[row, : len(overlaps)] = self._gram[: len(overlaps), row] = overlaps
        self._gram[row, row] = overlaps[row] * (1 + 1e-12) + math.ulp(0.0)

    def step(self, move: Array) -> Array:
        if not self._count:
            return move
        moves, images = self._moves[: self._count], self._images[: self._count]
        gram = self._gram[: len(moves), : len(moves)]
        try:
            mix = np.linalg.solve(gram, moves @ (move * self._metric.flat))
        except np.linalg.LinAlgError:
            return move
        return np.asarray(move - mix @ images)
