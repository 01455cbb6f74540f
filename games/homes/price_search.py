"""A home's step, by Newton's method on the price of energy behind its meter.

At a price for each period, the load, each device and the meter choose alone and exactly. The step
is found once what the first two use, less the solar, is what the meter brings. That excess is the
gradient of a concave, piecewise quadratic dual function, so Newton's method is exact as soon as
the same bounds bind, and a line search brings it there. Its matrix is diagonal but for one term of
rank one for the load's total, and one for each stretch of a device. One pass over the periods
eliminates those, so an iteration's work is linear in the number of periods.

A part with next to no curvature has no single best answer to a price. It is tied to its last
answer by the curvature that it lacks, and the search is repeated: the proximal point method.
"""

import math

import numpy as np

from ...base.arrays import Array, Indices
from ...base.compiled import clip, loop
from ..sets.budget_search import fill_budget
from ..sets.storage_sweep import RETENTION, SLACK, keep_in_store
from .device_response import respond

# The rows of a home's table. CURVATURE is the discomfort's.
NOMINAL, CURVATURE, SOLAR, FEE, LOWER, UPPER = range(6)
# A home's state has the row of prices, then two rows for each part: what it uses, and its
# multipliers. The load is part 0, and its one multiplier is its budget's shift.
PRICE, USES, WORTHS = range(3)
# Scratch space: rows for each part, then rows for the home.
_GAIN, _REST, _FREE, _RATE, _PULL, _LAST = range(6)
_EXCESS, _METER, _POINT, _START, _MOVE, _DIAGONAL = range(6)

_ROUNDING = 2e-15
_MOST_PRICES = 400  # tried in one search; the next step goes on from the last


def search_room(parts: int, periods: int) -> tuple[Array, ...]:
    no_kinks = np.empty((periods, 0)), np.zeros((periods, 1))
    rows = np.zeros((6, parts, periods)), np.zeros((6, periods))
    return *rows, np.zeros((periods + 2, parts, parts + 1)), *no_kinks


@loop(seconds=3e-4)
def step_on_homes(
    points: Array,
    steps: Array,
    ties: Array,
    tables: Array,
    totals: Array,
    firsts: Indices,
    stores: Array,
    constants: Array,
    wears: Array,
    room: tuple[Array, ...],
    states: Array,
    z: Array,
    errors: Array,
) -> None:
    """Update `states`, and fill `z` and `errors`. A home's devices begin at its entry of `firsts`,
    and no part's curvature is let fall below its entry of `ties`."""
    for home in range(len(points)):
        first, last = firsts[home], firsts[home + 1]
        table, state = tables[home], states[home]
        devices = stores[first:last], constants[first:last]
        parts, error, first_drift = room[0], 0.0, -1.0
        for _ in range(4):
            tied = _tie(table, wears[first:last], ties[home], state, parts)
            error = _search(points[home], steps[home], table, totals[home], devices, state, room)
            if not tied:
                break
            drift = _drift(table, wears[first:last], state, parts)
            error, first_drift = error + drift, max(first_drift, drift)
            if drift <= max(first_drift / 100, 100 * _ROUNDING):
                break
        for t in range(points.shape[1]):
            z[home, t] = state[USES, t] - table[SOLAR, t]
        for device in range(last - first):
            flows = state[USES + 2 * device + 2]
            keep_in_store(flows, stores[first + device], constants[first + device])
            for t in range(len(flows)):
                z[home, t] += flows[t]
        errors[home] = error


def _tie(table: Array, wears: Array, tie: float, state: Array, parts: Array) -> bool:
    """Unconstrained, a part would use REST - GAIN * price. Tells whether any part is tied."""
    tied = False
    for part in range(len(wears) + 1):
        for t in range(table.shape[1]):
            own = 2 * wears[part - 1] if part else table[CURVATURE, t]
            wish, last = 0.0 if part else table[NOMINAL, t], state[USES + 2 * part, t]
            parts[_GAIN, part, t], parts[_LAST, part, t] = 1 / max(own, tie), last
            parts[_REST, part, t] = last + (wish - last) * own / tie if own < tie else wish
            tied |= own < tie
    return tied


