"""Beats: how a party knows which peers live, how far they are, and that the run is over."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, get_args

from ...base.errors import listing
from ...base.printable import printable
from ...runs.outcome import Status
from ...transport.frames import BEAT, Refused
from ...transport.port import Port
from ..bundles import MONITOR, Bundle, party_name

Say = Callable[[str], None]

TICK = 0.02  # seconds; also the longest that a silent peer delays a round
_BEAT_SECONDS = 0.25
_CAUSE_LETTERS = 500
_PRESENT = " is back"
_ENDINGS = (*get_args(Status), "failed")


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
        self.sent: dict[int, int] = {}  # of the peers that have ever been heard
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
                self.endings[peer] = Ending(status, printable(cause[:_CAUSE_LETTERS]), silent)
            case _:
                raise Refused("malformed")
        self.heard_at[peer], self.sent[peer] = time.monotonic(), round
        self.silent.discard(peer)

    def beat(self, round: int, ending: Ending | None = None) -> bool:
        """Tell the peers that we have sent `round`, if a beat is due or the run is over."""
        now = time.monotonic()
        if now < self._next_beat and not ending:
            return False
        self._next_beat = now + min(self._bundle.timeout / 4, _BEAT_SECONDS)
        body = ending and (ending.status, ending.cause[:_CAUSE_LETTERS], ending.silent)
        for peer in self.heard_at:
            # Where nobody gives up on a peer, only the monitor heeds who is silent.
            if ending or peer == MONITOR or not self._bundle.lossless:
                self._port.send(peer, BEAT, round, body)
        return True

    def review(self) -> None:
        """Find who has fallen silent, and say what has changed."""
        now, timeout = time.monotonic(), self._bundle.timeout
        # Time in which we ourselves were paused or busy is not their silence.
        if (asleep := now - self._reviewed_at - max(timeout / 2, 2 * _BEAT_SECONDS)) > 0:
            self.heard_at = {peer: min(at + asleep, now) for peer, at in self.heard_at.items()}
        self._reviewed_at = now
        self.silent = {peer for peer, at in self.heard_at.items() if now - at > timeout}
        for peer in self.heard_at:
            news = " is silent" if peer in self.silent else _PRESENT
            if trouble := self._port.key_trouble.get(peer):
                news = f": {trouble}"
            if news != self._told.get(peer, _PRESENT):
                self._told[peer] = news
                self._say(party_name(peer) + news)

    def silent_for(self, seconds: float) -> list[int]:
        return sorted(
            peer for peer in self.silent if self._reviewed_at - self.heard_at[peer] > seconds
        )

    def describe(self, peers: list[int]) -> str:
        trouble = self._port.key_trouble
        return listing(
            party_name(peer) + (f" ({trouble[peer]})" if peer in trouble else "") for peer in peers
        )


def dropped_in_words(port: Port) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in sorted(port.dropped.items()))
