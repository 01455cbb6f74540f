"""One party's ZeroMQ sockets: one on which it listens, and one for each peer that it dials.

The sockets are plain ones under `loop.add_reader`, which takes less than half the CPU of
`zmq.asyncio`. Their descriptors are edge-triggered, so each wake-up must drain its socket.
"""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any, ClassVar

import zmq

from ..base.errors import RunError
from .addresses import Address, written
from .codec import encoder
from .dialling import Dialler, Socket
from .frames import VERSION, OtherVersion, Refused, open_envelope
from .keys import Keys, guard, public_of

Handler = Callable[[int, int, Any], None]  # the sender, the round, the body; may raise Refused

_LINGER_MS = 300
_FRAMES_PER_TURN = 256
_QUEUED_BYTES = 64 * 2**20
NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)
# pyzmq's convenience layer costs as much as the calls themselves.
send_raw: Callable[..., object] = zmq.backend.Socket.send
_get: Callable[..., Any] = zmq.backend.Socket.get


class Port:
    """Each connection carries frames one way, from the party that dialled, so all must listen.

    A `lossless` port, for one machine, queues without limit. Any other drops what a peer cannot
    take, watches its connections, and follows peers whose addresses change.
    """

    _INLET: ClassVar[int] = zmq.PULL
    _OUTLET: ClassVar[int] = zmq.PUSH

    def __init__(
        self, party: int, run: bytes, keys: Keys | None, largest_frame: int, lossless: bool
    ) -> None:
        self.handlers: dict[int, Handler] = {}  # by kind of frame
        self.dropped: Counter[str] = Counter()  # by reason
        self._other_versions: dict[int, str] = {}  # by peer
        self._party, self._run, self._keys = party, run, keys
        self._largest_frame, self._lossless = largest_frame, lossless
        self._most_queued = min(max(_QUEUED_BYTES // largest_frame, 4), 1_000)
        self._unsent: dict[int, list[bytes]] = {}  # for peers whose names have no address yet
        self._loop, self._encode = asyncio.get_running_loop(), encoder()
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, 4_096)
        self._dialler = Dialler(self._open_outlet, self._close_outlet, self._flush, not lossless)
        self._outlets = self._dialler.sockets
        self._peers: Collection[int] = ()
        self._inlet = self._socket(self._INLET)

    def _socket(self, kind: int) -> Socket:
        opened = self._context.socket(kind)
        opened.set(zmq.LINGER, _LINGER_MS)
        opened.set(zmq.SNDHWM, 0 if self._lossless else self._most_queued)
        # Far beyond the limit ZeroMQ cuts the connection, so that it never holds such a frame.
        opened.set(zmq.MAXMSGSIZE, 2 * self._largest_frame + 2**20)
        opened.set(zmq.RCVHWM, _FRAMES_PER_TURN)
        return opened

    def listen(self, host: str, port: int = 0) -> int:
        """Gives the port, which is any free one where 0 was asked for."""
        if self._keys:
            guard(self._context, self._keys)
            self._inlet.set(zmq.CURVE_SERVER, 1)
            self._inlet.set(zmq.CURVE_SECRETKEY, self._keys.secret.encode())
        try:
            self._inlet.set(zmq.IPV6, ":" in host)
            self._inlet.bind(f"tcp://{written((host, port))}")
        except zmq.ZMQError as error:
            raise RunError(
                f"cannot listen on {host} port {port}: {zmq.strerror(error.errno or 0)}"
            ) from None
        return int(self._inlet.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def join(self, peers: Mapping[int, Address]) -> None:
        """Connect to the peers, and begin to hand their frames to the handlers."""
        self._peers = peers
        self._dialler.dial(peers)
        self._read(self._inlet)

    def trouble(self, peer: int) -> str | None:
        """Why a peer that we dial cannot be reached, or any cannot be understood."""
        return self._other_versions.get(peer) or self._dialler.trouble(peer)

    def _open_outlet(self, peer: int) -> Socket:
        outlet = self._socket(self._OUTLET)
        if self._keys:
            outlet.set(zmq.CURVE_SERVERKEY, self._keys.public[peer].encode())
            outlet.set(zmq.CURVE_PUBLICKEY, public_of(self._keys.secret).encode())
            outlet.set(zmq.CURVE_SECRETKEY, self._keys.secret.encode())
        return outlet

    def _close_outlet(self, outlet: Socket, linger: int | None) -> None:
        outlet.close(linger)

    def _flush(self, peer: int) -> None:
        for frame in self._unsent.pop(peer, ()):
            with contextlib.suppress(zmq.Again):
                send_raw(self._outlets[peer], frame, NOBLOCK)

    def send(self, peer: int, kind: int, round: int, body: Any) -> None:
        self._transmit(peer, self._encode((VERSION, self._run, self._party, kind, round, body)))

    def _transmit(self, peer: int, frame: bytes) -> None:
        if (outlet := self._outlets.get(peer)) is not None:
            try:
                send_raw(outlet, frame, NOBLOCK)
            except zmq.Again:
                return  # to the peer this is a lost packet
        elif len(unsent := self._unsent.setdefault(peer, [])) < self._most_queued:
            unsent.append(frame)

    def _read(self, socket: Socket) -> None:
        self._loop.add_reader(socket.fileno(), self._drain, socket)
        self._loop.call_soon(self._drain, socket)

    def _drain(self, socket: Socket) -> None:
        if socket.closed:
            return
        for _ in range(_FRAMES_PER_TURN):
            if not _get(socket, _EVENTS) & _POLLIN:
                return
            try:
                self._receive(socket)
            except Refused as refusal:
                self.dropped[refusal.args[0]] += 1
            except zmq.Again:
                continue  # the frame went with a connection that closed just then
        self._loop.call_soon(self._drain, socket)

    def _receive(self, socket: Socket) -> None:
        if self._keys:
            frame = socket.recv(NOBLOCK, copy=False)
            self._dispatch(frame.buffer, frame["User-Id"])
        else:
            self._dispatch(socket.recv(NOBLOCK), None)

    def _dispatch(self, content: bytes | memoryview, key: object) -> None:
        """`key` is that of the connection on which the frame came."""
        if len(content) > self._largest_frame:
            raise Refused("oversized")
        try:
            sender, kind, round, body = open_envelope(content, self._run)
        except OtherVersion as other:
            if other.sender is not None and self._is_from(other.sender, key):
                self._other_versions[other.sender] = other.trouble
            raise
        if not self._is_from(sender, key):
            raise Refused("wrong sender")
        if self._other_versions:
            self._other_versions.pop(sender, None)
        if kind not in self.handlers:
            raise Refused("malformed")
        self.handlers[kind](sender, round, body)

    def _is_from(self, sender: int, key: object) -> bool:
        return sender in self._peers and not (self._keys and key != self._keys.public[sender])

    def close(self) -> None:
        self._loop.remove_reader(self._inlet.fileno())
        self._inlet.close()
        self._dialler.close()
        self._context.term()
