"""`auto` steps and the stopping rule."""

import numpy as np
import pytest
from support import case, error_against_known, known, slow

import clusternash as cn
from benchmarks.random_games import random_game, true_errors
from clusternash.scenarios.catalogue import bundled

AUTO = {"algorithm.steps": "auto", "algorithm.extrapolation": None}


# The bounds are three times the rounds of the best constant step in a coarse search.
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("paper-12", 150),
        ("stiff-12", 576),
        ("oligopoly-5", 228),
        slow("power-market", 49_578),
        slow("routing-simplex", 8_622),
    ],
)
def test_known_cases_need_no_tuning(name, most):
    result = cn.run(case(name), engine="array", settings=AUTO)
    assert result.converged
    assert result.rounds <= most
    assert error_against_known(result, name) <= 1.001e-6
    if published := known(name).get("published"):
        np.testing.assert_allclose(
            result.x[:, 0], published, atol=3e-2 if "oligopoly" in name else 3e-3
        )


@pytest.mark.parametrize("name", ["paper-12", "routing-simplex"])
def test_cases_converge_with_their_own_steps(name):
    result = cn.run(case(name), engine="array")
    assert result.converged
    assert error_against_known(result, name) <= 1.001e-6


@pytest.mark.parametrize("name", bundled())
def test_bundled_scenarios_converge(name):
    assert cn.run(name, engine="array").converged


@pytest.mark.parametrize("name", ["oligopoly-5", "stiff-12"])
@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_the_unit_of_cost_does_not_matter(name, unit):
    plain = cn.run(case(name), engine="array")
    cost = plain.scenario.document()["game"]["cost"]
    if "formula" in cost:
        cost["formula"] = f"{unit} * ({cost['formula']})"
    else:
        cost |= {
            key: np.multiply(cost[key], unit).tolist() for key in ("weight", "slope", "base_price")
        }
    scaled = cn.run(case(name), engine="array", settings={"game.cost": cost})
    assert scaled.converged
    assert abs(scaled.rounds - plain.rounds) <= 1
    assert error_against_known(scaled, name) <= 1.001e-6


@pytest.mark.parametrize("seed", [*range(7), *map(slow, range(7, 20))])
def test_random_games_never_diverge_and_converged_is_true(seed):
    game = random_game(seed)
    result = cn.run(game.scenario, engine="array")
    assert result.converged
    assert max(true_errors(game, result.x)) <= 1.001e-6


@pytest.mark.parametrize("slope", [2e-5, 5e-3])
@pytest.mark.parametrize("faults", [{}, {"packet_loss": 0.3}])
def test_a_large_game_is_tuned_on_a_small_model(slope, faults):
    settings = {
        "game.clusters": [400, 500, 900],
        "game.dimension": 1,
        "game.cost.base_price": 5,
        "game.cost.slope": slope,
    }
    rest = {
        "game.set": {"kind": "box", "lower": -1e4, "upper": 1e4},
        "network": {},
        "faults": faults,
    }
    result = cn.run("outages", settings=settings | rest)
    assert (result.status, result.engine) == ("converged", "array")
    assert result.rounds < 1500


def test_momentum_wins_on_a_stiff_game():
    rounds = [
        cn.run(case("stiff-12"), engine="array", settings={"algorithm.method": method}).rounds
        for method in ("momentum-mirror", "extrapolated-mirror")
    ]
    assert 2 * rounds[0] < rounds[1]


def test_a_tiny_step_never_passes_for_convergence():
    result = cn.run(
        case("stiff-12"), engine="array", rounds=600, settings={"algorithm.step_size": 1e-13}
    )
    assert result.status == "round-limit"


def test_a_step_that_is_too_long_is_called_diverged():
    result = cn.run(case("stiff-12"), engine="array", settings={"algorithm.step_size": 1.0})
    assert result.status == "diverged"
    assert "step_size" in result.message


def test_a_game_with_many_equilibria_converges_to_one():
    result = cn.run(
        cn.Game([3, 2], 1, cn.Formula("(S - 4)**2"), cn.Box(0, [1, 2, 3, 4, 9])), engine="array"
    )
    assert result.converged
    assert result.x.sum() == pytest.approx(4, abs=1e-4)


def test_a_linear_cost_ends_in_its_corner():
    result = cn.run(cn.Game([2], 2, cn.Formula("price * x", price=[1, -1]), cn.Box(0, 1)))
    assert result.converged
    np.testing.assert_allclose(result.x, [[0, 1]] * 2, atol=1e-6)


def test_a_start_at_the_equilibrium_is_converged():
    result = cn.run(
        case("paper-12"), settings={"algorithm.start": known("paper-12")["equilibrium"]}
    )
    assert (result.status, result.rounds) == ("converged", 0)


@pytest.mark.parametrize("constant", [0, 1e9])
def test_a_local_minimum_is_not_called_an_equilibrium(constant):
    cost = cn.Formula(f"(x**2 - 1)**2 + 0.3 * x + 0.01 * x * S + {constant}")
    two_wells = cn.Game([1, 1], 1, cost, cn.Box(-2, 2))
    shallow, deep = (
        cn.run(cn.Scenario(two_wells, algorithm={"start": start})) for start in (1.1, -1.1)
    )
    assert (shallow.status, deep.status) == ("stalled", "converged")
    assert shallow.nash_gap == pytest.approx(0.6, abs=0.05)
