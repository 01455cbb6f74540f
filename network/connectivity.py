"""Assumption 4: is every window connected, what is the least weight, how fast do values mix?"""

import math
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, Indices, norm
from ..base.errors import InputError, listing
from .graphs import Layer
from .schedule import NEVER, Schedule
from .wiring import mixing_matrix

EXACT_RATE_AGENTS = 300
_TITLES = {"inter": "inter-cluster", "intra": "intra-cluster", "coordinators": "coordinators'"}


def require_connected(
    schedule: Schedule, name: str, group_of: Indices, key: str, known_whole: bool = False
) -> None:
    """Refuse a layer in which some window does not join all agents of each group.

    `key` is the setting that gave the graphs; `known_whole` says that their union is connected.
    """
    period, window = schedule.layers[name].period, schedule.window
    if not known_whole and len(
        apart := _cut_off(schedule, name, group_of, range(period), outages=False)
    ):
        raise InputError(
            _refusal(
                key, name, 0, max(window, period), apart, "add links that join them to the rest"
            )
        )
    for start in _distinct_windows(schedule, period):
        rounds = range(start, start + window)
        if len(apart := _cut_off(schedule, name, group_of, rounds, outages=True)):
            during = [o for o in schedule.outages if o.start < rounds.stop and start < o.until]
            if not during:
                raise InputError(
                    _refusal(
                        "faults.window",
                        name,
                        start,
                        window,
                        apart,
                        f"make it at least the period, {period}",
                    )
                )
            longest = max(o.until for o in during) - min(o.start for o in during)
            remedy = (
                "end the outage"
                if longest > NEVER // 2
                else f"shorten the outage, or raise faults.window to {longest + 2 * period}"
            )
            raise InputError(_refusal("faults.outages", name, start, window, apart, remedy))


def _refusal(key: str, name: str, start: int, window: int, apart: Indices, remedy: str) -> str:
    who = f"agent {apart[0]} is" if len(apart) == 1 else f"agents {listing(apart)} are"
    return (
        f"{key}: breaks Assumption 4: in the {_TITLES[name]} graphs of the window of rounds "
        f"{start} to {start + window - 1}, {who} cut off; {remedy}"
    )


def _distinct_windows(schedule: Schedule, period: int) -> Iterator[int]:
    """The first rounds of all windows whose union can differ from the whole period's."""
    window = schedule.window
    edges = {edge for o in schedule.outages for edge in (o.start, o.until) if edge != NEVER}
    repeat = 1 if window >= period else period // math.gcd(period, window)
    if window < period:
        edges.add(0)
    found = {edge // window + later for edge in edges for later in range(repeat + 1)}
    return (index * window for index in sorted(found))


def _cut_off(
    schedule: Schedule, name: str, group_of: Indices, rounds: range, outages: bool
) -> Indices:
    """The agents outside the largest strongly connected part of their group."""
    period, agents = schedule.layers[name].period, len(group_of)
    # Between two edges of outages one period shows every link that is up.
    edges = {rounds.start} | {
        e for o in schedule.outages for e in (o.start, o.until) if e in rounds
    }
    telling = {edge + later for edge in edges for later in range(period) if edge + later in rounds}
    sources, targets = [], []
    for round in telling:
        graph = schedule.graph(name, round)
        up = ~schedule.out(name, graph, np.array([round])) if outages else slice(None)
        sources.append(graph.source[up])
        targets.append(graph.target[up])
    part_of = _strong_parts(np.concatenate(sources), np.concatenate(targets), agents)
    order = np.lexsort((-np.arange(agents), np.bincount(part_of)[part_of], group_of))
    largest = np.empty(group_of.max() + 1, dtype=part_of.dtype)
    last_of_group = order[np.diff(group_of[order], append=-1) != 0]
    largest[group_of[last_of_group]] = part_of[last_of_group]
    return np.flatnonzero(part_of != largest[group_of])


def _strong_parts(source: Indices, target: Indices, agents: int) -> Indices:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    links = csr_array(
        (np.ones(len(source), dtype=np.float32), (source, target)), shape=(agents, agents)
    )
    links.sum_duplicates()  # SciPy 1.13.0 keeps a link that stands twice, and its search then hangs
    return np.asarray(connected_components(links, connection="strong")[1])


def least_weight(layer: Layer, agents: int) -> float:
    """Assumption 4's gamma. Drops never lower it, as their weights go to the diagonal."""
    return float(
        min(min(g.weight.min(initial=1), g.own_weights(agents).min()) for g in layer.graphs)
    )


def mixing_rate(layer: Layer, group_of: Indices) -> float:
    """The factor by which disagreement shrinks in a round with all links up.

    Exact for few agents, and by power iteration for many. Push-sum's split is used where
    there are no doubly stochastic weights.
    """
    from scipy.sparse import csr_array

    agents, sizes = len(group_of), np.maximum(np.bincount(group_of), 1)
    matrices = []
    for graph in layer.graphs:
        if layer.kind == "unbalanced":
            share = 1 / (1 + np.bincount(graph.source, minlength=agents))
            weight, own = share[graph.source], share
        else:
            weight, own = graph.weight, graph.own_weights(agents)
        matrices.append(csr_array(mixing_matrix(graph.target, graph.source, weight, own, agents)))

    def one_period(values: Array) -> Array:
        values = values.ravel()
        values = values - (np.bincount(group_of, values) / sizes)[group_of]
        for matrix in matrices:
            values = matrix @ values
        return values

    values = np.random.default_rng(0).standard_normal(agents)
    if agents <= EXACT_RATE_AGENTS:
        radius = np.abs(
            np.linalg.eigvals(np.stack([one_period(unit) for unit in np.eye(agents)]))
        ).max()
    else:
        periods = int(np.clip(5e7 // (agents * layer.period), 10, 20_000))
        radius = 0.0
        for _ in range(periods):
            values = one_period(values / norm(values))
            if (radius := norm(values)) < 1e-12:
                break
    return float(radius ** (1 / layer.period))
