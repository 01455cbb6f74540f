"""Second derivatives of a game, and from them the constants L and mu of Assumptions 2 and 3."""

from typing import Literal, NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ..game import Game

_DENSE = 400  # up to this many unknowns in a Jacobian, eigenvalues are computed and not bounded


class Curvature(NamedTuple):
    """Second derivatives of each agent's cost, per coordinate."""

    own: Array  # by x twice
    cross: Array  # by x and S
    aggregate: Array  # by S twice


class Constants(NamedTuple):
    """In the Euclidean norm. `convexity` is negative where some cluster's cost is not convex."""

    lipschitz: float
    monotonicity: float
    convexity: float
    basis: Literal["exact", "bounded", "sampled"]


def curvature(game: Game, x: Array) -> Curvature:
    """Differences of the gradients at x.

    Where a cost couples coordinates, each entry takes in the size of the rest of its row, which
    bounds the curvature from above.
    """
    cost, total, (lower, upper) = game.cost, game.aggregate(x), game.bounds()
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
    """A nudge toward the middle of the bounds, where the cost is sure to be defined."""
    width = np.where(upper > lower, upper - lower, 1.0)
    least = np.where(np.isinf(width), 1.0, 0.01 * width)
    length = fraction * np.minimum(width, np.maximum(np.abs(x), least))
    return np.where(x - lower > upper - x, -length, length)


def constants(game: Game) -> Constants:
    """Exact for quadratic costs (bounds in large games); else extremes over sampled profiles."""
    quadratic = game.cost.quadratic
    points = [game.middle(), *game.samples(0 if quadratic else 12 if game.agents <= 100 else 2)]
    with np.errstate(all="ignore"):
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


def _constants_at(game: Game, x: Array) -> tuple[float, float, float]:
    if not game.cost.separable and x.size <= _DENSE:
        return _spectrum(_jacobian_by_differences(game, x), game.cluster_of.repeat(game.dimension))
    bends = np.stack(curvature(game, x))
    if game.agents > _DENSE:
        return _bounds(game, Curvature(*bends))
    distinct = np.unique(bends.round(12 - _digits(bends)), axis=2, return_index=True)[1]
    found = np.array(
        [_spectrum(_jacobian(game, *bends[:, :, at]), game.cluster_of) for at in distinct]
    )
    return found[:, 0].max(), found[:, 1].min(), found[:, 2].min()


def _digits(values: Array) -> int:
    largest = np.abs(values).max()
    return int(np.log10(largest)) if 0 < largest < np.inf else 0


def _jacobian(game: Game, own: Array, cross: Array, aggregate: Array) -> Array:
    """The Jacobian of F in one coordinate."""
    together = game.cluster_of[:, None] == game.cluster_of
    through_total = cross + together @ aggregate
    return np.asarray(np.diag(own) + through_total[:, None] + together * cross)


def _jacobian_by_differences(game: Game, x: Array) -> Array:
    nudges, base = _inward(x, *game.bounds(), 1e-5).ravel(), game.pseudo_gradient(x)
    nudged = (game.pseudo_gradient(x + nudge.reshape(x.shape)) for nudge in np.diag(nudges))
    return np.stack([(slope - base).ravel() for slope in nudged], axis=1) / nudges


def _spectrum(jacobian: Array, cluster_of: Indices) -> tuple[float, float, float]:
    if not np.isfinite(jacobian).all():
        return np.nan, np.nan, np.nan
    symmetric = (jacobian + jacobian.T) / 2
    within_clusters = symmetric * (cluster_of[:, None] == cluster_of)
    least = np.linalg.eigvalsh(np.stack([symmetric, within_clusters]))[:, 0]
    return float(np.linalg.norm(jacobian, 2)), least[0], least[1]


def _bounds(game: Game, bends: Curvature) -> tuple[float, float, float]:
    """The Jacobian is a diagonal plus terms u 1' over all agents and over each cluster.

    Such a term has norm |u| |1|, and its symmetric part is at least (u.1 - |u| |1|) / 2.
    """
    own, cross, aggregate = bends
    sizes = game.clusters[:, None]
    cluster_aggregate = game.cluster_sums(aggregate)
    through_total = cross + game.spread(cluster_aggregate)
    overall = np.sqrt(game.agents * (through_total**2).sum(axis=0))
    each = np.sqrt(sizes * game.cluster_sums(cross**2))
    overall_least = (through_total.sum(axis=0) - overall) / 2
    each_least = (game.cluster_sums(cross) - each) / 2
    least_own = own.min(axis=0)
    within = 2 * each_least + sizes * np.minimum(cluster_aggregate, 0)
    return (
        (np.abs(own).max(axis=0) + overall + each.max(axis=0)).max(),
        (least_own + overall_least + each_least.min(axis=0)).min(),
        (least_own + within.min(axis=0)).min(),
    )
