"""The report of homes with devices and a feeder, on a day small enough to work out by hand."""

import csv
import io
import json

import numpy as np
import pytest

import clusternash as cn
from clusternash.reports.energy.figures import day_figure
from clusternash.reports.energy.files import ENERGY_FILES
from clusternash.reports.energy.headlines import energy_facts, owner_table
from clusternash.reports.energy.report import energy_report
from clusternash.reports.saved import write_numbers
from clusternash.scenarios.scenario import from_document

CAR = r"=_$\car$"
# Periods of six hours, with fixed loads. The car needs 12 kWh and the feeder lets 12 through, so
# it takes 8 in the cheap night, when the homes draw 4, and 4 in the dear evening.
DOCUMENT = {
    "format": 1,
    "game": {
        "clusters": [1, 1],
        "dimension": 4,
        "names": ["Adler", "Brandt"],
        "units": {"energy": "kWh", "currency": "EUR"},
        "data": {"nominal": [[2, 2, 2, 3], [2, 2, 2, 3]]},
        "cost": {
            "kind": "demand-response",
            "nominal": "nominal",
            "solar": [[0], [0, 3, 7, 0]],
            "slope": 0.001,
            "base_price": [0.1, 0.2, 0.2, 0.3],
            "import_fee": 0.05,
        },
        "set": {"kind": "box", "lower": "nominal", "upper": "nominal"},
        "devices": [
            {"name": CAR, "agents": ["Adler"], "lower": 0, "upper": [20, 0, 0, 20], "wear": 0.001}
            | {"capacity": 12, "initial": 0, "final": 12}
        ],
        "limits": [{"name": "feeder", "upper": 12}],
    },
    "algorithm": {"method": "smoothed-mirror"},
}
BEFORE = np.array([[2, 2, 2, 15], [2, -1, -5, 3]])
AFTER = np.array([[10, 2, 2, 7], [2, -1, -5, 3]])
# What a kWh more in the evening costs Adler, less one in the night.
FEEDER_PRICE = 0.2 + 0.001 * ((10 + 7) - (12 + 10)) + 0.002 * (4 - 8)


def bills(x):
    return x @ ([0.1, 0.2, 0.2, 0.3] + 0.001 * x.sum(axis=0)) + 0.05 * x.clip(0).sum(axis=1)


def scenario(settings=None):
    return from_document(DOCUMENT, "two homes").with_settings(settings or {})


@pytest.fixture(scope="module")
def result():
    return cn.run(scenario(), engine="array", tolerance=1e-9)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    write_numbers(result, folder := tmp_path_factory.mktemp("out"))
    return folder


