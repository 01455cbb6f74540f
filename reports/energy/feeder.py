"""The limit on the load of all households."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Indices
from ...games.game import Game

_SLIGHT = 1e-4  # of the largest load; less is a run's remaining error


@dataclass(frozen=True, eq=False)
class Feeder:
    """Arrays have a number for each period. `prices` is None where none were found."""

    name: str
    lower: Array
    upper: Array
    prices: Array | None

    def overshoot(self, load: Array) -> Array:
        """Negative where there is room."""
        return np.asarray(np.maximum(load - self.upper, self.lower - load))

    def broken(self, load: Array) -> Indices:
        return np.flatnonzero(self.overshoot(load) > _SLIGHT * np.abs(load).max())

    def reached(self, load: Array) -> Indices:
        return np.flatnonzero(self.overshoot(load) >= -_SLIGHT * np.abs(load).max())


def feeder_of(game: Game, prices: Sequence[Sequence[float]]) -> Feeder | None:
    """The first limit on the plain sum in each period. `prices` are a result's, or none."""
    for at, limit in enumerate(game.limits):
        if limit.cluster is None and limit.across == "agents" and (limit.weights == 1).all():
            own = np.array(prices[at], dtype=np.float64) if prices else None
            return Feeder(game.limits.names[at], limit.lower, limit.upper, own)
    return None
