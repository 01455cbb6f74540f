"""The figures of the energy report, against closed forms and scipy."""

import gc
import json
import weakref
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.optimize import minimize
from support import reference

import clusternash
from clusternash.games.costs.kinds import DemandResponse
from clusternash.games.game import Game
from clusternash.games.sets.budget import Budget
from clusternash.games.sets.ellipsoid import Ellipsoid
from clusternash.games.sets.kinds import Box
from clusternash.reports.energy import accounts
from clusternash.reports.energy.amounts import change, from_to
from clusternash.reports.energy.headlines import community_table, energy_facts
from clusternash.reports.energy.report import energy_json, energy_report
from clusternash.scenarios.clock import Clock

NOMINAL = np.array([[1.0, 4.0, 2.0], [2.0, 5.0, 1.0], [3.0, 3.0, 3.0], [0.5, 6.0, 2.0]])
BASE, SLOPE, WEIGHT = np.array([0.1, 0.3, -0.2]), 0.05, 0.4


def run(sets=None, clusters=(1, 3), slope=SLOPE, base=BASE, nominal=NOMINAL, **options):
    cost = DemandResponse(nominal, slope, base, WEIGHT)
    game = Game(clusters, 3, cost, sets or Box(-20, 20))
    return clusternash.run(game, engine="array", **{"tolerance": 1e-9} | options)


def unconstrained(community_of):
    """Where each community's gradient vanishes: a linear system."""
    together = np.equal.outer(community_of, community_of)
    matrix = 2 * WEIGHT * np.eye(4) + SLOPE * (1 + together)
    return np.linalg.solve(matrix, 2 * WEIGHT * NOMINAL - BASE)


def bills(x):
    return x @ (BASE + SLOPE * x.sum(axis=0))


def total_cost(x):
    return bills(x).sum() + WEIGHT * ((x - NOMINAL) ** 2).sum()


def test_headline_figures_match_the_closed_form():
    energy = energy_json(run())["energy"]
    for name, x in {"before": NOMINAL, "after": unconstrained([0, 1, 1, 1])}.items():
        load = x.sum(axis=0)
        assert energy[name]["peak"] == pytest.approx(load.max())
        assert energy[name]["peak_to_average"] == pytest.approx(load.max() / load.mean())
        assert energy[name]["energy"] == pytest.approx(x.sum())
        assert energy[name]["price"] == pytest.approx(BASE + SLOPE * load)
        assert energy[name]["bills"] == pytest.approx(bills(x).sum())
        assert energy[name]["total_cost"] == pytest.approx(total_cost(x))
    for name, communities in {"cooperative": [0] * 4, "alone": range(4)}.items():
        x = unconstrained(communities)
        assert energy[name]["total_cost"] == pytest.approx(total_cost(x))
        assert energy[name]["peak"] == pytest.approx(x.sum(axis=0).max())


def test_the_cooperative_optimum_is_the_least_total_cost_within_the_sets():
    lower, upper, totals = 0.8 * NOMINAL, 1.3 * NOMINAL, NOMINAL.sum(axis=1)
    least = minimize(
        lambda x: total_cost(x.reshape(4, 3)),
        NOMINAL.ravel(),
        bounds=list(zip(lower.flat, upper.flat, strict=True)),
        constraints={"type": "eq", "fun": lambda x: x.reshape(4, 3).sum(axis=1) - totals},
        tol=1e-12,
    )
    energy = energy_json(run(Budget(lower, upper, totals)))["energy"]
    assert energy["cooperative"]["total_cost"] == pytest.approx(least.fun, rel=1e-8)
    assert energy["after"]["total_cost"] > least.fun * (1 + 1e-5)


def test_community_bills_add_up_their_households_and_the_rest_share_a_row():
    report = energy_report(run(clusters=(1, 1, 2)))
    before, after = bills(NOMINAL), bills(unconstrained([0, 1, 2, 2]))
    rows = community_table(report).rows
    assert rows[2][:4] == ["2", "2", f"{before[2:].sum():.2f}", f"{after[2:].sum():.2f}"]
    rows = community_table(report, most=2).rows
    assert rows[1][:4] == ["2 more", "3", f"{before[1:].sum():.2f}", f"{after[1:].sum():.2f}"]


