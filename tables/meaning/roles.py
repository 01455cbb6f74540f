"""Which columns name the meters, hold the values, and label the meters."""

import re

import numpy as np
import pandas as pd

from ...base.errors import InputError, listing
from .. import vocabulary
from ..layout.sheet import Sheet
from ..numbers import Ints
from ..options import option, where_option
from ..request import Request
from .units import find_unit, is_unit, names_money

_BRACKETED_UNIT = re.compile(r"[(\[][kM]?Wh?[)\]]")


def unit_column(sheet: Sheet, free: list[int]) -> int | None:
    texts = [column for column in free if sheet.contents[column] == "text"]
    for column in texts:
        cells = sheet.sample(column)
        if all(map(is_unit, cells)) and (
            vocabulary.UNIT.within(sheet.headers[column]) or "W" not in cells
        ):
            return column
    named = [column for column in texts if vocabulary.UNIT.are(sheet.headers[column])]
    described = [c for c in texts if all(map(_BRACKETED_UNIT.search, sheet.sample(c)))]
    return next(iter(named + described), None)


def meter_column(
    sheet: Sheet,
    moments: Ints,
    free: list[int],
    request: Request,
    *,
    a_row_each: bool = False,
    spare_numbers: bool = False,
) -> int | None:
    """The column that tells apart the rows which share a moment, if there is one.

    `a_row_each` says that names need not recur; `spare_numbers` that the values are among `free`.
    """
    can_name = [column for column in free if _can_name(sheet, column)]
    if spare_numbers:
        numeric = [column for column in free if sheet.contents[column] == "number"]
        can_name = [column for column in can_name if [column] != numeric]
    codes = {column: sheet.distinct(column)[0] for column in can_name}
    clashes = _clashes(moments)
    if stated := request.options.meter_column:
        key: int | None = sheet.find_one(stated, "meter_column")
    else:
        left = {column: _clashes(moments, codes[column]) for column in can_name}
        # In long form a name comes back; a reading or a row number hardly does.
        recurs = {c: a_row_each or 2 * (codes[c].max() + 1) <= len(moments) for c in can_name}
        named = [c for c in can_name if recurs[c] and vocabulary.METER.are(sheet.headers[c])]
        telling = [
            column
            for column in can_name
            if recurs[column]
            and (3 * left[column] < 2 * clashes > 0.6 * len(moments) or a_row_each)
            and not _sorts_readings(sheet, column, request)
            and (sheet.contents[column] == "text" or _fills_grid(moments, codes[column]))
        ]
        key = min(
            named or telling,
            key=lambda c: (left[c], sheet.contents[c] != "text" and not a_row_each, c),
            default=None,
        )
    keys = [] if key is None else [sheet.distinct(key)[0]]
    clashes = _clashes(moments, *keys)
    for column in can_name if 4 * clashes > len(moments) else []:
        resolved = 3 * _clashes(moments, *keys, codes[column]) < 2 * clashes
        sorts = sheet.contents[column] == "text" or vocabulary.CATEGORY.within(
            sheet.headers[column]
        )
        if resolved and sorts:
            name, found = sheet.name(column), sheet.distinct(column)[1]
            raise InputError(
                f"row {sheet.rows[np.argmax(codes[column] > 0)]}: readings for one time differ "
                f"in {name!r}, which holds {listing(found)}; keep one kind with "
                f"{where_option(name, found[0])}"
                + (f", or set {option('meter_column', name)}" if key is None else "")
            )
    return key


def _can_name(sheet: Sheet, column: int) -> bool:
    if sheet.contents[column] == "number":
        cells = sheet.sample(column)
        fractions = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|-\d+", cell) for cell in cells)
        return not fractions and not find_unit(sheet.headers[column])
    return sheet.contents[column] == "text"


def _sorts_readings(sheet: Sheet, column: int, request: Request) -> bool:
    """Whether a column tells kinds of reading apart, such as import and export."""
    if vocabulary.CATEGORY.within(sheet.headers[column]):
        return True
    texts = set(sheet.sample(column))
    return (
        request.kind == "load"
        and len(texts) < 5
        and any(map(vocabulary.NOT_CONSUMPTION.are, texts))
    )


def _fills_grid(moments: Ints, codes: Ints) -> bool:
    """Whether most pairs of moment and number occur, as they do for numbered meters."""
    return bool(len(pd.unique(moments)) * (codes.max() + 1) < 1.5 * len(moments))


