"""Generated graphs. Each joins the agents within every group, and all groups at once."""

from collections.abc import Callable

import numpy as np

from ..base import limits
from ..base.arrays import Indices

DEFAULT_PERIOD = 3


class _Groups:
    """For each agent, the first agent and the size of its group, and its place in it."""

    def __init__(self, sizes: Indices) -> None:
        self.agents = np.arange(sizes.sum())
        self.first = (np.cumsum(sizes) - sizes).repeat(sizes)
        self.size = sizes.repeat(sizes)
        self.place = self.agents - self.first

    def hop(self, distance: int) -> Indices:
        """An edge from each agent to the one `distance` further round its group."""
        edges = np.stack([self.agents, self.first + (self.place + distance) % self.size], axis=1)
        return edges[self.size > distance].astype(np.int32)


def _dealt(pieces: list[Indices], period: int) -> list[Indices]:
    """The pieces shared out over the period; where there are too few, they come round again."""
    return [np.concatenate(pieces[phase % len(pieces) :: period]) for phase in range(period)]


def _ring(groups: _Groups, period: int, directed: bool, _: np.random.Generator) -> list[Indices]:
    edges = groups.hop(1)
    if directed:  # a piece of a one-way ring would not be balanced
        return [edges] * period
    return [edges[groups.place[edges[:, 0]] % period == phase] for phase in range(period)]


def _expander(groups: _Groups, period: int, _: bool, random: np.random.Generator) -> list[Indices]:
    """Random cycles. Three of them mix well at any size, where one is only a ring."""
    ring = groups.hop(1)
    shuffles = (
        np.argsort(groups.first + random.random(len(groups.first))) for _ in range(max(period, 3))
    )
    return _dealt([shuffle.astype(np.int32)[ring] for shuffle in shuffles], period)


def _complete(groups: _Groups, period: int, *_: object) -> list[Indices]:
    hops = [groups.hop(distance) for distance in range(1, max(groups.size.max(), 2))]
    return [np.concatenate(hops)] * period


def _star(groups: _Groups, period: int, *_: object) -> list[Indices]:
    spokes = np.stack([groups.first, groups.agents], axis=1)
    return [np.concatenate([spokes, spokes[:, ::-1]])] * period


def _exponential(groups: _Groups, period: int, *_: object) -> list[Indices]:
    return _dealt([groups.hop(2**power) for power in range(_doublings(groups.size.max()))], period)


def _doublings(size: int) -> int:
    return max(int(size - 1).bit_length(), 1)


_TOPOLOGIES: dict[str, Callable[[_Groups, int, bool, np.random.Generator], list[Indices]]] = {
    "expander": _expander,
    "ring": _ring,
    "complete": _complete,
    "star": _star,
    "exponential": _exponential,
}


def default_period(topology: str, agents: int) -> int:
    return _doublings(agents) if topology == "exponential" else DEFAULT_PERIOD


def generate(
    topology: str, sizes: Indices, period: int, directed: bool, random: np.random.Generator
) -> list[Indices]:
    """One edge list for each round of the period."""
    per_round = (sizes * (sizes - 1)).sum() if topology == "complete" else 2 * sizes.sum()
    limits.require_within(
        "network.topology",
        int(per_round) * period,
        f"{topology} links",
        limits.LINKS,
        "use an expander or a shorter period",
    )
    return _TOPOLOGIES[topology](_Groups(sizes), period, directed, random)
