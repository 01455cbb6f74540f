"""Which series are read, and how they make up meters: parts add up, and exports are netted."""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import NoReturn

from ...base.errors import InputError, listing
from .. import vocabulary
from ..layout.readings import Readings
from ..options import option, where_option
from ..request import Request
from .measures import Measure, decoded, meaning_of
from .units import find_unit, is_unit

# T1, L1 and m3 are a tariff, a phase and a volume, but not beside one of these.
_NUMBERED = re.compile(r"(?i)[tl][ _]?([5-9]|\d\d+)|l[ _]?4|m[ _]?[24]")


@dataclass(eq=False)
class Series:
    at: int
    source: tuple[str, ...]
    name: str
    """Of its meter, if a column gives it; otherwise `owner` tells the meter."""
    words: str
    measures: Measure
    owner: str
    part: bool


class Registers:
    """The one place that decides what counts, and asks where that is in doubt."""

    def __init__(self, readings: Readings, request: Request) -> None:
        self._readings, self._request, options = readings, request, request.options
        # For each text of a source, whether the user has chosen among them.
        filtered = {readings.sheet.find_one(header, "where") for header in options.where}
        self._chosen = [key in filtered for key in readings.keys]
        self._chosen.append(bool(options.column) and "*" not in "".join(options.column))
        if request.kind == "price":
            self._chosen[0] = bool(options.where or options.meter_column or options.series)
            self._chosen[-1] = bool(options.column)
        self._all = _described(readings, request)

    def meters(self) -> Readings:
        """The readings of the series that count, each with its meter."""
        (kept, fed), note = self._of_the_kind(), self._request.note
        if self._request.kind == "price":
            if self._open(kept):
                self._ask(kept, f"there are {len(kept):,} price series")
            names = [self._readings.names[own.at] for own in kept]
            names = [own if own and not is_unit(own) else self._request.stem for own in names]
            meters = dict(zip(kept, names, strict=True))
        else:
            meters = {}
            for name, series in _grouped(kept + fed, lambda own: own.name).items():
                meters |= self._meters_of(str(name), series, bool(fed))
        if unread := [own for own in self._all if own not in meters]:
            said = dict.fromkeys(f"{own.words!r} ({own.measures})" for own in unread)
            note(f"not read: {listing(said)}".replace(" (unsaid)", ""))
        volumes = {_unitless(own) for own in self._that("another commodity") if own not in meters}
        if twins := [own for own in meters if volumes and _unitless(own) in volumes]:
            note(f"{_words(twins)} also has rows in m³; is it gas, and not electricity?")
        if fed:
            note(f"what is fed in is subtracted: {_words(fed)}")
        order = [own for own in self._all if own in meters]
        return replace(
            self._readings.keep([own.at for own in order]),
            meters=[(meters[own], bool(fed) and own.measures == "energy fed in") for own in order],
        )

    def _that(self, *measures: Measure) -> list[Series]:
        return [own for own in self._all if own.measures in measures]

    def _of_the_kind(self) -> tuple[list[Series], list[Series]]:
        """The series that hold what was asked for, and those to subtract."""
        request, first = self._request, self._all[0]
        wanted: Measure = "generation" if request.solar else "prices"
        kept, fed = self._that(wanted) or self._that("unsaid"), []
        if request.kind == "price" and not kept:
            kept = [own for own in self._all if own.words.lower() == "cost"]
        if loads := request.kind == "load" and not request.solar:
            kept, fed = self._that("energy drawn", "unsaid"), self._that("energy fed in")
        if any(self._chosen) and not self._open(self._all, names=not first.name):
            fed = fed if kept else []
            return [own for own in self._all if not fed or own.measures != "energy fed in"], fed
        if not kept:
            unit = f" in {found.name}" if (found := find_unit(first.words)) else ""
            raise InputError(
                f"{first.words!r} holds {first.measures}{unit}, not {'loads' if loads else wanted}"
                f"; to read it all the same, name it with {option('column')} or {option('where')}"
            )
        # With panels a home uses more than it draws, and a net value must not be netted again.
        if fed and (self._that("generation") or any(vocabulary.NET.within(s.words) for s in kept)):
            self._ask(self._all, "the load may be what is drawn, net or used")
        return kept, fed

    def _meters_of(self, name: str, series: list[Series], netting: bool) -> dict[Series, str]:
        """The meter of each of the series that share a name, or that have none."""
        fed = [own for own in series if netting and own.measures == "energy fed in"]
        if name and len(series) == 1 and not fed:
            return {series[0]: name}
        groups = self._drawing([own for own in series if not fed or own not in fed])
        for parts in (own for own in groups if len(own) > 1):
            self._request.note(f"these add up to one meter: {_words(parts)}")
        homes = {_owner(own[0]): own for own in groups}
        for own in fed:
            if not (home := groups[0] if len(groups) == 1 else homes.get(_owner(own))):
                self._ask(self._all, "it is not clear which meter feeds in")
            home.append(own)
        meters: dict[Series, str] = {}
        panels = not (name or self._chosen[-1]) and self._that("generation")
        mixed = not name and (fed or panels or self._request.solar)
        for group in groups:
            meter, owner = self._readings.names[group[0].at], group[0].owner
            if len(groups) == 1 and (name or not owner):
                meter = name or self._request.stem
            elif owner and (mixed or (len(group) > 1 and not name)):
                meter = owner
            meters |= dict.fromkeys(group, meter)
        return meters

    def _drawing(self, series: list[Series]) -> list[list[Series]]:
        """The series that add up, for each meter."""
        if not self._open(series):
            # Registers chosen for one meter add up, but chosen columns are meters.
            return [*_grouped(series, _chosen_meter).values()]
        wholes = {_owner(own) for own in series if not own.part}
        # A controlled load has a circuit of its own; any other part is within its whole.
        within = {own for own in series if own.part and "controlled" not in own.words.lower()}
        series = [own for own in series if not (own in within and {"", _owner(own)} & wholes)]
        groups = _grouped(series, _owner)
        twice = any(sum(not own.part for own in group) > 1 for group in groups.values())
        # A name, a bare "Usage" or a gas meter beside a few columns: this is one home.
        beside_gas = len(groups) < 9 and 0 < len(self._that("another commodity")) < len(groups)
        if twice or (len(groups) > 1 and (series[0].name or "" in groups or beside_gas)):
            self._ask(self._all, "several series could be meant")
        return [*groups.values()]

    def _open(self, series: list[Series], names: bool = True) -> list[int]:
        """Where the sources of the series differ, and the user has not chosen."""
        texts = enumerate(zip(*(own.source for own in series), strict=True))
        return [
            at for at, own in texts if (at or names) and not self._chosen[at] and len({*own}) > 1
        ]

    def _ask(self, series: list[Series], doubt: str) -> NoReturn:
        """Offer the likeliest series with all its parts, but no mere guess among loads."""
        readings, best = self._readings, min(series, key=self._rank)
        place = max(self._open(series), default=len(readings.keys))
        liked = [best]
        if self._request.kind == "load" and (best.measures != "unsaid" or best.part):
            liked = [own for own in series if self._rank(own) == self._rank(best)]
            meters = _grouped(liked, lambda own: (own.name, _owner(own), own.part and own.words))
            liked = [own[0] for own in meters.values()]
        texts = list(dict.fromkeys(own.source[place] for own in liked))
        unsure = best.owner or (best.part and not all(own.part for own in self._that("unsaid")))
        guess = self._request.kind == "load" and best.measures == "unsaid" and unsure
        if place == len(readings.keys):
            advice = option("column", None if guess else texts)
            if guess and not readings.named:
                advice += f"; if each is a meter, set {option('series')} to columns"
        elif (key := readings.keys[place]) is None:
            advice = f"{option('series', 'rows')}, which takes them all"
        else:
            header = readings.sheet.name(key)
            advice = f"{option('where')} on {header!r}" if guess else where_option(header, texts)
        found = listing(dict.fromkeys(own.source[place] for own in series), 20)
        raise InputError(f"{doubt}: {found}; choose with {advice}")

    def _rank(self, own: Series) -> tuple[bool, ...]:
        """Smaller is likelier."""
        request, unit = self._request, find_unit(own.words)
        wanted = (
            "prices"
            if request.kind == "price"
            else "generation"
            if request.solar
            else "energy drawn"
        )
        fits = own.measures in (wanted, "unsaid")
        counter = vocabulary.COUNTER.within(own.words) != bool(request.options.counters)
        plain = own.measures == wanted and vocabulary.HEADLINE.within(own.words)
        unclear = own.measures != wanted, unit is None, bool(unit and unit.measures == "power")
        return not fits, counter, not plain, bool(own.owner), own.part, *unclear


