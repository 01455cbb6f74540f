"""Numbers as people write them: either decimal mark, grouped digits, signs and units."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..base.errors import InputError
from .options import option
from .request import Request

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]

_MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "?", ".", "na", "n/a", "n/e", "n.a.", "nan", "null"}
    | {"none", "nil", "#n/a", "#nv", "<na>", "\\n", "missing", "unknown", "unavailable", "no data"}
)
_MONEY = r"[€$£¥]|EUR|USD|GBP|CHF"
_UNIT = rf"(?:(?:{_MONEY}|ct|c|p) ?/ ?)?[kKMG]?[Ww][Hh]?|{_MONEY}"
_DRESSED = re.compile(
    rf"(?P<sign>[-+(]?) ?(?:{_MONEY})? ?(?P<inner>-?)(?P<digits>[.,]?\d[\d.,' ]*?)"
    rf"(?P<power>[eE][-+]?\d+)?(?P<last>-?) ?(?P<unit>{_UNIT})?(?P<close>\)?)"
)
_WITH_MARK = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_LOOKALIKES = str.maketrans("\xa0\u202f\u2009\u2019\u2212\u2013\uff0d\uff0e", "   '---.")
_LARGEST = 1e30  # Beyond this a cell is a fill value, and sums could overflow.
_PLAIN = re.compile(r"[-+0-9.eE\n ]*")


class Number(NamedTuple):
    """A cell's value under each decimal mark, NaN where it cannot be read that way."""

    with_point: float
    with_comma: float
    unit: str


class Parsed(NamedTuple):
    values: Floats
    """NaN where a cell is empty, marked as missing, or unreadable."""
    unreadable: Flags
    units: Texts | None
    """The unit written in each cell, if any cell has one."""


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _MISSING


def parse_number(text: str) -> Number | None:
    text = text.translate(_LOOKALIKES).strip().removeprefix("'")
    match = _DRESSED.fullmatch(text)
    if not match or (match["sign"] == "(") != (match["close"] == ")"):
        return None
    negative = match["sign"] in ("-", "(") or match["inner"] or match["last"]
    readings = []
    for mark, pattern in _WITH_MARK.items():
        value = math.nan
        if pattern.fullmatch(match["digits"]):
            whole, _, fraction = match["digits"].partition(mark)
            whole = re.sub(r"\D", "", whole)
            value = float(f"{whole}.{fraction}{match['power'] or ''}")
        readings.append((-value if negative else value) if value < _LARGEST else math.nan)
    if all(map(math.isnan, readings)):
        return None
    return Number(readings[0], readings[1], match["unit"] or "")


def parse_numbers(
    cells: Texts, others: Texts, semicolons: bool, request: Request, place: Callable[[int], str]
) -> Parsed:
    """Read `cells` with one decimal mark, for which `others` from the same file are evidence."""
    codes, distinct = pd.factorize(cells)
    stated = request.options.decimal
    if stated == "." or not (stated or semicolons):
        quick = _plain_numbers(distinct)
        if quick is not None and (stated or _plain_numbers(others) is not None):
            return Parsed(quick[codes], np.zeros(len(cells), dtype=bool), None)
    numbers = [parse_number(text) for text in distinct]
    known = [number or Number(math.nan, math.nan, "") for number in numbers]
    point, comma = (np.array([number[side] for number in known], dtype=float) for side in (0, 1))
    two_ways = np.flatnonzero(np.abs(point - comma) > 0)
    if stated:
        values = point if stated == "." else comma
    else:
        mark = "."
        if len(two_ways):
            text = distinct[two_ways[0]].strip()
            where = place(int(np.argmax(codes == two_ways[0])))
            evidence = [*numbers, *map(parse_number, set(others))]
            mark = _decimal_mark(evidence, text, where, semicolons, request)
        first, second = (point, comma) if mark == "." else (comma, point)
        values = np.where(np.isnan(first), second, first)
    unreadable = np.isnan(values)
    unreadable[unreadable] = [not is_missing(text) for text in distinct[unreadable]]
    units = np.array([number.unit for number in known], dtype=object)
    return Parsed(values[codes], unreadable[codes], units[codes] if any(units) else None)


def _plain_numbers(texts: Texts) -> Floats | None:
    """The quick way, where every cell is empty or a number as a program writes it."""
    if not _PLAIN.fullmatch("\n".join(texts)):
        return None
    try:
        values = np.where(texts == "", "nan", texts).astype(np.float64)
    except ValueError:
        return None
    return None if (np.abs(values) >= _LARGEST).any() else values


def _decimal_mark(
    evidence: list[Number | None], text: str, where: str, semicolons: bool, request: Request
) -> str:
    """Decide between 1.234 and 1,234 from the numbers that can be read in one way only."""
    numbers = [number for number in evidence if number]
    points = any(math.isnan(number.with_comma) for number in numbers)
    commas = any(math.isnan(number.with_point) for number in numbers)
    if points != commas:
        return "." if points else ","
    usual = "," if semicolons else "."
    if not points and usual in text:
        request.note(
            f"{text!r} ({where}) is read as a decimal fraction; {option('decimal')} changes that"
        )
        return usual
    reason = "the file has both marks" if points else "no other number tells"
    raise InputError(
        f"{where}: {text!r} has either a decimal mark or a thousands separator, and {reason}; "
        f"set {option('decimal', ',')} or {option('decimal', '.')}"
    )
