"""One table, saved as different programs and people save it."""

import csv
import io
from datetime import date, datetime, time

import openpyxl
import pytest

from clusternash.base.decoding import read_text
from clusternash.base.errors import InputError

TEXT = "time,Müller,b\n2024-01-15 00:00,0.5,1250.5\n2024-01-15 12:00,-2,0.25\n"
VALUES = [[0.5, -2], [1250.5, 0.25]]
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")
ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32-be"]


def quoted():
    stream = io.StringIO()
    csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(csv.reader(TEXT.splitlines()))
    return stream.getvalue()


FORMS = {encoding: TEXT.encode(encoding) for encoding in ENCODINGS} | {
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "pipes": TEXT.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "grouped by points": EUROPEAN.replace("1250", "1.250"),
    "grouped by spaces": EUROPEAN.replace("1250", "1\u202f250"),
    "grouped by commas": TEXT.replace("1250.5", '"1,250.5"'),
    "typographic minus": TEXT.replace("-2", "\u22122"),
    "quoted": quoted(),
    "padded": TEXT.replace(",", " , ").replace("\n", " \n"),
    "titled": "Loads, by meter; 2024\n\n" + TEXT,
    "blank rows": TEXT.replace("\n", "\n,,\n\n"),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "a row of units": TEXT.replace("b\n", "b\n,kWh,kWh\n"),
    "pasted twice": TEXT + TEXT,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form):
    table = read(FORMS[form], periods=2)
    assert table.names == ("Müller", "b")
    assert (table.values.tolist(), table.day) == (VALUES, date(2024, 1, 15))


@pytest.mark.parametrize(
    "stamps",
    [
        "15/01/2024 0:00|15/01/2024 12:00",
        "1/15/2024 12:00 AM|1/15/2024 12:00 PM",
        "15.01.24 00.00|15.01.24 12.00",
        "15-Jan-24 00:00|15-Jan-24 12:00",
        "Mon, January 15, 2024 12 am|Mon, January 15, 2024 12 pm",
        "15 janv. 2024 00h00|15 janv. 2024 12h00",
        "2024-01-15|2024-01-15 12:00:00.000",
        "2024-01-15T00:00:00-05:00|2024-01-15T12:00:00-05:00",
        "2024-01-15 12:00|2024-01-15 24:00",
        "2024-01-15 12:00|2024-01-16 00:00",
        "2024-01-15 00:00 - 11:59|2024-01-15 12:00 - 23:59",
        "2024-01-15T00:00Z/2024-01-15T12:00Z|2024-01-15T12:00Z/2024-01-16T00:00Z",
        "202401150000|202401151200",
        "1705276800|1705320000",
        "1705276800000|1705320000000",
        "45306|45306.5",
    ],
)
def test_spellings_of_stamps(read, stamps):
    first, second = stamps.split("|")
    table = read(["time;kWh", f"{first};3", f"{second};1"], periods=2)
    assert (table.values.tolist(), table.day) == ([[3, 1]], date(2024, 1, 15))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def test_workbooks(read):
    down = [[], ["time", "007", 12], [datetime(2024, 1, 15), 1.234, 2]]
    down.append([datetime(2024, 1, 15, 12), "0,5", 1])
    across = [["meter", time(0), time(12)], ["007", 1.234, 0.5], [12, 2, 1]]
    for content, options in (
        (workbook(About=[["Read me"]], Data=down), {}),
        (workbook(One=down[:3], Two=across), {"sheet": "Two"}),
    ):
        table = read(content, periods=2, **options)
        assert (table.names, table.values.tolist()) == (("007", "12"), [[1.234, 0.5], [2, 1]])
    with pytest.raises(InputError, match="--sheet One"):
        read(workbook(One=down, Two=across))
    with pytest.raises(InputError, match="not a workbook"):
        read(workbook(One=down)[:500])


