"""A scenario with every choice made: the start, geometry, graphs, mixing rule and steps."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...agents.block import Share
from ...agents.mixing import MIXING
from ...agents.rivals import method_from, method_name
from ...agents.steps import ConstantSteps, Steps, TheoremSteps, step_settings
from ...base import limits
from ...base.arrays import Array, norm
from ...base.errors import InputError, located
from ...games.central.constants import constants
from ...games.central.solver import equilibrium
from ...games.per_agent import first_agent
from ...games.sets.geometries import Geometry, curvature_range, geometry_for, geometry_name
from ...games.sets.kinds import MixedSets, Simplex
from ...network.faults import Faults
from ...network.schedule import Schedule
from ...scenarios.network_section import build_faults, build_schedule
from ...scenarios.scenario import Scenario
from .tuning import tune

_ENTROPY_CRAWLS = (
    "The equilibrium is at an edge of the simplex, where entropy steps crawl, so `auto` took the "
    "euclidean geometry."
)


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    share: Share  # of all agents
    equilibrium: Array | None  # by the central solver, where it found one
    notes: tuple[str, ...]

    def choices(self) -> dict[str, Any]:
        share = self.share
        rule = {"rule": self.scenario.settings.algorithm.steps}
        return {
            "method": method_name(share.method),
            "geometry": geometry_name(share.full_geometry()),
            "mixing": share.mixing,
            "steps": rule | step_settings(share.steps),
        }

    def resolved(self) -> Scenario:
        """The scenario with these choices written in, so that it repeats this run."""
        steps = self.share.steps
        chosen = step_settings(steps) | {
            "steps": "theorem" if isinstance(steps, TheoremSteps) else "constant",
            "mixing": self.share.mixing,
            "geometry": self.share.geometry,
        }
        settings = {f"algorithm.{key}": value for key, value in chosen.items()}
        return self.scenario.with_settings(settings | {"faults.window": self.share.schedule.window})


def prepare(scenario: Scenario, *, reliable: bool = True, steps: Steps | None = None) -> Plan:
    """`reliable` is false for a deployment, whose real network may lose messages and nodes.

    `steps` are those of an earlier plan for the same scenario.
    """
    with located(scenario.name), np.errstate(all="ignore"):
        share, notes = _share_without_steps(scenario, reliable), scenario.notes
        solution = equilibrium(scenario.game, share.start)
        reference = solution.x if solution.solved else None
        tuned = scenario.settings.algorithm.steps == "auto"
        if tuned and share.geometry == "auto" and _near_simplex_edge(share, solution.x, 0.01):
            share, notes = replace(share, geometry="euclidean"), (*notes, _ENTROPY_CRAWLS)
        steps = steps or _steps(scenario, share, reference)
        return Plan(scenario, replace(share, steps=steps), reference, notes)


def _share_without_steps(scenario: Scenario, reliable: bool) -> Share:
    game, settings = scenario.game, scenario.settings
    method = method_from(settings.algorithm.method)
    start = start_of(scenario)
    schedule = build_schedule(game.clusters, settings, method.layers)
    faults = build_faults(game.agents, settings)
    mixing = _mixing(settings.algorithm.mixing, schedule, faults, reliable)
    _require_room(schedule, faults, mixing, game.dimension)
    share = Share.of_all(
        game.clusters,
        cost=game.cost,
        set=game.set,
        start=start,
        schedule=schedule,
        faults=faults,
        method=method,
        geometry="auto",
        mixing=mixing,
        steps=ConstantSteps(0.0, 0.0),
        reliable=reliable,
    )
    return replace(share, geometry=_geometry(settings.algorithm.geometry, share))


def start_of(scenario: Scenario) -> Array:
    game, given = scenario.game, scenario.given_start()
    start = game.middle() if given is None else np.broadcast_to(given, game.shape).copy()
    if given is not None:
        nearest = game.set.project(start)
        distances = np.abs(nearest - start).max(axis=1)
        if len(outside := np.flatnonzero(distances > 1e-9 * np.abs(start).max(axis=1))):
            raise InputError(
                f"algorithm.start: lies outside the set of agent {outside[0]}, by "
                f"{norm(nearest[outside[0]] - start[outside[0]]):.3g}; move it in, or leave it out"
            )
    finite = np.isfinite(sum(game.cost.gradients(start, game.aggregate(start)), np.zeros(())))
    if (agent := first_agent(~finite)) is not None:
        raise InputError(
            f"game.cost: has no finite gradient at the start of agent {agent}; "
            "narrow the set to where the cost is defined, or give algorithm.start"
        )
    return start


def _geometry(asked: str | Geometry, share: Share) -> str | Geometry:
    if not share.method.mirror:
        return "euclidean"
    if isinstance(asked, str):
        with located("algorithm.geometry"):
            geometry_for(asked, share.set)
    if asked in ("auto", "entropy") and _near_simplex_edge(share, share.start, 0.0):
        if asked == "entropy":
            raise InputError(
                "algorithm.start: has a zero, which the entropy step cannot leave; start inside "
                "the simplex, or use the euclidean geometry"
            )
        return "euclidean"
    return asked


def _near_simplex_edge(share: Share, x: Array, fraction: float) -> bool:
    """Whether an agent on a simplex has a weight of at most this fraction of an even split."""
    sets = share.set
    parts = sets.groups.members if isinstance(sets, MixedSets) else [(slice(None), sets)]
    simplices = (x[rows] for rows, part in parts if isinstance(part, Simplex))
    return any((own.min(axis=1) <= fraction * own.mean(axis=1)).any() for own in simplices)


def _mixing(asked: str, schedule: Schedule, faults: Faults, reliable: bool) -> str:
    """The paper's rule wherever it is right; and a refusal where no rule is."""
    kinds = {layer.kind for layer in schedule.layers.values()} - {"relay"}
    one_way, one_sided = kinds != {"symmetric"}, faults.one_sided or not reliable
    # Only two-way links can go down and leave the weights doubly stochastic.
    stochastic = "unbalanced" not in kinds and (
        not one_way or (schedule.is_periodic and not faults.crashes)
    )
    best = "plain" if stochastic and not one_sided else "push-sum" if one_way else "ledger"
    mixing = best if asked == "auto" else asked
    if mixing == "plain" and not stochastic:
        why = "are unbalanced" if "unbalanced" in kinds else "go down"
        refusal = (
            f"'plain' needs doubly stochastic weights, but these one-way links {why}; use push-sum"
        )
    elif mixing == "plain" and not reliable:
        refusal = (
            f"'plain' settles on a wrong point when a real network loses a message; use {best}"
        )
    elif mixing == "ledger" and one_way:
        refusal = "'ledger' needs two-way links with symmetric weights; use push-sum"
    elif mixing == "push-sum" and faults.forgets:
        refusal = (
            "push-sum cannot recover the mass of an agent that crashes with its state lost; keep "
            "the state in faults.crashes, or use two-way links with ledger mixing"
        )
    else:
        return mixing
    raise InputError(f"algorithm.mixing: {refusal}")