def _drift(table: Array, wears: Array, state: Array, parts: Array) -> float:
    """How far the tied parts have moved, times the number of such moves still to expect."""
    squared = 0.0
    for part in range(len(wears) + 1):
        for t in range(table.shape[1]):
            share = parts[_GAIN, part, t] * (2 * wears[part - 1] if part else table[CURVATURE, t])
            moves = clip(1 / max(share, 0.1) - 1, 0.0, 9.0)
            move = moves * (state[USES + 2 * part, t] - parts[_LAST, part, t])
            squared += move * move
    return math.sqrt(squared)


def _search(
    points: Array,
    step: float,
    table: Array,
    totals: Array,
    devices: tuple[Array, Array],
    state: Array,
    room: tuple[Array, ...],
) -> float:
    """Move the prices until the excess is rounding. Gives its norm."""
    rows, prices = room[1], state[PRICE]
    excess, move, start = rows[_EXCESS], rows[_MOVE], rows[_START]
    size, rounding = _answer(points, step, table, totals, devices, state, room)
    reach = 0.0  # the longest move that is trusted
    for t in range(len(prices)):
        reach = max(reach, table[FEE, t] + size / min(step, room[0][_GAIN, 0, t]))
    least, tried = size, 1
    while size > rounding and tried < _MOST_PRICES:
        if _newton_move(devices[1], state, room, 0.0) > reach:
            _newton_move(devices[1], state, room, size / reach)
        for t in range(len(prices)):
            start[t] = prices[t]
        # The dual's slope along the move falls from `ascent`. Regula falsi brings it near 0.
        ascent = _dot(excess, move)
        near, near_slope, far, far_slope, length = 0.0, ascent, math.inf, 0.0, 1.0
        while tried < _MOST_PRICES:
            for t in range(len(prices)):
                prices[t] = start[t] + length * move[t]
            size, rounding = _answer(points, step, table, totals, devices, state, room)
            slope, tried = _dot(excess, move), tried + 1
            if not size > max(least / 2, rounding) or -0.05 * ascent <= slope <= 0.7 * ascent:
                break
            if slope > 0:
                near, near_slope, far_slope = length, slope, far_slope / 2
            else:
                far, far_slope, near_slope = (
                    length,
                    slope,
                    near_slope / (2 if far < math.inf else 1),
                )
            length = near + (far - near) * near_slope / (near_slope - far_slope)
            length = 4 * near if far == math.inf else length
            if not near < length < far:
                break
        least, reach = min(least, size), reach * clip(2 * length, 0.25, 4.0)
    return size


def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total


def _answer(
    points: Array,
    step: float,
    table: Array,
    totals: Array,
    devices: tuple[Array, Array],
    state: Array,
    room: tuple[Array, ...],
) -> tuple[float, float]:
    """Let all answer the prices. Gives the norm of the excess, and of its rounding.

    A part's use falls by FREE for a unit of price, and RATE is its weight in what it must meet.
    """
    parts, rows, _, no_knots, no_slopes, sweeping = room
    stores, constants = devices
    prices, load, wishes, excess = state[PRICE], state[USES], rows[_POINT], rows[_EXCESS]
    gains, periods = parts[_GAIN, 0], len(points)
    for t in range(periods):
        wishes[t] = parts[_REST, 0, t] - gains[t] * prices[t]
    state[WORTHS, 0] = shift = fill_budget(
        wishes, gains, table[LOWER], table[UPPER], totals[0], totals[1], state[WORTHS, 0], load
    )
    binds, scale = 1.0 if shift != 0 or totals[0] == totals[1] else 0.0, 0.0
    for t in range(periods):
        free = table[LOWER, t] < load[t] < table[UPPER, t]
        parts[_FREE, 0, t], parts[_RATE, 0, t] = gains[t] * free, binds
        export = points[t] + step * prices[t]
        reading = clip(0.0, export - step * table[FEE, t], export)
        rows[_METER, t] = step * (reading != 0 or table[FEE, t] == 0)
        excess[t] = load[t] - table[SOLAR, t] - reading
        scale += abs(load[t]) + abs(table[SOLAR, t]) + abs(points[t])
        scale += (step + gains[t] * free) * abs(prices[t])
    for part in range(1, len(stores) + 1):
        flows, worths = state[USES + 2 * part], state[WORTHS + 2 * part]
        gain, rates, own = parts[_GAIN, part, 0], parts[_RATE, part], constants[part - 1]
        for t in range(periods):
            wishes[t] = parts[_REST, part, t] - gain * prices[t]
        respond(
            wishes, gain, no_knots, no_slopes, stores[part - 1], own, sweeping, worths, flows, rates
        )
        for t in range(periods):
            parts[_FREE, part, t] = free_gain = gain * (rates[t] > 0)
            excess[t] += flows[t]
            scale += abs(flows[t]) + free_gain * abs(prices[t])
        scale += 4 * own[SLACK] / _ROUNDING
    return math.sqrt(_dot(excess, excess)), _ROUNDING * scale


