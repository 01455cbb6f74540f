"""Running a coroutine from ordinary code, with Ctrl-C turned into a request to stop."""

import asyncio
import ctypes
import signal
import socket
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Value = TypeVar("Value")

_SET_UP_GRACE = 1.0  # seconds; a set-up that ends within them still gives a result, of round 0
_TICK = 0.1


class Abandoned(KeyboardInterrupt):
    """A set-up was cut short, so there is no result."""


def block_on(start: Callable[[], Coroutine[Any, Any, Value]], interrupt: threading.Event) -> Value:
    """Run a coroutine to its end from ordinary code, even inside a notebook's running loop."""

    def run() -> Value:
        # ZeroMQ's descriptors need the selector loop, which Windows does not pick by itself.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return runner.run(start())

    with signals_setting(interrupt):
        if not _in_event_loop():
            return run()
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(run).result()


async def on_selector_loop(start: Callable[[], Coroutine[Any, Any, Value]]) -> Value:
    """Await a coroutine that watches sockets. Where the running loop cannot, as is usual on
    Windows, it gets a loop of its own in a thread, and cancelling reaches it there."""
    if _can_watch_sockets(asyncio.get_running_loop()):
        return await start()
    loop = asyncio.SelectorEventLoop()
    task = loop.create_task(start())

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(asyncio.wait([task]))

    thread = asyncio.get_running_loop().run_in_executor(None, run)
    try:
        await asyncio.shield(thread)
    except asyncio.CancelledError:
        with suppress(RuntimeError):  # it has just ended, and closed its loop
            loop.call_soon_threadsafe(task.cancel)
        await thread
        raise
    return task.result()


def _can_watch_sockets(loop: asyncio.AbstractEventLoop) -> bool:
    with socket.socket() as unused:
        try:
            loop.remove_reader(unused.fileno())
        except NotImplementedError:
            return False
    return True


@contextmanager
def setting_up(interrupt: threading.Event) -> Iterator[None]:
    """For long work that never looks at `interrupt` and has nothing to save.

    Soon after a request to stop, `Abandoned` is raised inside it, as Ctrl-C is in ordinary code.
    A signal handler could not do that, since in a notebook this is not the main thread.
    """
    worker, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def watch() -> None:
        while not done.wait(_TICK):
            if interrupt.is_set() and not done.wait(_SET_UP_GRACE):
                with lock:
                    if not done.is_set():
                        stop = ctypes.py_object(Abandoned)
                        ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, stop)
                return

    threading.Thread(target=watch, name="set-up watch", daemon=True).start()
    try:
        yield
    finally:
        with lock:
            done.set()


def _in_event_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False


@contextmanager
def signals_setting(interrupt: threading.Event) -> Iterator[None]:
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
