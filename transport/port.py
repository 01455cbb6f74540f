"""One party's ZeroMQ sockets: a PULL socket for all that comes in, and a PUSH for each peer.

The sockets are plain ones under `loop.add_reader`, which takes less than half the CPU of
`zmq.asyncio`. None is both read and written, so their edge-triggered descriptors are safe to use
as long as each wake-up drains its socket.
"""

import asyncio
import contextlib
import ipaddress
import itertools
import socket
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..base.errors import RunError
from .codec import encoder
from .frames import VERSION, Refused, open_envelope
from .keys import HANDSHAKE_EVENTS, Keys, guard, public_of, refusal_in

Address = tuple[str, int]
Handler = Callable[[int, int, Any], None]  # the sender, the round, the body; may raise Refused
Socket = zmq.Socket[bytes]

_LINGER_MS = 300
_HEARTBEAT_MS = 1_000
_LOOKUP_SECONDS = 1.0
_FRAMES_PER_TURN = 256
_QUEUED_BYTES = 64 * 2**20
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)
# pyzmq's convenience layer costs as much as the calls themselves.
_send: Callable[..., object] = zmq.backend.Socket.send
_get: Callable[..., Any] = zmq.backend.Socket.get


def is_loopback(host: str) -> bool:
    return host == "localhost" or (_is_numeric(host) and ipaddress.ip_address(host).is_loopback)


def _is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _endpoint(host: str, port: int) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


