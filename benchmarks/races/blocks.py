"""Array blocks on two processes against one, on rings (few links cut) and expanders (half).

Time per round: the best long run less the best short one. Two cores offer twice the wall time,
and the breakdown says roughly what became of it; it holds only on an idle machine.
"""

from collections.abc import Iterator

from ..contenders.ours import ours
from ..findings import Comparison, Figure, Finding
from ..paper_game import problem_of, scenario_of
from ..timing import costs_per_round


def run(quick: bool) -> Iterator[Finding]:
    agents, short, long, repeats = (1_200, 10, 200, 1) if quick else (120_000, 20, 200, 2)
    for topology in ("ring", "expander"):
        scenario = scenario_of(agents, topology)
        contenders = {
            "one process": ours(scenario, engine="array"),
            "two processes": ours(scenario, engine="array", transport="zmq", processes=2),
        }
        problem = problem_of(scenario, long)
        one, two = costs_per_round(contenders, problem, short, long, repeats).values()
        what = f"Blocks on 2 processes against one, {agents:,} agents, {topology}"
        yield Comparison(what, 1e3 * two.wall, 1e3 * one.wall, "ms wall a round")
        # The final Nash gap costs more after a short run, and as much for both; this cancels it.
        monitor = two.own_cpu - (one.own_cpu - one.wall)
        breakdown = {
            "the work of one process": one.wall,
            "the nodes' further work (packing, sockets, reports)": two.children_cpu - one.wall,
            "the monitor": monitor,
            "idle": 2 * two.wall - two.children_cpu - monitor,
        }
        for part, seconds in breakdown.items():
            yield Figure(f"Blocks, {topology}, core-ms a round: {part}", 1e3 * seconds)
