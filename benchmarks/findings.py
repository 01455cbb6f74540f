"""What races yield."""

import math
from typing import NamedTuple


class Comparison(NamedTuple):
    """A row of the table of targets. Less is better for both figures."""

    what: str
    ours: float
    peer: float
    unit: str
    speed_up: float | None = None  # the least that peer / ours may be
    within: float | None = None  # the most that ours / peer may be

    @property
    def ratio(self) -> float:
        # The difference of two noisy runs can be negative, which must not pass for fast.
        return self.ours / self.peer if min(self.ours, self.peer) > 0 else math.nan

    @property
    def verdict(self) -> str:
        if math.isnan(self.ratio):
            return "lost in noise"
        limit = 1 / self.speed_up if self.speed_up else self.within
        return "reported" if limit is None else "met" if self.ratio <= limit else "missed"


class RoundCost(NamedTuple):
    contender: str
    agents: int
    microseconds: float  # of wall time, per agent and round


class Figure(NamedTuple):
    label: str
    value: object


class Failure(NamedTuple):
    race: str
    cause: str


Finding = Comparison | RoundCost | Figure | Failure
