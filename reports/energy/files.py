"""The tables and pictures that `--out` adds for a demand-response game."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...base.arrays import Array
from ..output_folder import text_cell
from .accounts import Usage
from .report import MOST_HOUSEHOLDS_IN_FILES, EnergyReport, levels

HOME_FILES = ("household_loads.csv", "device_schedules.csv", "device_levels.csv", "day.png")
ENERGY_FILES = (
    "load_and_price.csv",
    "schedules.csv",
    "household_bills.csv",
    "community_bills.csv",
    "load.png",
    *HOME_FILES,
)


def energy_pictures(report: EnergyReport) -> dict[str, Callable[[], bytes]]:
    """By file name, what draws it."""

    def drawn(whole_day: bool) -> bytes:
        from ..figures.convergence import figure_bytes
        from .figures import day_figure, load_figure

        return figure_bytes((day_figure if whole_day else load_figure)(report), "png")

    day = {"day.png": lambda: drawn(True)} if report.has_homes else {}
    return {"load.png": lambda: drawn(False), **day}


def energy_tables(report: EnergyReport) -> dict[str, Iterator[str]]:
    """Lines by file name. A run that missed the equilibrium has none: nobody should follow it."""
    game, after = report.game, report.after
    if after is None:
        return {}
    periods = [report.clock.span(at) for at in range(game.dimension)]
    tables = {"load_and_price.csv": _columns("period", periods, _curves(report, after))}
    if game.agents > MOST_HOUSEHOLDS_IN_FILES:
        return tables
    communities = [text_cell(game.cluster_name(at)) for at in range(len(game.clusters))]
    households = [
        f"{text_cell(game.name(agent))},{communities[cluster]}"
        for agent, cluster in enumerate(game.cluster_of)
    ]
    accounts, heading = _accounts(report, after), "household,community"
    sums = {"households": game.clusters.astype(np.float64)} | {
        name: game.cluster_sums(column[:, None])[:, 0] for name, column in accounts.items()
    }
    tables |= {
        "schedules.csv": _lines([heading, *periods], households, after.schedules),
        "household_bills.csv": _columns(heading, households, accounts),
        "community_bills.csv": _columns("community", communities, sums),
    }
    if report.has_homes:
        tables["household_loads.csv"] = _lines([heading, *periods], households, after.consumption)
    if game.devices:
        heading += ",device"
        owners = [
            f"{households[home]},{text_cell(own.name)}"
            for own in game.devices
            for home in own.homes
        ]
        flows = np.vstack([after.flows[own.name] for own in game.devices])
        held = np.vstack([levels(own, after) for own in game.devices])
        tables["device_schedules.csv"] = _lines([heading, *periods], owners, _tidy(flows))
        tables["device_levels.csv"] = _lines([heading, "start", *periods], owners, _tidy(held))
    return tables


def _tidy(rows: Array) -> Array:
    """An idle device should not read 3e-15."""
    return np.where(np.abs(rows) < 1e-11 * np.abs(rows).max(), 0.0, rows)


def _curves(report: EnergyReport, after: Usage) -> dict[str, Array]:
    curves = {
        "load_before": report.before.load,
        "load_after": after.load,
        "price_before": report.before.price,
        "price_after": after.price,
    }
    if feeder := report.feeder:
        for name, bound in (("feeder_lower", feeder.lower), ("feeder_upper", feeder.upper)):
            curves |= {name: bound} if np.isfinite(bound).any() else {}
        curves |= {} if feeder.prices is None else {"feeder_price": feeder.prices}
    if report.solar.any():
        curves["solar"] = report.solar
    for kind in report.kinds:
        for name, state in report.states().items():
            curves[text_cell(f"{kind.name}_{name}")] = _tidy(kind.flow(state))
    return curves


def _accounts(report: EnergyReport, after: Usage) -> dict[str, Array]:
    before = report.before
    accounts = {
        "energy_before": before.energy,
        "energy_after": after.energy,
        "bill_before": before.bills,
        "bill_after": after.bills,
        "saving": before.bills - after.bills,
        "discomfort": after.discomfort,
    }
    if report.has_homes:
        accounts |= {
            "wear": after.wear,
            "solar": np.broadcast_to(report.cost.solar, report.game.shape).sum(axis=1),
            "import_before": np.maximum(before.schedules, 0.0).sum(axis=1),
            "import_after": np.maximum(after.schedules, 0.0).sum(axis=1),
        }
    if (charges := report.feeder_charges) is not None:
        accounts["feeder_charge"] = charges
    return accounts


def _columns(heading: str, labels: Iterable[str], columns: dict[str, Array]) -> Iterator[str]:
    return _lines([heading, *columns], labels, np.column_stack(list(columns.values())))


def _lines(header: list[str], labels: Iterable[str], rows: Array) -> Iterator[str]:
    yield ",".join(header)
    # Ten digits hide the noise of rounding; strategies.csv and result.json keep them all.
    numbers = ",%.10g" * rows.shape[1]
    for label, row in zip(labels, rows, strict=True):
        yield label + numbers % tuple(row.tolist())
