"""`solve`, as a command and in Python, and what results say of limits and stores."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import clusternash as cn
from benchmarks.households import households
from clusternash.cli.main import command

PUBLISHED = {
    "river-basin": [21.144802, 16.027853, 2.725971],
    "oligopoly-capped": [14.050088, 17.798379, 20.907187, 23.111429, 24.132916],
}


def solve_command(*arguments):
    return CliRunner().invoke(command, ["solve", *map(str, arguments)])


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_equilibria(name):
    result = cn.solve(name)
    assert result.converged
    np.testing.assert_allclose(result.x.ravel(), PUBLISHED[name], rtol=0, atol=1e-4)
    assert result.limit_excess < 1e-12


def test_the_command_prints_json_and_takes_settings():
    done = solve_command("river-basin", "--json", "--set", "game.set.upper=1")
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["status"], printed["method"]) == (0, "converged", "central")
    assert printed["x"] == [[1.0]] * 3
    assert printed["limit_prices"] == [[0.0], [0.0]]


def test_the_summary_gives_use_and_price():
    lines = [line.split() for line in str(cn.solve("river-basin")).splitlines()]
    assert ["station", "1", "binding", "at", "most", "100", "100", "0.5744"] in lines
    assert ["station", "2", "slack", "at", "most", "100", "81.16", "0"] in lines


def test_the_solvers_own_prices_prove_a_large_games_limit_unmet(monkeypatch):
    monkeypatch.setattr("clusternash.games.central.feasibility._least_overshoot", pytest.fail)
    homes = households(100)
    least = homes.lower.sum(axis=0)
    cap = cn.Limit(upper=np.where(np.arange(24) == 19, least - 2, 1e4), name="cap")
    game = homes.game()
    result = cn.solve(cn.Game(homes.clusters, 24, game.cost, game.set, limits=[cap]))
    assert result.status == "infeasible"
    assert "'cap' (coordinate 19)" in result.message and "missed by 2 or more" in result.message


@pytest.mark.slow
def test_a_feeder_is_met_or_named_among_many_homes(monkeypatch):
    monkeypatch.setattr("clusternash.games.central.feasibility._least_overshoot", pytest.fail)
    homes = households(200, with_devices=True)
    result = cn.solve(homes._replace(feeder=226).game())
    assert result.converged and result.x.sum(axis=0).max() == pytest.approx(226)
    assert "'feeder'" in cn.solve(homes._replace(feeder=200).game()).message


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"run.stopping": "agents", "faults.packet_loss": 0.1}])
def test_many_households_reach_the_least_point_of_their_potential(settings):
    """They are enough for the compiled loops."""
    from benchmarks.contenders.on_cvxpy import cvxpy_solve

    homes = households(1_000)
    result = cn.run(homes.game(), settings=settings)
    assert result.converged
    np.testing.assert_allclose(result.x, cvxpy_solve(homes, "OSQP"), rtol=0, atol=2e-5)


def test_unmet_limits_exit_with_3_and_are_named():
    done = solve_command("river-basin", "--set", "game.set.lower=12")
    assert done.exit_code == 3
    assert done.stdout.startswith("infeasible: No equilibrium. The limit 'station 1' cannot be met")
    assert "missed by 3.5 or more" in done.stdout


@pytest.mark.slow
def test_a_result_saves_loads_and_draws(tmp_path):
    name = "<b>market</b>"
    settings = {"game.limits": [{"name": name, "upper": [15, 18, 14, 12]}]}
    result = cn.solve("networked-cournot", settings=settings, out=tmp_path)
    loaded = cn.Result.load(tmp_path)
    assert loaded.to_json() == result.to_json()
    assert str(loaded) == str(result)
    assert loaded.plot().axes[0].lines
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "binding in 2 of 4" in page
    assert "Use and price of &lt;b&gt;market" in page
    assert name not in page
    assert "Tracking errors" not in page
    with pytest.raises(cn.InputError, match="overwrite"):
        cn.solve("river-basin", out=tmp_path)


@pytest.mark.parametrize("constant", [0, 1e6])
def test_a_local_minimum_is_stalled(constant):
    cost = cn.Formula(f"(x**2 - 1)**2 + 0.3 * x + {constant}")
    game = cn.Game([1, 1], 1, cost, cn.Box(-2, 2), cluster_names=["left", "right"])
    result = cn.solve(game, settings={"algorithm.start": [-1.0, 1.0]})
    assert result.status == "stalled"
    assert "right" in result.message
    assert "left" not in result.message


def test_a_failed_solve_says_so():
    result = cn.solve(cn.Game([1], 1, cn.Formula("-x"), cn.Box(0, np.inf)))
    assert result.status == "round-limit"
    assert "did not converge" in result.message


@pytest.mark.parametrize(("price", "burns"), [(-5.0, True), (5.0, False)])
def test_charging_and_discharging_at_once_is_noted(price, burns):
    """A full store that is paid to draw power can only burn it."""
    store = cn.Storage(-1, 1, capacity=2, initial=2, efficiency=0.8)
    result = cn.solve(cn.Game([1], 2, cn.Formula(f"x**2 + {price} * x"), store))
    assert result.converged
    assert any("charge and discharge at once" in note for note in result.notes) == burns


def test_a_device_s_flows_are_in_the_order_of_its_agents():
    """Each battery moves what it can to the cheap period."""
    battery = cn.Device("battery", [2, 0], -9, [[1], [2]], capacity=9, initial=0, wear=1e-3)
    cost = cn.DemandResponse(5, 1e-3, base_price=[0, 1])
    result = cn.solve(cn.Game([3], 2, cost, cn.Box(5, 5), devices=[battery]))
    np.testing.assert_allclose(result.devices["battery"], [[1, -1], [2, -2]], atol=1e-9)


def test_a_small_gap_is_not_shown_alone_while_a_limit_is_exceeded():
    early = cn.run("river-basin", rounds=1, settings={"algorithm.start": 60})
    assert early.limit_excess > 1 and "but a limit is exceeded" in str(early)
    assert "exceeded" not in str(cn.run("river-basin", engine="array"))
