"""Array types, and numbers that may differ by agent, by coordinate, by both or by neither."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Rows = slice | Indices

# NumPy broadcasts slowly along short rows, so fields are spelt out in full up to this size.
_SPELT_OUT = 1_000_000
_PIECE = 250_000
_SHORT, _MEDIUM = 100, 2_000


class Labelled(np.ndarray[Any, np.dtype[np.float64]]):
    """Numbers from pandas. They keep its axes until a game, which has the names, aligns them."""

    axes: tuple[Any, ...] = ()


def is_labelled(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # if nobody has imported it, nothing comes from it
    return isinstance(value, (Labelled, pandas.Series, pandas.DataFrame) if pandas else Labelled)


def as_numbers(name: str, value: ArrayLike, *, infinite: bool = False) -> Array:
    """Floats, finite unless `infinite`; or an error that names the key and the first offender."""
    try:
        numbers = np.asarray(value, dtype=np.float64)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name}: expected a number, a list of numbers, or rows of equal length"
        ) from None
    if not (finite := ~np.isnan(numbers) if infinite else np.isfinite(numbers)).all():
        place = "".join(f"[{index}]" for index in np.argwhere(~finite)[0]) if numbers.ndim else ""
        raise InputError(f"{name}{place}: {numbers[~finite][0]} is not a finite number")
    if is_labelled(value):
        labelled = numbers.view(Labelled)
        labelled.axes = tuple(getattr(value, "axes", ()))
        return labelled
    return numbers


def as_field(name: str, numbers: Array, agents: int, dimension: int) -> Array:
    """`numbers` in two dimensions that broadcast to one row per agent."""
    if isinstance(numbers, Labelled) and numbers.axes:
        raise InputError(f"{name}: labels cannot be matched with agents here; pass .to_numpy()")
    if numbers.ndim == 0:
        return numbers.reshape(1, 1)
    if numbers.ndim == 1:
        wanted, unit = (agents, "agent") if dimension == 1 else (dimension, "coordinate")
        if len(numbers) not in (1, wanted):
            hint = "; for a number per agent write rows, [[a], [b], ...]" * (len(numbers) == agents)
            raise InputError(
                f"{name}: has {len(numbers)} entries, but needs {wanted}, one per {unit}{hint}"
            )
        return numbers[:, None] if dimension == 1 else numbers[None, :]
    if numbers.ndim > 2 or len(numbers) not in (1, agents):
        raise InputError(f"{name}: has {len(numbers)} rows, but needs {agents}, one per agent")
    if numbers.shape[1] not in (1, dimension):
        raise InputError(
            f"{name}: has rows of {numbers.shape[1]} numbers, but needs {dimension} (the dimension)"
        )
    return numbers


def as_column(name: str, numbers: Array, agents: int) -> Array:
    """`numbers` as one number per agent, or one for all."""
    if numbers.ndim == 2 and numbers.shape[1] > 1:
        if (numbers != numbers[:, :1]).any():
            raise InputError(f"{name}: needs one number per agent, but varies along a row")
        numbers = numbers[:, :1]
    return as_field(name, numbers, agents, 1)


def take_rows(field: Array, rows: Rows) -> Array:
    return field if field.ndim == 0 or len(field) == 1 else field[rows]


def count_rows(rows: Rows, total: int) -> int:
    return len(range(total)[rows]) if isinstance(rows, slice) else len(rows)


def pieces(rows: int, width: int, numbers: int | None = None) -> list[slice]:
    """Slices of the rows, so that arrays of this width hold about `numbers`, by default few."""
    most = max((numbers or _PIECE) // width, 1)
    return [slice(first, min(first + most, rows)) for first in range(0, rows, most)]


def fitted(field: Array, shape: tuple[int, int]) -> Array:
    """`field` in the form that NumPy combines fastest with arrays of `shape`."""
    if field.size == 1:
        return field.reshape(())
    if field.shape == shape or shape[0] * shape[1] > _SPELT_OUT:
        return field
    return np.broadcast_to(field, shape).copy()


def norm(values: Array) -> float:
    # Even a short BLAS call can lower a processor's clock for the Python code that follows it.
    if values.size <= _SHORT:
        return math.hypot(*values.ravel().tolist())
    if values.size <= _MEDIUM:
        return math.sqrt(np.add.reduce(values * values, axis=None))
    return math.sqrt(np.vdot(values, values))


def column_sums(values: Array) -> Array:
    """The sum over agents, the last axis but one. On short rows this is far faster than `sum`."""
    sums: Array = np.ones(values.shape[-2]) @ values
    return sums


def row_sums(values: Array) -> Array:
    """Each agent's sum, as a column."""
    sums: Array = values @ np.ones((values.shape[1], 1))
    return sums


def row_norms(values: Array) -> Array:
    """Each agent's Euclidean norm, as a column."""
    norms: Array = np.sqrt(np.einsum("ij,ij->i", values, values))[:, None]
    return norms


def quotient(above: Array | float, below: Array, otherwise: Array | float = 0.0) -> Array:
    """`above / below` where `below` is positive. It has the shape of `below`."""
    ratios = np.zeros(below.shape) + otherwise
    np.divide(above, below, out=ratios, where=below > 0)
    return ratios
