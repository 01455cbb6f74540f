"""CURVE keys, and the allow-list that ties each key to one party."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import zmq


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
