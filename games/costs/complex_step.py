"""Exact slopes of NumPy code, by a complex step that no operation can drop unseen.

A number a with the slope s travels as a + i TINY s. On a plain complex array `np.abs`, a norm or
a cast would discard s and say nothing. So the array is hidden in a `Stepped`, which is no ndarray:
each operation on it has a rule here, or raises.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

TINY = 2.0**-600  # its square is exactly zero, so products leave the real parts alone

# Sums, products and rearrangements: complex arithmetic carries their slopes by itself.
_ALGEBRAIC = frozenset(
    """add subtract multiply divide negative positive square reciprocal matmul dot inner outer
    einsum tensordot polyval sum mean average cumsum prod cumprod diff trapezoid trapz where
    concatenate stack hstack vstack column_stack append roll flip take tile repeat copy reshape
    ravel squeeze transpose swapaxes expand_dims broadcast_to atleast_1d atleast_2d zeros_like
    ones_like""".split()  # noqa: SIM905
)
# These have no slope, and give plain results.
_FLAT = frozenset(
    """less less_equal greater greater_equal equal not_equal sign isfinite isnan isinf argmax
    argmin argsort shape ndim size""".split()  # noqa: SIM905
)
# The partial derivative by each operand, from the result y and the operands.
_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "exp": (lambda y, a: y,),
    "expm1": (lambda y, a: y + 1,),
    "log": (lambda y, a: 1 / a,),
    "log1p": (lambda y, a: 1 / (1 + a),),
    "log2": (lambda y, a: 1 / (a * np.log(2)),),
    "log10": (lambda y, a: 1 / (a * np.log(10)),),
    "sqrt": (lambda y, a: 0.5 / y,),
    "absolute": (lambda y, a: np.sign(a),),
    "fabs": (lambda y, a: np.sign(a),),
    "sin": (lambda y, a: np.cos(a),),
    "cos": (lambda y, a: -np.sin(a),),
    "arctan": (lambda y, a: 1 / (1 + a * a),),
    "sinh": (lambda y, a: np.cosh(a),),
    "cosh": (lambda y, a: np.sinh(a),),
    "tanh": (lambda y, a: 1 - y * y,),
    "power": (lambda y, a, b: b * a ** (b - 1.0), lambda y, a, b: y * np.log(a)),
    "logaddexp": (lambda y, a, b: np.exp(a - y), lambda y, a, b: np.exp(b - y)),
    "maximum": (lambda y, a, b: np.heaviside(a - b, 0.5), lambda y, a, b: np.heaviside(b - a, 0.5)),
    "minimum": (lambda y, a, b: np.heaviside(b - a, 0.5), lambda y, a, b: np.heaviside(a - b, 0.5)),
}


class NoRuleError(TypeError):
    """An operation whose slope is not known here."""


class Stepped(NDArrayOperatorsMixin):
    """What a cost is handed in place of an array of floats."""

    dtype = np.dtype(np.float64)

    def __init__(self, numbers: Any) -> None:
        if not isinstance(numbers, np.ndarray | np.generic) or numbers.dtype != np.complex128:
            raise NoRuleError("a cast")
        self._numbers: Any = numbers

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise NoRuleError("a conversion")

    __bool__ = __float__ = __array__

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, place: Any) -> "Stepped":
        return Stepped(self._numbers[place])

    def __setitem__(self, place: Any, given: Any) -> None:
        self._numbers[place] = _bare(given)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "real"):
            return getattr(np, name)(self)
        if name == "T":
            return Stepped(self._numbers.T)
        if name in _ALGEBRAIC and hasattr(np.ndarray, name):
            return lambda *given, **named: _algebraic(getattr(self._numbers, name), given, named)
        if name in _FLAT or name in _COMPOSED:
            return functools.partial(getattr(np, name), self)
        raise AttributeError(name)

    def astype(self, dtype: Any) -> "Stepped":
        if np.dtype(dtype) != self.dtype:
            raise NoRuleError("a cast")
        return Stepped(self._numbers.copy())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **named: Any) -> Any:
        name, (out,) = ufunc.__name__, named.pop("out", (None,))
        if not isinstance(out, Stepped | None) or getattr(np, name, None) is not ufunc:
            raise NoRuleError(name)
        if name in _PARTIALS and method == "__call__" and not named:
            result = _by_partials(ufunc, operands)
        else:
            result = self.__array_function__(getattr(ufunc, method), (), operands, named, name)
        if out is None:
            return result
        out[...] = result
        return out

    def __array_function__(
        self, function: Any, _: Any, given: Any, named: Any, ufunc_name: str | None = None
    ) -> Any:
        name = ufunc_name or function.__name__
        if name in _ALGEBRAIC and not (name == "where" and isinstance(given[0], Stepped)):
            return _algebraic(function, given, named)
        if name in _FLAT:
            return function(*(np.real(_bare(own)) for own in given), **named)
        if name in _COMPOSED:
            return _COMPOSED[name](*given, **named)
        raise NoRuleError(name)


def slopes_of(result: Any) -> Any:
    """The slopes that a function's result carries."""
    if isinstance(result, Stepped):
        return result._numbers.imag / TINY
    return np.zeros_like(np.asarray(result, dtype=np.float64))


def _bare(given: Any) -> Any:
    if isinstance(given, Stepped):
        return given._numbers
    if isinstance(given, list | tuple):
        return type(given)(map(_bare, given))
    if not isinstance(given, int | float | str) and np.iscomplexobj(given):
        raise NoRuleError("the cost's own complex numbers")
    return given


def _algebraic(function: Callable[..., Any], given: Any, named: dict[str, Any]) -> Stepped:
    if named.keys() & {"out", "dtype", "where"}:
        raise NoRuleError("a cast, or a write into a plain array")
    return Stepped(function(*_bare(given), **{key: _bare(own) for key, own in named.items()}))


def _by_partials(ufunc: np.ufunc, operands: tuple[Any, ...]) -> Stepped:
    """The function is taken on real numbers, so that it has their domain and their branches."""
    reals = [np.real(_bare(own)) for own in operands]
    value = ufunc(*reals)
    numbers = np.array(value, dtype=np.complex128)
    for operand, partial in zip(operands, _PARTIALS[ufunc.__name__], strict=True):
        if isinstance(operand, Stepped):
            step = operand._numbers.imag
            numbers.imag += np.where(step == 0, 0.0, partial(value, *reals) * step)
    return Stepped(numbers)


def _extreme(pick: Callable[..., Any], a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """Entries that tie share the slope, which makes it a subgradient."""
    tied = a._numbers.real == pick(a._numbers.real, axis, keepdims=True)
    step = np.mean(a._numbers.imag, axis, keepdims=keepdims, where=tied)
    return Stepped(pick(a._numbers.real, axis, keepdims=keepdims) + 1j * step)


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and not ((a.ndim == 1 or isinstance(axis, int)) and ord >= 1):
        raise NoRuleError("a matrix norm")
    if ord == np.inf:
        return abs(a).max(axis, keepdims=keepdims)
    return (abs(a) ** (ord or 2)).sum(axis, keepdims=keepdims) ** (1 / (ord or 2))


def _variance(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.square(a - a.mean(axis, keepdims=True)).mean(axis, keepdims=keepdims)


_COMPOSED: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("max", "amax"), functools.partial(_extreme, np.max)),
    **dict.fromkeys(("min", "amin"), functools.partial(_extreme, np.min)),
    "clip": _clip,
    "norm": _norm,
    "var": _variance,
    "std": lambda *given, **named: np.sqrt(_variance(*given, **named)),
    "real": lambda a: a,
}
