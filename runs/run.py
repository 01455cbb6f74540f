"""From a scenario to an outcome, in this process."""

import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base import limits
from ..base.errors import InputError, suggest
from ..scenarios.scenario import Scenario
from ..transport.channel import Transport
from ..transport.memory import MemoryTransport
from .blocking import setting_up
from .checkpoints import Checkpoints
from .engine import LocalRun
from .hosting import block_starts
from .outcome import Outcome
from .planning.plan import prepare
from .supervisor import Progress, Supervisor

_MOST_COROUTINES_BY_DEFAULT = 200
_MOST_HOMES_BY_DEFAULT = 16  # with devices, they take ten times the rounds


@dataclass(frozen=True)
class Options:
    engine: str | None = None
    transport: str | Transport | None = None
    processes: int | None = None
    out: Path | None = None  # where checkpoints go
    resume: bool = False
    progress: Progress | None = None
    interrupt: threading.Event = field(default_factory=threading.Event)


def choose_engine(engine: str | None, agents: int, has_devices: bool = False) -> str:
    most = _MOST_HOMES_BY_DEFAULT if has_devices else _MOST_COROUTINES_BY_DEFAULT
    engine = engine or ("agents" if agents <= most else "array")
    if engine not in ("agents", "array"):
        raise InputError(f"engine: is {engine!r}; {suggest(engine, ['agents', 'array'])}")
    if engine == "agents":
        limits.require_within(
            "engine", agents, "coroutines", limits.COROUTINES, "use the array engine"
        )
    return engine


def transport_of(options: Options) -> str | Transport:
    transport = options.transport or ("memory" if options.processes is None else "zmq")
    if isinstance(transport, str) and transport not in ("memory", "zmq"):
        raise InputError(f"transport: is {transport!r}; {suggest(transport, ['memory', 'zmq'])}")
    if transport != "zmq" and options.processes not in (None, 1):
        raise InputError("processes: several processes need the zmq transport")
    return transport


async def run_scenario(scenario: Scenario, options: Options) -> Outcome:
    began, agents, transport = time.perf_counter(), scenario.game.agents, transport_of(options)
    engine = choose_engine(options.engine, agents, bool(scenario.game.devices))
    with np.errstate(all="ignore"):  # overflow is the supervisor's to report
        with setting_up(options.interrupt):
            checkpoints = None
            if options.out:
                checkpoints = Checkpoints(options.out, scenario, engine, options.resume)
            plan = prepare(scenario, steps=checkpoints.steps if checkpoints else None)
            supervisor = Supervisor(plan)
            starts = block_starts(engine, np.array([0, agents]))
            local = LocalRun(supervisor, starts, checkpoints, options.interrupt)
        earlier = supervisor.seconds
        await local.run(_local_transport(transport, scenario), options.progress)
        del local  # a large game's blocks make room for the Nash gap
        setup_seconds = time.perf_counter() - began - (supervisor.seconds - earlier)
        name = transport if isinstance(transport, str) else type(transport).__name__
        return supervisor.outcome(engine, name, setup_seconds)


def _local_transport(transport: str | Transport, scenario: Scenario) -> Transport:
    if transport == "zmq":
        from ..transport.zeromq import ZmqTransport

        return ZmqTransport(encrypt=scenario.settings.run.encrypt)
    return MemoryTransport() if isinstance(transport, str) else transport
