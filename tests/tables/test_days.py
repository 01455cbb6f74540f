"""Choosing the day, clock changes, gaps and duplicates."""

from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from clusternash.base.errors import InputError


def hourly(days, value=lambda hour: 1 + hour % 2):
    rows = (f"{day} {hour:02}:00,{value(hour)}" for day in days for hour in range(24))
    return ["time,kWh", *rows]


def test_the_day_is_asked_for(read):
    lines = hourly(["2024-01-15", "2024-01-16"])
    with pytest.raises(InputError, match=r"2024-01-15 to 2024-01-16.*--day"):
        read(lines)
    with pytest.raises(InputError, match="no readings on 2024-02-01"):
        read(lines, day="2024-02-01")


def test_stamps_may_mark_ends(read):
    lines = [
        "time,kWh",
        *(f"2024-01-{15 + n // 2} {n % 2 * 12}:00,{v}" for n, v in enumerate("5381")),
    ]
    assert read(lines, periods=2, day="2024-01-15").values.tolist() == [[5, 3]]
    assert read(lines, periods=2, day="2024-01-15", stamps="end").values.tolist() == [[3, 8]]


def test_date_order(read):
    lines = hourly(["01/02/2024"]) + hourly(["02/01/2024"], lambda hour: 2)[1:]
    with pytest.raises(InputError, match=r"row 2: '01/02/2024 00:00'.*--date-order"):
        read(lines, day="2024-02-01")
    assert read(lines, day="2024-02-01", date_order="dmy").values.sum() == 36
    assert read(lines, day="2024-02-01", date_order="mdy").values.sum() == 48
    assert "month first" in read(hourly(["02/01/2024", "02/02/2024"]), day="2024-02-01").notes[0]
    lone = read(hourly(["01/02/2024"]))
    assert lone.day is None
    assert "--date-order" in lone.notes[0]


