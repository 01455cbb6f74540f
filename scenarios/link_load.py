"""Refusing a scenario whose links would hold too many numbers, before anything large is built.

The count is a lower bound, and a close one. The exact check follows once the graphs stand.
"""

from collections.abc import Sequence

import numpy as np

from ..agents.rivals import method_from
from ..base import limits
from ..base.arrays import Indices
from ..network.faults import Faults
from ..network.topologies import default_period
from .schema.settings import NetworkSection, Settings

_LAYERS = ("inter", "intra")
_MESSAGE_FAULTS = {"packet_loss", "burst_loss", "delay", "reorder", "duplicate"}


def require_room_on_links(
    clusters: Sequence[int] | Indices, dimension: int, settings: Settings
) -> None:
    numbers = least_held_numbers(np.array(clusters, dtype=np.int64), dimension, settings)
    remedy = "use fewer agents or links, or less delay"
    limits.require_within("faults", numbers, "numbers held on links", limits.HELD_NUMBERS, remedy)


def least_held_numbers(clusters: Indices, dimension: int, settings: Settings) -> int:
    given, network, mixing = settings.faults, settings.network, settings.algorithm.mixing
    faults = Faults(**given.model_dump(include=_MESSAGE_FAULTS))
    if not (faults or given.crashes) and mixing in ("auto", "plain"):
        return 0
    one_way = network.directed or network.topology == "exponential"
    held = 0
    for name in set(_LAYERS) & set(method_from(settings.algorithm.method).layers):
        sizes = clusters if name == "intra" else clusters.sum(keepdims=True)
        links, period = _links_and_period(network, name, sizes, one_way)
        held += links * (2 + faults.most_late(period))
    pushes = mixing == "push-sum" or (
        mixing == "auto" and faults.one_sided and _lacks_a_way_back(network)
    )
    return held * (dimension + pushes)  # push-sum carries a weight too


def _lacks_a_way_back(network: NetworkSection) -> bool:
    given = [set(own) for own in network.inter or ()] if network.directed else []
    return any((target, source) not in own for own in given for source, target in own)


def _links_and_period(
    network: NetworkSection, name: str, sizes: Indices, one_way: bool
) -> tuple[int, int]:
    """The links of a layer over its period, with each direction counted."""
    if matrices := getattr(network, f"{name}_weights"):
        heard = (int(np.count_nonzero(row)) - 1 for own in matrices for row in own)
        return sum(heard), len(matrices)
    if graphs := getattr(network, name):
        ends = tuple if network.directed else frozenset
        edges = sum(len({ends(edge) for edge in own if edge[0] != edge[1]}) for own in graphs)
        return edges * (1 if network.directed else 2), len(graphs)
    topology = network.topology or "expander"
    others = (getattr(network, key) for own in _LAYERS for key in (own, f"{own}_weights"))
    usual = next((len(own) for own in others if own), None)
    period = network.period or usual or default_period(topology, int(sizes.sum()))
    return _generated_links(topology, sizes, period, one_way), period


def _generated_links(topology: str, sizes: Indices, period: int, one_way: bool) -> int:
    joined = sizes[sizes > 1]
    cycle = int(joined.sum() if one_way else np.where(joined == 2, 2, 2 * joined).sum())
    if topology == "ring":
        return cycle * (period if one_way else 1)
    if topology == "expander":
        return cycle * period
    if topology == "complete":
        return int((sizes * (sizes - 1)).sum()) * period
    if topology == "star":
        return 2 * int((sizes - 1).sum()) * period
    return sum(int(sizes[sizes > 2**power].sum()) for power in range(int(sizes.max()).bit_length()))
