"""A party's own file, completed by the roster to a game of the party's agents alone."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...base.errors import InputError, located
from ...games.game import Game
from ...scenarios.scenario import Scenario, from_document, read_document
from ...scenarios.schema.sections import Section, Whole, validated
from ...scenarios.schema.settings import FORMAT, Settings
from .roster import Entry, Roster

_MERGED = ("data", "cost", "set", "units")  # tables to which both files may give keys
_ABOUT_SIZE = re.compile(r"\b(rows?|shape|meters|entries|number\(s\)|numbers|numbered)\b")


class _OwnDocument(Section):
    format: Whole
    description: str = ""
    game: dict[str, Any]


def own_scenario(roster: Roster, entry: Entry, own: Game | str | Path) -> Scenario:
    """It has no limits, which are the roster's. A `Game` brings the party's whole cost."""
    size = (
        f"{roster.source} gives {entry.name} {entry.agents:,} agent(s) "
        f"of {roster.dimension:,} coordinates"
    )
    if isinstance(own, Game):
        return _from_game(roster, entry, own, size)
    given = read_document(path := Path(own))
    with located(str(path)):
        game = _merged(roster, _own_game(given, entry, size))
    game |= {"clusters": [entry.agents], "cluster_names": [entry.cluster]}
    document = {"format": FORMAT, **roster.tables, "game": game}
    try:
        return from_document(document, f"{path}, with {roster.source}", path.resolve().parent)
    except InputError as error:
        raise InputError(f"{error}; {size}" if _ABOUT_SIZE.search(str(error)) else error) from None


def _from_game(roster: Roster, entry: Entry, game: Game, size: str) -> Scenario:
    if game.shape != (entry.agents, roster.dimension):
        raise InputError(f"the own game has {game.agents:,} of {game.dimension:,}, but {size}")
    if len(game.limits):
        raise InputError("the own game has limits; they are shared, so put them in the roster")
    if "contribution" in roster.game and game.contribution is None:
        raise InputError(f"{roster.source}: has game.contribution, so give it to the Game too")
    scenario = Scenario(game, name=entry.name, **roster.tables)
    scenario.units = roster.units
    return scenario


def _own_game(given: dict[str, Any], entry: Entry, size: str) -> dict[str, Any]:
    if "parties" in given:
        raise InputError("is a roster; name the roster first, and then the own file")
    for key in given.keys() & Settings.model_fields.keys():
        raise InputError(f"{key}: must be the same for all, so it belongs in the roster")
    game = validated(_OwnDocument, given).game
    for key in game.keys() & {"clusters", "cluster_names", "limits"}:
        raise InputError(f"game.{key}: must be the same for all, so the roster gives it")
    # One row stands for all agents. But a file of only such rows was written for a single one.
    rows = {
        f"game.{table}.{key}": len(own)
        for table in ("data", "cost")
        if isinstance(game.get(table), Mapping)
        for key, own in game[table].items()
        if isinstance(own, list) and own and isinstance(own[0], list)
    }
    if rows and entry.agents not in rows.values():
        key, count = next(iter(rows.items()))
        raise InputError(f"{key}: has {count:,} row(s), but {size}")
    if isinstance(devices := game.get("devices"), list):
        everyone = {"agents": list(range(entry.agents))}
        game["devices"] = [everyone | own if isinstance(own, dict) else own for own in devices]
    return game


def _merged(roster: Roster, own: dict[str, Any]) -> dict[str, Any]:
    def joined(key: str, common: Any, given: Any) -> Any:
        is_table = isinstance(common, dict) and isinstance(given, dict)
        if is_table and (key == "game" or key.removeprefix("game.") in _MERGED):
            both = common.keys() & given.keys()
            return common | given | {k: joined(f"{key}.{k}", common[k], given[k]) for k in both}
        if common != given:
            raise InputError(
                f"{key}: is {given!r:.40} here, but {common!r:.40} in {roster.source}, which "
                "holds for all; remove it here"
            )
        return common

    common = {key: value for key, value in roster.game.items() if key != "limits"}
    merged: dict[str, Any] = joined("game", common, own)
    return merged