def _require_room(schedule: Schedule, faults: Faults, mixing: str, dimension: int) -> None:
    if faults or mixing != "plain":
        held = sum(
            sum(map(len, layer.graphs)) * (2 + faults.most_late(layer.period))
            for layer in schedule.layers.values()
        )
        numbers = held * MIXING[mixing].message_width(dimension)
        remedy = "use fewer agents or links, or less delay"
        limits.require_within(
            "faults", numbers, "numbers held on links", limits.HELD_NUMBERS, remedy
        )


def _steps(scenario: Scenario, share: Share, reference: Array | None) -> Steps:
    asked = scenario.settings.algorithm
    if asked.steps == "auto":
        return tune(scenario, share, reference)
    if asked.steps == "theorem":
        return _theorem_steps(scenario, share)
    if asked.step_size is None:
        raise InputError(
            'algorithm.step_size: is missing, and constant steps need it; or use steps = "auto"'
        )
    if asked.step_size > share.method.largest_step:
        raise InputError(
            f"algorithm.step_size: is {asked.step_size:g}, but {method_name(share.method)} stays "
            f"feasible only up to {share.method.largest_step:g}"
        )
    usual = max(share.method.extrapolations)
    return ConstantSteps(
        asked.step_size, usual if asked.extrapolation is None else asked.extrapolation
    )


def bregman_constants(
    lipschitz: float, monotonicity: float, geometry: Geometry
) -> tuple[float, float]:
    """Theorem 2's L and mu from the Euclidean ones.

    Assumption 3 is stated in the divergence, which divides mu by phi's greatest curvature. The
    paper takes phi to be 1-strongly convex; where it is less, L grows to match.
    """
    least, greatest = curvature_range(geometry)
    return lipschitz / min(least, 1.0), monotonicity / greatest if math.isfinite(greatest) else 0.0


def _theorem_steps(scenario: Scenario, share: Share) -> TheoremSteps:
    asked = scenario.settings.algorithm
    lipschitz, monotonicity = asked.lipschitz, asked.monotonicity
    if lipschitz is None or monotonicity is None:
        computed = bregman_constants(*constants(scenario.game)[:2], share.full_geometry())
        lipschitz, monotonicity = lipschitz or computed[0], monotonicity or computed[1]
    if not monotonicity > 0:
        raise InputError(
            "algorithm.monotonicity: Theorem 2 needs a positive mu, and none was found for this "
            'game in this geometry; give it, or use steps = "auto"'
        )
    if not lipschitz >= monotonicity * (1 - 1e-9):
        raise InputError(
            f"algorithm.lipschitz: is {lipschitz:g}, but cannot be below mu, {monotonicity:g}"
        )
    steps = TheoremSteps(lipschitz, monotonicity, asked.extrapolation)
    if steps.at(0)[0] > share.method.largest_step:
        raise InputError(
            f"algorithm.steps: Theorem 2's steps are too long for {method_name(share.method)}"
        )
    return steps
