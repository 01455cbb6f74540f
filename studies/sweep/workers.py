"""Where a sweep's cells run: in processes on this machine, or on a Dask cluster."""

import asyncio
import contextlib
import json
import logging
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any, Protocol, cast

from ...base.errors import InputError, RunError
from . import cell

GRACE = 30.0  # seconds beyond a cell's time limit: a worker must start, and build the game
MOST_JOBS = 1_024
_ATTEMPTS = 2
_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60
_SCHEDULER_LOST = "the connection to the Dask scheduler was lost"


class WorkersLost(RunError):
    """A run cannot be fetched, and no other will be."""


class Pending(Protocol):
    def done(self) -> bool: ...

    def result(self) -> str: ...


class Workers(Protocol):
    def count(self) -> int:
        """How many cells can run at once. Raises RunError if none ever will."""

    def submit(self, task: str) -> Pending: ...


def workers_for(
    address: str | None, jobs: int | None, timeout: float
) -> contextlib.AbstractContextManager[Workers]:
    if address is None:
        return contextlib.closing(LocalWorkers(jobs or _cores(), timeout))
    if jobs is not None:
        raise InputError("--jobs: a Dask cluster has its own workers; leave out --jobs or --dask")
    return _dask_workers(address)


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


class LocalWorkers:
    """Each process stands alone. In the standard library's pool, one death breaks them all."""

    def __init__(self, jobs: int, timeout: float) -> None:
        self._jobs, self._timeout = jobs, timeout
        self._threads = ThreadPoolExecutor(jobs)
        self._idle: queue.SimpleQueue[subprocess.Popen[str]] = queue.SimpleQueue()
        self._started: list[subprocess.Popen[str]] = []
        self._lock, self._closed = threading.Lock(), False

    def count(self) -> int:
        return self._jobs

    def submit(self, task: str) -> Pending:
        return self._threads.submit(self._run, task)

    def _run(self, task: str) -> str:
        for attempt in range(_ATTEMPTS):
            process = self._start() if attempt else self._idle_or_new()
            deadline = time.monotonic() + self._timeout + GRACE
            if answer := _ask(process, task, self._timeout + GRACE):
                self._idle.put(process)
                return answer
            _end(process)
            if time.monotonic() >= deadline:
                return json.dumps(cell.timed_out(self._timeout))
        raise RunError(f"its worker died each time, at last with status {process.returncode}")

    def _idle_or_new(self) -> subprocess.Popen[str]:
        try:
            return self._idle.get_nowait()
        except queue.Empty:
            return self._start()

    def _start(self) -> subprocess.Popen[str]:
        with self._lock:
            if self._closed:
                raise RunError("the sweep has ended")
            self._started.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-m", cell.__name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                    start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers
                )
            )
            return self._started[-1]

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._started:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._started:
            _end(process)


def _ask(process: subprocess.Popen[str], task: str, seconds: float) -> str | None:
    """The worker's answer, or None if it died or had to be killed."""
    watchdog = threading.Timer(seconds, process.kill)
    watchdog.start()
    try:
        print(task, file=process.stdin, flush=True)
        answer = cast(IO[str], process.stdout).readline()
    except OSError:
        return None
    finally:
        watchdog.cancel()
    return answer if answer.endswith("\n") else None


def _end(process: subprocess.Popen[str]) -> None:
    with contextlib.suppress(OSError), process:  # leaving closes its pipes and waits for it
        process.kill()


class DaskWorkers:
    """The scheduler gives a dead worker's cells to the others."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads, self._asked_at, self._staffed_at = 0, -1e9, time.monotonic()

    def count(self) -> int:
        now = time.monotonic()
        if self._client.status != "running":
            raise WorkersLost(_SCHEDULER_LOST)
        if now - self._asked_at > 1:
            self._threads, self._asked_at = self._ask_threads(), now
        if self._threads:
            self._staffed_at = now
        elif now - self._staffed_at > _WORKERLESS_SECONDS:
            raise RunError(f"the Dask cluster has had no workers for {_WORKERLESS_SECONDS} s")
        return self._threads

    def _ask_threads(self) -> int:
        client = self._client
        try:
            threads = client.sync(client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS)
        except Exception:  # Dask has many errors for a scheduler that is gone
            raise RunError("the Dask scheduler does not answer") from None
        return sum(threads.values())

    def submit(self, task: str) -> Pending:
        try:
            return _DaskRun(self._client.submit(cell.run_cell, task, pure=False))
        except Exception as error:
            raise RunError(f"the Dask scheduler took no more work: {error}") from None


class _DaskRun:
    """Dask also calls a run done that it has given up with its scheduler."""

    def __init__(self, future: Any) -> None:
        self._future = future

    def done(self) -> bool:
        return bool(self._future.done())

    def result(self) -> str:
        try:
            return str(self._future.result(timeout=_WORKERLESS_SECONDS))
        except (Exception, asyncio.CancelledError):
            if self._future.status == "error":
                raise
            raise WorkersLost(_SCHEDULER_LOST) from None


@contextlib.contextmanager
def _dask_workers(address: str) -> Iterator[Workers]:
    client, disabled = _connect(address), logging.root.manager.disable
    logging.disable(logging.ERROR)  # Dask logs tracebacks for what the sweep says in a line
    try:
        yield DaskWorkers(client)
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
        logging.disable(disabled)


def _connect(address: str) -> Any:
    try:
        from distributed import Client, Security
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--dask: needs an extra; install it with: pip install 'clusternash[dask]'"
        ) from None
    # Checked beforehand, since a client that fails on its address hangs at exit.
    try:
        get_address_host_port(address)
    except ValueError as error:
        raise InputError(f"--dask {address}: {error}; write tcp://HOST:PORT") from None
    if address.startswith("tls://") and not Security().tls_ca_file:
        raise InputError(f"--dask {address}: set distributed.comm.tls in Dask's configuration")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise RunError(
            f"--dask {address}: no scheduler answered in {_CONNECT_SECONDS} s; check the address"
        ) from None
