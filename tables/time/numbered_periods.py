"""Periods that are numbered instead of stamped: hours 1 to 24, half hours 1 to 48."""

import numpy as np

from ...base.errors import InputError
from ..numbers import Flags, Floats
from ..options import option
from ..request import Request
from .clock_changes import known_changes
from .stamps import DAY, HOUR


def slot_length(count: int, request: Request, *, dated: bool, hours: bool = False) -> float:
    """The length of each of `count` periods that make up one day."""
    if dated:
        for per_hour in (1, 2, 4):
            if count in (23 * per_hour, 25 * per_hour):
                return HOUR / per_hour
    if count == request.periods and not (dated and hours):
        return DAY / count
    if hours and count <= 25:
        return HOUR
    nested = count % request.periods == 0 or request.periods % count == 0
    # 72, 120 and the like are more probably several days of hours.
    if count not in (24, 48, 96, 144, 288, 1440) and (hours or count > 24 or not nested):
        raise InputError(
            f"{count:,} values without clock times are not the {request.periods} periods asked "
            "for, nor a usual division of one day; add a column of times, or change the periods"
        )
    return DAY / count


def slot_starts(
    midnights: Floats, slots: Floats, length: float, filled: Flags, request: Request
) -> Floats:
    """Wall-clock starts of slots counted from 0, which run straight through a clock change."""
    starts = midnights + slots * length
    usable = filled & ~np.isnan(starts)
    days, day_of_slot = np.unique(midnights[usable], return_inverse=True)
    spans = np.zeros(len(days))
    np.maximum.at(spans, day_of_slot, (slots[usable] + 1) * length)
    for day, span in zip(days, spans, strict=True):
        if abs(span - DAY) != HOUR:
            continue
        changes = known_changes(float(day), request.options.timezone)
        change = next((each for each in changes if span == DAY - each.by), None)
        if change:
            starts[(midnights == day) & (starts >= change.at)] += change.by
        elif span > DAY:
            raise InputError(
                "periods are numbered into a 25th hour on a day with no known clock change; "
                f"give the dates, and set {option('timezone')}"
            )
    return starts
