"""Formulas and Python functions as costs."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support import case, invoke, known
from watching import household_game

import clusternash as cn
from clusternash.games.central.constants import constants
from clusternash.games.central.solver import equilibrium, nash_gap
from clusternash.runs.planning.checking import examine

FORMULAS = {
    "a * x**3 / S \u2212 x": lambda x, s, a: a * x**3 / s - x,
    "exp(-x * S) + log(a + x) * sqrt(S)": lambda x, s, a: (
        np.exp(-x * s) + np.log(a + x) * np.sqrt(s)
    ),
    "x**S + a**x + S**-0.9": lambda x, s, a: x**s + a**x + s**-0.9,
    "sin(pi * x) * cos(S) + tanh(x / S)": lambda x, s, a: (
        np.sin(np.pi * x) * np.cos(s) + np.tanh(x / s)
    ),
    "max(x - 1, 0)**2 + min(x, S)**2 + abs(x - S)": lambda x, s, a: (
        np.maximum(x - 1, 0) ** 2 + np.minimum(x, s) ** 2 + abs(x - s)
    ),
    "x * a / sum(a)\n + 3": lambda x, s, a: x * a / a.sum(1, keepdims=True) + 3,
    "a * x * sum(x) + sum(x * S) + sum(2)": lambda x, s, a: (
        a * x * x.sum(1, keepdims=True) + (x * s).sum(1, keepdims=True) + 6
    ),
    "(cumsum(x) - cumsum(a))**2 * S + cumsum(1) * x": lambda x, s, a: (
        (x - a).cumsum(1) ** 2 * s + [1, 2, 3] * x
    ),
    "log(sum(exp(cumsum(x / S)))) + cumsum(sum(x))": lambda x, s, a: (
        np.log(np.exp((x / s).cumsum(1)).sum(1, keepdims=True))
        + [1, 2, 3] * x.sum(1, keepdims=True)
    ),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_formula_values_and_derivatives(text):
    x, s, a = np.random.default_rng(0).uniform(0.5, 2, (3, 4, 3))
    cost, function, h = cn.Formula(text, a=a).shaped(4, 3), FORMULAS[text], 1e-6
    np.testing.assert_allclose(cost.value(x, s), function(x, s, a).sum(axis=1))
    by_x = [(function(x + e, s, a) - function(x - e, s, a)).sum(1) for e in h * np.eye(3)]
    by_s = [(function(x, s + e, a) - function(x, s - e, a)).sum(1) for e in h * np.eye(3)]
    expected = np.transpose([by_x, by_s], (0, 2, 1)) / (2 * h)
    np.testing.assert_allclose(cost.gradients(x, s), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "separable", "quadratic"),
    [
        ("x * (x + S) * sum(a)", True, True),
        ("x**2 + a * cumsum(x)", True, True),
        ("x * sum(x)", False, True),
        ("x * sum(S)", False, True),
        ("(cumsum(x) - a)**2", False, True),
        ("(x - sum(x) / 3)**4", False, False),
        ("x * sum(x * S)", False, False),
        ("abs(sum(x))", False, False),
        ("abs(x)", True, False),
    ],
)
def test_a_formula_knows_its_form(text, separable, quadratic):
    cost = cn.Formula(text, a=1)
    assert (cost.separable, cost.quadratic) == (separable, quadratic)


def test_fields_take_running_sums():
    box = {"kind": "box", "lower": "cumsum(1)", "upper": "cumsum(a) + sum(a)"}
    table = {"clusters": [2], "dimension": 3, "data": {"a": [1, 2, 4]}, "set": box}
    game = cn.load("paper", {"game": table | {"cost": {"kind": "formula", "formula": "x"}}}).game
    np.testing.assert_array_equal([corner[0] for corner in game.bounds()], [[1, 2, 3], [8, 10, 14]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x * nominl", "unknown name 'nominl'; did you mean 'nominal'"),
        ("open('x')", "unknown function 'open'"),
        ("__import__('os').getpid()", "not allowed"),
        ("x.real", "not allowed"),
        ("[x for x in S]", "not allowed"),
        ("'x'", "not allowed"),
        ("x * 9**9**9**9", "beyond"),
        ("x * " + "9" * 500, "beyond"),
        ("x / (1 / 0)", "undefined"),
        ("(" * 5000 + "x" + ")" * 5000, "limit"),
        ("(" * 900 + "x" + ")" * 900, "not a formula"),
        ("-" * 1500 + "x", "nested"),
        ("x^2", r"\*\*"),
        ("exp(x, 2)", "takes 1"),
        ("cumsum(x, 1)", "takes 1"),
        ("tailsum(x)", "unknown function"),
        ("x # + S", "comment"),
        ("", "not a formula"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_formulas_are_refused(text, words):
    with pytest.raises(cn.InputError, match=f"game.cost.formula: .*{words}"):
        cn.load("paper", {"game.cost": {"kind": "formula", "formula": text}})


def test_a_bad_formula_gives_exit_2_and_runs_nothing(tmp_path):
    done = invoke("run", "cournot", "--set", "game.cost.formula=open('made', 'w')", cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])


def test_formulas_see_the_aggregate_clipped_and_demand_response_does_not():
    x, far = np.ones((2, 1)), np.array([[-9.0], [99.0]])
    formula = cn.Game([2], 1, cn.Formula("x * S"), cn.Box(1, 3)).cost
    np.testing.assert_array_equal(formula.gradients(x, far)[0], [[2], [6]])
    prices = cn.Game([2], 1, cn.DemandResponse(1, 1), cn.Box(1, 3)).cost
    np.testing.assert_array_equal(prices.gradients(x, far)[0], far)


def market_value(x, total, q, c):
    return (0.5 * q * x**2 + c * x - x * (378.4 - 2 * total)).sum(axis=1)


def market_gradients(x, total, q, c):
    return q * x + c - 378.4 + 2 * total, 2 * x


def market(value, gradients=None):
    data = {"q": [0.04, 0.035, 0.125, 0.0166, 0.05, 0.05], "c": [2, 1.75, 1, 3.25, 3, 3]}
    return cn.Game(
        [1, 2, 3], 1, cn.Function(value, gradients, **data), cn.Box(0, [80, 80, 50, 55, 30, 40])
    )


@pytest.mark.parametrize(
    ("functions", "tolerance"),
    [
        ((market_value, market_gradients), 1e-9),
        ((market_value,), 1e-9),
        ((lambda x, total, q, c: market_value(np.abs(x), total, q, c),), 1e-5),
        ((lambda x, total, q, c: market_value(x.astype(float), total, q, c),), 1e-5),
    ],
    ids=["given", "complex step", "not analytic", "real only"],
)
def test_python_costs_have_the_known_equilibrium(functions, tolerance):
    game = market(*functions)
    solution = equilibrium(game, game.middle())
    assert solution.solved
    np.testing.assert_allclose(solution.x, known("power-market")["equilibrium"], atol=tolerance)


def test_wrong_gradients_and_shapes_are_named():
    with pytest.raises(cn.InputError, match=r"game\.cost\.gradients: the gradient by S"):
        market(market_value, lambda x, total, q, c: (market_gradients(x, total, q, c)[0], x))
    with pytest.raises(cn.InputError, match="one cost per agent"):
        market(lambda x, total, q, c: x * total)


class Halved:
    """A user's geometry: phi = |x|^2 on the unit box."""

    def step(self, x, move):
        return np.clip(x - move / 2, 0, 1)


