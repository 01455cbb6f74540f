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

_DOUBLE, _BYTE = np.dtype("<f8"), np.dtype("u1")
_NO_BYTES = np.zeros(0, _BYTE)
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
        size = 1 if values.dtype.char == _BYTE.char else 8
        content = (values if size == 1 else values.astype(_DOUBLE, copy=False)).tobytes()
        if own := forms.get(form := (topic, *values.shape, size)):
            own[0].extend((sender, receiver))
            own[1].append(content)
        else:
            forms[form] = [*form, sender, receiver], [content]
    heads: list[list[int]] = []
    contents: dict[int, list[bytes]] = {8: [], 1: []}  # by a number's bytes
    for head, rows in forms.values():
        heads.append(head)
        contents[head[3]] += rows
    doubles = b"".join(contents[8])
    if not all_finite(np.frombuffer(doubles, _DOUBLE)):
        raise FloatingPointError("a message is not finite")
    return heads, doubles, b"".join(contents[1])


def unpack_batch(body: Any) -> list[tuple[Route, Array]]:
    messages: list[tuple[Route, Array]] = []
    try:
        heads, doubles, packed = body
        some_bytes = _NO_BYTES if packed == b"" else np.frombuffer(packed, _BYTE)
        contents: dict[int, Any] = {8: np.frombuffer(doubles, _DOUBLE), 1: some_bytes}
        used = {8: 0, 1: 0}
        for head in heads:
            topic, rows, width, size = head[:4]
            is_whole = type(topic) is type(rows) is type(width) is type(size) is int
            if not is_whole or rows < 0 or width < 1:
                raise Refused("malformed")
            numbers, first = contents[size], used[size]
            for at in range(4, len(head), 2):
                sender, receiver = head[at], head[at + 1]
                if not type(sender) is type(receiver) is int:
                    raise Refused("malformed")
                values = numbers[first : (first := first + rows * width)].reshape(rows, width)
                messages.append(((sender, receiver, topic), values))
            used[size] = first
    except (TypeError, ValueError, LookupError, OverflowError):
        raise Refused("malformed") from None
    if used[8] != len(contents[8]) or used[1] != len(packed):
        raise Refused("malformed")
    if not all_finite(contents[8]):
        raise Refused("non-finite")
    return messages


def all_finite(numbers: Array) -> bool:
    """Also false where squares overflow, which no step could survive either."""
    length = norm(numbers)
    return math.isfinite(length * length)
