"""Agents that see themselves oscillate back off."""

import numpy as np

from ...base.arrays import Array, quotient, row_norms
from ..method import State

_MOST_SAMPLED = 12  # moves at the end of each window, which stand for all of it
_FADING = 0.7  # of the fastest speed seen, in each window
_LEAST_PACE = 1e-9


def start(x: Array) -> State:
    column = np.zeros((len(x), 1))
    places = {"anchor": x, "last": x, "drift": np.zeros(x.shape)}
    return places | {
        "pace": column + 1,
        "speed": column,
        "earlier_speed": column,
        "older_speed": column,
    }


def window_around(round: int) -> tuple[int, int]:
    """Its length, and the rounds left in it. Windows grow, so that slow swings show in the end."""
    length = max(1 << max(round.bit_length() - 3, 0), 8)
    return length, -round % length


def watch(memory: State, x: Array, round: int) -> bool:
    """Update `memory`, and say whether the pace may have changed.

    An agent whose moves get it nowhere, and are as fast as those it remembers, slows down,
    and the more the faster they grow. One that drifts steadily speeds up again.
    """
    length, left = window_around(round)
    sampled = min(length // 2, _MOST_SAMPLED)
    if left > sampled or not round:
        return False
    if left < sampled:
        memory["speed"] = memory["speed"] + row_norms(x - memory["last"]) / sampled
    memory["last"] = x
    if left:
        return False
    speed, earlier = memory["speed"], memory["earlier_speed"]
    drift = x - memory["anchor"]
    drift /= length
    headway = row_norms(drift)
    # Switching links and lost messages make moves jitter, around a drift that stays the same.
    steady = row_norms(drift - memory["drift"]) < 0.6 * headway
    swings = (headway < 0.4 * speed) & ~steady & (memory["older_speed"] > 0)
    swings &= speed > 0.95 * np.maximum(earlier, memory["older_speed"])
    swings &= speed > 1e-11 * row_norms(x)
    growth = np.maximum(quotient(speed, earlier), 1.0) ** (1 / length)
    change = np.where(swings, 0.7 / growth**2, np.where(steady & (speed <= earlier), 1.2, 1.0))
    memory["pace"] = np.clip(memory["pace"] * change, _LEAST_PACE, 1.0)
    memory |= {
        "anchor": x,
        "drift": drift,
        "speed": np.zeros_like(speed),
        "earlier_speed": speed,
        "older_speed": np.maximum(earlier, _FADING * memory["older_speed"]),
    }
    return True
