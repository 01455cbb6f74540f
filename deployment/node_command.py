"""Running a party of a deployment from its bundle, as the command `node` does."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..transport.port import Port, is_loopback
from ..transport.zeromq import LOOPBACK
from .bundles import MONITOR, Bundle, party_name
from .runtime.heartbeats import Ending, Say, dropped_in_words
from .runtime.node import Node
from .runtime.saved_state import SavedState


@dataclass
class Party:
    """A bundle, and what the host that runs it adds."""

    bundle: Bundle
    state: SavedState
    bind: str | None
    say: Say
    interrupt: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def read(
        cls, path: Path, is_monitor: bool, state: Path | None, bind: str | None, write: Say
    ) -> "Party":
        folder = path.parent if path.is_file() else path
        bundle = Bundle.read(folder)
        name = party_name(bundle.party)
        if (bundle.party == MONITOR) != is_monitor:
            command = "clusternash node" if is_monitor else "clusternash monitor"
            raise InputError(f"{path}: is the bundle of {name}; run it with `{command}`")

        def say(text: str) -> None:
            write(f"{name}: {text}")

        return cls(bundle, SavedState(state or folder, bundle, say), bind, say)

    @contextmanager
    def listening(self) -> Iterator[Port]:
        bundle, bind = self.bundle, self.bind or self._default_bind()
        with np.errstate(all="ignore"), closing(bundle.open_port()) as port:
            number = port.listen(bind, bundle.addresses[bundle.party][1])
            security = "with CURVE" if bundle.keys else "unencrypted"
            self.say(f"listens on {bind} port {number}, {security}")
            yield port

    def _default_bind(self) -> str:
        host, _ = self.bundle.addresses[self.bundle.party]
        if is_loopback(host):
            return LOOPBACK if host == "localhost" else host
        if self.bundle.keys:
            return "::" if ":" in host else "0.0.0.0"
        self.say("has no keys, so it listens on loopback only; --bind ADDRESS opens it to others")
        return LOOPBACK


async def serve_node(party: Party) -> Ending:
    with party.listening() as port:
        ending = await Node(party.bundle, port, party.say, party.state).run(party.interrupt)
    if port.dropped:
        party.say(f"dropped frames: {dropped_in_words(port)}")
    party.say(f"{ending.status}. {ending.cause}".strip())
    return ending
