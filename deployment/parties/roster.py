"""The roster: who plays, how each is reached, and the part of the game that is common to all."""

import hashlib
import json
import math
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import Field, field_validator

from ...base import limits
from ...base.arrays import Indices
from ...base.errors import InputError, listing, located, suggest
from ...games.game import check_sizes
from ...games.labels import Labels
from ...games.shared_limits import Limit, SharedLimits
from ...scenarios.fields import Fields
from ...scenarios.game_section import build_limit
from ...scenarios.scenario import read_document
from ...scenarios.schema.game import GameSection, LimitSection, Units
from ...scenarios.schema.sections import Number, Section, Whole, validated
from ...scenarios.schema.settings import RunSection, Settings
from ...tables.options import Kind
from ...transport.addresses import Address, parse_address, written
from ..key_files import is_key

DEFAULT_PORT = 5550
_LABEL_LETTERS = 100
_JOINERS = dict.fromkeys(map(ord, "\xa0\u200c\u200d"), " ")  # harmless, though not printable
_OWN_AFFAIR = "belongs in a party's own file, since the roster is public"
_GRAPHS_ARE_MADE = "cannot be chosen: the graphs are made from the links that can exist"
_NO_NUMBERS = "cannot be scripted, since agents have no fixed numbers when some may be absent"
_REFUSED = {
    "game": dict.fromkeys(("clusters", "cluster_names"), "is given by [[parties]]; remove it")
    | dict.fromkeys(("names", "groups", "devices"), _OWN_AFFAIR),
    "network": dict.fromkeys(
        ("topology", "period", "directed", "inter", "intra", "inter_weights", "intra_weights"),
        _GRAPHS_ARE_MADE,
    ),
    "faults": dict.fromkeys(("outages", "crashes"), _NO_NUMBERS),
}


def normal(text: str) -> str:
    """Systems differ in how they store accents."""
    return unicodedata.normalize("NFC", text).strip()


class _PartySection(Section):
    name: str
    cluster: str
    key: str
    address: str | None = None
    agents: Annotated[Whole, Field(ge=1, le=limits.AGENTS)] = 1

    @field_validator("name", "cluster", "key", "address", mode="before")
    @classmethod
    def _trimmed(cls, given: Any) -> Any:
        return normal(str(given)) if type(given) in (str, int) else given

    @field_validator("name", "cluster")
    @classmethod
    def _fit_for_logs(cls, label: str) -> str:
        if not (0 < len(label) <= _LABEL_LETTERS and label.translate(_JOINERS).isprintable()):
            raise ValueError(f"should be 1 to {_LABEL_LETTERS} printable letters")
        return label


class _RunSection(RunSection):
    quorum: Number = 1.0

    @field_validator("quorum")
    @classmethod
    def _majority(cls, quorum: float) -> float:
        if not 0.5 < quorum <= 1:
            raise ValueError(
                "should be above 0.5, so that two halves never both go on, and at most 1"
            )
        return quorum


class RosterDocument(Settings):
    format: Whole
    description: str = ""
    game: dict[str, Any]
    parties: Annotated[list[_PartySection], Field(min_length=1)]
    run: _RunSection = Field(default_factory=_RunSection)


@dataclass(frozen=True)
class Entry:
    name: str
    cluster: str
    key: str
    address: Address | None  # None for a party that can only dial out
    agents: int


