"""A table of devices, however it is worded, becomes the storage sets that its labels mean."""

from datetime import time

import cvxpy as cp
import numpy as np
import pytest
from convex import constraints_of, minimise
from openpyxl import Workbook

import clusternash as cn
from clusternash.base.errors import InputError
from clusternash.scenarios.clock import Clock
from clusternash.scenarios.households.devices.table import DeviceTable
from clusternash.scenarios.households.devices.words import hour_of_day
from clusternash.tables.options import TableOptions

NAMES = ["Adler", "007", "=x"]
HEADER = "home,device,capacity kWh,power kW,efficiency,arrival,departure,energy needed kWh"
BATTERY = {"capacity": 13.5, "power": 5, "efficiency": 0.9, "initial": 0.5, "reserve": 0}
CAR = {"capacity": 60, "power": 7.4, "efficiency": 0.9, "arrival": 18.5, "departure": 7, "need": 12}


@pytest.fixture
def read(tmp_path):
    def table(*lines):
        (path := tmp_path / "devices.csv").write_text("\n".join(lines), encoding="utf-8")
        return DeviceTable.read(path, TableOptions())

    return table


@pytest.mark.parametrize(
    "lines",
    [
        (HEADER, "Adler,battery,13.5,5,0.9,,,", "Adler,car,60,7.4,0.9,18:30,07:00,12"),
        (
            "Devices of the street",
            "",
            "Type,Meter ID,Size,Rated power,Efficiency (%),Plug-in,Ready by,Demand,Brand",
            "Home Battery,adler,13500 Wh,5 kW,90,-,-,-,Acme",
            "EV,Adler ,60 kWh,7400 W,90%,6:30 pm,7 am,12 kWh/day,Acme",
        ),
        (
            "Haushalt;Gerät;Kapazität [kWh];Leistung [W];Wirkungsgrad;Ankunft;Abfahrt;Bedarf",
            "Adler;Batteriespeicher;13,5;5000;90 %;;;",
            "Adler;E-Auto;60;7400;0,9;18.30 Uhr;7;12",
        ),
        (
            "household,kind,capacity,power,round-trip efficiency,arrives,leaves,energy",
            ",,kWh,kW,%,,,kWh",
            "Adler,BESS,13.5,5,81,,,",
            "Adler,electric vehicle,,7.4,,1830,0700,12",
        ),
        (
            "home,battery_kwh,battery_kw,battery_efficiency,ev_kw,ev_kwh,arrival,departure",
            "Adler,13.5,5,0.9,7.4,12,18.5,07:00:00",
            "007,0,0,,,,,",
        ),
    ],
)
def test_wordings_of_the_same_two_devices(read, lines):
    battery, car = sorted(read(*lines).labels, key=lambda label: label.kind)
    assert (battery.kind, car.kind) == ("battery", "car")
    assert battery.figures == pytest.approx(BATTERY)
    assert car.figures == pytest.approx(CAR)


def test_a_workbook_with_times_and_percent_cells(tmp_path):
    book = Workbook()
    book.active.append(HEADER.replace("efficiency", "efficiency %").split(","))
    book.active.append([7, "car", 60, 7.4, 0.9, time(18, 30), time(7), 12])
    book.save(path := tmp_path / "devices.xlsx")
    table = DeviceTable.read(path, TableOptions())
    assert table.labels[0].figures == pytest.approx(CAR)
    assert table.devices(NAMES, Clock(24), 0)[0].agents == [1]


def test_times_of_day():
    texts = ["12 am", "12:15 PM", "24:00", "18h30", "noon", "7.75", "6.45pm"]
    assert [hour_of_day(text) for text in texts] == [0, 12.25, 24, 18.5, 12, 7.75, 18.75]
    for text in ("7.30", "0.75", "25:00", "13 pm", "2024-05-01 18:00", "evening"):
        with pytest.raises(InputError, match="like 18:30"):
            hour_of_day(text)


def test_what_was_assumed_or_passed_over_is_said(read):
    notes = read("home,device,kWh,kW,colour,COP", "Adler,battery,10,5,red,3").notes
    assert "columns passed over: 'colour'" in notes
    assert "battery: efficiency assumed to be 95% (1 row)" in notes
    assert any("'COP' does not apply to a battery" in note for note in notes)


def test_two_of_a_kind_and_periods_of_a_quarter_hour(read):
    rows = ["'=x,battery,10,4,0.9,,,", "7,battery,6,2,0.9,,,", "=x,battery,5,3,0.9,,,"]
    first, second = read(HEADER, *rows).devices(NAMES, Clock(96), 0.01)
    assert [(own.name, own.agents) for own in (first, second)] == [
        ("battery", [2, 1]),
        ("battery 2", [2]),
    ]
    assert first.upper.ravel() == pytest.approx([1, 0.5])
    assert (second.lower.item(), second.initial.item()) == (-0.75, 2.5)


