"""Small tables without a clock: devices, or the communities of meters."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.errors import InputError, listing, located
from . import vocabulary
from .file.formats import load_grid
from .layout.sheet import Sheet, filled_rows
from .numbers import Floats, parse_numbers
from .options import TableOptions
from .request import Request


@dataclass(frozen=True)
class SmallTable:
    headers: list[str]
    rows: list[list[str]]
    """Trimmed texts, as many in each row as there are headers."""
    row_numbers: list[int]
    semicolons: bool
    request: Request

    def place(self, row: int, column: int) -> str:
        return f"row {self.row_numbers[row]}, column {self.headers[column] or column + 1!r}"

    def numbers(self, column: int) -> tuple[Floats, list[str]]:
        """A column's values, NaN where empty and 0.9 for 90%, and the unit written in each cell."""
        texts = [row[column] for row in self.rows]
        every = np.array([[cell.rstrip("% ") for cell in row] for row in self.rows], dtype=object)
        values, unreadable, units = parse_numbers(
            every[:, column], every.ravel(), self.semicolons, self.request,
            lambda row: self.place(row, column),
        )  # fmt: skip
        for row in np.flatnonzero(unreadable).tolist():
            raise InputError(f"{self.place(row, column)}: {texts[row][:60]!r} is not a number")
        scale = [100 if text.endswith("%") else 1 for text in texts]
        return values / scale, [""] * len(texts) if units is None else list(units)


def read_small_table(path: Path, options: TableOptions | None = None) -> SmallTable:
    """The rows under the header, which is the first row about as full as the fullest."""
    request = Request("load", 1, options or TableOptions(), path.stem)
    grid = load_grid(path, request)
    used = [cells for cells in grid.columns if (cells != "").any()]
    rows = {at + grid.first_row: [c[at].strip() for c in used] for at in filled_rows(grid).tolist()}
    filled = {number: sum(map(bool, row)) for number, row in rows.items()}
    enough = 0.7 * max(filled.values(), default=0)
    top = request.options.header
    if top is None:
        top = next((number for number in rows if filled[number] >= enough), 0)
    headers = rows.get(top, [""] * len(used))
    body = [n for n, row in rows.items() if n > top and filled[n] and row != headers]
    if not body:
        raise InputError(f"{path}: there are no rows under a header")
    return SmallTable(headers, [rows[n] for n in body], body, grid.semicolons, request)


def read_labels(
    path: Path,
    names: Sequence[str],
    *,
    column: str | None = None,
    options: TableOptions | None = None,
) -> tuple[str, ...]:
    """The label of each of `names`, from `column` or else from the only other column.

    The column of names is found by its content, and a header is optional.
    """
    table = read_small_table(path, (options or TableOptions()).model_copy(update={"header": 0}))
    texts, wanted = list(zip(*table.rows, strict=True)), set(names)
    with located(str(path)):
        if len(texts) < 2:
            raise InputError("two columns are needed: a meter's name and its community")
        key = max(range(len(texts)), key=lambda at: len(wanted.intersection(texts[at])))
        if wanted.isdisjoint(texts[key]):
            raise InputError(f"no column holds the meters' names, {listing(map(repr, names), 3)}")
        above = table.rows[: next(at for at, name in enumerate(texts[key]) if name in wanted)]
        headers = next((row for row in above if sum(map(bool, row)) > 1), table.headers)
        chosen = _label_column(Sheet(headers, [], np.arange(0)), key, column)
        spelled = vocabulary.spelled_alike(texts[chosen])
        labels: dict[str, str] = {}
        for row, name, label in zip(table.row_numbers, texts[key], spelled, strict=True):
            if name in wanted and label and labels.setdefault(name, label) != label:
                raise InputError(
                    f"row {row}: {name!r} is in {label!r}, but an earlier row puts it in "
                    f"{labels[name]!r}; remove one of them"
                )
        if absent := [name for name in names if name not in labels]:
            raise InputError(
                f"nothing is given for {listing(map(repr, absent))}; add a row for each"
            )
    return tuple(labels[name] for name in names)


def _label_column(sheet: Sheet, key: int, column: str | None) -> int:
    if column is not None:
        return sheet.find_one(column, "column")
    others = [at for at in range(len(sheet.headers)) if at != key]
    named = [at for at in others if vocabulary.COMMUNITY.within(sheet.headers[at])]
    if len(named or others) > 1:
        raise InputError(
            f"the communities could be in {sheet.names(named or others)}; "
            "head one column 'community', or remove the others"
        )
    return (named or others)[0]
