"""Where the readings of one series fall among the periods of the day.

A timeline depends on stamps only, so meters that are stamped alike share one.
"""

from dataclasses import dataclass

import numpy as np

from ..numbers import Flags, Floats, Ints
from ..request import Request
from ..time.clock import Clock
from ..time.clock_changes import NO_CHANGE, Change, from_offsets, from_pattern, known_changes
from ..time.stamps import DAY, HOUR
from .choice import ChosenDay

_SLACK = 1e-3  # Seconds; periods need not be a whole number of them.


@dataclass(frozen=True)
class Timeline:
    """Times are on the clock with which the day began. Positions count the series' cells."""

    kept: Ints
    """The cells with a value, in order of time and without repeats."""
    repeats: Ints
    originals: Ints
    """For each repeat, the kept cell with the same stamp."""
    starts: Floats
    stops: Floats
    step: float
    regular: bool
    change: Change
    overlap: int | None
    """An interval of the day that begins before the one ahead of it has ended."""
    # The day is cut into pieces that each lie in one period and at most one interval.
    piece_starts: Floats
    piece_lengths: Floats
    piece_periods: Ints
    piece_intervals: Ints
    """The interval that began last, or -1."""
    covered: Flags

    def wall(self, time: float) -> float:
        return time + self.change.by * (time >= self.change.at)


def lay_out(clock: Clock, valid: Flags, day: ChosenDay, level: bool, request: Request) -> Timeline:
    """`level` says that values are powers or prices, which hold until the next one."""
    counters = bool(request.options.counters)
    order = np.arange(len(valid))
    if (np.diff(clock.wall) < 0).sum() > (np.diff(clock.wall) > 0).sum():
        order = order[::-1]
    clock, valid = clock.take(order), valid[order]
    wall = _without_jitter(clock.wall) if np.isnan(clock.lengths).all() else clock.wall
    step = _usual_step(wall, clock.lengths, day.midnight)
    if not np.isnan(clock.offsets).any():
        times, change = from_offsets(wall, clock.offsets, step, day.ends)
    elif day.date or clock.dated:
        candidates = known_changes(day.midnight, request.options.timezone)
        times, change = from_pattern(wall, valid, step, day.ends, candidates)
    else:
        times, change = wall, NO_CHANGE
    present = np.flatnonzero(valid)
    stamps, first, of_stamp = np.unique(times[present], return_index=True, return_inverse=True)
    kept = present[first]
    in_day = (wall[present] >= day.midnight) & (wall[present] <= day.midnight + DAY)
    repeated = (kept[of_stamp] != present) & in_day
    lengths = _lengths(clock.lengths[kept], step, change)
    if np.isnan(clock.lengths).all() and len(stamps) > 1:
        # Empty rows are gaps, unless the values keep an even step of their own among them.
        even = len(stamps) > 12 and np.ptp(np.diff(stamps)) == 0
        lengths = _local_steps(stamps if even else np.unique(times), stamps, step, day.ends)
    multiples = np.diff(stamps) / (lengths[1:] if day.ends else lengths[:-1])
    regular = bool(np.allclose(multiples, np.round(multiples)) or clock.lengths[0] > 0)
    if counters:
        stamps = stamps + np.nan_to_num(clock.lengths[kept]) * (request.options.stamps != "start")
        starts, stops = stamps[:-1], stamps[1:]
    else:
        starts, stops = _intervals(stamps, lengths, day.ends, hold=level and not regular)
    edges = day.midnight + np.arange(request.periods + 1) * DAY / request.periods
    cuts = [edges, edges - change.by, starts, stops, np.full(int(change.by != 0), change.at)]
    overhangs = len(stops) > 0 and stops[-1] > edges[-1] + _SLACK and starts[0] > edges[0]
    if wraps := overhangs and not clock.dated:
        cuts.append(stops[-1:] - DAY)
    points = np.unique(np.concatenate(cuts))
    middles = (points[:-1] + points[1:]) / 2
    periods = np.searchsorted(edges, middles + change.by * (middles >= change.at)) - 1
    pieces = (periods >= 0) & (periods < request.periods) & (np.diff(points) > _SLACK)
    middles = middles[pieces]
    intervals = np.searchsorted(starts, middles) - 1
    covered = (intervals >= 0) & (middles < np.append(stops, 0)[intervals])
    if wraps and starts[-1] < edges[-1]:
        # A night tariff such as 22:00-06:00 also covers the morning; -1 is the last interval.
        covered |= (intervals < 0) & (middles < stops[-1] - DAY)
    early = (starts[1:] < stops[:-1] - _SLACK) & (stops[:-1] > edges[0]) & (starts[1:] < edges[-1])
    return Timeline(
        kept=order[kept],
        repeats=order[present[repeated]],
        originals=order[kept[of_stamp[repeated]]],
        starts=starts,
        stops=stops,
        step=step,
        regular=regular,
        change=change,
        overlap=int(np.argmax(early)) + 1 if early.any() else None,
        piece_starts=points[:-1][pieces],
        piece_lengths=np.diff(points)[pieces],
        piece_periods=periods[pieces],
        piece_intervals=intervals,
        covered=covered,
    )


def _without_jitter(wall: Floats) -> Floats:
    """Loggers stamp a quarter hour a few seconds early or late."""
    steps = np.diff(np.unique(wall))
    if not len(steps) or np.median(steps) < 240:
        return wall
    # Two samples in one minute are no jitter, but samples off the grid.
    rounded = np.round(wall / 60) * 60
    return rounded if len(np.unique(rounded)) > len(steps) or steps.min() < 3 else wall


def _local_steps(grid: Floats, stamps: Floats, step: float, ends: bool) -> Floats:
    """The interval at each stamp: that of the nearest run of four or more equal steps."""
    steps = np.diff(grid)
    runs = np.cumsum(np.diff(steps, prepend=0) != 0)
    if not len(steady := np.flatnonzero(np.bincount(runs)[runs] >= 4)):
        return np.full(len(stamps), step)
    latest = np.searchsorted(grid[steady], stamps - ends * _SLACK, side="right") - 1
    return steps[steady[np.maximum(latest, 0)]]


def _commonest(spans: Floats) -> float:
    distinct, counts = np.unique(spans, return_counts=True)
    return float(distinct[counts.argmax()] if counts.max() > 0.4 * len(spans) else np.median(spans))


def _usual_step(wall: Floats, lengths: Floats, midnight: float) -> float:
    """Taken from the day itself, since a market or a meter may change its resolution."""
    stated = lengths[(wall >= midnight) & (wall < midnight + DAY) & ~np.isnan(lengths)]
    if len(stated):
        return _commonest(stated)
    stamps = np.unique(wall)
    own = stamps[(stamps >= midnight) & (stamps <= midnight + DAY)]
    stamps = own if len(own) > 3 else stamps
    # A lone reading says nothing of its length, and must not pass for the whole day.
    return _commonest(np.diff(stamps)) if len(stamps) > 1 else HOUR


def _lengths(stated: Floats, step: float, change: Change) -> Floats:
    # The range that spans a clock change looks an hour too long or too short.
    spans_change = (stated - step - change.by) % DAY == 0
    return np.where(np.isnan(stated) | (spans_change & bool(change.by)), step, stated)


def _intervals(stamps: Floats, lengths: Floats, ends: bool, hold: bool) -> tuple[Floats, Floats]:
    if hold:
        steps = np.diff(stamps, prepend=-np.inf) if ends else np.diff(stamps, append=np.inf)
        lengths = np.minimum(steps, np.maximum(lengths, HOUR))
    return (stamps - lengths, stamps) if ends else (stamps, stamps + lengths)
