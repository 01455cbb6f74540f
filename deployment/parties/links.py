"""Graphs from the links that can exist: at least one end must have an address.

Doubly stochastic weights let an agent give its neighbours a weight of 1 in all. So a server with
60 homes would mix with each by a sixtieth a round. It therefore hosts *spare agents*, which only
pass trackers on, until no agent has more than a few homes to itself.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Indices, Mask
from ...network.topologies import DEFAULT_PERIOD, generate
from .roster import Entry

_CALLERS_EACH = 2


def spare_agents(members: Sequence[Entry]) -> Indices:
    """How many each member hosts."""
    spares = np.zeros(len(members), dtype=np.int64)
    for cluster in {own.cluster for own in members}:
        own = [at for at, member in enumerate(members) if member.cluster == cluster]
        if servers := [at for at in own if members[at].address]:
            reachable = sum(members[at].agents for at in servers)
            callers = sum(members[at].agents for at in own) - reachable
            needed = max(math.ceil(callers / _CALLERS_EACH) - reachable, 0)
            spares[servers] = np.diff(np.arange(len(servers) + 1) * needed // len(servers))
    return spares


def possible_edges(groups: Indices, reachable: Mask, random: np.random.Generator) -> list[Indices]:
    """An edge list for each round of the period, which together join the agents of each group.

    `groups` holds their sizes. Reachable agents form an expander. Each other agent has one link
    a round, to reachable ones that are evenly far apart, and so of different parties if it can be.
    """
    group_of = np.arange(len(groups)).repeat(groups)
    # A group with no address is one party, whose links never leave it.
    reachable = reachable | (np.bincount(group_of, reachable) == 0)[group_of]
    hosts = np.flatnonzero(reachable)
    cycles = generate("expander", np.bincount(group_of[hosts]), DEFAULT_PERIOD, False, random)
    edges = [[hosts[cycle]] for cycle in cycles]
    for group in np.unique(group_of[~reachable]):
        callers = random.permutation(np.flatnonzero(~reachable & (group_of == group)))
        own = hosts[group_of[hosts] == group]
        for phase, pieces in enumerate(edges):
            places = np.arange(len(callers)) * len(own) // len(callers)
            places += phase * max(len(own) // DEFAULT_PERIOD, 1)
            pieces.append(np.stack([callers, own[places % len(own)]], axis=1))
    return [np.concatenate(pieces) for pieces in edges]
