"""One cell of a sweep, run in a worker: a line of JSON goes in, and one comes out."""

import json
import os
import threading
from typing import Any

from ...base import heap
from ...base.errors import InputError
from ...base.parent_pipe import take_standard_input
from ...runs.blocking import Abandoned, block_on
from ...runs.outcome import finite_or_none
from ...runs.run import Options, run_scenario
from ...scenarios.scenario import from_document

MEASURES = ("rounds", "relative_error", "nash_gap", "bytes_sent", "seconds")
Record = dict[str, Any]  # a status, a message and the MEASURES


def unfinished(status: str, message: str) -> Record:
    return {"status": status, "message": message} | dict.fromkeys(MEASURES)


def timed_out(timeout: float) -> Record:
    return unfinished("failed", f"It took over {timeout:g} s; allow more with --timeout.")


def run_cell(task: str) -> str:
    try:
        record = _record(**json.loads(task))
    except InputError as error:
        record = unfinished("refused", str(error))
    except Exception as error:  # whatever befalls one cell, the others go on
        record = unfinished("failed", f"{type(error).__name__}: {error}")
    return json.dumps(finite_or_none(record))


def _record(document: dict[str, Any], name: str, engine: str, timeout: float) -> Record:
    options = Options(engine)
    timer = threading.Timer(timeout, options.interrupt.set)
    timer.start()
    try:
        scenario = from_document(document, name)
        outcome = block_on(lambda: run_scenario(scenario, options), options.interrupt)
    except Abandoned:
        return timed_out(timeout)
    finally:
        timer.cancel()
    if outcome.status == "interrupted":
        return timed_out(timeout)
    known = vars(outcome) | {"bytes_sent": int(outcome.history["bytes_sent"].max(initial=0))}
    return {key: known[key] for key in ("status", "message", *MEASURES)}


def _answer(task: str) -> None:
    print(run_cell(task), flush=True)


def serve() -> None:
    """Answer tasks from standard input. It closes when the sweep ends, even by a kill."""
    heap.allow_tuning()
    for task in take_standard_input():
        threading.Thread(target=_answer, args=(task.decode(),)).start()
    os._exit(0)


if __name__ == "__main__":
    serve()
