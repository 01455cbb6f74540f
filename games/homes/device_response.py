"""A device's best flows at a price, found from where it was full and empty the last time.

Between two periods in which the level is pinned to a limit, one worth settles all flows (see
`storage_sweep`). The last worths tell those stretches, so each needs only a Newton step or two.
If the optimality conditions then fail, the sweep starts afresh.
"""

from ...base.arrays import Array
from ..sets.storage_sweep import (
    CEILING,
    DOWN,
    EFFICIENCY,
    FLOOR,
    INITIAL,
    RETENTION,
    SLACK,
    UP,
    USE,
    flow_at,
    least_gain,
    most_gain,
    sweep,
)

_TRIALS = 5
_ROUNDING = 1e-15


def respond(
    points: Array,
    step: float,
    no_knots: Array,
    no_slopes: Array,
    table: Array,
    constants: Array,
    room: Array,
    worths: Array,
    x: Array,
    rates: Array,
) -> None:
    """Project `points` on the store, updating `worths`. `rates` is what a further unit of flow
    adds to the level, and 0 where the flow is stuck at a bound or between charge and discharge."""
    if _resume(points, step, table, constants, worths, x, rates):
        return
    sweep(points, step, no_knots, no_slopes, table, constants, room, worths, x)
    for t in range(len(x)):
        x[t], rates[t] = _flow(
            points[t], step * worths[t], table[DOWN, t], table[UP, t], constants[EFFICIENCY]
        )


def _flow(
    point: float, pull: float, down: float, up: float, efficiency: float
) -> tuple[float, float]:
    charging, draining = point + pull * efficiency, point + pull * (1 / efficiency)
    x = flow_at(pull, charging, draining, down, up)
    rate = efficiency if x == charging else 1 / efficiency if x == draining else 0.0
    return x, rate if down + up > 0 else 0.0


def _resume(
    points: Array,
    step: float,
    table: Array,
    constants: Array,
    worths: Array,
    x: Array,
    rates: Array,
) -> bool:
    periods, retention = len(x), constants[RETENTION]
    level, start, last_pin = constants[INITIAL], 0, 0.0
    for end in range(periods):
        # The worth falls after a period at the floor, and rises after one at the ceiling.
        pin = worths[end] - (retention * worths[end + 1] if end + 1 < periods else 0.0)
        if pin == 0 and end + 1 < periods:
            continue
        target = table[CEILING, end] if pin < 0 else table[FLOOR, end]
        slack = _meet(points, step, table, constants, start, end, level, target, worths, x, rates)
        if slack < 0 or (start and last_pin * (worths[start - 1] - retention * worths[start]) < 0):
            return False
        low, high = _levels_after(x, table, constants, start, end, level, worths[end], slack)
        if low > high + slack or (pin != 0 and not low - slack <= target <= high + slack):
            return False
        level, start, last_pin = target, end + 1, pin
    return True


def _meet(
    points: Array,
    step: float,
    table: Array,
    constants: Array,
    start: int,
    end: int,
    level: float,
    target: float,
    worths: Array,
    x: Array,
    rates: Array,
) -> float:
    """Move a stretch's worth until the level ends on target. Gives the levels' rounding, or -1."""
    efficiency, retention, worth = constants[EFFICIENCY], constants[RETENTION], worths[end]
    for _ in range(_TRIALS):
        lack, slope, kept, own = target, 0.0, 1.0, worth
        for t in range(end, start - 1, -1):
            down, up, worths[t] = table[DOWN, t], table[UP, t], own
            flow, rate = _flow(points[t], step * own, down, up, efficiency)
            x[t], rates[t] = flow, rate
            gain = (
                least_gain(flow, down, up, efficiency) if own < 0 else most_gain(flow, efficiency)
            )
            lack -= kept * (gain - table[USE, t])
            slope += kept * rate * kept * rate
            kept, own = kept * retention, retention * own
        lack -= kept * level
        slack = float(4 * constants[SLACK] + _ROUNDING * step * slope * abs(worth))
        if worth == 0 or abs(lack) <= slack:
            return 2 * slack
        moved = worth + lack / (step * slope) if slope > 0 else 0.0
        if not moved * worth > 0:
            break
        worth = moved
    return -1.0


def _levels_after(
    x: Array,
    table: Array,
    constants: Array,
    start: int,
    end: int,
    level: float,
    worth: float,
    slack: float,
) -> tuple[float, float]:
    """The range of levels that a stretch can end with; empty if it breaks a limit on the way."""
    efficiency, retention = constants[EFFICIENCY], constants[RETENTION]
    low = high = level
    for t in range(start, end + 1):
        most = least = most_gain(x[t], efficiency)
        if worth <= 0:
            least = least_gain(x[t], table[DOWN, t], table[UP, t], efficiency)
            most = least if worth < 0 else most
        low = max(retention * low + (least - table[USE, t]), table[FLOOR, t])
        high = min(retention * high + (most - table[USE, t]), table[CEILING, t])
        if low > high + slack:
            break
    return low, high
