"""Linear limits that agents share, such as a feeder's capacity or a cluster's balance."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Indices, as_field, as_numbers, column_sums, take_rows
from ..base.errors import InputError, located, suggest
from .labels import Labels


class Limit:
    """lower <= sum over agents of weights * x <= upper.

    With `across="agents"` there is a row for each coordinate; with `"all"` one row sums over the
    coordinates too. `cluster`, a number or a name, confines the sum to that cluster.
    """

    agents: slice  # those that it sums over

    def __init__(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        weights: ArrayLike = 1.0,
        name: str | None = None,
        cluster: int | str | None = None,
        across: Literal["agents", "all"] = "agents",
    ) -> None:
        if lower is None and upper is None:
            raise InputError("upper: is missing; a limit needs lower, upper or both")
        if across not in ("agents", "all"):
            raise InputError(f"across: is {across!r}; {suggest(str(across), ['agents', 'all'])}")
        if not isinstance(name, str | None):
            raise InputError(f"name: is {name!r:.40}, but should be text")
        self.lower = as_numbers("lower", -np.inf if lower is None else lower, infinite=True)
        self.upper = as_numbers("upper", np.inf if upper is None else upper, infinite=True)
        self.weights = as_numbers("weights", weights)
        self.name, self.cluster, self.across = name, cluster, across

    def shaped(
        self, clusters: Indices, cluster_names: Sequence[str], dimension: int, labels: Labels
    ) -> Self:
        """A checked copy, whose weights have a row for each agent that it sums over, or one."""
        shaped, everyone = copy.copy(self), int(clusters.sum())
        shaped.agents = slice(0, everyone)
        if self.cluster is not None:
            shaped.cluster = at = _cluster_number(self.cluster, len(clusters), cluster_names)
            shaped.agents = slice(int(clusters[:at].sum()), int(clusters[: at + 1].sum()))
        members = shaped.agents.stop - shaped.agents.start
        weights = labels.field("weights", self.weights, np.arange(everyone)[shaped.agents])
        by_agent = weights.ndim == 2 or (weights.ndim == 1 and dimension == 1)
        if by_agent and len(weights) == members:
            shaped.weights = as_field("weights", weights, members, dimension)
        else:
            weights = as_field("weights", weights, everyone, dimension)
            shaped.weights = take_rows(weights, shaped.agents)
        rows = dimension if self.across == "agents" else 1
        shaped.lower, shaped.upper = (
            _row("lower", labels.row("lower", self.lower), rows),
            _row("upper", labels.row("upper", self.upper), rows),
        )
        empty = (shaped.lower > shaped.upper) | (shaped.lower == np.inf) | (shaped.upper == -np.inf)
        for at in np.flatnonzero(empty).tolist():
            where = f" in coordinate {at}" * (rows > 1)
            raise InputError(
                f"lower: {shaped.lower[at]:g} and upper, {shaped.upper[at]:g}, leave no room"
                f"{where}; move one of the two"
            )
        weighted = np.broadcast_to(shaped.weights.any(axis=0), dimension)
        idle = ~(weighted if rows > 1 else weighted.any(keepdims=True))
        for at in np.flatnonzero(idle & ((shaped.lower > 0) | (shaped.upper < 0))).tolist():
            where = f" in coordinate {at}" * (rows > 1)
            raise InputError(
                f"weights: are all 0{where}, so {self.name or 'the limit'} cannot be met; let its "
                "bounds allow 0 there"
            )
        return shaped

    def arguments(self) -> dict[str, Any]:
        """What the constructor needs to build this limit again."""
        names = ("name", "cluster", "across", "weights", "lower", "upper")
        return {name: getattr(self, name) for name in names}

    def use(self, x: Array) -> Array:
        """The weighted sum, with a number for each row."""
        sums = column_sums(self.weights * x[self.agents])
        return sums if self.across == "agents" else sums.sum(keepdims=True)


class SharedLimits:
    """A game's limits as one list of rows, A x between `lower` and `upper`."""

    def __init__(
        self,
        given: Limit | Sequence[Limit],
        clusters: Indices,
        cluster_names: Sequence[str],
        dimension: int,
        labels: Labels,
    ) -> None:
        self._limits: list[Limit] = []
        self._shape = int(clusters.sum()), dimension
        for index, limit in enumerate([given] if isinstance(given, Limit) else given):
            if not isinstance(limit, Limit):
                raise InputError(f"game.limits[{index}]: expected a Limit")
            with located(f"game.limits[{index}]", "."):
                self._limits.append(limit.shaped(clusters, cluster_names, dimension, labels))
        self.names = [own.name or f"limit {index}" for index, own in enumerate(self._limits)]
        for index, name in enumerate(self.names):
            if (first := self.names.index(name)) < index:
                raise InputError(
                    f"game.limits[{index}].name: {name!r:.40} is that of game.limits[{first}] too; "
                    "give each limit its own"
                )
        self.lower = np.concatenate([[], *(own.lower for own in self)])
        self.upper = np.concatenate([[], *(own.upper for own in self)])
        self._ends = np.cumsum([len(own.lower) for own in self], dtype=np.intp)

    def __iter__(self) -> Iterator[Limit]:
        return iter(self._limits)

    def __len__(self) -> int:
        return len(self._limits)

    def use(self, x: Array) -> Array:
        """A x."""
        return np.concatenate([[], *(own.use(x) for own in self)])

    def charges(self, prices: Array) -> Array:
        """A' prices: what the prices add to each agent's gradient."""
        charges = np.zeros(self._shape)
        for own, price in zip(self, self.by_limit(prices), strict=True):
            charges[own.agents] += own.weights * price
        return charges

    def excess(self, x: Array) -> Array:
        """How far each row is overshot; 0 where it is met."""
        use = self.use(x)
        return np.asarray(np.maximum(np.maximum(use - self.upper, self.lower - use), 0.0))

    def by_limit(self, rows: Array) -> list[Array]:
        return np.split(rows, self._ends)[:-1]


def _row(key: str, bound: Array, rows: int) -> Array:
    if bound.ndim == 2 and len(bound):
        if (bound != bound[:1]).any():
            raise InputError(
                f"{key}: differs from agent to agent, but bounds their sum; give one row for all"
            )
        bound = bound[0]
    if bound.ndim > 1 or bound.size not in (1, rows):
        wanted = f"one number, or {rows}, one per coordinate" if rows > 1 else "one number"
        raise InputError(f"{key}: has {bound.size} numbers, but needs {wanted}")
    return np.zeros(rows) + bound


def _cluster_number(cluster: int | str, count: int, names: Sequence[str]) -> int:
    if isinstance(cluster, str):
        if cluster not in names:
            raise InputError(f"cluster: none is named {cluster!r}; {suggest(cluster, names)}")
        if names.count(cluster) > 1:
            raise InputError(f"cluster: several are named {cluster!r}; use a number")
        return names.index(cluster)
    if (
        isinstance(cluster, bool)
        or not isinstance(cluster, int | np.integer)
        or cluster not in range(count)
    ):
        raise InputError(f"cluster: is {cluster!s:.40}, but clusters are numbered 0 to {count - 1}")
    return int(cluster)
