"""Graphs from the links that can exist: at least one end must have an address.

Doubly stochastic weights let an agent give its neighbours a weight of 1 in all. So a server with
60 homes would mix with each by a sixtieth a round. It therefore hosts *spare agents*, which only
pass trackers on, until as many agents can be reached as dial out. Then each round's graph can be
a random cycle, as in an ordinary expander, in which no two that dial out are side by side.
"""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Indices, Mask
from ...network.topologies import DEFAULT_PERIOD
from .roster import Entry


def spare_agents(members: Sequence[Entry]) -> Indices:
    """How many each member hosts."""
    spares = np.zeros(len(members), dtype=np.int64)
    agents = np.array([own.agents for own in members])
    has_address = np.array([bool(own.address) for own in members])
    clusters = np.array([own.cluster for own in members])
    everyone = np.ones(len(members), dtype=np.bool_)
    for group in [*(clusters == name for name in np.unique(clusters)), everyone]:
        if len(servers := np.flatnonzero(group & has_address)):
            lacking = agents[group & ~has_address].sum() - (agents + spares)[servers].sum()
            shared_out = np.arange(len(servers) + 1) * max(lacking, 0) // len(servers)
            spares[servers] += np.diff(shared_out)
    return spares


def possible_edges(groups: Indices, reachable: Mask, random: np.random.Generator) -> list[Indices]:
    """For each round of the period, a cycle through each group. `groups` holds their sizes."""
    members = np.split(np.arange(groups.sum()), groups.cumsum()[:-1])
    return [
        np.concatenate([_cycle(own, reachable[own], random) for own in members])
        for _ in range(DEFAULT_PERIOD)
    ]


def _cycle(agents: Indices, reachable: Mask, random: np.random.Generator) -> Indices:
    # A group with no address is one party, whose links never leave it.
    order = random.permutation(agents[reachable] if reachable.any() else agents)
    if reachable.any():
        callers = agents[~reachable]
        order = np.insert(order, random.choice(len(order), len(callers), replace=False), callers)
    return np.stack([order, np.roll(order, 1)], axis=1)
