"""The unit of each series, from the option, the cells, a column, the header or the title."""

import re
from functools import cache

import numpy as np
import pandas as pd

from ...base.errors import InputError, listing
from .. import vocabulary
from ..layout.readings import Readings
from ..numbers import Parsed, Texts, is_missing
from ..options import option
from ..request import Request
from .measures import meaning_of
from .units import KWH, Unit, as_price, find_unit, is_unit, stated_unit


def series_units(readings: Readings, parsed: Parsed, request: Request) -> list[Unit | None]:
    """None only for prices that state no unit."""
    columns = np.full(len(readings.names), readings.columns[0])
    columns[readings.series] = readings.columns
    written = _written_units(readings, parsed.units)
    general = _general_unit(readings, request)

    @cache
    def unit_of(text: str, header: str) -> Unit | None:
        found = find_unit(text) or find_unit(header) or general
        if request.options.unit is not None:
            unit = stated_unit(request.options.unit, request.kind)
            if found and (found.factor, found.measures) != (unit.factor, unit.measures):
                request.note(f"the file says {found.name}, but is read in {unit.name} as asked")
            elif found and not unit.currency:
                return found
            return unit
        if not (found or text) and request.kind == "load" and vocabulary.POWER.within(header):
            likely = ["kW", "W"][:: -1 if (np.abs(parsed.values) > 50).mean() > 0.1 else 1]
            raise InputError(
                f"{header!r} says power, but states no unit; set {option('unit', likely[0])}, "
                f"or {likely[1]}, MW or kWh if that is what it holds"
            )
        return _checked(found, text, header, request)

    headers = readings.sheet.headers
    if request.options.unit is None and not written:
        _refuse_doubtful_units([headers[column] for column in pd.unique(columns)])
    usual = next(iter(written.values()), "")
    units = [unit_of(written.get(at, usual), headers[column]) for at, column in enumerate(columns)]
    names = sorted({unit.name if unit else "none" for unit in units})
    if request.kind == "price" and len(names) > 1:
        raise InputError(f"the prices are in different units, {listing(names)}; read one at a time")
    if request.options.counters and any(not unit or unit.measures != "energy" for unit in units):
        raise InputError(
            f"counters hold energy, but the unit here is {names[0]}; leave out "
            f"{option('counters')}, or set {option('unit')}"
        )
    if request.kind == "load" and names != ["kWh"]:
        request.note(f"values in {listing(names)} are converted to kWh")
    return units


def _refuse_doubtful_units(headers: list[str]) -> None:
    """Beside "flat_v", the header "flat_w" is a name and not a power in watts."""
    units = {header: find_unit(header) for header in headers}
    for header, unit in units.items():
        if unit and unit != KWH and None in units.values():
            raise InputError(
                f"{header!r} seems to be in {unit.name}, but other columns state no unit; "
                f"set {option('unit')} for all of them, or choose with {option('column')}"
            )


def _checked(unit: Unit | None, text: str, header: str, request: Request) -> Unit | None:
    source = repr(text or header)
    says_price = request.kind == "price" and meaning_of(f"{header} {text}").measures == "prices"
    if says_price and unit and unit.measures == "energy":
        return as_price(unit, header)
    if unit and unit.kind != request.kind:
        raise InputError(
            f"{source} is in {unit.name}, so it holds {unit.kind}s, not {request.kind}s; "
            f"read it as {unit.kind}, or set {option('column')} or {option('unit')}"
        )
    if unit:
        return unit
    if request.kind == "price":
        request.note(
            f"no unit is stated; a scenario needs one, such as {option('unit', 'EUR/MWh')}"
        )
        return None
    if text or re.search(r"(?i)(?<![a-z])(k?va(rh?|h)?|(?<=.)m3|m³|therms?|[mg]j)\b", header):
        raise InputError(
            f"the unit of {source} is not one of energy or power; set {option('unit')}"
        )
    request.note(f"no unit is stated, so kWh per interval is assumed; see {option('unit')}")
    return KWH


def _written_units(readings: Readings, in_cells: Texts | None) -> dict[int, str]:
    """The unit that stands beside the values of each series."""
    texts = readings.units if readings.units is not None else in_cells
    if texts is None:
        return {}
    codes, distinct = pd.factorize(texts)
    written: dict[int, str] = {}
    for at in np.sort(np.unique(readings.series * len(distinct) + codes, return_index=True)[1]):
        if not is_missing(text := texts[at].strip()):
            first = written.setdefault(int(readings.series[at]), text)
            if first.casefold() != text.casefold():
                raise InputError(
                    f"row {readings.rows[at]}: the unit changes from {first!r} to {text!r}; "
                    f"keep one kind of row with {option('where')}"
                )
    return written


def _general_unit(readings: Readings, request: Request) -> Unit | None:
    """A unit for the whole table, in a title or in the corner above the names."""
    sheet = readings.sheet
    if readings.units is not None or all(
        find_unit(sheet.headers[c]) for c in pd.unique(readings.columns)
    ):
        return None
    corner = [] if readings.columns[0] == 0 else sheet.headers[:1]
    found: dict[Unit, str] = {}
    for title in [*sheet.titles, *corner]:
        # "A 5 kW system" states a size, not the unit of the table.
        unit = find_unit(re.sub(r"(?i)\d ?[kmg]?wh?p?\b", "", title))
        if (
            unit
            and unit.kind == request.kind
            and (
                len(unit.name) > 1 or is_unit(title) or re.search(r"[(\[]W[)\]]|(in|:) W\b", title)
            )
        ):
            found.setdefault(unit, title)
    if len(found) > 1 and request.options.unit is None:
        raise InputError(
            f"the titles name several units, {listing(unit.name for unit in found)}; "
            f"set {option('unit')}"
        )
    for unit, title in found.items():
        request.note(f"the unit {unit.name} is taken from {title[:60]!r}")
        return unit
    return None
