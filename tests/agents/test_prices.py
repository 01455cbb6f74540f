"""Agents agree on the prices of shared limits."""

import json

import numpy as np
import pytest
from support import case, known, reference, slow

import clusternash as cn
from benchmarks.limited_games import by_cvxpy, limited_game

SMALL = ("river-basin", "oligopoly-capped", "kink-tariff", "microgrids")
AMNESIA = {"crashes": [{"agent": 1, "start": 60, "until": 90, "state": "lost"}]}


def assert_known(result, expected):
    assert result.converged
    scale = np.abs(expected["equilibrium"]).max()
    np.testing.assert_allclose(result.x, expected["equilibrium"], atol=3e-6 * scale)
    for found, prices in zip(result.limit_prices, expected.get("limit_prices", ()), strict=True):
        np.testing.assert_allclose(found, prices, atol=1e-4 * np.abs(prices).max() + 1e-7)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in SMALL),
        *(slow(name, {"faults.packet_loss": 0.3}) for name in (*SMALL, "networked-cournot")),
        ("river-basin", {"faults": AMNESIA, "run.stopping": "agents"}),
        slow("river-basin", {"network.directed": True, "faults.packet_loss": 0.3}),
        slow("river-basin", {"faults.delay": 4, "algorithm.method": "smoothed-mirror"}),
        slow("homes-12", {"run.rounds": 1_000, "run.stopping": "agents"}),
        slow("homes-12", {"run.rounds": 2_000, "faults.packet_loss": 0.3, "network.bits": 4}),
    ],
)
def test_known_equilibria_and_prices(name, settings):
    assert_known(cn.run(case(name), engine="array", settings=settings), known(name))


def test_the_swiss_feeder_takes_at_most_750_rounds():
    result = cn.run(reference("cases/swiss-feeder.toml"), engine="array", rounds=750)
    assert_known(result, json.loads(reference("cases/swiss-feeder.expected.json").read_text()))


@pytest.mark.parametrize("stopping", ["observer", "agents"])
@pytest.mark.parametrize("seed", [5, *map(slow, (0, 1, 2, 3, 4, 6, 7))])
def test_random_games_agree_with_cvxpy(seed, stopping):
    limited = limited_game(seed)
    result = cn.run(limited.game, engine="array", settings={"run.stopping": stopping})
    x, prices = by_cvxpy(limited)
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=2e-5 * limited.x_unit)
    if limited.has_unique_prices:
        found = np.concatenate(result.limit_prices)
        np.testing.assert_allclose(
            found / limited.price_units, prices / limited.price_units, atol=1e-4
        )


def capped(weights, cap, cost_unit=1.0, upper=10.0):
    cost = cn.Formula("unit * w * (x - 5)**2", w=weights, unit=cost_unit)
    return cn.Game([1] * len(weights), 1, cost, cn.Box(0, upper), limits=[cap])


def test_units_change_no_round():
    plain, scaled = (
        cn.run(capped([1, 2, 4], cn.Limit(upper=8 * row, weights=row), cost), engine="array")
        for cost, row in ((1, 1), (2.0**-30, 2.0**20))
    )
    assert plain.rounds == scaled.rounds
    assert plain.limit_prices[0][0] == pytest.approx(8, rel=1e-5)  # 15 - p (1/2 + 1/4 + 1/8) = 8
    assert scaled.limit_prices[0][0] == pytest.approx(8 * 2.0**-50, rel=1e-5)


def test_the_price_gets_past_a_soft_agent_at_its_bound():
    result = cn.run(capped([1e-4, 100, 100], cn.Limit(upper=6)), engine="array", rounds=3_000)
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], [0, 3, 3], atol=1e-5)
    assert result.limit_prices[0][0] == pytest.approx(400, rel=1e-4)


@pytest.mark.parametrize("options", [{"engine": "agents"}, slow({"processes": 2})])
def test_engines_and_transports_agree(options):
    expected, result = (
        cn.run(case("microgrids"), rounds=22, **own) for own in ({"engine": "array"}, options)
    )
    np.testing.assert_allclose(result.x, expected.x, atol=1e-9)
    np.testing.assert_allclose(result.limit_prices, expected.limit_prices, atol=1e-9)


@pytest.mark.parametrize("stopping", ["observer", "agents"])
def test_limits_that_cannot_be_met_are_named_quickly(stopping):
    limits = [
        cn.Limit(upper=4, weights=[1, 1, 0], name="line"),
        cn.Limit(upper=99, name="roomy"),
        cn.Limit(lower=16, name="demand"),
    ]
    game = cn.Game([1, 2], 1, cn.Formula("(x - 5)**2"), cn.Box(0, 10), limits=limits)
    result = cn.run(game, engine="array", rounds=2_000, settings={"run.stopping": stopping})
    assert result.status == "infeasible"
    assert [name in result.message for name in ("line", "roomy", "demand")] == [True, False, True]


def test_a_rival_says_that_it_takes_no_limits():
    with pytest.raises(cn.InputError, match="projected-tracking cannot take shared limits"):
        cn.run(case("river-basin"), settings={"algorithm.method": "projected-tracking"})