class Port:
    """A `lossless` port, for one machine, queues without limit. Any other drops what a peer cannot
    take, watches its connections, and follows peers whose addresses change."""

    def __init__(
        self, party: int, run: bytes, keys: Keys | None, largest_frame: int, lossless: bool
    ) -> None:
        self.handlers: dict[int, Handler] = {}  # by kind of frame
        self.dropped: Counter[str] = Counter()  # by reason
        self.key_trouble: dict[int, str] = {}  # by peer
        self._party, self._run, self._keys = party, run, keys
        self._largest_frame, self._lossless = largest_frame, lossless
        self._most_queued = min(max(_QUEUED_BYTES // largest_frame, 4), 1_000)
        self._unsent: dict[int, list[bytes]] = {}  # for peers whose names have no address yet
        self._loop, self._encode = asyncio.get_running_loop(), encoder()
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, 4_096)
        self._outlets: dict[int, Socket] = {}
        self._watches: dict[int, Socket] = {}
        self._watch_numbers = itertools.count()
        self._hosts: dict[int, str] = {}  # the IP address at which each outlet aims
        self._peers: Mapping[int, Address] = {}
        self._closed = threading.Event()
        self._inlet = self._socket(zmq.PULL)
        # Far beyond the limit ZeroMQ cuts the connection, so that it never holds such a frame.
        self._inlet.set(zmq.MAXMSGSIZE, 2 * largest_frame + 2**20)
        self._inlet.set(zmq.RCVHWM, _FRAMES_PER_TURN)
        if keys:
            guard(self._context, keys)
            self._inlet.set(zmq.CURVE_SERVER, 1)
            self._inlet.set(zmq.CURVE_SECRETKEY, keys.secret.encode())

    def _socket(self, kind: int) -> Socket:
        opened = self._context.socket(kind)
        opened.set(zmq.LINGER, _LINGER_MS)
        return opened

    def listen(self, host: str, port: int = 0) -> int:
        """Gives the port, which is any free one where 0 was asked for."""
        try:
            self._inlet.set(zmq.IPV6, ":" in host)
            self._inlet.bind(_endpoint(host, port))
        except zmq.ZMQError as error:
            raise RunError(
                f"cannot listen on {host} port {port}: {zmq.strerror(error.errno or 0)}"
            ) from None
        return int(self._inlet.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def join(self, peers: Mapping[int, Address]) -> None:
        """Connect to the peers, and begin to hand their frames to the handlers."""
        self._peers = peers
        for host in {host for host, _ in peers.values()}:
            if _is_numeric(host):
                self._aim(host, host)
            else:
                threading.Thread(target=self._follow, args=(host,), daemon=True).start()
        if not self._lossless:
            self._review_handshakes()
        self._loop.add_reader(self._inlet.fileno(), self._drain)
        self._loop.call_soon(self._drain)

    def _follow(self, name: str) -> None:
        """Look a name up again and again. In ZeroMQ a slow answer would stall all sockets."""
        while not self._closed.is_set():
            wait = _LOOKUP_SECONDS / 4
            with contextlib.suppress(OSError, RuntimeError):  # no such name yet; the loop has ended
                self._loop.call_soon_threadsafe(self._aim, name, socket.gethostbyname(name))
                wait = _LOOKUP_SECONDS
            self._closed.wait(wait)

    def _aim(self, name: str, found: str) -> None:
        for peer, (host, _) in self._peers.items():
            if host == name and self._hosts.get(peer) != found and not self._closed.is_set():
                self._hosts[peer] = found
                self._connect(peer)

    def _connect(self, peer: int) -> None:
        self._hang_up(peer, linger=0)
        host = self._hosts[peer]
        outlet = self._outlets[peer] = self._socket(zmq.PUSH)
        outlet.set(zmq.IPV6, ":" in host)
        outlet.set(zmq.SNDHWM, 0 if self._lossless else self._most_queued)
        if self._keys:
            outlet.set(zmq.CURVE_SERVERKEY, self._keys.public[peer].encode())
            outlet.set(zmq.CURVE_PUBLICKEY, public_of(self._keys.secret).encode())
            outlet.set(zmq.CURVE_SECRETKEY, self._keys.secret.encode())
        if not self._lossless:
            outlet.set(zmq.CONNECT_TIMEOUT, 2 * _HEARTBEAT_MS)
            outlet.set(zmq.HEARTBEAT_IVL, _HEARTBEAT_MS)
            outlet.set(zmq.HEARTBEAT_TIMEOUT, 5 * _HEARTBEAT_MS)
            outlet.set(zmq.HEARTBEAT_TTL, 15 * _HEARTBEAT_MS)
            name = f"inproc://watch-{next(self._watch_numbers)}"
            self._watches[peer] = outlet.get_monitor_socket(HANDSHAKE_EVENTS, name)
        outlet.connect(_endpoint(host, self._peers[peer][1]))
        for frame in self._unsent.pop(peer, ()):
            with contextlib.suppress(zmq.Again):
                _send(outlet, frame, _NOBLOCK)

    def _review_handshakes(self) -> None:
        """Note who refuses us, and connect to them anew: after a refusal ZeroMQ does not retry."""
        if self._closed.is_set():
            return
        for peer, watch in list(self._watches.items()):
            handshakes = []
            while watch.poll(0):
                handshakes.append(recv_monitor_message(watch)["event"])
            if refusal := refusal_in(handshakes):
                self.key_trouble[peer] = refusal
                self._connect(peer)
            elif zmq.EVENT_HANDSHAKE_SUCCEEDED in handshakes:
                self.key_trouble.pop(peer, None)
        self._loop.call_later(_LOOKUP_SECONDS, self._review_handshakes)

    def _hang_up(self, peer: int, linger: int | None = None) -> None:
        if (outlet := self._outlets.pop(peer, None)) is not None:
            if (watch := self._watches.pop(peer, None)) is not None:
                outlet.disable_monitor()
                watch.close(0)
            outlet.close(linger)

    def send(self, peer: int, kind: int, round: int, body: Any) -> None:
        frame = self._encode((VERSION, self._run, self._party, kind, round, body))
        if (outlet := self._outlets.get(peer)) is not None:
            try:
                _send(outlet, frame, _NOBLOCK)
            except zmq.Again:
                return  # to the peer this is a lost packet
        elif len(unsent := self._unsent.setdefault(peer, [])) < self._most_queued:
            unsent.append(frame)

    def _drain(self) -> None:
        inlet = self._inlet
        if inlet.closed:
            return
        for _ in range(_FRAMES_PER_TURN):
            if not _get(inlet, _EVENTS) & _POLLIN:
                return
            try:
                self._dispatch(inlet)
            except Refused as refusal:
                self.dropped[refusal.args[0]] += 1
            except zmq.Again:
                continue  # the frame went with a connection that closed just then
        self._loop.call_soon(self._drain)

    def _dispatch(self, inlet: Socket) -> None:
        content: bytes | memoryview
        if self._keys:
            frame = inlet.recv(_NOBLOCK, copy=False)
            content, key = frame.buffer, frame["User-Id"]
        else:
            content = inlet.recv(_NOBLOCK)
        if len(content) > self._largest_frame:
            raise Refused("oversized")
        sender, kind, round, body = open_envelope(content, self._run)
        if sender not in self._peers or (self._keys and key != self._keys.public[sender]):
            raise Refused("wrong sender")
        if kind not in self.handlers:
            raise Refused("malformed")
        self.handlers[kind](sender, round, body)

    def close(self) -> None:
        self._closed.set()
        self._loop.remove_reader(self._inlet.fileno())
        self._inlet.close(0)
        for peer in list(self._outlets):
            self._hang_up(peer)
        self._context.term()
