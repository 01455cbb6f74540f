"""The central solver, against closed forms, exact arithmetic and cvxpy."""

from fractions import Fraction

import numpy as np
import pytest
from convex import seeds
from support import case, known

import clusternash as cn
from benchmarks.limited_games import by_cvxpy, limited_game
from clusternash.games.central.solver import equilibrium, equilibrium_or_unmet, nash_gap

COURNOT = cn.Formula("c * x - x * (100 - S)", c=[10, 8, 6])


def solved(game, start=None):
    solution = equilibrium(game, game.middle() if start is None else np.array(start, float))
    assert solution.solved
    return solution


def exact_solution(matrix, right):
    """Gauss and Jordan's elimination, in fractions."""
    rows = [[*row, own] for row, own in zip(matrix, right, strict=True)]
    for at in range(len(rows)):
        rows[at] = [own / rows[at][at] for own in rows[at]]
        for other in set(range(len(rows))) - {at}:
            rows[other] = [
                a - rows[other][at] * b for a, b in zip(rows[other], rows[at], strict=True)
            ]
    return np.array([float(row[-1]) for row in rows])


def exact_equilibrium(clusters, weight, nominal, slope):
    """Of weight (x - nominal)^2 + slope x S, with no bound in the way."""
    cluster_of, slope = np.repeat(range(len(clusters)), clusters), Fraction(slope)
    matrix = [
        [2 * Fraction(w) * (i == j) + slope * (1 + int(a == b)) for j, b in enumerate(cluster_of)]
        for i, (a, w) in enumerate(zip(cluster_of, weight, strict=True))
    ]
    right = [2 * Fraction(w) * Fraction(n) for w, n in zip(weight, nominal, strict=True)]
    return exact_solution(matrix, right)


@pytest.mark.parametrize("upper", [1e9, np.inf])
@pytest.mark.parametrize("start", [None, [[0], [0], [0]], [[5e8], [1e-9], [3]]])
def test_a_huge_box_and_a_far_start_cost_no_digits(upper, start):
    x = solved(cn.Game([1, 1, 1], 1, COURNOT, cn.Box(0, upper)), start).x
    np.testing.assert_allclose(x.ravel(), [21, 23, 25], rtol=1e-13)


@pytest.mark.parametrize("seed", seeds(6, 30))
@pytest.mark.parametrize("sets", [cn.Box(-np.inf, np.inf), cn.Ellipsoid(0, 1e8)])
def test_every_agent_is_right_on_its_own_scale(seed, sets):
    random = np.random.default_rng(seed)
    weight, nominal = 10.0 ** random.permuted([[-3, -1, 0, 1, 2, 3]] * 2, axis=1)
    slope = 0.3 * (weight * nominal).min() / nominal.sum()
    game = cn.Game([1, 2, 3], 1, cn.DemandResponse(nominal, slope, 0, weight), sets)
    expected = exact_equilibrium([1, 2, 3], weight, nominal, slope)
    np.testing.assert_allclose(solved(game).x.ravel(), expected, rtol=1e-12)


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_an_ill_conditioned_game_keeps_its_digits(seed):
    """L / mu is about 1e5."""
    random = np.random.default_rng(seed)
    weight = 5e-5 * random.uniform(1, 2, 6)
    nominal = (10 + 1e-4 * random.random(6)) / weight
    game = cn.Game([2, 2, 2], 1, cn.DemandResponse(nominal, 1.0, 0, weight), cn.Box(-100, 100))
    expected = exact_equilibrium([2, 2, 2], weight, nominal, 1.0)
    assert np.abs(solved(game).x.ravel() - expected).max() < 5e-11 * np.abs(expected).max()


def test_a_search_that_is_cut_short_does_not_say_solved():
    """The plant is at rest after one step, and the homes' costs take Newton's method many."""
    cost = cn.Formula("w * (x - n)**2 + e * (exp(x * e) - 2 * x)", w=[0, 1], n=[0, 1e6], e=[1, 0])
    game = cn.Game([1, 1], 1, cost, cn.Box(0, [200, 4e6]))
    assert not equilibrium(game, game.middle(), quick=True).solved
    np.testing.assert_allclose(solved(game).x.ravel(), [np.log(2), 1e6], rtol=1e-12)


