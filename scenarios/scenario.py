"""A scenario: a game with its network, faults and algorithm, from a file or from objects."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..agents.method import Method
from ..agents.rivals import method_name
from ..base import limits
from ..base.arrays import Array, is_labelled
from ..base.decoding import read_text
from ..base.errors import InputError, located, suggest
from ..games.descriptions import describe
from ..games.game import Game, check_sizes
from .catalogue import bundled
from .clock import Clock
from .fields import Fields
from .game_section import build_game, game_document, plain
from .link_load import require_room_on_links
from .named_graphs import with_numbered_nodes
from .schema.game import Units
from .schema.sections import validated
from .schema.settings import FORMAT, Document, Settings

_MAX_KEY_DEPTH = 10


class Scenario:
    """A game and how to run it. The other arguments are the tables of a scenario file, as dicts.

    They may hold objects: networkx graphs in `network`, a method or a geometry in `algorithm`.
    """

    def __init__(
        self,
        game: Game,
        *,
        seed: int = 0,
        network: Mapping[str, Any] | None = None,
        faults: Mapping[str, Any] | None = None,
        algorithm: Mapping[str, Any] | None = None,
        run: Mapping[str, Any] | None = None,
        name: str = "scenario",
    ) -> None:
        if not isinstance(game, Game):
            raise InputError(f"expected a Game, not a {type(game).__name__}")
        tables = {"network": network, "faults": faults, "algorithm": algorithm, "run": run}
        self.game, self.name = game, name
        self._given: dict[str, Any] = {"seed": seed} | {
            key: dict(own) for key, own in tables.items() if own
        }
        self.settings = validated(Settings, with_numbered_nodes(self._given, game.names))
        require_room_on_links(game.clusters, game.dimension, self.settings)
        self.units = Units()
        self.notes: tuple[str, ...] = ()  # what the table reader assumed
        self._fields: Fields | None = None
        self._folder = Path()

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {self.game.agents} agents>"

    @property
    def clock(self) -> Clock:
        units = self.units
        return Clock(self.game.dimension, units.days or 1, units.day, units.energy is not None)

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """A copy with other values under dotted keys, such as `{"faults.packet_loss": 0.3}`."""
        with located(self.name):
            given = _assigned(self._given, settings)
            if self._fields is not None and any(
                key.split(".")[0] in ("game", "seed", "format") for key in settings
            ):
                return _build(given, self.name, self._folder)
            changed = copy.copy(self)
            changed._given = given
            model = Settings if self._fields is None else Document
            changed.settings = validated(model, with_numbered_nodes(given, self.game.names))
            require_room_on_links(self.game.clusters, self.game.dimension, changed.settings)
        return changed

    def python_part(self) -> str | None:
        """The first part that exists only as a Python object, and so cannot be written down."""
        algorithm = self.settings.algorithm
        written = {
            "cost": describe(self.game.stated_cost),
            "set": describe(self.game.stated_set),
            "method": isinstance(algorithm.method, str),
            "geometry": isinstance(algorithm.geometry, str),
        }
        return next((name for name, can in written.items() if not can), None)

    def given_start(self) -> Array | None:
        key, start = "algorithm.start", self.settings.algorithm.start
        if start is None:
            return None
        numbers = start if self._fields is None else self._fields.resolve(key, start)
        return self.game.field(key, numbers)

    def document(self, defaults: bool = True) -> dict[str, Any]:
        """The scenario as a file that needs no other: tables are written out as numbers.

        It has no [game] where a cost or set exists only as a Python object.
        """
        algorithm = self.settings.algorithm
        document: dict[str, Any] = {"format": FORMAT}
        document |= self.settings.without_arrays().model_dump(exclude_defaults=not defaults)
        if isinstance(algorithm.method, Method):
            document["algorithm"]["method"] = method_name(algorithm.method)
        if not isinstance(algorithm.geometry, str):
            document["algorithm"]["geometry"] = type(algorithm.geometry).__name__
        if self._fields is None:
            document["game"] = game_document(self.game)
            if is_labelled(algorithm.start):
                document["algorithm"]["start"] = self.given_start()
        else:
            self.given_start()  # it may name a table too
            tables = {key: used for key, (*_, used) in self._fields.tables.items()}
            document = _assigned(document, self._fields.aligned | tables)
            document["game"] |= {"names": self.game.names, "units": self.units.model_dump()}
            if document["game"].pop("device_table", None):
                document["game"]["devices"] = [own.arguments() for own in self.game.devices]
        written: dict[str, Any] = plain(document)
        return written


def load(name_or_path: str | Path, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file or a bundled scenario, with `settings` put in under dotted keys."""
    path, name = Path(name_or_path), str(name_or_path)
    if not path.is_file() and name in bundled():
        path = bundled()[name]
    elif not path.exists():
        raise InputError(f"{name}: no such file or bundled scenario; {suggest(name, bundled())}")
    text = read_text(path, limit=limits.SCENARIO_BYTES)
    with located(name):
        return _build(_assigned(_parse(text), settings or {}), name, path.resolve().parent)


