"""A comparison in words, tables and JSON."""

from typing import Any

from ...reports.summary import game_in_words
from ...reports.tabular import Table
from ...reports.wording import number, reconstruction_notes, steps_in_words
from ...runs.outcome import finite_or_none
from ..overview import Overview
from .run import Comparison, Entry, Needs
from .variants import RIVALS

FORMAT = 1
_MEASURES = ("fewest rounds", "least time", "fewest bytes")


def overview(comparison: Comparison) -> Overview:
    return Overview(
        comparison.exit_status,
        _verdict(comparison),
        _facts(comparison),
        needs_table(comparison),
        _notes(comparison),
    )


def _power(target: float) -> str:
    return f"{target:.3e}".replace(".000", "").replace("e-0", "e-")


def _best_reached(comparison: Comparison) -> tuple[float, list[tuple[Entry, Needs]]]:
    """The smallest target that any variant reached, and those that did."""
    for target in reversed(comparison.targets):
        needs = [(entry, own) for entry in comparison.entries if (own := entry.needs(target))]
        if needs:
            return target, needs
    return comparison.targets[0], []


def _verdict(comparison: Comparison) -> str:
    target, reached = _best_reached(comparison)
    return (
        f"{len(reached)} of {len(comparison.entries)} variants reached a relative error of "
        f"{_power(target)} within {comparison.scenario.settings.run.rounds:,} rounds."
    )


def _facts(comparison: Comparison) -> list[tuple[str, str]]:
    rows = [("game", game_in_words(comparison.scenario.game))]
    _, reached = _best_reached(comparison)
    for at, measure in enumerate(_MEASURES if reached else ()):
        least = min(needs[at] for _, needs in reached)
        best = [(entry, needs) for entry, needs in reached if needs[at] == least]
        amount = f"{_cells(best[0][1])[at]}{('', ' ms', ' kB')[at]}"
        rows.append((measure, f"{amount}: {', '.join(entry.variant.name for entry, _ in best)}"))
    return [*rows, ("ran on", f"{comparison.engine} engine, memory transport")]


def _notes(comparison: Comparison) -> list[str]:
    entries = comparison.entries
    lines = reconstruction_notes([entry.variant.name for entry in entries])
    if (gap := comparison.price_taking_error) is not None and gap > comparison.targets[-1]:
        lines.append(
            "mean-field seeks the price-taking equilibrium, which lies at a relative error of "
            f"{number(gap, 3)} from the Nash equilibrium."
        )
    for entry in entries:
        if entry.status not in ("converged", "finished", "round-limit"):
            lines.append(f"{entry.variant.name}: {entry.status}: {entry.message}")
    return lines + list(
        dict.fromkeys(note for entry in entries for note in entry.details.get("notes", ()))
    )


def _cells(needs: Needs | None) -> list[str]:
    if needs is None:
        return ["-"] * 3
    return [f"{needs.rounds:,}", number(needs.seconds * 1e3, 2), number(needs.bytes_sent / 1e3, 2)]


def needs_table(comparison: Comparison, *, long_names: bool = False) -> Table:
    targets = comparison.targets
    rows = [
        [
            entry.variant.label if long_names else entry.variant.name,
            *(cell for target in targets for cell in _cells(entry.needs(target))),
            number(entry.details["relative_error"], 2) if entry.details else entry.status,
        ]
        for entry in comparison.entries
    ]
    groups = [("", 1), *((f"to {_power(target)}", 3) for target in targets), ("", 1)]
    header = ["variant", *["rounds", "ms", "kB"] * len(targets), "last error"]
    return Table(header, rows, groups=groups)


def choices_table(comparison: Comparison) -> Table:
    rows = [
        [
            entry.variant.name,
            entry.status,
            own["geometry"],
            own["mixing"],
            steps_in_words(own["steps"]),
            f"{own['rounds']:,}",
            f"{own['setup_seconds']:.2f}",
        ]
        for entry in comparison.entries
        if (own := entry.details)
    ]
    header = ["variant", "status", "geometry", "mixing", "steps", "rounds", "set-up, s"]
    return Table(header, rows, labels=5)


def needs_records(entry: Entry, targets: list[float]) -> list[dict[str, Any]]:
    unreached = dict.fromkeys(Needs._fields)
    return [
        {"target": target} | (needs._asdict() if (needs := entry.needs(target)) else unreached)
        for target in targets
    ]


def to_json(comparison: Comparison) -> dict[str, Any]:
    variants = [
        {
            "name": entry.variant.name,
            "label": entry.variant.label,
            "reconstruction": entry.variant in RIVALS,
            "status": entry.status,
            "message": entry.message,
            **entry.details,
            "needs": needs_records(entry, comparison.targets),
        }
        for entry in comparison.entries
    ]
    return {
        "format": FORMAT,
        "scenario": comparison.scenario.name,
        "status": overview(comparison).status,
        "message": _verdict(comparison),
        "engine": comparison.engine,
        "price_taking_error": finite_or_none(comparison.price_taking_error),
        "variants": finite_or_none(variants),
    }
