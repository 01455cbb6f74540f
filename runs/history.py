"""When the observer looks, and what it writes down."""

from array import array
from dataclasses import dataclass

import numpy as np

from ..agents.block import Snapshot
from ..base.arrays import Array, Indices, column_sums
from ..games.game import Game

COUNTS = ("round", "messages_sent", "messages_lost", "bytes_sent", "bytes_lost")
COLUMNS = (
    "round",
    "seconds",
    "relative_error",
    *COUNTS[1:],
    "aggregate_drift",
    "gradient_drift",
    "disagreement",
)

_DENSE_LOOKS = 10_000
_LOOKS_PER_DOUBLING = 1_000
_BATCH_NUMBERS = 20_000


@dataclass(frozen=True)
class Cadence:
    """The rounds at which agents report. Unless `fixed`, the stride grows with a long run."""

    last: int
    stride: int
    fixed: bool

    @classmethod
    def of(cls, last: int, agents: int, every: int | None) -> "Cadence":
        return cls(last, every or (1 if agents <= 500 else 10), fixed=bool(every))

    def after(self, round: int) -> int | None:
        if round >= self.last:
            return None
        stride = self.stride
        if round >= _DENSE_LOOKS * stride and not self.fixed:
            stride <<= (round // (_LOOKS_PER_DOUBLING * stride)).bit_length() - 1
        return min(round - round % stride + stride, self.last)

    def first_from(self, round: int) -> int:
        return round and (self.after(round - 1) or self.last)


class History:
    """Small games' snapshots are measured in batches, which costs a fraction of one by one."""

    def __init__(self, game: Game, holders: Indices | slice) -> None:
        """`holders` are the agents that hold an estimate of the aggregate."""
        self._game, self._holders = game, holders
        self._rows = array("d")
        self._waiting: list[tuple[tuple[float, ...], tuple[Array, ...] | Array]] = []
        self._batch = max(_BATCH_NUMBERS // (game.agents * game.dimension), 1)

    def add(self, round: int, seconds: float, error: float, snapshot: Snapshot) -> None:
        arrays, traffic, _ = snapshot
        self._waiting.append(((round, seconds, error, *traffic), arrays))
        if len(self._waiting) >= self._batch:
            self._measure()

    def _measure(self) -> None:
        if not self._waiting:
            return
        known, arrays = zip(*self._waiting, strict=True)
        self._waiting.clear()
        stacked = (
            np.array(arrays).swapaxes(0, 1) if self._batch > 1 else [own[None] for own in arrays[0]]
        )
        _, v, v_signal, y, y_signal = stacked
        v_drift = (column_sums(v) - column_sums(v_signal))[:, None]
        y_drift = self._game.cluster_sums(y - y_signal)
        v = v[:, self._holders]
        agents = v.shape[1]
        spread = (column_sums(v)[:, None] / agents).repeat(agents, axis=1)
        spread -= v
        flat = (own.reshape(len(own), -1) for own in (v_drift, y_drift, spread))
        squares = [np.vecdot(own, own) for own in flat]
        squares[-1] /= agents
        self._rows.frombytes(np.column_stack([known, *np.sqrt(squares)]).tobytes())

    def table(self) -> Array:
        self._measure()
        return np.array(self._rows).reshape(-1, len(COLUMNS))

    def last_round(self) -> int:
        return int(self.table()[:, 0].max(initial=-1))

    def restore(self, table: Array) -> None:
        self._rows = array("d", table.tobytes())

    def columns(self) -> dict[str, Array]:
        table = dict(zip(COLUMNS, self.table().T, strict=True))
        return {
            name: own.astype(np.int64) if name in COUNTS else own for name, own in table.items()
        }
