"""The counterpart of the paper's Figure 2: error against rounds, time and bytes."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...reports.figures.drawing import (
    curve,
    drawable,
    logarithmic,
    row_of_axes,
    say_if_empty,
    single_axes,
)
from ...reports.figures.palette import BLUE, GREEN, INK, MUTED, ORANGE, PINK, RED, SKY
from .run import Comparison, Entry

AXES = {"round": "rounds", "seconds": "computation time, s", "bytes_sent": "bytes sent"}
_SOLID, _DASHED, _DOTTED = (), (4, 2), (1, 1.6)
# Several curves all but coincide, so a wide pale line goes beneath narrow broken ones.
_STYLES: dict[str, tuple[str, tuple[float, ...], float]] = {
    "theorem": (BLUE, _SOLID, 2.4),
    "theorem-no-extrapolation": (SKY, _DASHED, 1.3),
    "theorem-euclidean": (BLUE, _DOTTED, 1.6),
    "auto": (GREEN, _SOLID, 2.4),
    "auto-no-extrapolation": ("#8fdcb9", _DASHED, 1.3),
    "auto-euclidean": (GREEN, _DOTTED, 1.6),
    "tuned": ("#005a40", _DASHED, 1.1),
    "smoothed-mirror": ("#7b4fc9", _SOLID, 1.2),
    "auto-4-bits": (INK, _DASHED, 1.3),
    "momentum-mirror": (PINK, _SOLID, 1.2),
    "projected-tracking": (ORANGE, _SOLID, 1.6),
    "coordinator-tracking": (RED, _SOLID, 1.6),
    "continuous-tracking": ("#6b4423", _DASHED, 1.1),
    "mean-field": (MUTED, _SOLID, 1.6),
}


def _style(entry: Entry) -> dict[str, Any]:
    colour, dashes, width = _STYLES.get(entry.variant.name, (INK, _SOLID, 1.6))
    return {"color": colour, "dashes": dashes, "linewidth": width}


def legend(comparison: Comparison) -> list[tuple[str, dict[str, Any]]]:
    return [(entry.variant.label, _style(entry)) for entry in comparison.drawn_entries]


def comparison_figure(comparison: Comparison) -> Figure:
    figure, panels = row_of_axes(len(AXES), legend(comparison))
    for axes, along in zip(panels, AXES, strict=True):
        _draw(axes, comparison, along)
        axes.label_outer()
    return figure


def panel_figure(comparison: Comparison, along: str) -> Figure:
    """One panel with no legend, for a page that lays panels out by the screen's width."""
    figure, axes = single_axes(4.2, 3.7)
    _draw(axes, comparison, along)
    return figure


def _draw(axes: Axes, comparison: Comparison, along: str) -> None:
    entries = comparison.drawn_entries
    # Round 0 has no place on a logarithmic axis.
    places = [drawable(entry.history[along][1:]) for entry in entries]
    errors = [entry.history["relative_error"][1:] for entry in entries]
    logarithmic(axes, "x", places)
    # A variant that blows up must not flatten the others.
    logarithmic(axes, "y", [own.clip(max=1e3) for own in errors])
    for entry, place, error in zip(entries, places, errors, strict=True):
        curve(axes, place, error, **_style(entry))
    say_if_empty(axes, errors, "no error to show")
    axes.set(xlabel=AXES[along], ylabel="relative error")
