"""What became of each link in each round, worked out again from the seed and the script."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ...base.arrays import Indices
from ...games.game import Game
from ...network.faults import LOST, Faults
from ...network.graphs import Graph, Layer, pair_keys
from ...network.schedule import Schedule
from ..figures.drawing import spaced

SPAN = 90
_MOST_SPANS = 3
_MOST_LINKS = 14  # of each layer
_MOST_CRASHED = 8


class Fate(IntEnum):
    IDLE = 0  # not in this round's graph
    UP = 1
    LOST = 2  # up, but a message on it vanished
    DOWN = 3
    CRASHED = 4


@dataclass(frozen=True)
class Row:
    group: str  # a layer, or "crashes"
    label: str
    fates: Indices  # one for each round of the span


@dataclass(frozen=True)
class Span:
    first: int
    stop: int
    rows: list[Row]


def timeline(game: Game, schedule: Schedule, faults: Faults, rounds: int) -> list[Span]:
    """The first rounds, and those around scripted faults that begin later."""
    chosen = {name: _chosen_links(name, schedule, faults) for name in schedule.layers}
    few = {name: _only(schedule.layers[name], links) for name, links in chosen.items()}
    schedule = replace(schedule, layers=few)
    crashed = np.unique([crash.agent for crash in faults.crashes])[:_MOST_CRASHED]
    spans = []
    for first in _firsts(schedule, faults, rounds):
        shown = np.arange(first, min(first + SPAN, rounds))
        rows = []
        for name, links in chosen.items():
            joint = "\u2013" if few[name].kind == "symmetric" else "→"
            fates = _fates(name, links, schedule, faults, shown)
            for link, own in zip(links.tolist(), fates, strict=True):
                ends = (_short(game.name(end)) for end in divmod(link, 2**32))
                rows.append(Row(name, f" {joint} ".join(ends), own))
        for agent in crashed:
            down = faults.down(np.array([agent]), shown)
            rows.append(Row("crashes", _short(game.name(agent)), down * Fate.CRASHED))
        spans.append(Span(first, first + len(shown), rows))
    return [span for span in spans if span.rows]


def _short(name: str) -> str:
    return name if len(name) <= 10 else name[:4] + "…" + name[-5:]


def _firsts(schedule: Schedule, faults: Faults, rounds: int) -> list[int]:
    firsts = [0] if rounds else []
    starts = [own.start for own in schedule.outages] + [own.start for own in faults.crashes]
    for start in sorted(starts):
        if start < rounds and start >= firsts[-1] + SPAN:
            firsts.append(max(start // 10 * 10 - 10, firsts[-1] + SPAN))
    return firsts[:_MOST_SPANS]


def _keys(graph: Graph, layer: Layer) -> Indices:
    """A number for each link, which both directions of a two-way link share."""
    if layer.kind != "symmetric":
        return pair_keys(graph.source, graph.target)
    return pair_keys(np.minimum(graph.source, graph.target), np.maximum(graph.source, graph.target))


def _chosen_links(name: str, schedule: Schedule, faults: Faults) -> Indices:
    """Where not all fit: one link for each scripted fault, and others evenly spread."""
    layer = schedule.layers[name]
    links = np.unique(np.concatenate([_keys(graph, layer) for graph in layer.graphs]))
    if len(links) <= _MOST_LINKS:
        return links
    union = Graph(links >> 32, links & 0xFFFFFFFF, np.ones(len(links)))
    hits = [own.cuts(union, layer.kind == "symmetric") for own in schedule.outages[:_MOST_LINKS]]
    hits += [
        (union.source == own.agent) | (union.target == own.agent)
        for own in faults.crashes[:_MOST_LINKS]
    ]
    struck = np.unique([links[own.argmax()] for own in hits if own.any()][:_MOST_LINKS])
    others = links[spaced(len(links), _MOST_LINKS - len(struck))]
    return np.union1d(struck.astype(np.int64), others)


def _only(layer: Layer, links: Indices) -> Layer:
    kept = [(graph, np.isin(_keys(graph, layer), links)) for graph in layer.graphs]
    graphs = (Graph(own.source[mask], own.target[mask], own.weight[mask]) for own, mask in kept)
    return Layer(tuple(graphs), layer.kind)


def _fates(
    name: str, links: Indices, schedule: Schedule, faults: Faults, rounds: Indices
) -> Indices:
    layer = schedule.layers[name]
    fates = np.zeros((len(links), len(rounds)), dtype=np.int64)
    for offset in range(min(layer.period, len(rounds))):
        columns = np.arange(offset, len(rounds), layer.period)[:, None]
        turns, graph = rounds[columns], schedule.graph(name, int(rounds[offset]))
        own = np.full((len(turns), len(graph)), int(Fate.UP))
        own[faults.lateness(name, layer.period, graph, turns)[:, 0] == LOST] = Fate.LOST
        own[~schedule.up(name, turns)] = Fate.DOWN
        own[faults.down(graph.source, turns) | faults.down(graph.target, turns)] = Fate.CRASHED
        # A two-way link shows the worse of its two directions.
        np.maximum.at(fates, (links.searchsorted(_keys(graph, layer)), columns), own)
    return fates
