"""Running a party of a deployment from its bundle, as the command `node` does."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..transport.addresses import default_interface, is_loopback
from ..transport.port import Port
from ..transport.zeromq import LOOPBACK
from .bundles import MONITOR, Bundle, party_name
from .own_answer import own_answer
from .own_result import CONFIRMING, OwnResult, own_message
from .runtime.heartbeats import Ending, dropped_in_words
from .runtime.logs import LOGGER, Log, Write
from .runtime.monitored_node import MonitoredNode
from .runtime.saved_state import SavedState, checkpoint_path


@dataclass
class Party:
    """A bundle, and what the host that runs it adds."""

    bundle: Bundle
    state: SavedState
    bind: str | None
    log: Log
    interrupt: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def read(
        cls,
        path: Path,
        is_monitor: bool,
        state: Path | None,
        bind: str | None,
        write: Write = LOGGER.log,
    ) -> "Party":
        folder = path.parent if path.is_file() else path
        bundle = Bundle.read(folder)
        name = party_name(bundle.party)
        if (bundle.party == MONITOR) != is_monitor:
            command = "clusternash node" if is_monitor else "clusternash monitor"
            raise InputError(f"{path}: is the bundle of {name}; run it with `{command}`")
        log = Log(name, write, progress_seconds=1.0 if is_monitor else 5.0)
        saved = SavedState(
            checkpoint_path(state or folder, bundle.party),
            "monitor" if is_monitor else "node",
            {"run": bundle.run, "party": bundle.party},
            log,
        )
        return cls(bundle, saved, bind, log)

    @contextmanager
    def listening(self) -> Iterator[Port]:
        bundle, bind = self.bundle, self.bind or self._default_bind()
        with np.errstate(all="ignore"), closing(bundle.open_port()) as port:
            number = port.listen(bind, bundle.addresses[bundle.party][1])
            security = "with CURVE" if bundle.keys else "unencrypted"
            self.log.info(f"listens on {bind} port {number}, {security}")
            self.log.show_health()
            yield port

    def _default_bind(self) -> str:
        host, _ = self.bundle.addresses[self.bundle.party]
        if self.bundle.keys or is_loopback(host):
            return default_interface(host)
        self.log.warning(
            "has no keys, so it listens on loopback only; --bind ADDRESS opens it to others"
        )
        return LOOPBACK


async def serve_node(party: Party, keep: Callable[[OwnResult], None] = lambda _: None) -> Ending:
    """`keep` gets the node's own result, before its checkpoint goes."""
    began = time.perf_counter()
    with party.listening() as port:
        node = MonitoredNode(party.bundle, port, party.log, party.state)
        ending = await node.serve(party.interrupt)
        keep(_result_of(node, ending, time.perf_counter() - began))
    if ending.status != "interrupted" or not party.interrupt.is_set():
        party.state.discard()
    if port.dropped:
        party.log.warning(f"dropped frames: {dropped_in_words(port)}")
    party.log.ending(ending.status, f"{ending.status}. {ending.cause}".strip())
    return ending


def _result_of(node: MonitoredNode, ending: Ending, seconds: float) -> OwnResult:
    """Under the observer's rule the node is a few rounds past the one that was judged."""
    bundle, verdict = node.bundle, node.blocks[0].verdict
    first, stop = bundle.node_starts[bundle.party : bundle.party + 2]
    labels = {"agents": [str(agent) for agent in range(first, stop)]} | bundle.labels
    rounds = verdict.round if verdict else node.round
    return OwnResult(
        status=ending.status,
        message=own_message(ending.status, rounds, ending.cause),
        confirmed=ending.status in CONFIRMING,
        party=party_name(bundle.party),
        rounds=rounds,
        seconds=seconds,
        missing=[party_name(own) for own in ending.silent],
        error_bound=verdict.error_bound if verdict else None,
        **own_answer(node.shares[0], [block.answer() for block in node.blocks], labels),
    )
