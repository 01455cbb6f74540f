"""The few numbers by which agents estimate their distance from the equilibrium.

With h an agent's least own curvature, its distance from its own best response is at most

    rho = (its residual + the error of its estimate of g) / h

The first it measures by a trial step. The second it bounds by how far its neighbours' trackers
differ from its own. If the others are off too, that moves its best response by at most
min(1, pull / h) times the sum of all rho. A coupling that works against monotonicity, in all a
share kappa of h, magnifies the result by 1 / (1 - kappa). `docs/stopping.md` says what of this is
proved.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask, row_sums


class Report(NamedTuple):
    """Of one agent, or of many together. `size` is the norm of an agent's own strategy."""

    squares: float  # these are summed: rho^2
    distances: float  # rho
    sway: float  # min(1, pull / h)^2
    travelled: float  # |x - start|^2
    adverse: float  # adverse / h
    softness: float  # 1 / h, of agents that have company in their cluster
    exposure: float  # e^2, where e is the rho that a unit of error in v makes
    gaps: float  # the largest between its v and a neighbour's
    worst: float  # and of these the largest is kept: rho / size, or the like for prices
    worst_sway: float  # min(1, pull / h) / size
    worst_exposure: float  # e / size
    disagreement: float  # how far v may be from the true mean, by the gap on one link
    most_cross: float  # f_xS, of agents that have company
    least_cross: float  # the same, negated
    bending: float  # n adverse / h: from 1 on, its cluster's cost may not be convex
    unrest: float  # the trial step's length, over the size
    doubt: float  # one of the grades below
    charge: float  # what the limits' prices add to g
    own_slope: float  # g without them

    @property
    def may_not_be_convex(self) -> bool:
        """Whether a cluster might gain by a move of several members, which none can try alone."""
        return self.doubt >= CONCAVE or min(self.adverse, self.bending) >= 1


SUMMED, WIDTH = Report._fields.index("worst"), len(Report._fields)
FLAT, CONCAVE, GAINS = 1.0, 2.0, 3.0
_MARGIN = 1.6
_LEAST_MAGNIFICATION_WHEN_UNKNOWN = 1e4
NOBODY = -1e100


def reports(agents: int, **fields: Array) -> Array:
    """A row for each agent. A field that is not given changes no sum and no maximum."""
    rows = np.zeros((agents, WIDTH))
    rows[:, SUMMED:] = NOBODY
    for name, own in fields.items():
        rows[:, Report._fields.index(name), None] = own
    return np.clip(rows, NOBODY, -NOBODY, out=rows)


def rest_of_report(notes: Array, gaps: Array, depths: Array, of_v: Mask, drift: Array) -> Array:
    """What agents add to the report of their reading, given its notes, how far x has moved since,
    and for each tracker the largest gap to a neighbour, its layer's depth, and whether it follows
    the mean strategy.

    A tracker is off by about the largest gap anywhere times half the depth. For v that gap is
    reported. Other trackers have other units in each cluster, so an agent goes by its own gaps,
    and allows for being at the crest of a slow mode, where they are smallest.
    """
    own_rho, size, sensitivity = np.hsplit(notes, [1, 2])
    along = np.maximum(depths / 2, 1.0)
    errors = gaps * np.where(of_v, along, np.maximum(along, depths**2 / 6))
    seen = np.maximum(own_rho, drift)
    rho = seen + row_sums(sensitivity * errors * ~of_v)
    exposure = row_sums(sensitivity * of_v)
    return reports(
        len(notes),
        squares=rho**2,
        distances=seen,  # the trackers' errors add up to zero, and so leave the aggregate alone
        exposure=exposure**2,
        gaps=gaps[:, of_v].max(axis=1, keepdims=True),
        worst=rho / size,
        worst_exposure=exposure / size,
        disagreement=errors[:, of_v].max(axis=1, keepdims=True),
    )


class Estimate(NamedTuple):
    relative: float  # the paper's relative error
    own: float  # the worst error of an agent, on its own scale


def estimate(total: Report, round: int) -> Estimate:
    """From the report of all agents together."""
    kappa, (least, most) = total.adverse, (-total.least_cross, total.most_cross)
    if most > least:  # members of a cluster that feel S unequally can make up a soft direction
        spread = most - least
        kappa += total.softness * (spread**2 / (4 * (most + least)) if least > 0 else spread / 2)
    # A mode that needs more rounds than have been run has not decayed, and shows in the residual.
    unknown = max(_LEAST_MAGNIFICATION_WHEN_UNKNOWN, round)
    factor = _MARGIN * (unknown if total.doubt or kappa > 1 - 1 / unknown else 1 / (1 - kappa))
    # Around a ring, the gaps add up to four times the furthest that v is from its mean.
    disagreement = min(total.disagreement, total.gaps / 4)
    distance = total.squares**0.5 + total.exposure**0.5 * disagreement
    distance = factor * (distance + total.sway**0.5 * total.distances)
    relative = distance / max(total.travelled**0.5, 1e-100)
    relative /= 1 - min(relative, 0.5)  # the equilibrium may be nearer the start than x is
    own = total.worst + total.worst_exposure * disagreement
    return Estimate(relative, factor * (own + total.worst_sway * total.distances))
