"""The choices that need no central party: a share from its own game and public facts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents.limit_rows import Place, limit_rows
from ...agents.method import Method
from ...agents.mixing import MIXING
from ...agents.mixing.differences import remembered
from ...agents.rivals import method_from, method_name
from ...agents.share import Share
from ...agents.steps import ConstantSteps, LocalSteps, Steps
from ...agents.stopping.protocol import StoppingPlan
from ...base import limits
from ...base.arrays import Array, Indices, norm, take_rows
from ...base.errors import InputError, located
from ...games.game import Game
from ...games.per_agent import first_agent
from ...games.sets.budget import Simplex
from ...games.sets.geometries import Euclidean, Geometry, geometry_for
from ...games.sets.kinds import MixedSets
from ...games.shared_limits import SharedLimits
from ...network.faults import Faults
from ...network.schedule import Schedule
from ...scenarios.network_section import build_faults
from ...scenarios.schema.settings import AlgorithmSection, Settings

_LOCAL_EXTRAPOLATION = 0.1
_OWN_METHODS = '"extrapolated-mirror" or "smoothed-mirror"'


class Public(NamedTuple):
    """What every party knows of a run."""

    settings: Settings
    clusters: Indices
    schedule: Schedule
    limits: SharedLimits  # over all agents
    reliable: bool  # false for a deployment, whose real network may lose messages and nodes

    def limit_places(self, dimension: int) -> list[Place]:
        return limit_rows(self.limits, self.clusters, dimension)[1]


def own_share(game: Game, start: Array, public: Public, first: int = 0) -> Share:
    """The share of `game`'s agents, who are numbered from `first` among all.

    `game` gives their costs, sets and contributions; its clusters and limits are not used.
    Its steps are `local` or constant. `plan.py` puts in those that need the whole game.
    """
    settings, clusters, schedule = public[:3]
    method, rows = method_from(settings.algorithm.method), slice(first, first + game.agents)
    everyone = int(clusters.sum())
    faults = build_faults(everyone, settings)
    mixing = _mixing(settings, schedule, faults, public.reliable)
    _require_handled(method, game, public)
    share = Share.of_all(
        clusters,
        cost=game.cost,
        set=game.set,
        start=start,
        schedule=schedule,
        faults=faults,
        method=method,
        geometry="auto",
        mixing=mixing,
        steps=_own_steps(settings.algorithm, method),
        reliable=public.reliable,
        contribution=game.contribution,
        limits=limit_rows(public.limits, clusters, game.dimension)[0],
        bits=settings.network.bits,
        masks=("seeded" if public.reliable else "secret") if settings.network.masks else None,
        mask_scale=settings.network.mask_scale,
    )
    _require_room(share)
    if settings.run.stopping == "agents" and settings.run.tolerance:
        if share.drifts:
            raise InputError(
                "run.stopping: agents cannot tell that plain mixing has drifted under these "
                'faults; use mixing = "auto"'
            )
        share = replace(share, stopping=StoppingPlan.of(schedule, clusters, settings.run.tolerance))
    if game.agents < everyone:
        share = replace(
            share,
            first=first,
            cluster_size=take_rows(share.cluster_size, rows),
            is_coordinator=share.is_coordinator[rows],
            schedule=schedule.around(rows.start, rows.stop),
            limits=tuple(own.take(rows) for own in share.limits),
            stopping=share.stopping and share.stopping.around(rows.start, rows.stop),
        )
    return _with_geometry(share, settings, game)


def step_rule(asked: AlgorithmSection) -> str:
    """The rule that `auto` stands for."""
    if asked.steps != "auto":
        return asked.steps
    return "local" if "own steps" in method_from(asked.method).handles else "tuned"


def _own_steps(asked: AlgorithmSection, method: Method) -> Steps:
    if step_rule(asked) != "constant":
        given = asked.extrapolation
        return LocalSteps(_LOCAL_EXTRAPOLATION if given is None else given)
    if asked.step_size is None:
        raise InputError(
            'algorithm.step_size: is missing, and constant steps need it; or use steps = "auto"'
        )
    if asked.step_size > method.largest_step:
        raise InputError(
            f"algorithm.step_size: is {asked.step_size:g}, but {method_name(method)} stays "
            f"feasible only up to {method.largest_step:g}"
        )
    usual = max(method.extrapolations)
    return ConstantSteps(
        asked.step_size, usual if asked.extrapolation is None else asked.extrapolation
    )


def _require_handled(method: Method, game: Game, public: Public) -> None:
    settings = public.settings
    needs = [
        ("limits", len(public.limits), "shared limits"),
        ("contribution", game.contribution is not None, "game.contribution"),
        ("own terms", _is_searched(game), "homes with devices or an import fee"),
        ("own steps", settings.algorithm.steps == "local", 'steps = "local"'),
        ("own steps", settings.run.stopping == "agents", 'stopping = "agents"'),
    ]
    for feature, is_needed, words in needs:
        if is_needed and feature not in method.handles:
            raise InputError(
                f"algorithm.method: {method_name(method)} cannot take {words}; use {_OWN_METHODS}"
            )


def _is_searched(game: Game) -> bool:
    """Whether the game has own terms for which no gradient can stand in."""
    return bool(game.own_terms and game.own_terms.curvature.any())


def _with_geometry(share: Share, settings: Settings, game: Game) -> Share:
    geometry = _geometry(settings.algorithm.geometry, share)
    takes_terms = game.own_terms and "own terms" in share.method.handles
    # Entropy steps crawl near an edge, and agents cannot know that the equilibrium is not at one.
    is_alone = settings.run.stopping == "agents" and step_rule(settings.algorithm) == "local"
    may_crawl = is_alone and near_simplex_edge(share, share.start, np.inf)
    if geometry == "auto" and (may_crawl or takes_terms):
        geometry = "euclidean"
    share = replace(share, geometry=geometry)
    if takes_terms and isinstance(share.full_geometry(), Euclidean):
        return replace(share, cost=game.smooth_cost, own_terms=game.own_terms)
    if _is_searched(game):
        raise InputError("algorithm.geometry: homes take their steps in the euclidean geometry")
    return share


def start_of(game: Game, given: Array | None) -> Array:
    start = game.middle() if given is None else np.broadcast_to(given, game.shape).copy()
    if given is not None:
        nearest = game.set.project(start)
        distances = np.abs(nearest - start).max(axis=1)
        if len(outside := np.flatnonzero(distances > 1e-9 * np.abs(start).max(axis=1))):
            raise InputError(
                f"algorithm.start: lies outside the set of agent {outside[0]}, by "
                f"{norm(nearest[outside[0]] - start[outside[0]]):.3g}; move it in, or leave it out"
            )
    finite = np.isfinite(
        sum(game.smooth_cost.gradients(start, game.aggregate(start)), np.zeros(()))
    )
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
    if asked in ("auto", "entropy") and near_simplex_edge(share, share.start, 0.0):
        if asked == "entropy":
            raise InputError(
                "algorithm.start: has a zero, which the entropy step cannot leave; start inside "
                "the simplex, or use the euclidean geometry"
            )
        return "euclidean"
    return asked


def near_simplex_edge(share: Share, x: Array, fraction: float) -> bool:
    """Whether an agent on a simplex has a weight of at most this fraction of an even split."""
    sets = share.set
    parts = sets.groups.members if isinstance(sets, MixedSets) else [(slice(None), sets)]
    simplices = (x[rows] for rows, part in parts if isinstance(part, Simplex))
    return any((own.min(axis=1) <= fraction * own.mean(axis=1)).any() for own in simplices)


def _mixing(settings: Settings, schedule: Schedule, faults: Faults, reliable: bool) -> str:
    """The paper's rule wherever it is right; and a refusal where no rule is."""
    kinds = {layer.kind for layer in schedule.layers.values()} - {"relay"}
    one_way, one_sided = kinds != {"symmetric"}, faults.one_sided or not reliable
    # Only two-way links can go down and leave the weights doubly stochastic.
    stochastic = "unbalanced" not in kinds and (
        not one_way or (schedule.is_periodic and not faults.crashes)
    )
    best = "plain" if stochastic and not one_sided else "push-sum" if one_way else "ledger"
    asked, network = settings.algorithm.mixing, settings.network
    if key := "masks" if network.masks else "bits" if network.bits else None:
        _require_ledgers(key, asked, schedule, one_way)
        best = "ledger"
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


