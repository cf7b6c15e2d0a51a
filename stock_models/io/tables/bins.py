"""Bins of length, weight or age, from labels such as `L10`, `20-24 cm`, `>=5` and `+gp`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from stock_models.io.tables.fleet_tables import SEXES
from stock_models.io.tables.units import NO_UNIT, Unit, split_unit

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[+-]\d\d)?"
_SEX = r"females?|males?|fem|f|m"
_WORD = r"(?:lengths?|len|weights?|wt|w|ages?|bin|size|class|group|caa|fl|tl|l|a|x|n|p)"
_UNIT = r"\(?(?:cm|mm|kg|g|lbs?|in|inch(?:es)?|yrs?|years?|y)\)?"
_PLUS = r"\+|\.|p|plus|(?:and|or|&) (?:over|above|up|more|older|greater|larger)"
_BIN = re.compile(
    rf"(?P<sex>{_SEX})?[ _.]*(?P<word>{_WORD}(?:[ _.]*{_WORD})?(?:-(?=\d))?)?[ _.]*"
    r"(?P<sign>[<>]=?|[≥≤]|under|below|less than|over|above)? ?"
    rf"(?P<edge>-?{_NUMBER})(?: ?(?:-|to|_) ?<?(?P<upper>{_NUMBER}))?[ _]?(?P<unit>{_UNIT})?"
    rf"[ _]?(?:{_PLUS})?[ _]?(?:gp|group)?[ _]?(?P<late_unit>{_UNIT})?[ _.]?(?P<late_sex>{_SEX})?"
)
_INTERVAL = re.compile(r"[(\[](?P<edge>[\d.]+), ?(?:(?P<upper>[\d.]+)|inf)[)\]]")  # R's cut()
_PLUS_GROUP = re.compile(
    rf"(?P<sex>{_SEX})?[ _.]*(?:age ?)?(?:(?:\+|plus|x\.)[ _-]?(?:gp|grp|group)?|older)"
)


@dataclass(frozen=True)
class Bin:
    """A bin as its label gives it.

    Attributes:
        edge: Its lower edge, or with `sign` the number that it lies below or above.
        sign: `<`, `>`, or `+` for a plus group with no number.
        upper: Its last value or upper edge, where the label is a range.
        by: `age` or `length`, where the label says.
    """

    edge: float
    sex: str = ""
    sign: str = ""
    upper: float | None = None
    unit: Unit = NO_UNIT
    by: str = ""


def parse_bin(label: str) -> Bin | None:
    """A label as a bin, if it is one.

    >>> parse_bin("f_age_3+").edge, parse_bin("200-249 mm").upper, parse_bin("Total")
    (3.0, 249.0, None)
    """
    text = label.lower()
    if plus := _PLUS_GROUP.fullmatch(text):
        return Bin(0, SEXES.get(plus["sex"], ""), "+")
    if not (found := _BIN.fullmatch(text) or _INTERVAL.fullmatch(text)):
        return None
    part = {name: value or "" for name, value in found.groupdict().items()}
    sign, word = part.get("sign", ""), part.get("word", "")
    below = sign[:1] in ("<", "≤") or sign in ("under", "below", "less than")
    return Bin(
        float(part["edge"].replace(",", ".")),
        SEXES.get(part.get("sex") or part.get("late_sex", ""), ""),
        "<" if below else ">" if sign in (">", "over", "above") else "",
        float(part["upper"].replace(",", ".")) if part["upper"] else None,
        split_unit(f"({(part.get('unit') or part.get('late_unit', '')).strip('()')})")[1],
        "age" if "age" in word else "length" if "len" in word else "",
    )


def close_ends(bins: Sequence[Bin]) -> list[Bin] | None:
    """Give lower edges to open bins, from their neighbours; None if there are too few of those."""
    edges = sorted({found.edge for found in bins if not found.sign})
    if all(not found.sign for found in bins):
        return list(bins)
    if len(edges) < 2:
        return None
    before, after = 2 * edges[0] - edges[1], 2 * edges[-1] - edges[-2]

    def edge(found: Bin) -> float:
        if found.sign == "<":
            return before if found.edge <= edges[0] else found.edge
        follows = found.sign == "+" or (found.sign == ">" and edges[-1] <= found.edge <= after)
        return after if follows else found.edge

    return [replace(found, edge=round(edge(found), 10), sign="") for found in bins]


def undo_r_ranges(labels: Sequence[str]) -> list[str]:
    """R turns the headers `10-14` and `15-19` into `X10.14` and `X15.19`."""
    found = [re.fullmatch(r"X(\d+)\.(\d+)", label) for label in labels]
    pairs = [(int(match[1]), int(match[2])) for match in found if match]
    ranges = len(pairs) > 1 and all(a < b <= c <= b + 1 for (a, b), (c, _) in pairwise(pairs))
    return [f"{m[1]}-{m[2]}" if m and ranges else x for m, x in zip(found, labels, strict=True)]


def widths(edges: Sequence[float]) -> list[float]:
    return [round(b - a, 6) for a, b in pairwise(edges)]


def even_bins(edges: Sequence[float]) -> list[float] | None:
    """The even bins that take in these, if each gap is a whole number of the smallest."""
    gaps = widths(edges)
    if not gaps or min(gaps) <= 0:
        return list(edges)
    steps = [gap / min(gaps) for gap in gaps]
    if any(abs(step - round(step)) > 1e-4 for step in steps) or sum(steps) > 10 * len(edges):
        return None
    return [round(edges[0] + i * min(gaps), 9) for i in range(round(sum(steps)) + 1)]
