"""Beats: how a party knows which peers live, how far they are, and that the run is over."""

import time
from collections.abc import Iterable
from typing import Any, NamedTuple, get_args

from ...base.errors import listing
from ...base.printable import printable
from ...runs.outcome import Status
from ...transport.dialling import NO_ANSWER
from ...transport.frames import BEAT, OTHER_VERSION, Refused
from ...transport.keys import WRONG_KEY
from ...transport.port import Port
from ..bundles import MONITOR, Bundle
from .logs import Log

TICK = 0.02  # seconds; also the longest that a silent peer delays a round
_BEAT_SECONDS = 0.25
_START_SECONDS = 15.0  # in which a peer that has never been heard is no cause for a warning
_CAUSE_LETTERS = 500
_PRESENT = " is back"
_ENDINGS = (*get_args(Status), "failed")


class Ending(NamedTuple):
    """Why a run is over. Every party that hears of it passes it on."""

    status: str
    cause: str = ""
    silent: tuple[int, ...] = ()  # nodes


def longest_tick(timeout: float) -> float:
    """A gap beyond this means that we ourselves were paused or busy, which is nobody's silence."""
    return max(timeout / 2, 2 * _BEAT_SECONDS)


class Company:
    """What a party knows of its peers: when each was last heard, and which round it has sent."""

    def __init__(self, port: Port, bundle: Bundle, log: Log, last_exchange: int) -> None:
        self._port, self._bundle, self._log, self._last_exchange = port, bundle, log, last_exchange
        self._began = self._next_beat = self._reviewed_at = time.monotonic()
        self.heard_at = dict.fromkeys(bundle.peers, self._began)
        self.sent: dict[int, int] = {}  # of the peers that have ever been heard
        self.endings: dict[int, Ending] = {}
        self.silent: set[int] = set()
        self._reached_at = self.heard_at.copy()
        self._told: dict[int, str] = {}
        port.handlers[BEAT] = self._hear_beat

    def _hear_beat(self, peer: int, round: int, body: Any) -> None:
        if round > self._last_exchange:
            raise Refused("far in the future")
        if peer not in self.heard_at:
            raise Refused("wrong sender")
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

    def is_beat_due(self) -> bool:
        """True once for each beat."""
        if (now := time.monotonic()) < self._next_beat:
            return False
        self._next_beat = now + min(self._bundle.timeout / 4, _BEAT_SECONDS)
        return True

    def beat(
        self, round: int, ending: Ending | None = None, peers: Iterable[int] | None = None
    ) -> None:
        """Tell the peers, by default all, that we have sent `round`."""
        body = ending and (ending.status, ending.cause[:_CAUSE_LETTERS], ending.silent)
        for peer in self.heard_at if peers is None else peers:
            # Where nobody gives up on a peer, only the monitor heeds who is silent.
            if ending or peer == MONITOR or not self._bundle.lossless:
                self._port.send(peer, BEAT, round, body)

    def review(self) -> None:
        """Find who has fallen silent, and say what has changed."""
        now, timeout = time.monotonic(), self._bundle.timeout
        if (asleep := now - self._reviewed_at - longest_tick(timeout)) > 0:
            self.heard_at = {peer: min(at + asleep, now) for peer, at in self.heard_at.items()}
        self._reviewed_at = now
        self.silent = {peer for peer, at in self.heard_at.items() if now - at > timeout}
        if len(self.silent) < max(len(self.heard_at), 1):
            self._log.show_health()
        for peer in self.heard_at:
            if (news := self._news_of(peer)) != self._told.get(peer, _PRESENT):
                self._told[peer] = news
                tell = self._log.info if news == _PRESENT else self._log.warning
                tell(self._bundle.name_of(peer) + news)

    def _news_of(self, peer: int) -> str:
        now, bundle = self._reviewed_at, self._bundle
        if not (trouble := self._port.trouble(peer)):
            self._reached_at[peer] = now
        elif trouble.startswith((WRONG_KEY, OTHER_VERSION)):
            return f": {trouble}"
        is_starting = now - self._began < min(bundle.patience / 4, _START_SECONDS)
        if is_starting and peer not in self.sent:
            return _PRESENT
        if peer in self.silent:
            return " is silent" + f": {trouble}" * bool(trouble)
        return f" is heard, but {trouble}" if self.is_unreachable(peer) else _PRESENT

    def is_unreachable(self, peer: int) -> bool:
        """Whether what we send it has not arrived for a while, though it may be heard."""
        return self._reviewed_at - self._reached_at[peer] > max(2 * self._bundle.timeout, 4.0)

    def unheard(self) -> list[int]:
        return sorted(self.heard_at.keys() - self.sent.keys())

    def silent_for(self, seconds: float) -> list[int]:
        return sorted(
            peer for peer in self.silent if self._reviewed_at - self.heard_at[peer] > seconds
        )

    def describe(self, peers: Iterable[int]) -> str:
        """Their names, with any cause that goes beyond their being down."""
        troubles = {peer: self._port.trouble(peer) or NO_ANSWER for peer in peers}
        return listing(
            with_trouble(self._bundle.name_of(peer), None if own.startswith(NO_ANSWER) else own)
            for peer, own in troubles.items()
        )


def with_trouble(name: str, trouble: str | None) -> str:
    return f"{name} ({trouble})" if trouble else name


def dropped_in_words(port: Port) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in sorted(port.dropped.items()))
