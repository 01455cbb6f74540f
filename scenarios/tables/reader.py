"""Read one day of loads or prices from a table."""

import csv
from datetime import timedelta
from pathlib import Path

import numpy as np

from ..text import read_text
from .options import Kind, TableOptions
from .table import Table


def read_table(path: Path, kind: Kind, periods: int, options: TableOptions) -> Table:
    """So far only loads with a row per meter and a column per interval."""
    rows = list(csv.reader(read_text(path, limit=2**30).splitlines()))[1:]
    cells = np.array([row[1:] for row in rows], dtype=float)
    values = cells.reshape(len(rows), periods, -1).sum(axis=2)
    interval = timedelta(days=1) / cells.shape[1]
    names = tuple(row[0] for row in rows)
    return Table(str(path), names, values, "kWh", 1.0, None, None, "a row per meter", interval)
