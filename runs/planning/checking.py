"""What can be said of a scenario without running it."""

import math
from typing import Any

import numpy as np

from ...games.central.constants import Constants, constants
from ...network.connectivity import EXACT_RATE_AGENTS, least_weight, mixing_rate
from ...scenarios.network_section import groups
from ...scenarios.scenario import Scenario
from ..verdicts.diagnosis import smoothing_advice
from .plan import Plan, bregman_constants, prepare


def examine(scenario: Scenario) -> dict[str, Any]:
    """Sizes, constants, graphs and warnings. Raises what a run would raise for bad input."""
    plan, game = prepare(scenario), scenario.game
    found, schedule = constants(game), plan.share.schedule
    lipschitz, monotonicity = bregman_constants(
        found.lipschitz, found.monotonicity, plan.share.full_geometry()
    )
    layers: dict[str, dict[str, Any]] = {}
    for name, layer in schedule.layers.items():
        if layer.kind != "relay":
            rate = mixing_rate(layer, groups(name, game.clusters))
            layers[name] = {
                "kind": layer.kind,
                "period": layer.period,
                "links_per_round": float(np.mean([len(graph) for graph in layer.graphs])),
                "gamma": None if layer.kind == "unbalanced" else least_weight(layer, game.agents),
                "mixing_rate": rate,
                "rate_is": "exact" if game.agents <= EXACT_RATE_AGENTS else "estimated",
                "rounds_per_digit": math.log(0.1) / math.log(min(max(rate, 0.1), 1 - 1e-15)),
            }
    weights = [layer["gamma"] for layer in layers.values()]
    return {
        "scenario": scenario.name,
        "agents": game.agents,
        "clusters": game.clusters.tolist(),
        "dimension": game.dimension,
        "lipschitz": lipschitz,
        "monotonicity": monotonicity,
        "euclidean": {"lipschitz": found.lipschitz, "monotonicity": found.monotonicity},
        "constants_are": found.basis,
        "window": schedule.window,
        "gamma": None if None in weights else min(weights),
        "layers": layers,
        **plan.choices(),
        "warnings": _game_warnings(plan, found) + _run_warnings(plan, found, layers),
        "notes": list(plan.notes),
    }


def _game_warnings(plan: Plan, found: Constants) -> list[str]:
    seems = {"exact": "is", "bounded": "may be", "sampled": "looks"}[found.basis]
    warnings = []
    if found.convexity < 0:
        warnings.append(
            f"A cluster's cost {seems} non-convex (curvature {found.convexity:.3g}), against "
            "Assumption 1. The agents may come to rest at a point that is no equilibrium."
        )
    if found.monotonicity < 0:
        warnings.append(
            f"The game {seems} non-monotone (mu = {found.monotonicity:.3g}), against Assumption 3. "
            "It may have several equilibria, and the agents may reach none."
        )
    elif found.monotonicity == 0:
        warnings.append(
            f"The game {seems} only weakly monotone (mu = 0), so it may have many equilibria."
        )
    if plan.unmet:
        warnings.append(plan.unmet)
    elif plan.solution and not plan.solution.solved:
        warnings.append("The central solver found no equilibrium.")
    return warnings


def _run_warnings(plan: Plan, found: Constants, layers: dict[str, Any]) -> list[str]:
    run, share = plan.scenario.settings.run, plan.share
    digits, warnings = -math.log10(run.tolerance or 1e-6), []
    name = max(layers, key=lambda own: layers[own]["rounds_per_digit"])
    agreement = digits * layers[name]["rounds_per_digit"]
    # An agent's own move shows in its estimate, which slows agreement by up to L / mu.
    conditioning = found.lipschitz / found.monotonicity if found.monotonicity > 0 else 1.0
    if agreement > run.rounds:
        warnings.append(
            f"The {name} graphs mix too slowly for the limit of {run.rounds:,} rounds: agreement "
            f'alone takes about {agreement:,.0f}. Use more rounds, or the topology "expander".'
        )
    elif agreement * conditioning > run.rounds:
        warnings.append(
            f"With L / mu = {conditioning:,.3g} and graphs that mix this slowly, the run may take "
            f"{agreement * conditioning:,.0f} rounds, past the limit of {run.rounds:,}. Use more "
            'rounds, better graphs, or the method "smoothed-mirror".'
        )
    if advice := smoothing_advice(share):
        warnings.append(advice)
    if share.drifts:
        warnings.append(
            'With plain mixing these faults make the tracked sums drift; use mixing = "auto".'
        )
    return warnings