def test_a_lone_thousands_mark_is_asked_about(read):
    lines = ["time;Wh", "00:00;1.250", "12:00;980"]
    with pytest.raises(InputError, match=r"row 2.*'1\.250'.*--decimal"):
        read(lines, periods=2)
    assert read(lines, periods=2, decimal=",").values.tolist() == [[1.25, 0.98]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,a\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        ("Zürich, Genève, Köln\n".encode() + b"\xe9", "line 2: byte 0xe9"),
        ("<html><table></table></html>", "HTML"),
        (TEXT.replace("0.25", "0,25"), "row 3: '25' stands beyond"),
        (TEXT.replace("0.25", '"0.25'), "row 3: a quote"),
        (TEXT.replace("0.25", "O.25"), r"row 3, column 'b': 'O\.25' is not a number"),
        (TEXT.replace("0.5,", "x,", 1), "row 2, column 'Müller': 'x' is not a number"),
        (TEXT.replace("0.25", "1e999"), "row 3.*not a number"),
        (TEXT.replace("01-15 00", "01-45 00"), "row 2: '2024-01-45 00:00'"),
        (TEXT.replace("Müller", "b"), "several columns are headed 'b'"),
    ],
)
def test_flaws_are_named(read, content, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(content, periods=2)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_comes_back_the_same(tmp_path, encoding):
    path = tmp_path / "scenario.toml"
    path.write_bytes("# Zürich, 5 €\r\nformat = 1\r".encode(encoding))
    assert read_text(path, limit=1000) == "# Zürich, 5 €\nformat = 1\n"


def test_a_code_page_is_detected_or_stated(tmp_path):
    path, text = tmp_path / "notes.txt", "Потребление электроэнергии за январь, квартира один\n"
    path.write_bytes(text.encode("cp1251"))
    assert read_text(path, limit=1000) == text
    path.write_bytes("Łódź".encode("cp1250"))
    assert read_text(path, limit=1000, encoding="cp1250") == "Łódź"
    with pytest.raises(InputError, match="line 1: byte 0xa3"):
        read_text(path, limit=1000, encoding="utf-8")


def test_files_that_cannot_be_text(tmp_path):
    (tmp_path / "long").write_text("x" * 11)
    for name, message in (
        ("long", "limit of 10 bytes"),
        ("absent", "no such file"),
        ("", "folder"),
    ):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, limit=10)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_large_file_is_read_like_a_small_one(read, line_end):
    stamps = [f"2024-01-{day:02} {hour:02}:00" for day in range(1, 31) for hour in range(24)]
    rows = [f"{m:04},{stamp},{m + n % 2}" for m in range(150) for n, stamp in enumerate(stamps)]
    table = read(line_end.join(["meter,time,kWh", *rows]), periods=1, day="2024-01-30")
    assert table.names[7] == "0007"
    assert table.values[:, 0].tolist() == [24 * meter + 12 for meter in range(150)]


def test_too_many_cells_are_refused_before_parsing(read):
    with pytest.raises(InputError, match="limit of 200,000,000 cells"):
        read("1," * 3000 + "\n" + "1,2\n" * 70_000)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", "Dvořák"),
        ("cp1250", "Kučera,Němec,Veselý"),
        ("cp1250", "Wałęsa"),
        ("cp1254", "Y\u0131lmaz"),
        ("cp1254", "Şahin,Doğan,Öztürk"),
        ("gbk", "张伟,李娜"),
        ("big5", "陳怡君,王建國"),
        ("cp932", "鈴木,さくら"),
        ("cp949", "김민준,이서연,박지훈"),
        ("cp1251", "Иванов"),
        ("cp1252", "Søren,Hélène,Muñoz,João,Niccolò"),
        ("cp1252", "Guðrún"),
        ("cp1252", "O\u2019Brien"),
    ],
)
def test_a_few_names_tell_the_code_page(read, encoding, names):
    values = ",1" * len(names.split(","))
    table = read(f"time,{names}\n00:00{values}\n12:00{values}\n".encode(encoding))
    assert ",".join(table.names) == names
