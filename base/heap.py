"""Making glibc reuse large temporary arrays, instead of asking the system for fresh pages."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_REUSED_BYTES = 31 * 2**20  # glibc adapts to blocks of up to 32 MiB by itself
_TRIM_THRESHOLD, _MMAP_MAX = -1, -4  # of mallopt
_USUAL_MAPPINGS = 65_536


@contextmanager
def reusing_arrays(size: int) -> Iterator[None]:
    """For arrays of `size` bytes, while the context lasts. Without glibc it does nothing."""
    np.empty(_REUSED_BYTES, dtype=np.uint8)  # freed at once, which raises glibc's thresholds
    if size <= _REUSED_BYTES or platform.libc_ver()[0] != "glibc":
        yield
        return
    glibc = ctypes.CDLL(None)
    glibc.mallopt(_MMAP_MAX, 0)
    glibc.mallopt(_TRIM_THRESHOLD, 2**31 - 1)
    try:
        yield
    finally:
        glibc.mallopt(_MMAP_MAX, _USUAL_MAPPINGS)
        glibc.mallopt(_TRIM_THRESHOLD, 2 * _REUSED_BYTES)
        glibc.malloc_trim(0)
