"""A sweep from its options to its result, for the command and for Python alike."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...base.errors import InputError
from ...reports.output_folder import claim_folder
from ...reports.tabular import csv_text
from ...runs.blocking import block_on
from ...runs.outcome import exit_status
from ...scenarios.scenario import parse_value
from ..study import TEMPLATES, Study, frame_of
from . import tables
from .cell import MEASURES
from .grid import Grid, Point
from .journal import FILE_NAME as JOURNAL
from .run import Sweep, SweepOptions, sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_SPREADS = [(measure, quantile) for measure in MEASURES for quantile in tables.QUANTILES]


class SweepResult(Study):
    """What `sweep` found."""

    _STEM, _TABLES = "sweep", ("table.csv", "table.tex", "cells.csv")

    def __init__(self, found: Sweep) -> None:
        super().__init__(tables.overview(found))
        self._sweep, self._rows = found, tables.rows(found)

    def to_json(self) -> dict[str, Any]:
        return tables.to_json(self._sweep)

    def to_frame(self) -> "DataFrame":
        """Medians and spread over the seeds, by the values of the varied keys."""
        rows = _table_rows(self._sweep, self._rows)
        return frame_of(rows, [*self._sweep.grid.axes], map("_".join, _SPREADS))

    def cells_frame(self) -> "DataFrame":
        """Each run, by the values of the varied keys and its seed."""
        return frame_of(_cell_rows(self._sweep), [*self._sweep.grid.axes, "seed"], MEASURES)

    def plot(self) -> "Figure":
        from .figure import lines_of, sweep_figure

        return sweep_figure(lines_of(self._rows), tables.method_notes(self._sweep))

    def _tables(self) -> Mapping[str, str]:
        return {
            "table.csv": csv_text(_table_rows(self._sweep, self._rows)),
            "table.tex": tables.table(self._sweep, self._rows).latex(),
            "cells.csv": csv_text(_cell_rows(self._sweep)),
        }

    def _page(self) -> str:
        from ...reports.page.markup import render
        from ...reports.page.settings_view import settings_rows
        from .figure import PANELS, line_styles, lines_of, panel_figure

        lines, scenario = lines_of(self._rows), self._sweep.grid.scenario
        return render(
            TEMPLATES / "sweep.html",
            name=scenario.name,
            overview=self._overview,
            panels=[(title, panel_figure(lines, measure)) for measure, title in PANELS.items()],
            lines=[(name, style) for name, style in line_styles(lines).items() if name],
            line_count=len(lines),
            settings=settings_rows(scenario),
        )


def run_sweep(
    grid: Grid,
    options: SweepOptions,
    overwrite: bool,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> SweepResult:
    """`options.out` is claimed before the runs and gets the journal; the caller adds the rest."""
    interrupt = threading.Event()
    if options.out:
        _claim(options.out, options.resume, overwrite)
    return SweepResult(block_on(lambda: sweep(grid, options, interrupt, progress), interrupt))


def _claim(folder: Path, resume: bool, overwrite: bool) -> None:
    begun = (folder / JOURNAL).exists()
    if begun and not (resume or overwrite):
        raise InputError(
            f"--out {folder}: already holds a sweep; add --resume to go on with it, --overwrite "
            "to replace it, or choose another folder"
        )
    claim_folder(folder, SweepResult.file_names(), overwrite or begun)


def _settings(point: Point) -> list[object]:
    """Numbers stay numbers, and words lose their quotes; the rest stays as typed."""
    values = ((parse_value(typed), typed) for typed in point.values())
    return [value if type(value) in (int, float, str) else typed for value, typed in values]


def _table_rows(sweep: Sweep, rows: Sequence[tables.Row]) -> Iterator[list[object]]:
    yield [*sweep.grid.axes, "runs", "reached", *map("_".join, _SPREADS)]
    for row in rows:
        reached = sum(count for status, count in row.statuses.items() if not exit_status(status))
        spreads = (row.spreads[measure][quantile] for measure, quantile in _SPREADS)
        yield [*_settings(row.point), row.statuses.total(), reached, *spreads]


def _cell_rows(sweep: Sweep) -> Iterator[list[object]]:
    keys = ("status", "message", *MEASURES)
    yield [*sweep.grid.axes, "seed", *keys]
    for cell, record in sweep.results:
        yield [*_settings(cell.point), cell.seed, *(record[key] for key in keys)]
