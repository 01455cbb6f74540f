"""networkx graphs whose nodes are the game's names."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from ..base.errors import InputError, suggest
from .schema.settings import each_graph, is_graph


def with_numbered_nodes(given: dict[str, Any], names: Any) -> dict[str, Any]:
    """The tables of a scenario, with agents' numbers for names in its graphs.

    Nodes that can all be agents' numbers are taken as such, whatever the names.
    """
    network, names = given.get("network"), names if isinstance(names, Sequence) else ()
    if not isinstance(network, Mapping):
        return given
    layers = {key: each_graph(network.get(key)) for key in ("inter", "intra")}
    nodes = {
        node: key
        for key, graphs in layers.items()
        for graph in filter(is_graph, graphs)
        for edge in graph.edges()
        for node in edge
    }
    if all(
        isinstance(node, Integral) and (not names or node in range(len(names))) for node in nodes
    ):
        return given
    number_of = {str(name): agent for agent, name in enumerate(names)}
    if not names or len(number_of) < len(names):
        raise InputError(
            "network: a graph's nodes must be agents' numbers, unless game.names gives each agent "
            "a name of its own"
        )
    if strange := [node for node in nodes if str(node) not in number_of]:
        node = max(strange, key=lambda own: own not in range(len(names)))
        raise InputError(
            f"network.{nodes[node]}: nodes must all be numbers from 0 to {len(names) - 1}, or all "
            f"names, but no agent is named {str(node)!r:.40}; {suggest(str(node), number_of)}"
        )
    numbered = {
        key: [_renumbered(graph, number_of) if is_graph(graph) else graph for graph in graphs]
        for key, graphs in layers.items()
        if graphs
    }
    return given | {"network": {**network, **numbered}}


def _renumbered(graph: Any, number_of: dict[str, int]) -> Any:
    numbered = type(graph)()
    numbered.add_edges_from((number_of[str(a)], number_of[str(b)]) for a, b in graph.edges())
    return numbered
