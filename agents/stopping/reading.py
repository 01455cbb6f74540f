"""What an agent measures in the round of a check. `bound.py` defines the symbols."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, quotient, row_norms
from ...games.costs.functions import gradient_fault
from ...games.sets.kinds import plausible_bounds
from ..algorithm import exact_step
from ..method import Agents, State
from ..own_steps.curvature import Curvature, measure
from ..prices import TRACKERS, all_prices
from .bound import CONCAVE, FLAT, GAINS, NOBODY, reports
from .deviations import gains_by_a_long_move

_MARGIN_WHEN_CURVED = 2.0  # a residual over the curvature is a third of the way to the foot of x^4
_FINE_NUDGE = 1e-6


def read(agents: Agents, state: State, tracked: Sequence[Array]) -> tuple[Array, Array]:
    """From the trackers' values: the reports, still without rho, and the notes that it will need.

    These are rho from the residual alone, the size, and rho for a unit of error in each tracker.
    """
    x, aggregate = state["x"], agents.population * tracked[0]
    found, has_company = _curvature(agents, x, aggregate), _cluster_sizes(agents) > 1
    reach = np.maximum(row_norms(x), row_norms(agents.start))
    stiffness = _stiffness(state, found, reach)
    residual, least = _trial_step(agents, state, 1 / stiffness), found.least + found.terms
    h = np.where(least > 0, least, stiffness)
    error, sensitivity = _errors_of_gradient(agents, state, tracked, found, h)
    size = _size(agents, x)
    travelled = np.maximum(
        row_norms(x - agents.start), np.where(size > row_norms(x), 0.1, 1e-7) * size
    )
    size[(residual == 0) & ~x.any(axis=1, keepdims=True)] = np.inf  # held at zero, it is exact
    sway, grad_1 = np.minimum(found.pull / h, 1.0), agents.cost.gradients(x, aggregate)[0]
    own_slope = row_norms(grad_1) + (found.own + found.terms + found.coupling) * reach
    charge, price_error = _prices(agents, state, tracked, own_slope)
    report = reports(
        len(x),
        sway=sway**2,
        travelled=travelled**2,
        adverse=found.adverse / h,
        softness=has_company / h,
        worst=price_error,
        worst_sway=sway / size,
        most_cross=np.where(has_company, found.typical_cross, NOBODY),
        least_cross=np.where(has_company, -found.typical_cross, NOBODY),
        bending=has_company * _cluster_sizes(agents) * found.adverse / h,
        unrest=residual / size,
        doubt=_doubt(agents, state, aggregate, found, residual),
        charge=charge,
        own_slope=own_slope,
    )
    rho = residual * np.maximum(stiffness / h, 1.0) + error / h
    margin = 1.0 if agents.cost.quadratic else _MARGIN_WHEN_CURVED
    return report, np.hstack([margin * rho, size, sensitivity / h])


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
    agents: Agents, state: State, tracked: Sequence[Array], own_slope: Array
) -> tuple[Array, Array]:
    """How much the prices weigh on each agent, and how far from settled they are for their size.

    A limit that barely binds moves x by less than the tolerance, but its price should be right too.
    """
    charge, error = np.zeros((2, len(own_slope), 1))
    first = len(tracked) - TRACKERS * len(agents.limits)
    for at, (rows, price) in enumerate(zip(agents.limits, all_prices(agents, state), strict=True)):
        use, _, slow = tracked[first + TRACKERS * at : first + TRACKERS * (at + 1)]
        own = row_norms(rows.charges(np.abs(price), 1))
        unsettled = row_norms(rows.charges(np.abs(price - slow), 1))
        charge, error = (
            charge + own,
            np.maximum(error, quotient(unsettled / 10, own + 1e-6 * own_slope)),
        )
        # Where no agent has yet shown that it would yield to a price, none is set.
        is_missed = (use > rows.upper) | (use < rows.lower)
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
    agents: Agents, state: State, tracked: Sequence[Array], found: Curvature, h: Array
) -> tuple[Array, Array]:
    """How far g may be off, by what the agent sees by itself; and for a unit of each tracker."""
    m, n, ones = agents.population, _cluster_sizes(agents), np.ones(agents.start.shape)
    contribution = np.abs(agents.contributed(np.ones((1, 1)))).max(axis=1, keepdims=True)
    per_tracker: list[Array | float] = [m * found.exposure, n * contribution]
    # Plain mixing keeps for good the rounding of the largest values that it has carried.
    error = per_tracker[0] * 2e-16 * row_norms(agents.contributed(agents.start))
    if "blend" in state:
        for fast, slow, effect in zip(tracked[:2], tracked[2:4], per_tracker, strict=True):
            error += effect * row_norms(fast - slow)
        blend = state["blend"]
        per_tracker = [share * own for share in (blend, 1 - blend) for own in per_tracker]
    for rows, price in zip(agents.limits, all_prices(agents, state), strict=True):
        penalty = state[f"{rows.layer} penalty"]
        unsettled = np.abs(price - tracked[len(per_tracker) + 2])
        # What a limit is off by falls to the agents that can still move, and they may be few.
        strain = np.sqrt(m if rows.layer == "inter" else n) * quotient(unsettled, penalty)
        error += row_norms(rows.charges(unsettled + h * strain, 1) * ones)
        per_price, per_use = (
            rows.charges(own, 1).max(axis=1, keepdims=True)
            for own in (np.ones(price.shape), penalty)
        )
        per_tracker += [per_use + h * per_price, 0.0, per_price]
    return error, np.hstack([np.broadcast_to(own, (len(ones), 1)) for own in per_tracker])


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


def _trial_step(agents: Agents, state: State, step: Array) -> Array:
    """How far a Euclidean step would take each agent: zero only at its best response."""
    x, move = state["x"], step * state["gradient"]
    if not agents.own_terms:
        return row_norms(agents.set.project(x - move) - x)
    stepped = exact_step(agents, state, move, step)
    return row_norms(stepped["x"] - x) + stepped["inexactness"]
