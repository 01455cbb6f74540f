"""Reports: what a node shows the monitor of its agents, for some rounds at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...agents.block import Snapshot
from ...transport.frames import Refused, all_finite

REPORT_BYTES = 2**20  # a node sends its reports at the next tick, or when they fill this
MOST_AHEAD = 256  # exchanges by which a node may be ahead of what the monitor has read


def pack_reports(reports: list[tuple[int, Snapshot]]) -> tuple[Any, ...]:
    counts = np.array([(round, *own[1]) for round, own in reports], dtype=np.int64)
    packed = counts, np.array([own[0] for _, own in reports])
    rests = [own[2] for _, own in reports]
    return packed if rests[0] is None else (*packed, np.array(rests))


def unpack_reports(
    body: Any, shape: tuple[int, int], last: int, rest_width: int
) -> Iterator[tuple[int, Snapshot]]:
    """`shape` is that of the node's strategies, and `rest_width` the share's."""
    match body:
        case (np.ndarray() as counts, *numbers) if (
            counts.ndim == 2
            and (counts.dtype.kind, counts.shape[1]) == ("i", 5)
            and all(isinstance(own, np.ndarray) and own.dtype.kind == "f" for own in numbers)
            and [own.shape for own in numbers]
            == [(len(counts), 5, *shape)] + [(len(counts), shape[0], rest_width)] * bool(rest_width)
        ):
            if not all(map(all_finite, numbers)):
                raise Refused("non-finite")
            if counts[:, 0].max(initial=0) > last:
                raise Refused("far in the future")
            rests = numbers[1] if rest_width else [None] * len(counts)
            rows = zip(counts.tolist(), numbers[0], rests, strict=True)
            return ((round, (own, tuple(traffic), rest)) for (round, *traffic), own, rest in rows)
    raise Refused("malformed")
