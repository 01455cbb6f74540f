"""`deploy`: a folder with one bundle for each party, and a Compose file that runs them."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...base import limits
from ...base.arrays import Indices
from ...base.errors import InputError
from ...base.files import write_atomic
from ...games.game import Game
from ...scenarios.scenario import Scenario
from ...transport.port import Address
from ..plan import Plan, prepare
from ..run import choose_engine, even_starts
from .bundles import MONITOR, Bundle, party_name
from .splitting import split

COMPOSE_FILE = "docker-compose.yml"
_IMAGE_USER = 10001  # as in the Dockerfile
_ADDRESS = re.compile(
    r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<name>\w[\w.-]{0,252}))(?::(?P<port>\d{1,5}))?", re.ASCII
)
_IMAGE = re.compile(r"\w[\w./:@-]*", re.ASCII)


@dataclass(frozen=True)
class Layout:
    nodes: str  # "agent", "cluster" or a number
    engine: str | None
    hosts: Sequence[str]  # none: containers, by name
    monitor_host: str | None
    port: int
    keys: bool
    image: str


def deploy(scenario: Scenario, folder: Path, layout: Layout) -> tuple[Plan, dict[int, Bundle]]:
    if not _IMAGE.fullmatch(layout.image):
        raise InputError(f"--image: {layout.image!r} is not the name of an image")
    node_starts = _node_starts(scenario.game, layout.nodes)
    addresses = _addresses(layout, len(node_starts) - 1)
    engine = choose_engine(layout.engine, int(np.diff(node_starts).max()))
    plan = prepare(scenario, reliable=False)
    bundles = split(plan, engine, node_starts, addresses, layout.keys)
    bundles[MONITOR].content |= {"scenario": scenario.document(), "name": Path(scenario.name).name}
    (folder / COMPOSE_FILE).unlink(missing_ok=True)
    for party, bundle in bundles.items():
        bundle.write(folder / party_name(party))
    (folder / "results").mkdir(exist_ok=True)
    user = _hand_over(folder, [party_name(party) for party in bundles])
    write_atomic(folder / ".gitignore", "*.key\n")
    write_atomic(folder / COMPOSE_FILE, _compose(sorted(bundles), layout, user))
    return plan, bundles


def _node_starts(game: Game, nodes: str) -> Indices:
    if nodes == "cluster":
        limits.require_within(
            "--nodes", len(game.clusters), "nodes", limits.NODES, "give their number"
        )
        return np.append(game.first_agents, game.agents)
    if nodes == "agent":
        limits.require_within(
            "--nodes", game.agents, "nodes", limits.NODES, "give `cluster` or a number"
        )
    elif not (nodes.isdecimal() and len(nodes) < 10):
        raise InputError(f"--nodes: is {nodes!r}; give `agent`, `cluster` or a number")
    return even_starts("--nodes", game.agents, game.agents if nodes == "agent" else int(nodes))


def _addresses(layout: Layout, nodes: int) -> dict[int, Address]:
    """Nodes go to the hosts in even runs. Parties on one host take consecutive ports."""
    parties, hosts = [*range(nodes), MONITOR], layout.hosts
    if not hosts:
        if layout.monitor_host:
            raise InputError("--monitor-host: needs the nodes' --hosts too")
        return {party: (party_name(party), layout.port) for party in parties}
    if len(hosts) > nodes:
        raise InputError(f"--hosts: names {len(hosts)} hosts, but there are only {nodes} nodes")
    given = [hosts[node * len(hosts) // nodes] for node in range(nodes)]
    addresses: dict[int, Address] = {}
    for party, text in zip(parties, [*given, layout.monitor_host or hosts[0]], strict=True):
        if not (match := _ADDRESS.fullmatch(text)):
            raise InputError(
                f"--hosts: {text!r} is not HOST or HOST:PORT; put an IPv6 address in brackets"
            )
        host, port = match["six"] or match["name"], int(match["port"] or layout.port)
        while (host, port) in addresses.values():
            port += 1
        if not 0 < port < 2**16:
            raise InputError(f"--hosts: {host} would need port {port}; ports go from 1 to 65535")
        addresses[party] = host, port
    return addresses


def _hand_over(folder: Path, names: list[str]) -> str | None:
    """The user that containers must run as to read their private bundles. That is never root:
    root gives the bundles to the image's own user."""
    if not hasattr(os, "getuid"):
        return None
    if os.getuid():
        return f"{os.getuid()}:{os.getgid()}"
    for name in names:
        for path in (folder / name, *(folder / name).iterdir()):
            os.chown(path, _IMAGE_USER, _IMAGE_USER, follow_symlinks=False)
    (folder / "results").chmod(0o777)  # for the monitor to write and the host's user to clear
    return None


def _compose(parties: list[int], layout: Layout, user: str | None) -> str:
    common: dict[str, object] = {
        "image": layout.image,
        "init": True,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        **({"user": user} if user else {}),
        **({"network_mode": "host"} if layout.hosts else {"networks": ["game"]}),
    }
    # With no keys, only a network that is closed to the outside is listened on unasked.
    extra = [
        "--state",
        "/state",
        *(["--bind", "0.0.0.0"] if not (layout.keys or layout.hosts) else []),
    ]
    lines = [
        "# Written by `clusternash deploy`. Each service sees its own bundle and no other.",
        "x-party: &party",
    ]
    lines += [f"  {key}: {json.dumps(value)}" for key, value in common.items()]
    lines += ["", "services:"]
    for party in parties:
        name = party_name(party)
        command, volumes = ["node", "/bundle", *extra], [f"./{name}:/bundle:ro"]
        if party == MONITOR:
            command = ["monitor", "/bundle", *extra, "--out", "/results", "--numbered"]
            volumes.append("./results:/results")
        lines += [
            f"  {name}:",
            "    <<: *party",
            f"    command: {json.dumps(command)}",
            f"    volumes: {json.dumps(volumes)}",
        ]
    if not layout.hosts:
        lines += ["", "networks:", "  game:", "    internal: true"]
    return "\n".join(lines) + "\n"
