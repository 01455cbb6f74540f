"""What all figures share: their look, safe labels, and curves of bounded size."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ...base.arrays import Array, Indices
from ...base.printable import printable
from ..wording import number
from .palette import GRID, INK, MUTED

_BUCKETS = 300
_FEW = 5  # points, which get dots since one between two gaps has no line
_LARGEST = 1e60  # matplotlib overflows on the margins of much wider axes


def label(text: str, most: int = 60) -> str:
    """Users' text for a figure: no mathtext, and nothing that XML cannot hold."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def single_axes(width: float = 5.2, height: float = 3.3) -> tuple[Figure, Axes]:
    """Margins are fixed, since fitting them would draw the figure twice."""
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.8 / width, 0.52 / height, 1 - 0.25 / width, 1 - 0.15 / height)
    return figure, _styled(figure.subplots())


def stacked_axes(heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Panels above one another, on one x axis."""
    figure = Figure(figsize=(5.2, 3.6))
    figure.subplots_adjust(0.155, 0.145, 0.95, 0.96, hspace=0.12)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    return figure, [_styled(axes) for axes in panels]


def row_of_axes(
    count: int, legend: Sequence[tuple[str, dict[str, Any]]]
) -> tuple[Figure, list[Axes]]:
    """Panels side by side, above a legend of names and line styles."""
    figure = Figure(figsize=(12.2, 4.3 + 0.07 * len(legend)), layout="constrained")
    names = [label(name, 150) for name, _ in legend]
    if legend:
        figure.legend(
            [Line2D([], [], **style) for _, style in legend],
            names,
            loc="outside lower center",
            ncols=max(200 // (max(map(len, names)) + 12), 1),
            frameon=False,
            fontsize=9,
            handlelength=3,
        )
    return figure, [_styled(axes) for axes in figure.subplots(1, count)]


def _styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    axes.grid(color=GRID, linewidth=0.7)
    axes.set_axisbelow(True)
    return axes


def plain_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))


def logarithmic(axes: Axes, which: str, values: Iterable[Array]) -> None:
    """A logarithmic "x" or "y" axis that holds `values`, which may be none or span any range."""
    drawn = drawable(np.concatenate([np.zeros(1), *values]))
    drawn = drawn[~np.isnan(drawn)]
    low, high = (math.log10(drawn.min()), math.log10(drawn.max())) if len(drawn) else (0, 0)
    margin = max(0.03 * (high - low), (1.2 - (high - low)) / 2)
    limits = 10 ** (low - margin), 10 ** (high + margin)
    axes.set(**{f"{which}scale": "log", f"{which}lim": limits})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high - low < 2.5 else (1,), numticks=8))
    axis.set_minor_locator(NullLocator())
    # matplotlib's own powers of ten need its slow mathtext.
    write = "{:,.6g}".format if limits[0] > 1e-4 and limits[1] < 1e5 else scientific
    axis.set_major_formatter(FuncFormatter(lambda value, _: write(value)))


def scientific(value: float) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}e{int(exponent)}".removesuffix("e0")


def drawable(values: Array) -> Array:
    """For a logarithmic axis: NaN, which leaves a gap, where a value has no place on it."""
    return np.where(values > 0, np.clip(values, 1 / _LARGEST, _LARGEST), np.nan)


def bounded(values: Array) -> Array:
    """For a linear axis."""
    return np.clip(values, -_LARGEST, _LARGEST)


def spaced(count: int, most: int) -> Indices:
    """At most `most` places out of `count`, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def thinned(values: Array) -> Indices:
    """The places worth drawing: the ends, and the least and greatest of each stretch.

    Stretches are short enough for a linear axis and, near the start, for a logarithmic one.
    """
    count = len(values)
    if count <= 4 * _BUCKETS:
        return np.arange(count)
    edges = np.union1d(
        np.linspace(0, count, _BUCKETS).astype(int), np.geomspace(1, count, _BUCKETS).astype(int)
    )
    stretches = zip(edges, np.split(values, edges[1:-1]), strict=False)
    kept = [first + at for first, own in stretches for at in (own.argmin(), own.argmax())]
    return np.unique([0, *kept, count - 1])


def curve(axes: Axes, along: Array, values: Array, **style: Any) -> None:
    """A line for a logarithmic y axis, of bounded size however long the run was."""
    kept = thinned(values)
    dot: dict[str, Any] = {"marker": "o", "markersize": 3} if len(kept) <= _FEW else {}
    style = {"linewidth": 1.6} | style | dot
    axes.plot(along[kept], drawable(values[kept]), **style)


def say_if_empty(axes: Axes, values: Iterable[Array], text: str) -> None:
    if not any((own > 0).any() for own in values):
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=MUTED)
        axes.set_yticks([])
