"""The equilibrium of examples/neighbourhood, from its files, with none of the library's code."""

import tomllib

import cvxpy
import numpy as np
from support import ROOT

EXAMPLE = ROOT / "examples" / "neighbourhood"
ROSTER = tomllib.loads((EXAMPLE / "draft-roster.toml").read_text(encoding="utf-8"))
PARTIES = [own["name"] for own in ROSTER["parties"]]
HOMES = [own["name"] for own in ROSTER["parties"] if "address" not in own]


def equilibrium_of(names):
    """The minimum of the game's potential: x, the feeder's prices, and the battery's flows."""
    own = [tomllib.loads((EXAMPLE / "own" / f"{name}.toml").read_text())["game"] for name in names]
    nominal = np.array([game["data"]["nominal"] for game in own])
    weights = np.array([[game["cost"]["weight"]] for game in own])
    owner = names.index("elm-1")
    (battery,), common = own[owner]["devices"], ROSTER["game"]["cost"]
    load, flow = cvxpy.Variable(nominal.shape), cvxpy.Variable((1, 24))
    x = load + np.eye(len(names))[:, [owner]] @ flow
    cluster = np.array([ROSTER["parties"][PARTIES.index(name)]["cluster"] for name in names])
    sums = np.vstack([np.ones(len(names)), np.unique(cluster)[:, None] == cluster])
    potential = (
        cvxpy.sum_squares(cvxpy.multiply(np.sqrt(weights), load - nominal))
        + battery["wear"] * cvxpy.sum_squares(flow)
        + cvxpy.sum(x @ np.array(common["base_price"]))
        + common["slope"] / 2 * cvxpy.sum_squares(sums @ x)
    )
    level = battery["initial"] + cvxpy.cumsum(flow[0])
    rules = [
        cvxpy.sum(x, axis=0) <= ROSTER["game"]["limits"][0]["upper"],
        *(load >= 0.6 * nominal, load <= 1.4 * nominal + 0.1),
        cvxpy.sum(load, axis=1) == nominal.sum(axis=1),
        *(flow >= battery["lower"], flow <= battery["upper"]),
        *(level >= 0, level <= battery["capacity"], level[-1] >= battery["initial"]),
    ]
    precise = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-13)
    cvxpy.Problem(cvxpy.Minimize(potential), rules).solve(solver="CLARABEL", **precise)
    return x.value, rules[0].dual_value, flow.value[0]
