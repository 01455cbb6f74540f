"""Shortest-path trees in the union of a layer's graphs."""

import numpy as np

from ..base.arrays import Indices
from .graphs import Graph, Layer
from .schedule import Schedule


def spanning_tree(
    schedule: Schedule, name: str, roots: Indices, agents: int, inward: bool = False
) -> tuple[Indices, int]:
    """Each agent's neighbour toward a root, and the greatest number of hops.

    The links lead away from the roots, or if `inward` to them. None of them ends for good.
    """
    lasting = [(own, ~schedule.ended(name, own)) for own in schedule.layers[name].graphs]
    near = np.concatenate([own.source[kept] for own, kept in lasting])
    far = np.concatenate([own.target[kept] for own, kept in lasting])
    near, far = (far, near) if inward else (near, far)
    far = far[np.argsort(near, kind="stable")]
    counts = np.bincount(near, minlength=agents)
    firsts = np.cumsum(counts) - counts
    parents = np.full(agents, -1, dtype=np.int32)
    parents[roots] = frontier = roots
    for depth in range(agents):
        sizes = counts[frontier]
        links = np.arange(sizes.sum()) + (firsts[frontier] - np.cumsum(sizes) + sizes).repeat(sizes)
        reached, through = far[links], frontier.repeat(sizes)
        new = parents[reached] < 0
        if not new.any():
            return parents, depth
        frontier, first = np.unique(reached[new], return_index=True)
        parents[frontier] = through[new][first]
    return parents, agents


def tree_layer(layer: Layer, parents: Indices, inward: bool) -> Layer:
    """The links of `layer` that join agents to their parents, each in its own rounds."""
    graphs = []
    for graph in layer.graphs:
        child, parent = (graph.source, graph.target) if inward else (graph.target, graph.source)
        kept = parents[child] == parent
        graphs.append(Graph(graph.source[kept], graph.target[kept], graph.weight[kept]))
    return Layer(tuple(graphs), layer.kind)
