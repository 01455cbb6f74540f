"""When each row was measured, from whichever columns say so."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .. import vocabulary
from ..layout.sheet import Sheet
from ..numbers import Flags, Floats, Ints
from ..options import option
from ..request import Request
from .date_order import resolve_dates
from .numbered_periods import slot_length, slot_starts
from .stamps import DAY, HOUR, Stamp, WrittenDate, midnight, parse_stamp
from .time_columns import SLOT_CELL, TimeColumns, numeric_stamp


@dataclass(frozen=True)
class Clock:
    """Arrays with an entry for each row or header; NaN where something is not stated."""

    midnights: Floats
    """Seconds since 1970 on the file's own clock."""
    seconds: Floats
    offsets: Floats
    lengths: Floats
    dated: bool
    certain: bool = True
    """False if day and month could be either way round."""

    @cached_property
    def wall(self) -> Floats:
        return self.midnights + self.seconds

    def take(self, at: Flags | Ints) -> "Clock":
        parts = (self.midnights[at], self.seconds[at], self.offsets[at], self.lengths[at])
        return Clock(*parts, self.dated, self.certain)


def default_midnight(request: Request) -> float:
    return midnight(request.date) if request.date else 0.0


def clock_of(stamps: Sequence[Stamp | None], request: Request, cite: Callable[[int], str]) -> Clock:
    """The clock of parsed cells. One without a date has NaN there, if others have one."""
    first_use: dict[WrittenDate, int] = {}
    for at, stamp in enumerate(stamps):
        if stamp and stamp.date:
            first_use.setdefault(stamp.date, at)
            if stamp.end and stamp.end.date:
                first_use.setdefault(stamp.end.date, at)
    calendar = resolve_dates(first_use, request, lambda written: cite(first_use[written]))
    undated = np.nan if first_use else default_midnight(request)

    def numbers(stamp: Stamp | None) -> tuple[float, float, float, float]:
        if stamp is None:
            return (np.nan,) * 4
        day = calendar.midnights.get(stamp.date, np.nan) if stamp.date else undated
        seconds, length = stamp.seconds or 0.0, np.nan
        if end := stamp.end:
            last_day = calendar.midnights.get(end.date, day) if end.date else day
            length = last_day - day + (end.seconds or 0.0) - seconds
        return day, seconds, np.nan if stamp.offset is None else stamp.offset, length

    days, seconds, offsets, lengths = np.array([numbers(stamp) for stamp in stamps]).T
    return Clock(days, seconds, offsets, _tidy(lengths), bool(first_use), calendar.certain)


def row_clock(sheet: Sheet, columns: TimeColumns, request: Request) -> Clock:
    """The clock of every row; its `wall` is NaN where a stamp cannot be read."""
    dates = None
    if columns.date:
        dates = _date_clock(sheet, columns.date, request)
        if columns.time is None and columns.slot is None:
            return replace(dates, seconds=dates.seconds * 0)
        dates = _fill_down(dates, sheet, columns.date[0])
    if columns.slot is not None:
        return _slot_clock(sheet, columns, dates, request)
    assert columns.time is not None
    clock = _column_clock(sheet, columns.time, request)
    if columns.end is not None:
        end = _column_clock(sheet, columns.end, request)
        lengths = (
            end.wall - clock.wall if end.dated and clock.dated else end.seconds - clock.seconds
        )
        clock = replace(clock, lengths=_tidy(lengths))
    if dates:
        clock = replace(clock, midnights=dates.midnights, dated=True, certain=dates.certain)
    if vocabulary.UTC.within(header := sheet.headers[columns.time]) and not re.search(
        r"[-+]\d", header
    ):
        clock = replace(clock, offsets=np.nan_to_num(clock.offsets))
    return clock


