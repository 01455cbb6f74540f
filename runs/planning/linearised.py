"""A game linearised in a few coordinates, on which many step sizes are tried in one run.

Each candidate gets a column of its own. The method, mixing rule and faults are the real ones,
and so are the graphs, or smaller ones of the same kind.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents.share import Share
from ...agents.steps import ConstantSteps
from ...base.arrays import Array, Indices, Mask, Rows
from ...games.central.constants import curvature
from ...games.game import Game
from ...games.sets.geometries import mobility
from ...scenarios.network_section import build_schedule, given_key
from ...scenarios.schema.settings import Settings

_SMALL = 120  # agents; larger games are modelled by about this many
_MOST_CLUSTERS = 30


class _Linear:
    """The cost, set and geometry of the model: quadratic, unconstrained and diagonal."""

    quadratic = separable = True

    def __init__(self, coefficients: Array) -> None:
        self._coefficients = coefficients
        self._own, self._by_aggregate, self._by_x, self._aggregate, self._mobility = coefficients

    def value(self, x: Array, aggregate: Array) -> Array:
        raise TypeError("steps = 'tuned' needs a method that uses gradients only")

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        return (
            self._own * x + self._by_aggregate * aggregate,
            self._by_x * x + self._aggregate * aggregate,
        )

    def take(self, rows: Rows) -> "_Linear":
        return _Linear(self._coefficients[:, rows])

    def project(self, points: Array) -> Array:
        return points

    def bounds(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def step(self, x: Array, move: Array) -> Array:
        moved: Array = x - self._mobility * move
        return moved


class Verdicts(NamedTuple):
    """For each candidate: whether it is stable, and the rounds that it would take to 1e-6."""

    stable: Mask
    rounds: Array


class Linearised:
    def __init__(self, game: Game, settings: Settings, share: Share, x: Array) -> None:
        own, cross, aggregate = (np.nan_to_num(b, posinf=0, neginf=0) for b in curvature(game, x))
        # A concave direction ends at a constraint, which the model does not have.
        own = np.abs(own)
        moves = mobility(share.full_geometry(), x)
        sizes, agents = share.cluster_size, game.agents
        coupling = (agents + sizes) * np.abs(cross) + agents * sizes * np.abs(aggregate)
        stiffness = moves * (own + coupling)
        self.stiffness = float(stiffness.max())
        self.own_stiffness = float(own.max())
        clusters, chosen = game.clusters, np.arange(agents)
        schedule = replace(share.schedule, outages=())
        generated = not any(given_key(settings.network, name) for name in share.method.layers)
        if agents > _SMALL and generated:
            clusters, chosen = _stiffest(game, stiffness.max(axis=1))
            healthy = settings.faults.model_copy(update={"outages": [], "window": schedule.window})
            small = {
                "faults": healthy,
                "network": settings.network.model_copy(update={"period": schedule.period}),
            }
            schedule = build_schedule(
                clusters, settings.model_copy(update=small), share.method.layers
            )
        self.is_large = len(chosen) > 2 * _SMALL
        coordinates = [stiffness.max(axis=0).argmax()]
        if not self.is_large:
            coordinates += [
                (moves * coupling).max(axis=0).argmax(),
                (moves * own).min(axis=0).argmin(),
            ]
        at = np.ix_(chosen, np.unique(coordinates))
        # Fewer agents each feel the aggregate more, so that m * cross and n * cross stay the same.
        fewer = agents / len(chosen)
        smaller = (game.clusters[game.cluster_of[chosen]] / clusters.repeat(clusters))[:, None]
        self._coefficients = np.stack(
            [
                own[at],
                cross[at] * fewer,
                cross[at] * smaller,
                aggregate[at] * fewer * smaller,
                moves[at],
            ]
        )
        self._clusters, self._schedule, self._share = clusters, schedule, share

    def judge(self, step_sizes: Array, extrapolations: Array, rounds: int) -> Verdicts:
        """Run the model from a random point toward its equilibrium, which is zero."""
        _, agents, coordinates = self._coefficients.shape
        model, share = _Linear(np.tile(self._coefficients, len(step_sizes))), self._share
        start = np.random.default_rng(0).standard_normal((agents, coordinates)) + 0.5
        block = Share.of_all(
            self._clusters,
            cost=model,
            set=model,
            geometry=model,
            start=np.tile(start, len(step_sizes)),
            schedule=self._schedule,
            faults=share.faults,
            method=share.method,
            mixing=share.mixing,
            steps=ConstantSteps(step_sizes.repeat(coordinates), extrapolations.repeat(coordinates)),
        ).block()
        distance, motion = np.empty((2, rounds, len(step_sizes) * coordinates))
        for round in range(rounds):
            before = block.state["x"]
            block.advance(round)
            x, change = block.state["x"], block.state["x"] - before
            distance[round], motion[round] = (
                np.einsum("ij,ij->j", x, x),
                np.einsum("ij,ij->j", change, change),
            )
        distance /= np.tile((start**2).sum(axis=0), len(step_sizes))
        stable, needed = _extrapolate(distance, motion)
        return Verdicts(
            np.logical_and.reduce(stable.reshape(-1, coordinates), axis=1),
            needed.reshape(-1, coordinates).max(axis=1),
        )


def _extrapolate(distance: Array, motion: Array) -> tuple[Mask, Array]:
    """Stability and the rounds to 1e-6, from squared distances and motions by round.

    An unstable mode shows first in the motion, while a slow one still dominates the distance.
    """
    rounds, sixth = len(distance), len(distance) // 6
    left = distance[-sixth:].mean(axis=0)
    arrived = left < 1e-12
    calm = motion[-sixth:].mean(axis=0) <= 1.5 * motion[2 * sixth : 3 * sixth].mean(axis=0) + 1e-24
    projected = rounds * np.log(1e-12) / np.log(np.minimum(left, 1 - 1e-12))
    needed = np.where(arrived, (distance >= 1e-12).sum(axis=0), projected)
    return arrived | (calm & (left < 1e4)), needed


def _stiffest(game: Game, stiffness: Array) -> tuple[Indices, Indices]:
    """The sizes and agents of a small game: the stiffest agents of the stiffest clusters."""
    worst = np.maximum.reduceat(stiffness, game.first_agents)
    kept = np.argsort(-worst, kind="stable")[:_MOST_CLUSTERS]
    sizes = np.minimum(game.clusters[kept], _SMALL // len(kept))
    chosen = [
        first + np.argpartition(-stiffness[first : first + whole], size - 1)[:size]
        for first, whole, size in zip(
            game.first_agents[kept], game.clusters[kept], sizes, strict=True
        )
    ]
    return sizes, np.concatenate(chosen)
