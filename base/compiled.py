"""Loops that run as plain Python until loading their compiled form pays.

A loop is written once, in the part of Python that Numba compiles, and may call other plain
functions of that part. It allocates and returns no array: its caller passes room for results and
scratch work. Both forms do the same operations in the same order, so they give the same bits.
Only `vectorised` may add in another order, so a caller chooses it by the size of the work alone.
"""

import hashlib
import logging
import os
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from .arrays import Array

# Roughly what it takes to import Numba and load a cached loop, and to compile one function.
_LOAD_SECONDS, _COMPILE_SECONDS = 0.5, 0.5
# A call this long is one round of a large run, so it stands for many more.
_LONG_CALL_SECONDS, _CALLS_TO_COME = 0.02, 10
# With nothing allocated, counting references to arrays would only cost time.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

LARGE = 20_000  # numbers; for fewer, NumPy's calls are about as quick as a loop

_registered: set[FunctionType] = set()
_loading = threading.Lock()


class Loop:
    """A function whose first argument is an array. Doing without its compiled form costs about
    `seconds` for each of that array's numbers."""

    compiler_is_loaded = False

    def __init__(self, function: Any, seconds: float) -> None:
        self._function, self._seconds = function, seconds
        self._spent = 0.0
        self._patience: float | None = None
        self._compiled: Callable[..., None] | None = None
        self._vectorised: Callable[..., None] | None = None

    def __call__(self, first: Array, *others: Any) -> None:
        if self._compiled or self._pays(first.size * self._seconds):
            self.compiled()(first, *others)
        else:
            self.plain(first, *others)

    def beats_numpy(self, numbers: int) -> bool:
        """For a short loop that NumPy can match to the bit, in more passes over the arrays."""
        return numbers > LARGE and (self.compiler_is_loaded or self._pays(numbers * self._seconds))

    def plain(self, *arguments: Any) -> None:
        with np.errstate(all="ignore"):
            self._function(*arguments)

    def compiled(self) -> Callable[..., None]:
        with _loading:
            self._compiled = self._compiled or _compile(self._function)
        return self._compiled

    def vectorised(self) -> Callable[..., None]:
        with _loading:
            self._vectorised = self._vectorised or _compile(self._function, any_order=True)
        return self._vectorised

    def _pays(self, due: float) -> bool:
        self._spent += due * (_CALLS_TO_COME if due > _LONG_CALL_SECONDS else 1)
        if self._spent < _LOAD_SECONDS:
            return False
        if self._patience is None:
            to_compile = [] if _is_cached(self._function) else _called_by(self._function)
            self._patience = _LOAD_SECONDS + _COMPILE_SECONDS * len(to_compile)
        return self._spent >= self._patience


def loop(seconds: float) -> Callable[[Callable[..., None]], Loop]:
    """Make a function a `Loop`."""
    return lambda function: Loop(function, seconds)


def dense(values: Any, shape: tuple[int, ...] | None = None) -> Array:
    """Floats in the one layout that loops are compiled for, spelt out to `shape` if given."""
    if shape is not None and np.shape(values) != shape:
        full = np.empty(shape)
        full[...] = values
        return full
    array = np.ascontiguousarray(values, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


def dense_rows(field: Array, columns: int) -> Array:
    """A field with full rows: one for each agent, or one for all. `row_of` picks from it."""
    return dense(field, (len(field) if field.ndim == 2 else 1, columns))


def row_of(rows: Array, agent: int) -> int:
    return agent if len(rows) > 1 else 0


def clip(value: float, lower: float, upper: float) -> float:
    """Unlike min and max, this passes NaN on, in both forms."""
    value = lower if value < lower else value
    return upper if value > upper else value


def _called_by(function: FunctionType) -> list[FunctionType]:
    """`function`, and the plain functions that it calls, however indirectly."""
    found = [function]
    for caller in found:
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            if isinstance(callee, FunctionType) and callee not in found:
                found.append(callee)
    return found


def _cache_name(function: FunctionType, any_order: bool) -> str:
    """Numba notices a change only in the loop's own file, so the name holds a digest of all."""
    files = sorted({own.__code__.co_filename for own in _called_by(function)})
    digest = hashlib.sha256(bytes([any_order]))
    for file in map(Path, files):
        digest.update(file.read_bytes() if file.is_file() else b"")
    return f"{function.__name__}_{digest.hexdigest()[:12]}"


def _is_cached(function: FunctionType, any_order: bool = False) -> bool:
    """Whether a compiled form lies where Numba keeps them. A wrong answer only costs time."""
    index = f"*.{_cache_name(function, any_order)}-*.nbi"
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    shared = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(user, "numba"))
    beside = Path(function.__code__.co_filename).with_name("__pycache__")
    try:
        return any(beside.glob(index)) or any(shared.glob(f"*/{index}"))
    except OSError:
        return False


def _compile(function: FunctionType, any_order: bool = False) -> Callable[..., None]:
    with warnings.catch_warnings(action="ignore"):
        import numba
        from numba.extending import register_jitable

    Loop.compiler_is_loaded = True
    if not _is_cached(function, any_order):
        logging.getLogger(__name__).info("Compiling a loop, once; this can take half a minute.")
    for callee in set(_called_by(function)[1:]) - _registered:
        register_jitable(**_OPTIONS)(callee)
        _registered.add(callee)
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = _cache_name(function, any_order)
    options = _OPTIONS | {"nogil": True, "fastmath": {"reassoc"} if any_order else False}
    uncached = numba.njit(**options)(named)
    try:
        chosen = numba.njit(cache=True, **options)(named)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        chosen = uncached

    def call(*arguments: Any) -> None:
        nonlocal chosen
        try:
            chosen(*arguments)
        except OSError:  # a full disk, or another user's cache; the loop has not begun
            chosen = uncached
            chosen(*arguments)

    return call
