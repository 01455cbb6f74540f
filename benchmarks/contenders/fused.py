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
    weights = [[_by_threes(own) for own in pair] for pair in mixing]
    z = np.empty(start.shape[1])
    began = time.perf_counter()
    for round in range(rounds):
        state = x, g, previous, shifts, z, v, y, *spare
        _round(state, game, *weights[round % len(weights)], step_size, extrapolation)
        (v, y), spare, g, previous = spare, [v, y], previous, g
    return Lap(x, time.perf_counter() - began)


def _by_threes(matrix):
    assert (np.diff(matrix.indptr) == 3).all()
    return matrix.data.reshape(-1, 3), matrix.indices.astype(np.uint32).reshape(-1, 3)


# With no arrays made or sliced inside, nothing counts references.
_compiled = numba.njit(error_model="numpy", fastmath=True, _nrt=False)


@_compiled
def _round(state, game, inter, intra, alpha, lam):
    x, g, previous, shifts, z, v, y, v_next, y_next = state
    offset, lower, upper, totals, slope, sizes = game
    count, periods = x.shape
    for i in range(count):
        for t in range(periods):
            z[t] = x[i, t] - alpha * ((1 + lam) * g[i, t] - lam * previous[i, t])
        shifts[i] = shift = _shift(z, lower, upper, i, totals[i], shifts[i])
        (a, b, c), (j, k, m) = _row(inter, i)
        (d, e, f), (n, p, q) = _row(intra, i)
        for t in range(periods):
            z[t] = min(max(z[t] + shift, lower[i, t]), upper[i, t])
        for t in range(periods):
            v_next[i, t] = z[t] - x[i, t] + a * v[j, t] + b * v[k, t] + c * v[m, t]
        for t in range(periods):
            y_next[i, t] = slope * (z[t] - x[i, t]) + d * y[n, t] + e * y[p, t] + f * y[q, t]
        for t in range(periods):
            x[i, t] = z[t]
        for t in range(periods):  # into `previous`, which the caller then swaps with g
            own = 2 * WEIGHT * z[t] + offset[i, t] + slope * count * v_next[i, t]
            previous[i, t] = own + sizes[i] * y_next[i, t]


@_compiled
def _row(weights, i):
    """On a cycle, an agent mixes three values."""
    entries, columns = weights
    return (entries[i, 0], entries[i, 1], entries[i, 2]), (
        columns[i, 0],
        columns[i, 1],
        columns[i, 2],
    )


@_compiled
def _shift(z, lower, upper, i, total, shift):
    """Newton's method from the last round's shift, kept inside a bracket."""
    below, above = -1e3, 1e3
    for _ in range(100):
        lack, free = total, 0.0
        for t in range(len(z)):
            kept = min(max(z[t] + shift, lower[i, t]), upper[i, t])
            lack -= kept
            free += 1.0 if kept == z[t] + shift else 0.0
        if abs(lack) <= 1e-13 * total:
            break
        below, above = (shift, above) if lack > 0 else (below, shift)
        trial = shift + lack / max(free, 1.0)
        shift = trial if below < trial < above else (below + above) / 2
    return shift