def in_zone(clock: Clock, request: Request) -> Clock:
    """Move stamps that carry an offset to the wall clock that was asked for."""
    zone, known = request.options.timezone, ~np.isnan(clock.offsets)
    if not (zone and clock.dated and known.any()):
        if zone:
            request.note(f"the stamps carry no offset and are taken to be in {zone} already")
        elif known.all() and not clock.offsets.any():
            request.note(f"the day is cut in UTC; {option('timezone')} chooses a local clock")
        return clock
    codes, instants = pd.factorize((clock.wall - clock.offsets)[known])
    moments = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
    local = moments.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.float64)
    wall, offsets = clock.wall.copy(), clock.offsets.copy()
    wall[known], offsets[known] = local[codes], (local - instants)[codes]
    return replace(clock, midnights=wall // DAY * DAY, seconds=wall % DAY, offsets=offsets)


def _tidy(lengths: Floats) -> Floats:
    """Ranges may wrap past midnight, or stop a minute or a second short of the next."""
    lengths = np.where(lengths <= 0, DAY - -lengths % DAY, lengths)
    return np.asarray(lengths + (lengths % 60 == 59) + 60 * (lengths % 300 == 240))


def _column_clock(sheet: Sheet, column: int, request: Request) -> Clock:
    codes, texts = sheet.distinct(column)
    if sheet.contents[column] == "number":
        stamps = [numeric_stamp(text) for text in texts]
    else:
        stamps = [parse_stamp(text) for text in texts]
        if len({stamp.offset for stamp in stamps if stamp and (stamp.offset or 0) < 0}) > 2:
            stamps = [parse_stamp(text, dash_is_range=True) for text in texts]

    def cite(code: int) -> str:
        return f"row {sheet.rows[np.argmax(codes == code)]}: {texts[code]!r}"

    return clock_of(stamps, request, cite).take(codes)


def _date_clock(sheet: Sheet, columns: tuple[int, ...], request: Request) -> Clock:
    if len(columns) == 1:
        return _column_clock(sheet, columns[0], request)
    year, month, day = (sheet.columns[column] for column in columns)
    joined = Sheet([""], [year + "-" + month + "-" + day], sheet.rows)
    return _column_clock(joined, 0, request)


def _fill_down(dates: Clock, sheet: Sheet, column: int) -> Clock:
    """A date that is written on its day's first row only, as merged cells are."""
    blank = np.isnan(dates.midnights)
    if not blank.any():
        return dates
    blank &= sheet.columns[column] == ""
    return dates.take(np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank)))))


def _slot_clock(sheet: Sheet, columns: TimeColumns, dates: Clock | None, request: Request) -> Clock:
    assert columns.slot is not None
    numbers = _slot_numbers(sheet, columns.slot)
    unknown = np.full(len(numbers), np.nan)
    midnights = dates.midnights if dates else np.full(len(numbers), default_midnight(request))
    # A row of totals sums this column too.
    numbers[np.isnan(midnights) | ((2 * numbers == np.nansum(numbers)) & (numbers > 25))] = np.nan
    clock = Clock(midnights, numbers, unknown, unknown, bool(dates), not dates or dates.certain)
    used = np.unique(numbers[~np.isnan(numbers)])
    hours = vocabulary.HOUR.are(sheet.headers[columns.slot])
    if not len(used):
        return clock
    if columns.part is not None:
        parts = _slot_numbers(sheet, columns.part)
        if vocabulary.MINUTE.are(sheet.headers[columns.part]):
            return replace(clock, seconds=numbers * HOUR + parts * 60)
        parts -= np.nanmin(parts)
        numbers = (numbers - min(used[0], 1)) * (np.nanmax(parts) + 1) + parts + 1
        used, hours = np.unique(numbers[~np.isnan(numbers)]), False
    if len(used) > 1 and used[-1] >= 1200 and (used % 100 < 60).all():
        return replace(clock, seconds=numbers // 100 * HOUR + numbers % 100 * 60)
    if hours and len(used) > 1 and np.diff(used).min() != 1:
        return replace(clock, seconds=numbers * HOUR)
    first = min(used[0], 1)
    count = int(used[-1] - first) + 1
    if request.options.counters and first == 0:
        count -= count > 1 and count % 2  # Counters have one more reading than periods.
    length = slot_length(count, request, dated=bool(dates), hours=hours)
    request.note(
        f"{sheet.name(columns.slot)!r} numbers periods of {length / 60:g} min, "
        f"and {first:g} is the one that starts at 00:00"
    )
    if request.options.counters and first == 0:
        return replace(clock, seconds=numbers * length)
    starts = slot_starts(midnights, numbers - first, length, ~np.isnan(numbers), request)
    return replace(clock, seconds=starts - midnights, lengths=np.full(len(numbers), length))


def _slot_numbers(sheet: Sheet, column: int) -> Floats:
    codes, texts = sheet.distinct(column)
    matches = map(SLOT_CELL.fullmatch, texts)
    numbers = [float(match[1].replace(",", ".")) if match else np.nan for match in matches]
    return np.array(numbers)[codes]
