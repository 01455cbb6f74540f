"""A table's body under its headers: find columns by name and keep the rows asked for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.errors import InputError, listing, suggest
from ..file.cells import Grid
from ..numbers import Flags, Ints, Texts
from ..options import option
from ..request import Request
from ..vocabulary import folded
from .header import Content, Start, content, find_start

_DECIMALS = re.compile(r"(?:-?\d{1,20}+(?:\.\d++)?+(?:\n|$))++")
_TOP_ROWS = 120
_TOP_COLUMNS = 150
_SAMPLE_ROWS = 60


@dataclass(frozen=True)
class Sheet:
    headers: list[str]
    """Empty texts where the file has none."""
    columns: list[Texts]
    rows: Ints
    """Each row's number in the file, counted from 1."""
    titles: tuple[str, ...] = ()
    semicolons: bool = False
    bare_headers: tuple[str, ...] = ()
    """The headers without their second row, where that holds the units."""

    def take(self, rows: Flags | Ints) -> "Sheet":
        return replace(self, columns=[cells[rows] for cells in self.columns], rows=self.rows[rows])

    def name(self, column: int) -> str:
        return (self.bare_headers or self.headers)[column] or f"column {column + 1}"

    def names(self, columns: Sequence[int]) -> str:
        return listing(repr(self.name(column)) for column in columns)

    @cached_property
    def sampled(self) -> Ints:
        """Rows from the top and from all over, at irregular steps so as to miss no cycle."""
        spread = np.linspace(0, 1, _SAMPLE_ROWS) ** 1.1 * (len(self.rows) - 1)
        return np.union1d(np.arange(min(len(self.rows), _SAMPLE_ROWS)), spread.astype(np.intp))

    def sample(self, column: int) -> list[str]:
        """The sampled cells that hold something."""
        cells = map(str.strip, self.columns[column][self.sampled])
        return [cell for cell in cells if content(cell) not in ("blank", "missing")]

    @cached_property
    def contents(self) -> list[Content]:
        """What each column mostly holds."""
        return [self._content(column) for column in range(len(self.columns))]

    def _content(self, column: int) -> Content:
        if _DECIMALS.fullmatch("\n".join(self.columns[column][self.sampled])):
            return "number"
        cells = self.sample(column) or pd.unique(self.columns[column])[:_SAMPLE_ROWS]
        tally = Counter(map(content, cells))
        filled = tally["number"] + tally["stamp"] + tally["text"]
        if not filled:
            return "blank"
        if 2 * tally["stamp"] >= filled:
            return "stamp"
        return "number" if 3 * tally["number"] >= filled else "text"

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's code, and the trimmed text of each code in order of appearance."""
        cells = self.columns[column]
        # The parser shares one object among equal cells, and addresses hash faster than texts.
        codes, addresses = pd.factorize(np.frombuffer(cells.tobytes(), np.intp))
        examples = np.empty(len(addresses), dtype=np.intp)
        examples[codes] = np.arange(len(cells))
        texts = np.array([text.strip() for text in cells[examples]], dtype=object)
        merged, trimmed = pd.factorize(texts)
        return merged[codes], list(trimmed)

    def find(self, wanted: str, key: str) -> list[int]:
        """Columns by header: exact, then in any case, then as a pattern or a part of one."""
        names = [self.name(column) for column in range(len(self.headers))]
        if found := matching(wanted, names):
            return found
        if (place := re.fullmatch(r"column ([1-9]\d{0,8})", wanted)) and int(place[1]) <= len(
            names
        ):
            return [int(place[1]) - 1]
        part = re.compile(rf"(?<![^\W_]){re.escape(folded(wanted))}(?![^\W_])")
        found = [at for at, name in enumerate(names) if part.search(folded(name))]
        if len(found) == 1:
            return found
        if found:
            raise InputError(
                f"{option(key)}: {wanted!r} fits {self.names(found)}; name one in full"
            )
        raise InputError(f"{option(key)}: no column is named {wanted!r}; {suggest(wanted, names)}")

    def find_one(self, wanted: str, key: str) -> int:
        found = self.find(wanted, key)
        if len(found) > 1:
            raise InputError(f"{option(key)}: {wanted!r} fits {self.names(found)}; name one")
        return found[0]


def matching(wanted: str, texts: Sequence[str]) -> list[int]:
    if exact := [at for at, text in enumerate(texts) if text == wanted]:
        return exact
    alike, pattern = [folded(text) for text in texts], folded(wanted)
    if loose := [at for at, text in enumerate(alike) if text == pattern]:
        return loose
    # Square brackets hold units here, not sets of characters.
    return [at for at, text in enumerate(alike) if fnmatchcase(text, pattern.replace("[", "[[]"))]


