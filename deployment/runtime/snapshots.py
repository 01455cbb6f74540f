"""Reports: what a node shows the monitor of its agents, for some rounds at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...agents.block import Snapshot
from ...base.arrays import Array
from ...transport.frames import Refused, all_finite

REPORT_BYTES = 2**20  # a node sends its reports at the next tick, or when they fill this


def pack_reports(reports: list[tuple[int, Snapshot]]) -> tuple[Any, ...]:
    counts = np.array([(round, *traffic) for round, (_, traffic) in reports], dtype=np.int64)
    return counts, np.array([arrays for _, (arrays, _) in reports])


def unpack_reports(body: Any, shape: tuple[int, int], last: int) -> Iterator[tuple[int, Snapshot]]:
    """`shape` is that of the node's strategies."""
    match body:
        case (np.ndarray() as counts, np.ndarray() as arrays) if (
            counts.ndim == 2
            and (counts.dtype.kind, arrays.dtype.kind, counts.shape[1]) == ("i", "f", 5)
            and arrays.shape == (len(counts), 5, *shape)
        ):
            if not all_finite(arrays):
                raise Refused("non-finite")
            if counts[:, 0].max(initial=0) > last:
                raise Refused("far in the future")
            rows: list[tuple[list[int], Array]] = list(zip(counts.tolist(), arrays, strict=True))
            return ((round, (own, tuple(traffic))) for (round, *traffic), own in rows)
    raise Refused("malformed")
