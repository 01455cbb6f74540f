"""From a scenario to an outcome: choose the engine and transport, run, and judge."""

import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base import limits
from ..base.arrays import Indices
from ..base.errors import InputError, suggest
from ..scenarios.scenario import Scenario
from ..transport.channel import Transport
from ..transport.memory import MemoryTransport
from .checkpoints import FILE_NAME as CHECKPOINT
from .checkpoints import Checkpoints
from .engine import LocalRun
from .hosting import block_starts
from .judge import Judge, Progress
from .outcome import Outcome
from .plan import prepare

_MOST_COROUTINES_BY_DEFAULT = 200


@dataclass(frozen=True)
class Options:
    engine: str | None = None
    transport: str | Transport | None = None
    processes: int | None = None
    out: Path | None = None  # where checkpoints go
    resume: bool = False
    progress: Progress | None = None
    interrupt: threading.Event = field(default_factory=threading.Event)


def choose_engine(engine: str | None, agents: int) -> str:
    engine = engine or ("agents" if agents <= _MOST_COROUTINES_BY_DEFAULT else "array")
    if engine not in ("agents", "array"):
        raise InputError(f"engine: is {engine!r}; {suggest(engine, ['agents', 'array'])}")
    if engine == "agents":
        limits.require_within(
            "engine", agents, "coroutines", limits.COROUTINES, "use the array engine"
        )
    return engine


def even_starts(key: str, agents: int, nodes: int) -> Indices:
    """Agents shared out evenly: the first of each node, and then their number."""
    if not 1 <= nodes <= (most := min(agents, limits.NODES)):
        raise InputError(f"{key}: is {nodes}, but {agents:,} agents can run on 1 to {most} nodes")
    return np.arange(nodes + 1) * agents // nodes


async def run_scenario(scenario: Scenario, options: Options) -> Outcome:
    began, agents = time.perf_counter(), scenario.game.agents
    transport = options.transport or ("memory" if options.processes is None else "zmq")
    if isinstance(transport, str) and transport not in ("memory", "zmq"):
        raise InputError(f"transport: is {transport!r}; {suggest(transport, ['memory', 'zmq'])}")
    if transport != "zmq" and options.processes not in (None, 1):
        raise InputError("processes: several processes need the zmq transport")
    if options.resume and not options.out:
        raise InputError("resume: needs the folder of the earlier run; add --out DIR")
    engine = choose_engine(options.engine, agents)
    nodes = _node_count(scenario, options) if transport == "zmq" else 1
    node_starts = even_starts("processes", agents, nodes)
    checkpoints = None
    if options.out and nodes == 1:
        checkpoints = Checkpoints(options.out, scenario, engine, options.resume)
    plan = prepare(scenario, steps=checkpoints.steps if checkpoints else None)
    with np.errstate(all="ignore"):  # overflow is the judge's to report
        judge = Judge(plan)
        earlier = 0.0
        if nodes > 1:
            from .nodes.launcher import run_on_processes

            await run_on_processes(judge, engine, node_starts, options.interrupt, options.progress)
            if options.out:  # an earlier run's must not pass for this one's
                (options.out / CHECKPOINT).unlink(missing_ok=True)
        else:
            local = LocalRun(
                judge, block_starts(engine, node_starts), checkpoints, options.interrupt
            )
            earlier = judge.seconds
            await local.run(_local_transport(transport, scenario), options.progress)
            del local  # a large game's blocks make room for the Nash gap
        setup_seconds = time.perf_counter() - began - (judge.seconds - earlier)
        name = transport if isinstance(transport, str) else type(transport).__name__
        return judge.outcome(engine, name, setup_seconds)


def _node_count(scenario: Scenario, options: Options) -> int:
    from .nodes.splitting import unportable_part

    obstacle = unportable_part(scenario)
    if options.processes is None:
        return 1 if obstacle or options.resume else min(2, scenario.game.agents)
    if options.processes > 1 and obstacle:
        raise InputError(f"processes: {obstacle}; use one process")
    if options.processes > 1 and options.resume:
        raise InputError(
            "resume: only a run in one process can be resumed; deployments restart node by node"
        )
    return options.processes


def _local_transport(transport: str | Transport, scenario: Scenario) -> Transport:
    if transport == "zmq":
        from ..transport.zeromq import ZmqTransport

        return ZmqTransport(encrypt=scenario.settings.run.encrypt)
    return MemoryTransport() if isinstance(transport, str) else transport
