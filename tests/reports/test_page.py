import dataclasses
import re

import numpy as np
import pytest
from support import case

import clusternash
from clusternash.reports.page.run_page import run_page


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


@pytest.fixture(scope="module")
def short():
    return clusternash.run(case("oligopoly-5"), rounds=10, engine="array")


def test_the_verdict_comes_first():
    page = run_page(clusternash.run("paper", rounds=3, settings={"algorithm.method": "mean-field"}))
    order = "verdict energy convergence strategies tracking graphs timeline settings"
    assert sections(page) == order.split()
    assert "round-limit" in page and "Reconstructed" in page and "Among coordinators" in page


@pytest.mark.parametrize(
    "settings",
    [
        {"run.rounds": 0},
        {"algorithm.step_size": 1e6, "game.set.radius": 1e150, "run.rounds": 60},
        {"game.clusters": [1], "game.data.nominal": 50},
    ],
    ids=["no rounds", "blown up", "one agent"],
)
def test_odd_runs_are_drawn_without_warnings(settings):
    result = clusternash.run(case("stiff-12"), engine="array", settings=settings)
    page = run_page(result)
    assert f">{result.status}<" in page and "timeline" in sections(page)


@pytest.mark.parametrize("values", [[], [np.nan] * 3, [0.0] * 3, [1e-320, np.inf, 1e308]], ids=str)
def test_odd_histories_are_drawn_without_warnings(short, values):
    history = {
        key: own[: len(values)] if own.dtype.kind == "i" else np.array(values)
        for key, own in short.history.items()
    }
    result = dataclasses.replace(short, status="interrupted", history=history, scenario=None)
    assert sections(run_page(result))[:2] == ["verdict", "convergence"]


def test_the_page_stays_small_for_many_rounds(short):
    rounds, random = np.arange(100_001), np.random.default_rng(0)
    history = {
        key: rounds if own.dtype.kind == "i" else random.random(len(rounds))
        for key, own in short.history.items()
    }
    assert len(run_page(dataclasses.replace(short, history=history, rounds=100_000))) < 500_000


def test_the_page_stays_small_for_many_agents(short):
    game = clusternash.Game(
        [100] * 1_000, 2, clusternash.Formula("x**2 + x * S"), clusternash.Box(0, 1)
    )
    x = np.random.default_rng(0).random(game.shape)
    many = dataclasses.replace(short, x=x, rounds=1_000, scenario=clusternash.Scenario(game))
    page = run_page(many)
    assert "timeline" in sections(page) and len(page) < 600_000


def test_a_result_plots_itself_in_a_notebook(short):
    view = dataclasses.replace(short, notes=["<b>"])._repr_html_()
    assert '<img src="data:image/svg+xml' in view and "&lt;b&gt;" in view
    assert "<style" not in view
