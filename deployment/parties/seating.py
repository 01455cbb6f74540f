"""A party's seat in the game of one line-up: its agents' numbers, its links and its shares."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...agents.share import Share
from ...base.arrays import Array, Indices
from ...base.errors import located
from ...games.costs.kinds import DemandResponse
from ...games.game import Game
from ...games.labels import Labels
from ...games.sets.kinds import Box
from ...games.shared_limits import Limit, SharedLimits
from ...network.random_draws import generator
from ...runs.history import Cadence
from ...runs.planning.shares import Public, own_share, start_of
from ...scenarios.network_section import build_schedule
from ...scenarios.scenario import Scenario
from ...scenarios.schema.settings import Settings
from ..bundles import Bundle, nodes_touched
from ..own_answer import own_labels
from .cards import LineUp
from .links import possible_edges, spare_agents
from .open_costs import opened
from .roster import Roster


@dataclass(frozen=True)
class Seat:
    bundle: Bundle  # its nodes are the roster's parties; one that does not play has no agents
    shares: list[Share]  # of its own agents, and of its spare ones if it has any
    block_starts: Indices


def take_seat(roster: Roster, me: int, own: Scenario, line_up: LineUp) -> Seat:
    """Every member works out the same graphs, from the roster and the line-up alone."""
    members, run = sorted(line_up.members), roster.settings.run
    sizes = np.zeros((len(roster.parties), 2), dtype=np.int64)  # own agents, and spare ones
    sizes[members, 0] = [roster.parties[party].agents for party in members]
    sizes[members, 1] = spare_agents([roster.parties[party] for party in members])
    starts = np.append(0, sizes.cumsum())
    with located(roster.source):
        public = _public(roster, own.settings, sizes)
    first, dimension = int(starts[2 * me]), roster.dimension
    with located(own.name):
        game = opened(own.game, int(starts[-1]))
        shares = [own_share(game, start_of(game, own.given_start()), public, first)]
    if spares := int(sizes[me, 1]):
        shares.append(_spare_share(spares, dimension, public, first + game.agents))
    places = dict(zip(public.limits.names, public.limit_places(dimension), strict=True))
    limits = [(name, places.get(str(at))) for at, name in enumerate(roster.limits.names)]
    labels = own_labels(agent_names(roster, me, own), first, own.units, limits)
    bundle = Bundle(
        run=line_up.identity,
        party=me,
        engine="array",
        node_starts=starts[::2],
        peers=sorted({peer for own in shares for peer in nodes_touched(own, starts[::2])} - {me}),
        addresses={},
        keys=None,
        lossless=False,
        largest_frame=largest_frame(roster),
        cadence=Cadence.of(run.rounds, int(starts[-1]), None),
        timeout=run.timeout,
        patience=run.patience,
        pause=run.pause,
        content={},
        labels=labels | {"parties": roster.names(range(len(roster.parties)))},
    )
    return Seat(bundle, shares, np.unique(starts))


def agent_names(roster: Roster, me: int, own: Scenario) -> list[str]:
    name, count = roster.parties[me].name, own.game.agents
    return list(own.game.names or (f"{name}/{at}" for at in range(count))) if count > 1 else [name]


def largest_frame(roster: Roster) -> int:
    """Ample for a card, and for one round's links between any two parties."""
    numbers = 8 * roster.dimension + 6 * len(roster.limits.lower)
    return 2**16 + (4 * roster.agents + 8) * (16 * numbers + 600)


def _public(roster: Roster, settings: Settings, sizes: Indices) -> Public:
    held = sizes.sum(axis=1)
    cluster_of = np.array([roster.clusters.index(own.cluster) for own in roster.parties])
    present = np.unique(cluster_of[held > 0])
    clusters = np.bincount(cluster_of, held).astype(np.int64)[present]
    reachable = np.array([bool(own.address) for own in roster.parties]).repeat(held)
    edges = {
        name: possible_edges(groups, reachable, generator(settings.seed, name))
        for name, groups in (("inter", clusters.sum(keepdims=True)), ("intra", clusters))
    }
    settings = settings.model_copy(update={"network": settings.network.model_copy(update=edges)})
    names = [roster.clusters[at] for at in present]
    limits = []
    for at, limit in enumerate(roster.limits):
        cluster = None if limit.cluster is None else roster.clusters[int(limit.cluster)]
        if cluster in (None, *names):
            weights = _seated(roster, limit, sizes)
            seated: dict[str, Any] = {"name": str(at), "cluster": cluster, "weights": weights}
            limits.append(Limit(**limit.arguments() | seated))
    unlabelled = Labels(None, int(held.sum()), roster.dimension)
    shared = SharedLimits(limits, clusters, names, roster.dimension, unlabelled)
    return Public(settings, clusters, build_schedule(clusters, settings), shared, reliable=False)


def _seated(roster: Roster, limit: Limit, sizes: Indices) -> Array:
    """A limit's weights with a row for each agent that plays. A spare agent has none."""
    weights = np.zeros((roster.agents, roster.dimension))
    weights[limit.agents] = limit.weights
    plays = (sizes[:, 0] > 0).repeat([own.agents for own in roster.parties])
    seated = np.zeros((sizes.sum(), roster.dimension))
    seated[np.tile([True, False], len(sizes)).repeat(sizes.ravel())] = weights[plays]
    return seated


def _spare_share(count: int, dimension: int, public: Public, first: int) -> Share:
    """Agents that are held at 0, add nothing to S and have a cost that does not depend on it."""
    game = Game([count], dimension, DemandResponse(0.0, 0.0), Box(0.0, 0.0), contribution=0.0)
    algorithm = public.settings.algorithm.model_copy(update={"geometry": "euclidean"})
    settings = public.settings.model_copy(update={"algorithm": algorithm})
    return own_share(game, np.zeros(game.shape), public._replace(settings=settings), first)
