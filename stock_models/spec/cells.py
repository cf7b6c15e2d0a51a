"""The cells that a stock's fish are counted in: by area, morph, sex and age, in that order.

A *morph* is one platoon of the fish of one growth pattern that settle at one time. A *group* is
one sex of a morph, and has the same biology in every area.
"""

from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stock_models.arrays import Integers
from stock_models.spec.recruitment import Settlement

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock


class Settlers(NamedTuple):
    """The fish of one growth pattern that settle at one time, in any area.

    Attributes:
        pattern: Its position among the growth patterns.
        timing: When in the year they settle.
        age: The age at which they do.
        late: Whether that is at age 0, but in the year after they were spawned.
    """

    pattern: int
    timing: float
    age: int
    late: bool

    @property
    def delay(self) -> float:
        """The age at which their growth starts."""
        return self.age + self.timing


class Cells:
    """A stock's cells.

    Attributes:
        destinations: Where recruits go: the position of each stated settlement, of its area, and of
            its entry in `settlers`. One that names no area or pattern is listed for each.
        settlers: Each has a morph for every platoon.
        shape: The numbers of areas, morphs, sexes and ages.
    """

    def __init__(self, stock: "Stock") -> None:
        self.areas = [area.name for area in stock.areas]
        self.patterns = [pattern.name for pattern in stock.growth_patterns]
        self.platoons = len(stock.platoons.shares) if stock.platoons else 1
        stated, found = stock.recruitment.stated_settlements, []
        for i, event in enumerate(stated or [Settlement()]):
            late = bool(stated) and event.age == 0 and event.timing < stock.spawning_timing
            areas = positions(self.areas, event.area)
            for area, pattern in product(areas, positions(self.patterns, event.growth_pattern)):
                found.append((i, area, Settlers(pattern, event.timing, event.age, late)))
        self.settlers = sorted({settlers for _, _, settlers in found})
        self.destinations = [(i, area, self.settlers.index(own)) for i, area, own in found]
        morphs, self._youngest = len(self.settlers) * self.platoons, stock.ages[0]
        self.shape = (len(self.areas) or 1, morphs, stock.sexes, len(stock.age_list))
        self.count = int(np.prod(self.shape))

    @cached_property
    def of_groups(self) -> list[Settlers]:
        """The entry of `settlers` that each group belongs to."""
        return [own for own in self.settlers for _ in range(self.platoons * self.shape[2])]

    @cached_property
    def late(self) -> np.ndarray:
        """For each area and group, whether its recruits settle in the year after spawning."""
        return np.tile([own.late for own in self.of_groups], self.shape[0])

    @cached_property
    def labels(self) -> dict[str, Integers]:
        """Each cell's `age`, and the position of its `area`, `pattern`, `morph` and `sex`."""
        area, morph, sex, age = np.indices(self.shape).reshape(4, -1)
        pattern = np.array([own.pattern for own in self.settlers])[morph // self.platoons]
        found = {"area": area, "pattern": pattern, "morph": morph, "sex": sex}
        return found | {"age": age + self._youngest}


def positions(names: list[str], name: str | None) -> list[int]:
    """That of `name` among the areas or growth patterns, or of them all if it is None."""
    return list(range(len(names) or 1)) if name is None else [names.index(name)]
