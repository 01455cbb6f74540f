"""A sweep as a folder of files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ...base.errors import InputError
from ...reports.output_folder import claim_folder
from ...reports.page.markup import render
from ...reports.page.settings_view import settings_rows
from ...reports.tabular import csv_text
from ...runs.outcome import exit_status
from ...scenarios.scenario import parse_value
from ..saving import FIGURE_KINDS, TEMPLATES, write_study
from . import tables
from .cell import MEASURES
from .figure import PANELS, line_styles, lines_of, panel_figure, sweep_figure
from .grid import Point
from .journal import FILE_NAME as JOURNAL
from .run import Sweep

_FILES = (
    "sweep.json",
    "table.csv",
    "table.tex",
    "cells.csv",
    "report.html",
    *(f"sweep.{kind}" for kind in FIGURE_KINDS),
)


def claim_sweep_folder(folder: Path, resume: bool, overwrite: bool) -> None:
    begun = (folder / JOURNAL).exists()
    if begun and not (resume or overwrite):
        raise InputError(
            f"--out {folder}: already holds a sweep; add --resume to go on with it, --overwrite "
            "to replace it, or choose another folder"
        )
    claim_folder(folder, _FILES, overwrite or begun)


def write_sweep(sweep: Sweep, folder: Path) -> None:
    rows = tables.rows(sweep)
    texts = {
        "table.csv": csv_text(_table_rows(sweep, rows)),
        "table.tex": tables.table(sweep, rows).latex(),
        "cells.csv": csv_text(_cell_rows(sweep)),
        "report.html": sweep_page(sweep),
    }
    figure = sweep_figure(lines_of(rows), tables.method_notes(sweep))
    write_study(folder, "sweep", tables.to_json(sweep), figure, texts)


def _settings(point: Point) -> list[object]:
    """Numbers stay numbers, and words lose their quotes; the rest stays as typed."""
    values = ((parse_value(typed), typed) for typed in point.values())
    return [value if type(value) in (int, float, str) else typed for value, typed in values]


def _table_rows(sweep: Sweep, rows: Sequence[tables.Row]) -> Iterator[list[object]]:
    columns = [(measure, quantile) for measure in MEASURES for quantile in tables.QUANTILES]
    yield [*sweep.grid.axes, "runs", "reached", *map("_".join, columns)]
    for row in rows:
        reached = sum(count for status, count in row.statuses.items() if not exit_status(status))
        spreads = (row.spreads[measure][quantile] for measure, quantile in columns)
        yield [*_settings(row.point), row.statuses.total(), reached, *spreads]


def _cell_rows(sweep: Sweep) -> Iterator[list[object]]:
    keys = ("status", "message", *MEASURES)
    yield [*sweep.grid.axes, "seed", *keys]
    for cell, record in sweep.results:
        yield [*_settings(cell.point), cell.seed, *(record[key] for key in keys)]


def sweep_page(sweep: Sweep) -> str:
    lines = lines_of(tables.rows(sweep))
    return render(
        TEMPLATES / "sweep.html",
        name=sweep.grid.scenario.name,
        overview=tables.overview(sweep),
        panels=[(title, panel_figure(lines, measure)) for measure, title in PANELS.items()],
        lines=[(name, style) for name, style in line_styles(lines).items() if name],
        line_count=len(lines),
        settings=settings_rows(sweep.grid.scenario),
    )
