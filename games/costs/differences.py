"""Slopes from a function's values alone, taken inside given bounds.

No one step suits every cost, so each slope finds its own. Six values give a slope of fifth order,
and two fourth differences that tell how rough the function is between them. The step shrinks until
that roughness is mere rounding, which also takes it clear of a kink nearby.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, Mask

_ROUNDING = 1e-14  # of a cost, against the size of its terms
_BEYOND_NOISE = 1e-6  # even of single precision
_FIRST_STEP = 1 / 32  # of the scale
_GROWTH = 1e4
_MOST_TRIES = 12

# On both sides, and on one. Uneven, so that no symmetry or period of a cost can hide in them.
_NODES = np.array(
    [[0, -0.9731, -0.4177, 0.2719, 0.6421, 1], [0, 0.1193, 0.3371, 0.6113, 0.8537, 1]]
)


def _weights(nodes: Array) -> Array:
    """Rows that turn the values into the slope, the second derivative and two roughnesses."""
    powers = np.linalg.inv(np.vander(nodes, increasing=True))
    highest = powers[4:] / np.abs(powers[4:]).sum(axis=1, keepdims=True)
    return np.vstack([powers[1], 2 * powers[2], highest])


_WEIGHTS = np.stack([_weights(nodes) for nodes in _NODES])[:, :, 1:]
_GAIN = np.abs(_WEIGHTS[:, 0]).sum(axis=1)  # from an error in the values to one in the slope


class Slopes(NamedTuple):
    slope: Array
    bend: Array  # the size of the second derivative
    error: Array  # an estimate; inf where the values show no slope, for want of room or smoothness


def differentiate(
    values_at: Callable[[Indices, Array], Array],
    point: Array,
    value: Array,
    lower: Array,
    upper: Array,
    scale: Array,
) -> Slopes:
    """The slopes of many functions of one number each. All arrays are flat, an entry a function.

    `values_at(which, points)` gives the values of those functions at those points.
    """
    below, above = np.maximum(point - lower, 0.0), np.maximum(upper - point, 0.0)
    steps = _FIRST_STEP * scale
    best = Slopes(np.where(np.isfinite(value), 0.0, np.nan), *np.zeros((2, len(point))))
    best.error[:] = np.inf
    settled, grown = np.zeros((2, len(point)), dtype=bool)
    active = np.flatnonzero((upper > lower) & np.isfinite(value))
    best.slope[active] = np.nan
    for attempt in range(_MOST_TRIES):
        if not len(active):
            break
        at, left, right = point[active], below[active], above[active]
        step = np.minimum(steps[active], np.maximum(left, right))
        sided = (np.minimum(left, right) < step).astype(np.intp)
        signed = np.where(right < step, -step, step)
        nodes = at + np.where(sided, _NODES[1, 1:, None], _NODES[0, 1:, None]) * signed
        nodes = np.clip(nodes, np.minimum(lower[active], at), np.maximum(upper[active], at))
        rises = values_at(np.tile(active, len(nodes)), nodes.ravel()).reshape(nodes.shape)
        rises = rises - value[active]
        moments = np.where(sided, _WEIGHTS[1] @ rises, _WEIGHTS[0] @ rises)
        slope, bend = moments[0] / signed, np.abs(moments[1]) / step / step
        rough, spread = np.abs(moments[2:]).max(axis=0), np.abs(rises).max(axis=0)
        size = np.abs(value[active]) + spread + np.abs(at * slope)
        error = _GAIN[sided] * (rough + _ROUNDING * size) / step
        smooth = rough <= _ROUNDING * size
        # From one side, a penalty that sets in just past the point is seen only in second order.
        error += sided * np.sqrt(error * step * bend)
        too_long = (step > np.abs(at)) & (spread > np.abs(value[active]))
        look_closer = (sided == 1) & too_long & (np.minimum(left, right) > 1e-9 * step)

        # Near a pole the error grows as the step shrinks, and yet the shorter step is the truer.
        better = (error < best.error[active]) | ((rough > _BEYOND_NOISE * size) & ~grown[active])
        better &= ~_below_resolution(spread, best.slope[active], best.error[active])
        for kept, new in zip(best, (slope, bend, error), strict=True):
            kept[active[better]] = new[better]
        settled[active[smooth]] = True

        # Where the cost is large and barely moves, a longer step loses fewer digits.
        grow = smooth & (attempt == 0) & (spread > 0) & (spread < size / _GROWTH)
        shrink = (~smooth | look_closer) & ~grown[active] & (step > 1e-12 * np.abs(at))
        needed = np.nan_to_num(0.5 * (_ROUNDING * size / rough) ** 0.25 * ~smooth)
        steps[active] = step * np.where(grow, _GROWTH, np.clip(needed, 1 / 256, 1 / 4))
        grown[active[grow]] = True
        active = active[grow | shrink]
    best.error[~settled] = np.inf
    return best


def _below_resolution(spread: Array, slope: Array, error: Array) -> Mask:
    """Equal values where a longer step saw a clear slope: the cost has run out of digits."""
    return np.asarray((spread == 0) & (np.abs(slope) > 10 * error))
