"""A scenario with every choice made, also those that take the whole game: tuned steps, L and mu."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...agents.own_steps.curvature import measure
from ...agents.rivals import method_from, method_name
from ...agents.share import Share
from ...agents.steps import LocalSteps, Steps, TheoremSteps, step_settings
from ...base.arrays import Array, quotient
from ...base.errors import InputError, located
from ...games.central.constants import constants
from ...games.central.solver import Solution, equilibrium_or_unmet
from ...games.sets.geometries import Geometry, curvature_range, geometry_name
from ...scenarios.network_section import build_schedule
from ...scenarios.scenario import Scenario
from .shares import Public, near_simplex_edge, own_share, start_of, step_rule
from .tuning import tune

_ENTROPY_CRAWLS = (
    "The equilibrium is at an edge of the simplex, where entropy steps crawl, so `auto` took the "
    "euclidean geometry."
)


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    share: Share  # of all agents
    public: Public
    solution: Solution | None  # the central solver's, unless the agents stop by themselves
    unmet: str | None  # the limits that it found cannot be met
    notes: tuple[str, ...]

    @property
    def equilibrium(self) -> Array | None:
        return self.solution.x if self.solution and self.solution.solved else None

    def choices(self, shortest_step: float | None = None) -> dict[str, Any]:
        """`shortest_step` is that of round 0, if the blocks have told it."""
        share = self.share
        steps: dict[str, Any] = {"rule": self.scenario.settings.algorithm.steps}
        steps |= step_settings(share.steps)
        if isinstance(share.steps, LocalSteps):
            steps["local"] = True
            steps["step_size"] = (
                shortest_step or replace(share, stopping=None).block().shortest_step
            )
        return {
            "method": method_name(share.method),
            "geometry": geometry_name(share.full_geometry()),
            "mixing": share.mixing,
            "steps": steps,
        }

    def resolved(self) -> Scenario:
        """The scenario with these choices written in, so that it repeats this run."""
        steps = self.share.steps
        chosen = step_settings(steps) | {
            "steps": {TheoremSteps: "theorem", LocalSteps: "local"}.get(type(steps), "constant"),
            "mixing": self.share.mixing,
            "geometry": self.share.geometry,
        }
        settings = {f"algorithm.{key}": value for key, value in chosen.items()}
        return self.scenario.with_settings(settings | {"faults.window": self.share.schedule.window})


def prepare(scenario: Scenario, *, reliable: bool = True, steps: Steps | None = None) -> Plan:
    """`reliable` is false for a deployment, whose real network may lose messages and nodes.

    `steps` are those of an earlier plan for the same scenario.
    """
    game, settings, notes = scenario.game, scenario.settings, scenario.notes
    if steps and settings.algorithm.steps == "auto" and not isinstance(steps, LocalSteps):
        settings = scenario.with_settings({"algorithm.steps": "tuned"}).settings  # as in format 1
    with located(scenario.name), np.errstate(all="ignore"):
        start, rule = start_of(game, scenario.given_start()), step_rule(settings.algorithm)
        schedule = build_schedule(
            game.clusters, settings, method_from(settings.algorithm.method).layers
        )
        public = Public(settings, game.clusters, schedule, game.limits, reliable)
        share, solution, unmet = own_share(game, start, public), None, None
        if settings.run.stopping == "observer" or rule == "tuned":
            solution, unmet = equilibrium_or_unmet(game, start, scenario.clock.wording)
            solution = None if unmet else solution
        if (
            rule in ("tuned", "local")
            and solution
            and share.geometry == "auto"
            and near_simplex_edge(share, solution.x, 0.01)
            and not _curves_like_entropy(share, solution.x)
        ):
            share, notes = replace(share, geometry="euclidean"), (*notes, _ENTROPY_CRAWLS)
        plan = Plan(scenario, share, public, solution, unmet, notes)
        if rule == "tuned":
            steps = steps or tune(scenario, share, plan.equilibrium)
        elif rule == "theorem":
            steps = steps or _theorem_steps(scenario, share)
        return replace(plan, share=replace(share, steps=steps or share.steps))


def _curves_like_entropy(share: Share, x: Array) -> bool:
    """Whether the cost is as steep near the edge as x log x, where Euclidean steps crawl."""
    found = measure(share.agents(), x, share.population * share.agents().contributed(x))
    unevenness = quotient(x.max(axis=1, keepdims=True), x.min(axis=1, keepdims=True), np.inf)
    return bool(
        ((found.least > 0) & (unevenness > 100) & (10 * found.own > unevenness * found.least)).any()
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
