"""Plain data and arrays of numbers as msgpack. Decoding builds nothing else."""

import struct
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

# By extension type.
_DTYPES: dict[int, np.dtype[Any]] = {1: np.dtype("<f8"), 2: np.dtype("<i4"), 3: np.dtype("<i8")}
_CODES = {dtype: code for code, dtype in _DTYPES.items()}


class Undecodable(ValueError):
    pass


def _from_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot encode a {type(value).__name__}")
    dtype = value.dtype.newbyteorder("<")
    shape = struct.pack(f"<B{value.ndim}I", value.ndim, *value.shape)
    return msgpack.ExtType(_CODES[dtype], shape + value.astype(dtype, copy=False).tobytes())


def _to_array(code: int, content: bytes) -> Any:
    shape = struct.unpack_from(f"<{content[0]}I", content, 1)
    return np.frombuffer(content, _DTYPES[code], offset=1 + 4 * len(shape)).reshape(shape).copy()


def encoder() -> Callable[[Any], bytes]:
    """A function that encodes. It reuses one buffer, so it is for one thread."""
    pack: Callable[[Any], bytes] = msgpack.Packer(default=_from_array).pack
    return pack


def decode(content: bytes | memoryview, *, tuples: bool = False) -> Any:
    try:
        return msgpack.unpackb(content, ext_hook=_to_array, use_list=not tuples)
    except (ValueError, TypeError, LookupError, struct.error, msgpack.UnpackException) as error:
        raise Undecodable(str(error)) from None
