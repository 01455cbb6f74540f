"""Agents that stop by themselves."""

import sys

import numpy as np
import pytest
from support import case, error_against_known, slow

import clusternash as cn
from benchmarks.faults import FAULTS
from benchmarks.random_games import random_game, true_errors

OWN = {"run.stopping": "agents", "algorithm.steps": "local", "algorithm.extrapolation": None}


def run(scenario, settings=None, **options):
    return cn.run(scenario, settings=OWN | (settings or {}), **{"engine": "array"} | options)


@pytest.mark.parametrize("name", ["oligopoly-capped", slow("homes-12")])
def test_a_check_in_pieces_gives_the_same_verdict(name, monkeypatch):
    scenario = cn.load(case(name) if name == "homes-12" else name)
    settings = {"algorithm.method": "smoothed-mirror"}
    whole = run(scenario, settings)
    monkeypatch.setattr("clusternash.base.arrays._PIECE", 2 * scenario.game.dimension)
    in_pieces = run(scenario, settings)
    assert (in_pieces.status, in_pieces.rounds) == ("converged", whole.rounds)
    assert in_pieces.error_bound == pytest.approx(whole.error_bound, rel=1e-6)
    np.testing.assert_array_equal(in_pieces.x, whole.x)


def test_nothing_central_is_called(tmp_path):
    called = set()

    def note(frame, event, _):
        if (
            event == "call"
            and frame.f_code.co_name[0] != "<"
            and frame.f_locals.get("__module__") is None
        ):
            called.add(frame.f_globals.get("__name__", ""))

    def central_modules(settings):
        called.clear()
        scenario = cn.load("river-basin", settings)
        sys.setprofile(note)
        try:
            result = cn.run(scenario, engine="array", tolerance=1e-2)
        finally:
            sys.setprofile(None)
        assert result.converged
        return result, {name for name in called if ".central" in name or "tuning" in name}

    assert central_modules({})[1]
    result, modules = central_modules(OWN)
    assert not modules
    assert (result.relative_error, result.nash_gap) == (None, None)


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("paper-12", "none"),
        ("paper-12", "crash, state lost"),
        ("directed-12", "30% loss"),
        *(slow("paper-12", own) for own in list(FAULTS)[1:] if own != "crash, state lost"),
        slow("directed-12", "70% loss"),
    ],
)
def test_the_bound_holds_under_faults(name, fault):
    result = run(case(name), {"faults": FAULTS[fault]})
    assert result.converged
    assert error_against_known(result, name) <= result.error_bound <= 1e-6


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize("seed", [5, 6, 11, 15, 26, *map(slow, range(30, 70, 4))])
def test_the_bound_holds_on_random_games(seed, loss):
    game = random_game(seed, widened=seed % 2 == 1, faults={"packet_loss": loss})
    result = run(game.scenario)
    assert result.converged
    assert max(true_errors(game, result.x)) <= 1e-6


@pytest.mark.parametrize(
    "options",
    [{"engine": "agents"}, slow({"transport": "zmq", "processes": 1}), slow({"processes": 3})],
)
def test_engines_and_transports_stop_alike(options):
    settings = {"faults": {"packet_loss": 0.2, "delay": 2}, "run.tolerance": 1e-2}
    expected, result = run("cournot", settings), run("cournot", settings, **options)
    assert (result.status, result.rounds) == ("converged", expected.rounds)
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-11)


def test_a_slow_mode_behind_a_fast_one_is_waited_for():
    """The start is off by 3 where the cost is steep, and by 1e-4 where it is 300 times flatter."""
    cost = cn.Formula("w * (x - 1)**2", w=[1, 0.003])
    scenario = cn.Scenario(cn.Game([2], 2, cost, cn.Box(-9, 9)), algorithm={"start": [4, 1.0001]})
    result = run(scenario)
    assert result.converged
    np.testing.assert_allclose(result.x, 1, atol=1.5e-6)


def test_a_slow_mode_that_no_agent_sees_in_its_own_cost_is_waited_for():
    """F = 2 x - 0.66 (x + S) - 0.02: the curvature is 1.34, but along (1, 1) only 0.02."""
    game = cn.Game([1, 1], 1, cn.Formula("x**2 - 0.66 * x * S - 0.02 * x"), cn.Box(-9, 9))
    result = run(cn.Scenario(game, algorithm={"start": [4.0001, -1.9999]}))
    assert result.converged
    np.testing.assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize("agents", [20, slow(60)])
