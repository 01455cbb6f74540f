"""Two meters and four readings, laid out in every way."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clusternash.base.errors import InputError
from clusternash.tables.options import TableOptions
from clusternash.tables.reader import read_labels, read_table

TIMES = ["00:00", "06:00", "12:00", "18:00"]
A, B = [0.5, 2.0, 1.5, 1.0], [3.0, 0.25, 4.0, 2.5]
ROWS = ["a,0.5,2,1.5,1", "b,3,0.25,4,2.5"]


def wide(row, header="time,a,b"):
    cells = enumerate(zip(TIMES, A, B, strict=True))
    return [header, *(row.format(t=t, a=a, b=b, n=n + 1) for n, (t, a, b) in cells)]


def long(row, header, names="ab"):
    return [header] + [
        row.format(m=name, t=TIMES[n], v=value, n=n + 1)
        for name, values in zip(names, (A, B), strict=True)
        for n, value in enumerate(values)
    ]


LAYOUTS = {
    "rows": ["meter,00:00,06:00,12:00,18:00", *ROWS],
    "rows by end": ["meter,6:00,12:00,18:00,24:00", *ROWS],
    "rows by end, wrapping": ["meter,6:00,12:00,18:00,0:00", *ROWS],
    "rows by range": ["meter,00:00-06:00,06:00-12:00,12:00-18:00,18:00-00:00", *ROWS],
    "rows with units": ["meter," + ",".join(f"{t} (kWh)" for t in TIMES), *ROWS],
    "rows with dated headers": ["meter," + ",".join(f"2024-01-15 {t}" for t in TIMES), *ROWS],
    "rows numbered": ["meter,1,2,3,4", *ROWS],
    "rows numbered with a prefix": ["who,p0,p1,p2,p3", *ROWS],
    "rows with any headers": ["who,night,morning,afternoon,evening", *ROWS],
    "rows without a header": ROWS,
    "rows with totals": [
        "meter,00:00,06:00,12:00,18:00,Total",
        ROWS[0] + ",5",
        ROWS[1] + ",9.75",
        "Total,3.5,2.25,5.5,3.5,14.75",
        "",
        "Exported by someone",
    ],
    "rows and days": ["date,meter,00:00,06:00,12:00,18:00", *(f"2024-01-15,{r}" for r in ROWS)],
    "rows and days numbered": ["date,meter,H1,H2,H3,H4", *(f"2024-01-15,{r}" for r in ROWS)],
    "columns": wide("2024-01-15 {t},{a},{b}"),
    "columns without dates": wide("{t},{a},{b}"),
    "columns without a clock": wide("{a},{b}", "a,b"),
    "columns numbered": wide("{n},{a},{b}", "period,a,b"),
    "columns with an index": wide("{n},2024-01-15 {t},{a},{b}", ",time,a,b"),
    "columns with a total": wide("{t},{a},{b},9", "time,a,b,Total"),
    "columns with a footer": [*wide("{t},{a},{b}"), "Sum,5,9.75", "Source: a meter"],
    "date and time apart": wide("15.01.2024,{t},{a},{b}", "Datum,Uhrzeit,a,b"),
    "year, month and day apart": wide("2024,1,15,{t},{a},{b}", "Year,Month,Day,Time,a,b"),
    "newest first": ["time,a,b", *wide("2024-01-15 {t},{a},{b}")[:0:-1]],
    "a key and value above": ["Account,12345", "From,2024-01-15", "", *wide("{t},{a},{b}")],
    "long": long("{m},2024-01-15T{t}:00+01:00,{v}", "meter,time,kWh"),
    "long with any headers": long("{v},{t},{m}", "x,y,z"),
    "long without a header": long("{m},2024-01-15 {t},{v}", ""),
    "long with totals": [*long("{m},{t},{v}", "meter,time,kWh"), "Total,00:00,3.5"],
    "rows under a row of units": ["meter,00:00,06:00,12:00,18:00", ",kWh,kWh,kWh,kWh", *ROWS],
    "long numbered": long("{m},{n},{v}", "meter,period,kWh"),
    "long with cost": long("{m},{t},{v},0.3,kWh", "meter,time,usage,cost,units"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(read, layout):
    table = read(LAYOUTS[layout])
    assert table.names == ("a", "b")
    assert table.values.tolist() == [A, B]
    assert table.interval == timedelta(hours=6)


@pytest.mark.parametrize("names", [("007", "7"), ("=1+1", "<b>x</b>"), ("NA", "1e3"), ("1", "2")])
def test_names_stay_text(read, names):
    rows = [name + row[1:] for name, row in zip(names, ROWS, strict=True)]
    for lines in (
        ["meter," + ",".join(TIMES), *rows],
        ["meter,1,2,3,4", *rows],
        wide("2024-01-15 {t},{a},{b}", "time," + ",".join(names)),
        long("{m},{t},{v}", "meter,time,kWh", names),
        long("{m},{t},{v}", "who,time,kWh", names),
    ):
        table = read(lines)
        assert (table.names, table.values.tolist()) == (names, [A, B]), lines


@pytest.mark.parametrize(
    "text", ["0.5\n2\n1.5\n1", "price\n0.5\n2\n1.5\n1", "price\n0,5\n2\n1,5\n1", "0.5,2,1.5,1"]
)
def test_a_bare_list_of_prices(read, text):
    assert read(text, "price").values.tolist() == [A]


def test_a_column_per_day(read):
    lines = ["Hours;15-01-2024;16-01-2024", "00 - 12;10,5;30", "12 - 00;20;40,5"]
    table = read(lines, "price", 2, day="2024-01-16")
    assert (table.values.tolist(), table.day) == ([[30, 40.5]], date(2024, 1, 16))


def test_bare_numbers_that_could_run_either_way(read):
    lines = ["5,1,4,2", "2,7,1,8", "3,1,4,1", "9,2,6,5"]
    with pytest.raises(InputError, match="--series rows"):
        read(lines, periods=2)
    assert read(lines, periods=2, series="columns").values[0].tolist() == [7, 12]


def test_a_week_of_bare_numbers_is_not_a_day(read):
    with pytest.raises(InputError, match="168 values"):
        read(["0.5", "0.25"] * 84, periods=24)


@pytest.mark.parametrize("first", ["", "#DIV/0!", "about 2"])
def test_a_flawed_first_value_does_not_stretch_the_rest_over_the_day(read, first):
    with pytest.raises(InputError):
        read(["price", first, "2", "1.5", "1"], "price")


def test_a_first_meter_is_not_taken_for_a_header(read):
    assert read(["Home" + ROWS[0][1:], ROWS[1]]).names == ("Home", "b")


def test_kinds_of_reading_are_not_mixed(read):
    lines = long("7,{m},{t},{v}", "meter,Register,time,kWh", ["Import", "Export"])
    assert read(lines).values.tolist() == [np.subtract(A, B).tolist()]
    table = read(lines, where={"register": "exp*"})
    assert (table.names, table.values.tolist()) == (("7",), [B])


def test_import_and_export_columns_are_not_two_meters(read):
    lines = wide("{t},{a},{b}", "time,Import (kWh),Export (kWh)")
    assert read(lines).values.tolist() == [np.subtract(A, B).tolist()]
    assert read(lines, column="import").values.tolist() == [A]


def test_the_price_column_is_asked_for(read):
    lines = wide("{t},{a},{b}", "time,North [EUR/MWh],South [EUR/MWh]")
    with pytest.raises(InputError, match=r"North.*South.*--column"):
        read(lines, "price")
    assert read(lines, "price", column=["South", "North"]).values.tolist() == [B, A]
    with pytest.raises(InputError, match="did you mean 'South"):
        read(lines, "price", column="Suoth [EUR/MWh]")
    with pytest.raises(InputError, match=r"2 price series.*--where"):
        read(long("{m},{t},{v}", "zone,time,price"), "price")


def test_labels_are_the_columns_constant_per_meter(read):
    lines = long("{m},x{m},0815,q{n},{t},{v}", "meter,community,postcode,flag,time,kWh")
    assert read(lines).labels == {"community": ("xa", "xb"), "postcode": ("0815", "0815")}


def test_one_file_per_meter(tmp_path):
    for name in "ab":
        lines = wide("2024-01-15 {t},{" + name + "}", "time,kWh")
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    for path in (tmp_path, tmp_path / "*.csv"):
        table = read_table(path, "load", 4, TableOptions())
        assert (table.names, table.values.tolist()) == (("a", "b"), [A, B])
    (tmp_path / "c.csv").write_text("\n".join(wide("2024-01-16 {t},{a}", "time,kWh")))
    with pytest.raises(InputError, match="different days"):
        read_table(tmp_path, "load", 4, TableOptions())
    table = read_table(tmp_path, "load", 4, TableOptions(day="2024-01-15", missing="drop"))
    assert table.names == ("a", "b")
    assert "c.csv" in table.notes[-1]


@pytest.mark.parametrize("top", ["", "meter;community\n", "Members\n\nmeter;community\n"])
def test_communities_from_a_second_file(tmp_path, top):
    path = tmp_path / "members.csv"
    path.write_text(top + "007;north\n7;south\n")
    assert read_labels(path, ["7", "007"]) == ("south", "north")
    with pytest.raises(InputError, match="nothing is given for '8'"):
        read_labels(path, ["7", "8"])


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 999), st.sampled_from([24, 48, 96]), st.integers(1, 30))
def test_shuffled_rows_agree_with_a_sum_over_small_slices(tmp_path_factory, seed, count, periods):
    random = np.random.default_rng(seed)
    loads = random.integers(0, 3000, (3, count)) / 1000
    stamps = np.datetime64("2024-01-15T00:00") + np.arange(count) * np.timedelta64(
        1440 // count, "m"
    )
    rows = [f"m{m},{stamps[n]},{loads[m, n]}" for m in range(3) for n in range(count)]
    path = tmp_path_factory.mktemp("long") / "loads.csv"
    path.write_text("\n".join(["meter,time,kWh", *random.permutation(rows)]))
    table = read_table(path, "load", periods, TableOptions())
    slices = np.repeat(loads / periods, periods, axis=1).reshape(3, periods, count)
    np.testing.assert_allclose(table.values[np.argsort(table.names)], slices.sum(axis=2), atol=1e-9)


@pytest.mark.parametrize("total", ["Total,300,324", ",300,324"])
def test_a_total_may_sum_the_hours_too(read, total):
    lines = ["date,hour,price", *(f"2024-01-15,{h},{h + 1}" for h in range(1, 25)), total]
    assert read(lines, "price", 2).values.tolist() == [[7.5, 19.5]]


def test_two_rows_of_headers(read):
    lines = [",Flat 1,,Flat 2,", *wide("{t},{a},0.25,{b},0", "time,Import,Export,Import,Export")]
    table = read(lines)
    assert table.names == ("Flat 1", "Flat 2")
    assert table.values.tolist() == [[a - 0.25 for a in A], B]


@pytest.mark.parametrize("written", ['="{}"', '"=""{}"""'])
def test_a_name_written_as_a_formula(read, written):
    names = [written.format(name) for name in ("5400", "007")]
    assert read(long("{m},{t},{v}", "meter,time,kWh", names)).names == ("5400", "007")
    assert read(wide("{t},{a},{b}", "time," + ",".join(names))).names == ("5400", "007")
