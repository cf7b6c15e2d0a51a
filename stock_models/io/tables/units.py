"""Find the unit in a header such as `Catch ('000 lb)`, and what it takes to convert it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_POUND = 0.45359237
# Each spelling's kind, and its size in kg, cm, years or as a fraction. The first to match holds.
_SPELLINGS = {
    r"short tons?": ("mass", 2000 * _POUND),
    r"long tons?": ("mass", 2240 * _POUND),
    r"kt|kmt|kilo ?tonn?e?s?": ("mass", 1e6),
    r"metric ton(?:ne)?s?|m ?tons?|tonnes?|tons?|mt|t": ("mass", 1e3),
    r"kgs?|kilos?|kilogram(?:me)?s?": ("mass", 1.0),
    r"gram(?:me)?s?|g": ("mass", 1e-3),
    r"m ?lbs?": ("mass", 1e6 * _POUND),
    r"klbs?": ("mass", 1e3 * _POUND),
    r"lbs?|pounds?": ("mass", _POUND),
    r"mm|millimet(?:re|er)s?": ("length", 0.1),
    r"cms?|centimet(?:re|er)s?": ("length", 1.0),
    r"inch(?:es)?|in(?=\)|$)": ("length", 2.54),
    r"met(?:re|er)s?|(?<=\()m(?=\))": ("length", 100.0),
    r"(?<=\()(?:years?|yrs?|y)(?=\))": ("time", 1.0),
    r"(?<=\()months?(?=\))": ("time", 1 / 12),
    r"(?<=\()days?(?=\))": ("time", 1 / 365.25),
    r"percent(?:age)?|per cent|pct|perc": ("fraction", 0.01),
}
_TIMES = r"(?:(?<![a-z])x ?|\* ?)"
_MULTIPLIERS = {
    rf"billions?|{_TIMES}?(?:10 ?\^ ?|1 ?e\+? ?0?)9": 1e9,
    rf"millions?|mill|mio|{_TIMES}?(?:(?:10 ?\^ ?|1 ?e\+? ?0?)6|1?[, ]?000[, ]?000 ?s?)": 1e6,
    rf"thousands?|thous|{_TIMES}?(?:(?:10 ?\^ ?|1 ?e\+? ?0?)3|1?,?000 ?s?)|k(?= (?:t|lb))": 1e3,
    rf"hundreds?|{_TIMES}100|100 ?s": 1e2,
}
_MASS = "|".join(spelling for spelling, (kind, _) in _SPELLINGS.items() if kind == "mass")
COUNT_WORDS = frozenset(
    {"n", "no", "nos", "num", "number", "numbers", "fish", "individuals", "ind", "pieces", "count"}
)
_EFFORT = r"hrs?|h|hours?|tows?|hauls?|days?|trips?|sets?|hooks?|ha|km|nm"
_RATE = re.compile(
    rf"\([^()]*(?:/|\bper\b(?! cent)|[a-z] ?\^?- ?[12]\b)[^()]*\)"
    rf"|\b(?:{_MASS}|{'|'.join(COUNT_WORDS)}) ?(?:/|per\b).*|\b(?:{_MASS}) (?:{_EFFORT})\b.*"
)
_YEARLY = re.compile(r"(?:/|\bper) ?(?:year|yr|y|annum)\b|\b(?:year|yr|y) ?\^?- ?1")
_POWERS = str.maketrans(
    {"²": "^2", "³": "^3", "⁶": "^6", "⁹": "^9", "⁻": "-", "\u00d7": " x", "'": " "}
)
_BRACKETS = str.maketrans("[]{}_", "()() ")
# The units that the model works in.
TARGETS = {
    "tonnes": ("mass", 1e3),
    "kg": ("mass", 1.0),
    "thousands of fish": ("count", 1e3),
    "cm": ("length", 1.0),
    "years": ("time", 1.0),
    "fractions": ("fraction", 1.0),
}


@dataclass(frozen=True)
class Unit:
    """What a header says of its unit.

    Attributes:
        kind: `mass`, `count`, `length`, `time`, `fraction`, a `rate` such as kg per tow, or none.
        size: In kg, fish, cm, years or as a fraction.
        multiplier: Such as 1,000 for "thousands".
        text: As it was written.
    """

    kind: str = ""
    size: float = 1.0
    multiplier: float = 1.0
    text: str = ""

    def factor(self, target: str) -> float | None:
        """What turns a value into one of `TARGETS`; None if it is of another kind.

        >>> split_unit("Catch ('000 kg)")[1].factor("tonnes")
        1.0
        """
        kind, size = TARGETS[target]
        if self.kind == kind or (kind == "count" and not self.kind and self.text):
            return self.size * self.multiplier / size
        return None


NO_UNIT = Unit()


def plain(text: str) -> str:
    """In lower case with no accents, and with spaces between joined words such as `catchKg2`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).translate(_POWERS).translate(_BRACKETS)
    text = re.sub(r"(?<!-)[¹⁴⁵]", "", text).replace("**", "^")
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", text.casefold())
    return " ".join(re.sub(r"(?<!\d)\.|\.(?!\d)", " ", text).split())


def _take(pattern: str, text: str) -> tuple[str, str]:
    """The first match as whole words, and the text without it."""
    found = re.search(rf"(?<!\w)(?<!\d[.,])(?:{pattern})(?!\w)", text)
    return (found[0], f"{text[: found.start()]} {text[found.end() :]}") if found else ("", text)


@lru_cache(4096)
def split_unit(header: str) -> tuple[tuple[str, ...], Unit]:
    """A header's words without its unit, and that unit. Words such as "number" count as both.

    >>> words, unit = split_unit("Fork length (mm)")
    >>> words, unit.factor("cm")
    (('fork', 'length'), 0.1)
    """
    text = _YEARLY.sub("", plain(header[:300]))
    text = re.sub(r"(?<=\d) ?%", " ", text).replace("%", " percent ").strip()  # 95% is no unit
    kind, size, multiplier, name, prefix = "", 1.0, 1.0, "", ""
    if rate := _RATE.search(text):
        kind, name, text = "rate", rate[0].strip("()"), text.replace(rate[0], " ")
    for pattern, value in _MULTIPLIERS.items():
        if not prefix and (taken := _take(pattern, text))[0]:
            (prefix, text), multiplier = taken, value
    for pattern, meaning in _SPELLINGS.items():
        if not kind and (taken := _take(pattern, text))[0]:
            (name, text), (kind, size) = taken, meaning
    words = tuple(re.findall(r"\d+\.\d+|[^\W_]+", text))
    if not kind and (counted := [word for word in words if word in COUNT_WORDS]):
        kind, name = "count", counted[0]
    return words, Unit(kind, size, multiplier, f"{prefix} {name}".strip())
