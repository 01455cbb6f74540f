"""Tables with no clock at all: do the meters run along the rows or down the columns?"""

from typing import Literal

from ...base.errors import InputError
from .. import vocabulary
from ..meaning.measures import meaning_of
from ..options import option
from ..request import Request
from .sheet import Sheet

_NO_VALUES = (vocabulary.TOTAL, vocabulary.LABEL, vocabulary.CALENDAR)
Direction = Literal["rows", "columns"]


def plain_direction(sheet: Sheet, request: Request) -> tuple[Direction, list[int]]:
    """Whether each row or each column is a series, and the columns that hold values."""
    options, periods = request.options, request.periods
    numeric = [column for column, holds in enumerate(sheet.contents) if holds == "number"]
    if not numeric:
        raise InputError(f"no column holds numbers; check {option('separator')}")
    names = [column for column in range(numeric[0]) if sheet.contents[column] == "text"]
    if options.meter_column:
        names = [sheet.find_one(options.meter_column, "meter_column")]
    elif not names and len(numeric) > 1 and _numbers_are_names(sheet, numeric, periods):
        names = numeric[:1]
    values = [
        column
        for column in numeric
        if column not in names
        and meaning_of(sheet.headers[column]).measures != "neither energy nor a price"
        and not any(known.are(sheet.headers[column]) for known in _NO_VALUES)
    ] or numeric
    if options.series:
        return options.series, values
    lists_prices = request.kind == "price" and len(sheet.rows) in (periods, 24, 48, 96)
    if options.column or (len(values) == 1 and (lists_prices or not names)):
        return "columns", values
    if names or len(sheet.rows) == 1:
        # An empty column between the others is a period without readings.
        inner = range(values[0], values[-1] + 1)
        return "rows", [c for c in inner if c in values or sheet.contents[c] == "blank"]
    if any(sheet.headers) and (len(values) != periods or len(sheet.rows) == periods):
        return "columns", values
    fits = {"rows": len(values) % periods == 0, "columns": len(sheet.rows) % periods == 0}
    if fits["rows"] != fits["columns"]:
        return ("rows" if fits["rows"] else "columns"), values
    if len(values) == periods:
        request.note(f"each row is read as a series; if not, set {option('series', 'columns')}")
        return "rows", values
    usual = [count in (24, 48, 96, 144, 288, 1440) for count in (len(values), len(sheet.rows))]
    if not fits["rows"] and not any(usual):
        return ("rows" if len(values) > len(sheet.rows) else "columns"), values
    raise InputError(
        f"{len(sheet.rows):,} rows of {len(values):,} numbers have neither names nor clock times; "
        f"set {option('series', 'rows')} if each row is a day's values, "
        f"or {option('series', 'columns')}"
    )


def _numbers_are_names(sheet: Sheet, numeric: list[int], periods: int) -> bool:
    header, cells = sheet.headers[numeric[0]], sheet.sample(numeric[0])
    if header:
        return vocabulary.METER.are(header)
    distinct = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    return distinct and len(numeric) != periods and len(numeric) - 1 in (periods, 24, 48, 96)
