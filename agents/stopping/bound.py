"""The few numbers by which agents estimate their distance from the equilibrium.

With h an agent's least own curvature, its distance from its own best response is at most

    rho = (its residual + the error of its estimate of g) / h

The first it measures by a trial step. The second it bounds by how far its neighbours' trackers
differ from its own. If the others are off too, that moves its best response by at most
min(1, pull / h) times the sum of all rho. A coupling that works against monotonicity, in all a
share kappa of h, magnifies the result by 1 / (1 - kappa). `docs/algorithm.md` says what of this is
proved.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask, quotient, row_norms, row_sums
from ...games.costs.functions import gradient_fault
from ...games.sets.kinds import plausible_bounds
from ..algorithm import exact_step
from ..method import Agents, State, Trackers
from ..own_steps.curvature import Curvature, measure
from ..prices import TRACKERS, all_prices
from .deviations import gains_by_a_long_move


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
_MARGIN_WHEN_CURVED = 2.0  # a residual over the curvature is a third of the way to the foot of x^4
_FINE_NUDGE = 1e-6
_LEAST_MAGNIFICATION_WHEN_UNKNOWN = 1e4
_NOBODY = -1e100


class Reading(NamedTuple):
    """What agents note in the round of a check, with a row for each."""

    report: Array  # still without rho
    rho: Array  # from the residual alone
    size: Array
    sensitivity: Array  # rho for each unit of error, with a column for each tracker


def read(agents: Agents, state: State, trackers: Trackers) -> Reading:
    x, aggregate = state["x"], agents.population * trackers[0].value
    found, has_company = _curvature(agents, x, aggregate), _cluster_sizes(agents) > 1
    reach = np.maximum(row_norms(x), row_norms(agents.start))
    stiffness = _stiffness(state, found, reach)
    residual, least = _trial_step(agents, state, 1 / stiffness), found.least + found.terms
    h = np.where(least > 0, least, stiffness)
    error, sensitivity = _errors_of_gradient(agents, state, trackers, found, h)
    size = _size(agents, x)
    travelled = np.maximum(
        row_norms(x - agents.start), np.where(size > row_norms(x), 0.1, 1e-7) * size
    )
    size[(residual == 0) & ~x.any(axis=1, keepdims=True)] = np.inf  # held at zero, it is exact
    sway, grad_1 = np.minimum(found.pull / h, 1.0), agents.cost.gradients(x, aggregate)[0]
    own_slope = row_norms(grad_1) + (found.own + found.terms + found.coupling) * reach
    charge, price_error = _prices(agents, state, trackers, own_slope)
    report = {
        "sway": sway**2,
        "travelled": travelled**2,
        "adverse": found.adverse / h,
        "softness": has_company / h,
        "worst": price_error,
        "worst_sway": sway / size,
        "most_cross": np.where(has_company, found.typical_cross, _NOBODY),
        "least_cross": np.where(has_company, -found.typical_cross, _NOBODY),
        "bending": has_company * _cluster_sizes(agents) * found.adverse / h,
        "unrest": residual / size,
        "doubt": _doubt(agents, state, aggregate, found, residual),
        "charge": charge,
        "own_slope": own_slope,
    }
    columns = _columns([report.get(name, 0.0) for name in Report._fields], len(x))
    rho = residual * np.maximum(stiffness / h, 1.0) + error / h
    margin = 1.0 if agents.cost.quadratic else _MARGIN_WHEN_CURVED
    return Reading(columns, margin * rho, size, sensitivity / h)


def _curvature(agents: Agents, x: Array, aggregate: Array) -> Curvature:
    """A curvature that fades on a closer look, as at the foot of x^4, bounds nothing."""
    found = measure(agents, x, aggregate)
    if agents.cost.quadratic:
        return found
    closer = measure(agents, x, aggregate, nudge=_FINE_NUDGE).least
    holds = (closer > found.least / 2) | (np.maximum(closer, found.least) < 0)
    return found._replace(least=np.where(holds, np.minimum(closer, found.least), 0.0))


def _size(agents: Agents, x: Array) -> Array:
    """An agent that has all but reached zero has none, so a millionth of its set's stands in."""
    lower, upper = plausible_bounds(agents.set)
    stand_in = 1e-6 * np.minimum(row_norms(np.zeros(x.shape) + upper - lower), 1.0) + 1e-100
    return np.where(row_norms(x) > 1e-6 * stand_in, row_norms(x), stand_in)


def _prices(
    agents: Agents, state: State, trackers: Trackers, own_slope: Array
) -> tuple[Array, Array]:
    """How much the prices weigh on each agent, and how far from settled they are for their size.

    A limit that barely binds moves x by less than the tolerance, but its price should be right too.
    """
    charge, error = np.zeros((2, len(own_slope), 1))
    first = len(trackers) - TRACKERS * len(agents.limits)
    for at, (rows, price) in enumerate(zip(agents.limits, all_prices(agents, state), strict=True)):
        use, _, slow = trackers[first + TRACKERS * at : first + TRACKERS * (at + 1)]
        own = row_norms(rows.charges(np.abs(price), 1))
        unsettled = row_norms(rows.charges(np.abs(price - slow.value), 1))
        charge, error = (
            charge + own,
            np.maximum(error, quotient(unsettled / 10, own + 1e-6 * own_slope)),
        )
        # Where no agent has yet shown that it would yield to a price, none is set.
        is_missed = (use.value > rows.upper) | (use.value < rows.lower)
        error[(is_missed & (state[f"{rows.layer} penalty"] == 0)).any(axis=1)] = 1.0
    return charge, error


