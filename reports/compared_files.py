"""A comparison as a folder of files."""

from collections.abc import Iterator
from pathlib import Path

from ..runs.compare import COLUMNS, Comparison, Needs
from . import compared
from .bundle import FIGURE_KINDS, write_bundle
from .compared_figure import AXES, comparison_figure, drawn_entries, legend, panel_figure
from .markup import render
from .settings_view import settings_rows
from .tabular import csv_text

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
        "table.tex": compared.needs_table(comparison, long_names=True).latex(),
        "curves.csv": csv_text(_curve_rows(comparison)),
        "report.html": comparison_page(comparison),
    }
    figure = comparison_figure(comparison)
    write_bundle(folder, "comparison", compared.to_json(comparison), figure, texts)


def _needs_rows(comparison: Comparison) -> Iterator[list[object]]:
    yield ["variant", "label", "status", "target", *Needs._fields]
    for entry in comparison.entries:
        for record in compared.needs_records(entry, comparison.targets):
            yield [entry.variant.name, entry.variant.label, entry.status, *record.values()]


def _curve_rows(comparison: Comparison) -> Iterator[list[object]]:
    yield ["variant", *COLUMNS]
    for entry in drawn_entries(comparison):
        for row in zip(*(entry.history[key].tolist() for key in COLUMNS), strict=True):
            yield [entry.variant.name, *row]


def comparison_page(comparison: Comparison) -> str:
    return render(
        "compare.html",
        name=comparison.scenario.name,
        overview=compared.overview(comparison),
        panels=[(title, panel_figure(comparison, along)) for along, title in AXES.items()],
        lines=legend(comparison),
        choices=compared.choices_table(comparison),
        settings=settings_rows(comparison.scenario),
    )
