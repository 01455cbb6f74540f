"""One day from a large long-form file, against a plain `pandas.read_csv` of the same file."""

import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from clusternash.tables.options import TableOptions
from clusternash.tables.reader import read_table

METERS = 1_000
DAYS = 30
REPEATS = 3


def write_long_form(path: Path, meters: int) -> None:
    stamps = pd.date_range("2024-01-01", periods=DAYS * 48, freq="30min").astype(str).tolist()
    random = np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as stream:
        stream.write("meter,time,kWh\n")
        for meter in range(meters):
            loads = zip(stamps, random.gamma(2, 0.15, len(stamps)).tolist(), strict=True)
            stream.writelines(f"M{meter:06},{stamp},{load:.3f}\n" for stamp, load in loads)


def read_one_day(path: Path) -> object:
    return read_table(path, "load", 24, TableOptions(day=date(2024, 1, 15)))


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure_file(path: Path) -> dict[str, float]:
    before = peak_megabytes()
    read_one_day(path)
    memory = peak_megabytes() - before
    pairs = [(seconds(read_one_day, path), seconds(pd.read_csv, path)) for _ in range(REPEATS)]
    reader, pandas = np.min(pairs, axis=0).tolist()
    return {
        "file_megabytes": path.stat().st_size / 1e6,
        "reader_seconds": reader,
        "pandas_seconds": pandas,
        "ratio": reader / pandas,
        "peak_megabytes": memory,
    }


def measure(meters: int = METERS) -> dict[str, object]:
    """Processor time, best of three taken in turns, at `meters` and at ten times as many."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "loads.csv"
        for count in (meters, 10 * meters):
            write_long_form(path, count)
            # A process of its own gives each size its own peak of memory.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                results.append(
                    {"rows": count * DAYS * 48} | pool.submit(measure_file, path).result()
                )
    base, tenfold = results
    return {
        "base": base,
        "tenfold": tenfold,
        "time_growth": tenfold["reader_seconds"] / base["reader_seconds"],
        "memory_growth": tenfold["peak_megabytes"] / base["peak_megabytes"],
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