def _cluster_sizes(agents: Agents) -> Array:
    return np.atleast_2d(agents.cluster_size)[:, :1]


def _stiffness(state: State, found: Curvature, reach: Array) -> Array:
    """One over a step that is about as long as the agent's real ones."""
    coupled = state.get("blend", 1.0) * found.coupling + state.get("price_stiffness", 0.0)
    stiffness = np.maximum(found.own + 2 * coupled, 0.05 * found.terms)
    by_slope = (row_norms(state["gradient"]) + 1e-100) / np.where(reach > 0, reach, 1.0)
    return np.where(stiffness > 0, stiffness, by_slope)


def _errors_of_gradient(
    agents: Agents, state: State, trackers: Trackers, found: Curvature, h: Array
) -> tuple[Array, Array]:
    """How far g may be off, by what the agent sees by itself; and for a unit of each tracker."""
    m, n, ones = agents.population, _cluster_sizes(agents), np.ones(agents.start.shape)
    contribution = np.abs(agents.contributed(np.ones((1, 1)))).max(axis=1, keepdims=True)
    per_tracker: list[Array | float] = [m * found.exposure, n * contribution]
    # Plain mixing keeps for good the rounding of the largest values that it has carried.
    error = per_tracker[0] * 2e-16 * row_norms(agents.contributed(agents.start))
    if "blend" in state:
        for fast, slow, effect in zip(trackers[:2], trackers[2:4], per_tracker, strict=True):
            error += effect * row_norms(fast.value - slow.value)
        blend = state["blend"]
        per_tracker = [share * own for share in (blend, 1 - blend) for own in per_tracker]
    for rows, price in zip(agents.limits, all_prices(agents, state), strict=True):
        penalty = state[f"{rows.layer} penalty"]
        unsettled = np.abs(price - trackers[len(per_tracker) + 2].value)
        # What a limit is off by falls to the agents that can still move, and they may be few.
        strain = np.sqrt(m if rows.layer == "inter" else n) * quotient(unsettled, penalty)
        error += row_norms(rows.charges(unsettled + h * strain, 1) * ones)
        per_price, per_use = (
            rows.charges(own, 1).max(axis=1, keepdims=True)
            for own in (np.ones(price.shape), penalty)
        )
        per_tracker += [per_use + h * per_price, 0.0, per_price]
    return error, _columns(per_tracker, len(ones))


def _doubt(
    agents: Agents, state: State, aggregate: Array, found: Curvature, residual: Array
) -> Array:
    x, is_curved, is_flat = state["x"], not agents.cost.quadratic, found.least + found.terms <= 0
    is_fixed = np.broadcast_to(np.equal(*agents.set.bounds()), x.shape).all(axis=1, keepdims=True)
    # Where a curved cost holds an agent in a corner, its curvature there means nothing.
    is_held = is_fixed | ((residual == 0) & is_curved & (found.own > 0))
    doubt = np.where(is_flat & ~is_held, FLAT, 0.0)
    noise = 1e-3 * is_curved * quotient(row_norms(state["gradient"]), row_norms(x))
    doubt[(found.least + found.terms < -noise) & (_cluster_sizes(agents) > 1) & ~is_held] = CONCAVE
    if is_curved or is_flat.any():
        doubt[(is_flat | is_curved) & gains_by_a_long_move(agents, state, aggregate)] = GAINS
    if is_curved and gradient_fault(agents.cost, x, aggregate):
        doubt[:] = GAINS
    return doubt


def _columns(columns: Sequence[Array | float], rows: int) -> Array:
    return np.hstack([np.broadcast_to(own, (rows, 1)) for own in columns])


def _trial_step(agents: Agents, state: State, step: Array) -> Array:
    """How far a Euclidean step would take each agent: zero only at its best response."""
    x, move = state["x"], step * state["gradient"]
    if not agents.own_terms:
        return row_norms(agents.set.project(x - move) - x)
    stepped = exact_step(agents, state, move, step)
    return row_norms(stepped["x"] - x) + stepped["inexactness"]


def completed(reading: Reading, gaps: Array, depths: Array, of_v: Mask, drift: Array) -> Array:
    """The agents' reports, given how far x has moved since the reading, and for each tracker the
    largest gap to a neighbour, its layer's depth, and whether it follows the mean strategy.

    A tracker is off by about the largest gap anywhere times half the depth. For v that gap is
    reported. Other trackers have other units in each cluster, so an agent goes by its own gaps,
    and allows for being at the crest of a slow mode, where they are smallest.
    """
    along = np.maximum(depths / 2, 1.0)
    errors = gaps * np.where(of_v, along, np.maximum(along, depths**2 / 6))
    seen = np.maximum(reading.rho, drift)
    rho = seen + row_sums(reading.sensitivity * errors * ~of_v)
    exposure = row_sums(reading.sensitivity * of_v)
    found = {
        "squares": rho**2,
        "distances": seen,  # the trackers' errors add up to zero, and so leave the aggregate alone
        "exposure": exposure**2,
        "gaps": gaps[:, of_v].max(axis=1, keepdims=True),
        "worst": np.maximum(rho / reading.size, reading.report[:, [SUMMED]]),
        "worst_exposure": exposure / reading.size,
        "disagreement": errors[:, of_v].max(axis=1, keepdims=True),
    }
    report = reading.report.copy()
    report[:, [*map(Report._fields.index, found)]] = np.hstack([*found.values()])
    return np.clip(report, _NOBODY, -_NOBODY)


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
