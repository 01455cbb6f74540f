"""The shift that brings clipped points to a total, by Newton's method."""

import math

from ...base.arrays import Array
from ...base.compiled import clip, loop, row_of

_ROUNDING = 4e-16
_MOST_TRIALS = 200  # Newton's method takes about four; this ends a search among NaNs


@loop(seconds=5e-6)
def project_on_budgets(
    starts: Array,
    moves: Array,
    lower: Array,
    upper: Array,
    totals: Array,
    room: Array,
    x: Array,
    shifts: Array,
) -> None:
    """Fill `x` and `shifts` for the points starts - moves. A row of `totals` holds the least and
    the most, and `room` is two rows of ones.

    The first guess is that a coordinate which starts exactly at a bound stays there.
    """
    points, ones = room[0], room[1]
    for agent in range(len(starts)):
        start, move = starts[agent], moves[row_of(moves, agent)]
        low, high = lower[row_of(lower, agent)], upper[row_of(upper, agent)]
        least, most = totals[row_of(totals, agent), 0], totals[row_of(totals, agent), 1]
        lack, free = least, 0.0
        for at in range(len(points)):
            own = start[at]
            points[at] = point = own - move[at]
            held = (own == low[at]) | (own == high[at])
            lack -= own if held else point
            free += 0.0 if held else 1.0
        guess = lack / max(free, 1.0) if least == most else 0.0
        shifts[agent] = fill_budget(points, ones, low, high, least, most, guess, x[agent])


def fill_budget(
    points: Array,
    gains: Array,
    lower: Array,
    upper: Array,
    least: float,
    most: float,
    shift: float,
    x: Array,
) -> float:
    """Set x = clip(points + gains * shift), for the shift nearest 0 that gives an allowed sum.

    The sum is piecewise linear and rises with the shift, so Newton's method from the given shift
    is exact once it is on the right piece. Bisection keeps it from cycling.
    """
    below, above, total = -math.inf, math.inf, least
    if least < most:
        unshifted, _, _ = _fill(points, gains, lower, upper, 0.0, x)
        if least <= unshifted <= most:
            return 0.0
        if unshifted < least:
            below, shift = 0.0, max(shift, 0.0)
        else:
            above, shift, total = 0.0, min(shift, 0.0), most
    for _ in range(_MOST_TRIALS):
        reached, slope, size = _fill(points, gains, lower, upper, shift, x)
        lack = total - reached
        if not abs(lack) > _ROUNDING * (size + slope * abs(shift)):
            break
        if lack > 0:
            below = shift
        else:
            above = shift
        if slope > 0:
            trial = shift + lack / slope
        else:
            trial = _past_next_knot(points, gains, lower, upper, shift, lack)
        if trial != shift and not below < trial < above:
            trial = (below + above) / 2
        if not below < trial < above:
            break
        shift = trial
    return shift


def _fill(
    points: Array, gains: Array, lower: Array, upper: Array, shift: float, x: Array
) -> tuple[float, float, float]:
    """Set x; give its sum, the sum's slope in the shift, and the sum of its sizes."""
    total = slope = size = 0.0
    for at in range(len(points)):
        gain = gains[at]
        moved = points[at] + gain * shift
        x[at] = kept = clip(moved, lower[at], upper[at])
        total += kept
        size += abs(kept)
        slope += gain if kept == moved else 0.0
    return total, slope, size


def _past_next_knot(
    points: Array, gains: Array, lower: Array, upper: Array, shift: float, lack: float
) -> float:
    """With every coordinate at a bound: a shift at which the nearest one has come free."""
    nearest = math.inf
    for at in range(len(points)):
        moved = points[at] + gains[at] * shift
        gap = lower[at] - moved if lack > 0 else moved - upper[at]
        if gap > 0 and lower[at] < upper[at]:
            nearest = min(nearest, (gap + min(abs(lack), upper[at] - lower[at]) / 2) / gains[at])
    return shift if nearest == math.inf else shift + math.copysign(nearest, lack)
