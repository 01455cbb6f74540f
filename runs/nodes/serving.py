"""Running one party of a deployment from its bundle: the commands `node` and `monitor`."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...agents.steps import steps_from
from ...base.errors import InputError
from ...transport.port import Port, is_loopback
from ...transport.zeromq import LOOPBACK
from ..storage import fetch, store
from .bundles import MONITOR, Bundle, party_name
from .node import Node
from .protocol import Ending, Say, dropped_in_words

if TYPE_CHECKING:
    from ..judge import Judge, Progress
    from ..outcome import Outcome

_HISTORY_SECONDS = 2.0


def read_bundle(folder: Path, is_monitor: bool) -> Bundle:
    bundle = Bundle.read(folder)
    if (bundle.party == MONITOR) != is_monitor:
        command = "node" if is_monitor else "monitor"
        raise InputError(
            f"{folder}: is the bundle of {party_name(bundle.party)}; run it with `clusternash {command}`"
        )
    return bundle


def _listen(port: Port, bundle: Bundle, bind: str | None, say: Say) -> None:
    host, number = bundle.addresses[bundle.party]
    if bind is None and is_loopback(host):
        bind = LOOPBACK if host == "localhost" else host
    elif bind is None and bundle.keys:
        bind = "::" if ":" in host else "0.0.0.0"
    elif bind is None:
        bind = LOOPBACK
        say(
            "has no keys, so it listens on loopback only; add --bind ADDRESS to be reached from elsewhere"
        )
    port.listen(bind, number)
    say(f"listens on {bind} port {number}, {'with CURVE' if bundle.keys else 'unencrypted'}")


async def serve_node(
    bundle: Bundle, state: Path, bind: str | None, interrupt: threading.Event, say: Say
) -> Ending:
    with np.errstate(all="ignore"), closing(bundle.open_port()) as port:
        _listen(port, bundle, bind, say)
        ending = await Node(bundle, port, say, state).run(interrupt)
        if port.dropped:
            say(f"dropped frames: {dropped_in_words(port)}")
        return ending


async def serve_monitor(
    bundle: Bundle,
    state: Path,
    bind: str | None,
    interrupt: threading.Event,
    say: Say,
    progress: "Progress | None",
    keep: "Callable[[Outcome], None]",
) -> "Outcome":
    """`keep` gets the outcome before the nodes are told to stop, so that a crash cannot lose it.

    An interrupted monitor leaves the nodes running and keeps nothing but its history.
    """
    from ...scenarios.scenario import from_document
    from ..judge import Judge
    from ..plan import prepare
    from .monitor import Monitor

    began, content = time.perf_counter(), bundle.content
    scenario = from_document(content["scenario"], content["name"])
    with np.errstate(all="ignore"), closing(bundle.open_port()) as port:
        _listen(port, bundle, bind, say)
        judge = Judge(prepare(scenario, reliable=False, steps=steps_from(content["steps"])))
        history = _SavedHistory(state / "monitor.checkpoint", bundle.run, judge, say)
        monitor, setup_seconds = Monitor(bundle, port, judge, say), time.perf_counter() - began

        def must_leave() -> bool:
            history.save(now=interrupt.is_set())
            return interrupt.is_set()

        await monitor.watch(must_leave, progress)
        outcome = judge.outcome(bundle.engine, "zmq", setup_seconds)
        if judge.status or monitor.failure:
            if judge.status:
                await monitor.while_beating(asyncio.to_thread(keep, outcome))
            await monitor.dismiss()
            history.discard()
    if monitor.failure:
        raise monitor.failure
    return outcome


class _SavedHistory:
    """Lets a restarted monitor write the history of the whole run."""

    def __init__(self, path: Path, run: bytes, judge: "Judge", say: Say) -> None:
        self._path, self._run, self._judge, self._say = path, run, judge, say
        self._due = time.monotonic() + _HISTORY_SECONDS
        try:
            if (
                path.exists()
                and (saved := fetch(path, "monitor-checkpoint", "starting without it"))["run"]
                == run
            ):
                judge.restore(saved["judge"])
                say("goes on with its saved history")
        except InputError as error:
            say(str(error))

    def save(self, now: bool) -> None:
        if now or time.monotonic() >= self._due:
            self._due = time.monotonic() + _HISTORY_SECONDS
            try:
                store(
                    self._path,
                    "monitor-checkpoint",
                    {"run": self._run, "judge": self._judge.save()},
                )
            except OSError as error:
                self._say(f"goes on without saving its history: {self._path}: {error.strerror}")
                self._due = float("inf")

    def discard(self) -> None:
        if self._path.exists():
            self._path.unlink()
