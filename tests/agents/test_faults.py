"""The true equilibrium under loss, delay, crashes and one-way links."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import case, error_against_known, invoke, reference, slow
from watching import household_game, states_by_round

import clusternash as cn
from benchmarks.faults import FAULTS
from clusternash.network.faults import LOST, Faults
from clusternash.network.graphs import Graph

AUTO = {"algorithm.steps": "auto"}
CRASH = {"agent": 5, "start": 20, "until": 50}


def run(name, faults, seed=0, **options):
    given = AUTO | {"faults": faults, "seed": seed} | options.pop("settings", {})
    return cn.run(case(name), settings=given, **{"engine": "array"} | options)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_papers_game_reaches_1e_9(fault, seed):
    result = run("paper-12", FAULTS[fault], seed, tolerance=1e-9)
    assert result.converged
    assert error_against_known(result, "paper-12") <= 1.001e-9


def test_loss_of_30_percent_at_most_doubles_the_rounds():
    healthy = run("paper-12", {}, tolerance=1e-9).rounds
    for seed in range(5):
        assert (
            healthy
            < run("paper-12", {"packet_loss": 0.3}, seed, tolerance=1e-9).rounds
            <= 2 * healthy
        )


@pytest.mark.parametrize(
    ("name", "loss"), [("stiff-12", 0.3), ("directed-12", 0), ("directed-12", 0.3)]
)
@pytest.mark.parametrize("engine", [slow("agents"), "array"])
def test_other_cases_converge(name, loss, engine):
    result = run(name, {"packet_loss": loss}, engine=engine)
    assert result.converged
    assert error_against_known(result, name) <= 1.001e-6


@pytest.mark.parametrize("loss", [0, 0.3])
def test_measured_households_converge(loss):
    expected = json.loads(reference("cases/swiss-100.expected.json").read_text())["equilibrium"]
    result = cn.run(
        reference("cases/swiss-100.toml"), engine="array", settings={"faults.packet_loss": loss}
    )
    start = result.scenario.game.middle()
    assert result.converged
    assert result.rounds <= 750
    assert np.linalg.norm(result.x - expected) <= 1.001e-6 * np.linalg.norm(start - expected)


def test_plain_mixing_under_loss_settles_on_a_wrong_point_and_says_so():
    sets = ["algorithm.steps=auto", "algorithm.mixing=plain", "faults.packet_loss=0.3"]
    done = invoke(
        "run",
        case("paper-12"),
        "--engine=array",
        "--rounds=1500",
        *(f"--set={own}" for own in sets),
    )
    assert done.returncode == 3
    assert "tracked sums have drifted" in done.stdout
    result = run(
        "paper-12", {"packet_loss": 0.3}, rounds=1500, settings={"algorithm.mixing": "plain"}
    )
    assert 1e-3 < error_against_known(result, "paper-12") < 1e-1
    assert np.ptp(result.history["relative_error"][-300:]) < 1e-10
    assert result.history["aggregate_drift"][-1] > 1 > 1e-9 > result.history["disagreement"][-1]


chances = st.sampled_from([0, 0.2, 0.6, 1])
random_faults = st.fixed_dictionaries(
    {
        "packet_loss": chances,
        "burst_loss": chances,
        "reorder": chances,
        "duplicate": chances,
        "delay": st.integers(0, 6),
        "until": st.just(30),
    }
)


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 3), min_size=2, max_size=3),
    random_faults,
    st.booleans(),
    st.integers(0, 25),
    st.integers(0, 999),
)
def test_sums_return_once_links_heal(clusters, faults, directed, crash, seed):
    game, _ = household_game(clusters, seed, slope=0.05)
    state = "kept" if directed else "lost"
    faults = faults | {"crashes": [{"agent": 1, "start": crash, "until": 30, "state": state}]}
    algorithm = {"step_size": 0.1, "mixing": "push-sum" if directed else "ledger"}
    scenario = cn.Scenario(
        game, seed=seed, network={"directed": directed}, faults=faults, algorithm=algorithm
    )
    # Ledgers balance at the first exchange on each link; push-sum's estimates must also agree.
    rounds, engine = (220, "array") if directed else (45, "agents")
    x, v, y = states_by_round(scenario, rounds, engine=engine)[-1]
    np.testing.assert_allclose(v.sum(axis=0), x.sum(axis=0), rtol=1e-9)
    np.testing.assert_allclose(game.cluster_sums(y), 0.05 * game.cluster_sums(x), rtol=1e-9)


@pytest.mark.parametrize("name", ["paper-12", "directed-12"])
def test_engines_agree_under_every_fault_at_once(name):
    faults = FAULTS["all at once"] | {"crashes": [CRASH]}
    options = {
        "rounds": 80,
        "tolerance": 0,
        "settings": {"algorithm.steps": "constant", "algorithm.step_size": 0.2},
    }
    agents, array, reseeded = (
        run(name, faults, seed, engine=engine, **options)
        for engine, seed in [("agents", 0), ("array", 0), ("array", 1)]
    )
    np.testing.assert_allclose(agents.x, array.x, rtol=0, atol=1e-9)
    assert np.abs(array.x - reseeded.x).max() > 1e-4


def test_faults_strike_as_often_as_asked():
    graph, rounds = Graph(np.arange(50), np.arange(1, 51), np.ones(50)), np.arange(2000)[:, None]

    def lateness(**faults):
        return Faults(**faults).lateness("inter", 1, graph, rounds)

    assert (lateness(packet_loss=0.3)[:, 0] == LOST).mean() == pytest.approx(0.3, abs=0.01)
    np.testing.assert_allclose(np.bincount(lateness(delay=3)[:, 0].ravel()) / 1e5, 0.25, atol=0.01)
    assert (lateness(reorder=0.2)[:, 0] == 2).mean() == pytest.approx(0.2, abs=0.01)
    assert (lateness(duplicate=0.4)[:, 1] == 1).mean() == pytest.approx(0.4, abs=0.01)
    lost = lateness(burst_loss=0.2, burst_length=10)[:, 0] == LOST
    assert lost.mean() == pytest.approx(0.2, abs=0.02)
    assert lost[1:][lost[:-1]].mean() == pytest.approx(0.9 + 0.1 * 0.2, abs=0.02)


def test_history_counts_messages_and_bytes():
    history = run("paper-12", {"packet_loss": 0.3}, rounds=300, tolerance=0).history
    sent, lost = history["messages_sent"][-1], history["messages_lost"][-1]
    assert sent == 100 * 2 * (12 + 12)  # two rings of 12 edges, both ways, once a period
    assert lost / sent == pytest.approx(0.3, abs=0.03)
    assert (history["bytes_sent"][-1], history["bytes_lost"][-1]) == (48 * sent, 48 * lost)


def test_a_crashed_agent_stands_still_and_may_forget():
    scenario = cn.load(case("paper-12"), {"faults.crashes": [CRASH | {"state": "lost"}]})
    states = states_by_round(scenario, 51)
    start, before, during, after = (states[round][0][5] for round in (0, 20, 50, 51))
    np.testing.assert_allclose(during, before, rtol=1e-14)
    assert np.linalg.norm(after - start) < 0.3 * np.linalg.norm(before - start)


@pytest.mark.parametrize(
    ("engine", "start"), [("agents", 5), ("array", 5), slow("agents", 400), ("array", 400)]
)
def test_an_agent_that_never_returns_is_named(engine, start):
    names = {"game.names": [f"home {index}" for index in range(12)]}
    result = run(
        "paper-12", {"crashes": [{"agent": 7, "start": start}]}, engine=engine, settings=names
    )
    assert (result.status, result.missing) == ("incomplete", [7])
    assert "home 7" in result.message


def test_push_sum_survives_a_long_crash():
    result = run(
        "directed-12", {"crashes": [{"agent": 3, "start": 10, "until": 900}]}, tolerance=1e-9
    )
    assert result.converged
    assert error_against_known(result, "directed-12") <= 1.001e-9


@pytest.mark.parametrize(
    ("network", "faults", "mixing"),
    [
        ({}, {"link_drop": 0.5}, "plain"),
        ({}, {"duplicate": 0.5, "crashes": [CRASH]}, "plain"),
        ({}, {"crashes": [CRASH | {"state": "lost"}]}, "ledger"),
        ({}, {"delay": 1}, "ledger"),
        ({"topology": "exponential"}, {}, "plain"),
        ({"topology": "exponential"}, {"link_drop": 0.3}, "push-sum"),
        ({"topology": "ring", "directed": True}, {}, "plain"),
        ({"topology": "ring", "directed": True}, {"crashes": [CRASH]}, "push-sum"),
    ],
)
def test_auto_takes_the_papers_rule_wherever_it_is_right(network, faults, mixing):
    result = run("paper-12", faults, settings={"network": network})
    assert (result.status, result.mixing) == ("converged", mixing)
    assert error_against_known(result, "paper-12") <= 1.001e-6


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"algorithm.mixing": "plain"}, "'plain'.*unbalanced"),
        ({"algorithm.mixing": "ledger"}, "'ledger' needs two-way"),
        ({"faults.crashes": [CRASH | {"state": "lost"}]}, "push-sum cannot recover"),
        (
            {
                "network": {"topology": "exponential"},
                "faults.link_drop": 0.1,
                "algorithm.mixing": "plain",
            },
            "'plain'.*go down",
        ),
        ({"faults.packet_loss": 1}, "faults.packet_loss"),
    ],
)
def test_what_cannot_be_made_right_is_refused(settings, words):
    with pytest.raises(cn.InputError, match=words):
        cn.run(case("directed-12"), settings=settings)