def test_a_slow_ring_is_waited_for(agents):
    """Only one agent feels the aggregate, and the others rest long before it knows their sum."""
    wish, feels = np.cos(np.arange(agents) * 2 * np.pi / agents) + 2, np.eye(agents)[0] / agents
    cost = cn.Formula("(x - wish)**2 + feels * x * S", wish=wish, feels=feels)
    game = cn.Game([1] * agents, 1, cost, cn.Box(0, 4))
    result = run(cn.Scenario(game, network={"topology": "ring", "period": 1}))
    expected = np.linalg.solve(np.diag(2 + feels) + feels[:, None], 2 * wish)
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], expected, rtol=1e-6)


def test_no_verdict_without_word_from_every_agent():
    """The others agree on a wrong point long before agent 2 is heard again."""
    game = cn.Game([1] * 4, 1, cn.Formula("(x - w)**2 + 0.1 * x * S", w=[1, 2, 9, 3]), cn.Box(0, 9))
    faults = {"outages": [{"agent": 2, "start": 0, "until": 400}], "window": 500}
    assert run(game, {"faults": faults}, rounds=399).status == "round-limit"
    result = run(game, {"faults": faults})
    assert result.converged
    np.testing.assert_allclose(
        result.x[:, 0], np.linalg.solve(2.1 * np.eye(4) + 0.1, [2, 4, 18, 6]), 1e-6
    )


@pytest.mark.parametrize("agent", [0, 3])
def test_a_verdict_is_made_anew_for_an_agent_that_lost_its_answer(agent):
    undisturbed = run("cournot", tolerance=1e-3)
    crash = {"agent": agent, "start": undisturbed.rounds, "until": undisturbed.rounds + 5}
    result = run("cournot", {"faults.crashes": [crash | {"state": "lost"}]}, tolerance=1e-3)
    assert result.converged
    assert result.rounds > crash["until"] + 10
    np.testing.assert_allclose(result.x, cn.solve("cournot").x, rtol=1e-3)


def test_linear_costs_settle_and_say_so():
    result = run(cn.Game([2], 2, cn.Formula("price * x", price=[1, -1]), cn.Box(0, 1)))
    assert (result.status, result.error_bound) == ("settled", None)
    np.testing.assert_array_equal(result.x, [[0, 1]] * 2)


def test_an_equilibrium_at_zero_is_reached():
    game = cn.Game([1, 1], 1, cn.Formula("(x - w)**2 + 0.1 * x * S", w=[0.5, 11]), cn.Box(-3, 13))
    result = run(game)
    assert result.converged
    np.testing.assert_allclose(result.x[:, 0], [0, 10], atol=1e-5)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_the_flat_foot_of_a_quartic_is_not_mistaken_for_its_bottom(tolerance):
    game = cn.Game([1, 1], 1, cn.Formula("(x - w)**4", w=[1, 2]), cn.Box(0, 9))
    result = run(game, tolerance=tolerance, rounds=300)
    assert result.converged == (np.abs(result.x[:, 0] / [1, 2] - 1).max() <= tolerance)


def test_a_local_minimum_is_not_called_an_equilibrium():
    game = cn.Game([1, 1], 1, cn.Formula("(x**2 - 1)**2 + 0.6 * x + 0.01 * x * S"), cn.Box(-2, 2))
    shallow, deep = (run(game, {"algorithm.start": start}) for start in (1.1, -1.1))
    assert (shallow.status, deep.status) == ("stalled", "converged")


def test_plain_mixing_that_drifts_is_refused():
    with pytest.raises(cn.InputError, match="cannot tell that plain mixing has drifted"):
        run("lossy", {"algorithm.mixing": "plain"})


@pytest.mark.parametrize("stop", [37, slow(90)])
def test_a_run_resumes_in_the_middle_of_a_check(tmp_path, stop):
    settings = {"faults": {"packet_loss": 0.2, "delay": 1}, "algorithm.method": "smoothed-mirror"}
    whole = run("river-basin", settings, tolerance=1e-2)
    assert run("river-basin", settings, tolerance=1e-2, rounds=stop, out=tmp_path).rounds == stop
    resumed = run("river-basin", settings, tolerance=1e-2, out=tmp_path, resume=True)
    assert (resumed.status, resumed.rounds) == ("converged", whole.rounds)
    np.testing.assert_array_equal(resumed.x, whole.x)
    assert cn.Result.load(tmp_path).error_bound == whole.error_bound
