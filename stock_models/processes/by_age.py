"""A parameter that differs between groups of ages."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor

if TYPE_CHECKING:
    from stock_models.spec.by_age import ByAge


def at_ages(by_age: ByAge, ages: Iterable[int]) -> Tensor:
    """The value at each of these ages, of a `ByAge` whose parameters have their values."""
    return pt.stack(list(by_age.values))[
        np.array(by_age.groups([int(age) for age in ages]), dtype=int)
    ]
