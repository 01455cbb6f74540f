"""NEM12, Parquet and DataFrames, and formats that are only named."""

import gzip
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import clusternash as cn


def channel(suffix, minutes, value, unit="kWh", quality="A", nmi="NMI0000001"):
    values = ",".join([str(value)] * (720 // minutes) + [str(2 * value)] * (720 // minutes))
    return [
        f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes:02},",
        f"300,20240115,{values},{quality},,,,",
    ]


def test_nem12_channels_of_any_interval_and_unit_make_meters(read):
    lines = [*channel("E1", 30, 0.5), *channel("E2", 15, 125, "Wh"), *channel("B1", 5, 0.0625)]
    lines += [*channel("Q1", 30, 9, "kVArh"), *channel("E1", 30, 0.25, nmi="NMI0000002"), "900"]
    for top in (["100,NEM12,202401160800,A,B"], [], ["Your meter data", ""]):
        table = read(top + lines, periods=2)
        assert (table.names, table.day) == (("NMI0000001", "NMI0000002"), date(2024, 1, 15))
        np.testing.assert_allclose(table.values, [[9, 18], [6, 12]])


def test_nem12_null_intervals_are_gaps(read):
    lines = [*channel("E1", 30, 0.5, quality="V"), "400,1,2,N,,", "400,3,48,A,,"]
    with pytest.raises(cn.InputError, match=r"row 2.*00:00 to 01:00"):
        read(lines)
    lines[0] = lines[0].replace(",30,", ",60,")
    with pytest.raises(cn.InputError, match=r"row 2.*do not fit"):
        read(lines)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (gzip.compress(b"a,b", mtime=0), "compressed"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"100,NEM13,2004\n250,a", "NEM13"),
        (b"UNA:+.? 'UNB+", "MSCONS"),
        (b"PAR1 broken PAR1", "Parquet"),
    ],
)
def test_other_formats_are_named(read, content, name):
    with pytest.raises(cn.InputError, match=name):
        read(content)


INDEX = pd.date_range("2024-01-15", periods=4, freq="6h")
FRAME = pd.DataFrame({"007": [1.234, 2, 3, 4], 1: [8, 7, 6, 5]}, index=INDEX)
FRAMES = {
    "stamps": FRAME,
    "local stamps": FRAME.tz_localize("Europe/Berlin"),
    "periods": FRAME.to_period("6h"),
    "times": FRAME.set_axis(INDEX.time),
    "durations": FRAME.set_axis(INDEX - INDEX[0]),
    "a column of stamps": FRAME.reset_index(),
    "long": FRAME.rename_axis(columns="meter").stack().rename("kWh"),
    "filtered rows": FRAME.reset_index().iloc[[3, 0, 2, 1]],
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_is_read_like_a_file(form):
    table = cn.read_table(FRAMES[form], periods=2)
    assert (table.names, table.values.tolist()) == (("007", "1"), [[3.234, 7], [15, 11]])


def test_options_are_keywords():
    assert cn.read_table(FRAME[1], unit="kW", periods=1).values.tolist() == [[156]]
    with pytest.raises(cn.InputError, match="colum: unknown key; did you mean 'column'"):
        cn.read_table(FRAME, colum="007")
    with pytest.raises(cn.InputError, match="day '15/1': write a date"):
        cn.read_table(FRAME, day="15/1")


def test_parquet(read, monkeypatch):
    content = FRAME.rename(columns=str).to_parquet()
    assert read(content, periods=2).values.tolist() == [[3.234, 7], [15, 11]]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(cn.InputError, match=r"clusternash\[parquet\]"):
        read(content)
