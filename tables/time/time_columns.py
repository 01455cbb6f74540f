"""Which columns of a table tell the time."""

import re
from dataclasses import dataclass

from ...base.errors import InputError
from .. import vocabulary
from ..layout.header import numbered_run
from ..layout.sheet import Sheet
from ..meaning.units import find_unit
from ..options import option
from ..request import Request
from .stamps import DAY, Stamp, WrittenDate, day_of, parse_stamp

SLOT_CELL = re.compile(r"(?i)(?:hour|period|slot|he|[hpqt])? ?(\d{1,4}(?:[.,]\d+)?)[ab*]?")

_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[int, ...] = ()
    """One column, or those of year, month and day."""
    time: int | None = None
    """Times of day, with or without their date."""
    end: int | None = None
    slot: int | None = None
    part: int | None = None
    """The minute, or the number of the quarter, in the hour of `slot`."""
    unused: tuple[int, ...] = ()

    @property
    def within_day(self) -> int | None:
        return self.slot if self.time is None else self.time

    @property
    def all(self) -> set[int]:
        single = (self.time, self.end, self.slot, self.part)
        return {*self.date, *self.unused, *(column for column in single if column is not None)}


def numeric_stamp(text: str) -> Stamp | None:
    """Digits as 20240131, 202401310030, Unix time, or a spreadsheet's count of days."""
    if not re.fullmatch(r"\d{5,19}([.,]\d+)?", text):
        return None
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", text):
        return parse_stamp(f"{text[:4]}-{text[4:6]}-{text[6:8]} {text[8:]}")
    number = float(text.replace(",", "."))
    if 30_000 < number < 80_000:
        return _stamp_at(round((number - _EXCEL_1970) * 1440) * 60, None)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < number / per_second < 4e9:
            return _stamp_at(round(number / per_second), 0)
    return None


def _stamp_at(seconds: float, offset: float | None) -> Stamp:
    day = day_of(seconds)
    return Stamp(WrittenDate((day.year, day.month, day.day), ("ymd",)), seconds % DAY, offset)


def find_time_columns(sheet: Sheet, request: Request, taken: set[int]) -> TimeColumns:
    """`taken` are columns known to hold something else."""
    stated = [sheet.find_one(name, "time_column") for name in request.options.time_column]
    if request.options.meter_column:
        taken = taken | {sheet.find_one(request.options.meter_column, "meter_column")}
    free = [column for column in range(len(sheet.columns)) if column not in taken]
    parsed = {column: _sample_stamps(sheet, column, column in stated) for column in free}
    stamps = {column: found for column, found in parsed.items() if found}
    allowed = stated or free
    variety = {
        column: len({stamp.seconds or 0 for stamp in stamps[column]})
        for column in allowed
        if column in stamps
    }
    dated = [column for column in variety if stamps[column][0].date]
    timed = [column for column in variety if variety[column] > 1 or column not in dated]
    days = sorted((c for c in dated if c not in timed), key=lambda c: _rank(sheet, stamps, c))
    date = tuple(days[:1]) or (() if {*dated} & {*timed} else _date_parts(sheet, allowed))
    unused = (*stamps, *date, *(column for column in free if _counts_time(sheet, column)))
    others = [column for column in allowed if column not in stamps and column not in date]
    if timed:
        varied = [column for column in timed if 2 * variety[column] > max(variety.values())]
        varied = varied if date else [column for column in varied if column in dated] or varied
        time = min(varied or timed, key=lambda column: _rank(sheet, stamps, column))
        end = _end_column(sheet, stamps, timed, time)
        if rivals := [column for column in timed if column not in (time, end)]:
            request.note(
                f"the stamps of {sheet.name(time)!r} are used, not {sheet.names(rivals)}; "
                f"{option('time_column')} changes that"
            )
        return TimeColumns(() if time in dated else date, time, end, unused=unused)
    slot = _slot_column(sheet, others, bool(stated), bool(date), request)
    if slot is None:
        if not date:
            _refuse_unread_stamps(sheet, allowed, bool(stated))
        return TimeColumns(date, unused=unused if date else (*stamps,))
    parts = (c for c in others if c != slot and _divides_hours(sheet, c, bool(stated)))
    part = next(parts, None) if stated or vocabulary.HOUR.are(sheet.headers[slot]) else None
    return TimeColumns(date, slot=slot, part=part, unused=unused)


def _counts_time(sheet: Sheet, column: int) -> bool:
    """Such as a month or a period beside the stamps; "Day (kWh)" is a register."""
    header = sheet.headers[column]
    named = vocabulary.CALENDAR.are(header) or (vocabulary.SLOT.are(header) and len(header) > 2)
    return (
        named
        and not find_unit(header)
        and not re.search(r"[.,]\d*[1-9]", "".join(sheet.sample(column)))
    )


