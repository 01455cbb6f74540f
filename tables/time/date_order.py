"""Which of day, month and year comes first, decided for a whole column of dates."""

from collections.abc import Callable, Collection
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from ...base.errors import InputError
from ..options import option
from ..request import Request
from .clock_changes import known_changes
from .stamps import DAY, WrittenDate, day_of, midnight

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Calendar(NamedTuple):
    midnights: dict[WrittenDate, float]
    """Seconds since 1970; dates that do not exist are left out."""
    certain: bool = True


def resolve_dates(
    written: Collection[WrittenDate], request: Request, cite: Callable[[WrittenDate], str]
) -> Calendar:
    """`cite` gives the row and text of a date, for a message."""
    open_dates = [each for each in written if len(each.orders) > 1]
    stated = request.options.date_order
    if stated or not open_dates:
        return Calendar(_read_all(written, stated or "ymd"))
    readings = {order: _read_all(written, order) for order in _ORDERS}
    most = max(map(len, readings.values()))
    fitting = [order for order in _ORDERS if len(readings[order]) == most]
    if most < len(written) or all(readings[order] == readings[fitting[0]] for order in fitting):
        return Calendar(readings[fitting[0]])

    def chosen(order: str, reason: str) -> Calendar:
        remedy = option("date_order")
        request.note(f"dates are read {_ORDERS[order]}, {reason}; {remedy} changes that")
        return Calendar(readings[order])

    daily = [order for order in fitting if _runs_daily(readings[order].values())]
    if len(daily) == 1:
        return chosen(daily[0], "which makes the days consecutive")
    if fitting[0] == "dmy" and all(each.dotted for each in open_dates):
        return chosen("dmy", "as is usual with dots")
    if day := request.date:
        holding = [order for order in fitting if midnight(day) in readings[order].values()]
        if len(holding) == 1 and len(written) == 1:
            return chosen(holding[0], "which gives the day asked for")
    # Hardly anyone writes a two-digit year first.
    usual = [order for order in fitting if order != "ymd"]
    if all(readings[order] == readings[usual[0]] for order in usual):
        return chosen(usual[0], "with the year last")
    first, second = (readings[order] for order in usual)
    example = next(each for each in open_dates if first[each] != second[each])
    doubt = (
        f"{cite(example)} may be {day_of(first[example])} or {day_of(second[example])}; "
        f"set {option('date_order', 'dmy')} or {option('date_order', 'mdy')}"
    )
    if len(written) > 1 or day:
        raise InputError(doubt)
    # With a single date the values are the same either way, except that a clock may change.
    request.note(doubt)
    return Calendar(second if known_changes(second[example], None) else first, certain=False)


def _read_all(written: Collection[WrittenDate], order: str) -> dict[WrittenDate, float]:
    midnights = {}
    for each in written:
        own = order if len(each.orders) > 1 else each.orders[0]
        year, month, day = (each.fields[own.index(part)] for part in "ymd")
        if year < 100:
            year += 2000 if year < 70 else 1900
        try:
            if own in each.orders and 1800 < year < 9000:
                midnights[each] = midnight(date(year, month, day))
        except ValueError:
            continue
    return midnights


def _runs_daily(midnights: Collection[float]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(sorted(set(midnights)))]
    return bool(steps) and 2 * steps.count(DAY) >= len(steps)
