"""A limit's use against its bounds, above its price, by coordinate."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..limits import LimitUse
from .drawing import bounded, plain_ticks, stacked_axes
from .palette import BLUE, ORANGE, RED


def limit_figure(limit: LimitUse) -> Figure:
    figure, (above, below) = stacked_axes([2, 1])
    edges = np.arange(len(limit.use) + 1) - 0.5
    above.stairs(bounded(limit.use), edges, baseline=None, color=BLUE, linewidth=2)
    for bound in (limit.lower, limit.upper):
        # A bound that only says "no limit" would flatten the use.
        near = np.abs(bound) <= 100 * np.abs(limit.use).max()
        if near.any():
            shown = np.where(near, bound, np.nan)
            above.stairs(shown, edges, baseline=None, color=RED, linewidth=1.2, linestyle="--")
    if limit.prices is not None:
        below.stairs(bounded(limit.prices), edges, color=ORANGE, fill=True)
    above.set(ylabel="use")
    below.set(xlabel="coordinate", ylabel="price")
    below.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    for axes in (above, below):
        axes.use_sticky_edges = False
        axes.margins(x=0.01, y=0.08)
        axes.yaxis.set_major_locator(MaxNLocator(4 if axes is above else 2))
        plain_ticks(axes.yaxis)
    return figure