def columns(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return {name: own for name, *own in zip(*csv.reader(stream), strict=True)}


def test_the_summary_leads_with_peak_feeder_bills_and_self_consumption(result):
    facts = energy_facts(energy_report(result))
    assert [text for _, text in facts[:7]] == [
        "from 3.00 to 2.00 kW (-33.3%), against a limit of 2.00 kW",
        "before: overloaded in 18:00-24:00, by up to 1.00 kW",
        "after: full in 00:00-06:00",
        f"from {bills(BEFORE).sum():.2f} to {bills(AFTER).sum():.2f} EUR "
        f"({bills(AFTER).sum() / bills(BEFORE).sum() - 1:.1%}), "
        "with the import fee, without the feeder's price",
        "no household",
        "from 40% to 40% of 10.0 kWh of solar; among all homes from 70% to 70%",
        f"0 to {FEEDER_PRICE:.3f} EUR per kWh; if charged, it would add "
        f"{12 * FEEDER_PRICE:.2f} EUR to the bills",
    ]
    assert str(result).index("peak") < str(result).index("Nash gap")
    assert [row[:2] for row in owner_table(energy_report(result)).rows] == [
        [CAR, "1"],
        ["solar", "1"],
    ]


def test_those_who_pay_more_are_named():
    night_owl = {"game.data.nominal": [[2, 2, 2, 3], [3, 2, 2, 0]]}
    facts = dict(energy_facts(energy_report(cn.solve(scenario(night_owl)))))
    assert facts["paying more"] == "1 of 2 households; the most: Brandt +0.0210 EUR"


def test_the_files_hold_each_devices_flows_and_levels_and_the_feeders_price(folder):
    def numbers(name, *keys):
        table = columns(folder / name)
        return np.array([table[key] for key in keys], dtype=float)

    periods = ["00:00-06:00", "06:00-12:00", "12:00-18:00", "18:00-24:00"]
    assert columns(folder / "device_schedules.csv")["device"] == ["'" + CAR]
    assert numbers("device_schedules.csv", *periods).ravel() == pytest.approx([8, 0, 0, 4])
    assert numbers("device_levels.csv", "start", *periods).ravel() == pytest.approx(
        [0, 8, 8, 8, 12]
    )
    assert pytest.approx(np.array([[2, 2, 2, 3]] * 2)) == numbers("household_loads.csv", *periods).T
    assert numbers("load_and_price.csv", "feeder_price", f"'{CAR}_before") == pytest.approx(
        np.array([[FEEDER_PRICE, 0, 0, 0], [0, 0, 0, 12]])
    )
    found = numbers("household_bills.csv", "bill_before", "bill_after", "wear", "feeder_charge")
    expected = [bills(BEFORE), bills(AFTER), [0.08, 0], FEEDER_PRICE * AFTER[:, 0]]
    assert found == pytest.approx(np.array(expected))
    energy = json.loads((folder / "result.json").read_text())["energy"]
    assert energy["after"]["total_cost"] == pytest.approx(bills(AFTER).sum() + 0.08)
    assert energy["feeder"]["in_bills"] is False


def test_a_saved_result_opens_whole(result, folder):
    assert str(cn.Result.load(folder)) == str(result)


@pytest.mark.slow
def test_a_saved_result_gives_the_same_files_again(result, tmp_path):
    result.save(folder := tmp_path / "first")
    cn.Result.load(folder).save(tmp_path)
    for name in (*ENERGY_FILES, "report.html"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes(), name


def test_the_stack_adds_up_to_the_meters(result):
    figure = day_figure(energy_report(result))
    figure.savefig(io.BytesIO(), format="svg")  # mathtext would fail on the device's name
    for axes, x in zip(figure.axes, (BEFORE, AFTER), strict=False):
        layers = [own.get_data() for own in axes.patches if own.get_fill()]
        total = sum(own.values - own.baseline for own in layers)
        assert total == pytest.approx(x.sum(axis=0) / 6)
    assert figure.axes[2].lines[1].get_ydata() == pytest.approx(np.array([0, 8, 8, 8, 12]) / 0.12)


def test_a_feeder_too_small_for_the_fixed_load_is_named_with_its_hours():
    result = cn.run(scenario({"game.limits[0].upper": [30, 30, 30, 5]}), engine="array")
    assert (result.status, result.rounds) == ("infeasible", 0)
    assert "'feeder' (18:00-24:00) cannot be met" in result.message
    assert energy_report(result).after is None


def test_a_hand_written_car_that_cannot_be_charged_in_time_is_refused_by_its_home():
    with pytest.raises(cn.InputError, match=r"Adler.* at most 10, but must be at least 12"):
        scenario({"game.devices[0].upper": [5, 0, 0, 5]})


def test_a_communitys_limit_stays_on_its_homes_in_the_yardsticks():
    result = cn.solve(scenario({"game.limits[0]": {"cluster": 0, "upper": 9}}))
    report, x = energy_report(result), np.array([[9, 2, 2, 8], AFTER[1]])
    assert report.yardsticks["cooperative"].total_cost == pytest.approx(bills(x).sum() + 0.074)
    assert dict(energy_facts(report))["bills"].endswith("without the limits' prices")
