"""Which day to read, and whether its stamps mark starts or ends."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ...base.errors import InputError
from .. import vocabulary
from ..layout.sheet import Sheet
from ..numbers import Flags, Ints
from ..options import option
from ..request import Request
from ..time.clock import Clock, default_midnight, in_zone
from ..time.stamps import DAY, HOUR, day_of, midnight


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


def count_days(sheet: Sheet, clock: Clock, series: Ints, request: Request) -> Clock:
    """Rows without dates begin a new day whenever the clock of their series starts again."""
    seconds = pd.Series(clock.seconds)
    days = (seconds.groupby(series).diff() < 0).groupby(series).cumsum().to_numpy()
    if 4 * seconds.groupby(series).nunique().sum() > 3 * len(days) or 2 * days.max() >= len(days):
        return clock
    months = [c for c, header in enumerate(sheet.headers) if vocabulary.MONTH.are(header)]
    if months and (wanted := request.date):
        for at in np.flatnonzero(sheet.columns[months[0]] == str(wanted.month))[:1]:
            request.note(f"row {sheet.rows[at]} is taken to be of {wanted.replace(day=1)}")
            midnights = midnight(wanted.replace(day=1)) + (days - days[at]) * DAY
            return replace(clock, midnights=midnights, dated=True)
    return replace(clock, midnights=clock.midnights + days * DAY)


def choose_day(clock: Clock, header: str, request: Request) -> tuple[Clock, ChosenDay]:
    """`clock` is in the order of the file, and comes back on the wall clock of the day."""
    clock, options = in_zone(clock, request), request.options
    ranged = not np.isnan(clock.lengths).all()
    if not ranged and options.stamps != "start":
        clock = _close_days(clock)
    stamps = np.sort(pd.unique(clock.wall))
    ends = not (ranged or options.counters) and _marks_ends(clock, stamps, header, request)
    if not clock.dated and stamps[-1] - stamps[0] > DAY:
        clock = replace(clock, dated=True, certain=False)
    if not clock.dated and (request.date or options.day in (None, 1)):
        if request.later:
            request.note("the file has no dates, and its one day is repeated")
        if request.date:
            request.note(f"the file has no dates and is taken to be of {request.date}")
        if ends and clock.seconds.max() < DAY:
            clock = replace(clock, seconds=np.where(clock.seconds == 0, DAY, clock.seconds))
        return clock, ChosenDay(default_midnight(request), request.date, ends)
    # A lone start at the last midnight, or end at the first, does not make a day.
    lone = stamps[0 if ends else -1] % DAY == 0 and len(stamps) > 2
    lone = lone and np.diff(stamps)[0 if ends else -1] < DAY
    own = (stamps[1:] if ends else stamps[:-1]) if lone else stamps
    days, counts = np.unique((own - ends) // DAY * DAY, return_counts=True)
    partial = int(len(days) > 1 and own[0] - days[0] > own[counts[0]] - days[1] + 600)
    span = f"{len(days):,} days without dates"
    if clock.certain:
        span = f"{len(days):,} days, {day_of(days[0])} to {day_of(days[-1])}"
        span = span if len(days) > 1 else str(day_of(days[0]))
    if len(days) > options.days and not (
        options.day if clock.certain else isinstance(options.day, int)
    ):
        advice = f"choose one with {option('day', day_of(days[partial]) if clock.certain else 1)}"
        if stamps[-1] - stamps[0] <= DAY and not np.isnan(clock.offsets).any():
            begin = (stamps[0] - clock.offsets[0] - ends * (stamps[1] - stamps[0])) / HOUR
            zone = f"Etc/GMT{round((begin + 12) % 24 - 12):+}"
            advice = (
                f"if it is one local day, name the local clock, as in {option('timezone', zone)}"
            )
        raise InputError(f"the file covers {span}; {advice}")
    start = midnight(request.date) if request.date else float(days[0])
    start += DAY * (
        request.later + (options.day - 1 + partial if isinstance(options.day, int) else 0)
    )
    if start not in days:
        raise InputError(
            f"there are no readings on {day_of(start) if clock.certain else 'that day'}; the file "
            f"covers {span}. Change {option('days' if request.later else 'day')}, or "
            f"{option('date_order')} if the dates look wrong"
        ) from MissingReadingsError(start)
    if lone and not (options.day or options.counters):
        request.note(
            f"the {'first' if ends else 'last'} stamp, at midnight, belongs to another day"
        )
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
