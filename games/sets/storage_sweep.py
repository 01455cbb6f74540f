"""The exact step on a store, by one sweep over the periods and one back.

It minimises the sum over periods of (x - point)^2 / (2 step) + r(x), where r is convex and
piecewise linear: its slope is slopes[t, j] below knots[t, j], and slopes[t, -1] above them all.

Let mu be the worth of a unit in store. A period's best flow x, and so its gain in level, is a
rising piecewise linear function of mu. At mu = 0 the gain jumps: below that it pays to waste
energy by charging and discharging at once. The level after period t is such a function too,

    level_t(mu) = clip(retention * level_(t-1)(retention * mu) + gain_t(mu) - use_t),

and the sweep forward notes the worths at which the clipping sets in. Nothing is worth anything
after the end, and going back the worth changes only where it meets those marks.

A curve is an array of two rows, worths and values, with a count of the points in use. It is
constant beyond its ends.
"""

import math

import numpy as np

from ...base.arrays import Array
from ...base.compiled import clip, loop, row_of

# The rows of a store's table. From a level between LOWEST and HIGHEST all later limits can be met.
DOWN, UP, FLOOR, CEILING, USE, LOWEST, HIGHEST = range(7)
# A store's constants. SLACK is what rounding may do to a level.
INITIAL, EFFICIENCY, RETENTION, SLACK = range(4)

_LARGEST_WORTH = 1e150  # a leaky store's old knots grow without end


def sweep_room(periods: int, knots: int) -> Array:
    """Scratch space: three curves, and two marks for each period."""
    return np.empty((4, 2, (2 * knots + 12) * (periods + 1)))


@loop(seconds=1e-4)
def step_on_stores(
    points: Array,
    steps: Array,
    knots: Array,
    slopes: Array,
    tables: Array,
    constants: Array,
    room: Array,
    worths: Array,
    x: Array,
) -> None:
    for agent in range(len(points)):
        table, own = tables[row_of(tables, agent)], constants[row_of(constants, agent)]
        kinks, rates = knots[row_of(knots, agent)], slopes[row_of(slopes, agent)]
        sweep(points[agent], steps[agent], kinks, rates, table, own, room, worths, x[agent])
        keep_in_store(x[agent], table, own)


def sweep(
    points: Array,
    step: float,
    knots: Array,
    slopes: Array,
    table: Array,
    constants: Array,
    room: Array,
    worths: Array,
    x: Array,
) -> None:
    """Fill `worths` and `x` for one store."""
    efficiency, retention = constants[EFFICIENCY], constants[RETENTION]
    level, gain, summed, marks = room[0], room[1], room[2], room[3]
    level[0, 0], level[1, 0], count = 0.0, constants[INITIAL], 1
    for t in range(len(points)):
        if retention < 1:
            for at in range(count):
                level[0, at] = clip(level[0, at] / retention, -_LARGEST_WORTH, _LARGEST_WORTH)
                level[1, at] *= retention
        gains = _gain_curve(
            points[t], step, knots[t], slopes[t], table[DOWN, t], table[UP, t], efficiency, gain
        )
        count = _add(level, count, gain, gains, -table[USE, t], summed)
        count, marks[0, t], marks[1, t] = _cut(
            summed, count, table[FLOOR, t], table[CEILING, t], level
        )
    worth = 0.0
    for t in range(len(points) - 1, -1, -1):
        worths[t] = worth = clip(retention * worth, marks[0, t], marks[1, t])
        down, up = table[DOWN, t], table[UP, t]
        charging = _past_kinks(points[t] + step * worth * efficiency, step, knots[t], slopes[t])
        draining = _past_kinks(points[t] + step * worth / efficiency, step, knots[t], slopes[t])
        x[t] = flow_at(worth, charging, draining, down, up)


def flow_at(worth: float, charging: float, draining: float, down: float, up: float) -> float:
    """The best flow, from what it would be if a change of it were all charge, or all discharge."""
    if worth >= 0:
        return clip(charging, 0.0, up) if charging > 0 else clip(draining, -down, 0.0)
    return clip(charging, -down, up) if charging < up - down else clip(draining, up - down, up)


def most_gain(x: float, efficiency: float) -> float:
    return x * efficiency if x > 0 else x / efficiency


def least_gain(x: float, down: float, up: float, efficiency: float) -> float:
    """With as much charged and discharged at once as the bounds allow."""
    return most_gain(x, efficiency) - (1 / efficiency - efficiency) * min(
        up - max(x, 0.0), down + min(x, 0.0)
    )


def keep_in_store(x: Array, table: Array, constants: Array) -> None:
    """Move each flow in turn as little as keeps the level in its limits, now and later.

    Points far from the set cost the sweep its last digits. This makes the answer feasible anyway.
    """
    efficiency, retention, slack = constants[EFFICIENCY], constants[RETENTION], constants[SLACK]
    low = high = constants[INITIAL]
    for t in range(len(x)):
        down, up = table[DOWN, t], table[UP, t]
        low, high = retention * low - table[USE, t], retention * high - table[USE, t]
        need, space = table[LOWEST, t] - high, table[HIGHEST, t] - low
        if most_gain(x[t], efficiency) < need - slack:
            x[t] = clip(max(need / efficiency, need * efficiency), -down, up)
        elif least_gain(x[t], down, up, efficiency) > space + slack:
            draining_fully = (space + down / efficiency) / efficiency - down
            charging_fully = up - (up * efficiency - space) * efficiency
            x[t] = clip(min(draining_fully, charging_fully), -down, up)
        low = max(low + least_gain(x[t], down, up, efficiency), table[LOWEST, t])
        high = min(high + most_gain(x[t], efficiency), table[HIGHEST, t])


