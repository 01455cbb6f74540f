"""Twelve nodes over loopback TCP: ZeroMQ against mango, in one process and in one each.

Wall time, and processor time of all processes, per agent and round: the median long run less
the median short one. Each arrangement of ours meets whichever of mango's is the faster.
"""

from collections.abc import Iterator

from clusternash.transport.zeromq import ZmqTransport

from ..contenders.on_mango import mango_tcp_one_process, mango_tcp_processes
from ..contenders.ours import ours
from ..findings import Comparison, Figure, Finding
from ..paper_game import problem_of, scenario_of
from ..timing import costs_per_round

NODES = 12
APART, TOGETHER = f"{NODES} processes", "one process"
VARIANTS = {"CURVE": {"run.encrypt": True}, "ledger mixing": {"algorithm.mixing": "ledger"}}


def run(quick: bool) -> Iterator[Finding]:
    short, long, repeats = (10, 300, 1) if quick else (100, 2_000, 3)
    scenario = scenario_of(NODES)
    plain = {
        # `processes=1` would be a single node, which needs no socket.
        f"ZeroMQ, {TOGETHER}": ours(scenario, transport=ZmqTransport(NODES)),
        f"ZeroMQ, {APART}": ours(scenario, transport="zmq", processes=NODES),
    }
    variants = {
        f"ZeroMQ, {APART}, {name}": ours(scenario, transport="zmq", processes=NODES, settings=own)
        for name, own in VARIANTS.items()
    }
    mangos = {f"mango, {TOGETHER}": mango_tcp_one_process, f"mango, {APART}": mango_tcp_processes}
    problem = problem_of(scenario, long)
    costs = costs_per_round(plain | variants | mangos, problem, short, long, repeats)
    for clock, unit in (("wall", "µs wall"), ("cpu", "µs CPU")):
        each = {name: 1e6 * getattr(cost, clock) / NODES for name, cost in costs.items()}
        rival = min(mangos, key=each.__getitem__)
        for name in plain | variants:
            target = 1.5 if name in plain else None
            yield Comparison(f"{name}, against {rival}", each[name], each[rival], unit, target)
        for name in mangos:
            yield Figure(f"TCP, {name}: {unit} per agent and round", each[name])
