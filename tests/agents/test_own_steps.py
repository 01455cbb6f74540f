"""`local` steps and smoothed estimates."""

import numpy as np
import pytest
from support import case, error_against_known, invoke, slow
from watching import TappedTransport, household_game

import clusternash as cn
from benchmarks.random_games import random_game, true_errors
from clusternash.runs.planning.plan import prepare

SMOOTHED = {"algorithm.method": "smoothed-mirror"}


@pytest.mark.parametrize("method", ["extrapolated-mirror", "smoothed-mirror"])
def test_given_the_same_messages_an_agent_does_the_same_whatever_the_others_costs(method):
    def scenario(others):
        weight = [[1.0], *[[others]] * 3]
        cost = cn.Formula("w * (x - 2)**4 + w * x**2 + 0.3 * w * x * S", w=weight)
        game = cn.Game([2, 2], 2, cost, cn.Box(-1, [4, 6]))
        return cn.Scenario(game, algorithm={"method": method}, run={"stopping": "agents"})

    tapped = TappedTransport()
    first = cn.run(scenario(1.0), transport=tapped, rounds=20)
    other = scenario(500.0)
    assert np.abs(cn.run(other, engine="array", rounds=20).x[0] - first.x[0]).max() > 0.01
    block = prepare(other).share.block(np.arange(5), 0)
    for round in range(20):
        block.send(round, 0)
        inbox = {route: own for at, route, own in tapped.messages if (at, route[1]) == (round, 0)}
        block.update(round, 0, inbox)
    np.testing.assert_array_equal(block.state["x"][0], first.x[0])


def test_the_step_is_the_documented_one():
    """h = 2, A = (m + n) slope; a ring's agents keep at least half their weight in a matching."""
    game, _ = household_game([3, 3], slope=0.05)
    network = {"inter": [[[0, 1], [2, 3], [4, 5]], [[1, 2], [3, 4], [5, 0]]]}
    network["intra"] = [[[0, 1], [3, 4]], [[1, 2], [4, 5]]]
    steps = cn.run(cn.Scenario(game, network=network), rounds=0).steps
    assert steps["extrapolation"] == 0.1
    assert steps["step_size"] == pytest.approx(1 / ((2 + 1.2 * 9 * 0.05) * 1.2))


@pytest.mark.parametrize("seed", [0, 6, 18, 24, 27, *map(slow, range(40, 70, 3))])
def test_agents_a_million_times_apart_all_arrive(seed):
    game = random_game(seed, widened=True)
    result = cn.run(game.scenario, engine="array")
    assert result.converged
    assert max(true_errors(game, result.x)) <= 1.01e-6


def test_a_step_never_lands_where_the_cost_is_undefined():
    """c x - log x is least at 1 / c, and a Newton step from the middle ends far below zero."""
    game = cn.Game([1, 1], 1, cn.Formula("c * x - log(x)", c=[2, 5]), cn.Box(0, 100))
    result = cn.run(cn.Scenario(game, run={"stopping": "agents"}), engine="array")
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], [0.5, 0.2], rtol=1e-6)


def test_agents_that_oscillate_back_off():
    """Two agents that all but swap their values: no own weight could warn them enough."""
    swap = [[[0.05, 0.95], [0.95, 0.05]]]
    game = cn.Game([1, 1], 1, cn.Formula("(x - w)**2 + 5 * x * S", w=[1, 3]), cn.Box(-50, 50))
    scenario = cn.Scenario(game, network={"inter_weights": swap})
    result = cn.run(scenario, engine="array")
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], np.linalg.solve([[12, 5], [5, 12]], [2, 6]), 2e-6)
    first_step = {"algorithm.step_size": result.steps["step_size"], "algorithm.extrapolation": 0.1}
    assert not cn.run(scenario, engine="array", settings=first_step, rounds=1_500).converged


def test_a_fellow_that_feels_the_aggregate_far_more():
    h, a = np.array([2e4, 2, 2, 2]), np.array([100.0, 0, 0, 0])
    cost = cn.Formula("h / 2 * (x - 1)**2 + a * x * S", h=h, a=a)
    result = cn.run(cn.Game([4], 1, cost, cn.Box(-np.inf, np.inf)), engine="array")
    assert result.converged
    np.testing.assert_allclose(
        result.x[:, 0], np.linalg.solve(np.diag(h) + a + a[:, None], h), 2e-6
    )


