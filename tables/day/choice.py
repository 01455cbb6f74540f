"""Which day to read, and whether its stamps mark starts or ends."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ...base.errors import InputError
from .. import vocabulary
from ..numbers import Flags
from ..options import option
from ..request import Request
from ..time.clock import Clock, default_midnight, in_zone
from ..time.date_order import day_of, midnight
from ..time.stamps import DAY, HOUR


class MissingReadingsError(InputError):
    """A series has a gap, which the option `missing` may allow. Given as an error's cause."""


@dataclass(frozen=True)
class ChosenDay:
    midnight: float
    date: date | None
    ends: bool
    """Whether each stamp marks the end of its interval."""

    def near(self, clock: Clock, request: Request) -> Flags:
        """The stamps of the day, and enough around it to tell the interval and fill gaps."""
        margin = DAY if request.options.counters else 3 * HOUR
        wall = clock.wall
        reach = wall + np.nan_to_num(clock.lengths)
        return (reach >= self.midnight - margin) & (wall <= self.midnight + DAY + margin)


def choose_day(clock: Clock, header: str, request: Request) -> tuple[Clock, ChosenDay]:
    """`clock` is in the order of the file, and comes back on the wall clock of the day."""
    clock = in_zone(clock, request)
    ranged = not np.isnan(clock.lengths).all()
    if not ranged and request.options.stamps != "start":
        clock = _close_days(clock)
    stamps = np.sort(pd.unique(clock.wall))
    ends = not (ranged or request.options.counters) and _marks_ends(clock, stamps, header, request)
    if not clock.dated:
        if request.later:
            request.note("the file has no dates, and its one day is repeated")
        if request.options.day:
            request.note(f"the file has no dates and is taken to be of {request.options.day}")
        return clock, ChosenDay(default_midnight(request), request.options.day, ends)
    closing = len(stamps) > 2 and stamps[-1] % DAY == 0 and stamps[-2] > stamps[-1] - DAY
    days = np.unique((stamps[: -1 if closing and not ends else None] - ends) // DAY) * DAY
    span = f"{day_of(days[0])} to {day_of(days[-1])}" if len(days) > 1 else f"{day_of(days[0])}"
    count, wanted = request.options.days, request.options.day
    if not wanted and len(days) > count:
        example = day_of(days[1 if stamps[0] - days[0] > HOUR and len(days) > 2 else 0])
        shifted = stamps[-1] - stamps[0] <= DAY and not np.isnan(clock.offsets).any()
        raise InputError(
            f"the file covers {len(days):,} days, {span}; choose one with {option('day', example)}"
            + (f", or set {option('timezone')} if this is one local day" if shifted else "")
        )
    start = (midnight(wanted) if wanted else float(days[0])) + request.later * DAY
    if start not in days:
        raise InputError(
            f"there are no readings on {day_of(start)}; the file covers {span}. Change "
            f"{option('days' if request.later else 'day')}, or {option('date_order')} if those "
            "dates look wrong"
        ) from MissingReadingsError(start)
    if closing and not (wanted or ends or request.options.counters):
        request.note("the last stamp, at midnight, starts the next day and is left out")
    return clock, ChosenDay(start, day_of(start) if clock.certain else None, ends)


def _close_days(clock: Clock) -> Clock:
    """Read 00:00 as 24:00 where it always follows the last time of the same date."""
    at_midnight = clock.seconds == 0
    if not at_midnight.any() or (at_midnight[0] and at_midnight[-1]) or at_midnight.all():
        return clock
    # A file that opens with 00:00 and goes on forwards needs no closer look.
    if at_midnight[0] and clock.wall[np.argmin(at_midnight)] - clock.wall[0] < clock.seconds.max():
        return clock
    wall = clock.wall
    turns = np.flatnonzero(np.diff(wall, prepend=np.nan) != 0)
    rising = (np.diff(wall[turns]) > 0).mean() if len(turns) > 2 else 0.5
    if 0.34 < rising < 0.66:
        return clock
    turns = turns if rising > 0.5 else turns[::-1]
    zeros = np.flatnonzero(at_midnight[turns])
    follows = wall[turns[zeros - 1]] - wall[turns[zeros]] == clock.seconds.max()
    if zeros[0] == 0 or not follows.all():
        return clock
    return replace(clock, seconds=np.where(at_midnight, DAY, clock.seconds))


def _marks_ends(clock: Clock, stamps: np.ndarray, header: str, request: Request) -> bool:
    if request.options.stamps:
        return request.options.stamps == "end"
    reason = None
    if vocabulary.END.within(header):
        reason = f"as the header {header!r} says"
    elif len(stamps) > 1 and stamps[-1] % DAY == 0 and stamps[0] % DAY == stamps[1] - stamps[0]:
        reason = "since they start one interval after midnight and stop at midnight"
    elif (clock.seconds == DAY).any() and clock.seconds.all():
        reason = "since they run to 24:00"
    if reason:
        request.note(f"stamps are read as interval ends, {reason}; see {option('stamps')}")
    elif clock.dated and clock.seconds.any():
        request.note(f"stamps are read as interval starts; if not, set {option('stamps', 'end')}")
    return reason is not None
