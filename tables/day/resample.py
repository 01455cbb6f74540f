"""Turn readings into one value per period: energy is summed, prices are averaged over time."""

from collections import Counter

import numpy as np

from ...base.errors import InputError, listing
from ..layout.readings import Readings
from ..meaning.counters import refuse_counters
from ..meaning.units import Unit
from ..numbers import Flags, Floats, Ints
from ..options import option
from ..request import Request
from ..time.stamps import DAY, HOUR
from .choice import MissingReadingsError
from .coverage import Timeline, lay_out

_FILLS = {"interpolate": "by interpolation", "hold": "with the value before", "zero": "with zero"}


class Resampler:
    def __init__(self, readings: Readings, numbers: Floats, request: Request) -> None:
        self._readings, self._numbers, self._request = readings, numbers, request
        self._timelines: dict[tuple[bytes, bool], Timeline] = {}
        self._steps: Counter[float] = Counter()
        self._repeats: list[int] = []
        self._filled: list[str] = []
        self._empty = False
        clock = readings.clock
        self._shapes = np.stack([clock.wall, clock.offsets, clock.lengths, np.isnan(numbers)], 1)

    def run(self, units: list[Unit | None]) -> tuple[dict[str, Floats], float]:
        """The values of each meter, and the usual interval."""
        readings, request, names = self._readings, self._request, self._readings.names
        order = np.argsort(readings.series, kind="stable")
        cells = np.split(order, np.searchsorted(readings.series[order], np.arange(1, len(names))))
        alike: dict[tuple[tuple[str, bool], Unit | None], list[int]] = {}
        for at, key in enumerate(zip(readings.meters, units, strict=True)):
            alike.setdefault(key, []).append(at)
        rows: dict[str, Floats] = {}
        gaps: dict[str, MissingReadingsError] = {}
        for ((meter, fed), unit), series in alike.items():
            try:
                for at, own in self._in_turns(series, cells):
                    values = self._one(names[at] or meter, own, unit)
                    rows[meter] = rows.get(meter, 0.0) + (-np.abs(values) if fed else values)
            except MissingReadingsError as error:
                gaps.setdefault(meter, error)
        rows = {meter: own for meter, own in rows.items() if meter not in gaps}
        if gaps and not (rows and request.options.missing == "drop"):
            others = (
                f" ({len(gaps):,} of {len(gaps) + len(rows):,} have gaps)" if len(gaps) > 1 else ""
            )
            first = next(iter(gaps.values()))
            raise InputError(f"{first}{others}; {self._remedy(bool(rows))}") from first
        if gaps:
            request.note(f"dropped for missing readings: {listing(map(repr, gaps))}")
        self._note_findings()
        return rows, self._steps.most_common(1)[0][0]

    def _in_turns(self, series: list[int], cells: list[Ints]) -> list[tuple[int, Ints]]:
        """Tariff registers that have readings only in their own hours are one series."""
        if len(series) > 1 and not self._request.options.counters:
            wall, known = self._readings.clock.wall, ~np.isnan(self._numbers)
            times = np.concatenate([np.unique(wall[cells[at][known[cells[at]]]]) for at in series])
            if len(np.unique(times)) == len(times):
                return [(series[0], np.sort(np.concatenate([cells[at] for at in series])))]
        return [(at, cells[at]) for at in series]

    def _one(self, name: str, cells: Ints, unit: Unit | None) -> Floats:
        request, numbers = self._request, self._numbers[cells]
        level = unit is None or unit.measures != "energy"
        valid = ~np.isnan(numbers)
        line = (
            self._timeline(cells, valid, level)
            if valid.sum() > bool(request.options.counters)
            else None
        )
        if line:
            self._check(name, cells, line)
        if line is None or not line.covered.any():
            if request.options.missing == "zero":
                self._filled.append(name)
                self._steps[DAY / request.periods] += 0
                return np.zeros(request.periods)
            self._empty = True
            place = f"{self._readings.place(cells[0])}: " if len(cells) else ""
            day = self._readings.day.date
            raise MissingReadingsError(
                f"{place}{name!r} has no readings" + (f" on {day}" if day else "")
            )
        amounts, covered = numbers[line.kept], line.covered
        if request.options.counters:
            amounts, covered = self._increments(name, cells, line)
        elif request.options.counters is None and request.kind == "load" and not level:
            refuse_counters(name, amounts, self._readings, cells[line.kept], request)
        spans = np.full(len(amounts), float(HOUR)) if level else line.stops - line.starts
        at = line.piece_intervals
        pieces = amounts[at] * (line.piece_lengths / spans[at])
        if not covered.all():
            rates = self._fill(name, cells, line, amounts / spans, covered)
            pieces = np.where(covered, pieces, rates * line.piece_lengths)
        self._steps[line.step] += 1
        sums = np.bincount(line.piece_periods, pieces, request.periods).astype(np.float64)
        if request.kind == "load":
            assert unit is not None
            return sums * unit.factor
        hours = np.bincount(line.piece_periods, line.piece_lengths, request.periods) / HOUR
        exists = np.flatnonzero(hours)
        if len(exists) < request.periods:
            request.note("a period that the clock skips gets the price between its neighbours")
        return np.interp(np.arange(request.periods), exists, sums[exists] / hours[exists])

    def _timeline(self, cells: Ints, valid: Flags, level: bool) -> Timeline:
        key = (self._shapes[cells].tobytes(), level)
        if key not in self._timelines:
            day, request = self._readings.day, self._request
            line = lay_out(self._readings.clock.take(cells), valid, day, level, request)
            if line.change.by and 0 <= line.change.hour - day.midnight < DAY:
                request.note(
                    f"the clock changes, so the day has {24 - line.change.by / HOUR:g} hours: the "
                    f"hour from {self._time(line.change.hour)} "
                    + ("is skipped" if line.change.by > 0 else "comes twice, and both count")
                )
            steps = np.unique((line.stops - line.starts)[line.piece_intervals[line.covered]])
            if line.regular and len(steps) > 1 and not request.options.counters:
                request.note(f"the interval changes: {listing(f'{s / 60:g} min' for s in steps)}")
            if not line.regular and request.options.counters:
                request.note("the stamps are irregular; counters are interpolated between them")
            elif not line.regular and level:
                request.note("the stamps are irregular; each value holds until the next")
            if len(self._timelines) > 1000:
                self._timelines.clear()
            self._timelines[key] = line
        return self._timelines[key]

    def _check(self, name: str, cells: Ints, line: Timeline) -> None:
        readings = self._readings
        if len(line.repeats):
            repeats, originals = cells[line.repeats], cells[line.originals]
            for at in np.flatnonzero(self._numbers[repeats] != self._numbers[originals]):
                one, other = sorted((originals[at], repeats[at]))
                raise InputError(
                    f"{readings.place(other)}: {name!r} has {readings.cells[other].strip()!r} at "
                    f"{self._time(readings.clock.wall[other])}, but row {readings.rows[one]} has "
                    f"{readings.cells[one].strip()!r} for the same time; remove one of the "
                    f"conflicting rows, or tell them apart with {option('where')}, "
                    f"{option('meter_column')} or, at a clock change, {option('timezone')}"
                )
            self._repeats += readings.rows[repeats].tolist()
        if line.overlap is not None:
            before, cell = cells[line.kept[line.overlap - 1 : line.overlap + 1]]
            raise InputError(
                f"{readings.place(cell)}: the reading of {name!r} at "
                f"{self._time(readings.clock.wall[cell])} overlaps that of row "
                f"{readings.rows[before]}, as intervals are {line.step / 60:g} min long; remove "
                f"the stray row, or, for samples of a counter or of power, set "
                f"{option('counters')} or {option('unit')}"
            )

    def _increments(self, name: str, cells: Ints, line: Timeline) -> tuple[Floats, Flags]:
        """What a counter gained in each interval, and the pieces of the day that this tells."""
        gains = np.round(np.diff(self._numbers[cells[line.kept]]), 9)
        at, missing = line.piece_intervals, self._request.options.missing
        falls = line.covered & (gains[at] < 0)
        if falls.any() and missing == "error":
            before, cell = cells[line.kept[at[falls][0] :][:2]]
            texts = self._readings.cells
            raise InputError(
                f"{self._readings.place(cell)}: the counter of {name!r} falls from "
                f"{texts[before].strip()} to {texts[cell].strip()}; if it was reset, bridge the "
                f"interval with {option('missing', 'interpolate')}"
            )
        # A missed reading loses nothing, unless the edge of a period lies in the gap.
        spans = (line.stops - line.starts)[at]
        longest = 1.5 * line.step if line.regular else max(HOUR, 1.5 * line.step)
        vague = line.covered & (spans > longest) & (line.piece_lengths < spans - 1)
        if missing == "interpolate" and vague.any():
            self._filled.append(name)
            vague[:] = False
        return gains, line.covered & ~falls & ~vague

    def _fill(
        self, name: str, cells: Ints, line: Timeline, rates: Floats, covered: Flags
    ) -> Floats:
        """A rate for every piece, from the pieces around it that have one."""
        missing = self._request.options.missing
        if missing not in _FILLS or not covered.any():
            raise MissingReadingsError(self._describe_gap(name, cells, line, covered))
        self._filled.append(name)
        if missing == "zero":
            return np.zeros(len(covered))
        middles = line.piece_starts + line.piece_lengths / 2
        known = rates[line.piece_intervals[covered]]
        if missing == "hold":
            return known[np.maximum(np.searchsorted(middles[covered], middles) - 1, 0)]
        return np.interp(middles, middles[covered], known)

    def _describe_gap(self, name: str, cells: Ints, line: Timeline, covered: Flags) -> str:
        readings = self._readings
        first = int(np.argmin(covered))
        last = first + int(np.argmax(np.append(covered[first:], True))) - 1
        start = line.wall(line.piece_starts[first])
        stop = line.wall(line.piece_starts[last]) + line.piece_lengths[last]
        stamps = readings.clock.wall[cells] - readings.day.ends * line.step
        empty = cells[np.isnan(self._numbers[cells]) & (stamps >= start) & (stamps < stop)]
        if len(empty):
            place = f"{readings.place(empty[0])} holds {readings.cells[empty[0]].strip()!r}"
        else:
            before = line.piece_intervals[first]
            side = "after" if before >= 0 else "before"
            place = f"{side} {readings.place(cells[line.kept[max(before, 0)]])}"
        day = f" on {readings.day.date}" if readings.day.date else ""
        span = f"from {self._time(start)} to {self._time(stop)}"
        return f"{place}: {name!r} is missing readings {span}{day}"

    def _remedy(self, some_complete: bool) -> str:
        choices = f"fill gaps with {option('missing', 'interpolate')}, hold or zero"
        if self._empty:
            choices = f"take it as zero with {option('missing', 'zero')}"
        if some_complete:
            return f"{choices}, or leave such meters out with {option('missing', 'drop')}"
        return f"{choices}, or check {option('day')} and {option('stamps')}"

    def _note_findings(self) -> None:
        request = self._request
        if self._repeats:
            request.note(f"exact duplicates count once: rows {listing(sorted(set(self._repeats)))}")
        if self._filled:
            names = listing(map(repr, dict.fromkeys(self._filled)))
            request.note(f"missing readings are filled {_FILLS[request.options.missing]}: {names}")
        steps = sorted(+self._steps)
        if len(steps) > 1:
            request.note(f"intervals differ: {listing(f'{step / 60:g} min' for step in steps)}")
        if request.kind == "load" and any(
            1e-6 < DAY / request.periods / step % 1 < 1 - 1e-6 for step in steps
        ):
            request.note("a reading that spans several periods is spread evenly over its time")

    def _time(self, wall: float) -> str:
        seconds = wall - self._readings.day.midnight
        minutes = round(seconds if seconds == DAY else seconds % DAY) // 60
        return f"{minutes // 60:02}:{minutes % 60:02}"