def test_smoothing_solves_the_power_market_in_1500_rounds():
    result = cn.run(case("power-market"), engine="array", settings=SMOOTHED, rounds=1_500)
    assert result.converged
    assert error_against_known(result, "power-market") <= 1.001e-6


def test_smoothing_is_recommended_where_it_helps_and_only_there():
    assert "smoothed-mirror" in invoke("check", case("power-market")).stdout
    assert "smoothed-mirror" in cn.run(case("power-market"), engine="array", rounds=300).message
    assert "smoothed-mirror" not in invoke("check", "households").stdout


def test_with_weak_coupling_smoothing_is_algorithm_1():
    game, _ = household_game([3, 4], slope=0.01)
    plain, smoothed = (cn.run(game, rounds=15, tolerance=0, settings=own) for own in ({}, SMOOTHED))
    np.testing.assert_allclose(smoothed.x, plain.x, rtol=1e-13)


@pytest.mark.parametrize("network", [{}, {"directed": True, "topology": "ring"}])
def test_smoothing_survives_loss(network):
    cost = cn.Formula("0.05 * x**2 + c * x - x * (100 - S)", c=[10, 9, 8, 8])
    scenario = cn.Scenario(cn.Game([2, 2], 1, cost, cn.Box(0, 50)), network=network)
    result = cn.run(scenario, engine="array", settings=SMOOTHED | {"faults.packet_loss": 0.3})
    jacobian = 0.1 * np.eye(4) + 1 + np.kron(np.eye(2), np.ones((2, 2)))
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], np.linalg.solve(jacobian, [90, 91, 92, 92]), 2e-6)


class ThreeTrackers(cn.Method):
    """Projected gradient play, which also tracks the mean of one number of each agent."""

    layers = ("inter", "intra", "inter")

    def start(self, agents, trackers):
        v, y, extra = trackers
        y.start(agents.cost.gradients(agents.start, agents.population * v.start(agents.start))[1])
        return {"x": agents.start, "mean": extra.start(agents.start[:, :1] ** 2)}

    def step(self, agents, state, trackers, step_size, extrapolation):
        v, y, extra = trackers
        own, shared = agents.cost.gradients(state["x"], agents.population * v.track(state["x"]))
        gradient = own + agents.cluster_size * y.track(shared)
        return {"x": agents.set.project(state["x"] - step_size * gradient), "mean": extra.mixed()}


def test_the_trackers_of_a_layer_travel_in_one_message():
    game, nominal = household_game([2, 3])
    scenario = cn.Scenario(game, algorithm={"method": ThreeTrackers(), "step_size": 0.1})
    assert cn.run(scenario, transport=(tapped := TappedTransport())).converged
    assert {(route[2], own.shape) for _, route, own in tapped.messages} == {
        (0, (1, 4)),
        (1, (1, 3)),
    }
    block = prepare(scenario).share.block()
    for round in range(200):
        block.advance(round)
    np.testing.assert_allclose(block.state["mean"], (nominal[:, 0] ** 2).mean())


@pytest.mark.parametrize("key", [{"algorithm.steps": "local"}, {"run.stopping": "agents"}])
def test_a_rival_says_what_it_cannot_do(key):
    with pytest.raises(cn.InputError, match="mean-field cannot take"):
        cn.run("households", settings={"algorithm.method": "mean-field"} | key)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [({"network.topology": "ring"}, '"expander"'), ({}, 'geometry = "euclidean"')],
)
def test_advice_on_a_slow_graph_or_geometry_helps(settings, advice):
    wish = np.geomspace(0.03, 1, 8) * np.random.default_rng(0).uniform(0.8, 1.2, (60, 8))
    sets = cn.Box(0, 2) if settings else cn.Simplex(wish.sum(axis=1, keepdims=True))
    game = cn.Game([30, 30], 8, cn.DemandResponse(wish, 0.002 if settings else 1e-4), sets)
    slow = cn.run(game, engine="array", rounds=150, settings=settings)
    assert (slow.status, advice in slow.message) == ("round-limit", True)
    advised = {"network.topology": "expander", "algorithm.geometry": "euclidean"}
    assert cn.run(game, engine="array", rounds=150, settings=advised).converged
