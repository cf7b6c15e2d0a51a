"""A stock's seasons as numbers. A *timing* is the share of the year that has passed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stock_models.arrays import Array

_ROUNDING = 1e-9  # a timing this close below a boundary is on it


@dataclass(frozen=True)
class Calendar:
    """Seasons are counted from 0 here, and from 1 where users write them.

    Attributes:
        first_year: The stock's.
        months: The length of each season.

    >>> calendar = Calendar(2000, (3, 9))
    >>> calendar.season(0.25), calendar.middle(1), calendar.step(2001, 1)
    (1, 0.625, 3)
    """

    first_year: int
    months: tuple[float, ...]

    @property
    def count(self) -> int:
        """How many seasons there are."""
        return len(self.months)

    @cached_property
    def durations(self) -> Array:
        """In calendar years, which rates are per."""
        return np.array(self.months) / 12

    @cached_property
    def shares(self) -> Array:
        """Of the model's year."""
        return np.array(self.months) / sum(self.months)

    @cached_property
    def starts(self) -> Array:
        """The timing at which each season begins."""
        return self.shares.cumsum() - self.shares

    def season(self, timing: float) -> int:
        """The season that holds `timing`."""
        return int(np.searchsorted(self.starts, timing + _ROUNDING, side="right")) - 1

    def elapsed(self, timing: float) -> float:
        """The share of its season that has passed at `timing`."""
        season = self.season(timing)
        share = float((timing - self.starts[season]) / self.shares[season])
        return share if share > _ROUNDING else 0.0

    def middle(self, season: int) -> float:
        """The timing of a season's middle."""
        return float(self.starts[season] + self.shares[season] / 2)

    def part_start(self, timing: float, parts: int) -> float:
        """The start of the part that holds `timing`, where each season has so many equal parts."""
        season, part = self.season(timing), int(self.elapsed(timing) * parts + _ROUNDING)
        return float(self.starts[season] + self.shares[season] * min(part, parts - 1) / parts)

    def step[T: (int, np.ndarray)](self, year: T, season: int | T = 0) -> T:
        """The position of a season among all those of all the years."""
        return (year - self.first_year) * self.count + season