def _newton_move(constants: Array, state: Array, room: tuple[Array, ...], damping: float) -> float:
    """Set the move of the prices that would end the excess. Gives its largest entry.

    Each part has one multiplier open at a time. `front` holds the equations of those, with the
    right-hand side last; where a stretch ends its equation is solved, and kept for the way back.
    """
    parts, rows, solved = room[0], room[1], room[2]
    count, periods = len(constants) + 1, rows.shape[1]
    front, changes = solved[periods], solved[periods + 1, 0]
    for part in range(count):
        retention, kept = constants[part - 1, RETENTION] if part else 1.0, 1.0
        for t in range(periods - 1, -1, -1):
            kept = 1.0 if _ends_stretch(state, part, retention, t) else kept * retention
            binds = part == 0 or state[WORTHS + 2 * part, t] != 0
            parts[_PULL, part, t] = kept * parts[_RATE, part, t] * binds
        changes[part] = 0.0
        for other in range(count + 1):
            front[part, other] = 0.0
    for t in range(periods):
        diagonal, all_free = rows[_METER, t] + damping, 0.0
        for part in range(count):
            diagonal, all_free = diagonal + parts[_FREE, part, t], all_free + parts[_GAIN, part, t]
        rows[_DIAGONAL, t] = inverse = 1 / (diagonal + 1e-13 * all_free)
        for part in range(count):
            own = parts[_FREE, part, t] * parts[_PULL, part, t]
            if own > 0:
                front[part, part] += own * parts[_PULL, part, t]
                front[part, count] += own * inverse * rows[_EXCESS, t]
                for other in range(count):
                    front[part, other] -= (
                        own * inverse * parts[_FREE, other, t] * parts[_PULL, other, t]
                    )
        for part in range(count):
            if _ends_stretch(state, part, constants[part - 1, RETENTION] if part else 1.0, t):
                _eliminate(front, count, part, solved[t, part])
    largest = 0.0
    for t in range(periods - 1, -1, -1):
        pushed = rows[_EXCESS, t]
        for part in range(count - 1, -1, -1):
            if _ends_stretch(state, part, constants[part - 1, RETENTION] if part else 1.0, t):
                change = solved[t, part, count]
                for other in range(count):
                    if other != part:
                        change -= solved[t, part, other] * changes[other]
                changes[part] = change
            pushed += parts[_FREE, part, t] * parts[_PULL, part, t] * changes[part]
        rows[_MOVE, t] = pushed * rows[_DIAGONAL, t]
        largest = max(largest, abs(rows[_MOVE, t]))
    return largest


def _ends_stretch(state: Array, part: int, retention: float, t: int) -> bool:
    if t + 1 == state.shape[1]:
        return True
    return part > 0 and state[WORTHS + 2 * part, t] != retention * state[WORTHS + 2 * part, t + 1]


def _eliminate(front: Array, count: int, part: int, equation: Array) -> None:
    inverse = 1 / front[part, part] if front[part, part] > 0 else 0.0
    for column in range(count + 1):
        equation[column], front[part, column] = front[part, column] * inverse, 0.0
    for other in range(count):
        factor = front[other, part]
        for column in range(count + 1):
            front[other, column] -= factor * equation[column]
        front[other, part] = 0.0
