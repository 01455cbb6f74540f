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

import numpy as np

from ...base.arrays import Indices
from ...base.errors import RunError
from ...runs.blocking import setting_up
from ...runs.checkpoints import FILE_NAME as CHECKPOINT
from ...runs.outcome import Outcome
from ...runs.planning.plan import prepare
from ...runs.run import Options, choose_engine
from ...runs.supervisor import Progress, Supervisor
from ...scenarios.scenario import Scenario
from ...transport.zeromq import LOOPBACK
from ..bundles import MONITOR, Bundle, party_name
from ..open_files import make_room_for
from ..runtime.heartbeats import TICK
from ..runtime.logs import silent_log
from ..runtime.monitor import Monitor
from ..setup.placement import even_starts
from ..setup.splitting import split
from . import node_process

Process = subprocess.Popen[bytes]


async def run_on_processes(scenario: Scenario, options: Options, nodes: int) -> Outcome:
    began, agents = time.perf_counter(), scenario.game.agents
    engine = choose_engine(options.engine, agents)
    node_starts = even_starts("processes", agents, nodes)
    with setting_up(options.interrupt):
        plan = prepare(scenario)
    with np.errstate(all="ignore"):  # overflow is the supervisor's to report
        supervisor = Supervisor(plan)
        await _monitor_nodes(supervisor, engine, node_starts, options.interrupt, options.progress)
        if options.out:  # an earlier run's must not pass for this one's
            (options.out / CHECKPOINT).unlink(missing_ok=True)
        return supervisor.outcome(engine, "zmq", time.perf_counter() - began - supervisor.seconds)


async def _monitor_nodes(
    supervisor: Supervisor,
    engine: str,
    node_starts: Indices,
    interrupt: threading.Event,
    progress: Progress | None,
) -> None:
    settings = supervisor.plan.scenario.settings.run
    make_room_for(nodes := len(node_starts) - 1)
    with _workers(nodes) as processes:
        bundles = split(supervisor.plan, engine, node_starts, {}, settings.encrypt)
        own = bundles.pop(MONITOR)
        with contextlib.closing(own.open_port()) as port:
            ports = {MONITOR: port.listen(LOOPBACK)}
            starting = asyncio.to_thread(_start, processes, bundles, ports)
            if not (started := await _unless_interrupted(starting, interrupt, settings.patience)):
                return
            ports |= started
            own.addresses = {party: (LOOPBACK, number) for party, number in ports.items()}
            monitor = Monitor(own, port, supervisor, silent_log())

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
        node_process.write_parcel(stream, [bundle.to_data(), bundle.keys and bundle.keys.secret])
    ports = {
        node: node_process.read_parcel(cast(IO[bytes], own.stdout))
        for node, own in enumerate(processes)
    }
    if failed := [node for node, number in ports.items() if number is None]:
        raise OSError(f"{party_name(failed[0])} ended early")
    for stream in inputs:
        node_process.write_parcel(stream, list((ports | known).items()))
    return ports


@contextlib.contextmanager
def _workers(count: int) -> Iterator[list[Process]]:
    """In sessions of their own, so that Ctrl-C reaches only this process, which then ends them."""
    command = [sys.executable, "-P", "-m", node_process.__name__]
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
