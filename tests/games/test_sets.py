"""Storage, budgets and polyhedra against cvxpy, and what they refuse."""

import cvxpy as cp
import numpy as np
import pytest
from convex import RANDOM_SETS, assert_store_is_kept, constraints_of, minimise, random_store, seeds

import clusternash as cn
from clusternash.games.descriptions import describe, rebuild

NEW_SETS = [cn.Budget, cn.Storage, cn.Polyhedron]


def drawn(kind, seed, agents=8):
    random = np.random.default_rng(seed)
    periods = [12, 5, 24, 1, 2, 48][seed % 6]
    keys = RANDOM_SETS[kind](random, agents, periods)
    points = random.normal(size=(agents, periods)) + random.choice([-2, 0, 2], (agents, 1))
    return keys, kind(**keys).shaped(agents, periods), points


@pytest.mark.parametrize("seed", seeds(3, 20))
@pytest.mark.parametrize("kind", NEW_SETS)
def test_a_projection_agrees_with_cvxpy(kind, seed):
    keys, sets, points = drawn(kind, seed)
    x = cp.Variable(points.shape)
    minimise(cp.sum_squares(x - points), constraints_of(kind, keys, x))
    nearest = sets.project(points)
    np.testing.assert_allclose(nearest, x.value, atol=2e-5)
    np.testing.assert_allclose(sets.project(nearest), nearest, atol=1e-10)


@pytest.mark.parametrize("seed", seeds(1, 5))
@pytest.mark.parametrize("kind", [cn.Storage, cn.Polyhedron])
def test_bounds_are_the_extremes(kind, seed):
    keys, sets, points = drawn(kind, seed + 1, agents=4)
    keys |= {"upper": 2.0} if kind is cn.Polyhedron else {}
    if kind is cn.Polyhedron:  # the same box, as rows of the matrix
        box = np.eye(points.shape[1])
        bound = np.hstack([keys["bound"], np.full((4, 2 * len(box)), 2.0)])
        sets = cn.Polyhedron(np.vstack([keys["matrix"], box, -box]), bound).shaped(*points.shape)
    x, at = cp.Variable(points.shape), seed % points.shape[1]
    for sign, corner in zip((1, -1), sets.bounds(), strict=True):
        minimise(sign * cp.sum(x[:, at]), constraints_of(kind, keys, x))
        np.testing.assert_allclose(corner[:, at], x.value[:, at], atol=1e-6)


@pytest.mark.parametrize("kind", NEW_SETS)
def test_some_agents_sets_survive_as_data(kind):
    _, sets, points = drawn(kind, 1)
    rows = np.array([5, 2])
    rebuilt = rebuild(describe(sets.take(rows)), 2, points.shape[1])
    np.testing.assert_allclose(
        rebuilt.project(points[rows]), sets.project(points)[rows], atol=1e-13
    )


@pytest.mark.parametrize("distance", [1, 1e12])
def test_a_store_is_kept_however_far_the_points(distance):
    random = np.random.default_rng(0)
    keys = random_store(random, 20, 24)
    store = cn.Storage(**keys).shaped(20, 24)
    x = store.project(distance * (1 + random.normal(size=(20, 24))))
    levels, both = store.levels(x)
    assert_store_is_kept(keys, x, levels, both)
    assert both.any()


def test_a_full_store_takes_energy_in_only_by_wasting_it():
    # Charging 1 adds 0.5 to the level, which discharging 0.25 takes out again.
    store = cn.Storage(-1, 1, capacity=2, initial=2, efficiency=0.5).shaped(1, 1)
    x = store.project(np.array([[5.0]]))
    np.testing.assert_allclose([x, *store.levels(x)], [[[0.75]], [[2]], [[0.25]]])


@pytest.mark.parametrize("most", [np.inf, 1e12])
def test_a_store_needs_no_limit_on_its_power(most):
    store = cn.Storage(-most, most, capacity=4, initial=1).shaped(1, 3)
    np.testing.assert_allclose(store.project(np.array([[9.0, -9, 0]])), [[3, -4, 1]], atol=1e-14)
    np.testing.assert_allclose(store.bounds(), [[[-1, -4, -3]], [[3, 4, 4]]])


