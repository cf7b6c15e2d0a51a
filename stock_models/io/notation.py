"""Numbers, flags and text as spreadsheets write them."""

import math
import re
import unicodedata
from typing import Any

_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", "none", "-", "--", "."}
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1"), True)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0"), False)
# What a spreadsheet would take for a formula, a number or a date.
_ACTIVE = re.compile(r"[=+\-@']|[\d.($][\d.,:/%eE+\-() ]*$")
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'", "\u200b": None, "\ufeff": None}
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}|\d+"
    body = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{body})(?:[eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MARK = r" ?(?:[*†‡#¹²³⁴⁵]+|[a-rt-z]|[(\[]\D*\d?[)\]]|(?:prelim|prov|est)[a-z]*\.?)"
_TIME = r"(?:[ t]\d\d?:.*)?"
_YEARS = {
    "plain": r"[xy]?(\d{4})(?:\.0*)?",
    "marked": rf"fy ?(\d{{4}})|(\d{{4}}){_MARK}",
    "date": (
        rf"(\d{{4}})(?:[-/](?:0?\d|1[012])|[-/.]\d\d?[-/.]\d\d?{_TIME}|[- ]?(?:q[1-4]|{_MONTH}))"
        rf"|(?:\d\d?[-/.]\d\d?[-/.]|\d\d?/|q[1-4][- ]?)(\d{{4}}){_TIME}"
        rf"|(?:\d\d?[- ]?)?{_MONTH}[- ]?(?:\d\d?,? )?(\d{{4}})"
    ),
}
_SPLIT_YEAR = re.compile(rf"(?:fy ?)?(?:(\d{{4}}) ?[-/_] ?|x(\d{{4}})\.)(\d{{1,4}})(?:{_MARK})?")


def tidy(cell: object) -> str:
    """A cell as plain text, without padding or a spreadsheet's wrappers."""
    text = "" if cell is None else str(cell).strip()
    if not text.isascii():
        # Full normalisation would turn a footnote's superscript into a digit.
        text = "".join(
            mark if unicodedata.category(mark) == "No" else unicodedata.normalize("NFKC", mark)
            for mark in unicodedata.normalize("NFC", text)
        )
        text = text.translate(_LOOKALIKES).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_missing(cell: object) -> bool:
    return tidy(cell).lower() in _MISSING


def _digits(cell: object) -> str:
    return tidy(cell).removeprefix("'").removesuffix("%").strip()


def possible_marks(cell: object) -> list[str]:
    """The decimal marks under which a text cell is a number, if the mark matters to it."""
    if not isinstance(cell, str) or ("," not in cell and "." not in cell):
        return []
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_digits(cell))]


def to_number(cell: object, decimal: str) -> float:
    text = _digits(cell)
    if not isinstance(cell, str):
        decimal = "."
    if not _NUMBER[decimal].fullmatch(text):
        if text.startswith("="):
            raise ValueError("holds a formula with no result. Open the workbook and save it again")
        mark = f" with the decimal mark {decimal!r}" if possible_marks(cell) else ""
        raise ValueError(f"must be a number{mark}, not {tidy(cell)[:60]!r}")
    value = float(re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(f"is too large: {text[:60]}")
    return value / 100 if tidy(cell).endswith("%") else value


def parse_year(cell: object) -> tuple[int, str] | None:
    """The year in a cell, and its form: `plain`, `marked`, `split` or `date`.

    >>> parse_year("1995/96"), parse_year("2024*"), parse_year("15/06/1995"), parse_year("1990s")
    ((1995, 'split'), (2024, 'marked'), (1995, 'date'), None)
    """
    text = tidy(cell).removeprefix("'").lower()
    if len(text) < 4 or len(text) > 40:
        return None
    if split := _SPLIT_YEAR.fullmatch(text):
        year = int(split[1] or split[2])
        if str(year + 1).endswith(split[3]):
            return year, "split"
    for form, pattern in _YEARS.items():
        if found := re.fullmatch(pattern, text):
            return int(next(filter(None, found.groups()))), form
    return None


def is_year(cell: object) -> bool:
    """Whether a cell looks like a year of a fishery, with no header to say so."""
    found = parse_year(cell)
    return found is not None and 1800 <= found[0] <= 2200


def to_value(cell: object, kind: type, decimal: str) -> Any:
    """A cell as a float, int, bool or str. Raises ValueError with the cause."""
    if kind is str:
        return cell[1:] if isinstance(cell, str) and cell.startswith("'") else str(cell).strip()
    if kind is bool:
        if (word := tidy(cell).lower().removesuffix(".0")) not in _FLAGS:
            raise ValueError(f"must be true or false, not {word[:60]!r}")
        return _FLAGS[word]
    value = to_number(cell, decimal)
    if kind is int and not value.is_integer():
        raise ValueError(f"must be a whole number, not {tidy(cell)[:60]}")
    return kind(value)


def to_cell(value: object) -> str:
    """What `to_value` reads back. An apostrophe stops a spreadsheet from evaluating text."""
    if isinstance(value, str):
        plain = value == value.strip() and not is_missing(value) and not _ACTIVE.match(value)
        return value if plain else f"'{value}"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else repr(value).removesuffix(".0")
