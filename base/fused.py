"""Sums of large arrays in one pass over them, with the bits that NumPy and SciPy give."""

from typing import Any

import numpy as np

from .arrays import Array, Indices, take_rows
from .compiled import LARGE, dense, dense_rows, loop, row_of
from .cores import share_out

_SUM_SECONDS, _PRODUCT_SECONDS = 4e-9, 8e-9  # for each number, once the arrays outgrow the cache


def weighted_sum(a: Any, first: Array, b: Any, second: Array, offset: Array | None = None) -> Array:
    """a * first + offset + b * second, where all broadcast against `first`."""
    if first.size <= LARGE or not _is_quicker_in_a_loop(a, first, b, second):
        total: Array = a * first
        if offset is not None:
            total += offset
        total += b * second
        return total
    total = np.empty(first.shape)
    offsets = dense_rows(np.zeros(()) if offset is None else offset, first.shape[1])
    given = dense(first), dense(second), dense_rows(np.asarray(a), 1), dense_rows(np.asarray(b), 1)

    def add(rows: slice) -> None:
        _add_rows.compiled()(*(take_rows(own, rows) for own in (*given, offsets)), total[rows])

    share_out(add, len(first), first.size * _SUM_SECONDS)
    return total


def _is_quicker_in_a_loop(a: Any, first: Array, b: Any, second: Array) -> bool:
    return (
        {np.shape(a), np.shape(b)} <= {(), (len(first), 1)}
        and second.shape == first.shape
        and second.flags.c_contiguous
        and _add_rows.beats_numpy(first.size)
    )


def product_and_change(matrix: Any, values: Array, new: Array, old: Array) -> Array:
    """matrix @ values + (new - old), for a dense matrix or a sparse one by rows."""
    if not (
        _multiply_rows.beats_numpy(new.size)
        and not isinstance(matrix, np.ndarray)
        and new.shape == (matrix.shape[0], values.shape[1])
    ):
        total = new - old
        total += matrix @ values
        return total
    total, values, new, old = np.empty(new.shape), dense(values), dense(new), dense(old, new.shape)

    def multiply(rows: slice) -> None:
        entries = matrix.indptr[rows.start : rows.stop + 1], matrix.indices, matrix.data
        _multiply_rows.compiled()(new[rows], old[rows], *entries, values, total[rows])

    share_out(multiply, len(new), new.size * _PRODUCT_SECONDS)
    return total


@loop(seconds=3e-9)
def _add_rows(first: Array, second: Array, a: Array, b: Array, offsets: Array, out: Array) -> None:
    for row in range(len(out)):
        own_a, own_b = a[row_of(a, row), 0], b[row_of(b, row), 0]
        offset = offsets[row_of(offsets, row)]
        for at in range(out.shape[1]):
            out[row, at] = own_a * first[row, at] + offset[at] + own_b * second[row, at]


@loop(seconds=4e-9)
def _multiply_rows(
    new: Array,
    old: Array,
    starts: Indices,
    columns: Indices,
    weights: Array,
    values: Array,
    out: Array,
) -> None:
    for row in range(len(out)):
        first, stop, own = starts[row], starts[row + 1], out[row]
        if stop - first == 3:  # an agent on a cycle, as in each round of the default graphs
            a, b, c = weights[first], weights[first + 1], weights[first + 2]
            u, v, w = values[columns[first]], values[columns[first + 1]], values[columns[first + 2]]
            for at in range(len(own)):
                own[at] = (new[row, at] - old[row, at]) + (a * u[at] + b * v[at] + c * w[at])
            continue
        for at in range(len(own)):
            own[at] = 0.0
        for entry in range(first, stop):
            a, u = weights[entry], values[columns[entry]]
            for at in range(len(own)):
                own[at] += a * u[at]
        for at in range(len(own)):
            own[at] += new[row, at] - old[row, at]