class Roster:
    """Parties are numbered from 0, cluster by cluster, and else in the order of the file."""

    def __init__(self, path: Path) -> None:
        self.source = str(path)
        given = read_document(path)
        with located(self.source):
            if isinstance(network := given.get("network", {}), dict):
                given["network"] = {"masks": True} | network
            self.settings = _checked(given)
            entries = _entries(self.settings.parties)
            self.clusters = list(dict.fromkeys(own.cluster for own in entries))
            self.parties = sorted(entries, key=lambda own: self.clusters.index(own.cluster))
            self.agents = sum(own.agents for own in entries)
            cluster_of = [self.clusters.index(own.cluster) for own in entries]
            limits.require_within("parties", self.agents, "agents", limits.AGENTS)
            order = np.repeat(cluster_of, [own.agents for own in entries]).argsort(kind="stable")
            self.game = self._common_game(path.resolve().parent, order)
        # The roster's tables but for the game and the parties, as a scenario has them.
        self.tables = {key: given[key] for key in Settings.model_fields.keys() & given.keys()}
        run = {key: own for key, own in given.get("run", {}).items() if key != "quorum"}
        self.tables["run"] = run | {"stopping": "agents"}
        self.reachable = [party for party, own in enumerate(self.parties) if own.address]
        asked = math.ceil(self.settings.run.quorum * self.agents * (1 - 1e-12))
        self.needed = max(asked, self.agents // 2 + 1)  # agents
        self.digest = self._digest()

    def _common_game(self, folder: Path, order: Indices) -> dict[str, Any]:
        """[game], with its tables as numbers. So all who hold the same digest have the same
        numbers, whatever files lie beside their rosters. `order` sorts the file's agents."""
        game = self.settings.game
        whole = {key: own for key, own in game.items() if key not in ("cost", "set")}
        section = validated(GameSection, whole | {"clusters": [self.agents]}, "game")
        check_sizes([self.agents], section.dimension)
        self.dimension = section.dimension
        fields = Fields(section, self.settings.seed, folder)
        common: dict[str, Any] = _without_tables("game", game, fields)
        for _, table, _ in fields.tables.values():
            if table.currency:
                common["units"] = {"currency": table.currency} | common.get("units", {})
        self.units = Units(**common.get("units", {}))
        sizes = [
            sum(own.agents for own in self.parties if own.cluster == name) for name in self.clusters
        ]
        self.limits = SharedLimits(
            [
                _limit(f"game.limits[{at}]", own, fields, order)
                for at, own in enumerate(section.limits)
            ],
            np.array(sizes),
            self.clusters,
            self.dimension,
            Labels(None, self.agents, self.dimension),
        )
        return common

    def _digest(self) -> bytes:
        """Of the meaning, not the spelling. Addresses may differ from one network to another."""
        meaning = self.settings.model_dump(exclude_defaults=True, exclude={"description"})
        meaning["parties"] = [
            (own.name, own.cluster, own.key, own.agents, bool(own.address)) for own in self.parties
        ]
        text = normal(json.dumps(meaning | {"game": self.game}, default=str, ensure_ascii=False))
        numbers = json.loads(text, parse_int=lambda n: float(n) if len(n) < 16 else n)
        return hashlib.sha256(json.dumps(numbers, sort_keys=True).encode()).digest()[:16]

    def number_of(self, name: str) -> int:
        name = normal(name)
        if name not in (names := self.names(range(len(self.parties)))):
            raise InputError(f"{self.source}: has no party named {name!r}; {suggest(name, names)}")
        return names.index(name)

    def names(self, parties: Iterable[int]) -> list[str]:
        return [self.parties[party].name for party in parties]

    def agents_of(self, parties: Iterable[int]) -> int:
        return sum(self.parties[party].agents for party in parties)

    def has_quorum(self, parties: Iterable[int]) -> bool:
        return self.agents_of(parties) >= self.needed

    def playable(self, present: Collection[int]) -> frozenset[int]:
        """Those present, less those who could not be linked with the rest of their cluster."""
        entries = {party: self.parties[party] for party in present}
        served = {own.cluster for own in entries.values() if own.address}
        sizes = Counter(own.cluster for own in entries.values())
        return frozenset(
            party
            for party, own in entries.items()
            if own.cluster in served or (served and sizes[own.cluster] == 1)
        )


def _checked(given: dict[str, Any]) -> RosterDocument:
    if "parties" not in given:
        raise InputError("is no roster: it has no [[parties]]; name the roster before the own file")
    if isinstance(given["parties"], list):
        limits.require_within("parties", len(given["parties"]), "parties", limits.NODES)
    document = validated(RosterDocument, given)
    for table, reasons in _REFUSED.items():
        for key in reasons.keys() & given.get(table, {}).keys():
            raise InputError(f"{table}.{key}: {reasons[key]}")
    if given.get("run", {}).get("stopping") == "observer":
        raise InputError("run.stopping: no observer sees the parties' data; remove the key")
    if (steps := document.algorithm.steps) in ("tuned", "theorem"):
        raise InputError(
            f"algorithm.steps: {steps!r} needs the whole game, which no party has; remove the key"
        )
    return document


def _entries(sections: list[_PartySection]) -> list[Entry]:
    entries: list[Entry] = []
    owners: dict[tuple[str, object], str] = {}
    for index, own in enumerate(sections):
        place = f"parties[{index}]"
        if not is_key(own.key):
            raise InputError(
                f"{place}.key: that of {own.name} is no public key; it should be the 40 letters "
                "that `clusternash key` prints"
            )
        with located(f"{place}.address"):
            address = parse_address(own.address, DEFAULT_PORT) if own.address else None
        unique = {"name": own.name, "key": own.key, "address": address and written(address)}
        for key, value in unique.items():
            if value and (key, value) in owners:
                raise InputError(
                    f"{place}.{key}: {value!r} is repeated: {owners[key, value]} has it too; "
                    f"each party needs its own {key}"
                )
            owners[key, value] = f"{place} ({own.name})"
        entries.append(Entry(own.name, own.cluster, own.key, address, own.agents))
    served = {own.cluster for own in entries if own.address}
    for cluster in (own.cluster for own in entries if own.cluster not in served):
        names = listing(own.name for own in entries if own.cluster == cluster)
        raise InputError(
            f"parties: no member of the cluster {cluster!r} has an address, so none can be "
            f"reached; give an address to one of {names}, or add a party that has one"
        )
    return entries


def _limit(key: str, section: LimitSection, fields: Fields, order: Indices) -> Limit:
    try:
        limit = build_limit(key, section, fields)
    except InputError as error:
        raise InputError(f"{error}; a limit is public, and takes only the roster's data") from None
    if isinstance(limit.cluster, str):
        limit.cluster = normal(limit.cluster)
    by_agent = limit.weights.ndim == 2 or (limit.weights.ndim and fields.dimension == 1)
    if by_agent and len(limit.weights) == len(order):
        limit.weights = limit.weights[order]
    return limit


def _without_tables(key: str, given: Any, fields: Fields) -> Any:
    """A copy with the numbers of each table that it names."""
    if isinstance(given, list):
        return [_without_tables(f"{key}[{at}]", own, fields) for at, own in enumerate(given)]
    if not isinstance(given, Mapping):
        return given
    if key != "game.data" and any(isinstance(given.get(kind), str) for kind in get_args(Kind)):
        return fields.resolve(key, given).tolist()
    return {name: _without_tables(f"{key}.{name}", own, fields) for name, own in given.items()}
