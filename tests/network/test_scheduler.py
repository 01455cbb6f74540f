"""Assumption 4 in every round, and refusals where it cannot hold."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import case, error_against_known
from watching import household_game

import clusternash as cn
from clusternash.network.connectivity import least_weight, mixing_rate
from clusternash.network.wiring import Links
from clusternash.runs.planning.plan import prepare
from clusternash.scenarios.network_section import build_schedule
from clusternash.scenarios.schema.settings import Settings


def schedule_of(clusters, **tables):
    return build_schedule(np.array(clusters), Settings(**tables))


def weights(schedule, name, agents, rounds):
    """The matrices that the agents really apply."""
    links = Links(schedule, name, np.array([0, agents]), 0)
    return [links.at(round).matrix.dot(np.eye(agents)) for round in range(rounds)]


def assert_assumption_4(schedule, clusters, windows=4):
    agents, window = sum(clusters), schedule.window
    members = np.split(np.arange(agents), np.cumsum(clusters)[:-1])
    for name, groups in (("inter", [np.arange(agents)]), ("intra", members)):
        matrices = weights(schedule, name, agents, windows * window)
        gamma = least_weight(schedule.layers[name], agents)
        for matrix in matrices:
            np.testing.assert_allclose([matrix.sum(axis=0), matrix.sum(axis=1)], 1, rtol=1e-12)
            assert matrix.diagonal().min() > 0 <= matrix.min()
            assert matrix[matrix > 0].min() >= gamma - 1e-12 > 0
        for start in range(0, windows * window, window):
            union = nx.from_numpy_array(
                sum(matrices[start : start + window]), create_using=nx.DiGraph
            )
            assert sorted(map(sorted, nx.strongly_connected_components(union))) == [
                list(own) for own in groups
            ]


@given(
    st.lists(st.integers(1, 7), min_size=1, max_size=5),
    st.sampled_from(["ring", "expander", "complete", "star"]),
    st.integers(1, 4),
    st.integers(0, 7),
    st.one_of(st.just(1.0), st.floats(0, 1)),
    st.integers(0, 2**32),
)
def test_generated_graphs_hold_at_any_drop_rate(clusters, topology, period, slack, drop, seed):
    network, faults = (
        {"topology": topology, "period": period},
        {"link_drop": drop, "window": period + slack},
    )
    assert_assumption_4(schedule_of(clusters, seed=seed, network=network, faults=faults), clusters)


@given(st.integers(2, 12), st.integers(1, 4), st.floats(0, 1), st.integers(0, 999))
def test_random_explicit_graphs_hold_at_any_drop_rate(agents, period, drop, seed):
    graph = nx.compose(
        nx.random_labeled_tree(agents, seed=seed), nx.gnp_random_graph(agents, 0.2, seed)
    )
    dealt = [list(graph.edges)[phase::period] for phase in range(period)]
    network = {"inter": dealt, "intra": dealt[::-1]}
    assert_assumption_4(
        schedule_of([agents], seed=seed, network=network, faults={"link_drop": drop}), [agents]
    )


@given(
    st.integers(0, 30), st.integers(1, 8), st.floats(0, 1), st.sampled_from(["agent", "cluster"])
)
def test_outages_with_drops_hold_too(start, length, drop, victim):
    faults = {
        "link_drop": drop,
        "window": 14,
        "outages": [{victim: 1, "start": start, "until": start + length}],
    }
    assert_assumption_4(schedule_of([3, 4], network={"topology": "ring"}, faults=faults), [3, 4])


@pytest.mark.parametrize("topology", ["ring", "expander", "exponential"])
def test_one_way_topologies_are_doubly_stochastic(topology):
    schedule = schedule_of([5, 2, 6], network={"topology": topology, "directed": True})
    assert schedule.layers["inter"].kind == "balanced"
    assert_assumption_4(schedule, [5, 2, 6])


def test_weights_are_metropolis():
    path_and_spur = [[[0, 1], [1, 2], [1, 3], [3, 4]]]
    (matrix,) = weights(schedule_of([5], network={"inter": path_and_spur}), "inter", 5, 1)
    np.testing.assert_allclose(matrix[1], [1 / 4, 1 / 4, 1 / 4, 1 / 4, 0])
    np.testing.assert_allclose(matrix[3], [0, 1 / 4, 0, 5 / 12, 1 / 3])


@pytest.mark.parametrize(
    ("asked", "window", "expected"), [(0.3, 6, 0.3), (0.7, 30, 0.7), (1, 6, 0.5)]
)
def test_links_drop_as_often_as_asked_and_the_window_allows(asked, window, expected):
    schedule = schedule_of([200], faults={"link_drop": asked, "window": window})
    up = schedule.up("inter", np.arange(0, 300, 3)[:, None])
    assert 1 - up.mean() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("victim", "cut"),
    [
        ({"link": [4, 1]}, lambda a, b: {a, b} == {1, 4}),
        ({"agent": 3}, lambda a, b: 3 in (a, b)),
        ({"cluster": 0}, lambda a, b: (a < 2) != (b < 2)),
    ],
)
def test_an_outage_cuts_its_links_for_its_rounds(victim, cut):
    faults = {"window": 8, "outages": [victim | {"start": 2, "until": 5}]}
    schedule = schedule_of([2, 3], network={"topology": "complete"}, faults=faults)
    for round, matrix in enumerate(weights(schedule, "inter", 5, 7)):
        for a, b in nx.complete_graph(5).edges:
            assert (matrix[a, b] == 0) == (2 <= round < 5 and cut(a, b))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"faults.outages": [{"agent": 4, "start": 10, "until": 20}]},
            "faults.outages.*inter-cluster.*12 to 17.*agent 4 is cut off",
        ),
        (
            {"faults.outages": [{"cluster": 0, "start": 600}]},
            "600 to 605.*agents 0, 1, 2 are cut off",
        ),
        ({"faults.outages": [{"link": [0, 5], "start": 1}]}, "no graph has the link"),
        ({"faults.window": 1}, "faults.window.*rounds 0 to 0"),
        (
            {"network.intra": [[[0, 1], [1, 2], [3, 4], [4, 5], [5, 6], [7, 8], [8, 9], [9, 10]]]},
            "network.intra.*intra-cluster.*agent 11 is cut off",
        ),
    ],
)
def test_a_schedule_that_breaks_assumption_4_is_refused(settings, words):
    with pytest.raises(cn.InputError, match=words):
        cn.run(case("paper-12"), settings=settings)


def test_a_redundant_link_may_stay_down():
    settings = {"algorithm.steps": "auto", "faults.outages": [{"link": [0, 1], "start": 3}]}
    assert (
        error_against_known(cn.run(case("paper-12"), engine="array", settings=settings), "paper-12")
        <= 1e-6
    )


def test_mixing_rate_of_a_ring_is_the_closed_form():
    for agents, tolerance in ((20, 1e-9), (320, 1e-4)):
        layer = schedule_of([agents], network={"topology": "ring", "period": 1}).layers["inter"]
        expected = (1 + 2 * np.cos(2 * np.pi / agents)) / 3
        assert mixing_rate(layer, np.zeros(agents, int)) == pytest.approx(expected, abs=tolerance)


def test_networkx_graphs_are_networks():
    game, _ = household_game([2, 3])
    intra = nx.Graph([(0, 1), (2, 3), (3, 4)])
    from_graphs = cn.Scenario(
        game, network={"inter": [nx.path_graph(5), nx.star_graph(4)], "intra": intra}
    )
    lists = {
        "inter": [list(nx.path_graph(5).edges), list(nx.star_graph(4).edges)],
        "intra": [list(intra.edges)],
    }
    np.testing.assert_array_equal(cn.run(from_graphs).x, cn.run(cn.Scenario(game, network=lists)).x)
    one_way = cn.Scenario(game, network={"inter": nx.cycle_graph(5, nx.DiGraph), "intra": intra})
    assert prepare(one_way).share.schedule.layers["inter"].kind == "balanced"


def test_users_weights_are_applied_as_given():
    matrix = 0.7 * np.eye(4) + 0.2 * np.roll(np.eye(4), 1, 0) + 0.1 * np.roll(np.eye(4), 2, 0)
    network = {"inter_weights": [matrix], "intra_weights": [matrix.T]}
    np.testing.assert_allclose(weights(schedule_of([4], network=network), "inter", 4, 1)[0], matrix)
    result = cn.run(cn.Scenario(household_game([4])[0], network=network))
    assert (result.status, result.mixing) == ("converged", "plain")


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[0.5, 0.5], [0.3, 0.7]], "column 0 adds up to 0.8"),
        ([[0.5, 0.4], [0.5, 0.6]], "row . adds up to"),
        ([[0, 1], [1, 0]], "no weight to itself"),
        ([[1.5, -0.5], [-0.5, 1.5]], "negative"),
        ([[1, 0], [0, 1]], "cut off"),
        ([[1]], "shape"),
    ],
)
def test_users_weights_are_held_to_assumption_4(matrix, words):
    with pytest.raises(cn.InputError, match=f"network.inter_weights.*{words}"):
        schedule_of([2], network={"inter_weights": [matrix]})
