"""Which meters form a community: by a count, by a column of the loads, or by a second file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...base.errors import InputError, suggest
from ...tables import vocabulary
from ...tables.layout.sheet import matching
from ...tables.options import TableOptions
from ...tables.reader import read_labels
from ...tables.table import Table

_DEFAULT_COUNT = 4


@dataclass(frozen=True)
class Communities:
    members: dict[str, list[str]]  # the meters' names, by community
    basis: str  # how they were formed, in words


def by_count(loads: Table, count: int) -> Communities:
    meters = len(loads.names)
    if not 1 <= count <= meters:
        raise InputError(
            f"--communities {count}: choose from 1 to {meters:,}, the number of meters"
        )
    labels = [f"community {at * count // meters + 1}" for at in range(meters)]
    return _grouped(loads, labels, "made up: even shares of the meters, in the order of the file")


def by_column(loads: Table, wanted: str) -> Communities:
    headers = list(loads.labels)
    if len(found := matching(wanted, headers)) != 1:
        remedy = suggest(wanted, headers) if headers else "give --communities a count or a file"
        raise InputError(
            f"--community-column {wanted!r}: {loads.source} has no single column of that name "
            f"with one value for each meter; {remedy}"
        )
    header = headers[found[0]]
    if "" in (labels := loads.labels[header]):
        raise InputError(
            f"{loads.source}: the meter {loads.names[labels.index('')]!r} has nothing in "
            f"{header!r}; fill it in, or give --communities a count or a file"
        )
    return _grouped(loads, labels, f"from the column {header!r}")


def by_file(loads: Table, path: Path, options: TableOptions) -> Communities:
    column = next(iter(options.column), None)
    labels = read_labels(path, loads.names, column=column, options=options)
    return _grouped(loads, labels, f"from the file {path.name!r}")


def by_default(loads: Table) -> Communities:
    """By the column that is headed like "community", if there is one; else a few even shares."""
    headers = [header for header in loads.labels if vocabulary.COMMUNITY.are(header)]
    if len(headers) > 1:
        raise InputError(
            f"{loads.source}: the communities could be in {headers[0]!r} or {headers[1]!r}; "
            "choose with --community-column"
        )
    if headers:
        return by_column(loads, headers[0])
    return by_count(loads, min(_DEFAULT_COUNT, len(loads.names)))


def _grouped(loads: Table, labels: Sequence[str], basis: str) -> Communities:
    members: dict[str, list[str]] = {}
    for name, label in zip(loads.names, labels, strict=True):
        members.setdefault(label, []).append(name)
    return Communities(members, basis)