def filled_rows(grid: Grid) -> Ints:
    """The positions of the rows that are not blank."""
    blank = np.flatnonzero(grid.columns[0] == "")
    for cells in grid.columns[1:]:
        blank = blank[cells[blank] == ""]
    every = np.arange(len(grid.columns[0]))
    return np.delete(every, blank) if len(blank) else every


def sheet_from(grid: Grid, request: Request) -> Sheet:
    filled = filled_rows(grid)
    top = [
        [cells[at].strip() for cells in grid.columns[:_TOP_COLUMNS]] for at in filled[:_TOP_ROWS]
    ]
    start = _stated_start(filled + grid.first_row, request.options.header) or find_start(top)
    if start is None or start.data >= len(filled):
        raise InputError(
            "no rows of numbers were found; if there are some, "
            f"set {option('separator')} or {option('header')}"
        )
    headers = [
        " ".join(part for at in start.headers for part in cells[filled[at]].splitlines()).strip()
        for cells in grid.columns
    ]
    bare = tuple(cells[filled[start.headers[0]]].strip() for cells in grid.columns if start.headers)
    bare = bare if len(start.headers) == 2 and len(set(bare)) == len(set(headers)) else ()
    if start.headers and request.options.header is None and not bare:
        headers, start = _with_upper_rows(headers, start, grid, filled)
    above = [row for at, row in enumerate(top[: start.data]) if at not in start.headers]
    if above:
        skipped = [filled[at] + grid.first_row for at in range(len(above) + len(start.headers))]
        skipped = [row for at, row in enumerate(skipped) if at not in start.headers]
        request.note(f"rows above the data are skipped: {listing(skipped)}")
    if request.options.header is None and sum(map(str.isdecimal, headers)) > 1:
        row = filled[start.headers[0]] + grid.first_row
        request.note(f"row {row} is read as the header; if it is data, set {option('header', 0)}")
    body = filled[start.data :]
    unbroken = body[-1] - body[0] + 1 == len(body)
    columns = [cells[body[0] : body[-1] + 1] if unbroken else cells[body] for cells in grid.columns]
    titles = tuple(cell for row in above for cell in row if cell)
    sheet = Sheet(headers, columns, body + grid.first_row, titles, grid.semicolons, bare)
    _refuse_overlong_rows(sheet)
    return _keep_rows(sheet, request)


def _with_upper_rows(
    headers: list[str], start: Start, grid: Grid, filled: Ints
) -> tuple[list[str], Start]:
    """Repeated headers take on the rows above, whose cells span rightwards, if that helps."""
    joined = headers
    for at in range(start.headers[0] - 1, -1, -1):
        if len(named := [own for own in joined if own]) == len(set(named)):
            break
        cells = [column[filled[at]].strip() for column in grid.columns]
        spans = np.maximum.accumulate([place * bool(own) for place, own in enumerate(cells)])
        joined = [own and f"{cells[spans[c]]} {own}".strip() for c, own in enumerate(joined)]
        if len(set(joined) - {""}) == len(named):
            return joined, Start([*range(at, start.headers[0]), *start.headers], start.data)
    return headers, start


def _stated_start(rows: Ints, header: int | None) -> Start | None:
    if header is None:
        return None
    if header == 0:
        return Start([], 0)
    at = int(np.searchsorted(rows, header))
    if at == len(rows) or rows[at] != header:
        raise InputError(f"{option('header')} is {header}, but that row is blank or past the end")
    return Start([at], at + 1)


def _refuse_overlong_rows(sheet: Sheet) -> None:
    """A number past the last header means that the cells of its row have shifted."""
    named = [column for column, header in enumerate(sheet.headers) if header]
    for cells in sheet.columns[named[-1] + 1 :] if named else []:
        for at in np.flatnonzero(cells != "")[:_SAMPLE_ROWS]:
            if content(cells[at]) == "number":
                raise InputError(
                    f"row {sheet.rows[at]}: {cells[at]!r} stands beyond the last header, "
                    f"{sheet.name(named[-1])!r}; name its column, or put quotes around cells "
                    f"that hold the separator, or set {option('header')}"
                )


def _keep_rows(sheet: Sheet, request: Request) -> Sheet:
    for header, wanted in request.options.where.items():
        column = sheet.find_one(header, "where")
        codes, texts = sheet.distinct(column)
        kept: list[int] = []
        for value in wanted:
            if not (found := matching(value, texts)):
                raise InputError(
                    f"{option('where')}: no row has {value!r} in {sheet.name(column)!r}; "
                    f"{suggest(value, texts)}"
                )
            kept += found
        if not kept:
            raise InputError(f"{option('where')}: give at least one value for {header!r}")
        sheet = sheet.take(np.isin(codes, kept))
    return sheet