def _described(readings: Readings, request: Request) -> list[Series]:
    options, sources = request.options, readings.sources
    # A column of names may hold registers or sensors; otherwise a name means nothing.
    names_tell = len(readings.keys) == 1 and not (options.meter_column or options.series)
    names_tell = names_tell and any(map(_is_register, {own[0] for own in sources} - {""}))
    all_meters = options.series == "columns"
    all_meters = all_meters or any(_NUMBERED.fullmatch(own[0] or own[-1]) for own in sources)
    names_tell = names_tell and not all_meters
    series = []
    for at, (name, *kinds, header) in enumerate(sources):
        rows = [name] if names_tell else kinds
        measures, owner, part = meaning_of(" ".join([*map(decoded, rows), header]).strip())
        if all_meters:
            measures, owner, part = "unsaid", header, False
        elif rows:
            owner = min(owner, meaning_of(" ".join(map(decoded, rows))).owner, key=len)
        words = " ".join([*rows, header]).strip() or name
        series.append(
            Series(at, sources[at], name * (not names_tell), words, measures, owner, part)
        )
    return series


def _is_register(name: str) -> bool:
    measures, owner, _ = meaning_of(name)
    flows = measures in ("energy drawn", "energy fed in") and owner[:1].islower()
    return flows or name.startswith("sensor.") or (measures != "prices" and not owner)


def _chosen_meter(own: Series) -> Hashable:
    return _owner(own) if own.part and len(own.source) == 2 else (own.source[0], own.source[-1])


def _unitless(own: Series) -> tuple[str, ...]:
    return tuple(text for text in own.source if not (is_unit(text) or text in ("m³", "m3")))


def _owner(own: Series) -> str:
    return own.owner.casefold()


def _grouped(
    series: Iterable[Series], key: Callable[[Series], Hashable]
) -> dict[Hashable, list[Series]]:
    groups: dict[Hashable, list[Series]] = {}
    for own in series:
        groups.setdefault(key(own), []).append(own)
    return groups


def _words(series: list[Series]) -> str:
    return listing(dict.fromkeys(repr(own.words) for own in series))
