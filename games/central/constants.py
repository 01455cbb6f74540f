"""Second derivatives of a game, and from them the constants L and mu of Assumptions 2 and 3."""

from typing import Literal, NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ..game import Game
from . import newton
from .couplings import LimitRows
from .metric import HUGE
from .problem import Problem

_DENSE = 400  # up to this many unknowns in a Jacobian, eigenvalues are computed and not bounded


class Curvature(NamedTuple):
    """Second derivatives of each agent's cost, per coordinate."""

    own: Array  # by x twice
    cross: Array  # by x and S
    aggregate: Array  # by S twice


class Constants(NamedTuple):
    """In the Euclidean norm. `convexity` is negative where some cluster's cost is not convex.

    Kinks and devices get exact steps, so they count only with their least curvature.
    """

    lipschitz: float
    monotonicity: float
    convexity: float
    basis: Literal["exact", "bounded", "sampled"]


def curvature(game: Game, x: Array) -> Curvature:
    """For a model that knows no contributions: exact where all agents' are alike."""
    own, cross, aggregate = _curvature(game, x)
    return Curvature(own, game.contributed(cross), game.contributed(game.contributed(aggregate)))


def _curvature(game: Game, x: Array) -> Curvature:
    """That of the smooth cost at x, with the least of the own terms."""
    found = _smooth_curvature(game, x)
    return found._replace(own=found.own + game.own_terms.curvature) if game.own_terms else found


def _smooth_curvature(game: Game, x: Array) -> Curvature:
    """Differences of the gradients at x.

    Where a cost couples coordinates, each entry takes in the size of the rest of its row, which
    bounds the curvature from above.
    """
    cost, total, (lower, upper) = game.smooth_cost, game.aggregate(x), game.bounds()
    # Any length is exact for a quadratic, and a long one loses the fewest digits.
    fraction = 0.25 if cost.quadratic else 1e-6
    nudge = _inward(x, lower, upper, fraction)
    total_nudge = _inward(total[:1], *game.aggregate_bounds, fraction)
    by_x, by_total = cost.gradients(x, total)

    def differences(mask: Array | float) -> Curvature:
        shifted = cost.gradients(x, total + total_nudge * mask)
        return Curvature(
            cost.gradients(x + nudge * mask, total)[0] - by_x,
            shifted[0] - by_x,
            shifted[1] - by_total,
        )

    nudges = nudge, total_nudge, total_nudge
    if cost.separable:
        return Curvature(
            *(change / by for change, by in zip(differences(1.0), nudges, strict=True))
        )
    diagonal, rest = np.zeros((2, 3, *x.shape))
    for at, mask in enumerate(np.eye(game.dimension)):
        for kind, (change, by) in enumerate(zip(differences(mask), nudges, strict=True)):
            diagonal[kind] += change / by[:, [at]] * mask
            rest[kind] += np.abs(change / by[:, [at]]) * (1 - mask)
    return Curvature(*(diagonal + np.where(diagonal < 0, -rest, rest)))


def _inward(x: Array, lower: Array, upper: Array, fraction: float) -> Array:
    """A nudge toward the middle of the bounds, where the cost is sure to be defined.

    A short one takes no account of a huge width, which says nothing of the cost's scale.
    """
    width = np.where(upper > lower, upper - lower, 1.0)
    least = np.where(width >= (np.inf if fraction > 0.1 else HUGE), 1.0, 0.01 * width)
    length = fraction * np.minimum(width, np.maximum(np.abs(x), least))
    return np.where(x - lower > upper - x, -length, length)


def constants(game: Game) -> Constants:
    """Exact for quadratic costs (bounds in large games); else extremes over sampled profiles."""
    quadratic = game.smooth_cost.quadratic
    with np.errstate(all="ignore"):
        points = [game.middle()] if quadratic else _sampled_points(game)
        found = np.array([_constants_at(game, x) for x in points])
    lipschitz = np.fmax.reduce(found[:, 0])
    monotonicity, convexity = (np.fmin.reduce(found[:, at]) for at in (1, 2))
    # Differences leave noise where the true value is zero.
    noise = lipschitz * (1e-12 if quadratic else 1e-6)
    return Constants(
        float(lipschitz),
        float(monotonicity) if abs(monotonicity) > noise else 0.0,
        float(convexity) if abs(convexity) > noise else 0.0,
        "sampled" if not quadratic else "exact" if game.agents <= _DENSE else "bounded",
    )