def test_a_users_geometry_is_used():
    game = cn.Game([2, 1], 2, cn.Formula("(x - 0.8)**2 + 0.1 * x * S"), cn.Box(0, 1))
    own, plain = (
        cn.run(cn.Scenario(game, algorithm=algorithm), rounds=5, tolerance=0)
        for algorithm in ({"geometry": Halved(), "step_size": 0.2}, {"step_size": 0.1})
    )
    np.testing.assert_allclose(own.x, plain.x)
    assert cn.run(cn.Scenario(game, algorithm={"geometry": Halved()})).converged


@pytest.mark.parametrize("engine", ["agents", "array"])
def test_different_costs_and_sets_for_different_agents(engine):
    tracking, quartic = cn.DemandResponse([1, 2], 0.1), cn.Formula("x**4 + x**2 - x + 0.1 * x * S")
    coupled = cn.Function(lambda x, total: (x.sum(1) - 1) ** 2 + (x**2 + 0.1 * x * total).sum(1))
    box = cn.Box(0, 1.5)
    game = cn.Game(
        [2, 2],
        2,
        [tracking, quartic, coupled, tracking],
        [box, cn.Simplex(), box, cn.Ellipsoid(0, 1)],
    )
    result = cn.run(game, engine=engine, tolerance=1e-8)
    x, total = result.x, result.x.sum(axis=0)
    assert result.converged
    # Stationarity, written out by hand for each agent.
    price = 0.1 * total + 0.1 * np.repeat([x[:2].sum(0), x[2:].sum(0)], 2, axis=0)
    np.testing.assert_allclose(x[0], np.clip([1, 2] - price[0] / 2, 0, 1.5), atol=1e-6)
    assert np.ptp(4 * x[1] ** 3 + 2 * x[1] + price[1]) < 1e-6
    np.testing.assert_allclose(x[2], np.clip(1 - x[2].sum() - price[2] / 2, 0, 1.5), atol=1e-6)
    wish = [1, 2] - price[3] / 2
    np.testing.assert_allclose(x[3], wish / np.linalg.norm(wish), atol=1e-6)


