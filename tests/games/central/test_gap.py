"""The Nash gap, limits that cannot be met, and the constants L and mu."""

import numpy as np
import pytest
from convex import seeds

import clusternash as cn
from benchmarks.limited_games import best_savings_by_cvxpy, limited_game
from clusternash.games.central.constants import constants
from clusternash.games.central.solver import cluster_savings, nash_gap, unmet_limits

WISH = cn.Formula("(x - 2)**2")


@pytest.mark.parametrize(
    ("x", "savings"),
    [
        ([0.5, 1.0], [2.25 - 0, 1 - 0]),  # each may go up to 2
        ([0.5, 2.0], [2.25 - 1, 0]),  # the first only up to 1
        ([1.0, 2.0], [0, 0]),  # an equilibrium, though not the variational one
        ([1.5, 1.5 + 1e-13], [0, 0]),  # overshot by rounding
        ([3.0, 1.5], [1, 0]),  # overshot: none may add to that, and none must mend it
    ],
)
def test_a_cluster_deviates_within_what_the_others_leave(x, savings):
    game = cn.Game([1, 1], 1, WISH, cn.Box(0, np.inf), limits=[cn.Limit(upper=3)])
    np.testing.assert_allclose(cluster_savings(game, np.array(x)[:, None]), savings, atol=1e-9)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_savings_agree_with_cvxpy(seed):
    drawn = limited_game(seed, odd_units=False, linear_share=seed % 2 / 2)
    found = cluster_savings(drawn.game, drawn.inside)
    np.testing.assert_allclose(found, best_savings_by_cvxpy(drawn, drawn.inside), atol=1e-6)


def test_the_gap_of_a_matrix_game_is_tight():
    n = 12
    payoffs, upper = np.random.default_rng(0).random((n, n)), np.kron(np.eye(2), np.ones(n))

    def value(x, total, first):
        as_first = ((x[:, :n] @ payoffs) * total[:, n:]).sum(axis=1)
        as_second = ((total[:, :n] @ payoffs) * x[:, n:]).sum(axis=1)
        return first[:, 0] * as_first - (1 - first[:, 0]) * as_second

    game = cn.Game([1, 1], 2 * n, cn.Function(value, first=[[1], [0]]), cn.Budget(0, upper, 1))
    x = game.samples(1)[0]
    row, column = x[0, :n], x[1, n:]
    paid = row @ payoffs @ column
    expected = [paid - (payoffs @ column).min(), (row @ payoffs).max() - paid]
    np.testing.assert_allclose(cluster_savings(game, x), expected, rtol=1e-6)


def test_wrong_gradients_cannot_hide_a_saving():
    """They leave out a penalty that begins above the points at which they were checked."""
    is_penalised = []

    def value(x, total):
        return ((x - 9) ** 2 + 5 * len(is_penalised) * np.maximum(total - 30, 0) ** 2).sum(axis=1)

    cost = cn.Function(value, lambda x, total: (2 * (x - 9), 0 * total))
    game = cn.Game([1] * 4, 1, cost, cn.Box(0, 10))
    is_penalised.append(True)
    assert nash_gap(game, np.full((4, 1), 9.0)) == pytest.approx(150, rel=1e-6)


def test_the_gap_knows_kinks_and_is_finite_without_bounds():
    game = cn.Game([1], 1, cn.Formula("(x - 1)**2 + 3 * abs(x)"), cn.Box(-np.inf, np.inf))
    assert nash_gap(game, np.array([[2.0]])) == pytest.approx(7 - 1)
    endless = cn.Game([1], 1, cn.Formula("-x"), cn.Box(0, np.inf))
    assert 1e6 < nash_gap(endless, np.array([[1.0]])) < np.inf


def unmet(sets, *limits):
    return unmet_limits(cn.Game([1, 2], 6, WISH, sets, limits=limits))


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_an_unmet_limit_is_named_with_its_coordinates(unit):
    feeder = cn.Limit(upper=unit * np.array([9, 2, 2, 2, 9, 2]), weights=unit, name="feeder")
    found = unmet(cn.Box(1, 2), cn.Limit(upper=50, name="other"), feeder)
    assert found.startswith("The limit 'feeder' (coordinates 1 to 3 and 5) cannot be met")
    assert f"missed by {unit:.3g} or more" in found
    assert "other" not in found


