"""Find the header and the first row of data among titles, remarks and blank rows."""

import re
from collections import Counter
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from .. import vocabulary
from ..meaning.units import is_unit
from ..numbers import is_missing, parse_number
from ..time.stamps import header_stamp, parse_stamp

Content = Literal["blank", "missing", "number", "stamp", "text"]
Row = list[str]

_NUMBERED = re.compile(r"(\D*?)(\d{1,4})([AaBb]?)(\D*)")


class Start(NamedTuple):
    """Positions among the rows that were looked at."""

    headers: list[int]
    """No row, one, or two where units have a row of their own."""
    data: int


@lru_cache(maxsize=8192)
def content(cell: str) -> Content:
    if not cell.strip():
        return "blank"
    if is_missing(cell):
        return "missing"
    if parse_number(cell):
        return "number"
    return "stamp" if parse_stamp(cell) else "text"


def numbered_run(cells: Row) -> tuple[str, dict[int, int]]:
    """The longest run such as h1, h2, h3: its prefix, and each position's number."""
    runs: dict[tuple[str, str], dict[int, int]] = {}
    repeats = 0
    for position, cell in enumerate(cells):
        if match := _NUMBERED.fullmatch(cell.strip()):
            runs.setdefault((match[1], match[4]), {})[position] = int(match[2])
            repeats += match[3] in ("B", "b")
    if runs:
        (prefix, _), run = max(runs.items(), key=lambda item: len(item[1]))
        steps = [later - earlier for earlier, later in pairwise(run.values())]
        counted = set(steps) <= {0, 1} and steps.count(0) <= repeats
        if steps and counted and min(run.values()) <= 1:
            return prefix, run
    return "", {}


def find_start(rows: list[Row]) -> Start | None:
    """`rows` are the first rows that are not blank. None if they hold no numbers."""
    kinds = [[content(cell) for cell in row] for row in rows]
    with_numbers = [at for at, row in enumerate(kinds) if "number" in row]
    if not with_numbers:
        return None
    for at in range(min(len(rows) - 1, 50)):
        headers = [at, at + 1] if _holds_units(rows[at + 1], kinds[at + 1]) else [at]
        data = headers[-1] + 1
        if _heads_by_time(rows[at], kinds[data : data + 3]):
            return Start(headers, data)
    # Among equally common shapes the later wins, since remarks come first.
    shapes = Counter(_columns_of(kinds[at], "stamp") for at in reversed(with_numbers))
    stamps = shapes.most_common(1)[0][0]
    body = [at for at in with_numbers if _columns_of(kinds[at], "stamp") == stamps]
    tally = Counter(column for at in body for column in _columns_of(kinds[at], "number"))
    numbers = [column for column, count in tally.items() if 2 * count >= max(tally.values())]

    def filled(at: int) -> bool:
        return 2 * sum(kinds[at][column] != "blank" for column in numbers) > len(numbers)

    first = next((at for at in body if stamps or filled(at)), body[0])
    if not stamps:
        for at in range(first, min(first + 10, len(rows) - 1)):
            if filled(at) and _heads_numbers(rows[at], kinds[at], numbers, at == first):
                if at == first or not any(map(filled, range(first))):
                    has_units = _holds_units(rows[at + 1], kinds[at + 1])
                    return Start([at, at + 1], at + 2) if has_units else Start([at], at + 1)
                break
    while first and _is_flawed_data(rows[first - 1], kinds[first - 1], stamps, numbers):
        first -= 1
    above = [at for at in range(first) if filled(at) and not _is_rule(rows[at])][-2:]
    if len(above) == 2 and above[1] - above[0] == 1:
        lower = [rows[above[1]][column] for column in numbers]
        if any(map(is_unit, lower)) and all(is_unit(cell) or len(cell) < 6 for cell in lower):
            is_header = all(rows[above[0]][column] for column in numbers)
            names_time = any(vocabulary.TIME.within(cell) for cell in rows[above[1]])
            if is_header and (len(set(lower)) < len(lower) or not names_time):
                return Start(above, first)
    return Start(above[-1:], first)


def _columns_of(kinds: list[Content], wanted: Content) -> tuple[int, ...]:
    return tuple(column for column, kind in enumerate(kinds) if kind == wanted)


def _holds_units(row: Row, kinds: list[Content]) -> bool:
    return "number" not in kinds and 2 * sum(map(is_unit, row)) >= sum(map(bool, row))


def _heads_by_time(row: Row, below: list[list[Content]]) -> bool:
    """Whether stamps in this row stand over numbers."""
    stamps = [at for at, cell in enumerate(row) if content(cell) != "number" and header_stamp(cell)]
    if len(stamps) < 2 or 2 * len(stamps) < sum(map(bool, row[stamps[0] :])):
        return False
    under = [kinds[column] for kinds in below for column in stamps]
    return "stamp" not in under and under.count("number") > 2 * under.count("text")


def _heads_numbers(row: Row, kinds: list[Content], numbers: list[int], is_first: bool) -> bool:
    """Whether a row is a header, in a table that has no stamps to tell by."""
    lead = row[0]
    familiar = any(
        known.are(lead) for known in (vocabulary.METER, vocabulary.SLOT, vocabulary.TIME)
    )
    if not any(kinds[column] == "number" for column in numbers):
        return familiar
    run = numbered_run(row)[1]
    counts_periods = len(run) >= len(numbers) - 1 and len(run) > 1
    if counts_periods and (not lead or familiar or (len(run) >= 23 and is_first)):
        return True
    numbered_meters = all(row[c].isdecimal() for c in numbers if kinds[c] == "number")
    return familiar and len(lead) > 1 and numbered_meters and len(numbers) > 1 and is_first


def _is_flawed_data(
    row: Row, kinds: list[Content], stamps: tuple[int, ...], numbers: list[int]
) -> bool:
    """A first reading with a gap or a typo must not be taken for the header."""
    under = [kinds[column] for column in numbers]
    if stamps:
        lead = row[stamps[0]]
        if kinds[stamps[0]] == "stamp":
            return "text" not in under or under.count("text") < len(under) or ":" in lead
        return "number" in under and (lead[:1].isdigit() or len(re.findall(r"\d", lead)) > 5)
    return "text" not in under and ("missing" in under or under.count("number") > 1)


def _is_rule(row: Row) -> bool:
    return not "".join(row).strip("-=_+:| ")