def test_households_with_their_own_tariffs_pay_their_own():
    base = BASE + np.arange(4)[:, None]
    report = energy_report(run(base=base))
    assert report.before.bills == pytest.approx(bills(NOMINAL) + np.arange(4) * NOMINAL.sum(axis=1))


@pytest.mark.parametrize("options", [{"rounds": 2}, {"rounds": 2, "tolerance": 0}])
def test_a_run_that_missed_the_equilibrium_has_no_after(options):
    result = run(**options)
    energy = energy_json(result)["energy"]
    assert energy["after"] is energy["cooperative"] is None
    assert "did not reach the equilibrium" in str(result)
    assert "bill after" not in community_table(energy_report(result)).header


def test_a_fixed_number_of_rounds_counts_once_it_is_close_and_nonsense_is_never_used():
    result = run(rounds=300, tolerance=0)
    assert energy_report(result).after is not None
    diverged = replace(result, status="diverged", x=np.full((4, 3), np.inf))
    assert json.loads(json.dumps(energy_json(diverged), allow_nan=False))["energy"]["after"] is None


def test_yardsticks_say_when_they_are_skipped_unsolved_or_unproven(monkeypatch):
    def said(**options):
        return dict(energy_facts(energy_report(run(**options))))["cooperative optimum"]

    assert "may not be the least" in said(slope=[[0.05], [0.04], [0.05], [0.06]])
    monkeypatch.setattr(accounts, "equilibrium", lambda _, x, **__: (x, False, None, None))
    assert said() == "unknown: the central solver did not converge"
    monkeypatch.setattr(accounts, "MOST_NUMBERS_FOR_YARDSTICKS", 11)
    assert said() == "not computed above 11 households times periods"


@pytest.mark.parametrize(
    "sets",
    [Ellipsoid(center=NOMINAL, radius=1.0), [Box(0, 3), Box(0, 4), Box(1, 9), Box(0, 2)]],
)
def test_every_kind_of_set_gets_yardsticks(sets):
    energy = energy_json(run(sets))["energy"]
    assert energy["cooperative"]["total_cost"] < energy["after"]["total_cost"]


def test_net_exporters_have_no_peak_to_average_ratio():
    result = run(nominal=-NOMINAL)
    assert energy_json(result)["energy"]["before"]["peak_to_average"] is None
    assert "peak to average" not in str(result)


def test_a_peak_that_rises_comes_with_a_remedy():
    assert "steeper price slope" in str(run(base=[0, -5, 0]))
    assert "steeper price slope" not in str(run())


def test_the_report_is_made_once_and_goes_with_its_result():
    result = run()
    report = weakref.ref(energy_report(result))
    assert report() is energy_report(result)
    del result
    gc.collect()
    assert report() is None


def test_other_games_have_no_report():
    result = clusternash.run("cournot", rounds=1)
    assert energy_report(result) is None
    assert energy_json(result) == {}


def test_words():
    assert change(-2.0, -3.0) == "-50.0%"
    assert change(0.0, 1.0) == "from zero"
    assert from_to([1234.56, 1234.56], 1, "kWh") == "1,234.6 kWh, unchanged"
    assert from_to([0.004, 0.003], 2) == "from 0.00400 to 0.00300 (-25.0%)"


def test_clock_times():
    assert [Clock(96).span(1), Clock(96).span(95)] == ["00:15-00:30", "23:45-24:00"]
    assert Clock(7).span(0) == "00:00:00-03:25:42"
    assert Clock(48, 2).span(23) == "day 1 23:00-24:00"
    assert Clock(48, 2, date(2024, 2, 28)).span(24) == "2024-02-29 00:00-01:00"
    assert Clock(48, 2).spans(np.array([2, 23, 24])) == "day 1 02:00-03:00, day 1 23:00-day 2 01:00"
    assert Clock(9, known=False).spans(np.array([1, 2, 3, 7])) == "periods 1 to 3, period 7"


def test_the_swiss_households_lower_their_peak():
    text = str(clusternash.run(reference("cases/swiss-100.toml"), engine="array"))
    assert "from 269.2 to 196.4 kWh per hour" in text
    assert "3,831.7 kWh, unchanged" in text
