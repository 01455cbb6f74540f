"""The wire format. `docs/messages.md` describes it."""

import math
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from ..base.arrays import Array, norm
from .channel import Route
from .codec import decode

VERSION = 2
DATA, BEAT, REPORT = range(3)
OTHER_VERSION = "other version"

_TYPES: dict[int, np.dtype[Any]] = {8: np.dtype("<f8"), 1: np.dtype("u1")}  # by a number's bytes
_SMALL_FRAME = 4_096


class Refused(Exception):
    """A frame that is counted and dropped. Its one argument is the reason."""


class OtherVersion(Refused):
    """Every version has its number first and its sender third, so that the peer can be named."""

    def __init__(self, frame: tuple[Any, ...]) -> None:
        super().__init__(OTHER_VERSION)
        self.sender = frame[2] if len(frame) > 2 and type(frame[2]) is int else None
        self.trouble = (
            f"{OTHER_VERSION}: it speaks version {frame[0]} of the wire format and this party "
            f"{VERSION}; install the same clusternash on both"
        )


def open_envelope(content: bytes | memoryview, run: bytes) -> tuple[int, int, int, Any]:
    """The sender, kind, round and body of a frame."""
    frame = decode_whole(content)
    # Class patterns would read better, but take as long as the decoding.
    if type(frame) is not tuple or not frame or type(frame[0]) is not int:
        raise Refused("malformed")
    if frame[0] != VERSION:
        raise OtherVersion(frame)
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


def pack_batch(messages: Sequence[tuple[Route, Array]]) -> tuple[list[list[int]], bytes, bytes]:
    """Heads, all doubles, and all packed bytes. Messages of one form share a head, so that each
    adds only its two addresses."""
    forms: dict[tuple[int, ...], tuple[list[int], list[bytes]]] = {}
    for (sender, receiver, topic), values in messages:
        size = 1 if values.dtype == _TYPES[1] else 8
        if (own := forms.get(form := (topic, *values.shape, size))) is None:
            own = forms[form] = list(form), []
        own[0].extend((sender, receiver))
        own[1].append(values.astype(_TYPES[size], copy=False).tobytes())
    doubles, packed = (
        b"".join([row for form, (_, rows) in forms.items() if form[-1] == size for row in rows])
        for size in (8, 1)
    )
    if not all_finite(np.frombuffer(doubles, _TYPES[8])):
        raise FloatingPointError("a message is not finite")
    return [head for head, _ in forms.values()], doubles, packed


def unpack_batch(body: Any) -> list[tuple[Route, Array]]:
    messages: list[tuple[Route, Array]] = []
    try:
        heads, doubles, packed = body
        left = {8: np.frombuffer(doubles, _TYPES[8]), 1: np.frombuffer(packed, _TYPES[1])}
        is_finite = all_finite(left[8])
        for head in heads:
            topic, rows, width, size, *ends = head
            if set(map(type, head)) != {int} or rows < 0 or width < 1:
                raise Refused("malformed")
            routes = [(*pair, topic) for pair in zip(ends[::2], ends[1::2], strict=True)]
            count = len(routes) * rows * width
            values, left[size] = left[size][:count], left[size][count:]
            messages += zip(routes, values.reshape(len(routes), rows, width), strict=True)
    except (TypeError, ValueError, KeyError, OverflowError):
        raise Refused("malformed") from None
    if len(left[8]) or len(left[1]):
        raise Refused("malformed")
    if not is_finite:
        raise Refused("non-finite")
    return messages


def all_finite(numbers: Array) -> bool:
    """Also false where squares overflow, which no step could survive either."""
    length = norm(numbers)
    return math.isfinite(length * length)
