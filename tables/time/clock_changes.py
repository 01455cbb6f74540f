"""Clock changes: days of 23 or 25 hours."""

from contextlib import suppress
from datetime import datetime, time
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ...base.errors import InputError
from ..numbers import Flags, Floats
from ..options import option
from .stamps import DAY, HOUR, day_of

# Without offsets, a skipped or doubled hour is believed only when one of these clocks changed.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "Asia/Jerusalem"),
)


class Change(NamedTuple):
    """When the old clock shows `at`, it is put forward `by` seconds, or back."""

    at: float
    by: float

    @property
    def hour(self) -> float:
        """Where the skipped or doubled stretch of the wall clock starts."""
        return self.at + min(self.by, 0)


NO_CHANGE = Change(np.inf, 0.0)


@lru_cache(maxsize=1024)
def known_changes(midnight: float, zone: str | None) -> tuple[Change, ...]:
    changes = []
    for name in (zone,) if zone else _ZONES:
        with suppress(ZoneInfoNotFoundError):
            for hour in range(24):
                moment = datetime.combine(day_of(midnight), time(hour), ZoneInfo(name))
                old, new = moment.utcoffset(), moment.replace(fold=1).utcoffset()
                if old is not None and new is not None and old != new:
                    by = (new - old).total_seconds()
                    changes.append(Change(midnight + hour * HOUR - min(by, 0), by))
    return tuple(changes)


def from_offsets(wall: Floats, offset: Floats, step: float, ends: bool) -> tuple[Floats, Change]:
    """Stamps on the old clock, which runs without a jump, and the change among them."""
    order = np.argsort(wall - offset, kind="stable")
    shift = offset - offset[order[0]]
    jumps = np.flatnonzero(np.diff(shift[order]))
    if not len(jumps):
        return wall, NO_CHANGE
    first = order[jumps[0] + 1]
    if len(jumps) > 1 or abs(shift[first]) > HOUR:
        raise InputError(f"the stamps mix several offsets from UTC; set {option('timezone')}")
    steady = wall - shift
    at = steady[first] // HOUR * HOUR if ends or step <= HOUR else steady[first]
    return steady, Change(at, shift[first])


def from_pattern(
    wall: Floats, valid: Flags, step: float, ends: bool, candidates: tuple[Change, ...]
) -> tuple[Floats, Change]:
    """The same for stamps without offsets, given in the order in which they were taken."""
    if step > HOUR:
        return wall, NO_CHANGE
    for change in candidates:
        # The interval that ends as the clock changes may be stamped by the old clock or the new.
        for late in (step, 0.0) if ends else (0.0,):
            start = change.hour + late
            inside = (wall >= start) & (wall < start + abs(change.by))
            if change.by > 0:
                neighbours = np.isin([start - step, start + change.by], wall[valid])
                on_new_clock = wall >= start + change.by
                if not (inside & valid).any() and neighbours.all():
                    # Empty rows for the skipped hour are moved out of the way.
                    steady = np.where(inside, wall + 9 * DAY, wall - change.by * on_new_clock)
                    return steady, change
            elif (second := _second_pass(wall, inside, round(-change.by / step))) is not None:
                return wall - change.by * (second | (wall >= start - change.by)), change
    return wall, NO_CHANGE


def _second_pass(wall: Floats, inside: Flags, slots: int) -> Flags | None:
    """The rows that repeat an hour, if each stamp in it comes twice as often as is usual."""
    stamps, counts = np.unique(wall[inside], return_counts=True)
    usual = np.unique(wall, return_counts=True)[1].min()
    if len(stamps) != slots or not slots or counts.min() < 2 * usual:
        return None
    second = np.zeros(len(wall), dtype=bool)
    for stamp, count in zip(stamps, counts, strict=True):
        second[np.flatnonzero(wall == stamp)[count // 2 :]] = True
    return second
