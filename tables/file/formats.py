"""Tell a file's format, and turn NEM12, Parquet and DataFrames into cells."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...base.decoding import read_bytes
from ...base.errors import InputError, located
from ..request import Request
from .cells import MOST_BYTES, Grid, refuse_too_many_cells, text_grid
from .workbook import workbook_grid

_NOT_READ = {
    "a PDF document": rb"%PDF",
    "a compressed archive": rb"\x1f\x8b|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|Rar!\x1a|\x28\xb5\x2f\xfd",
    "HDF5, NetCDF or MATLAB data": rb"\x89HDF|CDF[\x01\x02]|MATLAB \d",
    "an SQLite database": rb"SQLite format",
    "Feather, NumPy or pickled data": rb"ARROW1|\x93NUMPY|\x80[\x04\x05]\x95",
    "EDIFACT, such as MSCONS": rb"UNA:\+|UNB\+",
    "NEM13, which has no intervals": rb"100,NEM13",
}
_NEM12 = re.compile(r"\n200(\.0)?,.*\n300(\.0)?,\d{8}")


def load_grid(path: Path, request: Request) -> Grid:
    content = read_bytes(path, limit=MOST_BYTES)
    with located(str(path)):
        for name, mark in _NOT_READ.items():
            if re.match(mark, content):
                raise InputError(f"this is {name}, and is not read; give it as CSV or Excel")
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return workbook_grid(content, request)
        if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
            return frame_grid(_parquet(content), request)
        grid = text_grid(content, request)
        if len(grid.columns) > 24:
            top = zip(*(cells[:20] for cells in grid.columns[:2]), strict=True)
            if _NEM12.search("".join(f"\n{kind},{first}" for kind, first in top if kind)):
                return _nem12(grid)
        return grid


def frame_grid(frame: pd.DataFrame, request: Request) -> Grid:
    """The frame as if it were saved with its index, so that it is read exactly like a file."""
    refuse_too_many_cells(*frame.shape)
    frame = frame.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame
    if isinstance(frame.index, pd.TimedeltaIndex):
        frame = frame.set_axis((pd.Timestamp(0) + frame.index).time)
    headers = [
        " ".join(map(str, own)) if isinstance(own, tuple) else str(own) for own in frame.columns
    ]
    # An index of unnamed whole numbers only counts the rows.
    index = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)
    labels = [own or "time" for own in frame.index.names]
    content = frame.to_csv(header=headers, index=index, index_label=labels).encode()
    stated = {"separator": ",", "decimal": request.options.decimal or ".", "header": 1}
    request.options = request.options.model_copy(update=stated)
    return text_grid(content, request)


def _parquet(content: bytes) -> pd.DataFrame:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError("Parquet needs PyArrow: pip install 'clusternash[parquet]'") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        refuse_too_many_cells(file.metadata.num_rows, file.metadata.num_columns)
        return pd.DataFrame(file.read().to_pandas())
    except (ArrowException, OSError) as error:
        raise InputError(f"not a Parquet file that can be read ({error})") from None


def _nem12(grid: Grid) -> Grid:
    """A row per channel and day, at the shortest interval of any channel; rows keep their place.

    Record 200 names a channel, 300 holds a day of it, and 400 gives the quality of a part of that.
    """
    records = [
        [cell.strip().removesuffix(".0") for cell in row] for row in zip(*grid.columns, strict=True)
    ]
    minutes = {own[8].lstrip("0") for own in records if own[0] == "200"}
    if odd := minutes - {"1", "5", "10", "15", "30", "60"}:
        raise InputError(f"NEM12 has no interval of {odd.pop()!r} minutes; correct the 200 record")
    step = int(np.gcd.reduce([int(own) for own in minutes]))
    cells = np.full((len(records) + 1, 4 + 1440 // step), "", dtype=object)
    times = (f"{at // 60}:{at % 60:02}" for at in range(0, 1440, step))
    cells[0] = ["NMI", "Channel", "Unit", "Date", *times]
    first = [own[0] for own in records].index("200")
    for at, own in enumerate(records[first:], first + 1):
        if own[0] == "200":
            channel, split, day = [own[1], own[4] or own[3], own[7]], int(own[8]) // step, at
        elif own[0] == "300":
            values, day = own[2 : 2 + 1440 // step // split], at
            quality = "".join(own[2 + len(values) :][:1])
            if len(values) * split * step < 1440 or quality[:1].isdigit():
                raise InputError(
                    f"row {at}: the NEM12 values do not fit the interval of the channel"
                )
            if split > 1 and channel[2].lower().endswith("h"):
                values = [f"{value / split}" for value in pd.to_numeric(values, errors="coerce")]
            cells[at, :4] = [*channel, f"{own[1][:4]}-{own[1][4:6]}-{own[1][6:]}"]
            cells[at, 4:] = "" if quality == "N" else np.repeat(np.array(values, object), split)
        elif own[0] == "400" and own[3] == "N" and (own[1] + own[2]).isdecimal():
            cells[day, 4 + (int(own[1] or 1) - 1) * split : 4 + int(own[2] or 0) * split] = ""
    return Grid(list(cells.T), first_row=grid.first_row - 1)
