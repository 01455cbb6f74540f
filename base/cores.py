"""Work on rows that do not depend on one another, on several cores where that gains."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

_PIECE_SECONDS = 4e-4  # waking a thread takes a third of this
_MOST_THREADS = 8
_PIECES_A_THREAD = 4  # so that one that is held up does not hold up all


def thread_count() -> int:
    """The cores that this process may use, but at most OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores or 1, _MOST_THREADS, (asked.isdecimal() and int(asked)) or _MOST_THREADS)


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """For each process its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, thread_name_prefix="clusternash")


def share_out(work: Callable[[slice], None], rows: int, seconds: float) -> None:
    """Call `work` on slices that cover the rows once. One core would need about `seconds`."""
    count = min(int(seconds / _PIECE_SECONDS), rows)
    if count < 2 or (threads := min(thread_count(), count)) == 1:
        work(slice(0, rows))
        return
    count = min(count // threads, _PIECES_A_THREAD) * threads
    pieces = iter([slice(rows * at // count, rows * (at + 1) // count) for at in range(count)])

    def take_pieces() -> None:
        for piece in pieces:
            work(piece)

    others = [_helpers(os.getpid()).submit(take_pieces) for _ in range(threads - 1)]
    take_pieces()
    for other in others:
        other.result()
