"""A sweep's grid: every combination of the varied keys' values, times the seeds."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ...base import limits
from ...base.errors import InputError
from ...runs.binary_files import fingerprint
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


def parse_axes(options: Sequence[str]) -> dict[str, list[str]]:
    """From options such as `faults.link_drop=0,0.3`."""
    axes: dict[str, list[str]] = {}
    for option in options:
        key, _, listed = (part.strip() for part in option.partition("="))
        values = _split(listed)
        if not (key and all(values)):
            fault = "write KEY=V1,V2, such as faults.link_drop=0,0.3"
        elif key == "seed":
            fault = "seeds are counted by --seeds N, from the one given by --set seed=FIRST"
        elif key in axes:
            fault = "this key is varied twice; give all its values in one --vary"
        elif len(set(values)) < len(values):
            fault = "a value stands twice; give each once"
        else:
            axes[key] = values
            continue
        raise InputError(f"--vary {option}: {fault}")
    return axes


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
