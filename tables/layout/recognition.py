"""Recognise how a table is laid out, and gather the cells of the chosen day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...base.errors import InputError
from .. import vocabulary
from ..day.choice import ChosenDay, choose_day, count_days
from ..meaning import roles
from ..numbers import Ints, is_missing
from ..options import option
from ..request import Request
from ..time.clock import Clock, clock_of, default_midnight, row_clock
from ..time.numbered_periods import slot_length, slot_starts
from ..time.stamps import DAY, Stamp, header_stamp
from ..time.time_columns import TimeColumns, find_time_columns
from .clockless import plain_direction
from .header import content, numbered_run
from .readings import Readings, Roles, collect, groups_of
from .sheet import Sheet
from .stray_rows import check_unstamped, without_summaries

_NOUNS = {"load": "meter", "price": "series"}


def gather(sheet: Sheet, request: Request) -> Readings:
    stamps = {
        column: stamp
        for column, header in enumerate(sheet.headers)
        if (stamp := header_stamp(header)) and content(header) != "number"
    }
    stamps = stamps if len(stamps) > 1 else {}
    times = find_time_columns(sheet, request, set(stamps))
    if any(stamp.seconds is not None for stamp in stamps.values()) and times.within_day is None:
        return _across(sheet, times, dict.fromkeys(stamps, 0), stamps, request)
    if stamps and times.within_day is not None:
        return _column_per_day(sheet, list(stamps), request)
    if times.within_day is not None:
        return _down(sheet, times, request)
    prefix, run = numbered_run(sheet.headers)
    is_day_long = len(run) >= 23 and not vocabulary.METER_THING.within(prefix) and times.date
    numbers_periods = not prefix or vocabulary.SLOT.are(prefix) or is_day_long
    if run and numbers_periods and request.options.series != "columns":
        return _across(sheet, times, run, {}, request)
    if times.date:
        after = range(max(times.all) + 1, len(sheet.columns))
        numeric = [column for column in after if sheet.contents[column] == "number"]
        if any(sheet.headers) or len(numeric) < 23:
            return _down(sheet, times, request)
        return _across(sheet, times, {column: n for n, column in enumerate(numeric)}, {}, request)
    if stamps:
        raise InputError(
            f"the headers are dates, but no column has times; set {option('time_column')}"
        )
    direction, values = plain_direction(sheet, request)
    if direction == "rows":
        return _across(sheet, times, {column: n for n, column in enumerate(values)}, {}, request)
    return _down(without_summaries(sheet, values, request), times, request)


def _stamped(sheet: Sheet, times: TimeColumns, request: Request) -> tuple[Sheet, Clock]:
    clock = row_clock(sheet, times, request)
    stamped = ~np.isnan(clock.wall)
    if stamped.all():
        return sheet, clock
    columns = [*times.date, *([] if times.within_day is None else [times.within_day])]
    check_unstamped(sheet, stamped, columns, request)
    return sheet.take(stamped), clock.take(stamped)


def _counted(slots: Ints, request: Request, what: str) -> Clock:
    """The clock of values that have only their order."""
    closing = int(bool(request.options.counters))
    count = int(slots.max()) + 1
    length = slot_length(max(count - closing, 1), request, dated=False)
    request.note(f"with no clock times, the {count} {what} are {length / 60:g} min each from 00:00")
    midnights, unknown = np.full(len(slots), default_midnight(request)), np.full(len(slots), np.nan)
    if closing:
        return Clock(midnights, slots.astype(float) * length, unknown, unknown, dated=False)
    starts = slot_starts(midnights, slots.astype(float), length, slots >= 0, request)
    return Clock(midnights, starts - midnights, unknown, np.full(len(slots), length), dated=False)


def _down(sheet: Sheet, times: TimeColumns, request: Request) -> Readings:
    """Time runs down the rows: a column per meter, or long form."""
    if times.all:
        sheet, clock = _stamped(sheet, times, request)
    else:
        clock = _counted(np.arange(len(sheet.rows)), request, "rows")
    if times.date and times.within_day is None and not request.options.counters:
        if len(steps := np.diff(np.unique(clock.wall))) and np.median(steps) > 2 * DAY:
            raise InputError("the readings are days apart; export hours or shorter intervals")
        clock = replace(clock, lengths=np.full(len(sheet.rows), float(DAY)))
    free = [column for column in range(len(sheet.columns)) if column not in times.all]
    unit = roles.unit_column(sheet, free)

    def keys_of(part: Sheet, own: Clock) -> list[int | None]:
        return roles.key_columns(part, pd.factorize(own.wall)[0], free, request, a_row_each=False)

    if not clock.dated:
        clock = count_days(sheet, clock, groups_of(sheet, keys_of(sheet, clock))[0], request)
    clock, day = choose_day(clock, "" if times.time is None else sheet.headers[times.time], request)
    near = np.flatnonzero(day.near(clock, request))
    keys = keys_of(sheet.take(near), clock.take(near))
    key, free = keys[0], [column for column in free if column not in (*keys, unit)]
    values = roles.value_columns(sheet, free, request, keyed=key is not None)
    others = sorted({*free} - {*values}) if key is not None or len(values) == 1 else []
    layout = f"a column per {_NOUNS[request.kind]}" if key is None else "long form"
    clock = clock.take(np.repeat(near, len(values)))
    return collect(layout, sheet, Roles(keys, values, unit, others), day, near, clock, request)


def _across(
    sheet: Sheet,
    times: TimeColumns,
    numbers: dict[int, int],
    stamps: dict[int, Stamp],
    request: Request,
) -> Readings:
    """Time runs along the headers, as `stamps` or else as `numbers`: a row per meter (and day)."""
    values = list(numbers)
    if request.options.column:
        raise InputError(
            f"{option('column')} does not apply, since the columns here are times of day; "
            f"choose rows with {option('where')}"
        )
    sheet = without_summaries(sheet, values, request)
    dates = None
    if times.date and not any(stamp.date for stamp in stamps.values()):
        sheet, dates = _stamped(sheet, times, request)
    slots = np.array(list(numbers.values())) - min(numbers.values())
    if stamps:
        heads = _header_clock(sheet, stamps, request)
    elif dates:
        length = slot_length(int(slots.max()) + 1, request, dated=True)
        zeros = np.zeros(len(slots))
        heads = Clock(zeros, slots * length, zeros * np.nan, zeros + length, dated=False)
    else:
        heads = _counted(slots, request, "columns")
    near, heads, day = _day_across(heads, dates, len(sheet.rows), request)
    used = np.flatnonzero(day.near(heads, request)) if heads.dated else np.arange(len(values))
    part = sheet.take(near)
    row, position = np.divmod(np.arange(len(near) * len(used)), len(used))
    clock = heads.take(used[position])
    moments = np.zeros(len(near), dtype=np.intp)
    if dates:
        midnights = dates.midnights[near]
        moments = pd.factorize(midnights)[0]
        clock = replace(clock, midnights=midnights[row], dated=True)
        if not stamps:
            cells = np.stack([part.columns[values[at]] for at in used], axis=1).ravel()
            codes, texts = pd.factorize(cells)
            filled = ~np.array([is_missing(text) for text in texts])[codes]
            starts = slot_starts(clock.midnights, slots[position] * 1.0, length, filled, request)
            clock = replace(clock, seconds=starts - clock.midnights)
    free = [c for c in range(len(sheet.columns)) if c not in numbers and c not in times.all]
    if totals := [column for column in free if vocabulary.TOTAL.within(sheet.headers[column])]:
        request.note(f"columns not read: {sheet.names(totals)}")
    unit = roles.unit_column(sheet, free)
    free = [column for column in free if column not in totals]
    keys = roles.key_columns(part, moments, free, request, a_row_each=True)
    others = sorted({*free} - {*keys, unit})
    found = Roles(keys, [values[at] for at in used], unit, others, True, not dates)
    layout = f"a row per {_NOUNS[request.kind]}{' and day' * bool(dates)}"
    return collect(layout, sheet, found, day, near, clock, request)


def _header_clock(sheet: Sheet, stamps: dict[int, Stamp], request: Request) -> Clock:
    headers = [sheet.headers[column] for column in stamps]
    clock = clock_of(list(stamps.values()), request, lambda at: f"the header {headers[at]!r}")
    for at in np.flatnonzero(np.isnan(clock.wall)):
        raise InputError(f"the header {headers[at]!r} is not a date; see {option('date_order')}")
    return clock


def _day_across(
    heads: Clock, dates: Clock | None, height: int, request: Request
) -> tuple[Ints, Clock, ChosenDay]:
    """The rows to read, the headers' clock, and the day."""
    if dates is None:
        return np.arange(height), *choose_day(heads, "", request)
    days = np.unique(dates.midnights)
    width = len(heads.seconds)
    # Every date with the headers' times, but without a 25th hour that few days have.
    every = heads.take(np.tile(np.arange(width), len(days)))
    if not np.isnan(heads.lengths).all():
        every = replace(every, seconds=np.minimum(every.seconds, DAY - 1))
    every = replace(every, midnights=np.repeat(days, width), dated=True, certain=dates.certain)
    every, day = choose_day(replace(every, offsets=every.offsets * np.nan), "", request)
    if np.isnan(heads.lengths).all():
        heads = replace(heads, seconds=every.seconds[:width])
    reach = DAY if request.options.counters or (day.ends and not heads.seconds.all()) else 0
    return np.flatnonzero(np.abs(dates.midnights - day.midnight) <= reach), heads, day


def _column_per_day(sheet: Sheet, days: list[int], request: Request) -> Readings:
    """Times down the side and dates along the top: stack the days into one column."""
    others = [c for c in range(len(sheet.columns)) if c not in days]
    others = [c for c in others if not vocabulary.TOTAL.are(sheet.headers[c])]
    dates = np.repeat(np.array([sheet.headers[c] for c in days], dtype=object), len(sheet.rows))
    columns = [np.tile(sheet.columns[column], len(days)) for column in others]
    stacked = replace(
        sheet,
        headers=[*(sheet.headers[column] for column in others), "date", ""],
        columns=[*columns, dates, np.concatenate([sheet.columns[column] for column in days])],
        rows=np.tile(sheet.rows, len(days)),
        bare_headers=(),
    )
    times = replace(find_time_columns(stacked, request, {len(others) + 1}), date=(len(others),))
    return replace(_down(stacked, times, request), layout="a column per day")
