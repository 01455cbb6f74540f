"""What a column or register measures, from the words that describe it."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from .. import vocabulary
from ..vocabulary import Words
from .units import find_unit, names_money

Measure = Literal[
    "energy drawn", "energy fed in", "generation", "prices", "another commodity",
    "neither energy nor a price", "unsaid",
]  # fmt: skip

_NEVER = Words(
    r"version ptid voltage reactive? blind\w+ apparent k?_?varh? k?_?vah power_factor co_2 carbon "
    "emissions? frequency humidity congestion loss(es)? soc state_of_charge irradia(nce|tion) "
    "k_?va savings?"
)
_UNLESS_IN_ENERGY = Words(
    r"costs? kosten charges? volts? current amps? intensity temp \w*temperatu\w+ flags? status "
    "quality percent(age)? ratio capacity duration"
)
_COMMODITY = Words(
    r"ga[sz] gas(verb|z)\w+ water(?!_heat) wasser\w* eau steam m_3 therms? ccf gal(lons?)? "
    "lit(er|re)s? [mg]j k?btu (fern)?warmt?e district_heat(ing)?"
)
_FED = Words(
    r"export\w* return(ed)? feed_in fed(_in)? \w*einspeis\w+ inje[ck]t\w+ teruglever\w+ invoeding "
    r"received to_(the_)?grid grid_out(put)? surplus sold vertid[ao] excedentes? immess[ao] "
    r"eksport\w* odda\w+ dodavka 2_(8|29)_[0-4]"
)
_GENERATED = Words(r"generat\w+ gen \w*produ[ck]t\w+ produced solar pv \w*erzeugung yield opwek\w*")
_DRAWN = Words(
    r"import\w* (from_(the_)?)?grid(_in(put)?)? mains aggregate net deliver(ed|y) purchased bought "
    r"loads? consum\w+ usage used? demand offtake (strom|gesamt|haus)?verbrauch \w*bezug "
    r"consommation verbruik levering afname soutir\w+ prelev\w+ forbru[gk] kulutus pobor "
    "odber 1_(8|29)_[0-4]"
)
_PART = Words(
    r"(t|tarif+|rate|register)_[1-4] (l|phase)_[1-3] phase_[abc] [12]_8_[1-4] ht nt hc hp "
    r"(on_|off_|mid_)?peak shoulder (hoch|nieder|laag|hoog)tarie?f dal piek controlled "
    r"heures_(creuses|pleines) sub_meter\w* appliances? devices? dish_?washer wash(er|ing_machine) "
    "dryer fridge refrigerator freezer oven kitchen light(s|ing) heat_pump heating cooling "
    "water_heater hvac ev car batter(y|ie) wallbox (delivered|returned)_[12]"
)
_WHEN = Words("low high normal day night laag hoog normaal dag nacht tag")
_FILLER = Words(
    r"energ(y|ie|ia|ija) ele[ck]tri[cz]\w* stroo?m power active global total cumulative volume "
    r"(meter_?)?(reading|stand) value sensor tarie?f+ rate sum [km]?_?wh [km]w in from to of"
)
_ALL = (_NEVER, _UNLESS_IN_ENERGY, _COMMODITY, _FED, _GENERATED, _DRAWN, _PART, _WHEN, _FILLER)
_SAID = Words(" ".join(own.source for own in (*_ALL, vocabulary.PRICE)))
_SIGNS = {r"\bA\+": "import", r"\bA-(?!\w)": "export", r"\b[RQ][-+](?!\w)": "reactive"}
# In a column of registers only: as a header, B1 is more probably a flat.
_CODES = {"GC": "import", r"E\d": "import T1", r"B\d": "export", "GG": "generation"}
_CODES |= {r"[QKV]\d": "reactive", "MC[CEL]": "congestion"}


class Meaning(NamedTuple):
    measures: Measure
    owner: str
    """What is left of the words, which names the meter: "flat 1" for "flat 1 export (kWh)"."""
    part: bool = False
    """A tariff, phase or appliance. Parts add up, unless the whole is there too."""


def decoded(register: str) -> str:
    return next((said for code, said in _CODES.items() if re.fullmatch(code, register)), register)


@lru_cache(maxsize=2**17)
def meaning_of(text: str) -> Meaning:
    for sign, said in _SIGNS.items() if "+" in text or "-" in text else ():
        text = re.sub(sign, said, text)
    unit, money = find_unit(text), names_money(vocabulary.unnumbered(text))
    if not (unit or money or _SAID.within(text)):
        return Meaning("unsaid", text)
    in_energy = unit is not None and unit.kind == "load"
    if _NEVER.within(text) or (not unit and _UNLESS_IN_ENERGY.within(text)):
        return Meaning("neither energy nor a price", text)
    if _COMMODITY.within(text):
        return Meaning("another commodity", text)
    drawn, fed = _DRAWN.within(text), _FED.within(text)
    tariff = re.search("(?i)tari|rate|delivered|returned", text)
    says_price = vocabulary.PRICE.within(text) and not (tariff and in_energy)
    if (unit and not in_energy) or says_price or (money and not (unit or drawn)):
        return Meaning("prices", vocabulary.PRICE.without(text), fed)
    measures: Measure = "energy fed in" if fed else "energy drawn" if drawn else "unsaid"
    owner = _DRAWN.without(_FED.without(re.sub(r"\bW\b", "", text)))
    if _GENERATED.within(owner) and measures != "energy drawn":
        measures, owner = measures if fed else "generation", _GENERATED.without(owner)
    # On their own, "low" and "night" may be kinds of household.
    part = _PART.within(text) or (_WHEN.within(text) and _FILLER.without(owner) != text)
    owner = _FILLER.without(_WHEN.without(_PART.without(owner)) if part else owner)
    return Meaning(measures, "" if part and tariff and owner.isdecimal() else owner, part)
