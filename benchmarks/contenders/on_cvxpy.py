"""The households' equilibrium as the least point of their game's potential."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from ..households import FEE, PERIODS, WEAR, WEIGHT, Households

# The loosest settings, by powers of ten, that come within about 1e-6 of the equilibrium.
SOLVERS: dict[str, dict[str, Any]] = {
    "OSQP": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 20_000, "polishing": False},
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
}


def cvxpy_solve(homes: Households, solver: str) -> np.ndarray:
    count = len(homes.nominal)
    x = load = cp.Variable((count, PERIODS), bounds=[homes.lower, homes.upper])
    potential = WEIGHT * cp.sum_squares(load - homes.nominal)
    rules = [cp.sum(load, axis=1) == homes.nominal.sum(axis=1)]
    if homes.stores:
        x = load - homes.solar
        for keys in homes.stores.values():
            flow, own = _store(keys)
            owners = np.ones(flow.shape[0]), (keys["agents"], range(flow.shape[0]))
            x = x + csr_array(owners, shape=(count, flow.shape[0])) @ flow
            potential += WEAR * cp.sum_squares(flow)
            rules += own
        potential += FEE * cp.sum(cp.pos(x))
    members = np.ones(count), (np.arange(len(homes.clusters)).repeat(homes.clusters), range(count))
    sums = cp.Variable((len(homes.clusters), PERIODS))
    total = cp.sum(sums, axis=0)
    rules += [sums == csr_array(members) @ x, *([total <= homes.feeder] if homes.stores else [])]
    potential += total @ homes.base_price
    potential += homes.slope / 2 * (cp.sum_squares(sums) + cp.sum_squares(total))
    cp.Problem(cp.Minimize(potential), rules).solve(
        solver, canon_backend="SCIPY", **SOLVERS[solver]
    )
    return x.value


def _store(keys: dict[str, Any]) -> tuple[cp.Expression, list[cp.Constraint]]:
    shape = len(keys["agents"]), PERIODS

    def between(least: Any, most: Any) -> cp.Variable:
        return cp.Variable(shape, bounds=[np.zeros(shape) + least, np.zeros(shape) + most])

    charge, discharge = between(0, keys["upper"]), between(0, -keys["lower"])
    level = between(keys.get("reserve", 0), keys["capacity"])
    before = cp.hstack([np.full((shape[0], 1), keys["initial"]), level[:, :-1]])
    gain = keys["efficiency"] * charge - discharge / keys["efficiency"]
    use = np.zeros(shape) + keys.get("use", 0)
    return charge - discharge, [level == before + gain - use, level[:, -1] >= keys["initial"]]
