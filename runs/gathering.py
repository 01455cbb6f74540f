"""Putting the reports of blocks or nodes together, round by round. They come in any order."""

from collections.abc import Sequence

import numpy as np

from ..agents.block import Snapshot
from ..base.arrays import Array

_FLOAT = np.dtype(np.float64)


class Gathering:
    """Holds at most `most_rounds` unfinished rounds; beyond that the oldest is given up."""

    def __init__(self, reporters: int, most_rounds: int) -> None:
        self._reporters, self._most_rounds = reporters, most_rounds
        self._rounds: dict[int, dict[int, Snapshot]] = {}
        self.finished = -1

    def add(self, round: int, reporter: int, snapshot: Snapshot) -> Snapshot | None:
        """The snapshot of all, if this report completes it."""
        if round <= self.finished:
            return None
        if self._reporters == 1:
            self.finished = round
            return snapshot
        if (reports := self._rounds.get(round)) is None:
            reports = self._rounds[round] = {}
            if len(self._rounds) > self._most_rounds:
                del self._rounds[next(iter(self._rounds))]
        reports[reporter] = snapshot
        if len(reports) < self._reporters:
            return None
        self.finished = round
        del self._rounds[round]
        arrays, traffic, rest = zip(*map(reports.__getitem__, sorted(reports)), strict=True)
        totals = tuple(map(sum, zip(*traffic, strict=True)))
        return _joined(arrays), totals, None if rest[0] is None else np.concatenate(rest)


def _joined(parts: Sequence[tuple[Array, ...] | Array]) -> Array:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts, axis=1)
    # Many single rows are joined several times faster as bytes.
    rows = [
        (own if own.dtype is _FLOAT else own.astype(_FLOAT)).tobytes()
        for kind in zip(*parts, strict=True)
        for own in kind
    ]
    return np.frombuffer(b"".join(rows)).reshape(len(parts[0]), -1, parts[0][0].shape[1])
