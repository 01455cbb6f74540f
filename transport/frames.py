"""The wire format. `docs/deployment.md` describes it."""

import math
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from ..base.arrays import Array, norm
from .channel import Route
from .codec import decode

VERSION = 1
DATA, BEAT, REPORT = range(3)

_FLOAT = np.dtype("<f8")
_SMALL_FRAME = 4_096


class Refused(Exception):
    """A frame that is counted and dropped. Its one argument is the reason."""


def open_envelope(content: bytes | memoryview, run: bytes) -> tuple[int, int, int, Any]:
    """The sender, kind, round and body of a frame."""
    frame = decode_whole(content)
    # Class patterns would read better, but take as long as the decoding.
    if type(frame) is not tuple or not frame or type(frame[0]) is not int:
        raise Refused("malformed")
    if frame[0] != VERSION:
        raise Refused("other version")
    if len(frame) != 6:
        raise Refused("malformed")
    _, its_run, sender, kind, round, body = frame
    if type(its_run) is not bytes or not type(sender) is type(kind) is type(round) is int:
        raise Refused("malformed")
    if its_run != run:
        raise Refused("other run")
    return sender, kind, round, body


def decode_whole(content: bytes | memoryview) -> Any:
    """What a peer has sent, with tuples for lists."""
    try:
        if len(content) > _SMALL_FRAME:
            _require_whole(content)
        return decode(content, tuples=True)
    except (ValueError, msgpack.UnpackException):
        raise Refused("malformed") from None


def _require_whole(content: bytes | memoryview) -> None:
    """Decoding makes room for each list as announced, so nested lists that announce more than
    they hold could take thousands of times the frame's size. Skipping makes room for nothing."""
    reader = msgpack.Unpacker(max_buffer_size=len(content))
    reader.feed(content)
    reader.skip()


def pack_batch(messages: Sequence[tuple[Route, Array]]) -> tuple[list[tuple[int, ...]], bytes]:
    """The routes and shapes of some messages, and all their numbers in one piece."""
    numbers = b"".join([values.astype(_FLOAT, copy=False).tobytes() for _, values in messages])
    if not all_finite(np.frombuffer(numbers, _FLOAT)):
        raise FloatingPointError("a message is not finite")
    return [route + values.shape for route, values in messages], numbers


def unpack_batch(body: Any) -> list[tuple[Route, Array]]:
    messages, used = [], 0
    try:
        heads, packed = body
        numbers = np.frombuffer(packed, _FLOAT)
        for sender, receiver, topic, rows, width in heads:
            ints = type(sender) is type(receiver) is type(topic) is type(rows) is type(width) is int
            if not (ints and rows >= 0 < width):
                raise Refused("malformed")
            values = numbers[used : (used := used + rows * width)].reshape(rows, width)
            messages.append(((sender, receiver, topic), values))
    except (TypeError, ValueError, OverflowError):
        raise Refused("malformed") from None
    if used != len(numbers):
        raise Refused("malformed")
    if not all_finite(numbers):
        raise Refused("non-finite")
    return messages


def all_finite(numbers: Array) -> bool:
    """Also false where squares overflow, which no step could survive either."""
    length = norm(numbers)
    return math.isfinite(length * length)
