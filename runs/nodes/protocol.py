"""What nodes and the monitor tell each other besides the trackers: beats and reports."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...transport.frames import BEAT, Refused, all_finite
from ...transport.port import Port
from ..history import Snapshot
from .bundles import Bundle, party_name

Say = Callable[[str], None]

TICK = 0.02  # seconds; also the longest that a silent peer delays a round
REPORT_BYTES = 2**20  # a node sends its reports at the next tick, or when they fill this
_ENDINGS = (
    "converged",
    "finished",
    "round-limit",
    "diverged",
    "stalled",
    "incomplete",
    "interrupted",
    "failed",
)


class Ending(NamedTuple):
    """Why a run is over. Every party that hears of it passes it on."""

    status: str
    cause: str = ""
    silent: tuple[int, ...] = ()  # nodes


class Company:
    """What a party knows of its peers: when each was last heard, and which round it has sent."""

    def __init__(self, port: Port, bundle: Bundle, say: Say, last_exchange: int) -> None:
        self._port, self._bundle, self._say, self._last_exchange = port, bundle, say, last_exchange
        self.heard_at = dict.fromkeys(bundle.peers, time.monotonic())
        self.sent = dict.fromkeys(bundle.peers, -1)
        self.endings: dict[int, Ending] = {}
        self.silent: set[int] = set()
        self._told: dict[int, str] = {}
        self._next_beat = self._reviewed_at = time.monotonic()
        port.handlers[BEAT] = self._hear_beat

    def _hear_beat(self, peer: int, round: int, body: Any) -> None:
        if round > self._last_exchange:
            raise Refused("far in the future")
        match body:
            case None:
                pass
            case (str(status), str(cause), tuple(silent)) if status in _ENDINGS and all(
                type(node) is int and 0 <= node < len(self._bundle.node_starts) - 1
                for node in silent
            ):
                self.endings[peer] = Ending(
                    status, "".join(filter(str.isprintable, cause[:500])), silent
                )
            case _:
                raise Refused("malformed")
        self.heard_at[peer], self.sent[peer] = time.monotonic(), round

    def beat(self, round: int, ending: Ending | None = None) -> bool:
        """Tell all peers that we live and have sent `round`, if a beat is due or the run has ended."""
        now = time.monotonic()
        if now < self._next_beat and not ending:
            return False
        self._next_beat = now + min(self._bundle.timeout / 4, 0.25)
        for peer in self.heard_at:
            self._port.send(
                peer, BEAT, round, ending and (ending.status, ending.cause[:500], ending.silent)
            )
        return True

    def review(self) -> None:
        """Find who has fallen silent, and say what has changed."""
        now, timeout = time.monotonic(), self._bundle.timeout
        if (
            asleep := now - self._reviewed_at
        ) > timeout:  # we were paused; that is not their silence
            self.heard_at = {peer: min(at + asleep, now) for peer, at in self.heard_at.items()}
        self._reviewed_at = now
        self.silent = {peer for peer, at in self.heard_at.items() if now - at > timeout}
        for peer in self.heard_at:
            news = self._port.key_trouble.get(peer) or (
                "is silent" if peer in self.silent else "is back"
            )
            if news != self._told.get(peer, "is back"):
                self._told[peer] = news
                self._say(f"{party_name(peer)}{':' * (peer in self._port.key_trouble)} {news}")

    def silent_for(self, seconds: float) -> list[int]:
        return sorted(
            peer for peer in self.silent if self._reviewed_at - self.heard_at[peer] > seconds
        )

    def describe(self, peers: list[int]) -> str:
        trouble = self._port.key_trouble
        return ", ".join(
            party_name(peer) + (f" ({trouble[peer]})" if peer in trouble else "")
            for peer in peers[:8]
        ) + " and others" * (len(peers) > 8)


def pack_reports(reports: list[tuple[int, Snapshot]]) -> tuple[Any, ...]:
    counts = np.array([(round, *snapshot.traffic) for round, snapshot in reports], dtype=np.int64)
    return counts, np.array([snapshot.arrays for _, snapshot in reports])


def unpack_reports(body: Any, shape: tuple[int, int], last: int) -> Iterator[tuple[int, Snapshot]]:
    """`shape` is that of the node's strategies."""
    match body:
        case (np.ndarray() as counts, np.ndarray() as arrays) if (
            counts.ndim == 2
            and (counts.dtype.kind, arrays.dtype.kind, counts.shape[1]) == ("i", "f", 5)
            and arrays.shape == (len(counts), 5, *shape)
        ):
            if not all_finite(arrays):
                raise Refused("non-finite")
            if counts[:, 0].max(initial=0) > last:
                raise Refused("far in the future")
            rows: list[tuple[list[int], Array]] = list(zip(counts.tolist(), arrays, strict=True))
            return ((round, Snapshot(own, tuple(traffic))) for (round, *traffic), own in rows)
    raise Refused("malformed")


def dropped_in_words(port: Port) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in sorted(port.dropped.items()))
