"""Shared limits as agents see them: their own weights, and an even share of each bound."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, Rows, row_sums, take_rows
from ..games.shared_limits import Limit, SharedLimits


@dataclass(frozen=True)
class LimitRows:
    """The limits that one layer carries, side by side: an agent has a number for each row.

    Limits of different clusters share their places, since no message passes between clusters.
    """

    layer: str
    weights: tuple[Array, ...]  # a field for each limit, scaled to at most 1
    widths: tuple[int, ...]  # each limit's rows: the dimension, or 1 where it sums over all
    lower: Array  # for the mean over the layer's agents
    upper: Array

    def take(self, rows: Rows) -> "LimitRows":
        return replace(
            self,
            weights=tuple(take_rows(own, rows) for own in self.weights),
            lower=take_rows(self.lower, rows),
            upper=take_rows(self.upper, rows),
        )

    def use(self, x: Array, power: int = 0) -> Array:
        """What each agent adds to each row; with a `power`, by |weights| to that power."""
        terms = [(np.abs(own) ** power if power else own) * x for own in self.weights]
        pairs = zip(terms, self.widths, strict=True)
        columns = [own if width > 1 else row_sums(own) for own, width in pairs]
        return np.hstack(columns) if columns[1:] else columns[0]

    def charges(self, prices: Array, power: int = 0) -> Array:
        """What the prices add to each agent's gradient."""
        terms, first = [], 0
        for own, width in zip(self.weights, self.widths, strict=True):
            price = prices[:, first : (first := first + width)]
            terms.append((np.abs(own) ** power if power else own) * price)
        return sum(terms[1:], terms[0])


class Place(NamedTuple):
    """Where a limit's prices are among the agents' prices of all layers, side by side."""

    agents: slice
    columns: slice
    scale: float  # by which its weights and bounds were divided


def limit_rows(
    limits: SharedLimits, clusters: Indices, dimension: int
) -> tuple[tuple[LimitRows, ...], list[Place]]:
    """The rows of all agents for each layer that has any, and each limit's place."""
    everyone, seen = int(clusters.sum()), Counter[object]()
    together: dict[str, dict[object, list[Limit]]] = {"inter": {}, "intra": {}}
    for limit in limits:
        seen[kind := (limit.cluster, len(limit.lower))] += 1
        layer = "inter" if limit.cluster is None else "intra"
        together[layer].setdefault((len(limit.lower), seen[kind]), []).append(limit)
    places: dict[int, Place] = {}
    found, first = [], 0
    for layer, groups in together.items():
        parts = [_side_by_side(own, everyone, dimension) for own in groups.values()]
        for own in groups.values():
            columns = slice(first, first := first + len(own[0].lower))
            places |= {id(limit): Place(limit.agents, columns, _scale(limit)) for limit in own}
        if parts:
            weights, lower, upper = zip(*parts, strict=True)
            widths = tuple(own.shape[1] for own in lower)
            found.append(LimitRows(layer, weights, widths, np.hstack(lower), np.hstack(upper)))
    return tuple(found), [places[id(limit)] for limit in limits]


def _scale(limit: Limit) -> float:
    return float(np.abs(limit.weights).max()) or 1.0


def _side_by_side(limits: list[Limit], everyone: int, dimension: int) -> tuple[Array, Array, Array]:
    """The weights and bounds of one limit over all agents, or of one for each of some clusters."""
    if limits[0].cluster is None:
        own, scale = limits[0], _scale(limits[0])
        divisor = scale * everyone
        return own.weights / scale, own.lower[None] / divisor, own.upper[None] / divisor
    weights = np.zeros((everyone, dimension))
    lower, upper = (np.full((everyone, len(limits[0].lower)), b) for b in (-np.inf, np.inf))
    for own in limits:
        weights[own.agents] = own.weights / _scale(own)
        divisor = _scale(own) * (own.agents.stop - own.agents.start)
        lower[own.agents], upper[own.agents] = own.lower / divisor, own.upper / divisor
    return weights, lower, upper


def limit_prices(prices: Array, places: list[Place]) -> Array:
    """A price for each row of the game's limits: the mean of those that its agents hold."""
    means = (prices[own.agents, own.columns].mean(axis=0) / own.scale for own in places)
    return np.concatenate([[], *means])
