"""Making glibc reuse large temporary arrays, instead of asking the system for fresh pages.

Its settings hold for the whole process and cannot be read back. So they are changed only in a
process of our own, and a program that imports the library keeps those that it has.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

_REUSED_BYTES = 31 * 2**20  # glibc adapts to blocks of up to 32 MiB by itself
_TRIM_THRESHOLD, _MMAP_MAX = -1, -4  # of mallopt
_USUAL_MAPPINGS = 65_536

_may_tune = False


def allow_tuning() -> None:
    """For a process of our own, unless whoever started it has tuned glibc's allocator."""
    global _may_tune
    _may_tune = "glibc.malloc." not in os.environ.get("GLIBC_TUNABLES", "") and not any(
        name.startswith(("MALLOC_MMAP_", "MALLOC_TRIM_")) for name in os.environ
    )


@contextmanager
def reusing_arrays(size: int) -> Iterator[Callable[[], None] | None]:
    """For arrays of `size` bytes, while the context lasts. It needs glibc and `allow_tuning`.

    If memory is being kept, this gives a function that hands what is free back to the system.
    """
    if not _may_tune:
        yield None
        return
    import ctypes
    import platform

    import numpy as np

    np.empty(_REUSED_BYTES, dtype=np.uint8)  # freed at once, which raises glibc's thresholds
    if size <= _REUSED_BYTES or platform.libc_ver()[0] != "glibc":
        yield None
        return
    glibc = ctypes.CDLL(None)
    glibc.mallopt(_MMAP_MAX, 0)
    glibc.mallopt(_TRIM_THRESHOLD, 2**31 - 1)
    try:
        yield partial(glibc.malloc_trim, 0)
    finally:
        glibc.mallopt(_MMAP_MAX, _USUAL_MAPPINGS)
        glibc.mallopt(_TRIM_THRESHOLD, 2 * _REUSED_BYTES)
        glibc.malloc_trim(0)
