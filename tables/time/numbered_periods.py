"""Periods that are numbered instead of stamped: hours 1 to 24, half hours 1 to 48."""

import numpy as np

from ...base.errors import InputError
from ..numbers import Flags, Floats
from ..options import option
from ..request import Request
from .clock_changes import known_changes
from .stamps import DAY, HOUR

_USUAL = (24, 48, 96, 144, 288, 1440)


def slot_length(count: int, request: Request, *, dated: bool, hours: bool = False) -> float:
    """The length of each of `count` periods. They make up one day, if each has its date."""
    periods, days = request.periods, request.options.days
    daily = 24 if hours or (periods < 24 and count % 24 == 0) else periods
    if not dated:
        for span in (days, 365, 366):
            if span > 1 and count / span in ((24,) if hours else (periods, *_USUAL)):
                return DAY * span / count
        if isinstance(request.options.day, int) and count % daily == 0:
            return DAY / daily
    for per_hour in (1, 2, 4) if dated or request.date else ():
        if count in (23 * per_hour, 25 * per_hour):
            return HOUR / per_hour
    if count == periods and not (hours and (dated or request.date)):
        return DAY / count
    if hours and count <= 25:
        return HOUR
    nested = count % periods == 0 or periods % count == 0
    # 72, 120 and the like are more probably several days of hours.
    if count not in _USUAL and (hours or count > 24 or not nested):
        several = f"if they are days of {daily} values, choose with {option('day', 1)}; else "
        raise InputError(
            f"{count:,} values without clock times are not the {periods} periods asked for, nor a "
            f"usual division of one day; {several * (count % daily == 0 and not dated)}"
            "add a column of times, or change the periods"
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
                f"set {option('timezone' if day else 'day')}"
            )
    return starts
