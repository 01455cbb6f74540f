"""What one party or node ends with: its own rows alone. As an object, as text and as files."""

import contextlib
import itertools
import json
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..base.arrays import Array
from ..base.files import write_atomic
from ..base.printable import printable
from ..reports.output_folder import claim_folder, text_cell
from ..reports.wording import aligned, number
from ..runs.outcome import Status, finite_or_none
from ..runs.verdicts.messages import NOT_FINITE, message

FORMAT = 1
_RESULT, _SCHEDULE, _UNCONFIRMED = "result.json", "schedule.csv", "unconfirmed.csv"
_FILES = _RESULT, _SCHEDULE, _UNCONFIRMED
_EARLIER = "earlier"
CONFIRMING = ("converged", "settled")  # statuses


@dataclass(frozen=True, repr=False, eq=False)
class OwnResult:
    """What `join` gives a party. `docs/parties.md` lists the fields."""

    status: str
    message: str
    confirmed: bool  # whether x is part of an equilibrium that all have agreed on
    party: str
    names: list[str]
    rounds: int
    seconds: float
    x: Array
    missing: list[str] = field(default_factory=list)
    error_bound: float | None = None
    relative_error: None = None  # as in every result for which nothing was solved centrally
    aggregate: Array | None = None
    price: Array | None = None
    bill: float | None = None
    bills: Array | None = None
    limit_names: list[str] = field(default_factory=list)
    limit_prices: list[list[float]] = field(default_factory=list)
    devices: dict[str, list[list[float]]] = field(default_factory=dict)
    device_agents: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def __repr__(self) -> str:
        return f"<OwnResult of {self.party}: {self.status} after {self.rounds} rounds>"

    def __str__(self) -> str:
        rows = [("agents", f"{len(self.x):,}, with {self.x.shape[1]:,} coordinates each")]
        if not self.confirmed:
            rows.append(("strategy", "unconfirmed: it is the last one, and no equilibrium"))
        if self.error_bound is not None:
            rows.append(("error bound", f"{self.error_bound:.1e}"))
        if self.price is not None:
            rows.append(("price", f"{number(self.price.min())} to {number(self.price.max())}"))
        if self.bill is not None:
            rows.append(("bill", f"{number(self.bill)} {self.units.get('currency', '')}".strip()))
        for name, prices in self.known_limit_prices():
            rows.append((name, f"price {number(min(prices))} to {number(max(prices))}"))
        lines = [f"{self.party}: {self.message}", *aligned(rows), *self.notes]
        return "\n".join(map(printable, lines))

    def known_limit_prices(self) -> list[tuple[str, list[float]]]:
        pairs = zip(self.limit_names, self.limit_prices, strict=True)
        return [(name, prices) for name, prices in pairs if prices]

    def to_json(self) -> dict[str, Any]:
        return {
            name: finite_or_none(own.tolist() if isinstance(own, np.ndarray) else own)
            for name, own in vars(self).items()
        }


def own_message(status: str, rounds: int, cause: str) -> str:
    if status in ("incomplete", "failed"):  # a party knows of other parties, not of their agents
        return f"No equilibrium after {rounds:,} rounds. {cause}".strip()
    if status == "converged":
        return f"{message('converged', rounds, '', ())} {cause}".strip()
    if status == "diverged":
        cause = f"{NOT_FINITE} Try a shorter algorithm.step_size"
    return message(cast(Status, status), rounds, cause, ()).strip()


def claim_own_folder(folder: Path, overwrite: bool) -> None:
    """An earlier result must not pass for this run's. It goes to `earlier/1`, `earlier/2`, ..."""
    claim_folder(folder, (), overwrite)
    stale = [folder / name for name in _FILES if (folder / name).exists()]
    if stale and not overwrite:
        if not _is_own_result(folder / _RESULT):  # the user's own file, or a whole run's
            claim_folder(folder, _FILES, overwrite=False)
        places = (folder / _EARLIER / str(count) for count in itertools.count(1))
        place = next(own for own in places if not own.exists())
        place.mkdir(parents=True)
        for own in (place.parent, place):  # whoever may clear the folder may clear these too
            shutil.copymode(folder, own)
        for path in stale:
            path.replace(place / path.name)
    for path in stale:
        path.unlink(missing_ok=True)


def _is_own_result(path: Path) -> bool:
    try:
        return "confirmed" in json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, TypeError):
        return False


def write_own_result(result: OwnResult, folder: Path) -> None:
    """Only a confirmed strategy is called a schedule, since a controller may follow that file."""
    table = _SCHEDULE if result.confirmed else _UNCONFIRMED
    about = {"format": FORMAT} | result.to_json()
    write_atomic(folder / _RESULT, json.dumps(about, indent=1) + "\n")
    write_atomic(folder / table, "".join(f"{line}\n" for line in _table_lines(result)))


def write_early(result: OwnResult, folder: Path | None) -> None:
    """While peers may still need us. What fails here is reported when it is written again."""
    if folder:
        with contextlib.suppress(OSError):
            write_own_result(result, folder)


def _table_lines(result: OwnResult) -> Iterator[str]:
    """A row for each period."""
    periods = result.x.shape[1]
    columns: list[tuple[str, Any]] = list(zip(result.names, result.x, strict=True))
    for device, flows in result.devices.items():
        owners = result.device_agents[device]
        columns += [(f"{name}: {device}", own) for name, own in zip(owners, flows, strict=True)]
    common = {"aggregate": result.aggregate, "price": result.price}
    columns += [(name, own) for name, own in common.items() if own is not None]
    columns += [
        (f"price of {name}", np.broadcast_to(prices, periods))
        for name, prices in result.known_limit_prices()
    ]
    yield ",".join(["period", *(text_cell(name) for name, _ in columns)])
    for period, row in enumerate(np.column_stack([own for _, own in columns]).tolist()):
        yield ",".join(map(repr, [period, *row]))
