"""Running a grid's cells on workers, and keeping each result as it comes."""

import asyncio
import json
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...base import limits
from ...base.errors import InputError, RunError
from ..compare.run import overall_status
from .cell import Record, unfinished
from .grid import Cell, Grid, require_count
from .journal import Journal
from .workers import GRACE, MOST_JOBS, Pending, Workers, WorkersLost, workers_for

_TICK = 0.01


@dataclass(frozen=True)
class SweepOptions:
    dask: str | None = None
    jobs: int | None = None
    timeout: float = 3600.0  # seconds for one cell
    out: Path | None = None
    resume: bool = False

    def __post_init__(self) -> None:
        if self.resume and not self.out:
            raise InputError("--resume: needs the folder of the earlier sweep; add --out DIR")
        if self.jobs is not None:
            require_count("--jobs", self.jobs)
            limits.require_within("--jobs", self.jobs, "processes", MOST_JOBS)
        if not 0 < self.timeout <= 1e6:
            raise InputError(f"--timeout: is {self.timeout:g}; give seconds above 0, up to 1e6")


@dataclass(frozen=True)
class Sweep:
    grid: Grid
    results: list[tuple[Cell, Record]]  # in the grid's order
    reused: int  # cells that an earlier command had finished
    interrupted: bool
    failure: str  # why the workers could not go on, if they could not
    journal_trouble: str = ""

    @property
    def exit_status(self) -> int:
        statuses = [record["status"] for _, record in self.results]
        status = overall_status(["failed"] if self.failure else statuses, self.interrupted)
        return 2 if status in (0, 3) and "refused" in statuses else status


async def sweep(
    grid: Grid,
    options: SweepOptions,
    interrupt: threading.Event,
    progress: Callable[[int, int], None],
) -> Sweep:
    cells, failure = grid.cells(), ""
    by_key = {cell.key: cell for cell in cells}
    journal = Journal(options.out, by_key, options.resume)
    records = {key: record for key, record in journal.earlier.items() if key in by_key}
    reused = sum(cell.key in records for cell in cells)
    records |= {cell.key: unfinished("refused", cell.refusal) for cell in cells if cell.refusal}
    waiting = [cell for key, cell in by_key.items() if key not in records]
    with workers_for(options.dask, options.jobs, options.timeout) as workers:
        journal.begin()
        try:
            async for key, record in _finished(grid, waiting, workers, options.timeout, interrupt):
                records[key] = record
                journal.add(key, record)
                progress(len(records), len(by_key))
        except RunError as error:
            failure = str(error)
    left_out = unfinished("not-run", "The sweep ended first; go on with --resume.")
    results = [(cell, records.get(cell.key, left_out)) for cell in cells]
    return Sweep(grid, results, reused, interrupt.is_set(), failure, journal.trouble)


async def _finished(
    grid: Grid, cells: Sequence[Cell], workers: Workers, seconds: float, interrupt: threading.Event
) -> AsyncIterator[tuple[str, Record]]:
    """Only a few tasks exist at a time, since each holds a whole scenario."""
    waiting, moved_at = deque(cells), time.monotonic()
    running: dict[str, Pending] = {}
    while (waiting or running) and not interrupt.is_set():
        room = 2 * workers.count()
        while waiting and len(running) < room:
            cell = waiting.popleft()
            running[cell.key] = workers.submit(grid.task(cell, seconds))
        await asyncio.sleep(_TICK)
        for key in [key for key, pending in running.items() if pending.done()]:
            yield key, _record(running.pop(key))
            moved_at = time.monotonic()
        if time.monotonic() - moved_at > (patience := 2 * (seconds + GRACE)):
            raise RunError(f"no worker has answered for {patience:g} s")


def _record(pending: Pending) -> Record:
    try:
        record: Record = json.loads(pending.result())
    except WorkersLost:  # the run itself is not at fault, so it stays `not-run`
        raise
    except Exception as error:  # a worker died, or a cluster could not run the task
        return unfinished("failed", f"{type(error).__name__}: {error}")
    return record
