"""Seeded random games with shared limits, and their equilibria by cvxpy.

Agent i has the cost  weight |x - nominal|^2 + <linear + slope * S, contribution * x>  with one
slope for all. Such a game has a potential, and its variational equilibrium is the least point of
the potential within the limits. `python -m benchmarks.limited_games` checks the central solver.
"""

import sys
from dataclasses import dataclass

import numpy as np

import clusternash as cn
from clusternash.games.central.solver import equilibrium

KINDS = ("binding", "slack", "repeated", "touching", "equation", "cluster", "total", "two-sided")
FORMULA = "weight * (x - nominal)**2 + (linear + slope * S) * share * x"


@dataclass(frozen=True)
class LimitedGame:
    """`game` is in odd units. The other fields are in plain ones, which cvxpy needs."""

    game: cn.Game
    kinds: tuple[str, ...]
    data: dict
    bounds: tuple
    total: np.ndarray | None
    limits: list[dict]
    x_unit: float
    price_units: np.ndarray
    inside: np.ndarray  # a profile that meets every limit

    @property
    def has_unique_prices(self):
        """As far as the kinds of limit tell; rows can also depend on one another by chance."""
        # With budgets, an equation in every coordinate repeats their totals.
        repeating = ("repeated", "touching", *(() if self.total is None else ("equation",)))
        return len(self.kinds) == 1 and self.kinds[0] not in repeating


def limited_game(seed, *, odd_units=True, linear_share=0.0, most_agents=5):
    """The first limit is of kind `KINDS[seed % 8]`; up to two more are drawn.

    `linear_share` of the agents have no weight, and the equilibrium may then not be unique.
    """
    random = np.random.default_rng([seed, 13])
    clusters = random.integers(1, most_agents + 1, random.integers(2, 5))
    shape = agents, dimension = int(clusters.sum()), int(random.choice([1, 2, 4, 6]))
    curved = random.random((agents, 1)) >= linear_share
    data = {
        "weight": random.uniform(0.5, 2, (agents, 1)) * curved,
        "nominal": random.uniform(1, 3, shape),
        "linear": random.uniform(-1, 1, shape),
        "slope": random.uniform(0.2, 2, (1, dimension)) / agents,
        "share": random.uniform(0.3, 1.5, shape) if random.random() < 0.3 else np.ones((1, 1)),
    }
    lower, upper = random.uniform(0, 0.8, shape), random.uniform(2, 4, shape)
    inside = lower + (upper - lower) * random.uniform(0.1, 0.4, shape)
    kinds = (KINDS[seed % len(KINDS)], *map(str, random.choice(KINDS, random.integers(3))))
    if "touching" in kinds:  # the first agent must keep to its lower bound in one coordinate
        inside[0, 0] = lower[0, 0]
    total = inside.sum(axis=1) if dimension > 1 and random.random() < 0.4 else None
    limits = [own for kind in kinds for own in _limits(kind, random, clusters, inside)]

    def unit(digits):
        return 10 ** random.uniform(-digits, digits) if odd_units else 1.0

    x_unit, cost_unit, row_units = unit(3), unit(4), [unit(4) for _ in limits]
    powers = {"weight": (1, -2), "nominal": (0, 1), "linear": (1, -1), "slope": (1, -2)}
    scaled = {name: data[name] * cost_unit**a * x_unit**b for name, (a, b) in powers.items()}
    box = lower * x_unit, upper * x_unit
    game = cn.Game(
        clusters,
        dimension,
        cn.Formula(FORMULA, **scaled, share=data["share"]),
        cn.Box(*box) if total is None else cn.Budget(*box, total[:, None] * x_unit),
        limits=[_in_units(*pair, x_unit) for pair in zip(limits, row_units, strict=True)],
        contribution=data["share"] if data["share"].size > 1 else None,
    )
    rows = [len(limit.lower) for limit in game.limits]
    price_units = cost_unit / np.repeat(row_units, rows)
    return LimitedGame(
        game, kinds, data, (lower, upper), total, limits, x_unit, price_units, inside
    )


def _limits(kind, random, clusters, inside):
    weighted = random.random() < 0.5
    weights = random.uniform(0.2, 2, inside.shape) if weighted else np.ones(inside.shape)
    limit = {"weights": weights, "across": "all" if kind == "total" else "agents"}
    if kind == "touching":
        weights[1:, 0] = 0
    elif kind == "cluster" or random.random() < 0.2:
        limit["cluster"] = int(random.integers(len(clusters)))
    use = _use(limit, clusters, inside)
    room = use * random.uniform(0.02, 0.3, use.shape)
    if kind == "touching":
        room[0] = 0
    if kind == "equation":
        return [limit | {"lower": use, "upper": use}]
    if kind == "two-sided":
        return [limit | {"lower": use - room / 4, "upper": use + room}]
    if random.random() < 0.25:  # the same limit, stated from below
        limit |= {"weights": -weights, "lower": -use - (10 * use if kind == "slack" else room)}
    else:
        limit |= {"upper": use + (10 * use if kind == "slack" else room)}
    return [limit] * (2 if kind == "repeated" else 1)


