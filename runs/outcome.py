"""What a run ends with."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ..base.arrays import Array

if TYPE_CHECKING:  # a node needs the exit statuses, but not the schema
    from ..scenarios.scenario import Scenario

Status = Literal[
    "converged",
    "settled",
    "finished",
    "round-limit",
    "diverged",
    "stalled",
    "infeasible",
    "incomplete",
    "interrupted",
]

_MOST_AGENTS_IN_JSON = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class Outcome:
    """`docs/results.md` says what each field means."""

    status: Status
    message: str
    rounds: int
    seconds: float
    relative_error: float | None
    nash_gap: float | None
    method: str
    geometry: str
    mixing: str
    steps: dict[str, Any]
    engine: str
    transport: str
    setup_seconds: float
    missing: list[int]
    notes: list[str]
    x: Array
    history: dict[str, Array] = field(metadata={"json": False})
    scenario: "Scenario | None" = field(metadata={"json": False})
    error_bound: float | None = None
    limit_prices: list[list[float]] = field(default_factory=list)
    limit_excess: float = 0.0
    devices: dict[str, list[list[float]]] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def __repr__(self) -> str:
        return f"<Result {self.status} after {self.rounds} rounds>"

    def plain_fields(self) -> dict[str, Any]:
        """As JSON can hold them: a number that is not finite becomes None."""
        names = [
            name
            for name, own in self.__dataclass_fields__.items()
            if own.metadata.get("json", True)
        ]
        values = {name: getattr(self, name) for name in names}
        values["x"] = self.x.tolist() if len(self.x) <= _MOST_AGENTS_IN_JSON else None
        return {name: finite_or_none(value) for name, value in values.items()}


def finite_or_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: finite_or_none(own) for key, own in value.items()}
    if isinstance(value, list):
        return [finite_or_none(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def exit_status(status: str) -> int:
    return {"converged": 0, "settled": 0, "finished": 0, "failed": 1, "interrupted": 130}.get(
        status, 3
    )
