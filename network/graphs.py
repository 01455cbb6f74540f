"""Weighted graphs, and layers of them that repeat with a period."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..base.arrays import Array, Indices
from ..base.errors import InputError

# "symmetric" and "balanced" weights are doubly stochastic. A "relay" joins agents to their
# coordinator, and is outside Assumption 4 and the faults.
Kind = Literal["symmetric", "balanced", "unbalanced", "relay"]

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Graph:
    """One-way links, sorted by source and then target. A two-way link stands twice.

    `weight` is what the target gives to the source's value. It keeps the rest of 1 for its own.
    """

    source: Indices
    target: Indices
    weight: Array

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def _by_target(self) -> tuple[Indices, Indices]:
        order = np.argsort(self.target, kind="stable")
        return order, self.target[order]

    def around(self, first: int, stop: int) -> "Graph":
        """The links that touch the agents from `first` up to `stop`."""
        order, targets = self._by_target
        ends = np.array([first, stop], dtype=targets.dtype)
        links = np.union1d(
            np.arange(*self.source.searchsorted(ends)), order[slice(*targets.searchsorted(ends))]
        )
        return Graph(self.source[links], self.target[links], self.weight[links])

    def own_weights(self, agents: int) -> Array:
        return 1 - np.bincount(self.target, self.weight, minlength=agents).astype(np.float64)


@dataclass(frozen=True)
class Layer:
    """Round k uses graph k modulo the period."""

    graphs: tuple[Graph, ...]
    kind: Kind

    @property
    def period(self) -> int:
        return len(self.graphs)

    def around(self, first: int, stop: int) -> "Layer":
        return Layer(tuple(graph.around(first, stop) for graph in self.graphs), self.kind)


def pair_keys(first: Indices, second: Indices) -> Indices:
    """One number for each ordered pair of agents, which sorts as the pairs do."""
    return (first.astype(np.int64) << 32) | second


def distinct(keys: Indices) -> Indices:
    """Sorts `keys` in place, and gives each once. Much quicker than `np.unique`."""
    keys.sort()
    return keys[np.diff(keys, prepend=-1) > 0]


def layer_from_edges(edge_lists: Sequence[Indices], agents: int, directed: bool) -> Layer:
    """Two-way links get Metropolis weights; balanced one-way links all get the same weight."""
    links = [_sorted_links(edges, both_ways=not directed) for edges in edge_lists]
    kind: Kind = "symmetric"
    if directed and not all(_is_two_way(*pair) for pair in links):
        balanced = all(np.array_equal(source, np.sort(target)) for source, target in links)
        kind = "balanced" if balanced else "unbalanced"
    graphs = []
    for source, target in links:
        degree = np.bincount(target, minlength=agents)
        if kind == "symmetric":
            busiest = np.maximum(degree[source], degree[target])
        else:
            busiest = np.full(len(source), degree.max())
        if len(busiest) and busiest.min() == busiest.max():  # one weight takes no memory
            busiest = busiest[:1]
        graphs.append(Graph(source, target, np.broadcast_to(1 / (1 + busiest), len(source))))
    return Layer(tuple(graphs), kind)


def layer_from_matrices(matrices: Sequence[Array], agents: int) -> Layer:
    """Users' own weights, where entry [i][j] is what agent i gives to agent j's value."""
    graphs = []
    for phase, matrix in enumerate(matrices):
        if fault := _matrix_fault(matrix, agents):
            raise InputError(f"matrix {phase} {fault}")
        source, target = np.nonzero((matrix - np.diag(matrix.diagonal())).T)
        graphs.append(
            Graph(source.astype(np.int32), target.astype(np.int32), matrix[target, source])
        )
    symmetric = all(np.allclose(matrix, matrix.T, rtol=_ROUNDING, atol=0) for matrix in matrices)
    return Layer(tuple(graphs), "symmetric" if symmetric else "balanced")


def relay_layers(coordinator_of: Indices, cluster_size: Indices) -> tuple[Layer, Layer]:
    """Two stars in each cluster: one averages at its coordinator, one copies from it."""
    members = np.flatnonzero(coordinator_of != np.arange(len(coordinator_of))).astype(np.int32)
    coordinators = coordinator_of[members].astype(np.int32)
    gather = Graph(members, coordinators, 1 / cluster_size[members])
    broadcast = Graph(coordinators, members, np.ones(len(members)))
    return Layer((gather,), "relay"), Layer((broadcast,), "relay")


def _sorted_links(edges: Indices, both_ways: bool) -> tuple[Indices, Indices]:
    edges = edges[edges[:, 0] != edges[:, 1]]
    keys = pair_keys(edges[:, 0], edges[:, 1])
    if both_ways:
        keys = np.concatenate([keys, pair_keys(edges[:, 1], edges[:, 0])])
    keys = distinct(keys)
    return (keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32)


def _is_two_way(source: Indices, target: Indices) -> bool:
    return np.array_equal(pair_keys(source, target), np.sort(pair_keys(target, source)))


def _matrix_fault(matrix: Array, agents: int) -> str | None:
    if matrix.shape != (agents, agents):
        return f"has shape {matrix.shape}, but needs a row and a column for each of {agents} agents"
    if matrix.min() < 0:
        row, column = np.argwhere(matrix < 0)[0]
        return f"has the negative weight {matrix[row, column]:g} at [{row}][{column}]"
    if matrix.diagonal().min() <= 0:
        return f"breaks Assumption 4: agent {matrix.diagonal().argmin()} gives no weight to itself"
    for axis, name in ((1, "row"), (0, "column")):
        sums = matrix.sum(axis=axis)
        if abs(sums[worst := np.abs(sums - 1).argmax()] - 1) > _ROUNDING:
            return (
                f"breaks Assumption 4: {name} {worst} adds up to {sums[worst]:.15g}, not 1; give "
                "the weights in full precision, or give only the links and have them weighted"
            )
    return None
