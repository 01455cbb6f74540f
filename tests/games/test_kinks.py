"""Kinks are split from a formula and stepped on exactly, or else diagnosed."""

import re

import cvxpy as cp
import numpy as np
import pytest
from convex import RANDOM_SETS, constraints_of, minimise, seeds

import clusternash as cn
from clusternash.games.descriptions import describe, rebuild

TARIFF = "a * max(x, 0) + 0.1 * a * min(x, 0) + max(abs(x - b) - 0.5, 2 * x - 3) / 2"


def assert_parts_add_up(game):
    for x in game.samples(3):
        aggregate, terms = game.aggregate(x), game.own_terms
        parts = game.smooth_cost.value(x, aggregate) + terms.value(x, terms.memory_at(x))
        np.testing.assert_allclose(parts, game.cost.value(x, aggregate), atol=1e-10)


@pytest.mark.parametrize("seed", seeds(1, 12))
@pytest.mark.parametrize("kind", [cn.Box, cn.Budget, cn.Simplex, cn.Storage])
def test_the_step_agrees_with_cvxpy(kind, seed):
    random, shape = np.random.default_rng(seed), (8, [10, 1, 24][seed % 3])
    keys = RANDOM_SETS[kind](random, *shape)
    a, b = random.choice([0, 1, 2], shape), random.normal(size=shape).round()
    game = cn.Game([8], shape[1], cn.Formula(f"x * S + {TARIFF}", a=a, b=b), kind(**keys))
    points, steps = 2 * random.normal(size=shape) + 1, random.choice([0.1, 1, 3], (8, 1))
    x = cp.Variable(shape)
    kinks = cp.multiply(a, cp.maximum(x, 0.1 * x)) + cp.maximum(cp.abs(x - b) - 0.5, 2 * x - 3) / 2
    minimise(cp.sum(kinks + (x - points) ** 2 / (2 * steps)), constraints_of(kind, keys, x))
    z, _, errors = game.own_terms.step(points, steps, game.own_terms.memory_at(points))
    np.testing.assert_allclose(z, x.value, atol=3e-5)
    assert not errors.any() and game.smooth_cost.quadratic and game.inexact_kinks is None
    assert_parts_add_up(game)


@pytest.mark.parametrize(
    "formula",
    [
        "-(min(x, 1) - x**2) * 3",
        "2 * (x**2 + abs(x - 1) / w) - S * x",
        "max(max(x, 1), -x) + min(w, 2) * abs(3 * x - w)",
        "abs(abs(x) + 1)",
        "2 * max(x - 0.3, 0) - max(3 * x - 0.9, 0) / 3",  # one knot, but for rounding
        "abs(x) + min(x, 7)",  # concave only outside the set
        "sum(w) * abs(x) + sum(x)**2",
    ],
)
def test_convex_kinks_are_found_however_they_are_written(formula):
    game = cn.Game([3], 2, cn.Formula(formula, w=[[1], [2], [3]]), cn.Box(-5, 5))
    assert game.smooth_cost.quadratic and game.inexact_kinks is None
    assert game.smooth_cost.separable == ("sum(x)" not in formula)
    assert_parts_add_up(game)


@pytest.mark.parametrize(
    "formula",
    ["max(x - 1, 0)**2", "x * abs(x)", "abs(x)**1.5", "min(S, 0)**2", "abs(w) * x", "max(S, 99)"],
)
def test_what_is_smooth_is_left_alone(formula):
    game = cn.Game([3], 2, cn.Formula(formula, w=-1), cn.Box(-5, 5))
    assert game.smooth_cost is game.cost and game.own_terms is game.inexact_kinks is None


@pytest.mark.parametrize(
    ("formula", "sets", "reason"),
    [
        ("x * max(S - 1, 0)", cn.Box(-5, 5), "depends on S"),
        ("abs(x) + max(S - 100, x)", cn.Box(-np.inf, np.inf), "depends on S"),
        ("w * abs(x)", cn.Box(-5, 5), r"not convex \(see agent 1\)"),
        ("exp(abs(x))", cn.Box(-5, 5), "inside another function"),
        ("max(x - 1, 0)**2 + S * abs(x)", cn.Box(-5, 5), "multiplied by x or S"),
        ("min(x**2, 1)", cn.Box(-5, 5), "not piecewise linear"),
        ("abs(sum(x))", cn.Box(-5, 5), "in one coordinate"),
        ("abs(x)", cn.Ellipsoid(0, 5), "only box, budget, simplex and storage"),
    ],
)
def test_other_kinks_get_a_diagnosis_whose_advice_removes_them(formula, sets, reason):
    def game_of(text):
        return cn.Game([3], 2, cn.Formula(text, w=[[1], [-1], [1]]), sets)

    game = game_of(formula)
    assert re.search(reason, game.inexact_kinks)
    kink, smooth = re.search("at (.*), which.*Write (.*) in its", game.inexact_kinks).groups()
    mended = game_of(formula.replace("x**2", "x ** 2").replace(kink, smooth))
    assert mended.inexact_kinks is None
    x = game.samples(1)[0]
    np.testing.assert_allclose(mended.cluster_costs(x), game.cluster_costs(x), rtol=0.01, atol=0.05)


def test_mixed_agents_keep_their_own_steps_as_data():
    kinked, box = cn.Formula("x**2 + w * abs(x)", w=[[1], [2], [0]]), cn.Box(-9, 9)
    ball = cn.Ellipsoid(0, 1)
    costs = [kinked, cn.DemandResponse(1, 1), kinked, kinked]
    game = cn.Game([4], 1, costs, [box, ball, cn.Storage(-9, 9, 9, 0), ball])
    assert game.inexact_kinks is None
    assert_parts_add_up(game)
    for rows in (np.arange(4), np.array([2, 1]), np.array([0])):
        terms = rebuild(describe(game.own_terms.take(rows)), len(rows), 1)
        points = np.full((len(rows), 1), 5.0)
        z, _, _ = terms.step(points, np.ones_like(points), terms.memory_at(points))
        np.testing.assert_allclose(z[:, 0], np.array([4, 1, 3, 1])[rows])
        assert rebuild(describe(game.smooth_cost.take(rows)), len(rows), 1).quadratic


def test_a_formula_with_a_flood_of_knots_is_not_unfolded():
    formula = "x"
    for _ in range(20):
        formula = f"abs(2 * {formula} - 1)"
    game = cn.Game([2], 1, cn.Formula(formula), cn.Box(0, 1))
    assert game.own_terms is None and "knots" in game.inexact_kinks
