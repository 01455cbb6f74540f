"""A small table that assigns meters to communities."""

from collections.abc import Sequence
from pathlib import Path

from ..base.errors import InputError, listing, located
from . import vocabulary
from .layout.sheet import Sheet, filled_rows, load_grid
from .options import TableOptions
from .request import Request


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
    grid = load_grid(path, Request("load", 1, options or TableOptions(), path.stem))
    filled = filled_rows(grid)
    used = [cells for cells in grid.columns if (cells != "").any()]
    texts = [[cell.strip() for cell in cells[filled]] for cells in used]
    wanted = set(names)
    with located(str(path)):
        if len(texts) < 2:
            raise InputError("two columns are needed: a meter's name and its community")
        key = max(range(len(texts)), key=lambda at: len(wanted.intersection(texts[at])))
        if wanted.isdisjoint(texts[key]):
            raise InputError(f"no column holds the meters' names, {listing(map(repr, names), 3)}")
        first = next(at for at, name in enumerate(texts[key]) if name in wanted)
        top = next((at for at in range(first) if sum(bool(c[at]) for c in texts) > 1), None)
        headers = [cells[top] if top is not None else "" for cells in texts]
        chosen = _label_column(Sheet(headers, used, filled), key, column)
        labels: dict[str, str] = {}
        for row, name, label in zip(
            filled + grid.first_row, texts[key], texts[chosen], strict=True
        ):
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
    others = [at for at in range(len(sheet.columns)) if at != key]
    named = [at for at in others if vocabulary.COMMUNITY.within(sheet.headers[at])]
    if len(named or others) > 1:
        raise InputError(
            f"the communities could be in {sheet.names(named or others)}; "
            "head one column 'community', or remove the others"
        )
    return (named or others)[0]