@pytest.mark.parametrize(
    "name", ["paper-12", "stiff-12", "oligopoly-5", "power-market", "routing-simplex"]
)
def test_central_solver_has_the_known_equilibria(name):
    game = cn.load(case(name)).game
    solution = equilibrium(game, game.middle())
    assert solution.solved
    np.testing.assert_allclose(solution.x, known(name)["equilibrium"], rtol=0, atol=1e-9)
    assert nash_gap(game, solution.x) < 1e-9


def test_nash_gap_is_the_best_saving_that_scipy_finds():
    game, nominal = household_game([2, 3], slope=0.3)
    savings = []
    for rows in (slice(0, 2), slice(2, 5)):

        def cost(own, rows=rows):
            x = nominal.copy()
            x[rows] = own.reshape(-1, 3)
            return ((x - nominal) ** 2 + (0.3 * x.sum(axis=0) + [0, 1, 2]) * x)[rows].sum()

        start = nominal[rows].ravel()
        savings.append(cost(start) - minimize(cost, start, bounds=np.outer(start, [0.7, 1.3])).fun)
    assert nash_gap(game, nominal) == pytest.approx(max(savings), rel=1e-6)


@pytest.mark.parametrize(("clusters", "basis"), [([3, 1, 5], "exact"), ([200, 250], "bounded")])
def test_constants_against_the_jacobian(clusters, basis):
    agents = sum(clusters)
    weight, slope = np.random.default_rng(0).uniform(1, 2, (2, agents, 1))
    game = cn.Game(clusters, 2, cn.DemandResponse(0, slope / agents, 0, weight), cn.Box(-1, 1))
    together = np.equal.outer(game.cluster_of, game.cluster_of)
    jacobian = np.diag(2 * weight[:, 0]) + (slope + together * slope.T) / agents
    lipschitz, monotonicity = (
        np.linalg.norm(jacobian, 2),
        np.linalg.eigvalsh(jacobian + jacobian.T)[0] / 2,
    )
    found, slack = constants(game), 1e-9 if basis == "exact" else 0.3
    assert found.basis == basis
    assert -1e-9 <= found.lipschitz / lipschitz - 1 <= slack
    assert -1e-9 <= 1 - found.monotonicity / monotonicity <= slack


@pytest.mark.parametrize(
    ("formula", "words", "basis"),
    [
        ("-x**2", "is non-convex", "exact"),
        ("x**4 - x**2", "looks non-convex", "sampled"),
        ("x**2 - 0.8 * x * S", "is non-monotone", "exact"),
        ("(S - 1)**2", "weakly monotone", "exact"),
    ],
)
def test_check_warns_of_games_outside_the_assumptions(formula, words, basis):
    found = examine(cn.Scenario(cn.Game([1, 1, 1], 1, cn.Formula(formula), cn.Box(-1, 1))))
    assert found["constants_are"] == basis
    assert words in " ".join(found["warnings"])


def test_check_warns_of_slow_graphs_and_of_nothing_in_the_papers_game():
    assert examine(cn.load("paper"))["warnings"] == []
    ring = cn.load("paper", {"game.clusters": [60, 60], "run.rounds": 3000})
    assert "inter graphs mix too slowly" in examine(ring)["warnings"][0]
