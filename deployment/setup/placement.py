"""Where a deployment's agents go: to which node, and that node to which host and port."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base import limits
from ...base.arrays import Indices
from ...base.errors import InputError, located
from ...games.game import Game
from ...transport.addresses import Address, parse_address
from ..bundles import MONITOR, party_name

_IMAGE = re.compile(r"\w[\w./:@-]*", re.ASCII)


def even_starts(key: str, agents: int, nodes: int) -> Indices:
    """Agents shared out evenly: the first of each node, and then their number."""
    if not 1 <= nodes <= (most := min(agents, limits.NODES)):
        raise InputError(f"{key}: is {nodes}, but {agents:,} agents can run on 1 to {most} nodes")
    return np.arange(nodes + 1) * agents // nodes


@dataclass(frozen=True)
class Layout:
    nodes: str  # "agent", "cluster" or a number
    engine: str | None
    hosts: Sequence[str]  # none: containers, by name
    monitor_host: str | None
    port: int
    keys: bool
    image: str

    def __post_init__(self) -> None:
        if not _IMAGE.fullmatch(self.image):
            raise InputError(f"--image: {self.image!r} is not the name of an image")
        if self.monitor_host and not self.hosts:
            raise InputError("--monitor-host: needs the nodes' --hosts too")

    def node_starts(self, game: Game) -> Indices:
        if self.nodes == "cluster":
            count = len(game.clusters)
            limits.require_within("--nodes", count, "nodes", limits.NODES, "give their number")
            return np.append(game.first_agents, game.agents)
        if self.nodes == "agent":
            remedy = "give `cluster` or a number"
            limits.require_within("--nodes", game.agents, "nodes", limits.NODES, remedy)
            return even_starts("--nodes", game.agents, game.agents)
        if not re.fullmatch("[1-9][0-9]{0,8}", self.nodes):
            raise InputError(f"--nodes: is {self.nodes!r}; give `agent`, `cluster` or a number")
        return even_starts("--nodes", game.agents, int(self.nodes))

    def addresses(self, nodes: int) -> dict[int, Address]:
        """Nodes go to the hosts in even runs. Parties on one host take consecutive ports."""
        parties, hosts = [*range(nodes), MONITOR], self.hosts
        if not hosts:
            return {party: (party_name(party), self.port) for party in parties}
        if len(hosts) > nodes:
            raise InputError(f"--hosts: names {len(hosts)} hosts, but there are only {nodes} nodes")
        given = [hosts[node * len(hosts) // nodes] for node in range(nodes)]
        addresses: dict[int, Address] = {}
        for party, text in zip(parties, [*given, self.monitor_host or hosts[0]], strict=True):
            option = "--monitor-host" if party == MONITOR and self.monitor_host else "--hosts"
            with located(option):
                host, port = parse_address(text, self.port)
            while (host, port) in addresses.values():
                port += 1
            if not 0 < port < 2**16:
                raise InputError(f"{option}: {host} would need port {port}; use 1 to 65535")
            addresses[party] = host, port
        return addresses
