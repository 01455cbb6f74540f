"""A floor: Algorithm 1 on the households, as one compiled loop written for this game alone."""

import time

import numba
import numpy as np

from ..households import WEIGHT, Households
from ..timing import Lap


def fused_loop(homes: Households, start, mixing, step_size, extrapolation, rounds: int) -> Lap:
    """`mixing` has, for each round of the period, the two layers' weights as CSR matrices."""
    count, sizes = len(start), homes.clusters.repeat(homes.clusters).astype(float)
    x, v, y = start.copy(), start.copy(), homes.slope * start
    offset = homes.base_price - 2 * WEIGHT * homes.nominal
    g = 2 * WEIGHT * x + offset + homes.slope * count * v + sizes[:, None] * y
    previous, shifts, spare = g.copy(), np.zeros(count), [v.copy(), y.copy()]
    game = offset, homes.lower, homes.upper, homes.nominal.sum(axis=1), homes.slope, sizes
    weights = [[(own.indptr, own.indices, own.data) for own in pair] for pair in mixing]
    began = time.perf_counter()
    for round in range(rounds):
        state = x, g, previous, shifts, v, y, *spare
        _round(*state, *game, *weights[round % len(weights)], step_size, extrapolation)
        (v, y), spare = spare, [v, y]
    return Lap(x, time.perf_counter() - began)


@numba.njit(error_model="numpy", fastmath=True)
def _round(
    x,
    g,
    previous,
    shifts,
    v,
    y,
    v_next,
    y_next,
    offset,
    lower,
    upper,
    totals,
    slope,
    sizes,
    inter,
    intra,
    alpha,
    lam,
):
    count, periods = x.shape
    z = np.empty(periods)
    for i in range(count):
        for t in range(periods):
            z[t] = x[i, t] - alpha * ((1 + lam) * g[i, t] - lam * previous[i, t])
        shifts[i] = shift = _shift(z, lower[i], upper[i], totals[i], shifts[i])
        _mix(inter, v, v_next[i], i)
        _mix(intra, y, y_next[i], i)
        for t in range(periods):
            new = min(max(z[t] + shift, lower[i, t]), upper[i, t])
            v_next[i, t] += new - x[i, t]
            y_next[i, t] += slope * (new - x[i, t])
            x[i, t], previous[i, t] = new, g[i, t]
            own = 2 * WEIGHT * new + offset[i, t] + slope * count * v_next[i, t]
            g[i, t] = own + sizes[i] * y_next[i, t]


@numba.njit(error_model="numpy", fastmath=True, inline="always")
def _mix(weights, values, mixed, i):
    starts, columns, entries = weights
    mixed[:] = 0.0
    for at in range(starts[i], starts[i + 1]):
        row, entry = values[columns[at]], entries[at]
        for t in range(len(mixed)):
            mixed[t] += entry * row[t]


@numba.njit(error_model="numpy", fastmath=True, inline="always")
def _shift(z, lower, upper, total, shift):
    """Newton's method from the last round's shift, kept inside a bracket."""
    below, above = -1e3, 1e3
    for _ in range(100):
        lack, free = total, 0
        for t in range(len(z)):
            kept = min(max(z[t] + shift, lower[t]), upper[t])
            lack -= kept
            free += kept == z[t] + shift
        if abs(lack) <= 1e-14 * total:
            break
        below, above = (shift, above) if lack > 0 else (below, shift)
        trial = shift + lack / max(free, 1)
        shift = trial if below < trial < above else (below + above) / 2
    return shift
