"""A port whose connections carry frames both ways, so that only one end needs an address."""

import contextlib
import os
from collections.abc import Callable, Collection, Mapping
from typing import Any

import zmq

from .addresses import Address
from .dialling import Socket
from .frames import Refused, decode_whole
from .keys import Keys
from .port import NOBLOCK, Port, send_raw

# A note is this byte, which begins no other frame, and then msgpack. It belongs to no run.
NOTE = b"\xc1"
_LEAST_QUEUED = 64
_MORE = NOBLOCK | int(zmq.SNDMORE)


class TwoWayPort(Port):
    """A peer is known by its key alone. Nothing is kept for one that has yet to call on us.

    Notes pass between any two parties at any time, and go to `on_note`. Frames pass only within
    the run that has been entered. An empty note is a knock, which `greeting` answers.
    """

    _INLET, _OUTLET = zmq.ROUTER, zmq.DEALER

    def __init__(self, party: int, keys: Keys, largest_frame: int, greeting: Any) -> None:
        super().__init__(party, os.urandom(16), keys, largest_frame, lossless=False)
        self.on_note: Callable[[int, Any], None] = lambda *_: None
        self._greeting = NOTE + self._encode(greeting)
        self._most_queued = max(self._most_queued, _LEAST_QUEUED)
        self._public = keys.public
        self._party_of = {key: party for party, key in keys.public.items()}
        self._dialled: dict[Socket, int] = {}
        self._routes: dict[int, bytes] = {}  # the connection on which each caller was last heard
        self._written: set[Socket] = set()
        self._inlet.set(zmq.SNDHWM, self._most_queued)
        self._inlet.set(zmq.ROUTER_HANDOVER, 1)
        self._inlet.set(zmq.HEARTBEAT_IVL, 5_000)  # frees the connections of callers that are gone
        self._inlet.set(zmq.HEARTBEAT_TIMEOUT, 30_000)
        self._read(self._inlet)

    def dial(self, peers: Mapping[int, Address]) -> None:
        """Keep connections to these peers. Any other must call on us."""
        self._dialler.dial(peers)

    def enter(self, run: bytes, peers: Collection[int]) -> None:
        self._run, self._peers = run, peers

    def send_note(self, peer: int, body: Any) -> None:
        self._transmit(peer, NOTE + self._encode(body))

    def knock(self, peer: int) -> None:
        self._transmit(peer, NOTE)

    def _open_outlet(self, peer: int) -> Socket:
        outlet = super()._open_outlet(peer)
        # Whoever could guess this could have our frames sent to itself.
        outlet.set(zmq.ROUTING_ID, os.urandom(16).hex().encode())
        self._dialled[outlet] = peer
        self._read(outlet)
        return outlet

    def _close_outlet(self, outlet: Socket, linger: int | None) -> None:
        del self._dialled[outlet]
        self._loop.remove_reader(outlet.fileno())
        outlet.close(linger)

    def _transmit(self, peer: int, frame: bytes) -> None:
        if (outlet := self._outlets.get(peer)) is not None:
            self._write(outlet, frame)
        elif route := self._routes.get(peer):
            self._write(self._inlet, frame, route)

    def _write(self, socket: Socket, frame: bytes, route: bytes | None = None) -> None:
        with contextlib.suppress(zmq.Again):  # to the peer this is a lost packet
            if route:
                send_raw(socket, route, _MORE)
            send_raw(socket, frame, NOBLOCK)
        # Sending may use up the edge that stood for a frame that has come in.
        if not self._written:
            self._loop.call_soon(self._drain_written)
        self._written.add(socket)

    def _drain_written(self) -> None:
        written, self._written = self._written, set()
        for socket in written:
            self._drain(socket)

    def _receive(self, socket: Socket) -> None:
        route = socket.recv(NOBLOCK) if socket is self._inlet else None
        frame = socket.recv(NOBLOCK, copy=False)
        if frame.more:
            while socket.recv(NOBLOCK, copy=False).more:
                pass
            raise Refused("malformed")
        peer = self._party_of[str(frame["User-Id"])] if route else self._dialled[socket]
        content = frame.buffer
        if peer == self._party:
            raise Refused("wrong sender")
        if content == NOTE:
            # The route stays as it is, so that a check does not cut off a party that is running.
            self._write(socket, self._greeting, route)
            return
        if route:
            self._routes[peer] = route
        if content[:1] != NOTE:
            self._dispatch(content, self._public[peer])
        elif len(content) > self._largest_frame:
            raise Refused("oversized")
        else:
            self.on_note(peer, decode_whole(content[1:]))