def _use(limit, clusters, x):
    """For numbers and for cvxpy's variables alike."""
    weights = limit["weights"]
    if "cluster" in limit:
        weights = weights * (np.repeat(range(len(clusters)), clusters) == limit["cluster"])[:, None]
    if isinstance(x, np.ndarray):
        terms = weights * x
    else:
        import cvxpy as cp

        terms = cp.multiply(weights, x)
    sums = np.ones(len(weights)) @ terms
    return sums @ np.ones((weights.shape[1], 1)) if limit["across"] == "all" else sums


def _in_units(limit, row_unit, x_unit):
    scaled = {side: limit[side] * row_unit for side in ("lower", "upper") if side in limit}
    return cn.Limit(**limit | scaled | {"weights": limit["weights"] * row_unit / x_unit})


def by_cvxpy(case):
    """The equilibrium and the prices, flat, in the game's own units. Good to about 1e-7."""
    import cvxpy as cp

    game, data = case.game, case.data
    x = cp.Variable(game.shape)
    shares = cp.multiply(np.broadcast_to(data["share"], game.shape), x)
    members = np.equal.outer(range(len(game.clusters)), game.cluster_of)
    sums = np.vstack([members, np.ones(game.agents)]) @ shares  # of each cluster, and of all
    potential = (
        cp.sum(cp.multiply(np.broadcast_to(data["weight"], game.shape), (x - data["nominal"]) ** 2))
        + cp.sum(cp.multiply(data["linear"], shares))
        + cp.sum(sums**2 @ data["slope"][0]) / 2
    )
    priced = _minimise(case, x, potential)[1]
    prices = np.concatenate([sum(sign * row.dual_value for sign, row in one) for one in priced])
    return x.value * case.x_unit, prices * case.price_units


def best_savings_by_cvxpy(case, profile):
    """What each cluster saves by its best response to a feasible profile, in plain units."""
    import cvxpy as cp

    game, savings = case.game, []
    data = {name: np.broadcast_to(own, game.shape) for name, own in case.data.items()}
    for cluster in range(len(game.clusters)):
        x, own = cp.Variable(game.shape), game.cluster_of == cluster
        shares = cp.multiply(data["share"], x)[own]
        rest, total = (data["share"] * profile)[~own].sum(axis=0), cp.sum(shares, axis=0)
        cost = (
            cp.sum(cp.multiply(data["weight"], (x - data["nominal"]) ** 2)[own])
            + cp.sum(cp.multiply(data["linear"][own], shares))
            + data["slope"][0] @ (cp.multiply(rest, total) + total**2)
        )
        x.value = profile
        now, fixed = cost.value, [x[~own] == profile[~own]]
        savings.append(now - _minimise(case, x, cost, fixed, 1e-9)[0])
    return np.array(savings)


def _minimise(case, x, cost, more=(), tolerance=1e-12):
    """The least cost within sets and limits, and each limit's constraints with their signs."""
    import cvxpy as cp

    own = [*more, x >= case.bounds[0], x <= case.bounds[1]]
    if case.total is not None:
        own.append(cp.sum(x, axis=1) == case.total)
    priced = []
    for limit in case.limits:
        use = _use(limit, case.game.clusters, x)
        if "lower" in limit and limit["lower"] is limit.get("upper"):
            priced.append([(1, use == limit["upper"])])
        else:
            sides = [(sign, side) for sign, side in ((1, "upper"), (-1, "lower")) if side in limit]
            priced.append([(sign, sign * use <= sign * limit[side]) for sign, side in sides])
    problem = cp.Problem(cp.Minimize(cost), own + [row for one in priced for _, row in one])
    problem.solve("CLARABEL", tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance)
    return problem.value, priced


def main(count=200):
    errors = []
    for seed in range(count):
        case = limited_game(seed)
        solution, (x, _) = equilibrium(case.game, case.game.middle()), by_cvxpy(case)
        errors.append(np.abs(solution.x - x).max() / case.x_unit if solution.solved else np.inf)
    print(f"{np.isfinite(errors).sum()} of {count} solved, at most {max(errors):.1e} from cvxpy")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
