"""Very wide tables, and small workbooks with a cell far away."""

import io
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt

from clusternash.base.errors import InputError

ROWS = [["time", "a"], ["00:00", 3], ["12:00", 1]]
OFFICE = "urn:oasis:names:tc:opendocument:xmlns"


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def xlsx(far):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.active.cell(90_000, 1000, 1 if far else None).number_format = "0.0"
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert b'<dimension ref="A1:ALL90000"' in parts[sheet]
    return zipped(parts | {sheet: parts[sheet].replace(b"<dimension", b"<unknown")})


def ods(far):
    def row(cells, times=1):
        return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'

    def cell(value):
        kind, key = ("string", "string-value") if isinstance(value, str) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>'

    gap = '<table:table-cell table:number-columns-repeated="999"/>'
    rows = "".join(row("".join(map(cell, own))) for own in ROWS) + row(gap, 89_996)
    content = (
        f'<office:document-content xmlns:office="{OFFICE}:office:1.0" '
        f'xmlns:table="{OFFICE}:table:1.0"><office:body><office:spreadsheet>'
        f'<table:table table:name="a">{rows}{row(gap + cell(1)) * far}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def xls(far):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("a")
    for row, column in np.ndindex(3, 2):
        sheet.write(row, column, ROWS[row][column])
    for name in (
        "bc" * far
    ):  # One such sheet is as large as the format allows, and within the limit.
        book.add_sheet(name).write(65_535, 255, 1)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("workbook", [xlsx, ods, xls])
def test_a_far_cell_is_refused_but_empty_space_is_not(read, workbook):
    assert read(workbook(far=False), periods=2).values.tolist() == [[3, 1]]
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        read(workbook(far=True))


def test_a_far_cell_in_a_binary_workbook(read):
    long_record = b"\x94\x01\x82\x01" + bytes(130)
    row, cell = struct.pack("<BBI", 0, 4, 89_999), struct.pack("<BBIId", 5, 16, 999, 0, 1.0)
    with pytest.raises(InputError, match="row 90,000 and column 1,000"):
        read(zipped({"xl/worksheets/sheet1.bin": long_record + row + cell}))


@pytest.mark.slow
def test_a_header_of_several_megabytes_keeps_every_meter(read):
    names = [f"{meter:0900}x" for meter in range(2500)]
    values = np.arange(5000).reshape(2, -1) % 7
    rows = [["time", *names], ["00:00", *values[0]], ["12:00", *values[1]]]
    table = read([",".join(map(str, row)) for row in rows], periods=2)
    assert table.names == tuple(names)
    assert table.values.tolist() == values.T.tolist()
