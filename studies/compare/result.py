"""A comparison from its options to its result, for the command and for Python alike."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...reports.output_folder import claim_folder
from ...reports.tabular import csv_text
from ...runs.blocking import block_on
from ...runs.run import choose_engine
from ...scenarios.scenario import Scenario
from ..study import TEMPLATES, Study, frame_of
from . import tables
from .run import COLUMNS, Comparison, Needs, compare
from .variants import chosen_variants

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class ComparisonResult(Study):
    """What `compare` found."""

    _STEM, _TABLES = "comparison", ("table.csv", "table.tex", "curves.csv")

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(tables.overview(comparison))
        self._comparison = comparison

    def to_json(self) -> dict[str, Any]:
        return tables.to_json(self._comparison)

    def to_frame(self) -> "DataFrame":
        """The rounds, seconds and bytes that each variant needed, by variant and target."""
        return frame_of(_needs_rows(self._comparison), ["variant", "target"], Needs._fields)

    def curves_frame(self) -> "DataFrame":
        """The time, bytes and error so far, by variant and round."""
        return frame_of(_curve_rows(self._comparison), ["variant", "round"], COLUMNS)

    def plot(self) -> "Figure":
        from .figure import comparison_figure

        return comparison_figure(self._comparison)

    def _tables(self) -> Mapping[str, str]:
        return {
            "table.csv": csv_text(_needs_rows(self._comparison)),
            "table.tex": tables.needs_table(self._comparison, long_names=True).latex(),
            "curves.csv": csv_text(_curve_rows(self._comparison)),
        }

    def _page(self) -> str:
        from ...reports.page.markup import render
        from ...reports.page.settings_view import settings_rows
        from .figure import AXES, legend, panel_figure

        comparison = self._comparison
        return render(
            TEMPLATES / "compare.html",
            name=comparison.scenario.name,
            overview=self._overview,
            panels=[(title, panel_figure(comparison, along)) for along, title in AXES.items()],
            lines=legend(comparison),
            choices=tables.choices_table(comparison),
            settings=settings_rows(comparison.scenario),
        )


def run_comparison(
    scenario: Scenario,
    only: Sequence[str],
    engine: str,
    out: Path | None,
    overwrite: bool,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> ComparisonResult:
    """`out` is claimed before the runs, and left for the caller to write."""
    variants, interrupt = chosen_variants(scenario, only), threading.Event()
    engine = choose_engine(engine, scenario.game.agents)
    if out:
        claim_folder(out, ComparisonResult.file_names(), overwrite)
    found = block_on(lambda: compare(scenario, variants, engine, interrupt, progress), interrupt)
    return ComparisonResult(found)


def _needs_rows(comparison: Comparison) -> Iterator[list[object]]:
    yield ["variant", "label", "status", "target", *Needs._fields]
    for entry in comparison.entries:
        for record in tables.needs_records(entry, comparison.targets):
            yield [entry.variant.name, entry.variant.label, entry.status, *record.values()]


def _curve_rows(comparison: Comparison) -> Iterator[list[object]]:
    yield ["variant", *COLUMNS]
    for entry in comparison.drawn_entries:
        for row in zip(*(entry.history[key].tolist() for key in COLUMNS), strict=True):
            yield [entry.variant.name, *row]
