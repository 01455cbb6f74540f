"""Units of energy, power and price, as headers, cells and options write them."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from ...base.errors import InputError
from ..options import Kind, option


class Unit(NamedTuple):
    name: str
    measures: Literal["energy", "power", "price"]
    factor: float
    """To kWh, kW, or currency per kWh."""
    currency: str | None = None

    @property
    def kind(self) -> Kind:
        return "price" if self.measures == "price" else "load"


KWH = Unit("kWh", "energy", 1.0)

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_CODES = "eur|usd|gbp|chf|sek|nok|dkk|pln|czk|huf|ron|bgn|aud|nzd|cad|jpy|cny|inr|brl|zar|krw|sgd"
_NAMES = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK"}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "rp": "CHF", "rappen": "CHF"}
_HUNDREDTHS |= dict.fromkeys(("c€", "€c", "€ct", "eurocent", "eurocents", "ceur"), "EUR")
_HUNDREDTHS |= dict.fromkeys(("c", "ct", "cts", "cent", "cents", "snt", "¢", "öre", "øre"), "")
_MONEY = "|".join(
    [*sorted([*_NAMES, *_HUNDREDTHS], key=len, reverse=True), _CODES, r"\$", "¥", "kr"]
)
_START, _STOP = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_PRICE = re.compile(
    rf"{_START}({_MONEY})\.?[\s_]*(?:/|per|pro|par|je)?[\s_]*([kmg]?)wh[er]?{_STOP}"
)
_PER = re.compile(rf"(?:/|{_START}per)[\s_]*([kmg]?)wh{_STOP}")
_MONEY_ALONE = re.compile(rf"{_START}(?!(?:c|p|ct|rp){_STOP})({_MONEY}){_STOP}")
_ENERGY = re.compile(rf"{_START}([kmg]?)(?:wh|w[ ·_*-]h){_STOP}")
# A lone W is a unit only in brackets, after "in", or as the last word.
_POWER = re.compile(
    rf"{_START}([kmg])w{_STOP}|{_START}watts?{_STOP}|(?:^|[(\[_ ])w(?:[)\]]|$)|\bin w\b"
)


def find_unit(text: str) -> Unit | None:
    """The unit named anywhere in a header or cell."""
    if not re.search(r"[Ww](?![b-gi-z]|a[^t])", text):
        return None
    text = re.sub(r"(?<=[a-z])(?=kW)|(?<=[a-z]{2})(?!(?<=k)W)(?=[A-Z])", " ", text)
    text = re.sub(rf"{_START}([km])[ _-](?=wh?{_STOP})", r"\1", text.casefold().strip())
    text = text.replace("kilowatt", "kw").replace("megawatt", "mw")
    text = re.sub(r"w(?:att)?[- _]?hours?", "wh", text)
    if match := _PRICE.search(text):
        return _price(match[1], match[2])
    if match := _PER.search(text):
        money = _MONEY_ALONE.search(text)
        return _price(money[1] if money else "", match[1])
    if match := _ENERGY.search(text):
        return Unit(_spelled(match[1], "Wh"), "energy", _PREFIXES[match[1]])
    if match := _POWER.search(text):
        prefix = match[1] or ""
        return Unit(_spelled(prefix, "W"), "power", _PREFIXES[prefix])
    return None


@lru_cache(256)
def names_money(text: str) -> bool:
    return _MONEY_ALONE.search(text.casefold()) is not None


def is_unit(text: str) -> bool:
    """Whether the text is a unit and nothing else."""
    bare = text.strip("()[] ").casefold().removeprefix("in ")
    return bool(re.fullmatch(r"[kmg]?wh?|watts?", bare) or _PRICE.fullmatch(bare))


def as_price(unit: Unit, text: str) -> Unit:
    """Read the kWh in a header such as "Price (kWh)" as a price per kWh."""
    money = _MONEY_ALONE.search(text.casefold())
    return _price(money[1] if money else "", unit.name.casefold().removesuffix("wh"))


def stated_unit(text: str, kind: Kind) -> Unit:
    """The unit given as an option."""
    unit = find_unit(text)
    if unit and kind == "price" and unit.measures == "energy" and is_unit(text):
        return as_price(unit, "")
    if unit is None or unit.kind != kind:
        choices = "kWh, Wh, MWh, kW, W or MW" if kind == "load" else "EUR/MWh, USD/kWh or ct/kWh"
        raise InputError(f"{option('unit')} is {text!r}, not a unit of {kind}; use {choices}")
    return unit


def _spelled(prefix: str, base: str) -> str:
    return (prefix if prefix == "k" else prefix.upper()) + base


def _price(money: str, prefix: str) -> Unit:
    energy, factor = _spelled(prefix, "Wh"), 1 / _PREFIXES[prefix]
    if money in _HUNDREDTHS:
        return Unit(f"{money}/{energy}", "price", factor / 100, _HUNDREDTHS[money] or None)
    currency = _NAMES.get(money, money if money == "kr" else money.upper())
    return Unit(
        f"{currency}/{energy}" if money else f"per {energy}", "price", factor, currency or None
    )