def _require_ledgers(key: str, mixing: str, schedule: Schedule, one_way: bool) -> None:
    if one_way:
        refusal = "needs two-way links with symmetric weights, but these are one-way"
    elif mixing not in ("auto", "ledger"):
        refusal = f'needs ledger mixing, not {mixing}; use algorithm.mixing = "auto"'
    elif key == "masks" and any(layer.kind == "relay" for layer in schedule.layers.values()):
        refusal = f"cannot hide what agents report to a coordinator; use {_OWN_METHODS}"
    else:
        return
    raise InputError(f"network.{key}: {refusal}")


def _require_room(share: Share) -> None:
    schedule, faults, mixing = share.schedule, share.faults, share.mixing
    if faults or mixing != "plain":
        held = sum(
            sum(map(len, layer.graphs)) * _vectors_on_a_link(share, layer.period)
            for layer in schedule.layers.values()
        )
        numbers = (
            held
            * sum(map(MIXING[mixing].message_width, share.tracked_widths()))
            // len(schedule.layers)
        )
        remedy = "use fewer agents or links, or less delay"
        limits.require_within(
            "faults", numbers, "numbers held on links", limits.HELD_NUMBERS, remedy
        )


def _vectors_on_a_link(share: Share, period: int) -> int:
    late = share.faults.most_late(period)
    return 2 + late + (2 * remembered(late) if share.bits else 0)
