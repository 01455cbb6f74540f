"""A file as a rectangle of text cells, before anything is known about their meaning."""

import csv
import io
import re
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

import numpy as np
import pandas as pd

from ...base.decoding import decode
from ...base.errors import InputError
from ..numbers import Texts, parse_number
from ..options import option
from ..request import Request
from ..time.stamps import parse_stamp

MOST_BYTES = 2**30
MOST_CELLS = 200_000_000

_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 2**21


@dataclass(frozen=True)
class Grid:
    columns: list[Texts]
    first_row: int = 1
    semicolons: bool = False


def text_grid(content: bytes, request: Request) -> Grid:
    # A large file of plain ASCII goes to the parser as it is; only its top is decoded.
    as_it_is = len(content) > _SAMPLE_CHARACTERS and _is_plain(content, request)
    try:
        top = (
            content[: content.find(b"\n", _SAMPLE_CHARACTERS) + 1 or None] if as_it_is else content
        )
        text, guessed = decode(top, request.options.encoding)
    except InputError as error:
        if "binary" in str(error):
            raise
        raise InputError(f"{error}, or set {option('encoding')}") from None
    if guessed:
        request.note(
            f"the file is not UTF-8 and is read as {guessed}; if names look wrong, "
            f"set {option('encoding')}"
        )
    separator, first_row = request.options.separator, 1
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        separator, first_row, text = separator or declared[1], 2, text[declared.end() :]
    if not text or text.isspace():
        raise InputError("the file is empty")
    if re.match(r"\s*(<[?!]|<html|<feed|<table|\{\s*\"|\[\s*[{\[])", text, re.IGNORECASE):
        raise InputError("this is XML, HTML or JSON, not a table; export it as CSV or Excel")
    # Whole lines only: a header that is cut short would lose its last columns.
    sample = text[: text.find("\n", _SAMPLE_CHARACTERS) + 1 or None]
    lines = sample.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]
    separator = separator or _find_separator(lines, request)
    if not separator.isascii():
        raise InputError(f"row 1: {separator!r} cannot separate cells; use commas or semicolons")
    width = max(map(len, _split(lines, separator)), default=1)
    data = content if as_it_is else text.encode(errors="replace")
    del text
    if b'="' in data:  # A name written as a formula, to keep its zeros in a spreadsheet.
        data = re.sub(rb'(?<![^\n,;\t|])(?:=("[^"\n]*")|"="("[^"\n]*")"")', rb"\1\2", data)
    height = data.count(b"\n") + 1
    return Grid(
        _parse(data, separator, max(width, 1), height, first_row), first_row, separator == ";"
    )


def _is_plain(content: bytes, request: Request) -> bool:
    top = content[:4096]
    usual_lines = b"\n" in top and b"\r\r" not in top and b"sep=" not in top.lower()
    return usual_lines and not request.options.encoding and content.isascii() and 0 not in content


def refuse_too_many_cells(height: int, width: int) -> None:
    if height * width > MOST_CELLS:
        raise InputError(
            f"{height:,} rows of {width:,} columns are more than the limit of {MOST_CELLS:,} "
            "cells; export fewer days"
        )


def _parse(data: bytes, separator: str, width: int, height: int, first_row: int) -> list[Texts]:
    if width > 1000 > height and data.count(b'"') % 2 == 0:  # pandas is slow for each column.
        rows = _split(list(io.StringIO(data.decode(), newline=None)), separator)
        refuse_too_many_cells(height, max(map(len, rows)))
        return list(np.array(list(zip_longest(*rows, fillvalue="")), dtype=object))
    while True:
        refuse_too_many_cells(height, width)
        try:
            # Cells stay text, so that 007 is a name and only the chosen day is converted.
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=separator,
                header=None,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
            return [frame[name].to_numpy() for name in frame]
        except pd.errors.ParserError as error:
            message = str(error)
        if longer := re.search(r"saw (\d+)", message):
            width = max(int(longer[1]), 2 * width)
        elif fewer := re.search(r"expected \d+ and found (\d+)", message):
            if not 0 < int(fewer[1]) < width:
                raise InputError("the file holds no cells")
            width = int(fewer[1])
        elif unclosed := re.search(r"EOF inside string starting at row (\d+)", message):
            row = int(unclosed[1]) + first_row
            raise InputError(f'row {row}: a quote (") is never closed; close or remove it')
        else:
            raise InputError(
                f"the rows cannot be split at {separator!r}; set {option('separator')}"
            )


def _split(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line.split(separator) for line in lines]


def _find_separator(lines: list[str], request: Request) -> str:
    lines = [line for line in lines if line.strip()]
    if _one_column_with_commas(lines, request):
        return ";"
    split = {mark: [row for row in _split(lines, mark) if len(row) > 1] for mark in _SEPARATORS}
    with_data = {mark: sum(map(_holds_data, rows)) for mark, rows in split.items()}
    if not any(with_data.values()):
        spaced = [row for row in _split(lines, " ") if len(row) > 1 and _holds_data(row)]
        whole = sum(_holds_data([line]) for line in lines)
        if len(spaced) > 2 * whole and 2 * max(map(len, split.values())) < len(lines):
            return " "
        if whole:
            return "\t"
        with_data = {mark: len(rows) for mark, rows in split.items()}
    # Commas come last, because they also split the decimals of a file with semicolons.
    return next(mark for mark in _SEPARATORS if with_data[mark] >= 0.7 * max(with_data.values()))


def _holds_data(row: list[str]) -> bool:
    return any(parse_number(cell) or parse_stamp(cell) for cell in islice(row, 12))


def _one_column_with_commas(lines: list[str], request: Request) -> bool:
    """Whether lines such as "12,5" are single numbers, and not pairs of cells."""
    body = [line.strip() for line in lines if re.fullmatch(r"\s*-?[\d.]+(,\d+)?\s*", line)]
    others = [line for line in lines if line.strip() not in body]
    if len(body) <= len(others) or not any("," in line for line in body):
        return False
    if request.options.decimal:
        return request.options.decimal == ","
    if any("," in line for line in others) or not all(map(parse_number, body)):
        return False
    wholes = [line.partition(",")[0] for line in body]
    if all(map(str.isdecimal, wholes)) and all(int(b) - int(a) == 1 for a, b in pairwise(wholes)):
        return bool(others)
    request.note(
        f"lines are read as single numbers with a decimal comma; see {option('separator')}"
    )
    return True
