"""One cell as a date, a time of day, both, or a range of them."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from ..meaning.units import is_unit
from ..vocabulary import plain

HOUR = 3600
DAY = 86_400
_EPOCH = date(1970, 1, 1)


class WrittenDate(NamedTuple):
    """Three numbers, whose order may only become clear from the rest of the column."""

    fields: tuple[int, int, int]
    orders: tuple[str, ...]
    dotted: bool = False


class Stamp(NamedTuple):
    date: WrittenDate | None
    seconds: float | None
    """Since midnight."""
    offset: float | None = None
    end: "Stamp | None" = None


_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mei mag maj",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic des",
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1}
_ZONES |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "est": -5}
_ZONES |= {"edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_WORD, _YEAR = r"[^\W\d_]{3,9}", r"(?P<y>\d{4}|\d\d)(?!\d)"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?"
_WEEKDAY = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|[a-z]+(?:tag|woch))\.?,? +"
)
_OBIS_CODE = r"\d\.\d\d?\.\d(?!\d)"
_NUMERIC = re.compile(
    f"(?!{_OBIS_CODE})" r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?"
)
_NAMED = (
    re.compile(rf"{_DAY}[-/ ]?(?:de )?(?P<m>{_WORD})\.?,?[-/ ]?(?:de )?{_YEAR}"),
    re.compile(rf"(?P<m>{_WORD})\.?[-/ ]{_DAY},?[-/ ]{_YEAR}"),
    re.compile(rf"(?P<y>\d{{4}})[-/ ](?P<m>{_WORD})[-/ ]{_DAY}"),
    re.compile(r"(?P<y>\d{4})年(?P<m>\d\d?)月(?P<d>\d\d?)日"),
    re.compile(r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?=[t :]\d\d)"),
)
_TIME = re.compile(
    r"(?P<h>\d\d?)[ab]?(?:(?P<mark>[:.h]?)(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|(?P<word>uhr|h))?"
    rf"(?: ?\(?(?P<zone>{'|'.join(_ZONES)})\)?)?"
    r"(?: ?(?P<sign>[-+])(?P<oh>\d\d?):?(?P<om>\d\d)?)?(?:\[[\w/]+\]| utc)?"
)
_HOUR_RANGE = re.compile(r"(\d\d?) ?- ?(\d\d?) ?h?")
_RANGE_JOINTS = (" - ", " to ", " bis ", " / ", "/", "-")
_LOOKALIKES = str.maketrans("\xa0\u202f\u2013\u2014\u2212", "  ---")


def midnight(day: date) -> float:
    return float((day - _EPOCH).days * DAY)


def day_of(seconds: float) -> date:
    return _EPOCH + timedelta(days=seconds // DAY)


def parse_stamp(text: str, *, dash_is_range: bool = False) -> Stamp | None:
    """`dash_is_range` settles "2024-01-01 04:00-05:00", which could also carry an offset."""
    if len(text) > 100:
        return None
    text = " ".join(text.translate(_LOOKALIKES).casefold().split()).removeprefix("'")
    text = text.removesuffix("*").removesuffix("dst").rstrip()  # marks of the doubled hour
    if not dash_is_range and (stamp := _instant(text)):
        return stamp
    if (hours := _HOUR_RANGE.fullmatch(text)) and max(int(hours[1]), int(hours[2])) <= 24:
        return Stamp(None, int(hours[1]) * HOUR, None, Stamp(None, int(hours[2]) * HOUR))
    for joint in _RANGE_JOINTS:
        left, found, right = text.rpartition(joint)
        if found and (start := _instant(left.strip())) and (end := _instant(right.strip())):
            return start._replace(end=end) if start.seconds is not None else None
    return _instant(text) if dash_is_range else None


def header_stamp(text: str) -> Stamp | None:
    """A stamp that may have a unit or a word beside it, as in "00:30 (kWh)" or "load_00:30"."""
    if not re.search(r"\d\D+\d|\d ?[AaPpHhUu]", text):
        return None
    if stamp := parse_stamp(text):
        return stamp
    words = [word for word in re.split(r"[ _]+", text) if not is_unit(word)]
    return parse_stamp(re.sub(r"^[A-Za-z ]+(?=\d\d?:)", "", " ".join(words)))


def _instant(text: str) -> Stamp | None:
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    date, rest = _leading_date(text)
    if date is None:
        clock, _, rest = text.rpartition(" ")
        date, rest = _leading_date(rest) if ":" in clock else (None, "")
        if rest and date:
            return None
        time = _time(clock.rstrip(",") if date else text, after_date=date is not None)
    elif rest:
        time = _time(rest.removeprefix(" at").lstrip("t ,:_@"), after_date=True)
    else:
        return Stamp(date, None)
    return Stamp(date, *time) if time else None


def _leading_date(text: str) -> tuple[WrittenDate | None, str]:
    if match := _NUMERIC.match(text):
        first, mark, second, third = match.groups()
        orders: tuple[str, ...] = ("dmy", "mdy")
        if len(first) == 4:
            orders = ("ymd",)
        elif len(third) < 4:
            orders += ("ymd",)
        fields = (int(first), int(second), int(third))
        return WrittenDate(fields, orders, mark == "."), text[match.end() :]
    for pattern in _NAMED:
        if (match := pattern.match(text)) and (month := _month(match["m"])):
            fields = (int(match["y"]), month, int(match["d"]))
            return WrittenDate(fields, ("ymd",)), text[match.end() :]
    return None, text


def _month(word: str) -> int | None:
    if word.isdecimal():
        return int(word)
    word = plain(word)
    named = (n for n, names in enumerate(_MONTHS, 1) if word.startswith(tuple(names.split())))
    return next(named, None)


@lru_cache(maxsize=4096)
def _time(text: str, *, after_date: bool) -> tuple[float, float | None] | None:
    match = _TIME.fullmatch(text)
    if not match:
        return None
    # On its own, "12.30" is a number and "00:00-01:00" a range.
    if not after_date:
        if not (match["mark"] in (":", "h") or match["half"] or match["word"]):
            return None
        if match["sign"] == "-":
            return None
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = round(float((match["s"] or "0").replace(",", ".")))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * HOUR + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY:
        return None
    if match["sign"]:
        offset = int(match["oh"]) * HOUR + int(match["om"] or 0) * 60
        return seconds, -offset if match["sign"] == "-" else offset
    return seconds, _ZONES[match["zone"]] * HOUR if match["zone"] else None
