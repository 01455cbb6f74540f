"""Putting the reports of blocks or nodes together, round by round. They come in any order."""

from collections.abc import Sequence

import numpy as np

from .history import Snapshot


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
        if (reports := self._rounds.get(round)) is None:
            reports = self._rounds[round] = {}
            if len(self._rounds) > self._most_rounds:
                del self._rounds[next(iter(self._rounds))]
        reports[reporter] = snapshot
        if len(reports) < self._reporters:
            return None
        self.finished = round
        del self._rounds[round]
        return joined([reports[reporter] for reporter in sorted(reports)])


def joined(snapshots: Sequence[Snapshot]) -> Snapshot:
    if len(snapshots) == 1:
        return snapshots[0]
    arrays, traffic = zip(*snapshots, strict=True)
    rows = np.concatenate([own for kind in zip(*arrays, strict=True) for own in kind])
    return Snapshot(
        rows.reshape(len(arrays[0]), -1, rows.shape[1]), tuple(map(sum, zip(*traffic, strict=True)))
    )
