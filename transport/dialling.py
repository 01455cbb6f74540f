"""The connections that a party opens: kept up while peers move, and explained when they fail."""

import asyncio
import contextlib
import itertools
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import zmq
from zmq.utils.monitor import recv_monitor_message

from .addresses import Address, answers, is_numeric, look_up, written
from .keys import HANDSHAKE_EVENTS, refusal_in

Socket = zmq.Socket[bytes]

NO_ANSWER = "nothing answers"
_HEARTBEAT_MS = 1_000
_LOOKUP_SECONDS = 1.0
_REVIEW_SECONDS = 0.5
# A container that restarts may take over the IP address at which we still expect another. So
# a refusal is believed only if it lasts through this many look-ups of the name.
_LOOKUPS_TO_BELIEVE = 3


@dataclass
class _Line:
    address: Address
    host: str | None = None  # the IP address at which it aims
    watch: Socket | None = None
    connected: bool = False
    unresolved: bool = False
    refusal: str | None = None
    lookups_since_refusal: int = 0
    dropped: threading.Event = field(default_factory=threading.Event)

    def news(self) -> list[int]:
        """The connection's events since last asked."""
        events = []
        while self.watch and self.watch.poll(0):
            events.append(recv_monitor_message(self.watch)["event"])
            self.connected = events[-1] == zmq.EVENT_HANDSHAKE_SUCCEEDED
        return events


class Dialler:
    """`open_socket` makes a peer's socket, `close_socket` closes one with a linger in milliseconds
    or None, and `on_connect` hears of each new one. Unless `watchful`, connections are trusted."""

    def __init__(
        self,
        open_socket: Callable[[int], Socket],
        close_socket: Callable[[Socket, int | None], None],
        on_connect: Callable[[int], None],
        watchful: bool,
    ) -> None:
        self.sockets: dict[int, Socket] = {}
        self._on_connect = on_connect
        self._open_socket, self._close_socket, self._watchful = open_socket, close_socket, watchful
        self._lines: dict[int, _Line] = {}
        self._loop = asyncio.get_running_loop()
        self._watch_numbers = itertools.count()
        self._next_review = self._loop.call_soon(self._review) if watchful else None

    def dial(self, peers: Mapping[int, Address]) -> None:
        """Keep connections to these peers, and to no others."""
        for peer in self._lines.keys() - peers.keys():
            self._hang_up(peer)
            self._lines.pop(peer).dropped.set()
        for peer in peers.keys() - self._lines.keys():
            line = self._lines[peer] = _Line(peers[peer])
            if is_numeric(line.address[0]):
                self._aim(peer, line, line.address[0])
            else:
                threading.Thread(target=self._follow, args=(peer, line), daemon=True).start()

    def trouble(self, peer: int) -> str | None:
        """Why a peer that we dial cannot be reached; None if it can, or if we cannot tell."""
        line = self._lines.get(peer)
        if line is None or line.connected or not self._watchful:
            return None
        if line.unresolved:
            return f"the name {line.address[0]} does not resolve"
        believed = is_numeric(line.address[0]) or line.lookups_since_refusal >= _LOOKUPS_TO_BELIEVE
        if line.refusal and believed:
            return line.refusal
        return f"{NO_ANSWER} at {written(line.address)}"

    def _follow(self, peer: int, line: _Line) -> None:
        """Look a name up again and again. In ZeroMQ a slow answer would stall all sockets."""
        name, port = line.address
        while not line.dropped.is_set():
            hosts = sorted(look_up(name), key=lambda host: host != line.host)
            if len(hosts) > 1 and not line.connected:
                hosts = next(([host] for host in hosts if answers((host, port))), hosts)
            with contextlib.suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(self._aim, peer, line, next(iter(hosts), None))
            line.dropped.wait(_LOOKUP_SECONDS if hosts else _LOOKUP_SECONDS / 4)

    def _aim(self, peer: int, line: _Line, host: str | None) -> None:
        line.unresolved = host is None
        if host == line.host:
            line.lookups_since_refusal += 1
            return
        line.refusal = None
        if host and not line.dropped.is_set():
            line.host = host
            self._connect(peer)

    def _connect(self, peer: int) -> None:
        self._hang_up(peer, linger=0)
        line = self._lines[peer]
        assert line.host
        outlet = self.sockets[peer] = self._open_socket(peer)
        outlet.set(zmq.IPV6, ":" in line.host)
        if self._watchful:
            outlet.set(zmq.CONNECT_TIMEOUT, 2 * _HEARTBEAT_MS)
            outlet.set(zmq.HEARTBEAT_IVL, _HEARTBEAT_MS)
            outlet.set(zmq.HEARTBEAT_TIMEOUT, 5 * _HEARTBEAT_MS)
            outlet.set(zmq.HEARTBEAT_TTL, 15 * _HEARTBEAT_MS)
            name = f"inproc://watch-{next(self._watch_numbers)}"
            line.watch = outlet.get_monitor_socket(HANDSHAKE_EVENTS | zmq.EVENT_DISCONNECTED, name)
        outlet.connect(f"tcp://{written((line.host, line.address[1]))}")
        self._on_connect(peer)

    def _review(self) -> None:
        """Note who refuses us, and connect to them anew: after a refusal ZeroMQ does not retry."""
        for peer, line in self._lines.items():
            events = line.news()
            if refusal := refusal_in([own for own in events if own & HANDSHAKE_EVENTS]):
                if not line.refusal:
                    line.lookups_since_refusal = 0
                line.refusal = refusal
                self._connect(peer)
            elif zmq.EVENT_HANDSHAKE_SUCCEEDED in events:
                line.refusal = None
        self._next_review = self._loop.call_later(_REVIEW_SECONDS, self._review)

    def _hang_up(self, peer: int, linger: int | None = None) -> None:
        line = self._lines[peer]
        if (outlet := self.sockets.pop(peer, None)) is not None:
            if line.watch:
                line.news()
                linger = linger if line.connected else 0
                outlet.disable_monitor()
                line.watch.close(0)
            self._close_socket(outlet, linger)
        line.watch, line.connected = None, False

    def close(self) -> None:
        if self._next_review:
            self._next_review.cancel()
        self.dial({})
