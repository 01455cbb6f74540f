"""Running a coroutine from ordinary code, with Ctrl-C turned into a request to stop."""

import asyncio
import signal
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Value = TypeVar("Value")


def block_on(start: Callable[[], Coroutine[Any, Any, Value]], interrupt: threading.Event) -> Value:
    """Run a coroutine to its end from ordinary code, even inside a notebook's running loop."""

    def run() -> Value:
        # ZeroMQ's descriptors need the selector loop, which Windows does not pick by itself.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return runner.run(start())

    with _signals_setting(interrupt):
        if not _in_event_loop():
            return run()
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(run).result()


def _in_event_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False


@contextmanager
def _signals_setting(interrupt: threading.Event) -> Iterator[None]:
    """The first Ctrl-C or termination request asks for a clean end; a second Ctrl-C insists."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first_at = 0.0

    def handle(*_: object) -> None:
        nonlocal first_at
        if not interrupt.is_set():
            first_at = time.monotonic()
            interrupt.set()
        elif time.monotonic() - first_at > 0.5:  # wrappers such as `timeout` send one signal twice
            raise KeyboardInterrupt

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
