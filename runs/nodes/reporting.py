"""Reports: what a node shows the monitor of its agents, for some rounds at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...transport.frames import Refused, all_finite
from ..history import Snapshot

REPORT_BYTES = 2**20  # a node sends its reports at the next tick, or when they fill this


def pack_reports(reports: list[tuple[int, Snapshot]]) -> tuple[Any, ...]:
    counts = np.array([(round, *snapshot.traffic) for round, snapshot in reports], dtype=np.int64)
    return counts, np.array([snapshot.arrays for _, snapshot in reports])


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
            return ((round, Snapshot(own, tuple(traffic))) for (round, *traffic), own in rows)
    raise Refused("malformed")
