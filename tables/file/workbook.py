"""One sheet of an Excel or OpenDocument workbook as a grid of text."""

import io
import re
import zlib
from datetime import date, datetime, time, timedelta
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ...base.errors import InputError, listing, suggest
from ..options import option
from ..request import Request
from .cells import Grid
from .extent import refuse_large_workbook

_FLAWS = (CalamineError, BadZipFile, zlib.error, ExpatError, RuntimeError, EOFError, OSError)


def workbook_grid(content: bytes, request: Request) -> Grid:
    try:
        refuse_large_workbook(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        rows = book.get_sheet_by_name(_choose_sheet(book, request)).to_python(skip_empty_area=False)
    except InputError:
        raise
    except (*_FLAWS, ValueError) as error:
        raise InputError(
            f"not a workbook that can be read ({error}); unpack it if it is an archive, "
            "or save it again as .xlsx or CSV without a password"
        ) from None
    if not rows:
        raise InputError("the sheet is empty")
    columns = zip(*rows, strict=True)
    return Grid([np.array([_text(cell) for cell in column], dtype=object) for column in columns])


def _choose_sheet(book: CalamineWorkbook, request: Request) -> str:
    if (wanted := request.options.sheet) is not None:
        if wanted not in book.sheet_names:
            raise InputError(f"no sheet is named {wanted!r}; {suggest(wanted, book.sheet_names)}")
        return wanted
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if len(visible) == 1:
        return visible[0]
    filled = {name: book.get_sheet_by_name(name).to_python(nrows=100) for name in visible}
    filled = {name: rows for name, rows in filled.items() if rows}
    # A cover sheet has words and perhaps a date, but hardly any numbers.
    tables = [
        name
        for name, rows in filled.items()
        if sum(bool(re.match(r"-?\d", _text(cell))) for row in rows for cell in row) > 3
    ] or list(filled)
    if not tables:
        raise InputError("the workbook is empty")
    if len(tables) > 1:
        raise InputError(
            f"several sheets hold tables: {listing(map(repr, tables))}; "
            f"choose one with {option('sheet', tables[0])}"
        )
    if len(filled) > 1:
        request.note(f"the sheet {tables[0]!r} is read; {option('sheet')} chooses another")
    return tables[0]


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        # A fourth decimal keeps a true 1.234 from being taken for a thousand and more.
        return text + "0" if text[-4:-3] == "." and 1 <= abs(cell) < 1000 else text
    if isinstance(cell, date) and cell.year <= 1900:
        return "24:00"  # A time of one whole day comes back as the first day of the calendar.
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return str(cell)
