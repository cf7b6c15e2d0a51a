"""Text files of numbers separated by spaces, as SAM and ASAP read them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from stock_models.errors import InputError
from stock_models.io.cells import decode, read_bytes

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Line:
    """One line of a file. `number` counts from 1."""

    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        """What stands before any comment."""
        return self.text.split("#")[0].split()

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.path, f"line {self.number}")

    def value(self, word: str, what: str, missing: bool = False) -> float:
        """A word as a number. With `missing`, `NA` is allowed and gives NaN."""
        if missing and word in ("NA", "NaN"):
            return math.nan
        if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
            hint = ". Use a point as the decimal mark" if "," in word else ""
            raise self.error(f"{what} must be a number, not {word[:40]!r}{hint}")
        return float(word)

    def values(self, count: int, what: str, missing: bool = False) -> list[float]:
        """The first `count` numbers."""
        if len(self.words) < count:
            raise self.error(f"needs {count} for {what}, but has {len(self.words)} numbers")
        return [self.value(word, f"each of {what}", missing) for word in self.words[:count]]

    def whole(self, value: float, what: str, low: int, high: int) -> int:
        if not (value.is_integer() and low <= value <= high):
            raise self.error(f"{what} must be a whole number from {low} to {high}, not {value:g}")
        return int(value)


def read_lines(path: Path) -> list[Line]:
    text = decode(read_bytes(path), path)
    return [Line(path, i, line) for i, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1)]