def test_heat_counts_as_the_electricity_that_makes_it(read):
    table = read(
        "home,device,store,power kW,demand,efficiency,standing loss",
        "Adler,Wärmepumpe,12 kWh,2,1.5 kW,400%,2%",
        "Adler,boiler,200 l,2,100 litres,,1.2 kWh/24h",
    )
    pump, boiler = table.devices(NAMES, Clock(24, days=2), 0)
    assert (pump.capacity.item(), pump.use.sum()) == pytest.approx((3, 2 * 36 / 4))
    assert pump.retention.item() == pytest.approx(0.98**2)
    tank = 200 * 45 * 4186 / 3.6e6
    assert (boiler.capacity.item(), boiler.use.sum()) == pytest.approx((tank, tank))
    assert boiler.retention.item() == pytest.approx((1 - 0.05 / tank) ** 2)


def extremes(car, weights):
    """The least and the most of a weighted sum of the car's flows, by cvxpy."""
    x = cp.Variable((1, len(weights)))
    keys = {name: getattr(car, name) for name in cn.Storage.FIELDS + cn.Storage.COLUMNS}
    constraints = constraints_of(cn.Storage, keys, x)
    return minimise(x[0] @ weights, constraints), -minimise(-x[0] @ weights, constraints)


def car_of(read, clock, arrival, departure, capacity=60):
    table = read(HEADER, f"Adler,car,{capacity},4,0.8,{arrival},{departure},8")
    return table.devices(NAMES, clock, 0)[0]


def test_a_night_of_one_day_may_be_split_in_any_way(read):
    car, hours = car_of(read, Clock(24), "18:30", "06:15"), np.arange(24)
    assert car.upper[0] == pytest.approx([4] * 6 + [1] + [0] * 11 + [2] + [4] * 5)
    assert extremes(car, np.ones(24)) == pytest.approx((10, 10))
    assert extremes(car, 1.0 * (hours < 12)) == pytest.approx((0, 10), abs=1e-6)


def test_a_small_battery_narrows_the_split(read):
    car = car_of(read, Clock(24), "18:00", "06:00", capacity=12)
    assert extremes(car, 1.0 * (np.arange(24) < 12)) == pytest.approx((2.5, 7.5))


@pytest.mark.parametrize(
    ("arrival", "departure", "stays"),
    [
        ("21:00", "06:00", [[*range(6), *range(69, 72)], range(21, 30), range(45, 54)]),
        ("08:20", "16:40", [range(8, 17), range(32, 41), range(56, 65)]),
        ("18:00", "00:00", [range(18, 24), range(42, 48), range(66, 72)]),
        ("07:40", "07:10", [[*range(8), *range(56, 72)], range(8, 32), range(32, 56)]),
    ],
)
def test_each_stay_of_several_days_gets_its_energy(read, arrival, departure, stays):
    car = car_of(read, Clock(72, days=3), arrival, departure)
    for stay in stays:
        assert extremes(car, 1.0 * np.isin(range(72), stay)) == pytest.approx((10, 10))
    assert not np.delete(car.upper[0], np.concatenate(stays)).any()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "Adler,car,60,3.7,0.9,23:00,02:30,20",
            "row 2, the car of 'Adler': cannot be charged in time: from 23:00 to 02:30 .* 11.6",
        ),
        ("Adler,car,10,11,0.9,18:00,07:00,20", "needs 20 kWh, but holds only 10"),
        ("Adler,car,60,11,0.9,18:00,,20", "the car of 'Adler': needs 'departure'"),
        ("Adler,car,60,11,0.9,6.30,07:00,20", "column 'arrival': '6.30' is not a clear time"),
        ("Adler,heat pump,5,0.4,3,,,40", "heat pump of 'Adler': cannot keep up .* 03:00-04:00"),
        ("Adlr,battery,10,5,0.9,,,", "row 2: no home is named 'Adlr'; did you mean 'Adler'"),
        (",battery,10,5,0.9,,,", "names no home"),
        ("Adler,batery,10,5,0.9,,,", "no kind of device; did you mean 'battery'"),
        ("Adler,battery,-10,5,0.9,,,", "-10 is negative"),
        ("Adler,battery,ten,5,0.9,,,", "row 2, column 'capacity kWh': 'ten' is not a number"),
        ("Adler,battery,10 kW,5,0.9,,,", "not in a unit of energy"),
        ("Adler,battery,200 Ah,5,0.9,,,", "the unit 'Ah' is not known"),
        ("Adler,battery,10,5,120,,,", "comes to 120.0%"),
        ("Adler,battery,10,5,1.05,,,", "should be from 30% to 100%"),
    ],
)
def test_a_row_that_cannot_be_is_refused_by_name(read, row, message):
    with pytest.raises(InputError, match=message):
        read(HEADER, row).devices(NAMES, Clock(24), 0)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("device,kWh,kW", "battery,10,5"), "no column names the homes"),
        (("home,kWh,kW", "Adler,10,5"), "no column says what each device is"),
        (("home,device,kWh,kW,count", "Adler,battery,10,5,2"), "a row of its own"),
        (("home,device,kWh,kW,initial", "Adler,battery,10,5,4"), "may be kWh or percent"),
        (("home,device,capacity,size,kW", "Adler,battery,10,9,5"), "say the same"),
        (("home,device,kWh,kW,annual demand", "Adler,boiler,9,2,900"), "in one day"),
    ],
)
def test_a_doubtful_table_is_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)
