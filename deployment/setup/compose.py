"""The Compose file of a deployment. Every value is written as JSON, which YAML reads as it is."""

import json

from ..bundles import MONITOR, party_name
from .placement import Layout

COMPOSE_FILE, RESULTS = "docker-compose.yml", "results"


def compose_text(parties: list[int], layout: Layout, user: str | None) -> str:
    lines = ["# Written by `clusternash deploy`. Each service sees its own bundle and no other."]
    lines += ["x-party: &party", *_entries(_common(layout, user), "  "), "", "services:"]
    options = ["/bundle", "--state", "/state"]
    if not (layout.keys or layout.hosts):  # the network is closed to the outside
        options += ["--bind", "0.0.0.0"]
    for party in parties:
        name = party_name(party)
        command, volumes = ["node", *options], [f"./{name}:/bundle:ro", f"{name}:/state"]
        if party == MONITOR:
            command = ["monitor", *options, "--out", "/results", "--numbered"]
            volumes.append(f"./{RESULTS}:/results")
        lines += [f"  {name}:", "    <<: *party"]
        lines += _entries({"command": command, "volumes": volumes}, "    ")
    if not layout.hosts:
        lines += ["", "networks:", "  game:", "    internal: true"]
    lines += ["", "volumes:", *(f"  {party_name(party)}:" for party in parties)]
    return "\n".join(lines) + "\n"


def _common(layout: Layout, user: str | None) -> dict[str, object]:
    common: dict[str, object] = {"image": layout.image}
    if "/" not in layout.image:  # a local name; whatever a registry has under it is a stranger's
        common["pull_policy"] = "never"
    common |= {"init": True, "cap_drop": ["ALL"], "security_opt": ["no-new-privileges:true"]}
    common["restart"] = "on-failure:3"  # not `always`, since a run that has ended is to stay so
    if user:
        common["user"] = user
    if layout.hosts:
        return common | {"network_mode": "host"}
    # With no outside name server, the look-up of a peer that is down fails at once.
    return common | {"networks": ["game"], "dns": ["127.0.0.1"]}


def _entries(table: dict[str, object], indent: str) -> list[str]:
    return [f"{indent}{key}: {json.dumps(value)}" for key, value in table.items()]