def _clashes(moments: Ints, *keys: Ints) -> int:
    for key in keys:
        moments = pd.factorize(moments * (key.max() + 1) + key)[0]
    return len(moments) - len(pd.unique(moments))


def value_columns(sheet: Sheet, free: list[int], request: Request, *, keyed: bool) -> list[int]:
    """The columns to read. `keyed` says that another column names the meters."""
    if request.options.column:
        found = [c for name in request.options.column for c in sheet.find(name, "column")]
        chosen = [column for column in dict.fromkeys(found) if column in free]
        if not chosen:
            raise InputError(f"{option('column')}: {sheet.names(found)} holds stamps or names")
        return chosen
    numeric = [column for column in free if sheet.contents[column] == "number"]
    if not numeric:
        raise InputError(
            f"no column holds numbers beside the stamps and names; name one with {option('column')}"
            f", or check {option('separator')}"
        )
    chosen = numeric
    for fits in (_is_measured, _is_load if request.kind == "load" else _is_price):
        chosen = [column for column in chosen if fits(sheet, column)] or chosen
    if request.solar:
        chosen = [c for c in chosen if vocabulary.GENERATION.within(sheet.headers[c])] or chosen
    if keyed:
        chosen = [c for c in chosen if not vocabulary.METER.are(sheet.headers[c])] or chosen
    if request.kind == "load" and keyed:
        chosen = [column for column in chosen if find_unit(sheet.headers[column])] or chosen
    headers = [sheet.headers[column] for column in chosen]
    if len(chosen) > 1 and (
        keyed or request.kind == "price" or (_mixes_quantities(headers) and not request.solar)
    ):
        raise InputError(
            f"{len(chosen)} columns could hold the {request.kind}: "
            f"{listing((repr(sheet.name(column)) for column in chosen), most=20)}; choose with "
            f"{option('column', sheet.name(chosen[0]))}"
        )
    # Where columns are meters, one that is empty or holds text may be a meter too.
    headed = [c for c in free if sheet.headers[c] and request.kind == "load" and not keyed]
    if unread := sorted({*numeric, *headed} - {*chosen}):
        request.note(f"columns not read: {sheet.names(unread)}; {option('column')} chooses")
    return chosen


def _is_measured(sheet: Sheet, column: int) -> bool:
    header = sheet.headers[column]
    if vocabulary.TOTAL.are(header) or vocabulary.LABEL.are(header):
        return False
    says_index = re.fullmatch(r"(?i)|id|index|row|n[or]\.?|#|unnamed.*", header)
    if column == 0 and says_index and any(sheet.headers):
        return not all(map(str.isdecimal, sheet.sample(column)))
    return True


def _is_load(sheet: Sheet, column: int) -> bool:
    header = sheet.headers[column]
    if unit := find_unit(header):
        return unit.kind == "load" and not vocabulary.PRICE.within(header)
    cells = sheet.sample(column)[:1]
    return not (vocabulary.NOT_ENERGY.within(header) or any(map(names_money, [header, *cells])))


def _is_price(sheet: Sheet, column: int) -> bool:
    header = sheet.headers[column]
    unit = find_unit(header)
    return unit.kind == "price" if unit else vocabulary.PRICE.within(header) or names_money(header)


def _mixes_quantities(headers: list[str]) -> bool:
    """Whether columns look like several quantities of one meter, and not like several meters."""
    units = {unit.measures if unit else None for unit in map(find_unit, headers)}
    outgoing = any(map(vocabulary.NOT_CONSUMPTION.within, headers))
    parts = any(re.search(r"(?i)sub.?meter|phase|(?<![a-z])l[123]\b", each) for each in headers)
    counted = {vocabulary.COUNTER.within(header) for header in headers}
    return outgoing or parts or len(counted) > 1 or {"energy", "power"} <= units


def labels_of(sheet: Sheet, meters: Ints, count: int, columns: list[int]) -> dict[str, list[str]]:
    """The columns that have one text for each meter."""
    labels = {}
    for column in columns:
        if sheet.headers[column] and sheet.contents[column] != "blank":
            codes, texts = sheet.distinct(column)
            of_meter = np.full(count, len(texts))
            of_meter[meters] = codes
            if (of_meter[meters] == codes).all():
                texts.append("")
                labels[sheet.headers[column]] = [texts[code] for code in of_meter]
    return labels
