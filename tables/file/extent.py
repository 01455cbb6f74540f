"""How far a workbook's cells reach, found before calamine allocates the whole rectangle."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from operator import itemgetter
from xml.parsers import expat

from ...base.decoding import size_in_words
from ...base.errors import InputError

MOST_UNPACKED_BYTES = 2**28
MOST_SHEET_CELLS = 20_000_000

_XLS_CELLS = {0x06, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}


class Extent:
    """The cells of the sheets that are loaded together: all of an .ods or .xls, else one."""

    def __init__(self) -> None:
        self.earlier = self.height = self.width = 0

    def next_sheet(self) -> None:
        self.earlier, self.height, self.width = self.earlier + self.height * self.width, 0, 0

    def reach(self, row: int, column: int) -> None:
        if row > self.height or column > self.width:
            self.height, self.width = max(row, self.height), max(column, self.width)
            if self.earlier + self.height * self.width > MOST_SHEET_CELLS:
                raise InputError(
                    f"cells reach row {self.height:,} and column {self.width:,}, which passes the "
                    f"limit of {MOST_SHEET_CELLS:,} cells; remove stray cells, or save it as CSV"
                )


def refuse_large_workbook(content: bytes) -> None:
    if not content.startswith(b"PK"):
        return _scan_xls(content, Extent())
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            limit = size_in_words(MOST_UNPACKED_BYTES)
            raise InputError(f"unpacked, it is larger than the limit of {limit}; save it as CSV")
        for name in archive.namelist():
            if re.search(r"(?i)(sheet[^.]*|content)\.(xml|bin)$", name):
                scan = _scan_xml if name.lower().endswith("xml") else _scan_xlsb
                scan(archive.read(name), Extent())
    return None


def _column(letters: str) -> int:
    return sum(ord(letter) % 32 * 26**place for place, letter in enumerate(reversed(letters)))


def _scan_xml(xml: bytes, extent: Extent) -> None:
    # The quick way, where every cell states its place as Excel does, and none is far away.
    places = re.findall(rb'<c r="([A-Z]+)(\d+)', xml)
    if places and len(places) == xml.count(b"<c ") + xml.count(b"<c>") + xml.count(b":c "):
        width = max(_column(letters.decode()) for letters in set(map(itemgetter(0), places)))
        if width * max(map(int, set(map(itemgetter(1), places)))) <= MOST_SHEET_CELLS:
            return
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag.startswith("table:"):
            if tag == "table:table":
                row = 0
                extent.next_sheet()
            elif tag == "table:table-row":
                row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
            elif tag.endswith("table-cell"):
                column += int(attributes.get("table:number-columns-repeated", 1))
                if any("value" in key or "formula" in key for key in attributes):
                    extent.reach(row, column)
        elif (tag := tag.rpartition(":")[2]) in ("v", "is"):
            extent.reach(row, column)
        elif tag == "c" and (place := attributes.get("r")):
            letters = place.rstrip("0123456789")
            row, column = int(place[len(letters) :]), _column(letters)
        elif tag == "c":
            column += 1
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(xml, True)


def _scan_xlsb(records: bytes, extent: Extent) -> None:
    part = io.BytesIO(records)

    def numbers() -> Iterator[int]:
        """A record's type and size have seven bits a byte; the eighth says that more follow."""
        number = shift = 0
        while byte := part.read(1):
            number, shift = number | (byte[0] & 127) << shift, shift + 7
            if byte[0] < 128:
                yield number
                number = shift = 0

    row, heads = 0, numbers()
    for kind, size in zip(heads, heads, strict=False):
        place = int.from_bytes(part.read(size)[:4], "little") + 1
        if kind == 0:
            row = place
        elif 2 <= kind <= 11:
            extent.reach(row, place)


def _scan_xls(content: bytes, extent: Extent) -> None:
    from olefile import OleFileIO

    with OleFileIO(io.BytesIO(content)) as streams:
        names = [name for name in ("Workbook", "Book") if streams.exists(name)]
        records, at = streams.openstream(names[0]).read() if names else b"", 0
    while at + 8 <= len(records):
        kind, size, row, column = struct.unpack_from("<4H", records, at)
        if kind == 0x2F:  # What follows is encrypted.
            return
        if kind == 0x809:
            extent.next_sheet()
        elif kind in _XLS_CELLS:
            extent.reach(row + 1, column + ((size - 6) // 6 if kind == 0xBD else 1))
        at += 4 + size
