"""A sweep summed up over its seeds: medians and spread, in words, tables and JSON."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from ...base.errors import listing
from ...reports.summary import game_in_words
from ...reports.tabular import Table
from ...reports.wording import number, reconstruction_notes
from ...runs.outcome import exit_status, finite_or_none
from ...scenarios.scenario import parse_value
from ..overview import Overview
from .cell import MEASURES, Record
from .grid import Point
from .run import Sweep

FORMAT = 1
QUANTILES = {"min": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1.0}
MOST_ROWS = 200
_COSTS = ("rounds", "bytes_sent", "seconds")
_WITHOUT_RESULT = ("refused", "failed", "not-run")
_MOST_NOTES = 8


@dataclass(frozen=True)
class Row:
    """One point of the grid, over all seeds."""

    point: Point
    statuses: Counter[str]
    spreads: dict[str, dict[str, float | None]]  # by measure, then by quantile


def rows(sweep: Sweep) -> list[Row]:
    points = groupby(sweep.results, key=lambda result: result[0].point)
    return [_row(point, [record for _, record in own]) for point, own in points]


def _row(point: Point, records: list[Record]) -> Row:
    ran = [record for record in records if record["status"] not in _WITHOUT_RESULT]
    spreads = {}
    for measure in MEASURES:
        values = sorted(_value(record, measure) for record in ran)
        spreads[measure] = {name: _quantile(values, share) for name, share in QUANTILES.items()}
    return Row(point, Counter(record["status"] for record in records), spreads)


def _value(record: Record, measure: str) -> float:
    """A run that never got there counts as endless, so that it cannot flatter a median."""
    endless = measure in _COSTS and exit_status(record["status"])
    return math.inf if endless or record[measure] is None else float(record[measure])


def _quantile(ordered: Sequence[float], share: float) -> float | None:
    """Interpolated as by NumPy, which warns of infinities; None where it rests on one."""
    if not ordered:
        return None
    place = share * (len(ordered) - 1)
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return below + (above - below) * (place % 1) if above < math.inf else None


def table(sweep: Sweep, summed: Sequence[Row]) -> Table:
    def cell(row: Row, measure: str, quantile: str, scale: float = 1.0, digits: int = 2) -> str:
        value = row.spreads[measure][quantile]
        return "-" if value is None else number(value * scale, digits)

    middle = ("median", "q1", "q3")
    lines = [
        [
            *row.point.values(),
            _counted(row.statuses),
            *(cell(row, "rounds", own, digits=4) for own in middle),
            *(cell(row, "relative_error", own) for own in ("median", "max")),
            cell(row, "bytes_sent", "median", 1e-3),
            cell(row, "seconds", "median", 1e3),
        ]
        for row in summed
    ]
    labels = len(sweep.grid.axes) + 1
    header = [*sweep.grid.axes, "runs", *middle, "median", "max", "kB", "ms"]
    groups = [("", labels), ("rounds", 3), ("last error", 2), ("median", 2)]
    return Table(header, lines, labels, groups)


def _counted(statuses: Counter[str]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())


def overview(sweep: Sweep) -> Overview:
    grid, summed = sweep.grid, rows(sweep)
    statuses = Counter(record["status"] for _, record in sweep.results)
    facts = [
        ("game", game_in_words(grid.scenario.game)),
        *((key, listing(values)) for key, values in grid.axes.items()),
        ("seeds", f"{grid.seed_count:,}, from {grid.seeds[0]}"),
        ("ran on", f"{grid.engine} engine, memory transport"),
    ]
    if sweep.reused:
        facts.append(("resumed", f"{sweep.reused:,} runs were already done"))
    notes = method_notes(sweep) + _troubles(sweep)
    if sweep.journal_trouble:
        notes.append(f"--resume would repeat the runs after this fault: {sweep.journal_trouble}.")
    if len(summed) > MOST_ROWS:
        notes.append(
            f"These are {MOST_ROWS} of {len(summed):,} rows; --json and table.csv have all."
        )
    stopped = f" The sweep stopped, since {sweep.failure}." if sweep.failure else ""
    message = f"{_counted(statuses)}, of {len(sweep.results):,} in all.{stopped}"
    return Overview(sweep.exit_status, message, facts, table(sweep, summed[:MOST_ROWS]), notes)


def method_notes(sweep: Sweep) -> list[str]:
    varied = map(parse_value, sweep.grid.axes.get("algorithm.method", ()))
    methods = [*varied] or [sweep.grid.scenario.settings.algorithm.method]
    return reconstruction_notes(methods)


def _troubles(sweep: Sweep) -> list[str]:
    """Each reason for a missing result once, with the first cell that it befell."""
    notes: dict[str, str] = {}
    for cell, record in sweep.results:
        if record["status"] in _WITHOUT_RESULT:
            where = ", ".join(f"{k}={v}" for k, v in (cell.point | {"seed": cell.seed}).items())
            notes.setdefault(
                record["message"], f"{record['status']}, first at {where}: {record['message']}"
            )
    more = [f"cells.csv has {len(notes) - _MOST_NOTES:,} more reasons."]
    return [*notes.values()][:_MOST_NOTES] + more * (len(notes) > _MOST_NOTES)


def to_json(sweep: Sweep) -> dict[str, Any]:
    said = overview(sweep)
    summary: dict[str, Any] = finite_or_none(
        {
            "format": FORMAT,
            "scenario": sweep.grid.scenario.name,
            "status": said.status,
            "message": said.message,
            "engine": sweep.grid.engine,
            "vary": sweep.grid.axes,
            "seeds": list(sweep.grid.seeds),
            "reused": sweep.reused,
            "table": [
                {"settings": row.point, "statuses": row.statuses, **row.spreads}
                for row in rows(sweep)
            ],
            "cells": [
                {"settings": cell.point, "seed": cell.seed, **record}
                for cell, record in sweep.results
            ],
        }
    )
    return summary
