"""What people call devices, the figures on their labels, and times of day."""

import re
from typing import Literal

from ....base.errors import InputError
from ....tables import vocabulary
from ....tables.meaning.units import find_unit
from ....tables.vocabulary import Words

Kind = Literal["car", "heat pump", "water heater", "battery"]

# The first that fits counts: a "car battery" is a car, and a "heat store" no battery.
KINDS: dict[Kind, Words] = {
    "car": Words(r"cars? evs? bevs? phevs? vehicles? wallbox evse \w*auto voiture \w*fahrzeug"),
    "heat pump": Words(r"heat_pumps? hp ashp gshp wa?e?rmepumpe warmtepomp pompe_a_chaleur"),
    "water heater": Words(
        r"water_heaters? hot_water boilers? dhw immersion geyser warmwasser\w* chauffe_eau"
    ),
    "battery": Words(r"batter(y|ies|ij) batterie\w* bess (home_)?storage \w*speicher akku"),
}
_KIND_COLUMN = Words(
    "((device|appliance|asset)s?_)?(kind|type|category) (kind|type)_of_device "
    "devices? appliances? assets? technology equipment gerate? geratetyp typ art appareil"
)
_HOME_COLUMN = Words(f"{vocabulary.METER.source} homes households haus owner address")
# Again the first that fits counts, so a narrow meaning stands before a wide one.
_FIGURES = {
    "arrival": Words(r"arriv\w* plug(ged)?_in(_time)? (home|available)_from ankunft aankomst"),
    "departure": Words(r"depart\w* leav\w+ unplug\w* plug(ged)?_out ready_by abfahrt vertrek"),
    "round trip": Words("round_trip rte"),
    "cop": Words("s?cop coefficient_of_performance leistungszahl jaz"),
    "efficiency": Words(r"effi\w+ eff eta wirkungsgrad rendement"),
    "loss": Words(r"loss(es)? self_discharge \w*verlust\w*"),
    "reserve": Words(r"reserve backup min(imum)?_(so_c|state_of_charge|level) so_c_min"),
    "initial": Words(r"initial start(ing)?_(level|charge) so_c state_of_charge ladestand"),
    "discharge": Words(r"discharg\w+ entlade\w+"),
    "need": Words(r"need\w* requir\w+ demand consumption usage daily per_day \w*bedarf besoin"),
    "capacity": Words(r"capacit\w+ store storage tank buffer volume size kapazitat \w*speicher"),
    "power": Words(r"power rating rate charger \w*leistung puissance vermogen"),
    "energy": Words("energ(y|ie)"),
}
_PLAIN_TIMES = {
    "arrival": Words("from start(_time)? von"),
    "departure": Words("to until end(_time)? bis"),
}
_UNREAD = Words(r"solar pv k_wp kwp price costs? final end target max(imum)?_so_c so_c_max")
HOME = Words("homes? house(hold)?s? meter haus(halt)?")
CHARGE_STATE = Words("so_c state_of_charge")
COUNT = Words("count quantity qty number_of_devices anzahl")
YEARLY = Words(r"year\w* annual\w* annum jahr\w* week\w* month\w*")
DAILY = Words("day daily d 24_h tag")
_LITRES = re.compile(r"(?i)(?<![^\W\d_])(l|lit(re|er)s?)(?![^\W\d_])")
_TIME = re.compile(
    r"(?:(?:1899-12-3[01]|1900-01-01|1904-01-01)[ t])?"  # a workbook's way to have no date
    r"(?P<hour>\d{1,2})(?:(?P<mark>[:h.]?)(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    r"\s*(?P<word>h|uhr|[ap]\.?m\.?)?"
)


def kind_of(text: str) -> Kind | None:
    return next((kind for kind, words in KINDS.items() if words.within(text)), None)


def is_total(home: str) -> bool:
    return vocabulary.TOTAL.are(home) and vocabulary.plain(home) not in ("max", "min")


def meaning_of(header: str) -> str | None:
    """What a column holds: "kind", "home", one of a device's figures, or nothing known."""
    if _KIND_COLUMN.are(header):
        return "kind"
    for time, words in _PLAIN_TIMES.items():
        if words.are(header):
            return time
    if _UNREAD.within(header):
        return None
    figure = next((name for name, words in _FIGURES.items() if words.within(header)), None)
    measure = unit_of(header)[0]
    if measure == "power" and figure in (None, "capacity", "energy"):
        return "power"
    if figure is None and measure in ("energy", "litres"):
        return "capacity" if measure == "litres" else "energy"
    return figure or ("home" if _HOME_COLUMN.are(header) else None)


def unit_of(text: str) -> tuple[str | None, float]:
    """What the unit in a header or cell measures, and its factor to kWh, kW, litres or a share."""
    if "%" in text or "percent" in text.casefold():
        return "share", 0.01
    if unit := find_unit(text):
        return unit.measures, unit.factor
    return ("litres" if _LITRES.search(text) else None), 1.0


def hour_of_day(text: str) -> float:
    """From 0 to 24."""
    plain = {"noon": "12", "midnight": "0"}.get(text.casefold(), text.casefold()).lstrip("'")
    if re.fullmatch(r"([1-9]|1\d|2[0-3])[.,](0|00|5|75)", plain):
        return float(plain.replace(",", "."))
    # 7.30 may be a time or a decimal number.
    if (time := _TIME.fullmatch(plain)) and (time["mark"] != "." or time["word"]):
        hour, word = int(time["hour"]), (time["word"] or " ")[0]
        part = int(time["minute"] or 0) / 60 + int(time["second"] or 0) / 3600
        if word in "ap" and 1 <= hour <= 12:
            return hour % 12 + 12 * (word == "p") + part
        if word not in "ap" and hour + part <= 24:
            return hour + part
    raise InputError(f"{text[:40]!r} is not a clear time of day; write it like 18:30")
