"""Read loads, generation or prices from a file, a folder of files, or a DataFrame."""

import glob
import math
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from ..base.decoding import size_in_words
from ..base.errors import InputError, listing, located
from .day.choice import MissingReadingsError
from .day.resample import Resampler
from .file.cells import MOST_BYTES
from .file.formats import frame_grid, load_grid
from .layout.readings import Readings
from .layout.recognition import gather
from .layout.sheet import Sheet, sheet_from
from .meaning.registers import Registers
from .meaning.series_units import series_units
from .numbers import Floats, Parsed, parse_numbers
from .options import Kind, TableOptions, option, table_options
from .request import Request
from .small_tables import read_labels
from .table import Table
from .time.stamps import DAY

__all__ = ["read_labels", "read_table"]

MOST_PERIODS = 86_400
_ENDINGS = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet"}
_USUAL_DAY = (0.2, 300)  # kWh


def read_table(
    source: "str | Path | pd.DataFrame | pd.Series[Any]",
    kind: Kind = "load",
    periods: int | None = None,
    options: TableOptions | None = None,
    **keys: Any,
) -> Table:
    """Loads, prices or generation from a file, a folder, a pattern, or a frame with a time index.

    The days are together cut into `periods`, by default 24 a day. `keys` are those of a table in a
    scenario, such as `day`, `days`, `column` and `unit`.
    """
    options = table_options(dict(options or ()) | keys)
    periods = 24 * options.days if periods is None else periods
    if kind not in get_args(Kind):
        raise InputError(f"kind is {kind!r}; choose from {listing(get_args(Kind))}")
    if not (isinstance(periods, int | np.integer) and 1 <= periods <= MOST_PERIODS):
        raise InputError(f"a table is cut into 1 to {MOST_PERIODS:,} periods, not {periods!r}")
    if isinstance(source, pd.DataFrame | pd.Series):
        return _read_file(pd.DataFrame(source), kind, periods, options, alone=True)
    if not isinstance(source, str | Path):
        raise InputError(f"expected a path or a DataFrame, not a {type(source).__name__}")
    if (files := _files(path := Path(source))) is None:
        return _read_file(path, kind, periods, options, alone=True)
    tables, dropped = [], []
    for file in files:
        try:
            tables.append(_read_file(file, kind, periods, options, alone=False))
        except InputError as error:
            if options.missing != "drop" or not isinstance(error.__cause__, MissingReadingsError):
                raise
            dropped.append(file.name)
    with located(str(path)):
        return _joined(str(path), tables, dropped)


def _files(path: Path) -> list[Path] | None:
    """The files of a folder or a pattern; None for anything else."""
    try:
        if path.is_dir():
            files = [file for file in path.iterdir() if file.suffix.lower() in _ENDINGS]
        elif not path.exists() and any(mark in str(path) for mark in "*?["):
            files = [Path(name) for name in glob.glob(str(path))]  # noqa: PTH207
        else:
            return None
        # Finder and Excel leave hidden companions beside the real files.
        files = sorted(f for f in files if f.is_file() and not f.name.startswith((".", "~$")))
        size = sum(file.stat().st_size for file in files)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if not files:
        raise InputError(f"{path}: no CSV, TSV or Excel files are there; check the name")
    if size > MOST_BYTES:
        limit = size_in_words(MOST_BYTES)
        raise InputError(f"{path}: together larger than the limit of {limit}; export fewer days")
    return files


def _read_file(
    source: Path | pd.DataFrame, kind: Kind, periods: int, options: TableOptions, alone: bool
) -> Table:
    # Each day is read alone, in periods so fine that those asked for are whole runs of them.
    fine = periods // math.gcd(periods, options.days)
    name, stem = (str(source), source.stem) if isinstance(source, Path) else ("DataFrame", "meter")
    request = Request("price" if kind == "price" else "load", fine, options, stem, kind == "solar")
    grid = load_grid(source, request) if isinstance(source, Path) else frame_grid(source, request)
    with located(name):
        sheet = sheet_from(grid, request)
        days = [_read_day(sheet, replace(request, later=n), alone) for n in range(options.days)]
        rows = [dict(zip(day.names, day.values, strict=True)) for day in days]
        kept = [at for at, name in enumerate(days[0].names) if all(name in own for own in rows)]
        if not kept:
            raise InputError(f"no meter has readings on every day; change {option('missing')}")
    names = tuple(days[0].names[at] for at in kept)
    values = np.hstack([[own[name] for name in names] for own in rows])
    values = values.reshape(len(names), periods, -1)
    return replace(
        days[0],
        source=name,
        names=names,
        values=values.mean(axis=2) if kind == "price" else values.sum(axis=2),
        notes=tuple(request.notes),
        labels={key: tuple(own[at] for at in kept) for key, own in days[0].labels.items()},
        days=options.days,
    )


