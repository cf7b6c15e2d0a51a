"""The Lowestoft files of ICES: tables by year and age, and the file of surveys."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.io.numbered_lines import Line, read_lines
from stock_models.spec.base import MAX_AGE, MAX_YEARS

# The format's codes: whether a table has a row for each year, and a column for each age.
_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}


@dataclass(frozen=True, eq=False)
class AgeTable:
    """Values by year and age, which are NaN where missing. `lines` has one for each year."""

    name: str
    years: range
    ages: range
    values: Array
    lines: list[Line]
    timing: float = 0.0

    @property
    def path(self) -> Path:
        return self.lines[0].path

    def require(self, valid: np.ndarray, cause: str) -> None:
        """Blame the first cell that is not `valid`."""
        for i, j in np.argwhere(~valid)[:1]:
            found = "missing" if np.isnan(self.values[i, j]) else f"{self.values[i, j]:g}"
            where = f"age {self.ages[j]} in {self.years[i]}"
            raise self.lines[i].error(f"{cause}, but that of {where} is {found}")


def _span(line: Line, noun: str, low: int, high: int, most: int) -> range:
    what = f"the first and last {noun}s"
    first, last = (line.whole(x, f"each of {what}", low, high) for x in line.values(2, what))
    if not 0 <= last - first < most:
        raise line.error(f"{what} must be in order and at most {most:,} apart")
    return range(first, last + 1)


def _body(path: Path) -> list[Line]:
    """The lines after the title and the line of codes, which nothing reads."""
    lines = read_lines(path)[2:]
    for line in lines:
        if attribute := re.match(r"\s*#+'\s*@(\S+)", line.text):
            raise line.error(f"SAM's attribute `{attribute[1]}` is not supported")
    return [line for line in lines if line.text.strip()]


def _rows(lines: list[Line], wanted: int, after: Line, whose: str) -> list[Line]:
    if len(lines) != wanted:
        cause = f"the header asks for {wanted} of {whose} rows, but there are {len(lines)}"
        raise (lines[min(wanted, len(lines) - 1)] if lines else after).error(cause)
    return lines


def _columns(lines: list[Line], count: int, what: str) -> Array:
    """Further columns are allowed, but only in every row: one long row is a slip."""
    values = np.array([line.values(count, what, missing=True) for line in lines])
    for line in lines:
        if len(line.words) != len(lines[0].words):
            cause = f"has {len(line.words)} numbers, but line {lines[0].number} has"
            raise line.error(f"{cause} {len(lines[0].words)}")
    return values


def read_table(path: Path) -> AgeTable:
    """A file such as `cn.dat`: five lines of header, and then its rows."""
    lines = [line for line in _body(path) if line.words]
    if len(lines) < 4:
        raise InputError("needs a title, four more lines of header and then its table", path)
    years, ages = (
        _span(lines[0], "year", 0, 9000, MAX_YEARS),
        _span(lines[1], "age", 0, MAX_AGE, 200),
    )
    (code,) = lines[2].values(1, "the layout's codes")
    if code not in _LAYOUTS:
        raise lines[2].error(f"the layout's code must be 1, 2, 3 or 5, not {code:g}")
    by_year, by_age = _LAYOUTS[int(code)]
    rows = _rows(lines[3:], len(years) if by_year else 1, lines[2], "the table's")
    if not by_age and len(rows[0].words) > 1:
        raise rows[0].error(f"has several numbers, but layout {code:g} takes one in each row")
    values = _columns(rows, len(ages) if by_age else 1, "the values at age")
    values = np.broadcast_to(values, (len(years), len(ages)))
    return AgeTable(path.stem, years, ages, values, rows if by_year else rows * len(years))


def _survey(lines: list[Line]) -> AgeTable:
    name = " ".join(lines[0].text.split())
    if len(lines) < 5:
        raise lines[0].error(f"survey {name!r} needs its years, its timing, its ages and its rows")
    years, ages = (
        _span(lines[1], "year", 0, 9000, MAX_YEARS),
        _span(lines[3], "age", -1, MAX_AGE, 200),
    )
    *_, start, end = lines[2].values(4, "the survey's two codes and two times of year")
    if not 0 <= start <= end <= 1:
        raise lines[2].error("the survey's start and end must be in order, between 0 and 1")
    rows = _rows(lines[4:], len(years), lines[3], f"survey {name!r}'s")
    values = _columns(rows, 1 + len(ages), "the effort and the indices")
    for line, row in zip(rows, values, strict=True):
        if row[0] <= 0 and (row[1:] > 0).any():
            raise line.error(f"the effort must be above 0, not {row[0]:g}")
    effort = np.where(values[:, :1] > 0, values[:, :1], np.nan)
    return AgeTable(name, years, ages, values[:, 1:] / effort, rows, (start + end) / 2)


def read_surveys(path: Path) -> list[AgeTable]:
    """Each survey's indices over its effort. One at age -1 is of biomass."""
    lines = _body(path)
    starts = [
        i
        for i, line in enumerate(lines)
        if re.match(r"\s*([^\W\d]|#)", line.text) and line.words[:1] != ["NA"]
    ]
    if starts[:1] != [0]:
        cause = "needs a survey's name, which starts with a letter, after two lines of header"
        raise lines[0].error(cause) if lines else InputError(cause, path)
    ends = [*starts[1:], len(lines)]
    return [_survey(lines[start:end]) for start, end in zip(starts, ends, strict=True)]
