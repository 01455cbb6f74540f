"""A comparison as a folder of files."""

from collections.abc import Iterator
from pathlib import Path

from ...reports.page.markup import render
from ...reports.page.settings_view import settings_rows
from ...reports.tabular import csv_text
from ..saving import FIGURE_KINDS, TEMPLATES, write_study
from . import tables
from .figure import AXES, comparison_figure, drawn_entries, legend, panel_figure
from .run import COLUMNS, Comparison, Needs

FILES = (
    "comparison.json",
    "table.csv",
    "table.tex",
    "curves.csv",
    "report.html",
    *(f"comparison.{kind}" for kind in FIGURE_KINDS),
)


def write_comparison(comparison: Comparison, folder: Path) -> None:
    texts = {
        "table.csv": csv_text(_needs_rows(comparison)),
        "table.tex": tables.needs_table(comparison, long_names=True).latex(),
        "curves.csv": csv_text(_curve_rows(comparison)),
        "report.html": comparison_page(comparison),
    }
    figure = comparison_figure(comparison)
    write_study(folder, "comparison", tables.to_json(comparison), figure, texts)


def _needs_rows(comparison: Comparison) -> Iterator[list[object]]:
    yield ["variant", "label", "status", "target", *Needs._fields]
    for entry in comparison.entries:
        for record in tables.needs_records(entry, comparison.targets):
            yield [entry.variant.name, entry.variant.label, entry.status, *record.values()]


def _curve_rows(comparison: Comparison) -> Iterator[list[object]]:
    yield ["variant", *COLUMNS]
    for entry in drawn_entries(comparison):
        for row in zip(*(entry.history[key].tolist() for key in COLUMNS), strict=True):
            yield [entry.variant.name, *row]


def comparison_page(comparison: Comparison) -> str:
    return render(
        TEMPLATES / "compare.html",
        name=comparison.scenario.name,
        overview=tables.overview(comparison),
        panels=[(title, panel_figure(comparison, along)) for along, title in AXES.items()],
        lines=legend(comparison),
        choices=tables.choices_table(comparison),
        settings=settings_rows(comparison.scenario),
    )
