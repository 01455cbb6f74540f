"""Limits that cannot be met, shown by prices at which every profile overshoots them."""

import itertools
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Indices, row_norms
from ..costs.kinds import DemandResponse
from ..game import Game
from . import newton
from .couplings import LimitRows
from .metric import HUGE, sizes_of
from .problem import Problem

_TOUCHING = 1e-9  # an overshoot below this part of a row's terms is no overshoot
_GIVE = 1e-13
FEW_NUMBERS = 500
_MOST_NAMED = 5
Wording = Callable[[Indices], str] | None


def unmet_limits(game: Game, hours: Wording = None) -> str | None:
    """Sentences that name limits which no profile meets; None unless that is proved.

    `hours` puts coordinates into words, where they are times.
    """
    if not len(game.limits):
        return None
    with np.errstate(all="ignore"):
        return unmet_at_prices(game, *_least_overshoot(game), hours)


def unmet_at_prices(game: Game, nearest: Array, prices: Array, hours: Wording) -> str | None:
    """The same, if these prices prove it. `nearest` is any profile within the sets."""
    if not (prices.any() and _shortfall(game, nearest, prices) > 0):
        return None
    # Rows that only just bind keep a trace of a price, but are not to blame.
    telling = prices * (np.abs(prices) > 0.05 * np.abs(prices).max())
    prices = telling if _shortfall(game, nearest, telling) > 0 else prices
    owner = np.repeat(range(len(game.limits)), [len(own.lower) for own in game.limits])
    involved = np.unique(owner[prices != 0])
    alone = {at: _shortfall(game, nearest, prices * (owner == at)) for at in involved}
    named = {at: _named(game, at, prices, hours) for at, by in alone.items() if by > 0}
    if sentences := [_alone(name, alone[at]) for at, name in named.items()]:
        more = len(sentences) - _MOST_NAMED
        return " ".join(sentences[:_MOST_NAMED] + [f"Nor can {more} more."] * (more > 0))
    for at in involved:
        if _shortfall(game, nearest, fewer := prices * (owner != at)) > 0:
            prices = fewer
    names = [_named(game, at, prices, hours) for at in np.unique(owner[prices != 0])]
    return f"The limits {_listed(names)} cannot be met together within the agents' sets."


def _least_overshoot(game: Game) -> tuple[Array, Array]:
    """A profile that meets the limits, or else one with the least weighted squares of overshoot,
    and those weighted overshoots. It is the nearest to the middle, under limits that barely give.
    """
    limits, start = LimitRows(game), game.middle()

    def overshoot(x: Array) -> Array:
        use = limits.use(x)
        over = use - np.clip(use, limits.lower, limits.upper)
        return over * (np.abs(over) > _TOUCHING * limits.gross_use(x))

    def in_order(x: Array, prices: Array) -> Array:
        return limits.in_game_order(prices * (overshoot(x) != 0))

    # Going on sharpens which rows are named, but is dear in a large game, and more so with devices.
    counts = itertools.count()
    patience = 12 if start.size <= FEW_NUMBERS else 1 if game.devices else 3

    def decided(x: Array, prices: Array) -> bool:
        if not overshoot(x).any():
            return True
        return next(counts) >= patience and _shortfall(game, x, in_order(x, prices)) > 0

    if not overshoot(start).any():
        return start, np.zeros(len(game.limits.lower))
    # Rows are weighed by their own terms, so that their units do not matter.
    sizes = sizes_of(game, start)
    sizes = np.maximum(sizes, 1e-3 * sizes.max()) + np.zeros(game.shape)
    give = np.concatenate([b.cells.gather(b.weights**2, sizes).ravel() for b in limits.bands])
    distance = DemandResponse(start, 0.0, weight=0.5 / sizes).shaped(*game.shape)
    problem = Problem(game, distance, None, limits, give=_GIVE * np.where(give > 0, give, 1.0))
    answer = newton.solve(problem, start, iterations=150, enough=decided)
    return answer.x, in_order(answer.x, answer.prices)


def _shortfall(game: Game, near: Array, prices: Array) -> float:
    """A lower bound on the worst overshoot of the priced rows, in every profile.

    The least of <charges, x> over the sets is bounded by projections alone: where y is the
    projection of x - t charges, every z of the set has <charges, z - y> >= <(x - y) / t, z - y>.
    """
    limits, (lower, upper) = game.limits, game.bounds()
    charges, gross = limits.charges(prices), np.zeros(game.shape)
    for limit, own in zip(limits, limits.by_limit(prices), strict=True):
        gross[limit.agents] += np.abs(limit.weights * own)
    allowed = prices @ np.where(prices > 0, limits.upper, np.where(prices < 0, limits.lower, 0.0))
    forces = row_norms(gross)
    lengths = 1e3 * sizes_of(game, near) / np.where(forces > 0, forces, 1.0)
    x = near
    for _ in range(8):
        y = game.set.project(x - lengths * charges)
        margin = np.vdot(charges, y) - allowed - _TOUCHING * np.vdot(gross, np.abs(y))
        if not margin > 0:
            break
        slope, x = (x - y) / lengths, y
        room = np.abs(y - np.where(slope > 0, lower, upper))
        # Along an endless edge, charges that cancel to rounding have cancelled.
        cancelled = (slope == 0) | ((room >= HUGE) & (np.abs(slope) <= 1e-12 * forces))
        if (doubt := np.where(cancelled, 0.0, np.abs(slope) * room).sum()) <= 1e-3 * margin:
            return float((margin - doubt) / np.abs(prices).sum())
    return 0.0


def _alone(name: str, shortfall: float) -> str:
    return (
        f"The limit {name} cannot be met: whatever the agents do within their "
        f"sets, it is missed by {shortfall:.3g} or more."
    )


def _named(game: Game, at: int, prices: Array, hours: Wording) -> str:
    name, own = repr(game.limits.names[at]), game.limits.by_limit(prices)[at]
    if len(own) == 1:
        return name
    rows = np.flatnonzero(own)
    if hours:
        return f"{name} ({hours(rows)})"
    return f"{name} (coordinate{'s' * (len(rows) > 1)} {_listed(_spans(rows))})"


def _spans(rows: Indices) -> list[str]:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [
        text
        for run in runs
        for text in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run))
    ]


def _listed(items: list[str]) -> str:
    if len(items) > 2 * _MOST_NAMED:
        items = [*items[: 2 * _MOST_NAMED - 1], "more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
