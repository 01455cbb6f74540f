"""Sums through which agents act on one another: the aggregate, a cluster's total, a limit."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, column_sums
from ..game import Game


class Cells(NamedTuple):
    """One sum for all agents or for each cluster, and for each coordinate or in `total`."""

    game: Game
    by_cluster: bool
    total: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        groups = len(self.game.clusters) if self.by_cluster else 1
        return groups, 1 if self.total else self.game.dimension

    def gather(self, weights: Array, values: Array) -> Array:
        alike = weights.ndim == 0
        terms = values if alike else weights * values
        sums = self.game.cluster_sums(terms) if self.by_cluster else column_sums(terms)[None]
        sums = sums.sum(axis=1, keepdims=True) if self.total else sums
        return weights * sums if alike else sums

    def scatter(self, weights: Array, sums: Array) -> Array:
        """The transpose of `gather`, in a shape that broadcasts to a row per agent."""
        if weights.ndim == 0:
            return self.game.spread(weights * sums) if len(sums) > 1 else weights * sums
        return weights * (self.game.spread(sums) if len(sums) > 1 else sums)


@dataclass(frozen=True)
class Band:
    """Rows of limits, one in each cell. `origin` is a row's place in `game.limits`, or -1."""

    cells: Cells
    weights: Array
    origin: Indices
    first: int = 0  # its place among all bands' rows

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.origin.size)

    def of(self, rows: Array) -> Array:
        return rows[self.rows].reshape(self.cells.shape)


class LimitRows:
    """A game's limits in few bands, so that many clusters' limits are handled at once.

    With `apart`, every cluster has a copy of each row, which sums over its own agents.
    """

    def __init__(self, game: Game, apart: bool = False) -> None:
        self._game = game
        self.bands: list[Band] = []
        count = 0
        for band in _bands(game, apart):
            self.bands.append(replace(band, first=count))
            count += band.origin.size
        self.origin = np.concatenate([np.zeros(0, int), *(b.origin.ravel() for b in self.bands)])
        self.lower = np.append(game.limits.lower, -np.inf)[self.origin]
        self.upper = np.append(game.limits.upper, np.inf)[self.origin]

    def __len__(self) -> int:
        return len(self.origin)

    def use(self, x: Array) -> Array:
        return np.concatenate([[], *(b.cells.gather(b.weights, x).ravel() for b in self.bands)])

    def gross_use(self, x: Array) -> Array:
        """The size of the terms that add up to each row's use."""
        sums = (band.cells.gather(np.abs(band.weights), np.abs(x)) for band in self.bands)
        return np.concatenate([[], *(own.ravel() for own in sums)])

    def add_charges(self, gradient: Array, prices: Array) -> Array:
        for band in self.bands:
            gradient = gradient + band.cells.scatter(band.weights, band.of(prices))
        return gradient

    def in_game_order(self, rows: Array) -> Array:
        ordered = np.zeros(len(self._game.limits.lower) + 1)
        ordered[self.origin] = rows
        return ordered[:-1]


def _bands(game: Game, apart: bool) -> list[Band]:
    bands: list[Band] = []
    packed: dict[bool, list[Band]] = defaultdict(list)
    origins = game.limits.by_limit(np.arange(len(game.limits.lower), dtype=np.float64))
    for limit, origin in zip(game.limits, origins, strict=True):
        total = limit.across == "all" and game.dimension > 1
        if limit.cluster is None:
            cells = Cells(game, apart, total)
            weights = limit.weights.reshape(()) if limit.weights.size == 1 else limit.weights
            bands.append(Band(cells, weights, np.broadcast_to(origin.astype(int), cells.shape)))
            continue
        # A total couples the coordinates, so it cannot be solved for before the aggregate is.
        cells = Cells(game, apart or not total, total)
        group = game.cluster_of[limit.agents.start] if cells.by_cluster else 0
        band = next((own for own in packed[total] if own.origin[group, 0] < 0), None)
        if band is None:
            packed[total].append(
                band := Band(cells, np.zeros(game.shape), np.full(cells.shape, -1))
            )
            bands.append(band)
        band.weights[limit.agents], band.origin[group] = limit.weights, origin
    return bands
