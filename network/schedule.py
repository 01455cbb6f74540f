"""The scheduler: which links are up in which round. Both ends of a link know."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Indices, Mask
from .graphs import Graph, Layer, pair_keys
from .random_draws import roll

NEVER = 2**62


@dataclass(frozen=True)
class Outage:
    """From round `start` up to `until`, one link is down, or all that leave a range of agents."""

    start: int
    until: int
    ends: tuple[int, int]  # the two ends of the link; or the first agent and the one past the last
    is_link: bool

    def cuts(self, graph: Graph, two_way: bool) -> Mask:
        (first, second), source, target = self.ends, graph.source, graph.target
        if not self.is_link:
            return ((first <= source) & (source < second)) ^ ((first <= target) & (target < second))
        forth, back = (source == first) & (target == second), (source == second) & (target == first)
        return np.asarray(forth | (back & two_way))


@dataclass(frozen=True)
class Schedule:
    """Periodic layers, less random drops and scripted outages. `window` is Assumption 4's Q."""

    layers: dict[str, Layer]
    window: int
    seed: int = 0
    link_drop: float = 0.0
    outages: tuple[Outage, ...] = ()

    @property
    def period(self) -> int:
        return math.lcm(*(layer.period for layer in self.layers.values()))

    @property
    def is_periodic(self) -> bool:
        return not (self.link_drop or self.outages)

    def around(self, first: int, stop: int) -> "Schedule":
        """The same schedule, of the links that touch these agents alone."""
        return replace(
            self, layers={name: own.around(first, stop) for name, own in self.layers.items()}
        )

    def graph(self, name: str, round: int) -> Graph:
        layer = self.layers[name]
        return layer.graphs[round % layer.period]

    def up(self, name: str, rounds: Indices) -> Mask:
        """Which links are up, for a column of rounds that all use the same graph.

        In each window every link has one turn, drawn at random, in which it cannot drop. So drops
        never change the union of a window's graphs. Its other turns drop more often to make up.
        """
        layer, graph = self.layers[name], self.graph(name, int(rounds[0, 0]))
        up = ~self.out(name, graph, rounds)
        if not self.link_drop:
            return up
        ends = graph.source, graph.target
        links = pair_keys(
            *((np.minimum(*ends), np.maximum(*ends)) if layer.kind == "symmetric" else ends)
        )
        into_window = rounds % self.window
        first_turn = rounds - into_window // layer.period * layer.period
        turns = (self.window - 1 - first_turn % self.window) // layer.period + 1
        drawn = (roll(self.seed, f"{name} kept", first_turn, links) * turns).astype(np.int64)
        kept_turn = first_turn + layer.period * drawn
        dropped = (
            roll(self.seed, f"{name} drop", rounds, links) * (turns - 1) < self.link_drop * turns
        )
        # A link whose kept turn falls in an outage keeps all its other turns instead.
        up &= ~dropped | (rounds == kept_turn) | self.out(name, graph, kept_turn)
        return up

    def out(self, name: str, graph: Graph, rounds: Indices) -> Mask:
        """Which links of `graph` a scripted outage has down in `rounds`."""
        down = np.zeros(np.broadcast_shapes(rounds.shape, (len(graph),)), dtype=np.bool_)
        for outage in self.outages:
            if (during := (outage.start <= rounds) & (rounds < outage.until)).any():
                down |= during & outage.cuts(graph, self.layers[name].kind == "symmetric")
        return down

    def ended(self, name: str, graph: Graph) -> Mask:
        """Which links of `graph` an outage takes down for good."""
        return self.out(name, graph, np.array([NEVER - 1]))
