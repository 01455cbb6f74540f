"""The [game] table becomes a game, and a game a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices, as_column, as_field, take_rows
from ..base.errors import InputError, listing, located
from ..games.costs.kinds import Formula
from ..games.descriptions import KINDS, describe
from ..games.game import Game, check_sizes
from ..games.homes.devices import Device
from ..games.per_agent import Assignments
from ..games.sets.polyhedron import bound_rows
from ..games.shared_limits import Limit
from .fields import Fields
from .schema.game import DeviceSection, GameSection, LimitSection
from .schema.sections import Section

_PARTS = ("cost", "set")


def build_game(section: GameSection, fields: Fields) -> Game:
    check_sizes(section.clusters, section.dimension)
    fields.rows_of(None)  # checks all data, used or not
    # These come before the groups, since a table in them can give the agents their names.
    common = {
        part: _resolved(f"game.{part}", own, fields)
        for part in _PARTS
        if (own := getattr(section, part))
    }
    members = []
    for index, group in enumerate(section.groups):
        if not (group.cost or group.set):
            raise InputError(f"game.groups[{index}]: needs a cost, a set or both")
        members.append(fields.members(f"game.groups[{index}].agents", group.agents))
    cost, sets = (_assignments(part, common.get(part), section, members, fields) for part in _PARTS)
    return Game(
        section.clusters,
        section.dimension,
        cost,
        sets,
        names=fields.names,
        cluster_names=section.cluster_names,
        limits=[
            build_limit(f"game.limits[{index}]", own, fields)
            for index, own in enumerate(section.limits)
        ],
        devices=[
            _build_device(f"game.devices[{index}]", own, fields)
            for index, own in enumerate(section.devices)
        ]
        + fields.table_devices(),
        contribution=None
        if section.contribution is None
        else fields.resolve("game.contribution", section.contribution),
    )


def build_limit(key: str, section: LimitSection, fields: Fields) -> Limit:
    given = {name: value for name, value in section if value is not None}
    for name in given.keys() & {"weights", "lower", "upper"}:
        given[name] = fields.resolve(f"{key}.{name}", given[name])
    with located(key, "."):
        return Limit(**given)


def _build_device(key: str, section: DeviceSection, fields: Fields) -> Device:
    given = {name: value for name, value in section if value is not None}
    given["agents"] = homes = fields.members(f"{key}.agents", section.agents)
    for name in [name for name in given if name in Device.FIELDS + Device.COLUMNS]:
        given[name] = fields.resolve(f"{key}.{name}", given[name], name in Device.COLUMNS, homes)
    with located(key, "."):
        return Device(**given)


def _assignments(
    part: str,
    common: dict[str, Any] | None,
    section: GameSection,
    members: list[Indices],
    fields: Fields,
) -> Assignments:
    """Each group's cost or set, and the game's `common` one for the agents that are left."""
    entries, group_of = [], np.full(fields.agents, -1)
    for index, (group, rows) in enumerate(zip(section.groups, members, strict=True)):
        if own := getattr(group, part):
            key = f"game.groups[{index}]"
            for agent in rows[group_of[rows] >= 0]:
                raise InputError(
                    f"{key}.agents: agent {agent} has a {part} from game.groups[{group_of[agent]}] "
                    "already; take it out of one of the two"
                )
            group_of[rows], key = index, f"{key}.{part}"
            entries.append(
                (key, rows, _build(key, _resolved(key, own, fields, rows), fields, rows))
            )
    key, rest = f"game.{part}", np.flatnonzero(group_of < 0)
    if len(rest):
        if common is None:
            which = f", for the agents that no group gives one: {listing(rest)}" * bool(entries)
            raise InputError(f"{key}: is missing; add it{which}")
        if entries:
            common = _cut(key, common, fields, rest)
        entries.insert(0, (key, rest, _build(key, common, fields, rest if entries else None)))
    return Assignments(entries)


def _numeric_keys(given: Mapping[str, Any]) -> dict[str, bool]:
    """The fields among a cost's or set's keys, and whether each is one number an agent."""
    kind = KINDS[given["kind"]]
    if kind is Formula:
        return {}
    return {name: name in kind.COLUMNS for name in given if name in kind.FIELDS + kind.COLUMNS}


def _resolved(
    key: str, section: Section, fields: Fields, members: Indices | None = None
) -> dict[str, Any]:
    given = {name: value for name, value in section if value is not None}
    for name, per_agent in _numeric_keys(given).items():
        given[name] = fields.resolve(f"{key}.{name}", given[name], per_agent, members)
    # A polyhedron's bound has a number for each inequality, so only a formula is read as a field.
    if isinstance(given.get("bound"), str | Mapping):
        given["bound"] = fields.resolve(f"{key}.bound", given["bound"], True, members)
    return given


def _cut(key: str, given: dict[str, Any], fields: Fields, rows: Indices) -> dict[str, Any]:
    """Fields with a row for every agent, cut down to these agents' own."""
    cut = dict(given)
    for name, per_agent in _numeric_keys(given).items():
        own = f"{key}.{name}", given[name], fields.agents
        cut[name] = take_rows(
            as_column(*own) if per_agent else as_field(*own, fields.dimension), rows
        )
    if "bound" in given:
        with located(key, "."):
            whole = bound_rows(given["bound"], len(given["matrix"]), fields.agents)
        cut["bound"] = take_rows(whole, rows)
    return cut


def _build(key: str, given: dict[str, Any], fields: Fields, members: Indices | None) -> Any:
    arguments = dict(given)
    kind = KINDS[arguments.pop("kind")]
    with located(key, "."):
        if kind is Formula:
            return Formula(arguments["formula"], **fields.rows_of(members))
        return kind(**arguments)


def game_document(game: Game) -> dict[str, Any] | None:
    """The [game] table of a game that was built from objects, if files can hold it."""
    data: dict[str, Array] = {}
    table: dict[str, Any] = {"clusters": game.clusters, "dimension": game.dimension, "data": data}
    table |= {"names": game.names, "cluster_names": game.cluster_names}
    groups: dict[bytes, dict[str, Any]] = {}
    for part in _PARTS:
        if (described := describe(getattr(game, f"stated_{part}"))) is None:
            return None
        if "groups" not in described:
            described.pop("clip", None)
            data |= described.pop("data", {})
            table[part] = described
        for rows, own in described.get("groups", ()):
            own.pop("clip", None)
            for name, values in own.pop("data", {}).items():  # groups share a name, not its rows
                if name not in data:
                    data[name] = np.zeros(game.shape)
                data[name][rows] = values
            groups.setdefault(rows.tobytes(), {"agents": rows})[part] = own
    table |= {
        "groups": list(groups.values()) or None,
        "devices": [own.arguments() for own in game.devices] or None,
        "contribution": game.contribution,
        "limits": [own.arguments() for own in game.limits] or None,
    }
    document: dict[str, Any] = plain(table)
    return document


def plain(value: Any) -> Any:
    """`value` in the types of TOML: lists for arrays, and no None."""
    if isinstance(value, Mapping):
        return {key: plain(own) for key, own in value.items() if own is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str | int | float) else str(value)
