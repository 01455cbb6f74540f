"""`converged` is true for every agent, whatever the scales and the start."""

import numpy as np
import pytest
from support import case, known

import clusternash as cn

CASES = (
    "wide-box-1e9",
    "unbounded-inf",
    "factory-hides-households",
    "weights-spread",
    "power-cost-exit",
)
STOPPING = pytest.mark.parametrize("stopping", ["observer", "agents"])


def run(scenario, stopping, settings=None):
    return cn.run(scenario, engine="array", settings={"run.stopping": stopping} | (settings or {}))


@STOPPING
@pytest.mark.parametrize("name", CASES)
def test_each_agent_reaches_its_own_answer(name, stopping):
    result = run(case(name), stopping)
    assert result.converged
    np.testing.assert_allclose(result.x, known(name)["equilibrium"], rtol=1.2e-6)


@STOPPING
def test_a_far_start_does_not_make_the_test_easy(stopping):
    result = run(case("wide-box-1e9"), stopping, {"algorithm.start": 5e8})
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], [21, 23, 25], rtol=1e-6)


def test_a_step_that_suits_the_factory_does_not_hide_the_homes():
    result = run(case("factory-hides-households"), "observer", {"algorithm.step_size": 0.3})
    assert result.history["relative_error"][result.rounds // 4] < 1e-6
    np.testing.assert_allclose(result.x, known("factory-hides-households")["equilibrium"], 1.2e-6)


def penalised(x, S):
    return ((x - 9) ** 2).sum(1) + 5 * np.linalg.norm(np.maximum(S - 30, 0), axis=1) ** 2


@STOPPING
def test_a_penalty_that_is_flat_at_the_start_counts(stopping):
    result = run(cn.Game([1] * 4, 1, cn.Function(penalised), cn.Box(0, 10)), stopping)
    assert result.converged
    np.testing.assert_allclose(result.x, 318 / 42, rtol=1e-6)


@STOPPING
def test_given_gradients_that_are_wrong_at_the_end_get_no_converged(stopping):
    cost = cn.Function(penalised, lambda x, S: (2 * (x - 9), 0 * S))
    assert run(cn.Game([1] * 4, 1, cost, cn.Box(0, 10)), stopping).status == "stalled"


def test_a_kink_in_the_aggregate_gets_its_own_diagnosis():
    cost = cn.Formula("(x - w)**2 + 4 * abs(S - 3)", w=[1.5, 2.5])
    scenario = cn.Scenario(cn.Game([1, 1], 1, cost, cn.Box(0, 5)), algorithm={"step_size": 0.1})
    result = cn.run(scenario, engine="array", rounds=400)
    assert result.status == "round-limit"
    assert "kink" in result.message
    assert "Use a shorter" not in result.message


@STOPPING
def test_a_saddle_of_a_clusters_cost_is_not_converged(stopping):
    """Neither agent gains alone at 0, but together they save 0.4 at (1, 1)."""
    result = run(cn.Game([2], 1, cn.Formula("x**2 - 0.6 * x * S"), cn.Box(-1, 1)), stopping)
    assert result.status == "stalled"
    assert stopping == "agents" or result.nash_gap == pytest.approx(0.4)


@STOPPING
@pytest.mark.parametrize("unit", [0, 1e-9, 1e10])
def test_any_unit_of_strategy_will_do_on_an_unbounded_set(unit, stopping):
    cost = cn.Formula("x * (S - unit * w)", w=[90, 92, 94], unit=unit)
    result = run(cn.Game([1] * 3, 1, cost, cn.Box(-1e-6, np.inf)), stopping)
    assert result.converged
    expected = unit * np.array([21, 23, 25])
    np.testing.assert_allclose(result.x[:, 0], expected, rtol=1e-6, atol=0 if unit else 2e-6)


def test_plants_with_economies_of_scale_are_not_left_at_an_even_split():
    game = cn.Game([2, 1], 1, cn.Formula("20 * x - 0.2 * x**2 - x * (100 - S)"), cn.Box(0, 100))
    assert run(game, "agents", {"run.tolerance": 1e-2}).status == "stalled"


@STOPPING
@pytest.mark.parametrize(
    ("wish", "limit", "x", "price"),
    [
        ([1, 2, 3], cn.Limit(0, 0), [-1, 0, 1], 4),
        ([-1, -1], cn.Limit(lower=0), [0, 0], -2),
        ([1e6 + 1, 1e6 + 2], cn.Limit(upper=2e6 + 1), [1e6, 1e6 + 1], 2),
    ],
    ids=["one at zero", "all at zero", "barely binding"],
)
def test_the_price_is_right_whatever_the_size_of_the_strategies(wish, limit, x, price, stopping):
    cost, anything = cn.Formula("(x - wish)**2", wish=wish), cn.Box(-np.inf, np.inf)
    result = run(
        cn.Game([1] * len(x), 1, cost, anything, limits=[limit]), stopping, {"run.rounds": 2_000}
    )
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], x, rtol=1e-6, atol=1e-6)
    assert result.limit_prices[0][0] == pytest.approx(price, rel=1e-3)


def test_a_row_that_nobody_can_meet_is_refused():
    quota = cn.Limit(lower=1, weights=[1, 0], name="solar")
    with pytest.raises(cn.InputError, match="all 0 in coordinate 1, so solar cannot be met"):
        cn.Game([1, 1], 2, cn.Formula("x**2"), cn.Box(0, 5), limits=[quota])


def test_agents_find_that_two_limits_contradict_each_other():
    limits = [cn.Limit(upper=3), cn.Limit(lower=4)]
    game = cn.Game([1, 1], 1, cn.Formula("(x - 3)**2"), cn.Box(0, 5), limits=limits)
    assert run(game, "agents", {"run.rounds": 2_000}).status == "infeasible"


def test_a_logit_choice_keeps_the_entropy_geometry():
    game = cn.Game([2], 3, cn.Formula("x * log(x) + c * x", c=[0, 1, 10]), cn.Simplex())
    result, shares = run(game, "observer", {"run.rounds": 200}), np.exp([0, -1, -10])
    assert result.converged
    np.testing.assert_allclose(result.x, [shares / shares.sum()] * 2, atol=1e-6)
