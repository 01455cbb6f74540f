"""A sweep's medians and spread along its first key, with a line for each setting of the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...reports.figures.drawing import (
    drawable,
    label,
    logarithmic,
    row_of_axes,
    say_if_empty,
    single_axes,
    spaced,
)
from ...reports.figures.palette import COLOURS, colour
from .tables import Row

PANELS = {"rounds": "rounds", "bytes_sent": "bytes sent", "relative_error": "last relative error"}
_MOST_VALUES = 100
_MOST_TICKS = 8

Lines = dict[str, list[Row]]


def lines_of(rows: Sequence[Row]) -> Lines:
    lines: Lines = {}
    for row in rows:
        others = ", ".join(f"{key} = {value}" for key, value in list(row.point.items())[1:])
        lines.setdefault(others, []).append(row)
    return lines


def line_styles(lines: Lines) -> dict[str, dict[str, Any]]:
    """Only as many lines are drawn as there are colours."""
    return {
        name: {"color": colour(at), "dashes": (), "linewidth": 1.6}
        for at, name in enumerate(list(lines)[: len(COLOURS)])
    }


def _draw(axes: Axes, lines: Lines, measure: str) -> None:
    """Values stand evenly in the order given, since they need not be numbers."""
    first = next(iter(lines.values()))
    places, styles = spaced(len(first), _MOST_VALUES), line_styles(lines)
    spreads = {name: _quartiles(lines[name], measure)[:, places] for name in styles}
    logarithmic(axes, "y", [own.ravel() for own in spreads.values()])
    for at, (name, (lower, median, upper)) in enumerate(spreads.items()):
        shifted = places + 0.04 * (at - (len(styles) - 1) / 2)
        axes.vlines(shifted, lower, upper, color=styles[name]["color"], linewidth=5, alpha=0.35)
        axes.plot(shifted, median, marker="o", markersize=4, **styles[name])
    say_if_empty(axes, spreads.values(), "nothing to show")
    ticks = spaced(len(first), _MOST_TICKS)
    names = [next(iter(first[at].point.values()), "all seeds") for at in ticks]
    crowded = len(names) * max(map(len, names)) > 36
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if crowded else {}
    axes.set_xticks(ticks, [label(name, 22) for name in names], **slant)
    axes.set_xlim(-0.4, len(first) - 0.6)
    axes.set(xlabel=label(next(iter(first[0].point), "")), ylabel=PANELS[measure])


def _quartiles(rows: Sequence[Row], measure: str) -> Array:
    values = [[row.spreads[measure][own] for row in rows] for own in ("q1", "median", "q3")]
    return drawable(np.array(values, dtype=np.float64))


def panel_figure(lines: Lines, measure: str) -> Figure:
    figure, axes = single_axes(4.2, 3.5)
    figure.set_layout_engine("constrained")  # the ticks are users' words, of any length
    _draw(axes, lines, measure)
    return figure


def sweep_figure(lines: Lines, notes: Sequence[str]) -> Figure:
    named = [(name, style) for name, style in line_styles(lines).items() if name]
    figure, panels = row_of_axes(len(PANELS), named)
    if notes:
        figure.suptitle(" ".join(notes), fontsize=9)
    for axes, measure in zip(panels, PANELS, strict=True):
        _draw(axes, lines, measure)
    return figure
