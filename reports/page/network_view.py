"""A run's periodic graphs, as shapes for the page to draw."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...agents.rivals import method_from
from ...games.game import Game
from ...network.graphs import Graph, Layer
from ...network.schedule import Schedule
from ...scenarios.network_section import build_schedule
from ...scenarios.scenario import Scenario
from ..figures.drawing import spaced
from ..figures.palette import colour

TITLES = {
    "inter": "Among all agents",
    "intra": "Inside clusters",
    "coordinators": "Among coordinators",
}
MOST_PHASES = 6
_MOST_DOTS = 36
_MOST_CHORDS = 120
_MOST_REBUILT_LINKS = 1_000_000
_RADIUS = 82


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    colour: str
    agent: int
    name: str


@dataclass(frozen=True)
class Drawing:
    paths: list[str]  # a link each
    links: int  # of which `paths` may be a sample


@dataclass(frozen=True)
class LayerView:
    title: str
    period: int
    one_way: bool
    drawings: list[Drawing]


@dataclass(frozen=True)
class NetworkView:
    dots: list[Dot]
    are_all_agents: bool
    layers: list[LayerView]


def rebuilt_schedule(scenario: Scenario) -> Schedule | None:
    """The layers that the run exchanged over; None where they are too large to build again."""
    game, settings = scenario.game, scenario.settings
    per_agent = game.agents if settings.network.topology == "complete" else 10
    if game.agents * max(per_agent, 2 * (settings.network.period or 0)) > _MOST_REBUILT_LINKS:
        return None
    method = method_from(settings.algorithm.method)
    used = {name for names, _ in method.stages() for name in names if name in TITLES}
    schedule = build_schedule(game.clusters, settings, method.layers)
    layers = {name: own for name, own in schedule.layers.items() if name in used}
    return replace(schedule, layers=layers)


def network_view(game: Game, schedule: Schedule) -> NetworkView:
    few = game.agents <= _MOST_DOTS
    dots = [
        Dot(*_place(agent, game), colour(game.cluster_of[agent]), agent, game.name(agent))
        for agent in spaced(game.agents, _MOST_DOTS if few else 90).tolist()
    ]
    layers = [
        LayerView(
            TITLES[name],
            layer.period,
            layer.kind != "symmetric",
            [_drawing(graph, layer, game) for graph in layer.graphs[:MOST_PHASES]],
        )
        for name, layer in schedule.layers.items()
    ]
    return NetworkView(dots, few, layers)


def _place(agent: int, game: Game) -> tuple[float, float]:
    """Clockwise from the top."""
    angle = 2 * math.pi * agent / game.agents
    return round(_RADIUS * math.sin(angle), 1), round(-_RADIUS * math.cos(angle), 1)


def _drawing(graph: Graph, layer: Layer, game: Game) -> Drawing:
    links = np.flatnonzero((graph.source < graph.target) | (layer.kind != "symmetric"))
    paths = []
    for link in links[spaced(len(links), _MOST_CHORDS)]:
        (x0, y0), (x1, y1) = (_place(int(end[link]), game) for end in (graph.source, graph.target))
        # Bent toward the centre, so that a link between neighbours shows beside their dots.
        paths.append(f"M{x0} {y0}Q{0.3 * (x0 + x1):.1f} {0.3 * (y0 + y1):.1f} {x1} {y1}")
    return Drawing(paths, len(links))