def _read_day(sheet: Sheet, request: Request, alone: bool) -> Table:
    readings = Registers(gather(sheet, request), request).meters()
    name_of = {meter: readings.sources[at][0] for at, (meter, _) in enumerate(readings.meters)}
    parsed = _numbers(readings, request)
    units = series_units(readings, parsed, request)
    rows, step = Resampler(readings, parsed.values, request).run(units)
    values, unit = np.array(list(rows.values())), units[0]
    return Table(
        source=request.stem,
        names=tuple(rows) if alone or readings.named or len(rows) > 1 else (request.stem,),
        values=values if request.kind == "price" else _as_loads(values, list(rows), request),
        unit="kWh" if request.kind == "load" else unit.name if unit else "unknown",
        per_kwh=1.0 if request.kind == "load" else unit.factor if unit else np.nan,
        currency=unit.currency if unit else None,
        day=readings.day.date,
        layout=readings.layout,
        interval=timedelta(seconds=step),
        labels={
            header: tuple(own.get(name_of[meter], "") for meter in rows)
            for header, own in readings.labels.items()
        },
    )


def _as_loads(values: Floats, names: list[str], request: Request) -> Floats:
    if (values < 0).any() and request.solar:
        request.note("generation is made positive, and what the panels draw is left out")
        values = np.maximum(values * np.sign(values.sum(axis=1, keepdims=True)), 0)
    elif (values < 0).any():
        request.note("some periods have negative consumption, which is kept")
    # A few columns in an unknown language may be one home; only the shape of an export tells.
    night = max(values.shape[1] // 6, 1)
    sunny = values.any(axis=1) & ~np.roll(values, night, axis=1)[:, : 2 * night].any(axis=1)
    if 1 < len(names) < 7 and sunny.any() and not request.solar:
        request.note(f"{names[sunny.argmax()]!r} is zero all night; is it generation or an export?")
    days = np.abs(values).sum(axis=1)
    odd = np.flatnonzero((days > _USUAL_DAY[1]) | ((days > 0) & (days < _USUAL_DAY[0])))
    if len(odd) and not (request.later or request.solar):
        found = listing((f"{names[at]!r} {days[at]:.4g} kWh" for at in odd), 3)
        request.note(f"far outside what a home uses in a day: {found}; check {option('unit')}")
    return values


def _numbers(readings: Readings, request: Request) -> Parsed:
    sheet, day = readings.sheet, readings.day
    if not len(readings.cells):
        raise InputError(f"no readings fall on the day; check {option('day')}")
    numeric = [column for column, holds in enumerate(sheet.contents) if holds == "number"]
    columns = {*pd.unique(readings.columns)[:100], *numeric[:100]}
    others = np.concatenate([sheet.columns[column][sheet.sampled] for column in columns])
    parsed = parse_numbers(readings.cells, others, sheet.semicolons, request, readings.place)
    # A flaw on another day does not matter.
    since_midnight = readings.clock.wall - day.midnight - day.ends
    in_day = (since_midnight >= 0) & (since_midnight < DAY + bool(request.options.counters))
    for at in np.flatnonzero(parsed.unreadable & in_day)[:1].tolist():
        mark = request.options.decimal
        raise InputError(
            f"{readings.place(at)}: {readings.cells[at].strip()[:60]!r} is not a number"
            + (f" with the decimal mark {mark!r}" if mark else "")
            + f"; correct it, or empty the cell and set {option('missing')}"
        )
    if empty := sorted(set(readings.rows[np.isnan(parsed.values) & in_day].tolist())):
        request.note(f"cells without a value are passed over: rows {listing(empty)}")
    return parsed


def _joined(source: str, tables: list[Table], dropped: list[str]) -> Table:
    if not tables:
        raise InputError(f"every file has missing readings; change {option('missing')}")
    first = tables[0]
    for table in tables:
        pair = f"{Path(first.source).name} and {Path(table.source).name}"
        if table.day != first.day:
            raise InputError(
                f"{pair} are of different days, {first.day or 'none stated'} and "
                f"{table.day or 'none stated'}; set {option('day')}"
            )
        if table.unit != first.unit:
            raise InputError(f"{pair} are in different units, {first.unit} and {table.unit}")
    names = [name for table in tables for name in table.names]
    if len(set(names)) < len(names):
        names = [
            Path(table.source).stem + (f" {name}" if len(table.names) > 1 else "")
            for table in tables
            for name in table.names
        ]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"several files give the meter {twice[0]!r}; rename or remove one")
    counts = Counter(note for table in tables for note in table.notes)
    notes = [
        note if counts[note] == len(tables) else f"{Path(table.source).name}: {note}"
        for table in tables
        for note in table.notes
    ]
    if dropped:
        notes.append(f"dropped for missing readings: {listing(dropped)}")
    return replace(
        first,
        source=source,
        names=tuple(names),
        values=np.concatenate([table.values for table in tables]),
        layout="one file per meter" if len(names) == len(tables) else "several files",
        notes=tuple(dict.fromkeys(notes)),
        labels={
            header: tuple(text for table in tables for text in table.labels[header])
            for header in first.labels
            if all(header in table.labels for table in tables)
        },
    )