def _past_kinks(point: float, step: float, knots: Array, slopes: Array) -> float:
    """The proximal step of r alone."""
    x: float = point - step * slopes[0]
    for j in range(len(knots)):
        x = clip(knots[j], point - step * slopes[j + 1], x)
    return x


def _gain_curve(
    point: float,
    step: float,
    knots: Array,
    slopes: Array,
    down: float,
    up: float,
    efficiency: float,
    curve: Array,
) -> int:
    """Walk the flow from -down to up. The worth is the cost's slope over the gain's."""
    unpriced = clip(_past_kinks(point, step, knots, slopes), -down, up)
    count = 0
    for stretch in range(4):
        if stretch == 0:  # wasting, discharging fully
            start, end, rate = -down, min(unpriced, up - down), efficiency
        elif stretch == 1:  # wasting, charging fully
            start, end, rate = up - down, unpriced, 1 / efficiency
        elif stretch == 2:
            start, end, rate = unpriced, 0.0, 1 / efficiency
            least, most = least_gain(unpriced, down, up, efficiency), most_gain(start, efficiency)
            if least < most or down + up == 0:
                count = _append(curve, _append(curve, count, 0.0, least), 0.0, most)
        else:
            start, end, rate = max(unpriced, 0.0), up, efficiency
        for j in range(len(slopes)):
            stop = min(end, knots[j]) if j < len(knots) else end
            if start < stop:
                for x in (start, stop):
                    worth = ((x - point) / step + slopes[j]) / rate
                    if stretch < 2:
                        gain = least_gain(x, down, up, efficiency)
                        count = _append(curve, count, min(worth, 0.0), gain)
                    else:
                        count = _append(curve, count, max(worth, 0.0), most_gain(x, efficiency))
                start = stop
    return count if count else _append(curve, 0, 0.0, 0.0)


def _append(curve: Array, count: int, worth: float, value: float) -> int:
    if count and worth == curve[0, count - 1] and value == curve[1, count - 1]:
        return count
    curve[0, count], curve[1, count] = worth, value
    return count + 1


def _add(first: Array, firsts: int, second: Array, seconds: int, offset: float, out: Array) -> int:
    i = j = count = 0
    while i < firsts or j < seconds:
        if j == seconds or (i < firsts and first[0, i] <= second[0, j]):
            worth, value = first[0, i], first[1, i] + _before(second, seconds, j, first[0, i])
            i += 1
        else:
            worth, value = second[0, j], second[1, j] + _before(first, firsts, i, second[0, j])
            j += 1
        # Every period has a jump at 0. Only the two ends of their sum are kept.
        if count > 1 and worth == out[0, count - 2]:
            count -= 1
        out[0, count], out[1, count] = worth, value + offset
        count += 1
    return count


def _before(curve: Array, count: int, at: int, worth: float) -> float:
    """The value at a worth that lies between point `at` and the one before it."""
    if at == 0 or at == count:
        return float(curve[1, max(at - 1, 0)])
    width = curve[0, at] - curve[0, at - 1]
    share = (worth - curve[0, at - 1]) / width if width > 0 else 0.0
    return float(curve[1, at - 1] + share * (curve[1, at] - curve[1, at - 1]))


def _cut(
    curve: Array, count: int, floor: float, ceiling: float, out: Array
) -> tuple[int, float, float]:
    """Clip the values. Gives the new count, and the worths at which floor and ceiling are met."""
    first, last, kept = 0, count - 1, 0
    while first < count and curve[1, first] < floor:
        first += 1
    while last >= 0 and curve[1, last] > ceiling:
        last -= 1
    at_floor, at_ceiling = -math.inf, math.inf
    if first > 0:
        # A floor that only the utmost flows reach may be missed by rounding.
        at_floor = curve[0, count - 1] if first == count else _crossing(curve, first, floor)
        kept = _append(out, kept, at_floor, floor)
    for at in range(first, last + 1):
        out[0, kept], out[1, kept] = curve[0, at], curve[1, at]
        kept += 1
    if last < count - 1:
        at_ceiling = curve[0, 0] if last < 0 else _crossing(curve, last + 1, ceiling)
        kept = _append(out, kept, at_ceiling, ceiling)
    return kept, at_floor, at_ceiling


def _crossing(curve: Array, at: int, value: float) -> float:
    share = (value - curve[1, at - 1]) / (curve[1, at] - curve[1, at - 1])
    worth = curve[0, at - 1] + share * (curve[0, at] - curve[0, at - 1])
    return clip(worth, curve[0, at - 1], curve[0, at])
