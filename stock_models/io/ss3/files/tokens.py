"""Read the fields of an SS3 file as ADMB does, remembering where each one stood."""

import re
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from stock_models.errors import InputError
from stock_models.io.cells import decode, read_bytes

MAX_ROWS = 200_000

_FIELD = re.compile(r"[^ \t\f\v]+")
_COMMENT = re.compile(r"(?<![^ \t\f\v])#")
_PLAIN = re.compile(r"[0-9.eE+-]*")
# ADMB takes a field up to the next blank and reads the number that it starts with.
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,10}(?![0-9])")


@dataclass(frozen=True)
class Place:
    file: Path
    line: int

    def fail(self, cause: str) -> NoReturn:
        raise InputError(cause.removesuffix(".") + ".", self.file, f"line {self.line}")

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

    def forget_from(self, start: Place) -> None:
        """Drop what was seen in a file after its reading went astray."""
        found = self.found.items()
        self.found = {x: at for x, at in found if at.file != start.file or at.line < start.line}

    def error(self, folder: Path, stopped: InputError | None = None) -> InputError:
        lines = [f"  {place}: {feature}" for feature, place in self.found.items()]
        if stopped is not None:
            lines.append(f"Reading then stopped at {stopped}")
        return InputError("\n".join(["these SS3 features are not supported:", *lines]), folder)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


@dataclass(frozen=True)
class TextLine:
    """A line that has `size` fields, from `start` among the file's, and the comments around it."""

    number: int
    start: int
    size: int
    comment: str
    above: tuple[str, ...]


class Read(NamedTuple):
    """`what` was looked for in `size` fields from `start`."""

    what: str
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size


class Reader:
    """The fields of one file, in order. Line ends count for nothing but to close a comment.

    `reads` records what each field was taken for, from which `astray` explains an error.
    """

    def __init__(self, path: Path, refusals: Refusals) -> None:
        self.path, self.refusals = path, refusals
        self.fields: list[str] = []
        self.reads: list[Read] = []
        self._lines: list[TextLine] = []
        above: list[str] = []
        for number, text in enumerate(re.split(r"\r\n|\r|\n", read_text(path)), 1):
            cut = mark.start() if "#" in text and (mark := _COMMENT.search(text)) else len(text)
            if fields := _FIELD.findall(text, 0, cut):
                self._lines.append(
                    TextLine(number, len(self.fields), len(fields), text[cut:], (*above,))
                )
                self.fields += fields
                above.clear()
            elif text[cut:]:
                above.append(text[cut:])
        self._lines = self._lines or [TextLine(1, 0, 0, "", ())]
        self._starts = [line.start for line in self._lines]
        self._next, self._touching = 0, 0

    def line_at(self, position: int) -> TextLine:
        return self._lines[max(bisect_right(self._starts, position) - 1, 0)]

    def lines_of(self, read: Read) -> list[TextLine]:
        first, last = (bisect_right(self._starts, i) for i in (read.start, read.end - 1))
        return self._lines[first - 1 : last] if read.start < len(self.fields) else []

    @property
    def place(self) -> Place:
        """Where the last field stood."""
        return Place(self.path, self.line_at(self._next - 1).number)

    def refuse(self, feature: str) -> None:
        self.refusals.add(feature, self.place)

    def _field(self, what: str) -> str:
        if self._next == len(self.fields):
            self.place.fail(f"the file ends before {what}")
        self._next += 1
        return self.fields[self._next - 1]

    def word(self, what: str) -> str:
        self.reads.append(Read(what, self._next, 1))
        return self._field(what)

    def _leading(self, pattern: re.Pattern[str], kind: str, what: str) -> str:
        field = self._field(what)
        if (match := pattern.match(field)) is None:
            hint = ". A comment needs a space before its #" * (self._touching == self.place.line)
            self.place.fail(f"SS3 expects {kind} for {what}, but the file has {field[:40]!r}{hint}")
        if "#" in field:
            self._touching = self.place.line
        return match[0]

    def numbers(self, count: int, what: str) -> list[float]:
        if count <= 0:
            return []
        self.reads.append(Read(what, self._next, count))
        fields = self.fields[self._next : self._next + count]
        values: list[float] = []
        if len(fields) == count and _PLAIN.fullmatch("".join(fields)):
            with suppress(ValueError):  # nearly every row is read here, all at once
                values = list(map(float, fields))
                self._next += count
        values = values or [float(self._leading(_NUMBER, "a number", what)) for _ in range(count)]
        if not max(map(abs, values)) <= 1e100:
            self.place.fail(f"the number for {what} is too large")
        return values

    def number(self, what: str) -> float:
        return self.numbers(1, what)[0]

    def integer(self, what: str, low: int = -(10**9), high: int = 10**9) -> int:
        self.reads.append(Read(what, self._next, 1))
        value = int(self._leading(_INTEGER, "a whole number", what))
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

    def integers(self, count: int, what: str) -> list[int]:
        return [self.integer(what) for _ in range(count)]

    def record(self, width: int, what: str) -> Record:
        return Record(Place(self.path, self.line_at(self._next).number), self.numbers(width, what))

    def records(
        self, width: int, what: str, is_end: Callable[[float], bool] = lambda first: first == -9999
    ) -> list[Record]:
        """Rows up to a closing row, which is as wide as the others."""
        rows: list[Record] = []
        while not is_end((row := self.record(width, f"the next or closing row of {what}"))[0]):
            rows.append(row)
            if len(rows) > MAX_ROWS:
                row.place.fail(f"{what} has more than the limit of {MAX_ROWS:,} rows")
        return rows

    def finish(self) -> None:
        if (value := self.number("the closing 999")) != 999:
            cause = "A value is missing or extra somewhere above"
            self.place.fail(f"SS3 expects the closing 999, but the file has {value:g}. {cause}")
