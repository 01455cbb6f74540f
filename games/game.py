"""A multi-cluster aggregative game."""

import operator
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..base import limits as size_limits
from ..base.arrays import Array, Indices, as_field, as_numbers, column_sums
from ..base.errors import InputError, located
from .cost_split import CostSplit
from .costs.functions import Function
from .costs.kinds import Clipped, Cost, DemandResponse, Formula, MixedCosts
from .homes.assembly import BehindMeters
from .homes.devices import Device, place_devices
from .labels import Labels
from .own_terms import OwnTerms
from .per_agent import Assignments, Groups, Part, PerAgent, among, first_agent
from .sets.kinds import ConstraintSet, MixedSets, middle, plausible_bounds
from .shared_limits import Limit, SharedLimits

AnyCost = DemandResponse | Formula | Function


class Game:
    """Clusters of agents, each agent with a cost and a constraint set.

    Agents are numbered from 0, cluster by cluster. `cost` and `set` are one object for all, or a
    list with one per agent. `names` and `cluster_names` label the outputs. S is the sum of
    `contribution * x`, and `limits` are those that agents share.

    With solar or `devices`, x is a home's meter reading and the set that was given holds its load.
    `cost` and `set` are then those of readings, and `stated_cost` and `stated_set` as given.
    """

    def __init__(
        self,
        clusters: Sequence[int],
        dimension: int,
        cost: AnyCost | Sequence[AnyCost] | Assignments,
        set: ConstraintSet | Sequence[ConstraintSet] | Assignments,
        *,
        names: Sequence[str] | None = None,
        cluster_names: Sequence[str] | None = None,
        limits: Limit | Sequence[Limit] = (),
        contribution: ArrayLike | None = None,
        devices: Device | Sequence[Device] = (),
    ) -> None:
        self.shape = check_sizes(clusters, dimension)
        self.agents, self.dimension = self.shape
        self.clusters = np.array(clusters, dtype=np.int64)
        self.first_agents = np.cumsum(self.clusters) - self.clusters
        self.cluster_of = np.arange(len(clusters), dtype=np.int32).repeat(self.clusters)
        self.names = _names("names", names, self.agents, "agent")
        self.cluster_names = _names("cluster_names", cluster_names, len(clusters), "cluster")
        self._labels = Labels(self.names, *self.shape)
        self._probes: list[Array] = []  # for Python costs, which share them
        self.has_lists = isinstance(cost, Sequence) or isinstance(set, Sequence)
        self.stated_set = self._assign(
            "game.set", set, self._shape_set, lambda groups: MixedSets(groups, self.dimension)
        )
        devices = devices if isinstance(devices, Sequence) else [devices]
        self.devices = place_devices(devices, self.names, self.shape, self._labels)
        meters = self._behind_meters(cost)
        self.set = meters.set if meters else self.stated_set
        self.contribution: Array | None = None
        if contribution is not None:
            self.contribution = self.field("game.contribution", contribution)
        self.aggregate_bounds = self._aggregate_bounds()
        self.stated_cost = self._assign("game.cost", cost, self._shape_cost, MixedCosts)
        self.cost = meters.cost(self.stated_cost) if meters else self.stated_cost
        self._probes.clear()
        # The same cost in two parts: one for gradient steps, and one for exact steps.
        self._split = CostSplit(self.cost, self.set, self.shape)
        self.smooth_cost: Cost = self._split.smooth
        self.own_terms: OwnTerms | None = self._split.own_terms
        self.limits = SharedLimits(
            limits, self.clusters, self.cluster_names or (), dimension, self._labels
        )

    def field(self, key: str, given: ArrayLike) -> Array:
        """Numbers that may differ by agent and by coordinate, checked and in the agents' order."""
        return as_field(key, self._labels.field(key, as_numbers(key, given)), *self.shape)

    def _behind_meters(self, cost: Any) -> BehindMeters | None:
        entries = Assignments.of("game.cost", cost, self.agents).entries
        given = [entry for entry in entries if isinstance(entry[2], DemandResponse)]
        if not (self.devices or any(own.solar.any() or own.import_fee.any() for *_, own in given)):
            return None
        costs = []
        for key, rows, own in given:
            with among(rows), located(key, "."):
                costs.append((rows, self._labels.part(own, rows).shaped(len(rows), self.dimension)))
        return BehindMeters(costs, self.stated_set, self.devices, self.shape)

    def _aggregate_bounds(self) -> tuple[Array, Array]:
        lower, upper = (np.broadcast_to(corner, self.shape) for corner in self.bounds())
        if (agent := first_agent((lower == np.inf) | (upper == -np.inf))) is not None:
            raise InputError(
                f"game.set: is empty for agent {agent}, whose lower is inf or whose upper is -inf; "
                "for no bound write lower = -inf, or upper = inf"
            )
        if (weights := self.contribution) is not None:
            ends = [weights * np.where(weights == 0, 0.0, corner) for corner in (lower, upper)]
            lower, upper = np.minimum(*ends), np.maximum(*ends)
        return column_sums(lower)[None], column_sums(upper)[None]

    def _assign(
        self,
        key: str,
        given: Any,
        shape: Callable[[str, Any, Indices], Part],
        mixed: Callable[[Groups[Part]], Part],
    ) -> Part:
        """Costs or sets, checked and shaped, as one object for all agents."""
        members = []
        for own_key, rows, part in Assignments.of(key, given, self.agents).entries:
            with among(rows):
                members.append((rows, shape(own_key, part, rows)))
        rows, first = members[0]
        return first if np.array_equal(rows, np.arange(self.agents)) else mixed(Groups(members))

    def _shape_set(self, key: str, part: Any, rows: Indices) -> ConstraintSet:
        if not (hasattr(part, "project") and hasattr(part, "bounds")):
            raise InputError(f"{key}: a set needs the methods project(points) and bounds()")
        if isinstance(part, PerAgent):
            with located(key, "."):
                part = self._labels.part(part, rows).shaped(len(rows), self.dimension)
        return cast(ConstraintSet, part)

    def _shape_cost(self, key: str, part: Any, rows: Indices) -> Cost:
        if not isinstance(part, AnyCost):
            raise InputError(f"{key}: expected a DemandResponse, a Formula or a Function")
        with located(key, "."):
            shaped = self._labels.part(part, rows).shaped(len(rows), self.dimension)
            if isinstance(shaped, Function):
                self._calibrate(shaped, rows)
        return (
            shaped
            if isinstance(shaped, DemandResponse)
            else Clipped(shaped, *self.aggregate_bounds)
        )

    def _calibrate(self, cost: Function, rows: Indices) -> None:
        if not self._probes:
            pairs = [(x, self.aggregate(x)) for x in self.samples(3)]
            for pair in (*pairs, *zip(self.bounds(), self.aggregate_bounds, strict=True)):
                self._probes.append(np.hstack([np.broadcast_to(own, self.shape) for own in pair]))
        *points, lower, upper = (own[rows] for own in self._probes)
        with np.errstate(all="ignore"):  # the run may never come near these points
            cost.calibrate(points, lower, upper)

    @property
    def inexact_kinks(self) -> str | None:
        """A diagnosis, with advice, if the cost has a kink that gets no exact step."""
        return self._split.inexact_kinks()

    def bounds(self) -> tuple[Array, Array]:
        lower, upper = self.set.bounds()
        key = "game.set.bounds"
        return as_numbers(key, lower, infinite=True), as_numbers(key, upper, infinite=True)

    def middle(self) -> Array:
        return middle(self.set, self.shape)

    def samples(self, count: int) -> list[Array]:
        """Feasible profiles, the same on every call, a little way in from the sets' edges."""
        random, (lower, upper), centre = (
            np.random.default_rng(0),
            plausible_bounds(self.set),
            self.middle(),
        )
        draws = (lower + (upper - lower) * random.random(self.shape) for _ in range(count))
        return [centre + 0.9 * (self.set.project(draw) - centre) for draw in draws]

    def name(self, agent: int) -> str:
        return self.names[agent] if self.names else str(agent)

    def cluster_name(self, cluster: int) -> str:
        return self.cluster_names[cluster] if self.cluster_names else str(cluster)

    def aggregate(self, x: Array) -> Array:
        """S, once for each agent."""
        return np.broadcast_to(column_sums(self.contributed(x)), x.shape)

    def contributed(self, x: Array) -> Array:
        return x if self.contribution is None else self.contribution * x

    def cluster_sums(self, values: Array) -> Array:
        """The sum over each cluster's agents, which run along the last axis but one."""
        if self.agents < 200 * len(self.clusters):
            return np.add.reduceat(values, self.first_agents, axis=-2)
        sums = np.empty((*values.shape[:-2], len(self.clusters), values.shape[-1]))
        for at, (first, stop) in enumerate(pairwise([*self.first_agents.tolist(), self.agents])):
            sums[..., at, :] = column_sums(values[..., first:stop, :])
        return sums

    def spread(self, per_cluster: Array) -> Array:
        """Each cluster's row, once for each of its agents."""
        return per_cluster.repeat(self.clusters, axis=0)

    def cluster_costs(self, x: Array, aggregate: Array | None = None) -> Array:
        costs = self.cost.value(x, self.aggregate(x) if aggregate is None else aggregate)
        return np.add.reduceat(costs, self.first_agents)

    def pseudo_gradient(self, x: Array, aggregate: Array | None = None) -> Array:
        """The paper's F: the gradient of each cluster's cost by each of its agents' strategies."""
        by_x, by_aggregate = self.cost.gradients(
            x, self.aggregate(x) if aggregate is None else aggregate
        )
        return by_x + self.contributed(self.spread(self.cluster_sums(by_aggregate)))