def test_limits_that_fail_only_together_are_named_together():
    limits = (
        cn.Limit(upper=3, name="cap"),
        cn.Limit(upper=50, name="other"),
        cn.Limit(lower=20, across="all", name="need"),
    )
    assert unmet(cn.Box(0, np.inf), *limits).startswith(
        "The limits 'cap' (coordinates 0 to 5) and 'need' cannot be met together"
    )


@pytest.mark.parametrize(
    ("sets", "least"),
    [
        (cn.Budget(0, 2, total=6), 3.0),
        (cn.Box(0.1, np.inf), 0.3),
        (cn.Ellipsoid(2, np.sqrt(6)), 3.0),
        pytest.param(cn.Storage(0, 2, 9, initial=0, final=3), 1.5, marks=pytest.mark.slow),
    ],
    ids=["budget", "box", "ellipsoid", "storage"],
)
def test_a_limit_that_just_touches_is_not_refused(sets, least):
    assert unmet(sets, cn.Limit(upper=least)) is None
    assert "cannot be met" in unmet(sets, cn.Limit(upper=least * (1 - 1e-5)))


@pytest.mark.slow
def test_a_feeder_too_small_for_the_batteries_to_help():
    """The home needs 2 in each period, and its battery holds only 1 in all."""
    battery = cn.Device("battery", [0], -1, 1, capacity=1, initial=1, final=0)

    def unmet_under(upper):
        cost, limits = cn.DemandResponse(2, 0.1), [cn.Limit(upper=upper)]
        return unmet_limits(cn.Game([1], 2, cost, cn.Box(2, 2), devices=[battery], limits=limits))

    assert unmet_under(1.5) is None
    assert "(coordinates 0 and 1) cannot be met" in unmet_under(1.4)


@pytest.mark.parametrize("seed", seeds(8, 16))
def test_random_limits_that_can_be_met_are_not_refused(seed):
    assert unmet_limits(limited_game(seed).game) is None


@pytest.mark.parametrize("clusters", [[2, 3], [150, 260]])
def test_constants_with_contributions_and_no_bounds(clusters):
    agents, random = sum(clusters), np.random.default_rng(0)
    share, together = random.uniform(0.5, 2, agents), np.repeat([0, 1], clusters)
    cost = cn.Formula("x**2 + b * x * S + e * S**2", b=1 / agents, e=1 / agents**2)
    game = cn.Game(clusters, 1, cost, cn.Box(-np.inf, np.inf), contribution=share)

    def cluster_gradient(x):
        total = share @ x
        by_total = np.bincount(together, x / agents + 2 * total / agents**2)
        return 2 * x + total / agents + share * by_total[together]

    jacobian = np.array([cluster_gradient(unit) for unit in np.eye(agents)]).T
    lipschitz = np.linalg.norm(jacobian, 2)
    monotonicity = np.linalg.eigvalsh(jacobian + jacobian.T)[0] / 2
    found, slack = constants(game), 1e-9 if agents < 400 else 0.25
    assert lipschitz * (1 - 1e-9) <= found.lipschitz <= lipschitz * (1 + slack)
    assert monotonicity * (1 - slack) <= found.monotonicity <= monotonicity * (1 + 1e-9)


@pytest.mark.parametrize("upper", [1e9, np.inf])
def test_constants_of_an_endless_set_are_sampled_about_the_equilibrium(upper):
    """The equilibrium is 100, and the curvature 2 x."""
    found = constants(cn.Game([1], 1, cn.Formula("x**3 / 3 - 1e4 * x"), cn.Box(0, upper)))
    assert found[:2] == pytest.approx((400, 100), rel=1e-3)


def test_constants_leave_kinks_to_the_exact_step():
    found = constants(cn.Game([1], 1, cn.Formula("x**2 + 50 * abs(x - 0.001)"), cn.Box(-1, 1)))
    assert found[:2] == pytest.approx((2, 2))
