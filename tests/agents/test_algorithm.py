"""Algorithm 1 against known iterates, its invariants and Theorem 2."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import case, known, slow
from watching import TappedTransport, household_game, states_by_round

import clusternash as cn
from clusternash.agents.steps import TheoremSteps
from clusternash.runs.planning.plan import prepare

cluster_sizes = st.lists(st.integers(1, 4), min_size=1, max_size=4)
CONSTANT = {"step_size": 0.1}


@pytest.mark.parametrize("name", ["paper-12", "routing-simplex"])
@pytest.mark.parametrize("engine", ["agents", "array"])
@pytest.mark.parametrize("mixing", ["plain", "ledger"])
def test_iterates_are_the_known_ones(name, engine, mixing):
    for rounds, expected in known(name)["x_after_rounds"].items():
        settings = {"algorithm.mixing": mixing}
        result = cn.run(
            case(name), engine=engine, rounds=int(rounds), tolerance=0, settings=settings
        )
        assert (result.status, result.rounds) == ("finished", int(rounds))
        np.testing.assert_allclose(result.x, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", ["outages", "lossy"])
def test_engines_agree_under_faults(name):
    agents, array = (
        cn.run(name, engine=own, rounds=100, tolerance=0) for own in ("agents", "array")
    )
    np.testing.assert_allclose(agents.x, array.x, rtol=0, atol=1e-10)
    for column in ("messages_sent", "messages_lost", "bytes_sent"):
        np.testing.assert_array_equal(agents.history[column], array.history[column])
    healthy = cn.run(name, rounds=100, tolerance=0, settings={"faults": {}})
    assert np.abs(healthy.x - array.x).max() > 1e-6


def test_engines_agree_where_the_array_engine_mixes_sparsely():
    game, _ = household_game([30, 50, 1], slope=0.01)
    scenario = cn.Scenario(game, faults={"link_drop": 0.4}, algorithm=CONSTANT)
    agents, array = (
        cn.run(scenario, engine=own, rounds=12, tolerance=0) for own in ("agents", "array")
    )
    np.testing.assert_allclose(agents.x, array.x, rtol=0, atol=1e-12)


@given(cluster_sizes, st.floats(0, 1), st.sampled_from(["ring", "expander"]), st.integers(0, 99))
def test_sums_are_tracked_and_strategies_feasible_under_drops(clusters, drop, topology, seed):
    game, nominal = household_game(clusters, seed, slope=0.05)
    tables = {"network": {"topology": topology}, "faults": {"link_drop": drop}}
    edges = np.cumsum(clusters)[:-1]
    for x, v, y in states_by_round(cn.Scenario(game, seed=seed, algorithm=CONSTANT, **tables), 20):
        np.testing.assert_allclose(v.sum(axis=0), x.sum(axis=0), rtol=1e-12)
        for own_x, own_y in zip(np.split(x, edges), np.split(y, edges), strict=True):
            np.testing.assert_allclose(own_y.sum(axis=0), 0.05 * own_x.sum(axis=0), rtol=1e-12)
        assert np.all((0.7 * nominal <= x) & (x <= 1.3 * nominal))


@given(st.floats(1e-3, 1e3), st.floats(1, 1e4), st.integers(1, 10**6))
def test_theorem_steps_meet_the_papers_conditions(mu, ratio, k):
    lipschitz = mu * ratio
    p, steps = 5 * lipschitz / mu, TheoremSteps(lipschitz, mu)
    (before, _), (alpha, extrapolation) = steps.at(k - 1), steps.at(k)
    epsilon_before, epsilon = (k + p) * (k + p - 1), (k + p + 1) * (k + p)
    assert alpha == pytest.approx(1 / (mu * (k + p - 1)))
    assert epsilon * alpha * extrapolation == pytest.approx(epsilon_before * before)
    assert epsilon_before >= 16 * (alpha * extrapolation * lipschitz) ** 2 * epsilon
    assert epsilon <= epsilon_before * (2 * mu * before + 1) * (1 + 1e-12)
    assert 8 * (lipschitz * before) ** 2 <= 1


def test_divergence_falls_at_least_as_one_over_k():
    equilibrium, weights = np.array(known("paper-12")["equilibrium"]), np.array([1, 2, 4, 6, 8, 10])
    scaled = []
    for rounds in (50, 200, 800, 3200):
        x = cn.run(case("paper-12"), engine="array", rounds=rounds, tolerance=0).x
        scaled.append(rounds * (weights * (x - equilibrium) ** 2).sum() / 2)
    assert np.all(np.diff(scaled) < 0)


def test_theorem_constants_are_the_papers():
    unset = {"algorithm.lipschitz": None, "algorithm.monotonicity": None}
    steps = cn.run(case("paper-12"), rounds=1, settings=unset).steps
    assert steps["lipschitz"] == pytest.approx(2.0324, abs=1e-4)
    assert steps["monotonicity"] == pytest.approx(0.2)


@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_delivery_order_changes_nothing_and_there_is_no_barrier(seed):
    tapped = TappedTransport(seed)
    shuffled = cn.run("outages", transport=tapped, rounds=60, tolerance=0)
    np.testing.assert_array_equal(shuffled.x, cn.run("outages", rounds=60, tolerance=0).x)
    rounds = np.array([round for round, _, _ in tapped.messages])
    assert (np.maximum.accumulate(rounds) - rounds).max() >= 1


def test_messages_cross_scheduled_links_only_and_carry_only_the_trackers():
    scenario, tapped = cn.load("outages"), TappedTransport()
    states, schedule = states_by_round(scenario, 70, tapped), prepare(scenario).share.schedule
    scheduled = {
        (round, (source, target, topic))
        for round in range(70)
        for topic, layer in enumerate(["inter", "intra"])
        for graph, up in [(schedule.graph(layer, round), schedule.up(layer, np.array([[round]])))]
        for source, target in np.c_[graph.source, graph.target][up[0]].tolist()
    }
    assert sorted((round, route) for round, route, _ in tapped.messages) == sorted(scheduled)
    for round, (sender, _, topic), values in tapped.messages:
        np.testing.assert_array_equal(values, states[round][1 + topic][[sender]])


@pytest.mark.parametrize("clusters", [[1], [6], [1] * 6, [1, 5], [2, 2, 2]])
@pytest.mark.parametrize("engine", ["agents", "array"])
def test_any_clustering_reaches_the_closed_form(clusters, engine):
    nominal = np.random.default_rng(1).uniform(1, 5, (sum(clusters), 2))
    game = cn.Game(clusters, 2, cn.DemandResponse(nominal, 0.2, [1, 2]), cn.Box(-50, 50))
    together = np.equal.outer(game.cluster_of, game.cluster_of)
    expected = np.linalg.solve(2 * np.eye(game.agents) + 0.2 * (1 + together), 2 * nominal - [1, 2])
    result = cn.run(game, engine=engine)
    assert result.converged
    assert np.linalg.norm(result.x - expected) <= 1e-6 * np.linalg.norm(expected)
