"""The paper's game at any size: as settings, as a scenario, and as a plain problem."""

import json
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

import clusternash
from clusternash.agents.share import Share
from clusternash.network.graphs import Graph
from clusternash.runs.planning.plan import prepare

from .problem import Problem

NEVER_MET = 1e-300  # a tolerance of 0 would switch the stopping checks off


def scaled_settings(agents: int) -> dict[str, Any]:
    """The clusters grow in proportion, and the slope shrinks so that the conditioning stays."""
    paper = clusternash.load("paper").settings.game
    ends = np.cumsum(paper.clusters) * agents // sum(paper.clusters)
    return {
        "game.clusters": np.diff(ends, prepend=0).tolist(),
        "game.cost.slope": paper.cost.slope * sum(paper.clusters) / agents,
    }


def run_arguments(settings: dict[str, Any]) -> list[str]:
    """What follows `clusternash` to run the paper's game with these settings."""
    return ["run", "paper", "--json", *(f"--set={k}={json.dumps(v)}" for k, v in settings.items())]


def scenario_of(agents: int, topology: str = "ring") -> clusternash.Scenario:
    return clusternash.load("paper", scaled_settings(agents) | {"network.topology": topology})


def problem_of(scenario: clusternash.Scenario, rounds: int) -> Problem:
    share, game = prepare(scenario).share, scenario.settings.game
    return Problem(
        clusters=game.clusters,
        nominal=np.array(scenario.game.cost.nominal),
        slope=game.cost.slope,
        base_price=np.array(game.cost.base_price, dtype=float),
        weights=np.array(game.set.weights, dtype=float),
        radius=float(game.set.radius),
        start=np.array(share.start),
        mixing=mixing_matrices(share),
        steps=[share.steps.at(round) for round in range(rounds)],
    )


def mixing_matrices(share: Share) -> list[tuple[csr_array, ...]]:
    """The two layers' weights in each round of the period."""
    graph, agents = share.schedule.graph, share.population
    return [
        tuple(_matrix(graph(layer, phase), agents) for layer in ("inter", "intra"))
        for phase in range(share.schedule.period)
    ]


def _matrix(graph: Graph, agents: int) -> csr_array:
    links = csr_array((graph.weight, (graph.target, graph.source)), shape=(agents, agents))
    return csr_array(links + diags_array(graph.own_weights(agents)))
