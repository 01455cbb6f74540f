"""Guess a legacy code page from a few names, which is too little for a statistical detector.

The guess is the code page in which most words are spelled with the letters of one language.
"""

import re
from collections.abc import Callable
from functools import partial

_SYMBOLS = re.compile(r"(?<=\bm)[²³]|[µ€£§°·«»©®\xa0\u2013-\u2026]")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_CYRILLIC, _GREEK = "[\u0430-\u045f\u0491]+", "[\u03ac-\u03ce]+"


def _spelled(alphabets: str, word: str) -> bool:
    """Whether a word is in one of the alphabets, with its capitals where people put them."""
    cased = (word.isupper() and (len(word) > 6 or min(word).isascii())) or all(
        c.isascii() or not c.isupper() for c in word[1:]
    )
    return cased and re.fullmatch(alphabets, word.replace("İ", "i").lower()) is not None


def _latin(*alphabets: str) -> Callable[[str], bool]:
    either = "|".join(f"(?:[a-z]|{letters})+" for letters in alphabets)
    return partial(_spelled, f"(?=.*[a-z]|.$)(?!.*[^a-z]{{4}})(?:{either})")


def _common(encoding: str, *spans: tuple[int, int]) -> Callable[[str], bool]:
    """Whether the characters of a word are among those that the standard lists as frequent."""

    def test(word: str) -> bool:
        codes = [int.from_bytes(c.encode(encoding, "replace")) for c in word if not c.isascii()]
        stray = len(codes) == 1 < len(word)  # an accent that swallowed the next letter
        return not stray and all(any(a <= c <= b for a, b in spans) for c in codes)

    return test


# Among equally good readings the first wins.
_READINGS: tuple[tuple[str, Callable[[str], bool]], ...] = (
    ("cp932", _common("cp932", (0x8140, 0x8396), (0x889F, 0x9872))),
    (
        "cp1252",
        _latin(
            "[äöüßé]", "[åäæéöø]", "[äõöüšž]", "[àâçéêëîïôœûü]|è(?![aeiou])", "[àèéìòù]$",
            "[áàâãçéêíñóôúüªº]|õe", "[áéíóúšž]|ý(?=$|ch)",
        ),
    ),
    ("cp1254", _latin("[âçğ\u0131îöşûü]")),
    ("cp1250", _latin("[áäčďéěíĺľňóôŕřšťúůýž]", "[ąćęłńóśźż]", "[áéíóöőúüű]", "[ăâîşţčćđšž]")),
    ("cp1252", _latin("[áæðéíóöøúýþ]")),
    ("cp1251", partial(_spelled, _CYRILLIC)),
    ("cp1253", partial(_spelled, _GREEK)),
    ("gb18030", _common("gb2312", (0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9))),
    ("big5", _common("big5", (0xA140, 0xC67E))),
    ("cp949", _common("cp949", (0xB0A1, 0xC8FE))),
)  # fmt: skip
_RARER = ["cp1255", "cp1256", "cp1257", "iso8859_2", "iso8859_15", "cp850", "mac_roman", "euc_jp"]


def guess_code_page(sample: bytes) -> str:
    scores = [(_share(sample, encoding, fits), encoding) for encoding, fits in _READINGS]
    share, encoding = max(scores, key=lambda score: score[0])
    # Hangul fills the first half of the Chinese table, which a few Chinese characters soon leave.
    if encoding == "gb18030" and (share, "cp949") in scores:
        characters = {own for own in sample.decode("cp949", "ignore") if not own.isascii()}
        encoding = "cp949" if len(characters) > 5 else encoding
    # Hebrew and Arabic, which have no capitals, pass for Cyrillic in small letters.
    caseless = encoding == "cp1251" and not re.search(rb"[\xc0-\xdf]", sample)
    if share > 0.5 and not caseless:
        return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[name for _, name in scores] + _RARER).best()
    return best.encoding if best else encoding


def _share(sample: bytes, encoding: str, fits: Callable[[str], bool]) -> float:
    try:
        text = _SYMBOLS.sub(" ", sample.decode(encoding))
    except UnicodeDecodeError:
        return 0.0
    words = [word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()][:500]
    return sum(fits(word[:40]) for word in words) / len(words) if words else 1.0
