"""Each race in a process of its own, so that a crash, a hang or a swollen heap stays there."""

import faulthandler
import multiprocessing
import os
import traceback
from collections.abc import Iterator, Mapping
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from .findings import Failure, Figure, Finding

RACES = (
    "agents",
    "arrays",
    "tcp",
    "blocks",
    "million",
    "central",
    "startup",
    "long_run",
    "households",
    "homes",
)
# Modules with a `measure()` of their own, and its arguments for a quick run.
MEASUREMENTS = {
    "tables": {"meters": 10},
    "random_games": {"games": 3},
    "faults": {"seeds": 1},
    "conditioning": {"most": 100},
}
NAMES = (*RACES, *MEASUREMENTS)
LONGEST_SECONDS = 2_400


def findings_of(name: str, quick: bool) -> Iterator[Finding]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; idle threads spin
    context = multiprocessing.get_context("spawn")
    near, far = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(name, quick, far))
    process.start()
    far.close()
    with near:
        try:
            while True:
                yield near.recv()
        except EOFError:
            process.join()
    if process.exitcode:
        yield Failure(name, f"its process crashed or hung, and ended with {process.exitcode}")


def _work(name: str, quick: bool, pipe: Connection) -> None:
    faulthandler.dump_traceback_later(LONGEST_SECONDS, exit=True)
    try:
        for finding in _run(name, quick):
            pipe.send(finding)
    except Exception as error:
        traceback.print_exc()
        pipe.send(Failure(name, f"{type(error).__name__}: {error}"))


def _run(name: str, quick: bool) -> Iterator[Finding]:
    if name in RACES:
        return import_module(f".races.{name}", __package__).run(quick)
    measure = import_module(f".{name}", __package__).measure
    return _figures(
        name.replace("_", " ").capitalize(), measure(**MEASUREMENTS[name] if quick else {})
    )


def _figures(label: str, value: Any) -> Iterator[Figure]:
    if isinstance(value, Mapping):
        for key, own in value.items():
            yield from _figures(f"{label}: {key}", own)
    else:
        yield Figure(label, value)
