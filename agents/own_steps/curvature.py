"""What an agent can measure of the second derivatives of its own cost, at its own estimate."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, pieces, take_rows
from ...games.costs.kinds import Cost, unclipped
from ..method import Agents

_HELD_NUMBERS = 2_000_000


class Curvature(NamedTuple):
    """Columns. With f the cost, c the contribution, m agents in all and n in the cluster:

        h = f_xx,  plus c (f_Sx + c f_SS) for an agent that is a cluster by itself
        A = c (m |f_xS| + n (|f_Sx| + m c |f_SS|))

    each as a norm over the coordinates. `own` and `coupling` are scaled to the geometry.
    """

    own: Array  # |h|
    coupling: Array  # A: how far the agent's own move shifts g, through its trackers
    terms: Array  # the least curvature of its own terms
    least: Array  # the least eigenvalue of h
    exposure: Array  # how far a unit of S shifts g
    pull: Array  # the same for a unit of x, added to S as the agent's own is
    adverse: Array  # the part of `pull` that works against monotonicity
    typical_cross: Array  # f_xS as one number, to tell whether agents differ in it


def measure(
    agents: Agents,
    x: Array,
    aggregate: Array,
    mobility: Array | None = None,
    free: Array | None = None,
    nudge: float = 1e-4,
) -> Curvature:
    """`mobility` is the geometry's; only coordinates that are `free` count toward h and A.

    `nudge` is the length of a difference, relative to the strategy.
    """
    cost = unclipped(agents.cost) if agents.cost.quadratic else agents.cost
    scaling = np.ones((1, 1)) if mobility is None else mobility
    scaling = scaling if free is None else scaling * free
    contribution = np.ones((1, 1)) if agents.contribution is None else agents.contribution
    lower, upper = (np.atleast_2d(np.asarray(own, float)) for own in agents.set.bounds())
    sizes = np.atleast_2d(agents.cluster_size)[:, :1]
    fields = [
        np.atleast_2d(own) for own in (x, aggregate, lower, upper, scaling, contribution, sizes)
    ]
    slices = pieces(len(x), x.shape[1] ** (1 if cost.separable else 2), _HELD_NUMBERS)
    found = [
        _measure(
            cost if len(slices) == 1 else cost.take(rows),
            float(agents.population),
            nudge,
            *(take_rows(own, rows) for own in fields),
        )
        for rows in slices
    ]
    own, coupling, *rest = np.nan_to_num(np.concatenate(found), posinf=0, neginf=0).T[..., None]
    terms = np.zeros(own.shape) + (agents.own_terms.curvature if agents.own_terms else 0.0)
    return Curvature(own, coupling, terms, *rest)


def _measure(
    cost: Cost,
    m: float,
    nudge: float,
    x: Array,
    aggregate: Array,
    lower: Array,
    upper: Array,
    scaling: Array,
    c: Array,
    n: Array,
) -> Array:
    xx, xs, sx, ss = _second_derivatives(cost, nudge, x, aggregate, lower, upper)
    movable: Array = np.ones(x.shape) * (upper > lower)
    scaling, c = scaling * movable, np.broadcast_to(c, x.shape)
    probe = 1 + np.sin(np.arange(x.shape[1], dtype=np.float64)) / 2  # any uneven weights
    if cost.separable:
        exposure = (movable * (np.abs(xs) + n * np.abs(c * ss))).max(axis=1)
        xs, sx, ss = c * xs, c * sx, c * c * ss
        h = xx + (n == 1) * (sx + ss)
        coupling = m * np.abs(xs) + n * (np.abs(sx) + m * np.abs(ss))
        sums = (np.abs(h), coupling, np.abs(xs) + n * np.abs(ss), -(xs + (n > 1) * sx + n * ss))
        weights = scaling, scaling, movable, movable
        own, coupling, pull, adverse = (
            (a * b).max(axis=1) for a, b in zip(sums, weights, strict=True)
        )
        least, cross = np.where(movable, h, np.inf).min(axis=1), sx @ probe
    else:
        right, left = c[:, None, :], c[:, :, None]
        exposure = _norm(xs + n[:, :, None] * left * ss, np.ones(x.shape))
        xs, sx, ss, sizes = xs * right, left * sx, left * ss * right, n[:, :, None]
        h = xx + (sizes == 1) * (sx + ss)
        own = _norm(h, scaling)
        coupling = (m + n[:, 0]) * _norm(sx, scaling) + m * n[:, 0] * _norm(ss, scaling)
        through = _within(xs + (sizes > 1) * sx + sizes * ss, movable)
        pull = _norm(xs + sizes * ss, movable)
        adverse = _norm(through - through.mT, movable) / 2 - _least_eigenvalue(through)
        held = np.eye(x.shape[1]) * ((1 - movable) * _norm(h, movable)[:, None])[:, None]
        least, cross = (
            _least_eigenvalue(_within(h, movable) + held),
            sx @ probe @ probe / probe.sum(),
        )
        least = np.where(
            np.abs(least) > (1e-10 if cost.quadratic else 1e-4) * _norm(h, movable), least, 0
        )
    return np.column_stack(
        [own, coupling, least, exposure, pull, np.maximum(adverse, 0), cross / probe.sum()]
    )


def _second_derivatives(
    cost: Cost, fraction: float, x: Array, aggregate: Array, lower: Array, upper: Array
) -> list[Array]:
    """f_xx, f_xS, f_Sx and f_SS: for each agent a diagonal, or a matrix if the cost needs one."""
    if cost.quadratic:  # any length is exact, and a long one loses the fewest digits
        nudge = 2.0**20 * np.maximum(np.abs(x), 1.0)
        total_nudge = 2.0**20 * np.maximum(np.abs(aggregate), 1.0)
    else:
        width = np.where(upper > lower, upper - lower, 1.0)
        scale = np.maximum(np.abs(x), 0.01 * np.abs(x).max(axis=1, keepdims=True))
        nudge = fraction * np.clip(scale, 1e-4 * np.minimum(width, 1.0), width)
        total_nudge = np.maximum(fraction * np.abs(aggregate), nudge)
        nudge = np.where(x + nudge > upper, -nudge, nudge) * (upper > lower)
    base = cost.gradients(x, aggregate)

    def quotients(mask: Array | float, by: Array, total_by: Array) -> list[Array]:
        by_x = cost.gradients(x + nudge * mask, aggregate)
        by_total = cost.gradients(x, aggregate + total_nudge * mask)
        lengths = np.where(by == 0, np.inf, by), total_by
        return [
            (moved[side] - base[side]) / length
            for side in (0, 1)
            for moved, length in zip((by_x, by_total), lengths, strict=True)
        ]

    if cost.separable:
        xx, xs, sx, ss = quotients(1.0, nudge, total_nudge)
        # At the edge of the aggregate's range, only a nudge of x shows the cross term.
        return [xx, np.where(xs == 0, sx, xs), sx, ss]
    columns = [
        quotients(mask, nudge[:, [at]], total_nudge[:, [at]])
        for at, mask in enumerate(np.eye(x.shape[1]))
    ]
    return [
        np.nan_to_num(np.stack(own, axis=2), posinf=0, neginf=0)
        for own in zip(*columns, strict=True)
    ]


def _within(matrices: Array, scaling: Array) -> Array:
    roots = np.sqrt(scaling)
    return np.asarray(roots[:, :, None] * matrices * roots[:, None, :])


def _norm(matrices: Array, scaling: Array) -> Array:
    scaled = _within(matrices, scaling)
    if not scaled.any():
        return np.zeros(len(scaled))
    return np.asarray(np.linalg.norm(scaled, 2, axis=(1, 2)))


def _least_eigenvalue(matrices: Array) -> Array:
    return np.asarray(np.linalg.eigvalsh(matrices + matrices.mT)[:, 0] / 2)
