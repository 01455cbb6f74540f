"""The tables that `--out` adds for a demand-response game, as lines of CSV."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...base.arrays import Array
from ..output_folder import text_cell
from .accounts import Usage
from .report import MOST_HOUSEHOLDS_IN_FILES, EnergyReport

LOAD_PICTURE = "load.png"
ENERGY_FILES = (
    "load_and_price.csv",
    "schedules.csv",
    "household_bills.csv",
    "community_bills.csv",
    LOAD_PICTURE,
)


def energy_tables(report: EnergyReport) -> dict[str, Iterator[str]]:
    """By file name. A run that missed the equilibrium has none: nobody should follow it."""
    game, before, after = report.game, report.before, report.after
    if after is None:
        return {}
    periods = [report.period_name(at) for at in range(game.dimension)]
    curves = {
        "load_before": before.load,
        "load_after": after.load,
        "price_before": before.price,
        "price_after": after.price,
    }
    tables = {"load_and_price.csv": _lines("period", periods, curves)}
    if game.agents > MOST_HOUSEHOLDS_IN_FILES:
        return tables
    communities = [text_cell(game.cluster_name(at)) for at in range(len(game.clusters))]
    households = [
        f"{text_cell(game.name(agent))},{communities[cluster]}"
        for agent, cluster in enumerate(game.cluster_of)
    ]
    schedules = dict(zip(periods, after.schedules.T, strict=True))
    accounts = _accounts(before, after)
    sums = {"households": game.clusters.astype(np.float64)} | {
        name: game.cluster_sums(column[:, None])[:, 0] for name, column in accounts.items()
    }
    return tables | {
        "schedules.csv": _lines("household,community", households, schedules),
        "household_bills.csv": _lines("household,community", households, accounts),
        "community_bills.csv": _lines("community", communities, sums),
    }


def _accounts(before: Usage, after: Usage) -> dict[str, Array]:
    return {
        "energy_before": before.energy,
        "energy_after": after.energy,
        "bill_before": before.bills,
        "bill_after": after.bills,
        "saving": before.bills - after.bills,
        "discomfort": after.discomfort,
    }


def _lines(heading: str, labels: Iterable[str], columns: dict[str, Array]) -> Iterator[str]:
    yield ",".join([heading, *columns])
    # Ten digits hide the noise of rounding; strategies.csv keeps them all.
    numbers = ",%.10g" * len(columns)
    for label, row in zip(labels, np.column_stack(list(columns.values())), strict=True):
        yield label + numbers % tuple(row.tolist())
