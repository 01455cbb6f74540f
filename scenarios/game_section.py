"""The [game] table becomes a game, and a game a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.errors import located
from ..games.costs.kinds import Formula
from ..games.descriptions import KINDS, describe
from ..games.game import Game, check_sizes
from ..games.shared_limits import Limit
from .fields import Fields
from .schema import FormulaSection, GameSection, LimitSection, Section


def build_game(section: GameSection, fields: Fields) -> Game:
    check_sizes(section.clusters, section.dimension)
    data = dict(fields)
    if isinstance(section.cost, FormulaSection):
        with located("game.cost", "."):
            cost = Formula(section.cost.formula, **data)
    else:
        cost = _build("game.cost", section.cost, fields)
    sets = _build("game.set", section.set, fields)
    return Game(
        section.clusters,
        section.dimension,
        cost,
        sets,
        names=fields.names,
        cluster_names=section.cluster_names,
        limits=[
            _build_limit(f"game.limits[{index}]", own, fields)
            for index, own in enumerate(section.limits)
        ],
        contribution=None
        if section.contribution is None
        else fields.resolve("game.contribution", section.contribution),
    )


def _build_limit(key: str, section: LimitSection, fields: Fields) -> Limit:
    given = {name: value for name, value in section if value is not None}
    for name in given.keys() & {"weights", "lower", "upper"}:
        given[name] = fields.resolve(f"{key}.{name}", given[name])
    with located(key, "."):
        return Limit(**given)


def _build(key: str, section: Section, fields: Fields) -> Any:
    given = {name: value for name, value in section if value is not None}
    kind = KINDS[given.pop("kind")]
    for name in [name for name in given if name in kind.FIELDS + kind.COLUMNS]:
        given[name] = fields.resolve(f"{key}.{name}", given[name], per_agent=name in kind.COLUMNS)
    with located(key, "."):
        return kind(**given)


def game_document(game: Game) -> dict[str, Any] | None:
    """The [game] table of a game that was built from objects, if files can hold it."""
    cost, sets = describe(game.cost), describe(game.set)
    if cost is None or sets is None:
        return None
    cost.pop("clip", None)
    table = {"clusters": game.clusters, "dimension": game.dimension, "data": cost.pop("data", {})}
    labels = {"names": game.names, "cluster_names": game.cluster_names}
    shared = {
        "contribution": game.contribution,
        "limits": [own.arguments() for own in game.limits] or None,
    }
    document: dict[str, Any] = plain(table | labels | {"cost": cost, "set": sets} | shared)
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