def test_searching_and_sorting_find_the_same_shift():
    random = np.random.default_rng(0)
    nominal = random.random((40, 24)).round(1)
    total = nominal.sum(1) * random.choice([0.5, 1, 1.5], 40)
    bounds = 0.5 * nominal, 1.5 * nominal
    points = random.normal(size=nominal.shape).round(1) * random.choice([0.01, 1, 100], (40, 1))
    by_sorting = cn.Budget(*bounds, total).shaped(40, 24).project(points)
    by_search = cn.Budget(*bounds, least=total, most=total).shaped(40, 24).project(points)
    np.testing.assert_allclose(by_search, by_sorting, atol=1e-12, rtol=0)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_large_block_of_budgets_steps_as_small_ones_do(seed):
    random, (agents, periods) = np.random.default_rng(seed), (8_000, 24)
    sets = cn.Budget(**RANDOM_SETS[cn.Budget](random, agents, periods)).shaped(agents, periods)
    x = sets.project(random.normal(size=(agents, periods)))
    move = random.normal(size=x.shape) * random.choice([0, 1e-9, 0.01, 1, 1e3], (agents, 1))
    rows = np.sort(random.choice(agents, 150, replace=False))
    expected = sets.take(rows).project((x - move)[rows])
    np.testing.assert_allclose(sets.step(x, move)[rows], expected, rtol=1e-12, atol=1e-11)


def test_open_bounds_are_closed_where_the_set_allows():
    lower, upper = cn.Budget([0, 1], np.inf, most=5).shaped(1, 2).bounds()
    assert (lower.tolist(), upper.tolist()) == ([[0, 1]], [[4, 5]])
    lower, upper = cn.Polyhedron([[1, 2]], [4], lower=[0, -np.inf]).shaped(1, 2).bounds()
    assert (lower.tolist(), upper.tolist()) == ([[0, -np.inf]], [[np.inf, 2]])


@pytest.mark.parametrize("kind", NEW_SETS)
def test_a_diverged_point_ends_the_search(kind):
    _, sets, points = drawn(kind, 0)
    clean = sets.project(points)
    points[0, 1], points[1, 2] = np.nan, np.inf
    with np.errstate(all="ignore"):
        x = sets.project(points)
    assert np.isnan(x[0]).any() and (x[2:] == clean[2:]).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: cn.Storage(0, [[3], [1]], 9, 0, reserve=[0, 4, 0]),
            "reserve: .* agent 1, whose level after period 1 is at most 2, but must be at least 4",
        ),
        (lambda: cn.Storage(0, 1, 9, 5, use=2), "final: .* agent 0, .* period 2 is at most 2"),
        (lambda: cn.Storage(0, 1, 2, 1, use=-1), "capacity: .* period 1 is at least 3"),
        (lambda: cn.Storage(-1, 1, 2, 1, efficiency=95), "efficiency: is 95 for agent 0"),
        (lambda: cn.Storage(1, 1, 2, 1), "lower: is 1 .* at most 0"),
        (lambda: cn.Storage(-1, 1, 2, [1, 3]), "initial: is 3 for agent 1"),
        (lambda: cn.Storage(-np.inf, np.inf, 2, 1, efficiency=0.9), "upper: .* any amount"),
        (lambda: cn.Budget(0, 1), "total: is missing"),
        (lambda: cn.Budget(0, 1, 2, most=3), "total: give either"),
        (lambda: cn.Budget(0, 1, least=[1, 4]), "least: 4 leaves the set of agent 1 empty"),
        (lambda: cn.Budget(0, np.inf, most=-1), "most: -1 leaves the set of agent 0 empty"),
        (lambda: cn.Budget(0, 1, least=2, most=1), "least: 2 is above most"),
        (lambda: cn.Polyhedron([[1, 1, 1]], [1, -1], lower=0), "bound: .* agent 1 empty"),
        (lambda: cn.Polyhedron([[0, 0, 0]], -1), "bound: .* agent 0 empty"),
        (lambda: cn.Polyhedron([[1, 1]], 1), "matrix: .* rows of 3"),
        (lambda: cn.Polyhedron(np.eye(3), [1, 1]), "bound: .* needs 3"),
    ],
)
def test_a_set_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(cn.InputError, match=message):
        cn.Game([2], 3, cn.Formula("x**2"), make())


def test_the_sets_can_be_written_in_a_file(tmp_path):
    (path := tmp_path / "sets.toml").write_text("""
        format = 1
        [game]
        clusters = [4]
        dimension = 2
        cost = { kind = "formula", formula = "(x - 2)**2" }
        set = { kind = "polyhedron", matrix = [[1, 1]], bound = [9, 9, 1, 3] }
        [[game.groups]]
        agents = [0]
        set = { kind = "storage", lower = -1, upper = 3, capacity = 3, initial = 1 }
        [[game.groups]]
        agents = [1]
        set = { kind = "budget", lower = 0, upper = inf, most = 1.5 }
    """)
    game = cn.load(path).game
    again = cn.Game([4], 2, cn.Formula("x"), rebuild(describe(game.set), 4, 2))
    for sets in (game.set, again.set):
        np.testing.assert_allclose(sets.project(np.full((4, 2), 2.0))[:, 0], [1, 0.75, 0.5, 1.5])
