"""A node started by `run --processes`. It takes its orders through a pipe, and dies with it."""

import asyncio
import os
import sys
import threading
import traceback
from typing import IO, Any

import numpy as np

from ...base import heap
from ...base.parent_pipe import take_standard_input
from ...transport.codec import decode, encoder
from ...transport.zeromq import LOOPBACK
from ..bundles import Bundle
from ..runtime.logs import silent_log
from ..runtime.monitored_node import MonitoredNode


def write_parcel(stream: IO[bytes], value: Any) -> None:
    content = encoder()(value)
    stream.write(len(content).to_bytes(8, "little"))
    stream.write(content)
    stream.flush()


def read_parcel(stream: IO[bytes]) -> Any:
    """None once the other end has gone."""
    length = int.from_bytes(stream.read(8), "little")
    content = stream.read(length)
    return decode(content) if 0 < length == len(content) else None


def _order(pipe: IO[bytes]) -> Any:
    order = read_parcel(pipe)
    if order is None:
        os._exit(0)  # at once, even from the middle of a long round
    return order


async def _work() -> None:
    pipe = take_standard_input()
    bundle = Bundle.from_data(*_order(pipe))
    port = bundle.open_port()  # left open to the end, so that the last frames are sure to leave
    node = MonitoredNode(bundle, port, silent_log())
    try:
        write_parcel(sys.stdout.buffer, port.listen(LOOPBACK))
    except BrokenPipeError:
        os._exit(0)
    bundle.addresses = {party: (LOOPBACK, number) for party, number in _order(pipe)}
    parent = threading.Thread(target=_order, args=(pipe,), daemon=True)
    parent.start()
    await node.serve(threading.Event())
    parent.join()


if __name__ == "__main__":
    heap.allow_tuning()
    try:
        with np.errstate(all="ignore"):
            asyncio.Runner(loop_factory=asyncio.SelectorEventLoop).run(_work())
    except Exception:
        traceback.print_exc()
        os._exit(1)  # an orderly exit would wait for the thread that reads the pipe
