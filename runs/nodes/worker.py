"""A node started by `run --processes`. It takes its orders through a pipe, and dies with it."""

import asyncio
import os
import sys
import threading
from contextlib import closing
from typing import IO, Any

import numpy as np

from ...transport.codec import decode, encoder
from ...transport.zeromq import LOOPBACK
from .bundles import Bundle
from .node import Node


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


def _order() -> Any:
    order = read_parcel(sys.stdin.buffer)
    if order is None:
        os._exit(0)  # at once, even from the middle of a long round
    return order


async def _work() -> None:
    bundle = Bundle.from_data(*_order())
    with closing(bundle.open_port()) as port:
        node = Node(bundle, port, say=lambda _: None)
        write_parcel(sys.stdout.buffer, port.listen(LOOPBACK))
        bundle.addresses = {party: (LOOPBACK, number) for party, number in _order()}
        parent = threading.Thread(target=_order)
        parent.start()
        await node.run(threading.Event())
    parent.join()


if __name__ == "__main__":
    with (
        np.errstate(all="ignore"),
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        runner.run(_work())
