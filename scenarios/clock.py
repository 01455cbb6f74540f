"""Periods as times of day."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ..base.arrays import Indices
from ..base.errors import listing

_DAY = 86_400


@dataclass(frozen=True)
class Clock:
    """`periods` equal periods over `days` days, from midnight. Unless `known`, only numbered."""

    periods: int
    days: int = 1
    first_day: date | None = None
    known: bool = True

    @property
    def hours(self) -> float:
        """The length of a period."""
        return 24 * self.days / self.periods

    def period_length(self) -> str:
        minutes = 1440 * self.days / self.periods
        if minutes % 60:
            return f"{minutes:.4g} min"
        return "hour" if minutes == 60 else f"{minutes / 60:g} hours"

    def day_name(self, day: int) -> str:
        if self.first_day and (date.max - self.first_day).days >= day:
            return str(self.first_day + timedelta(day))
        return f"day {day + 1}"

    def dates(self) -> str | None:
        if self.days == 1:
            return self.day_name(0) if self.first_day else None
        last = self.day_name(self.days - 1)
        return f"{self.first_day} to {last}" if self.first_day else f"{self.days} days"

    def span(self, first: int, last: int | None = None) -> str:
        """From the start of one period to the end of the same, or of a later one."""
        last = first if last is None else last
        if not self.known:
            return f"period {first}" if first == last else f"periods {first} to {last}"
        start, end = (edge * self.days * _DAY // self.periods for edge in (first, last + 1))
        first_day, last_day = start // _DAY, (end - 1) // _DAY
        start_time, end_time = self._time(start % _DAY), self._time(end - last_day * _DAY)
        if first_day != last_day:
            return f"{self.day_name(first_day)} {start_time}-{self.day_name(last_day)} {end_time}"
        return f"{self.day_name(first_day)} " * (self.days > 1) + f"{start_time}-{end_time}"

    def spans(self, periods: Indices, most: int = 4) -> str:
        """Ascending periods, with neighbours joined."""
        runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
        return listing((self.span(int(run[0]), int(run[-1])) for run in runs), most)

    @property
    def wording(self) -> Callable[[Indices], str] | None:
        """`spans`, for messages that have their own words for mere numbers."""
        return self.spans if self.known else None

    def _time(self, second: int) -> str:
        """Seconds show only where the periods need them."""
        minutes, seconds = divmod(second, 60)
        text = f"{minutes // 60:02}:{minutes % 60:02}"
        return f"{text}:{seconds:02}" if 1440 * self.days % self.periods else text