def _divides_hours(sheet: Sheet, column: int, stated: bool) -> bool:
    header = sheet.headers[column]
    if vocabulary.MINUTE.are(header):
        return True
    return (stated or vocabulary.SLOT.are(header)) and len(set(sheet.sample(column))) in (
        2,
        4,
        6,
        12,
    )


def _sample_stamps(sheet: Sheet, column: int, stated: bool) -> list[Stamp]:
    holds, header = sheet.contents[column], sheet.headers[column]
    if holds == "stamp":
        return [stamp for stamp in map(parse_stamp, sheet.sample(column)) if stamp]
    if holds == "number" and (
        stated or vocabulary.TIME.within(header) or (column == 0 and not header)
    ):
        cells = sheet.sample(column)
        stamps = [stamp for stamp in map(numeric_stamp, cells) if stamp]
        # Without a header, only long numbers are believed to be stamps.
        if 2 * len(stamps) > len(cells) and (stated or header or len(cells[0]) in (10, 12, 13)):
            return stamps
    return []


def _is_utc(sheet: Sheet, stamps: dict[int, list[Stamp]], column: int) -> bool:
    in_utc = all(stamp.offset == 0 for stamp in stamps[column])
    return in_utc or vocabulary.UTC.within(sheet.headers[column])


def _rank(sheet: Sheet, stamps: dict[int, list[Stamp]], column: int) -> tuple[bool, bool]:
    """Local stamps come before UTC, and starts before ends."""
    header = sheet.headers[column]
    return vocabulary.UTC.within(header) or stamps[column][0].offset == 0, vocabulary.END.within(
        header
    )


def _end_column(
    sheet: Sheet, stamps: dict[int, list[Stamp]], timed: list[int], time: int
) -> int | None:
    if vocabulary.END.within(sheet.headers[time]):
        return None
    ends = [column for column in timed if vocabulary.END.within(sheet.headers[column])]
    alike = (c for c in ends if _is_utc(sheet, stamps, c) == _is_utc(sheet, stamps, time))
    return next(alike, None)


def _date_parts(sheet: Sheet, columns: list[int]) -> tuple[int, ...]:
    parts = [
        next((column for column in columns if known.are(sheet.headers[column])), -1)
        for known in (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY)
    ]
    if -1 not in parts:
        return tuple(parts)
    if any(sheet.headers) or len(columns) < 5:
        return ()
    for column, (low, high) in zip(columns, ((1990, 2100), (1, 12), (1, 31)), strict=False):
        numbers = _whole_numbers(sheet, column)
        if not numbers or min(numbers) < low or max(numbers) > high:
            return ()
    return tuple(columns[:3])


def _whole_numbers(sheet: Sheet, column: int) -> list[int]:
    """The sampled cells of a column of short whole numbers, apart from a footer."""
    cells = sheet.sample(column)
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 6]
    return numbers if len(numbers) >= len(cells) - 1 else []


def _slot_column(
    sheet: Sheet, columns: list[int], stated: bool, dated: bool, request: Request
) -> int | None:
    def counts(column: int) -> bool:
        cells = sheet.sample(column)
        return 2 * sum(bool(SLOT_CELL.fullmatch(cell)) for cell in cells) > len(cells)

    prefix, run = numbered_run(sheet.headers)
    if not stated and len(run) > 2 and vocabulary.SLOT.are(prefix):
        return None
    named = [c for c in columns if stated or vocabulary.SLOT.are(sheet.headers[c])]
    named = [c for c in named if counts(c) and len(sheet.columns) > 1]
    if named:
        return next((c for c in named if vocabulary.HOUR.are(sheet.headers[c])), named[0])
    numeric = [column for column in columns if sheet.contents[column] == "number"]
    if len(numeric) < 2 or request.options.series == "rows":
        return None
    first = numeric[0]
    if vocabulary.METER.are(sheet.headers[first]) or (first != columns[0] and not dated):
        return None
    used = sorted(set(_whole_numbers(sheet, first)))
    if len(used) < 3 or used[0] > 1 or used[-1] - used[0] >= (101 if dated else len(sheet.rows)):
        return None
    if dated:
        return first if len(used) >= 23 and len(numeric) < 23 else None
    # A running number before exactly one value per period numbers meters, not periods.
    in_order = bool(numbered_run(list(sheet.columns[first][:3]))[1])
    return first if in_order and len(numeric) - 1 not in (request.periods, 24, 48, 96) else None


def _refuse_unread_stamps(sheet: Sheet, columns: list[int], stated: bool) -> None:
    """Stamps in an unknown form must not leave the table to be read as having no clock."""
    for column in columns:
        header, cells = sheet.headers[column], sheet.sample(column)
        says_time = stated or vocabulary.TIME.are(header) or vocabulary.MINUTE.are(header)
        if cells and (says_time or re.search(r"\d:\d\d", cells[0])):
            raise InputError(
                f"row {sheet.rows[0]}: {cells[0]!r} in {sheet.name(column)!r} is not a date or "
                f"time that can be read; write it as 2024-01-31 13:30, "
                f"or set {option('time_column')}"
            )
