"""Figures of one run, and any figure as the bytes of a file."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...base.arrays import Array, Indices
from ...runs.answer import CENTRAL
from ...runs.outcome import Outcome
from .drawing import bounded, curve, logarithmic, plain_ticks, say_if_empty, single_axes, spaced
from .palette import BLUE, GREEN, MUTED, ORANGE, colour

MOST_LINES = 20
MOST_COORDINATES = 200
MOST_SAMPLED = 5_000
_MOST_DOTS = 500
_TRACKING = {
    "disagreement": ("disagreement", BLUE),
    "aggregate_drift": ("drift of the sum of v", ORANGE),
    "gradient_drift": ("drift of the sums of y", GREEN),
}
# Without dates and random ids, the same figure is the same file.
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SAVING: dict[Any, Any] = {"svg.hashsalt": "clusternash", "pdf.fonttype": 42}


def figure_bytes(figure: Figure, kind: str, *, live_text: bool = False) -> bytes:
    """A "png", "svg" or "pdf". With `live_text` an SVG leaves its letters to the viewer's fonts."""
    stream = io.BytesIO()
    settings: dict[Any, Any] = _SAVING | {"svg.fonttype": "none" if live_text else "path"}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(stream, format=kind, dpi=150, metadata=_UNDATED.get(kind))
    return stream.getvalue()


def convergence_figure(result: Outcome) -> Figure:
    """A central solve has no rounds to show, so its figure is of the strategies."""
    if result.method == CENTRAL:
        return _answer_figure(result)
    figure, axes = single_axes()
    column = "error_bound" if "error_bound" in result.history else "relative_error"
    errors = result.history[column]
    tolerance = result.scenario.settings.run.tolerance if result.scenario else 0.0
    _by_round(axes, column.replace("_", " "), [errors, np.array([tolerance])])
    curve(axes, result.history["round"], errors, color=BLUE, linewidth=2)
    say_if_empty(axes, [errors], "no error to show")
    if tolerance and (errors > 0).any():
        axes.axhline(tolerance, color=MUTED, linestyle=":", linewidth=1.2)
        beside = axes.get_yaxis_transform()
        axes.text(0.02, tolerance, "tolerance", transform=beside, va="bottom", color=MUTED, size=9)
    return figure


def _answer_figure(result: Outcome) -> Figure:
    x = result.x
    if x.shape[1] > 1:
        return cluster_figure(x, 0, (x.min(), x.max()))
    game = result.scenario.game if result.scenario else None
    return scalar_figure(x, game.cluster_of if game else np.zeros(len(x), dtype=np.int32))


def tracking_figure(result: Outcome) -> Figure:
    figure, axes = single_axes()
    columns = [result.history[key] for key in _TRACKING]
    _by_round(axes, "tracking error", columns)
    for values, (name, shade) in zip(columns, _TRACKING.values(), strict=True):
        curve(axes, result.history["round"], values, color=shade, linewidth=1.2, label=name)
    say_if_empty(axes, columns, "no tracking error to show")
    figure.subplots_adjust(top=0.88)
    figure.legend(loc="upper center", ncols=3, frameon=False, fontsize=8.5, handlelength=1.2)
    return figure


def _by_round(axes: Axes, name: str, columns: list[Array]) -> None:
    logarithmic(axes, "y", columns)
    axes.set(xlabel="round", ylabel=name)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    plain_ticks(axes.xaxis)


def cluster_figure(x: Array, cluster: int, limits: tuple[float, float]) -> Figure:
    """One cluster's strategies: a line for each agent, or bands where they are many."""
    figure, axes = single_axes(3.8, 2.6)
    coordinates, shade = spaced(x.shape[1], MOST_COORDINATES), colour(cluster)
    shown = bounded(x[np.ix_(spaced(len(x), MOST_SAMPLED), coordinates)])
    if len(x) <= MOST_LINES:
        marker = "o" if len(coordinates) <= 12 else ""
        axes.plot(coordinates, shown.T, color=shade, alpha=0.75, lw=1.3, marker=marker, ms=3)
    else:
        least, lower, median, upper, most = np.quantile(shown, [0, 0.25, 0.5, 0.75, 1], axis=0)
        axes.fill_between(coordinates, least, most, color=shade, alpha=0.15, linewidth=0)
        axes.fill_between(coordinates, lower, upper, color=shade, alpha=0.3, linewidth=0)
        axes.plot(coordinates, median, color=shade, linewidth=1.8)
    axes.update_datalim([(0, limit) for limit in bounded(np.array(limits))])
    _strategy_axes(axes, "coordinate")
    return figure


def scalar_figure(x: Array, cluster_of: Indices) -> Figure:
    """Strategies of one coordinate: a dot for each agent, in its cluster's colour."""
    figure, axes = single_axes()
    agents = spaced(len(x), _MOST_DOTS)
    shades = [colour(cluster) for cluster in cluster_of[agents]]
    axes.scatter(agents, bounded(x[agents, 0]), c=shades, s=36 if len(agents) < 60 else 8)
    _strategy_axes(axes, "agent")
    return figure


def _strategy_axes(axes: Axes, along: str) -> None:
    axes.set(xlabel=along, ylabel="strategy")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5))
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
