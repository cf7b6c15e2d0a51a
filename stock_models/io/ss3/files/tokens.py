"""Read the fields of an SS3 file as ADMB does, remembering where each one stood."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from stock_models.errors import InputError
from stock_models.io.cells import decode, read_bytes

MAX_ROWS = 200_000

_FIELD = re.compile(r"[^ \t\f\v]+")
_LINE = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n|$)")
# ADMB takes a field up to the next blank and reads the number that it starts with.
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,10}(?![0-9])")


@dataclass(frozen=True)
class Place:
    file: Path
    line: int

    def fail(self, cause: str) -> NoReturn:
        raise InputError(cause, self.file, f"line {self.line}")

    def __str__(self) -> str:
        return f"{self.file.name}, line {self.line}"


class Placed(dict[str, Any]):
    """Settings that remember their place, so that a failed validation can name it."""

    def __init__(self, place: Place, /, **settings: Any) -> None:
        super().__init__({key: value for key, value in settings.items() if value is not None})
        self.place = place


@dataclass(frozen=True)
class Record:
    """One row of a list."""

    place: Place
    values: list[float]

    def __getitem__(self, column: int) -> float:
        return self.values[column]

    def code(self, column: int, what: str, low: int, high: int, signed: bool = False) -> int:
        """A column as a whole number within limits; with `signed`, its size."""
        value = int(abs(self[column]) if signed else self[column])
        if not low <= value <= high:
            self.place.fail(f"{what} must be from {low} to {high}, not {self[column]:g}")
        return value


class Refusals:
    """Features that we cannot reproduce, gathered so that all are named at once."""

    def __init__(self) -> None:
        self.found: dict[str, Place] = {}

    def add(self, feature: str, place: Place) -> None:
        self.found.setdefault(feature, place)

    def error(self, folder: Path, stopped: InputError | None = None) -> InputError:
        lines = [f"  {place}: {feature}" for feature, place in self.found.items()]
        if stopped is not None:
            lines.append(f"Reading then stopped at {stopped}")
        return InputError("\n".join(["these SS3 features are not supported:", *lines]), folder)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def _fields(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(_LINE.finditer(text), 1):
        for match in _FIELD.finditer(line[1]):
            if match[0][0] == "#":
                break
            yield number, match[0]


class Reader:
    """The fields of one file, in order. Line ends count for nothing but to close a comment."""

    def __init__(self, path: Path, refusals: Refusals) -> None:
        self.path, self.refusals = path, refusals
        self._fields = _fields(read_text(path))
        self._line, self._touching = 1, 0

    @property
    def place(self) -> Place:
        """Where the last field stood."""
        return Place(self.path, self._line)

    def refuse(self, feature: str) -> None:
        self.refusals.add(feature, self.place)

    def word(self, what: str) -> str:
        found = next(self._fields, None)
        if found is None:
            self.place.fail(f"the file ends before {what}")
        self._line, field = found
        return field

    def _leading(self, pattern: re.Pattern[str], what: str) -> str:
        field = self.word(what)
        match = pattern.match(field)
        if match is None:
            hint = ". A comment needs a space before its #" * (self._touching == self._line)
            self.place.fail(f"expected {what}, but found {field[:40]!r}{hint}")
        if "#" in field:
            self._touching = self._line
        return match[0]

    def number(self, what: str) -> float:
        value = float(self._leading(_NUMBER, f"a number for {what}"))
        if not math.isfinite(value) or abs(value) > 1e100:
            self.place.fail(f"the number for {what} is too large")
        return value

    def integer(self, what: str, low: int = -(10**9), high: int = 10**9) -> int:
        value = int(self._leading(_INTEGER, f"a whole number for {what}"))
        if not low <= value <= high:
            self.place.fail(f"{what} must be from {low:,} to {high:,}, not {value}")
        return value

    def option(self, what: str, supported: Collection[int], refused: Mapping[int, str]) -> int:
        """A code. One that is `refused` is noted by name; one in neither set stops the reading."""
        code = self.integer(what)
        if code in refused:
            self.refuse(f"{refused[code]} ({what} {code})")
        elif code not in supported:
            self.place.fail(f"{what} {code} is not an option of SS3 3.30 that we know")
        return code

    def numbers(self, count: int, what: str) -> list[float]:
        return [self.number(what) for _ in range(count)]

    def integers(self, count: int, what: str) -> list[int]:
        return [self.integer(what) for _ in range(count)]

    def record(self, width: int, what: str) -> Record:
        first = self.number(what)
        return Record(self.place, [first, *self.numbers(width - 1, what)])

    def records(
        self, width: int, what: str, is_end: Callable[[float], bool] = lambda first: first == -9999
    ) -> list[Record]:
        """Rows up to a closing row, which is as wide as the others."""
        rows: list[Record] = []
        while not is_end((row := self.record(width, f"{what}, which -9999 closes"))[0]):
            rows.append(row)
            if len(rows) > MAX_ROWS:
                row.place.fail(f"{what} has more than the limit of {MAX_ROWS:,} rows")
        return rows

    def finish(self) -> None:
        if (value := self.number("the closing 999")) != 999:
            cause = "a value is missing or extra somewhere above"
            self.place.fail(f"expected the closing 999, but found {value:g}: {cause}")