def as_scenario(given: Scenario | Game | str | Path, settings: Mapping[str, Any]) -> Scenario:
    if isinstance(given, str | Path):
        return load(given, settings)
    return (given if isinstance(given, Scenario) else Scenario(given)).with_settings(settings)


def run_settings(
    settings: Mapping[str, Any] | None, rounds: int | None, tolerance: float | None
) -> dict[str, Any]:
    """`settings` with the two options that are short for keys of [run]."""
    options = {"run.rounds": rounds, "run.tolerance": tolerance}
    return {
        **(settings or {}),
        **{key: value for key, value in options.items() if value is not None},
    }


def from_document(document: Mapping[str, Any], name: str, folder: Path = Path()) -> Scenario:
    """The inverse of `Scenario.document`. Tables that it names are looked for in `folder`."""
    with located(name):
        return _build(dict(document), name, folder)


def read_document(path: Path) -> dict[str, Any]:
    """The keys of a file in the format of scenarios, such as a roster, of which none is checked."""
    text = read_text(path, limit=limits.SCENARIO_BYTES)
    with located(str(path)):
        _require_format(document := _parse(text))
    return document


def parse_value(text: str) -> Any:
    """A value as typed on the command line: TOML, or else a bare word."""
    try:
        parsed = _parse(f"value = {text}")
    except InputError:
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        if "\u00a0" in text:  # spaces copied from a web page
            return _parse(text.replace("\u00a0", " "))
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = f" in {line[:60]!r}" * bool(line)
        if any(quote in line for quote in "\u201c\u201d\u2018\u2019"):
            hint += "; it has curly quotes, where TOML needs straight ones"
        raise InputError(f"is not valid TOML: {error}{hint}") from None


def _assigned(document: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `document` with these dotted keys set, or removed where the value is None.

    An entry of a list is `game.limits[0].upper`, or `game.limits.0.upper`.
    """
    root = dict(document)
    if settings.get("algorithm.step_size") is not None:  # or the file's own rule would ignore it
        settings = {"algorithm.steps": "constant", **settings}
    for key, value in settings.items():
        path = re.sub(r"\[(\d+)\]", r".\1", key).split(".", _MAX_KEY_DEPTH)
        root = _with_value(root, path, value, key)
    return root


def _with_value(holder: Any, path: list[str], value: Any, key: str) -> Any:
    """A copy of a table or a list, with `value` at the end of the path."""
    place: Any = path[0]
    if isinstance(holder, Mapping):
        holder = dict(holder)
        inner = holder.setdefault(place, {})
    else:
        holder = list(holder)
        if not place.isdecimal() or len(place) > 9 or int(place) >= len(holder):
            raise InputError(
                f"{key}: cannot be set, since that list has {len(holder)} entries, numbered from 0"
            )
        inner = holder[place := int(place)]
    if len(path) > 1:
        if not isinstance(inner, Mapping | list):
            raise InputError(f"{key}: cannot be set, since {place} is not a table")
        if inner == {} and path[1].isdecimal():
            inner = []
        value = _with_value(inner, path[1:], value, key)
    if value is None:
        del holder[place]
    else:
        holder[place] = value
    return holder


def _require_format(given: dict[str, Any]) -> None:
    if given.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format: is {given['format']!r}, but this release reads format {FORMAT}; "
            f"write format = {FORMAT}, or if the file is newer use a later clusternash"
        )


def _build(given: dict[str, Any], name: str, folder: Path) -> Scenario:
    _require_format(given)
    names = given["game"].get("names") if isinstance(given.get("game"), Mapping) else None
    document = validated(Document, with_numbered_nodes(given, names))
    _, dimension = check_sizes(document.game.clusters, document.game.dimension)
    require_room_on_links(document.game.clusters, dimension, document)
    fields = Fields(document.game, document.seed, folder)
    scenario = Scenario(build_game(document.game, fields), name=name)
    scenario.settings, scenario._given = document, given
    scenario._fields, scenario._folder = fields, folder
    scenario.units, scenario.notes = fields.units(), tuple(fields.notes)
    return scenario
