"""Which columns name the meters, hold the values, and label the meters."""

import re
from collections import Counter

import pandas as pd

from ...base.errors import InputError
from .. import vocabulary
from ..layout.sheet import Sheet
from ..numbers import Ints
from ..options import option
from ..request import Request
from ..vocabulary import CATEGORY, UNIT
from .measures import decoded, meaning_of
from .units import find_unit, is_unit

_BRACKETED_UNIT = re.compile(r"[(\[][kM]?Wh?[)\]]")


def unit_column(sheet: Sheet, free: list[int]) -> int | None:
    texts = [column for column in free if sheet.contents[column] == "text"]
    for column in texts:
        cells = sheet.sample(column)
        if all(map(is_unit, cells)) and (UNIT.within(sheet.headers[column]) or "W" not in cells):
            return column
    named = [column for column in texts if UNIT.are(sheet.headers[column])]
    described = [c for c in texts if all(map(_BRACKETED_UNIT.search, sheet.sample(c)))]
    return next(iter(named + described), None)


def key_columns(
    sheet: Sheet, moments: Ints, free: list[int], request: Request, *, a_row_each: bool
) -> list[int | None]:
    """The column of names, or None, and then those that tell registers apart.

    `a_row_each` says that names need not recur, and that the values are not among `free`.
    """
    exact = (own for own in request.options.column if "*" not in own)
    values = {column for own in exact for column in sheet.find(own, "column")}
    numeric = {column for column in free if sheet.contents[column] == "number"}
    clashes = _clashes(moments)
    if len(numeric) == 1 and not (a_row_each or values):
        values = numeric
    elif not (clashes or a_row_each):
        values |= {c for c in numeric if not vocabulary.METER.are(sheet.headers[c])}
    can_name = [column for column in free if column not in values and _can_name(sheet, column)]
    codes = {column: sheet.distinct(column)[0] for column in can_name}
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
            and not any(own.within(sheet.headers[column]) for own in (CATEGORY, UNIT))
            and (sheet.contents[column] == "text" or _fills_grid(moments, codes[column]))
        ]
        key = min(
            named or telling,
            key=lambda c: (left[c], sheet.contents[c] != "text" and not a_row_each, c),
            default=None,
        )
    keys, known = [key], [] if key is None else [sheet.distinct(key)[0]]
    kinds = {c: CATEGORY.within(sheet.headers[c]) for c in can_name if c != key}
    sorters = [column for column in kinds if kinds[column] or sheet.contents[column] == "text"]
    for column in sorted(sorters, key=lambda own: _clashes(moments, *known, codes[own])):
        before, after = _clashes(moments, *known), _clashes(moments, *known, codes[column])
        resolves = 4 * before > len(moments) and 4 * after <= 3 * before
        if resolves or (kinds[column] and _holds_registers(sheet, column)):
            keys, known = [*keys, column], [*known, codes[column]]
    return keys


def _can_name(sheet: Sheet, column: int) -> bool:
    if sheet.contents[column] == "number":
        cells = sheet.sample(column)
        fractions = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|-\d+", cell) for cell in cells)
        return not fractions and not find_unit(sheet.headers[column])
    return sheet.contents[column] == "text"


def _holds_registers(sheet: Sheet, column: int) -> bool:
    """Whether a column says import, export or gas, and not a kind of home or of heating."""
    found = {meaning_of(decoded(text)).measures for text in sheet.distinct(column)[1][:100]}
    told = found & {"energy fed in", "another commodity"} or len(found - {"unsaid"}) > 1
    return bool(told) and not meaning_of(sheet.headers[column]).part


def _fills_grid(moments: Ints, codes: Ints) -> bool:
    """Whether most pairs of moment and number occur, as they do for numbered meters."""
    return bool(len(pd.unique(moments)) * (codes.max() + 1) < 1.5 * len(moments))


def _clashes(moments: Ints, *keys: Ints) -> int:
    for key in keys:
        moments = pd.factorize(moments * (key.max() + 1) + key)[0]
    return len(moments) - len(pd.unique(moments))


