"""Units and counters."""

import numpy as np
import pytest

from clusternash.base.errors import InputError


def two_readings(header):
    return [f"time,{header}", "00:00,3", "12:00,1"]


@pytest.mark.parametrize(
    ("header", "kwh"),
    [
        ("kWh", 1),
        ("Energy (Wh)", 1e-3),
        ("load_MWh", 1e3),
        ("Power [kW]", 12),
        ("power_w", 0.012),
        ("K Wh", 1),
        ("energykWh", 1),
        ("kW h", 1),
    ],
)
def test_loads_come_out_in_kwh(read, header, kwh):
    np.testing.assert_allclose(read(two_readings(header), periods=2).values, [[3 * kwh, kwh]])


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (two_readings("a"), {"unit": "kW"}),
        (two_readings("kWh"), {"unit": "kw"}),
        (["Mean power in kW", *two_readings("a")], {}),
        (["time,a", ",[kW]", "00:00,3", "12:00,1"], {}),
        (["time,a,unit", "00:00,3,kW", "12:00,1,kW"], {}),
        (["time,a,type", "00:00,3,Import (kW)", "12:00,1,Import (kW)"], {}),
        (["time,a", "00:00,3 kW", "12:00,1 kW"], {}),
        (["meter,unit,00:00,12:00", "a,W,3000,1000"], {}),
    ],
)
def test_where_a_unit_may_stand(read, lines, options):
    assert read(lines, periods=2, **options).values.tolist() == [[36, 12]]


def test_a_name_that_looks_like_a_unit_is_asked_about(read):
    with pytest.raises(InputError, match=r"'flat_w' seems to be in W.*--unit"):
        read(["time,flat_v,flat_w", "00:00,3,1", "12:00,1,2"])


def test_the_size_of_a_system_is_not_a_unit(read):
    assert read(["Home with 5 kW of panels", *two_readings("a")]).values.sum() == 4


@pytest.mark.parametrize(
    ("header", "factor", "currency"),
    [
        ("Price [€/MWh]", 1e-3, "EUR"),
        ("price_eur_per_mwh", 1e-3, "EUR"),
        ("Unit rate (p/kWh)", 0.01, "GBP"),
        ("öre/kWh", 0.01, None),
        ("CHF/kWh", 1, "CHF"),
        ("price per kWh", 1, None),
    ],
)
def test_prices_keep_their_unit(read, header, factor, currency):
    table = read(two_readings(header), "price", 2)
    assert (table.values.tolist(), table.currency) == ([[3, 1]], currency)
    np.testing.assert_allclose(table.values_per_kwh(), [[3 * factor, factor]])


def test_a_price_without_a_unit_cannot_enter_a_game(read):
    with pytest.raises(InputError, match="--unit"):
        read(two_readings("price"), "price").values_per_kwh()
    assert read(two_readings("price"), "price", unit="MWh").values_per_kwh()[0, 0] == 0.003


@pytest.mark.parametrize(
    ("header", "kind", "options", "message"),
    [
        ("EUR/MWh", "load", {}, "prices in EUR/MWh, not loads"),
        ("kWh", "price", {}, "loads, not prices"),
        ("Gas (m3)", "load", {}, "another commodity"),
        ("Gas (m3)", "load", {"column": "Gas"}, "not one of energy or power"),
        ("a", "load", {"unit": "EUR/kWh"}, "not a unit of load"),
    ],
)
def test_quantities_are_not_mixed_up(read, header, kind, options, message):
    with pytest.raises(InputError, match=message):
        read(two_readings(header), kind, **options)


def counter(readings):
    stamps = np.datetime64("2024-01-15T00:00") + np.arange(9) * np.timedelta64(3, "h")
    return ["time,kWh", *(f"{s},{r}" for s, r in zip(stamps, readings.split(), strict=True))]


def test_counters_are_never_summed_silently(read):
    lines = counter("100 101 103 103 104 108 109 109 112")
    with pytest.raises(InputError, match=r"row 2.*100 to 112.*--counters"):
        read(lines)
    assert read(lines, counters=True).values.tolist() == [[3, 1, 5, 3]]
    assert read(lines, counters=False).values[0, 0] == 201


def test_a_counter_may_miss_a_reading_inside_a_period_only(read):
    assert read(counter("0 - 3 3 4 8 9 9 12"), counters=True).values.tolist() == [[3, 1, 5, 3]]
    lines = counter("0 1 - 3 4 8 9 9 12")
    with pytest.raises(InputError, match="03:00 to 09:00"):
        read(lines, counters=True)
    assert read(lines, counters=True, missing="interpolate").values.tolist() == [[2, 2, 5, 3]]


def test_a_counter_that_falls(read):
    with pytest.raises(InputError, match=r"row 5.*falls from 103 to 0"):
        read(counter("100 101 103 0 1 5 6 6 9"), counters=True)


def test_irregular_samples_of_power_hold_until_the_next(read):
    samples = [(60 * h + m, w) for h in range(24) for m, w in ((0, 600), (13, 0), (50, 1200))]
    lines = ["time,W", *(f"{m // 60}:{m % 60:02},{w}" for m, w in samples)]
    np.testing.assert_allclose(read(lines, periods=24).values, 0.13 + 0.2)
