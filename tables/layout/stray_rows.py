"""Rows that are not readings: totals, remarks, footers and repeated headers."""

import re

import numpy as np

from ...base.errors import InputError, listing
from .. import vocabulary
from ..numbers import Flags, is_missing
from ..options import option
from ..request import Request
from .header import content
from .sheet import Sheet


def check_unstamped(sheet: Sheet, stamped: Flags, stamps: list[int], request: Request) -> None:
    """Rows without a readable stamp may be left out only if they cannot be readings."""
    strays = np.flatnonzero(~stamped)
    last = np.flatnonzero(stamped)[-1] if stamped.any() else len(stamped)
    for at in strays:
        row = [cells[at].strip() for cells in sheet.columns]
        stamp = " ".join(row[column] for column in stamps).strip()
        has_values = any(content(row[c]) == "number" for c in range(len(row)) if c not in stamps)
        lead = next((cell for cell in row if cell), "")
        is_footer = at > last and (re.match(r"[^\W\d]\D*$", stamp) or not row[stamps[0]])
        is_remark = is_footer or lead.startswith("#")
        is_total = any(vocabulary.TOTAL.within(cell) for cell in row[:4] if content(cell) == "text")
        if has_values and not (is_remark or is_total or row == sheet.headers):
            raise InputError(
                f"row {sheet.rows[at]}: {stamp!r} in {sheet.names(stamps)} is not a date or time "
                f"that can be read; correct or remove the row, or set {option('date_order')} "
                f"or {option('time_column')}"
            )
    if not stamped.any():
        raise InputError(f"no row has both a stamp and a value; check {option('time_column')}")
    request.note(f"rows that hold no reading are skipped: {listing(sheet.rows[strays])}")


def without_summaries(sheet: Sheet, values: list[int], request: Request) -> Sheet:
    """For tables without stamps down the side, where any row could be a meter or a period."""
    others = [column for column in range(len(sheet.columns)) if column not in values]
    stray = np.zeros(len(sheet.rows), dtype=bool)
    lead = sheet.columns[others[0] if others and others[0] < values[0] else values[0]]
    for at, cell in enumerate(lead):
        is_header = cell == sheet.headers[0] and sheet.columns[-1][at] == sheet.headers[-1]
        stray[at] = (is_header and any(sheet.headers)) or is_total_name(cell)
        if not cell and others and others[0] < values[0]:
            stray[at] = all(is_missing(sheet.columns[column][at]) for column in values)
    for at in reversed(range(len(stray))):
        kinds = [content(sheet.columns[column][at]) for column in values]
        after_gap = at > 0 and sheet.rows[at] - sheet.rows[at - 1] > 1
        is_prose = after_gap or re.search(r"[:#*©]|\S \S+ \S|^End", lead[at])
        is_short = kinds.count("blank") >= max(len(kinds) - 1, 1) or "number" not in kinds
        if not (stray[at] or (is_short and is_prose and content(lead[at]) == "text")):
            break
        stray[at] = True
    for at in np.flatnonzero(sheet.columns[values[-1]] == "").tolist():
        stray[at] |= lead[at].startswith("#") and not sheet.columns[values[0]][at][:1].isdigit()
    if stray.all() or not stray.any():
        return sheet
    request.note(f"rows of totals or remarks are skipped: {listing(sheet.rows[stray])}")
    return sheet.take(~stray)


def is_total_name(name: str) -> bool:
    # Max and Min are also people.
    return (
        not name[-1:].isdigit()
        and len(name) > 2
        and name not in ("Max", "Min")
        and (vocabulary.TOTAL.are(name))
    )