def value_columns(sheet: Sheet, free: list[int], request: Request, *, keyed: bool) -> list[int]:
    """The columns that measure something. `keyed` says that another column names the meters."""
    numeric = [column for column in free if sheet.contents[column] == "number"]
    if request.options.column:
        found = [c for name in request.options.column for c in sheet.find(name, "column")]
        if not (chosen := list(filter(set(free).__contains__, dict.fromkeys(found)))):
            raise InputError(f"{option('column')}: {sheet.names(found)} holds stamps or names")
        own = meaning_of(sheet.headers[chosen[0]])
        rest = sorted({*numeric} - {*chosen}) if own.part and request.kind == "load" else []
        if rest := [c for c in rest if meaning_of(sheet.headers[c]) == own]:
            request.note(f"other parts of the same meter are not read: {sheet.names(rest)}")
        return _told_apart(sheet, chosen)
    if not numeric:
        raise InputError(f"no column holds numbers beside the stamps; check {option('separator')}")
    chosen = [column for column in numeric if _is_measured(sheet, column)] or numeric
    meanings = {column: meaning_of(sheet.headers[column]) for column in chosen}
    # The total of several meters is no meter, but the total of a meter's parts is.
    rivals = {c for c in chosen if not vocabulary.TOTAL.are(sheet.headers[c])}
    alike = [c for c in rivals if meanings[c].measures in ("unsaid", "energy drawn", "prices")]
    if 2 * sum(meanings[c].part for c in alike) < len(alike):
        chosen = sorted(rivals)
    if keyed and any(find_unit(sheet.headers[column]) for column in chosen):
        chosen = [
            c for c in chosen if meanings[c].measures != "unsaid" or find_unit(sheet.headers[c])
        ]
    # Where columns are meters, one that is empty or holds text may be a meter too.
    headed = [c for c in free if sheet.headers[c] and request.kind == "load" and not keyed]
    if unread := sorted({*numeric, *headed} - {*chosen}):
        request.note(f"columns not read: {sheet.names(unread)}; {option('column')} chooses")
    return _told_apart(sheet, chosen)


def _told_apart(sheet: Sheet, columns: list[int]) -> list[int]:
    name, count = Counter(map(sheet.name, columns)).most_common(1)[0]
    if count > 1:
        fullest = max(sheet.find(name, "column"), key=lambda column: len(sheet.sample(column)))
        raise InputError(
            f"several columns are headed {name!r}; give each its own name, or choose one by its "
            f"place with {option('column', f'column {fullest + 1}')}"
        )
    return columns


def _is_measured(sheet: Sheet, column: int) -> bool:
    header = sheet.headers[column]
    measures, owner, _ = meaning_of(header)
    if measures == "neither energy nor a price" or vocabulary.LABEL.are(header):
        return False
    if find_unit(header) or not "".join(sheet.columns[column][:3]).strip().isdecimal():
        return True
    if not all(map(str.isdecimal, cells := set(sheet.sample(column)))):
        return True
    # Whole numbers are ids or codes if the header says so, or if they are long or never change.
    index = column == 0 and re.fullmatch(r"(?i)|index|row|n[or]\.?|#|unnamed.*", header)
    fixed = len(cells) == 1 and (
        re.fullmatch(r"\d{3,}[1-9]", min(cells)) or (measures == "prices" and owner)
    )
    named = vocabulary.METER.are(header) or (index and any(sheet.headers))
    return not (named or fixed or min(map(len, cells), default=0) > 9)


def labels_of(
    sheet: Sheet, names: list[str], of_row: Ints, columns: list[int], request: Request
) -> dict[str, dict[str, str]]:
    """The columns that have one text for each name, whatever its case."""
    labels = {}
    for column in columns:
        if (header := sheet.headers[column]) and sheet.contents[column] != "blank":
            spelled = vocabulary.spelled_alike([cell.strip() for cell in sheet.columns[column]])
            pairs = set(zip(of_row.tolist(), spelled, strict=True))
            if len(by_name := {names[at]: text for at, text in pairs}) == len(pairs):
                labels[header] = by_name
            elif vocabulary.COMMUNITY.are(header):
                request.note(f"{header!r} is not used, since a meter has several entries there")
    return labels
