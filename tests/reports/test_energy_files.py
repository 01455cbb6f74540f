"""What `--out` adds for a demand-response game."""

import csv
import io
import json

import numpy as np
import pytest

import clusternash
from clusternash.reports.energy import files
from clusternash.reports.energy.figures import load_figure
from clusternash.reports.energy.files import ENERGY_FILES, HOME_FILES, energy_tables
from clusternash.reports.energy.headlines import energy_facts
from clusternash.reports.energy.report import energy_report
from clusternash.reports.saved import RESULT_FILES
from clusternash.scenarios.catalogue import bundled

NAMES = ["=1+1", "<b>x</b>", "007", 'a,"b"', *(f"house {at}" for at in range(16))]
STREETS = ["$x$", "@street", "red\x1b[31m"]


def rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream))


def numbers(table, skip):
    return np.array([row[skip:] for row in table[1:]], dtype=float)


@pytest.fixture(scope="module")
def result():
    labels = {"game.names": NAMES, "game.cluster_names": STREETS, "game.units.currency": r"$\no$"}
    return clusternash.run(clusternash.load("households", labels), engine="array")


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    result.save(folder)
    return folder


def test_schedules_stand_under_names_and_clock_times(result, folder):
    table = rows(folder / "schedules.csv")
    assert table[0][:3] == ["household", "community", "00:00-01:00"]
    assert table[0][-1] == "23:00-24:00"
    assert [row[0] for row in table[1:5]] == ["'=1+1", "<b>x</b>", "007", 'a,"b"']
    assert [row[1] for row in table[5:7]] == ["$x$", "'@street"]
    assert numbers(table, 2) == pytest.approx(result.x, rel=1e-9)


def test_bills_are_consumption_times_the_saved_prices(result, folder):
    nominal = numbers(rows(bundled()["households"].with_name("synthetic-loads.csv")), 1)
    load_before, load_after, *prices = numbers(rows(folder / "load_and_price.csv"), 1).T
    assert load_before == pytest.approx(nominal.sum(axis=0))
    assert prices[1] - prices[0] == pytest.approx(0.005 * (load_after - load_before))
    before, after = nominal @ prices[0], result.x @ prices[1]
    energy, discomfort = nominal.sum(axis=1), 0.2 * ((result.x - nominal) ** 2).sum(axis=1)
    expected = np.column_stack([energy, energy, before, after, before - after, discomfort])
    assert numbers(rows(folder / "household_bills.csv"), 2) == pytest.approx(expected)
    birch = numbers(rows(folder / "community_bills.csv"), 1)[1]
    assert birch == pytest.approx([7, *expected[5:12].sum(axis=0)])


def test_the_folder_is_accounted_for_and_reads_back(result, folder):
    written = {path.name for path in folder.iterdir()}
    assert set(ENERGY_FILES) - written == set(HOME_FILES) and written <= set(RESULT_FILES)
    energy = json.loads((folder / "result.json").read_text())["energy"]
    assert energy["after"]["peak"] == pytest.approx(result.x.sum(axis=0).max())
    assert energy_facts(energy_report(type(result).load(folder))) == energy_facts(
        energy_report(result)
    )


@pytest.mark.parametrize(("scenario", "left"), [("cournot", []), ("households", ["load.png"])])
def test_an_earlier_runs_schedules_do_not_survive(scenario, left, tmp_path):
    for name in ENERGY_FILES:
        (tmp_path / name).write_text("stale")
    clusternash.run(scenario, rounds=2).save(tmp_path, overwrite=True)
    assert [name for name in ENERGY_FILES if (tmp_path / name).exists()] == left
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in left)


def test_a_large_game_gets_no_row_per_household(result, monkeypatch):
    monkeypatch.setattr(files, "MOST_HOUSEHOLDS_IN_FILES", 19)
    assert list(energy_tables(energy_report(result))) == ["load_and_price.csv"]


def test_names_cannot_steer_the_terminal(result):
    assert "\x1b" not in str(result)
    assert all(name in str(result) for name in ("$x$", "@street", r"red\x1b[31m"))


def test_the_figure_shows_the_loads_and_takes_text_literally(result):
    figure = load_figure(energy_report(result))
    figure.savefig(io.BytesIO())  # mathtext would fail on the currency
    load, price = figure.axes
    assert load.patches[1].get_data().values == pytest.approx(result.x.sum(axis=0))
    assert price.get_ylabel() == r"price, $\no$ per kWh"


def test_without_units_there_is_no_clock():
    scenario = clusternash.load("paper", {"algorithm.steps": "auto"})
    report = energy_report(clusternash.run(scenario, engine="array"))
    assert next(energy_tables(report)["schedules.csv"]).startswith("household,community,period 0,")
    assert load_figure(report).axes[1].get_xlabel() == "period"
