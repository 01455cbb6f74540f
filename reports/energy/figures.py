"""Loads, charge levels and prices over the day, before and after."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...base.arrays import Array, column_sums
from ...base.printable import printable
from ...scenarios.clock import Clock
from ..figures.drawing import label
from ..figures.palette import BLUE, GREEN, INK, MUTED, ORANGE, PINK, RED, SKY
from .accounts import Usage
from .amounts import amount
from .feeder import Feeder
from .report import EnergyReport

_Style = dict[str, Any]
_STYLES: dict[str, _Style] = {
    "before": {"color": MUTED, "linewidth": 1.4, "linestyle": (0, (4, 1.5))},
    "after": {"color": BLUE, "linewidth": 2.0},
}
_KIND_COLOURS = (GREEN, BLUE, PINK, SKY, "#7a5195")
_LOAD_COLOUR = "#c5ccd3"


def load_figure(report: EnergyReport) -> Figure:
    figure = Figure(figsize=(8, 5.5), dpi=120, layout="constrained")
    load, price = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    edges, scale = _time_axis(price, report.clock), report.load_scale
    for name, state in report.states().items():
        peak = f"{name}: peak {amount(state.peak * scale, 1)}"
        load.stairs(state.load * scale, edges, baseline=None, label=peak, **_STYLES[name])
    if report.after:
        load.stairs(report.after.load * scale, edges, fill=True, alpha=0.1, color=BLUE)
    _draw_limits(load, report, edges)
    load.axhline(0, color="black", linewidth=0.6)
    _finish(load, "load", report.load_unit)
    _draw_prices(price, report, edges)
    figure.align_ylabels()
    figure.suptitle(_title(report))
    return figure


def day_figure(report: EnergyReport) -> Figure:
    """The stacked load before and after, the charge levels and the prices."""
    states = report.states()
    heights = [2.0] * len(states) + [1.3] * bool(report.kinds) + [1.3]
    figure = Figure(figsize=(9, 0.8 + 1.25 * sum(heights)), dpi=120, layout="constrained")
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    edges = _time_axis(panels[-1], report.clock)
    _draw_stacks(panels[: len(states)], report, edges)
    for axes, name in zip(panels, states, strict=False):
        _finish(axes, name, report.load_unit, columns=8 * (axes is panels[0]))
    if report.kinds:
        _draw_levels(panels[-2], report, edges)
    _draw_prices(panels[-1], report, edges)
    figure.align_ylabels()
    figure.suptitle(_title(report))
    return figure


def page_figures(report: EnergyReport) -> list[tuple[str, str, Figure]]:
    """`load_figure`, or for homes the panels of `day_figure`; each with a title and a remark."""
    if not report.has_homes:
        load = load_figure(report)
        load.set_size_inches(5.4, 4.4)  # so that its letters are as large as the other figures'
        title = load.get_suptitle()
        load.suptitle("")
        return [(title, "", load)]
    states = report.states()
    readings = {"before": "no coordination", "after": "the equilibrium"}
    titles = [(name.capitalize(), readings[name]) for name in states]
    titles += [("Charge levels", "all of a kind together")] * bool(report.kinds)
    titles.append(("Prices", "without the import fee" if report.cost.import_fee.any() else ""))
    figures = [Figure(figsize=(5.4, 3.5), layout="constrained") for _ in titles]
    panels = [figure.subplots() for figure in figures]
    edges, *_ = [_time_axis(axes, report.clock, most=4) for axes in panels]
    _draw_stacks(panels[: len(states)], report, edges)
    for axes in panels[: len(states)]:
        _finish(axes, "load", report.load_unit, columns=4)
    if report.kinds:
        _draw_levels(panels[-2], report, edges)
    _draw_prices(panels[-1], report, edges)
    return [(*title, figure) for title, figure in zip(titles, figures, strict=True)]


def _draw_stacks(panels: Sequence[Axes], report: EnergyReport, edges: Array) -> None:
    """What takes energy lies above zero, and what gives it below. All panels get one scale."""
    scale = report.load_scale
    for axes, state in zip(panels, report.states().values(), strict=True):
        top, bottom = np.zeros((2, report.game.dimension))
        for name, colour, values in _layers(report, state):
            up, down = np.maximum(values, 0.0) * scale, np.minimum(values, 0.0) * scale
            style: _Style = {"fill": True, "color": colour, "linewidth": 0}
            axes.stairs(top + up, edges, baseline=top, label=name, **style)
            axes.stairs(bottom + down, edges, baseline=bottom, **style)
            top, bottom = top + up, bottom + down
        line: _Style = {"color": INK, "linewidth": 1.6 if report.clock.days == 1 else 1.0}
        axes.stairs(state.load * scale, edges, baseline=None, label="all meters", **line)
        _draw_limits(axes, report, edges)
        axes.use_sticky_edges = False
    ranges = [axes.get_ylim() for axes in panels]
    for axes in panels:
        axes.set_ylim(np.min(ranges), np.max(ranges))


def _layers(report: EnergyReport, state: Usage) -> list[tuple[str, str, Array]]:
    layers = [("own load", _LOAD_COLOUR, column_sums(state.consumption))]
    layers += [("solar", ORANGE, -report.solar)] * bool(report.solar.any())
    for colour, kind in zip(_KIND_COLOURS, report.kinds, strict=False):
        layers.append((_legend_entry(kind.name), colour, kind.flow(state)))
    if rest := report.kinds[len(_KIND_COLOURS) :]:
        layers.append(("others", MUTED, np.sum([kind.flow(state) for kind in rest], axis=0)))
    return layers


def _draw_limits(axes: Axes, report: EnergyReport, edges: Array) -> None:
    if (feeder := report.feeder) is None:
        return
    name = "feeder's limit"
    for bound in _near_bounds(feeder, [own.load for own in report.states().values()]):
        style: _Style = {"color": RED, "linewidth": 1.2, "linestyle": (0, (2, 1.5))}
        axes.stairs(bound * report.load_scale, edges, baseline=None, label=name, **style)
        name = ""


def _near_bounds(feeder: Feeder, loads: list[Array]) -> list[Array]:
    """A bound far from the loads would flatten them."""
    least, most = np.min(loads), np.max(loads)
    upper = np.where(feeder.upper <= most + 2 * np.abs(loads).max(), feeder.upper, np.nan)
    lower = np.where(feeder.lower >= least - 0.2 * (most - least), feeder.lower, np.nan)
    return [own for own in (upper, lower) if not np.isnan(own).all()]


def _draw_levels(axes: Axes, report: EnergyReport, edges: Array) -> None:
    for colour, kind in zip(_KIND_COLOURS, report.kinds, strict=False):
        held = {name: kind.level(state) for name, state in report.states().items()}
        room = sum(
            np.broadcast_to(own.capacity, own.shape).max(axis=1).sum() for own in kind.devices
        )
        # A store with no stated size counts as full at its highest.
        room = room if np.isfinite(room) else max(own.max() for own in held.values())
        for name, level in held.items():
            style: _Style = _STYLES[name] | {"color": colour}
            if name == ("after" if report.after else "before"):
                style["label"] = f"{_legend_entry(kind.name)} ({kind.size:,})"
            else:
                style |= {"linewidth": 1.0, "alpha": 0.8}
            axes.plot(edges, 100 * level / (room or 1.0), **style)
    if report.after:
        axes.plot([], [], label="before", **_STYLES["before"])
    axes.set_ylim(min(-3, axes.dataLim.ymin), 103)
    _finish(axes, "charge level", "%", columns=3 if _is_narrow(axes) else 6)


def _draw_prices(axes: Axes, report: EnergyReport, edges: Array) -> None:
    prices = report.feeder.prices if report.feeder else None
    for name, state in report.states().items():
        axes.stairs(state.price, edges, baseline=None, label=name, **_STYLES[name])
    if prices is not None:
        axes.stairs(prices, edges, fill=True, color=RED, alpha=0.55, label="feeder's price")
        axes.use_sticky_edges = False
    has_legend = prices is not None or report.has_homes
    _finish(axes, "price", report.price_unit, columns=3 * has_legend)


def _is_narrow(axes: Axes) -> bool:
    return axes.figure.bbox.width < 6 * axes.figure.dpi


def _legend_entry(name: str) -> str:
    """A legend leaves out names that start with an underscore."""
    return " " * name.startswith("_") + label(name, 16)


def _finish(axes: Axes, name: str, unit: str | None, columns: int = 3) -> None:
    """`columns` are those of the legend above the panel; 0 for none."""
    axes.set_ylabel(f"{name}, {printable(unit)}" if unit else name, parse_math=False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 10))
    if columns:
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0.2,
            borderpad=0,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.1,
        )


def _title(report: EnergyReport) -> str:
    count, dates = report.game.agents, report.clock.dates()
    title = f"Load of {count:,} household{'s' * (count > 1)}"
    title += f" {'on' if report.clock.days == 1 else 'over'} {dates}" if dates else ""
    return title if report.after else f"{title}, before only: no equilibrium was reached"


def _time_axis(axes: Axes, clock: Clock, most: int = 8) -> Array:
    """Label the axis with about `most` times, and give the edges of the periods on it."""
    if not clock.known:
        edges = np.linspace(-0.5, clock.periods - 0.5, clock.periods + 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_xlabel("period")
    else:
        edges = np.linspace(0, end := 24 * clock.days, clock.periods + 1)
        step = next((own for own in (3, 6, 12) if end <= most * own), 24 * -(-clock.days // 8))
        hours = range(0, end + (clock.days == 1), step)
        axes.set_xticks(hours, [_tick(hour, clock) for hour in hours])
        axes.set_xlabel("time of day" if clock.days == 1 else "days, marked at their start")
    axes.set_xlim(edges[0], edges[-1])
    return edges


def _tick(hour: int, clock: Clock) -> str:
    if clock.days == 1 or hour % 24:
        return f"{hour if clock.days == 1 else hour % 24:02}:00"
    name = clock.day_name(hour // 24)
    return name if name.startswith("day") else name[5:]
