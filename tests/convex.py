"""Random sets, and the same sets as cvxpy constraints, to check exact steps against."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import clusternash as cn


def seeds(quick, slow):
    """A few seeds for every run, and more for the slow tests."""
    later = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, quick + slow)]
    return [*range(quick), *later]


def minimise(cost, constraints):
    problem = cp.Problem(cp.Minimize(cost), constraints)
    with warnings.catch_warnings(action="ignore"):
        # On a set with no interior the solver may not reach the first of these.
        for tolerance in (1e-12, 1e-10):
            names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
            problem.solve(cp.CLARABEL, **dict.fromkeys(names, tolerance))
            if problem.status.startswith("optimal"):
                return problem.value
        problem.solve(cp.HIGHS)  # nor the second, but an active-set method needs no interior
        if problem.status == "optimal":
            return problem.value
    raise AssertionError(problem.status)


def random_store(random, agents, periods):
    """Keys of a storage set: with and without losses, full and empty, at times unplugged."""
    shape, column = (agents, periods), (agents, 1)
    plugged = random.random(shape) > random.choice([0, 0.3], column)
    keys = {
        "lower": -random.choice([0, 0.5, 3], column) * plugged,
        "upper": random.choice([1, 3], column) * plugged,
        "capacity": random.choice([2.0, 6.0], column),
        "efficiency": random.choice([1, 0.95, 0.6], column),
        "retention": random.choice([1, 1, 0.97, 0.7], column),
        "use": random.choice([0, 0, 0.3, -0.1], column) * random.random(shape) * plugged,
    }
    keys["initial"] = keys["capacity"] * random.choice([0, 0.4, 1], column)
    # Reserves come from the fullest that the store can be, so that some are only just in reach.
    level, fullest = keys["initial"][:, 0], np.empty(shape)
    for t in range(periods):
        kept = keys["retention"][:, 0] * level
        keys["use"][:, t] = np.maximum(keys["use"][:, t], kept - keys["capacity"][:, 0])
        level = kept + keys["efficiency"][:, 0] * keys["upper"][:, t] - keys["use"][:, t]
        fullest[:, t] = level = np.minimum(level, keys["capacity"][:, 0])
    keys["reserve"] = fullest * random.choice([0, 0.5, 1], shape, p=[0.85, 0.13, 0.02])
    keys["final"] = np.minimum(keys["initial"], fullest[:, -1:])
    return keys


def random_budget(random, agents, periods):
    shape = (agents, periods)
    lower = random.normal(size=shape) - 1
    upper = lower + random.choice([0, 1, 3], shape)
    inside = (lower + (upper - lower) * random.choice([0, 0.3, 0.6, 1], (agents, 1))).sum(1)[
        :, None
    ]
    if random.random() < 0.5:
        lower[random.random(shape) < 0.3], upper[random.random(shape) < 0.3] = -np.inf, np.inf
    totals = [{"total": inside}, {"least": inside}, {"most": inside}]
    totals.append({"least": inside - 1, "most": inside + 0.5})
    return {"lower": lower, "upper": upper} | totals[random.integers(4)]


def random_polyhedron(random, agents, periods):
    matrix = random.normal(size=(4, periods))
    matrix = np.vstack([matrix, 1e3 * matrix[0], -matrix[1]])  # a repeated row, and an equation
    inside = random.normal(size=(agents, periods)).clip(-1, 1)
    bound = inside @ matrix.T + [1, 0, 0.5, 0, 1e3, 0]
    return {"matrix": matrix, "bound": bound, "lower": -2.0, "upper": random.choice([2, np.inf])}


def random_box(random, agents, periods):
    keys = random_budget(random, agents, periods)
    return {"lower": keys["lower"], "upper": keys["upper"]}


def random_simplex(random, agents, periods):
    return {"total": 0.5 + 3 * random.random((agents, 1))}


RANDOM_SETS = {
    cn.Box: random_box,
    cn.Budget: random_budget,
    cn.Simplex: random_simplex,
    cn.Storage: random_store,
    cn.Polyhedron: random_polyhedron,
}


def constraints_of(kind, keys, x):
    """Written from the definitions in the docs. `x` has a row for each agent."""

    def full(name, default=None):
        return np.broadcast_to(keys.get(name, default), x.shape)

    lower, upper = full("lower", 0.0), full("upper", np.inf)
    bounded = np.isfinite(lower), np.isfinite(upper)
    found = [x[bounded[0]] >= lower[bounded[0]]] if bounded[0].any() else []
    found += [x[bounded[1]] <= upper[bounded[1]]] if bounded[1].any() else []
    total = cp.sum(x, axis=1, keepdims=True)
    found += [total >= keys[name] for name in ("total", "least") if name in keys]
    found += [total <= keys[name] for name in ("total", "most") if name in keys]
    if kind is cn.Polyhedron:
        found.append(x @ keys["matrix"].T <= keys["bound"])
    if kind is cn.Storage:
        charge, level = cp.Variable(x.shape, nonneg=True), cp.Variable(x.shape)
        discharge, efficiency = charge - x, full("efficiency", 1.0)
        before = cp.hstack([full("initial")[:, :1], level])[:, :-1]
        gain = cp.multiply(efficiency, charge) - discharge / efficiency - full("use", 0.0)
        found += [
            charge <= upper,
            discharge >= 0,
            discharge <= -lower,
            level == cp.multiply(full("retention", 1.0), before) + gain,
            level >= full("reserve", 0.0),
            level <= full("capacity"),
            level[:, -1] >= full("final", keys["initial"])[:, 0],
        ]
    return found


def assert_store_is_kept(keys, x, levels, both, slack=1e-11):
    """Flows, levels and what is charged and discharged at once obey the definition."""
    charge, discharge = np.maximum(x, 0) + both, np.maximum(-x, 0) + both
    efficiency, initial = keys.get("efficiency", 1), np.broadcast_to(keys["initial"], (len(x), 1))
    before = keys.get("retention", 1) * np.hstack([initial, levels[:, :-1]])
    after = before + efficiency * charge - discharge / efficiency - keys.get("use", 0)
    np.testing.assert_allclose(levels, after, atol=1e-5, rtol=0)  # less waste goes unreported
    assert (x <= keys["upper"]).all() and (x >= keys["lower"]).all() and (both >= 0).all()
    assert (charge <= keys["upper"] + 1e-9).all() and (discharge <= 1e-9 - keys["lower"]).all()
    assert (levels >= keys.get("reserve", 0) - slack).all()
    assert (levels <= keys["capacity"] + slack).all()
    assert (levels[:, -1:] >= keys.get("final", initial) - slack).all()