def check_sizes(clusters: Sequence[int], dimension: int) -> tuple[int, int]:
    """The number of agents and of coordinates, once they are known to be within the limits."""
    try:
        sizes, dimension = [operator.index(size) for size in clusters], operator.index(dimension)
    except TypeError:
        raise InputError("game.clusters, game.dimension: must be whole numbers") from None
    if not sizes or min(sizes) < 1:
        raise InputError("game.clusters: needs one size or more, each at least 1")
    if dimension < 1:
        raise InputError(f"game.dimension: must be at least 1, but is {dimension}")
    agents = sum(sizes)
    size_limits.require_within("game.clusters", agents, "agents", size_limits.AGENTS)
    size_limits.require_within("game.dimension", dimension, "coordinates", size_limits.DIMENSION)
    size_limits.require_within(
        "game.clusters, game.dimension",
        agents * dimension,
        "numbers in all strategies",
        size_limits.NUMBERS,
    )
    return agents, dimension


def _names(
    key: str, labels: Sequence[str] | None, wanted: int, unit: str
) -> tuple[str, ...] | None:
    if labels is not None and len(labels) != wanted:
        raise InputError(
            f"game.{key}: has {len(labels)} entries, but needs {wanted}, one per {unit}"
        )
    return None if labels is None else tuple(map(str, labels))
