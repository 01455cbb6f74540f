"""CURVE keys, and the allow-list that ties each key to one party."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import zmq

_SUCCEEDED, _HUNG_UP = zmq.EVENT_HANDSHAKE_SUCCEEDED, zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_REFUSALS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it does not accept ours",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one of us uses keys, or it is another program",
    _HUNG_UP: "it does not hold the one that we expect",
}
HANDSHAKE_EVENTS = _SUCCEEDED + sum(_REFUSALS)


def new_secret() -> str:
    return zmq.curve_keypair()[1].decode()


def public_of(secret: str) -> str:
    return zmq.curve_public(secret.encode()).decode()


@dataclass(frozen=True)
class Keys:
    secret: str = field(repr=False)
    public: Mapping[int, str]  # of the parties that may connect

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether to admit a client; pyzmq's authenticator asks under this name."""
        return key.decode() in self.public.values()


def fresh_keys(parties: Sequence[int]) -> dict[int, Keys]:
    secrets = {party: new_secret() for party in parties}
    public = {party: public_of(secret) for party, secret in secrets.items()}
    return {party: Keys(secret, public) for party, secret in secrets.items()}


def refusal_in(handshakes: Sequence[int]) -> str | None:
    """Why a peer turns us away, if the latest handshakes with it show that it does."""
    match handshakes[-2:]:
        # A single hang-up may be a peer that died just then; ZeroMQ tries again after those.
        case [*before, last] if last in _REFUSALS and (last != _HUNG_UP or before == [_HUNG_UP]):
            return f"wrong key: {_REFUSALS[last]}"
    return None
