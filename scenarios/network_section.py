"""The [network] and [faults] tables become a checked schedule and a fault model."""

import math
from collections.abc import Collection

import numpy as np

from ..base import limits
from ..base.arrays import Indices, as_numbers
from ..base.errors import InputError, located
from ..network.connectivity import require_connected
from ..network.faults import Crash, Faults
from ..network.graphs import Layer, layer_from_edges, layer_from_matrices, relay_layers
from ..network.random_draws import generator
from ..network.schedule import NEVER, Outage, Schedule
from ..network.topologies import default_period, generate
from .schema.settings import NetworkSection, OutageSection, Settings

LAYERS = ("inter", "intra", "coordinators", "gather", "broadcast")


def build_schedule(
    clusters: Indices, settings: Settings, names: Collection[str] = LAYERS[:2]
) -> Schedule:
    """The named layers, refused if any breaks Assumption 4."""
    network, faults = settings.network, settings.faults
    _require_consistent(network)
    if unknown := set(names) - set(LAYERS):
        raise InputError(f"algorithm.method: there is no layer {unknown.pop()!r}")
    layers = {name: _layer(name, clusters, settings) for name in LAYERS if name in names}
    period = math.lcm(*(layer.period for layer in layers.values()))
    limits.require_within("network", period, "rounds in the layers' common period", limits.WINDOW)
    outages = [
        _outage(f"faults.outages[{i}]", own, clusters) for i, own in enumerate(faults.outages)
    ]
    schedule = Schedule(
        layers, faults.window or 2 * period, settings.seed, faults.link_drop, tuple(outages)
    )
    for index, outage in enumerate(outages):
        cut = (
            outage.cuts(g, own.kind == "symmetric") for own in layers.values() for g in own.graphs
        )
        if outage.is_link and "inter" in layers and not any(links.any() for links in cut):
            raise InputError(
                f"faults.outages[{index}].link: no graph has the link {list(outage.ends)}"
            )
    for name, layer in layers.items():
        if layer.kind != "relay":
            key = given_key(network, name)
            require_connected(
                schedule, name, groups(name, clusters), f"network.{key}", known_whole=not key
            )
    return schedule


def groups(name: str, clusters: Indices) -> Indices:
    """For each agent, a number that it shares with all whom this layer must join it to."""
    agents = int(clusters.sum())
    if name == "inter":
        return np.zeros(agents, dtype=np.int32)
    if name == "intra":
        return np.arange(len(clusters), dtype=np.int32).repeat(clusters)
    alone = np.arange(agents, dtype=np.int32)
    alone[np.cumsum(clusters) - clusters] = 0
    return alone


def given_key(network: NetworkSection, name: str) -> str | None:
    """The key that gives this layer explicitly, if any does."""
    return next((key for key in (name, f"{name}_weights") if getattr(network, key, None)), None)


def _require_consistent(network: NetworkSection) -> None:
    for name in ("inter", "intra"):
        if getattr(network, name) and getattr(network, f"{name}_weights"):
            raise InputError(
                f"network.{name}_weights: the weights give the links too; remove network.{name}"
            )
        key = given_key(network, name)
        if key and network.period not in (None, count := len(getattr(network, key))):
            raise InputError(
                f"network.period: is {network.period}, but network.{key} has {count} graphs"
            )
    if network.topology and given_key(network, "inter") and given_key(network, "intra"):
        raise InputError(
            "network.topology: has no effect beside explicit graphs; remove it, or remove them"
        )


def _layer(name: str, clusters: Indices, settings: Settings) -> Layer:
    network, agents = settings.network, int(clusters.sum())
    first_agents = np.cumsum(clusters) - clusters
    if name in ("gather", "broadcast"):
        return relay_layers(first_agents.repeat(clusters), clusters.repeat(clusters))[
            name == "broadcast"
        ]
    if key := given_key(network, name):
        with located(f"network.{key}"):
            return _given_layer(network, key, groups(name, clusters))
    topology = network.topology or "expander"
    directed = network.directed or topology == "exponential"
    given = (getattr(network, key) for own in LAYERS[:2] if (key := given_key(network, own)))
    period = network.period or next(map(len, given), default_period(topology, agents))
    sizes = {
        "inter": np.array([agents]),
        "intra": clusters,
        "coordinators": np.array([len(clusters)]),
    }
    edges = generate(topology, sizes[name], period, directed, generator(settings.seed, name))
    return layer_from_edges(
        [first_agents[own] for own in edges] if name == "coordinators" else edges, agents, directed
    )


def _given_layer(network: NetworkSection, key: str, group_of: Indices) -> Layer:
    agents, given = len(group_of), getattr(network, key)
    if key.endswith("_weights"):
        layer = layer_from_matrices(
            [as_numbers(f"matrix {i}", own) for i, own in enumerate(given)], agents
        )
    else:
        edge_lists = [np.array(edges, dtype=np.int64).reshape(-1, 2) for edges in given]
        for phase, edges in enumerate(edge_lists):
            if len(strange := edges[(edges >= agents).any(axis=1)]):
                raise InputError(
                    f"graph {phase} has the edge {strange[0].tolist()}, but agents are numbered "
                    f"0 to {agents - 1}"
                )
        layer = layer_from_edges(edge_lists, agents, network.directed)
    for phase, graph in enumerate(layer.graphs):
        if len(across := np.flatnonzero(group_of[graph.source] != group_of[graph.target])):
            source, target = graph.source[across[0]], graph.target[across[0]]
            raise InputError(
                f"graph {phase} has the edge [{source}, {target}] across clusters "
                f"{group_of[source]} and {group_of[target]}; such an edge belongs in network.inter"
            )
    return layer


def _outage(key: str, given: OutageSection, clusters: Indices) -> Outage:
    span = given.start, given.until or NEVER
    if given.link is not None:
        _require_index(f"{key}.link", max(given.link), int(clusters.sum()), "agents")
        return Outage(*span, given.link, is_link=True)
    if given.agent is not None:
        _require_index(f"{key}.agent", given.agent, int(clusters.sum()), "agents")
        return Outage(*span, (given.agent, given.agent + 1), is_link=False)
    cluster = given.cluster or 0
    _require_index(f"{key}.cluster", cluster, len(clusters), "clusters")
    return Outage(
        *span, (int(clusters[:cluster].sum()), int(clusters[: cluster + 1].sum())), is_link=False
    )


def _require_index(key: str, index: int, count: int, what: str) -> None:
    if index >= count:
        raise InputError(f"{key}: is {index}, but {what} are numbered 0 to {count - 1}")


def build_faults(agents: int, settings: Settings) -> Faults:
    given = settings.faults
    for key in ("packet_loss", "burst_loss"):
        if getattr(given, key) == 1 and given.until is None:
            raise InputError(
                f"faults.{key}: at 1 no message ever arrives; lower it, or set faults.until"
            )
    for index, crash in enumerate(given.crashes):
        _require_index(f"faults.crashes[{index}].agent", crash.agent, agents, "agents")
    return Faults(
        seed=settings.seed,
        **given.model_dump(exclude={"link_drop", "window", "outages", "until", "crashes"}),
        until=NEVER if given.until is None else given.until,
        crashes=tuple(
            Crash(c.agent, c.start, c.until or NEVER, c.state == "lost") for c in given.crashes
        ),
    )