def _sampled_points(game: Game) -> list[Array]:
    """A set with no real end has no typical point, so there they lie about the equilibrium."""
    points = [game.middle(), *game.samples(12 if game.agents <= 100 else 2)]
    lower, upper = game.bounds()
    if not (endless := upper - lower >= HUGE).any():
        return points
    problem = Problem(game, game.smooth_cost, game.own_terms, LimitRows(game))
    answer = newton.solve(problem, points[0], accuracy=1e-6, iterations=50)
    if not answer.solved:
        return points
    factors = np.geomspace(0.5, 2.0, len(points))
    return [
        game.set.project(np.where(endless, factor * answer.x, x))
        for factor, x in zip(factors, points, strict=True)
    ]


def _constants_at(game: Game, x: Array) -> tuple[float, float, float]:
    if not game.smooth_cost.separable and x.size <= _DENSE:
        return _spectrum(_jacobian_by_differences(game, x), game.cluster_of.repeat(game.dimension))
    bends, weights = np.stack(_curvature(game, x)), game.contributed(np.ones(x.shape))
    if game.agents > _DENSE:
        return _bounds(game, Curvature(*bends), weights)
    rounded = np.concatenate([bends.round(12 - _digits(bends)), weights[None]])
    distinct = np.unique(rounded, axis=2, return_index=True)[1]
    jacobians = (_jacobian(game, weights[:, at], *bends[:, :, at]) for at in distinct)
    found = np.array([_spectrum(own, game.cluster_of) for own in jacobians])
    return found[:, 0].max(), found[:, 1].min(), found[:, 2].min()


def _digits(values: Array) -> int:
    largest = np.abs(values).max()
    return int(np.log10(largest)) if 0 < largest < np.inf else 0


def _jacobian(game: Game, weights: Array, own: Array, cross: Array, aggregate: Array) -> Array:
    """The Jacobian of F in one coordinate, whose contributions are `weights`."""
    together = game.cluster_of[:, None] == game.cluster_of
    through_total = cross + weights * (together @ aggregate)
    return np.asarray(
        np.diag(own) + np.outer(through_total, weights) + together * np.outer(weights, cross)
    )


def _jacobian_by_differences(game: Game, x: Array) -> Array:
    gradient = Problem(game, game.smooth_cost, None, LimitRows(game)).gradient
    nudges, base = _inward(x, *game.bounds(), 1e-5).ravel(), gradient(x)
    nudged = (gradient(x + nudge.reshape(x.shape)) for nudge in np.diag(nudges))
    least = np.zeros(x.shape) + (game.own_terms.curvature if game.own_terms else 0.0)
    smooth = np.stack([(slope - base).ravel() for slope in nudged], axis=1) / nudges
    return np.asarray(smooth + np.diag(least.ravel()))


def _spectrum(jacobian: Array, cluster_of: Indices) -> tuple[float, float, float]:
    if not np.isfinite(jacobian).all():
        return np.nan, np.nan, np.nan
    symmetric = (jacobian + jacobian.T) / 2
    within_clusters = symmetric * (cluster_of[:, None] == cluster_of)
    least = np.linalg.eigvalsh(np.stack([symmetric, within_clusters]))[:, 0]
    return float(np.linalg.norm(jacobian, 2)), least[0], least[1]


def _bounds(game: Game, bends: Curvature, weights: Array) -> tuple[float, float, float]:
    """The Jacobian is a diagonal plus terms u w' over all agents and over each cluster.

    Such a term has norm |u| |w|, and its symmetric part is at least (u.w - |u| |w|) / 2.
    """
    own, cross, aggregate = bends
    sizes = game.cluster_sums(weights**2)
    cluster_aggregate = game.cluster_sums(aggregate)
    through_total = cross + weights * game.spread(cluster_aggregate)
    overall = np.sqrt(sizes.sum(axis=0) * (through_total**2).sum(axis=0))
    each = np.sqrt(sizes * game.cluster_sums(cross**2))
    overall_least = ((through_total * weights).sum(axis=0) - overall) / 2
    each_least = (game.cluster_sums(cross * weights) - each) / 2
    least_own = own.min(axis=0)
    within = 2 * each_least + sizes * np.minimum(cluster_aggregate, 0)
    return (
        (np.abs(own).max(axis=0) + overall + each.max(axis=0)).max(),
        (least_own + overall_least + each_least.min(axis=0)).min(),
        (least_own + within.min(axis=0)).min(),
    )