def test_a_firm_stays_out_where_its_curvature_has_no_bound():
    cost = cn.Formula("c * x + x**1.5 - x * (20 - S)", c=[1, 2, 30])
    x = solved(cn.Game([1, 1, 1], 1, cost, cn.Box(0, 20))).x.ravel()
    margins = [1, 2] + 1.5 * np.sqrt(x[:2]) - 20 + x.sum() + x[:2]
    assert x[2] == 0
    np.testing.assert_allclose(margins, 0, atol=1e-13)


def test_linear_costs_follow_the_merit_order():
    demand = cn.Limit(25, 25)
    game = cn.Game(
        [1, 2, 1], 1, cn.Formula("c * x", c=[3, 1, 4, 2]), cn.Box(0, 10), limits=[demand]
    )
    solution = solved(game)
    np.testing.assert_allclose(solution.x.ravel(), [5, 10, 0, 10], atol=1e-12)
    np.testing.assert_allclose(solution.prices, [-3], rtol=1e-12)


@pytest.mark.parametrize("formula", ["-x", "-x * c + (S - 1)**2 / 2"])
def test_a_cost_with_no_least_value_is_not_solved(formula):
    game = cn.Game([2], 1, cn.Formula(formula, c=[1, 2]), cn.Box(-np.inf, np.inf))
    assert not equilibrium(game, game.middle()).solved


def test_limits_that_cannot_be_met_are_not_solved():
    game = cn.Game([1, 1, 1], 1, COURNOT, cn.Box(1, 50), limits=[cn.Limit(upper=3 - 1e-7)])
    assert not equilibrium(game, game.middle()).solved
    assert "cannot be met" in equilibrium_or_unmet(game, game.middle())[1]


def test_an_agent_rests_on_a_kink():
    formula = "(x - w)**2 + 0.3 * max(x, 0) + 0.05 * min(x, 0) + 0.1 * x * S"
    game = cn.Game([1, 1, 1], 1, cn.Formula(formula, w=[3, 0.1, -2]), cn.Box(-5, 5))
    first, last = np.linalg.solve([[2.2, 0.1], [0.1, 2.2]], [6 - 0.3, -4 - 0.05])
    np.testing.assert_allclose(solved(game).x.ravel(), [first, 0, last], rtol=1e-13)


@pytest.mark.parametrize("seed", seeds(8, 48))
def test_random_limits_agree_with_cvxpy(seed):
    drawn = limited_game(seed)
    solution, (x, prices) = solved(drawn.game), by_cvxpy(drawn)
    np.testing.assert_allclose(solution.x, x, rtol=0, atol=1e-7 * drawn.x_unit)
    if drawn.has_unique_prices:
        np.testing.assert_allclose((solution.prices - prices) / drawn.price_units, 0, atol=1e-6)


@pytest.mark.parametrize("seed", seeds(3, 13))
def test_random_linear_costs_have_cvxpy_s_aggregate(seed):
    """Their strategies need not be unique."""
    drawn = limited_game(seed, linear_share=0.7)
    game, solution = drawn.game, solved(drawn.game)
    expected = game.aggregate(by_cvxpy(drawn)[0])
    np.testing.assert_allclose(game.aggregate(solution.x), expected, rtol=1e-6)
    assert nash_gap(game, solution.x) < 1e-10 * np.abs(game.cluster_costs(solution.x)).max()


def test_a_large_game_that_couples_coordinates():
    """Too large for a full Jacobian. Its firms are alike, so x solves a small system."""
    firms, top = 120, np.array([30.0, 31, 32, 33])
    cost = cn.Formula("x * (3 * sum(x) - top + 0.1 * S)", top=top)
    start = np.random.default_rng(0).random((firms, 4))
    x = solved(cn.Game([1] * firms, 4, cost, cn.Box(0, np.inf)), start).x
    expected = np.linalg.solve(6 * np.ones((4, 4)) + 0.1 * (firms + 1) * np.eye(4), top)
    np.testing.assert_allclose(x, np.tile(expected, (firms, 1)), rtol=1e-10)


@pytest.mark.slow
def test_homes_have_the_known_schedules_and_prices():
    result, expected = cn.solve(case("homes-12")), known("homes-12")
    assert result.converged
    np.testing.assert_allclose(result.x, expected["equilibrium"], atol=1e-7)
    np.testing.assert_allclose(result.limit_prices, expected["limit_prices"], atol=1e-8)
    for name, flows in expected["devices"].items():
        np.testing.assert_allclose(result.devices[name], flows, atol=1e-6)
