"""What the words of a header usually mean, in the languages of the main European exports."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial

_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=id\b)")
_REMARK = re.compile(r"[(\[].*[)\]]")
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
# Long numbers mean nothing, so the names of many meters can share one answer.
unnumbered = partial(re.compile(r"\d{3,}").sub, "000")


def plain(text: str) -> str:
    """Lower-case words without accents, split at punctuation, digits and camelCase."""
    text = text if len(text) <= 160 else f"{text[:80]} {text[-80:]}"
    text = (text if text.islower() else _CAMEL.sub(" ", text)).casefold()
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return " ".join(_TOKEN.findall(text))


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def spelled_alike(texts: Sequence[str]) -> list[str]:
    """Texts that differ only in case or spacing, each in the commonest of its spellings."""
    keys = {text: folded(text) for text, _ in Counter(texts).most_common()}
    usual = {key: text for text, key in reversed(keys.items())}
    return [usual[keys[text]] for text in texts]


class Words:
    """Alternatives, written as regular expressions with spaces between them; _ is a gap."""

    def __init__(self, alternatives: str) -> None:
        self.source = "(?:" + "|".join(alternatives.split()).replace("_", r"\s?") + ")"
        self._pattern = re.compile(rf"\b{self.source}\b")
        self._search = lru_cache(256)(lambda text: self._pattern.search(plain(text)))
        self._match = lru_cache(256)(lambda text: self._pattern.fullmatch(plain(text)))

    def within(self, text: str) -> bool:
        return self._search(unnumbered(text)) is not None

    def are(self, text: str) -> bool:
        """Whether the text is nothing else, apart from a remark in brackets."""
        return self._match(unnumbered(_REMARK.sub("", text))) is not None

    def without(self, text: str) -> str:
        """The text with these words taken out, and the punctuation that they leave behind."""
        spaced = _CAMEL.sub(" ", unicodedata.normalize("NFKC", text))
        tokens = list(_TOKEN.finditer(spaced))
        joined = " ".join(plain(token[0]).replace(" ", "") for token in tokens)
        for match in reversed(list(self._pattern.finditer(joined))):
            first, last = (tokens[joined.count(" ", 0, at)] for at in match.span())
            text = spaced = spaced[: first.start()] + spaced[last.end() :]
        return re.sub(r"^[\W_]+|[\W_]+$", "", text)


METER_THING = Words(
    "meter(ing_point)? customer household house home site building dwelling account user client "
    "consumer participant agent member device entity sensor statistic flat apartment serial "
    "zahler zahlpunkt kunde haushalt compteur menage contador cliente klant"
)
METER = Words(
    rf"(meter_)?{METER_THING.source}s?(_(id|no|nr|num|number|nummer|name|code|key|ref))? name "
    r"(\w+\s)*id dataid lclid mpan mprn nmi ean(_code)? cups prm pod icp esiid "
    "identifi(er|ant)(_prm)?"
)
CATEGORY = Words(
    "category type register channel direction flow variable measure quantity obis kind suffix "
    "phase richtung kanal commodity fuel"
)
COMMUNITY = Words("communit(y|ies) cluster group")
LABEL = Words(
    f"{COMMUNITY.source} post_code postal_code zip(_code)? plz feeder district region "
    "latitude longitude lat lon tariff estimated"
)
CALENDAR = Words(r"year month day(_(type|of_\w+|no|number))? weekday week dow doy")
TOTAL = Words(
    r"(grand_|sub_|daily_|day_|row_)?(totals?|sum|summe|gesamt|totaal|totale|somme|suma)"
    r"(\s(k_wh|wh|load|energy|usage|consumption|\w+s))? average avg mean min(imum)? max(imum)? "
    "mittelwert moyenne"
)
POWER = Words(r"power \w*leistung puissance vermogen potencia potenza effekt")
HEADLINE = Words(r"import\w* grid \w*bezug purchased lb?mp")
NET = Words("net netto saldo")
PRICE = Words(
    r"\w*(prices?|preise?|prijs|pris) prix precio prezzo hinta cena rate lb?mp rrp pun spp mcp"
)
COUNTER = Words(
    r"cumul\w+ accumulated counter totali[sz]er index register \w*(zahler|zaehler|meter)stand "
    "stand meter_reading"
)
UNIT = Words("units?(_of_measure(ment)?)? uom einheit unite eenheid unidad enhet")

TIME = Words(
    r"time\w* date\w* datum stamp epoch unix\w* ts utc zeit\w* uhrzeit horodate fecha tijd\w* "
    "start day dag tag jour"
)
END = Words(r"end(s|ing|time|date)? to until till stop bis ende fin tot hasta fine til slut")
UTC = Words("utc gmt")
HOUR = Words(
    r"(delivery_|trading_)?(hours?|hr|h|stunde|heure|hora|ora|uur|godzina|tunti)"
    r"(_(of_day|ending|beginning|no|number))? he"
)
SLOT = Words(
    rf"{HOUR.source} (settlement_|trading_|time_|delivery_)?(period[eo]?|interval|slot|step)"
    r"(_(no|number|id|index))? t p q hh qh sp time half_hour quarter(_hour)?"
)
YEAR = Words("year yr jahr annee ano jaar")
MONTH = Words("month monat mois mes maand")
DAY = Words("day tag jour dia dag")
MINUTE = Words("minutes?")
