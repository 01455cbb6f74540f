"""CURVE keys, and the allow-list that ties each key to one party."""

import contextlib
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import zmq
from zmq.utils import z85

_SUCCEEDED, _HUNG_UP = zmq.EVENT_HANDSHAKE_SUCCEEDED, zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_REFUSALS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it does not accept ours",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one of us uses keys, or it is another program",
    _HUNG_UP: "it does not hold the one that we expect",
}
HANDSHAKE_EVENTS = _SUCCEEDED + sum(_REFUSALS)
WRONG_KEY = "wrong key"
_ZAP_ENDPOINT = "inproc://zeromq.zap.01"


def new_secret() -> str:
    return zmq.curve_keypair()[1].decode()


def public_of(secret: str) -> str:
    return zmq.curve_public(secret.encode()).decode()


@dataclass(frozen=True)
class Keys:
    secret: str = field(repr=False)
    public: Mapping[int, str]  # of the parties that may connect

    def admits(self, key: str) -> bool:
        return key in self.public.values()


def guard(context: "zmq.Context[zmq.Socket[bytes]]", keys: Keys) -> None:
    """Let only listed keys connect to the context's CURVE servers, until it is terminated.

    This answers ZeroMQ's authentication protocol (ZAP, RFC 27) in a plain thread. pyzmq's own
    authenticator makes an event loop, which on Windows cannot watch sockets without tornado.
    """
    requests = context.socket(zmq.REP)
    requests.set(zmq.LINGER, 0)
    requests.bind(_ZAP_ENDPOINT)

    def serve() -> None:
        with requests, contextlib.suppress(zmq.ContextTerminated):
            while True:
                requests.send_multipart(_zap_reply(requests.recv_multipart(), keys))

    threading.Thread(target=serve, name="key guard", daemon=True).start()


def _zap_reply(request: Sequence[bytes], keys: Keys) -> list[bytes]:
    """An admitted client's frames carry its key as their User-Id."""
    version, number, _domain, _address, _identity, mechanism, *credentials = request
    if mechanism == b"CURVE" and keys.admits((key := z85.encode(credentials[0])).decode()):
        return [version, number, b"200", b"OK", key, b""]
    return [version, number, b"400", b"Unknown key", b"", b""]


def fresh_keys(parties: Sequence[int]) -> dict[int, Keys]:
    secrets = {party: new_secret() for party in parties}
    public = {party: public_of(secret) for party, secret in secrets.items()}
    return {party: Keys(secret, public) for party, secret in secrets.items()}


def refusal_in(handshakes: Sequence[int]) -> str | None:
    """Why a peer turns us away, if the latest handshakes with it show that it does."""
    match handshakes[-2:]:
        # A single hang-up may be a peer that died just then; ZeroMQ tries again after those.
        case [*before, last] if last in _REFUSALS and (last != _HUNG_UP or before == [_HUNG_UP]):
            return f"{WRONG_KEY}: {_REFUSALS[last]}"
    return None
