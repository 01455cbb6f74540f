"""`run --processes N`: nodes as child processes on loopback, with this one as their monitor."""

import asyncio
import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Awaitable, Iterator
from typing import IO, cast

from ...base.arrays import Indices
from ...base.errors import RunError
from ...transport.zeromq import LOOPBACK
from ..judge import Judge, Progress
from . import worker
from .bundles import MONITOR, Bundle, party_name
from .company import TICK
from .monitor import Monitor
from .open_files import make_room_for
from .splitting import split

Process = subprocess.Popen[bytes]


async def run_on_processes(
    judge: Judge,
    engine: str,
    node_starts: Indices,
    interrupt: threading.Event,
    progress: Progress | None,
) -> None:
    settings = judge.plan.scenario.settings.run
    make_room_for(nodes := len(node_starts) - 1)
    with _workers(nodes) as processes:
        bundles = split(judge.plan, engine, node_starts, {}, settings.encrypt)
        own = bundles.pop(MONITOR)
        with contextlib.closing(own.open_port()) as port:
            ports = {MONITOR: port.listen(LOOPBACK)}
            starting = asyncio.to_thread(_start, processes, bundles, ports)
            if not (started := await _unless_interrupted(starting, interrupt, settings.patience)):
                return
            ports |= started
            own.addresses = {party: (LOOPBACK, number) for party, number in ports.items()}
            monitor = Monitor(own, port, judge, say=lambda _: None)

            def must_leave() -> bool:
                dead = [node for node, own in enumerate(processes) if own.poll() is not None]
                if dead:
                    name, code = party_name(dead[0]), processes[dead[0]].returncode
                    monitor.give_up(dead, f"The process of {name} ended with status {code}.")
                return bool(dead) or interrupt.is_set()

            await monitor.watch(must_leave, progress)
    if monitor.failure:
        raise monitor.failure


async def _unless_interrupted(
    starting: Awaitable[dict[int, int]], interrupt: threading.Event, patience: float
) -> dict[int, int] | None:
    task, deadline = asyncio.ensure_future(starting), time.monotonic() + max(patience, 60)
    try:
        while not (task.done() or interrupt.is_set()):
            if time.monotonic() > deadline:
                raise TimeoutError("they took too long; raise run.patience, or use fewer")
            await asyncio.wait([task], timeout=TICK)
        return task.result() if task.done() else None
    except OSError as error:
        raise RunError(f"the nodes did not start: {error}") from None
    finally:
        task.cancel()  # its thread ends when the processes do


def _start(
    processes: list[Process], bundles: dict[int, Bundle], known: dict[int, int]
) -> dict[int, int]:
    """Hand out the bundles, learn which port each node got, and tell all of them."""
    inputs = [cast(IO[bytes], process.stdin) for process in processes]
    for stream, bundle in zip(inputs, bundles.values(), strict=True):
        worker.write_parcel(stream, [bundle.to_data(), bundle.keys and bundle.keys.secret])
    ports = {
        node: worker.read_parcel(cast(IO[bytes], own.stdout)) for node, own in enumerate(processes)
    }
    if failed := [node for node, number in ports.items() if number is None]:
        raise OSError(f"{party_name(failed[0])} ended early")
    for stream in inputs:
        worker.write_parcel(stream, list((ports | known).items()))
    return ports


@contextlib.contextmanager
def _workers(count: int) -> Iterator[list[Process]]:
    """In sessions of their own, so that Ctrl-C reaches only this process, which then ends them."""
    command = [sys.executable, "-P", "-m", worker.__name__]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    processes: list[Process] = []
    try:
        for _ in range(count):
            processes.append(
                subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=environment,
                    start_new_session=True,
                )
            )
        yield processes
    finally:
        for process in processes:
            process.kill()  # they hold nothing that outlives the run
        for process in processes:
            process.wait()
            for stream in (process.stdin, process.stdout):
                with contextlib.suppress(OSError):
                    cast(IO[bytes], stream).close()
