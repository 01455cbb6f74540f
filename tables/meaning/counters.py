"""Notice running meter totals, which must never be summed as if they were consumption."""

import numpy as np

from ...base.errors import InputError
from .. import vocabulary
from ..layout.readings import Readings
from ..numbers import Floats, Ints, parse_number
from ..options import option
from ..request import Request


def refuse_counters(
    name: str, values: Floats, readings: Readings, cells: Ints, request: Request
) -> None:
    """`values` are one series in order of time, from the given cells."""
    steps = values[1:] - values[:-1]
    falls = np.count_nonzero(steps < 0)
    if falls > (len(values) >= 12):
        return
    rises = steps[steps > 0]
    column = readings.columns[cells[0]]
    if not len(rises):
        # A counter stands still on a day without consumption, but rises over the whole file.
        suspect = not falls and values[0] > 0 and _rises_throughout(readings, column)
    else:
        far_from_zero = values[0] > 10 * np.median(rises) and len(rises) >= 3
        uneven = len(rises) >= 12 and rises.max() > 1.5 * rises.min()
        suspect = far_from_zero or (uneven and not falls) or _rises_throughout(readings, column)
    if suspect or (not falls and vocabulary.COUNTER.within(readings.sheet.headers[column])):
        first, last = (readings.cells[cell].strip() for cell in cells[[0, -1]])
        raise InputError(
            f"{readings.place(cells[0])}: {name!r} runs from {first} to {last} like a cumulative "
            f"counter; set {option('counters', True)} to take differences, "
            f"or {option('counters', False)} to add the values up as they are"
        )
    if not falls and len(rises) >= 3:
        request.note(
            f"some values only ever rise; if they are totals, set {option('counters', True)}"
        )


def _rises_throughout(readings: Readings, column: int) -> bool:
    sheet = readings.sheet
    if readings.named or len(sheet.rows) < 2 * len(np.unique(readings.rows)):
        return False
    numbers = [np.fmin(*number[:2]) for number in map(parse_number, sheet.sample(column)) if number]
    steps = np.diff(numbers)
    return bool(np.count_nonzero(steps) >= 3 and ((steps >= 0).all() or (steps <= 0).all()))