@pytest.mark.parametrize("form", ["naive", "offset", "utc", "range"])
@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", date(2024, 3, 31)),
        ("Europe/Berlin", date(2024, 10, 27)),
        ("America/New_York", date(2024, 11, 3)),
        ("Australia/Sydney", date(2024, 10, 6)),
    ],
)
def test_clock_changes_agree_with_the_zone_database(read, zone, day, minutes, stamps, form):
    step, local = timedelta(minutes=minutes), ZoneInfo(zone)
    first = datetime(day.year, day.month, day.day, tzinfo=UTC) - timedelta(days=1)
    lines, expected = ["time,kWh"], np.zeros(24)
    for n in range(3 * 1440 // minutes):
        start, end = ((first + k * step).astimezone(local) for k in (n, n + 1))
        stamp, value = start if stamps == "start" else end, n * 7 % 11
        text = {
            "naive": f"{stamp:%F %R}",
            "offset": stamp.isoformat(),
            "utc": stamp.astimezone(UTC).isoformat(),
            "range": f"{start:%F %R} - {end:%F %R}",
        }[form]
        lines.append(f"{text},{value}")
        expected[start.hour] += value * (start.date() == day)
    table = read(
        lines, periods=24, day=day, stamps=stamps, timezone=zone if form == "utc" else None
    )
    assert table.values[0].tolist() == expected.tolist()
    assert any("clock changes" in note for note in table.notes)


def test_numbered_hours_run_through_a_clock_change(read):
    def prices(day, hours):
        lines = ["Date;Hour;Price", *(f"{day};{n};{10 * n}" for n in range(1, hours + 1))]
        return read(lines, "price", 24).values[0, :5].tolist()

    assert prices("2024-10-26", 24) == [10, 20, 30, 40, 50]
    assert prices("2024-10-27", 25) == [10, 20, 35, 50, 60]
    assert prices("2024-03-31", 23) == [10, 20, 25, 30, 40]
    with pytest.raises(InputError, match="23:00 to 24:00"):
        prices("2024-03-30", 23)


def test_a_missing_hour_on_an_ordinary_day_is_a_gap(read):
    lines = hourly(["2024-01-15"], lambda hour: [9, 2, 0, 4][hour % 4])
    del lines[3]
    with pytest.raises(InputError, match=r"after row 3.*02:00 to 03:00.*--missing"):
        read(lines)
    for missing, value in (("zero", 0), ("hold", 2), ("interpolate", 3)):
        assert read(lines, periods=24, missing=missing).values[0, 1:4].tolist() == [2, value, 4]


def test_a_meter_with_gaps_may_be_dropped(read):
    lines = ["meter,group,00:00,12:00", "a,x,1,n/a", "b,y,2,1"]
    with pytest.raises(InputError, match=r"row 2, column '12:00' holds 'n/a'.*--missing drop"):
        read(lines)
    table = read(lines, missing="drop")
    assert (table.names, table.labels) == (("b",), {"group": ("y",)})


def test_a_meter_without_the_day_is_noticed(read):
    rows = [f"{m},2024-01-{d} {t},1" for m, d in ("a1", "b5") for t in ("00:00", "12:00")]
    with pytest.raises(InputError, match="'b' has no readings on 2024-01-01"):
        read(["meter,time,kWh", *rows], day="2024-01-01")


def test_duplicates_count_once_and_conflicts_stop(read):
    lines = hourly(["2024-01-15"])
    assert read([*lines, "2024-01-15 02:00,1"]).values.sum() == 36
    with pytest.raises(InputError, match=r"row 26.*'7' at 02:00, but row 4 has '1'"):
        read([*lines, "2024-01-15 02:00,7"])
    with pytest.raises(InputError, match=r"row 26.*02:10 overlaps"):
        read([*lines, "2024-01-15 02:10,7"])


def test_prices_are_averaged_over_time(read):
    lines = ["from,to,ct/kWh", "06:00,22:00,30", "22:00,06:00,-6"]
    assert read(lines, "price").values.tolist() == [[-6, 30, 30, 18]]


def test_several_days_share_the_periods(read):
    lines = ["time,a"] + [
        f"2024-01-{15 + n // 2} {n % 2 * 12}:00,{v}" for n, v in enumerate("538142")
    ]
    table = read(lines, periods=4, day="2024-01-16", days=2)
    assert (table.values.tolist(), table.day, table.days) == ([[8, 1, 4, 2]], date(2024, 1, 16), 2)
    assert read(lines, periods=2, days=3).values.tolist() == [[16, 7]]
    assert read(lines, "price", periods=1, days=2, day="2024-01-15").values.tolist() == [[4.25]]
    with pytest.raises(InputError, match=r"no readings on 2024-01-18.*--days"):
        read(lines, day="2024-01-17", days=2)


def test_a_day_without_a_date_is_repeated(read):
    assert read(["time,a", "00:00,3", "12:00,1"], "price", days=2).values.tolist() == [[3, 1, 3, 1]]


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("steps", [(30, 15), (15, 60)])
def test_the_interval_may_change_within_the_day(read, stamps, steps):
    edges = [*range(0, 480, steps[0]), *range(480, 1441, steps[1])]
    rows = [(a if stamps == "start" else b, (b - a) / 60) for a, b in pairwise(edges)]
    lines = ["time,kWh", *(f"2024-01-15 {m // 60}:{m % 60:02},{kwh}" for m, kwh in rows)]
    table = read(lines, periods=24, stamps=stamps)
    assert table.values.tolist() == [[1] * 24]
    assert any("interval changes" in note for note in table.notes)


def test_a_sample_just_before_a_regular_one_holds_for_its_seconds(read):
    lines = ["time,kW", *(f"{h}:00:00,1" for h in range(24)), "0:59:42,201"]
    np.testing.assert_allclose(read(lines, periods=24).values[0, :2], [2, 1])


@pytest.mark.parametrize("flags", ["NY", "01"])
@pytest.mark.parametrize("ending", ["{},{}", "{:02}:00"])
def test_quarters_of_an_hour_and_a_flag_for_the_doubled_one(read, flags, ending):
    quarters = range(1, 5) if "," in ending else [0]
    header = "Date,Hour Ending" + ",Delivery Interval" * ("," in ending) + ",Price,DSTFlag"
    rows = [(h, q, h + q / 5, flags[0]) for h in range(1, 25) for q in quarters]
    rows += [(2, q, 10 + q / 5, flags[1]) for q in quarters]
    lines = [header, *(f"11/03/2024,{ending.format(h, q)},{v},{flag}" for h, q, v, flag in rows)]
    expected = np.array([1, 6, 3, 4]) + np.mean(quarters) / 5
    np.testing.assert_allclose(read(lines, "price", 24).values[0, :4], expected)


def test_end_stamps_may_begin_at_midnight(read):
    lines = ["end time,kWh", "2024-01-15 00:00,9", "2024-01-15 12:00,3", "2024-01-16 00:00,1"]
    assert read(lines, periods=2).values.tolist() == [[3, 1]]
    assert read(["end time,kWh", "00:00,1", "12:00,3"], periods=2).values.tolist() == [[3, 1]]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Month,Hour,Day Type,kWh", "8,{h},{d},{v}"),
        ("Day,Hour,kWh", "{d},{h},{v}"),
        ("time,kWh", "{h}:00,{v}"),
        ("hour,kWh", "{n},{v}"),
        ("kWh", "{v}"),
    ],
)
def test_rows_without_dates_are_chosen_by_number(read, header, row):
    rows = [
        {"n": n + 1, "d": n // 24 + 1, "h": n % 24 + 1, "v": n // 24 + n % 2} for n in range(72)
    ]
    lines = [header, *(row.format(**own) for own in rows)]
    with pytest.raises(InputError, match="--day 1"):
        read(lines, periods=24)
    assert read(lines, periods=1, day=2).values.tolist() == [[36]]
    assert read(lines, periods=3, days=3).values.tolist() == [[12, 36, 60]]
    if "Month" in header:
        assert read(lines, periods=1, day="2016-08-03").values.tolist() == [[60]]


def test_monthly_bills_are_not_days(read):
    with pytest.raises(InputError, match="days apart"):
        read(["date,kWh", "2024-01-15,300", "2024-02-15,280"], day="2024-01-15")
