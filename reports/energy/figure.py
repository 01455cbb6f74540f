"""The load and the price over the day, before and after."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...base.arrays import Array
from ...base.printable import printable
from ..figures.palette import BLUE, MUTED
from .amounts import amount, clock
from .report import EnergyReport

_STYLES: dict[str, dict[str, Any]] = {
    "before": {"color": MUTED, "linewidth": 1.4, "linestyle": (0, (4, 1.5))},
    "after": {"color": BLUE, "linewidth": 2.0},
}


def load_figure(report: EnergyReport) -> Figure:
    figure = Figure(figsize=(8, 5.5), dpi=120, layout="constrained")
    load, price = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    edges = _time_axis(price, report)
    for name, state in report.states().items():
        label = f"{name}: peak {amount(state.peak, 1)}"
        load.stairs(state.load, edges, baseline=None, label=label, **_STYLES[name])
        price.stairs(state.price, edges, baseline=None, **_STYLES[name])
    if report.after:
        load.stairs(report.after.load, edges, fill=True, alpha=0.1, color=_STYLES["after"]["color"])
    load.axhline(0, color="black", linewidth=0.6)
    for axes, name, unit in ((load, "load", report.load_unit), (price, "price", report.price_unit)):
        axes.set_ylabel(f"{name}, {printable(unit)}" if unit else name, parse_math=False)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 10))
    load.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0.2)
    figure.align_ylabels()
    figure.suptitle(_title(report))
    return figure


def _title(report: EnergyReport) -> str:
    count, day = report.game.agents, report.units.day
    title = f"Load of {count:,} household{'s' * (count > 1)}" + (f" on {day}" if day else "")
    return title if report.after else f"{title}, before only: no equilibrium was reached"


def _time_axis(axes: Axes, report: EnergyReport) -> Array:
    """Label the axis, and give the edges of the periods on it."""
    periods = report.game.dimension
    if report.has_clock:
        edges, hours = np.linspace(0, 24, periods + 1), range(0, 25, 3)
        axes.set_xticks(hours, [clock(hour, 24) for hour in hours])
    else:
        edges = np.linspace(-0.5, periods - 0.5, periods + 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel("time of day" if report.has_clock else "period")
    axes.set_xlim(edges[0], edges[-1])
    return edges
