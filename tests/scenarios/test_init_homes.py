"""`init` with solar, devices, a fee and a feeder; results are checked from their files alone."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import reference

import clusternash as cn
from clusternash.base.errors import InputError
from clusternash.cli.main import command
from clusternash.reports.saved import write_numbers

HOURS = [f"{hour:02}:00" for hour in range(24)]
EVENING = 0.4 + 1.5 * np.exp(-(((np.arange(24) - 18) / 2) ** 2))
SUN = np.maximum(3 - np.abs(np.arange(24) - 12), 0)
HEADER = "home,device,capacity kWh,power kW,efficiency,arrival,departure,energy needed kWh"
DEVICES = [
    "c,battery,8,3,0.9,,,",
    "a,car,60,7.4,0.9,18:20,06:40,14",
    "a,car,40,3.7,0.9,09:00,15:30,5",
]


@pytest.fixture(autouse=True)
def _tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("loads.csv", [["meter", *HOURS], *([name, *EVENING.round(3)] for name in "abc")])
    write("solar.csv", [["meter", *HOURS], ["c", *SUN], ["d", *SUN]])
    write_devices(DEVICES)


def write(name, rows):
    with Path(name).open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(rows)


def write_devices(rows):
    Path("devices.csv").write_text("\n".join([HEADER, *rows]), encoding="utf-8")


def clusternash(*arguments):
    done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def assert_files_keep_every_limit(feeder_kw, days=1, slack=1e-4):
    """From the table of devices and the CSV files of a result, with nothing of the package."""

    def table(name, labels):
        rows = pd.read_csv(f"out/{name}.csv", dtype={"household": str})
        return rows.set_index(labels).drop(columns="community")

    meters, loads = (table(name, "household") for name in ("schedules", "household_loads"))
    flows, levels = (
        table(f"device_{name}", ["household", "device"]) for name in ("schedules", "levels")
    )
    curves, periods = pd.read_csv("out/load_and_price.csv"), meters.shape[1]
    edges = np.linspace(0, 24 * days, periods + 1)
    length, total = edges[1], meters.sum().to_numpy()
    assert feeder_kw - 1e-3 < np.abs(total).max() / length < feeder_kw + 1e-3
    assert np.abs(curves.load_before).max() / length > feeder_kw
    parts = (loads.sum() + flows.sum()).to_numpy() - np.array(curves.get("solar", 0))
    assert parts == pytest.approx(total, abs=1e-6)
    labels = pd.read_csv("devices.csv", dtype={"home": str})
    counts = labels.groupby(["home", "device"]).cumcount() + 1
    assert len(labels) == len(flows)
    for count, label in zip(counts, labels.to_numpy(), strict=True):
        home, kind, capacity, power, efficiency, *times, need = label
        key = home, kind + f" {count}" * (count > 1)
        flow, level = flows.loc[key].to_numpy(), levels.loc[key].to_numpy()
        assert level.min() > -slack and level.max() < capacity + slack
        if kind == "battery":
            assert np.abs(flow).max() < power * length + slack and level[-1] > level[0] - slack
            assert (np.diff(level) < np.minimum(flow * efficiency, flow / efficiency) + slack).all()
            continue
        arrival, departure = (int(own[:2]) + int(own[3:]) / 60 for own in times)
        starts, stay = arrival + 24 * np.arange(-1, days), (departure - arrival) % 24
        hours = np.array([np.diff(edges.clip(start, start + stay)) for start in starts])
        hours = np.vstack([hours[1:-1], hours[0] + hours[-1]])
        assert flow.min() > -slack and (flow < power * hours.sum(axis=0) + slack).all()
        assert (hours > 0) @ flow * efficiency == pytest.approx(np.full(days, need), abs=slack)


def test_init_and_a_run_give_two_days_of_schedules_within_every_limit():
    said = clusternash(
        *("init", "--loads", "loads.csv", "--solar", "solar.csv", "--devices", "devices.csv"),
        *("--feeder-limit", 3.0, "--import-fee", 0.1, "--days", 2, "--periods", 12),
    )
    assert "18.0 kWh from 1 home," in said and "no meter has the name: 'd'" in said
    written = tomllib.loads(Path("scenario.toml").read_text())
    assert written["algorithm"] == {"method": "smoothed-mirror"}
    Path("out").mkdir()
    write_numbers(cn.run("scenario.toml", engine="array"), Path("out"))
    assert_files_keep_every_limit(3.0, days=2)
    assert "day 2 22:00-24:00" in Path("out/device_schedules.csv").read_text()
    for table in ("loads.csv", "solar.csv", "devices.csv"):
        Path(table).unlink()
    saved = cn.Result.load("out")
    assert [own.name for own in saved.scenario.game.devices] == ["battery", "car", "car 2"]
    assert (saved.scenario.units.days, saved.scenario.game.stated_cost.import_fee) == (2, 0.1)


def test_algorithm_1_stays_where_it_suits():
    clusternash("init", "--loads", "loads.csv", "--solar", "solar.csv")
    assert "algorithm" not in tomllib.loads(Path("scenario.toml").read_text())


def test_the_sample_names_the_meters_and_reads_back():
    write("loads.csv", [["meter", *HOURS], *([name, *EVENING] for name in ("=a", "007"))])
    clusternash("init", "--loads", "loads.csv", "--sample-devices", "sample.csv")
    assert not Path("scenario.toml").exists() and '"\'=a"' in Path("sample.csv").read_text()
    said = clusternash("init", "--loads", "loads.csv", "--devices", "sample.csv")
    assert "battery 1, car 2, heat pump 1, water heater 1; in 2 of 2 homes" in said
    assert "passed over" not in said


def test_the_scenario_follows_its_table_and_keeps_the_options_for_it():
    Path("devices.csv").write_text("home|device|kWh|kW\nb|battery|1,500|2,000\n")
    options = "--device-separator", "|", "--device-decimal", ","
    clusternash("init", "--loads", "loads.csv", "--devices", "devices.csv", *options)
    Path("devices.csv").write_text("home|device|kWh|kW\nc|battery|7,500|2,000\n")
    (battery,) = cn.load("scenario.toml").game.devices
    assert (battery.homes.tolist(), battery.capacity.item()) == ([2], 7.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--feeder-limit 3", "too small for the fixed load in 17:00-20:00.* 4.0 kW or more in 18"),
        ("--feeder-limit 4 --solar big.csv", "too small for the fixed export in 11:00-14:00"),
        pytest.param(
            "--feeder-limit 4 --devices hungry.csv",
            "for the energy that .*00:00-06:00, 20:00-24:00",
            marks=pytest.mark.slow,
        ),
        ("--devices late.csv", "late.csv: row 2, the car of 'b': cannot be charged in time"),
        ("--solar strange.csv", "none of its series, 'x', 'y', is named like a meter"),
        ("--feeder-limit 0", "above 0"),
        ("--feeder-limit nan", "above 0"),
        ("--import-fee -1", "0 or more"),
        ("--solar-day 2024-05-01", "without --solar"),
        ("--device-sheet a", "without --devices"),
        ("--sample-devices devices.csv", "add --overwrite"),
        ("--sample-devices loads.csv --overwrite", "one of the tables to read"),
        ("--sample-devices new.xlsx", "end its name with .csv"),
    ],
)
def test_what_cannot_be_is_named_and_nothing_is_written(arguments, message):
    write("big.csv", [["meter", *HOURS], ["c", *(4 * SUN)]])
    write("strange.csv", [["meter", *HOURS], ["x", *SUN], ["y", *SUN]])
    Path("late.csv").write_text(f"{HEADER}\nb,car,60,3.7,0.9,23:00,02:00,20")
    Path("hungry.csv").write_text(f"{HEADER}\nb,car,99,11,0.9,20:00,06:00,40")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(InputError, match=message):
        clusternash("init", "--loads", "loads.csv", *arguments.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
@pytest.mark.parametrize(("homes", "days", "feeder_kw"), [(100, 1, 200), (20, 7, 45)])
def test_measured_loads_and_prices_with_batteries_and_cars(homes, days, feeder_kw):
    with reference("data/swiss-100-households.csv").open(encoding="utf-8") as stream:
        write("loads.csv", rows := list(csv.reader(stream))[: homes + 1])
    random, names = np.random.default_rng(0), [row[0] for row in rows[1:]]
    batteries = [
        f"{home},battery,{random.choice([5, 10, 13.5])},{random.choice([3, 5])},0.95,,,"
        for home in random.choice(names, 3 * homes // 10, replace=False)
    ]
    cars = [
        f"{home},car,60,11,0.9,{random.integers(16, 21)}:20,0{random.integers(6, 9)}:00,"
        f"{random.integers(6, 25)}"
        for home in random.choice(names, homes // 5, replace=False)
    ]
    write_devices(batteries + cars)
    clusternash(
        *("init", "--loads", "loads.csv", "--devices", "devices.csv", "--days", days),
        *("--prices", reference("data/smard-2024.csv"), "--price-column", "Deutschland"),
        *("--price-day", "2024-04-27", "--feeder-limit", feeder_kw, "--import-fee", 0.15),
    )
    clusternash("run", "scenario.toml", "--out", "out")
    assert_files_keep_every_limit(feeder_kw, days)
