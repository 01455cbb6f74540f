"""A bundle: all that one party is told. As an object, as plain data and as a folder."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.limit_rows import LimitRows
from ..agents.rivals import METHODS, method_name
from ..agents.share import Share
from ..agents.steps import step_settings, steps_from
from ..agents.stopping.protocol import StoppingPlan
from ..base.arrays import Indices
from ..base.errors import InputError
from ..games.descriptions import describe, rebuild
from ..network.faults import Crash, Faults
from ..network.graphs import Graph, Layer
from ..network.schedule import Outage, Schedule
from ..runs.binary_files import fetch, store
from ..runs.history import Cadence
from ..transport.addresses import Address
from ..transport.keys import Keys, public_of
from ..transport.port import Port
from .key_files import IGNORE_FILE, KEY_FILE, read_secret, write_secret
from .open_files import make_room_for

MONITOR = -1  # its number among the parties; nodes count from 0
_BUNDLE_FILE = "bundle.bin"
FILES = _BUNDLE_FILE, KEY_FILE, IGNORE_FILE


def party_name(party: int) -> str:
    return "monitor" if party == MONITOR else f"node-{party}"


@dataclass
class Bundle:
    run: bytes  # the run's identity
    party: int
    engine: str
    node_starts: Indices  # the first agent of each node, and then the number of agents
    peers: list[int]
    addresses: dict[int, Address]  # of the party and its peers
    keys: Keys | None
    lossless: bool
    largest_frame: int
    cadence: Cadence
    timeout: float
    patience: float
    pause: float
    content: dict[str, Any]  # a node's share, or the monitor's scenario and steps
    # What `own_answer.py` needs to word a node's result; and from a roster, the `parties`' names.
    labels: dict[str, Any] = field(default_factory=dict)

    def name_of(self, party: int) -> str:
        return str(names[party]) if (names := self.labels.get("parties")) else party_name(party)

    def open_port(self) -> Port:
        make_room_for(len(self.peers))
        return Port(self.party, self.run, self.keys, self.largest_frame, self.lossless)

    def peer_addresses(self) -> dict[int, Address]:
        return {peer: self.addresses[peer] for peer in self.peers}

    def to_data(self) -> dict[str, Any]:
        """All but the secret key."""
        return vars(self) | {
            "addresses": list(self.addresses.items()),
            "keys": self.keys and list(self.keys.public.items()),
            "cadence": asdict(self.cadence),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any], secret: str) -> "Bundle":
        objects: dict[str, Any] = {
            "addresses": {party: tuple(address) for party, address in data["addresses"]},
            "keys": data["keys"] and Keys(secret, dict(data["keys"])),
            "cadence": Cadence(**data["cadence"]),
        }
        return cls(**data | objects)

    def write(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        if self.keys:
            write_secret(folder, self.keys.secret)
        store(folder / _BUNDLE_FILE, "bundle", self.to_data())

    @classmethod
    def read(cls, folder: Path) -> "Bundle":
        data = fetch(folder / _BUNDLE_FILE, "bundle", "copy it again from what `deploy` wrote")
        if not data["keys"]:
            return cls.from_data(data, "")
        if public_of(secret := read_secret(folder)) != dict(data["keys"])[data["party"]]:
            raise InputError(
                f"{folder / KEY_FILE}: wrong key: it is not that of {party_name(data['party'])} "
                "in this deployment; copy the whole folder again from what `deploy` wrote"
            )
        return cls.from_data(data, secret)


def nodes_touched(part: Share, node_starts: Indices) -> list[int]:
    graphs = [graph for layer in part.schedule.layers.values() for graph in layer.graphs]
    agents = np.concatenate([ends for graph in graphs for ends in (graph.source, graph.target)])
    return sorted(map(int, np.unique(node_starts.searchsorted(agents, "right") - 1)))


def share_to_data(share: Share) -> dict[str, Any]:
    schedule, stopping = share.schedule, share.stopping
    layers = {name: _layer_to_data(layer) for name, layer in schedule.layers.items()}
    return vars(share) | {
        "cost": describe(share.cost),
        "set": describe(share.set),
        "own_terms": share.own_terms and describe(share.own_terms),
        "limits": [vars(own) for own in share.limits],
        "schedule": vars(schedule)
        | {"layers": layers, "outages": [asdict(own) for own in schedule.outages]},
        "stopping": stopping
        and vars(stopping)
        | {way: _layer_to_data(getattr(stopping, way)) for way in ("up", "down")},
        "faults": asdict(share.faults),
        "masks": share.masks and "secret",  # every party knows the seed
        "method": method_name(share.method),
        "steps": step_settings(share.steps),
    }


def share_from_data(data: dict[str, Any]) -> Share:
    schedule, faults, shape = data["schedule"], data["faults"], data["start"].shape
    layers = {name: _layer_from_data(layer) for name, layer in schedule["layers"].items()}
    outages = tuple(Outage(**own) for own in schedule["outages"])
    terms, stopping = data.get("own_terms"), data.get("stopping")
    objects = {
        "cost": rebuild(data["cost"], *shape),
        "set": rebuild(data["set"], *shape),
        "own_terms": terms and rebuild(terms, *shape),
        "limits": tuple(LimitRows(**own) for own in data.get("limits", ())),
        "schedule": Schedule(**schedule | {"layers": layers, "outages": outages}),
        "stopping": stopping
        and StoppingPlan(
            **stopping | {way: _layer_from_data(stopping[way]) for way in ("up", "down")}
        ),
        "faults": Faults(**faults | {"crashes": tuple(Crash(**own) for own in faults["crashes"])}),
        "method": METHODS[data["method"]],
        "steps": steps_from(data["steps"]),
    }
    return Share(**data | objects)


def _layer_to_data(layer: Layer) -> dict[str, Any]:
    return {"kind": layer.kind, "graphs": [[g.source, g.target, g.weight] for g in layer.graphs]}


def _layer_from_data(data: dict[str, Any]) -> Layer:
    return Layer(tuple(Graph(*arrays) for arrays in data["graphs"]), data["kind"])
