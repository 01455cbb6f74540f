"""Every example runs, and the gallery's answers agree with an independent source."""

import runpy
import subprocess
import sys
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from support import ROOT, known

EXAMPLES = ROOT / "examples"
OWN_PARTS = sorted(EXAMPLES.glob("custom_*.py"))


@pytest.fixture
def example(request, tmp_path, monkeypatch, capsys):
    """The variables of the script that the test is named after, once it has run."""
    matplotlib.use("agg")
    from matplotlib import pyplot

    name = request.node.name.removeprefix("test_")
    monkeypatch.chdir(tmp_path)
    variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    pyplot.close("all")
    assert capsys.readouterr().out.startswith("converged")
    assert (tmp_path / f"{name}.png").exists()
    return SimpleNamespace(**variables)


def cluster_totals(x, sizes):
    return np.repeat(np.add.reduceat(x, np.cumsum([0, *sizes[:-1]])), sizes, axis=0)


def best_saving(x, marginal_cost, lower, upper):
    """The most that a cluster saves for each unit that one of its agents moves to another hour."""
    dearest = np.where(x > lower + 1e-6, marginal_cost, -np.inf).max(axis=1)
    cheapest = np.where(x < upper - 1e-6, marginal_cost, np.inf).min(axis=1)
    return (dearest - cheapest).max()


@pytest.mark.slow
def test_demand_response(example):
    wished = example.wished
    for x in (example.result.x, example.lossy.x):
        marginal = 0.24 * (x - wished) + 0.15 + 0.01 * (x.sum(0) + cluster_totals(x, [3, 4, 5]))
        assert best_saving(x, marginal, 0.5 * wished, 4) < 1e-5
        assert x.sum(axis=1) == pytest.approx(wished.sum(axis=1))


@pytest.mark.slow
def test_ev_charging(example):
    x = example.result.x
    load = (example.other_load + x.sum(0)) / 300
    marginal = 0.006 * x + 0.25 * load**1.5 + cluster_totals(x, [6, 10, 14]) * load**0.5 / 800
    assert best_saving(x, marginal, 0, example.charger) < 1e-5
    assert x.sum(axis=1) == pytest.approx(example.need)


@pytest.mark.slow
def test_batteries(example):
    """Against the least point of the game's potential."""
    import cvxpy as cp

    charge, discharge = cp.Variable((6, 24), nonneg=True), cp.Variable((6, 24), nonneg=True)
    x, level = charge - discharge, 5 + cp.cumsum(0.95 * charge - discharge / 0.95, axis=1)
    total, capacity = cp.sum(x, axis=0), np.repeat(example.capacity, 24, axis=1)
    within = [charge <= capacity / 4, discharge <= capacity / 4, level >= 0, level <= capacity]
    common = 0.1 * cp.sum_squares(x) + total @ (20 + example.net_load) + cp.sum_squares(total) / 2
    for name, owned in [("one owner", total), ("six owners", x)]:
        potential = cp.Minimize(common + cp.sum_squares(owned) / 2)
        cp.Problem(potential, [*within, level[:, -1] >= 5]).solve(solver="CLARABEL")
        assert example.results[name].x == pytest.approx(x.value, abs=5e-3)


@pytest.mark.slow
def test_routing(example):
    narrow = [result.x[:, 0].sum() for result in example.results]
    assert narrow == pytest.approx([k / (k + 1) for k in example.carriers], abs=1e-5)


def test_power_market(example):
    assert example.result.x[:, 0] == pytest.approx(known("power-market")["published"], abs=5e-3)
    assert example.unsmoothed.relative_error > 0.01


def test_river_basin(example):
    assert example.result.x[:, 0] == pytest.approx([21.145, 16.028, 2.726], abs=1e-3)
    assert all(result.converged for result in example.solved)


def test_each_game_has_a_test_a_picture_and_a_place_in_the_gallery():
    index = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    for script in EXAMPLES.glob("*.py"):
        assert f"]({script.name})" in index
        if script not in OWN_PARTS:
            assert f"](pictures/{script.stem}.png)" in index
            assert f"test_{script.stem}" in globals()


@pytest.mark.parametrize("script", OWN_PARTS, ids=lambda path: path.name)
def test_parts_of_ones_own_converge(script, tmp_path):
    command = [sys.executable, "-W", "error", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("converged")
