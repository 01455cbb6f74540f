"""A sweep's grid: every combination of the varied keys' values, times the seeds."""

import hashlib
import itertools
import json
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...base import limits
from ...base.errors import InputError, located
from ...runs.binary_files import fingerprint
from ...runs.run import choose_engine
from ...scenarios.scenario import Scenario, parse_value

MOST_CELLS = 20_000
Point = dict[str, str]  # each varied key's value, as typed


@dataclass(frozen=True)
class Cell:
    """One run. `key` stands for its scenario and seed, so it outlasts a change of the grid."""

    point: Point
    seed: int
    key: str
    refusal: str = ""


@dataclass(frozen=True)
class Grid:
    scenario: Scenario
    axes: dict[str, list[str]]
    seed_count: int
    engine: str

    def __post_init__(self) -> None:
        if part := self.scenario.python_part():
            raise InputError(
                f"sweep: the {part} is a Python object, which cannot be sent to the workers; use "
                "a formula and the built-in kinds, or call run in a loop"
            )
        choose_engine(self.engine, agents=1)  # the number of agents may be varied
        require_count("--seeds", self.seed_count)
        count = math.prod(map(len, self.axes.values())) * self.seed_count
        remedy = "use fewer values or seeds"
        limits.require_within("--vary, --seeds", count, "runs", MOST_CELLS, remedy)

    @property
    def seeds(self) -> range:
        return range(self.scenario.settings.seed, self.scenario.settings.seed + self.seed_count)

    def cells(self) -> list[Cell]:
        """Point by point. A point that makes no valid scenario is refused, and the others stay."""
        points = itertools.product(*self.axes.values())
        cells = [
            cell for own in points for cell in self._cells(dict(zip(self.axes, own, strict=True)))
        ]
        if all(cell.refusal for cell in cells):
            raise InputError(cells[0].refusal)
        return cells

    def _cells(self, point: Point) -> Iterator[Cell]:
        try:
            scenario, refusal = self._scenario_at(point), ""
            ending = scenario.settings.run.model_dump_json(exclude_defaults=True)
            identity = f"{fingerprint(scenario)} {ending} {self.engine}"
        except InputError as error:
            identity, refusal = json.dumps(point), str(error)
        for seed in self.seeds:
            key = hashlib.sha256(f"{identity} {seed}".encode()).hexdigest()[:32]
            yield Cell(point, seed, key, refusal)

    def _scenario_at(self, point: Point) -> Scenario:
        return self.scenario.with_settings({key: parse_value(own) for key, own in point.items()})

    def task(self, cell: Cell, timeout: float) -> str:
        """All that a worker needs, as one line of JSON; it may have none of the user's files."""
        document: dict[str, Any] = self._scenario_at(cell.point).document() | {"seed": cell.seed}
        options = {"name": self.scenario.name, "engine": self.engine, "timeout": timeout}
        return json.dumps({"document": document, **options})


def require_count(option: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or int(count) < 1:
        raise InputError(f"{option}: is {count!r}; give a whole number, at least 1")


def parse_axes(options: Sequence[str]) -> dict[str, list[str]]:
    """From options such as `faults.link_drop=0,0.3`."""
    axes: dict[str, list[str]] = {}
    for option in options:
        key, _, listed = (part.strip() for part in option.partition("="))
        values = _split(listed)
        with located(f"--vary {option}"):
            if not (key and all(values)):
                raise InputError("write KEY=V1,V2, such as faults.link_drop=0,0.3")
            if key in axes:
                raise InputError("this key is varied twice; give all its values in one --vary")
            axes[key] = _checked(key, values)
    return axes


def axes_of(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[str]]:
    """From Python values, which are written as they would be typed."""
    if not isinstance(vary, Mapping):
        raise InputError('vary: give a dict, such as {"faults.link_drop": [0, 0.3]}')
    axes = {}
    for key, values in vary.items():
        with located(f"vary[{key!r}]"):
            is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
            if not (isinstance(key, str) and is_list and (listed := list(values))):
                raise InputError("give a dotted key, and a list of one value or more")
            bare = [isinstance(own, str) and parse_value(own) == own for own in listed]
            typed = (str(v) if word else _toml(v) for v, word in zip(listed, bare, strict=True))
            axes[key] = _checked(key, list(typed))
    return axes


def _checked(key: str, values: list[str]) -> list[str]:
    if key == "seed":
        raise InputError("seeds are counted by --seeds N, from the one given by --set seed=FIRST")
    if len(set(values)) < len(values):
        raise InputError("a value stands twice; give each once")
    return values


def _toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str | bool | Path):
        return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, list | tuple | range):
        return f"[{','.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_toml(str(k))}={_toml(own)}" for k, own in value.items()) + "}"
    raise InputError(f"holds {value!r:.40}, but takes only what a scenario file can hold")


def _split(text: str) -> list[str]:
    """At the commas that stand outside brackets and quotes."""
    values, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'":
            quote = letter
        elif letter == "," and not depth:
            values.append("")
            continue
        else:
            depth += (letter in "([{") - (letter in ")]}")
        values[-1] += letter
    return [value.strip() for value in values]
