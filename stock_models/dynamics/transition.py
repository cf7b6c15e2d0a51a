"""Where a step's survivors go: to the next age, another area or the other sex."""

from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Values
from stock_models.processes.elementary import is_symbolic

SOURCE, TARGET, LENGTH = range(3)  # a band's columns


def entry_cells(bands: Integers) -> tuple[Integers, Integers]:
    """The source cell and the target cell of each entry, band after band."""
    along = np.concatenate([np.arange(length) for length in bands[:, LENGTH]])
    firsts = bands.repeat(bands[:, LENGTH], axis=0)
    return firsts[:, SOURCE] + along, firsts[:, TARGET] + along


class Transition(NamedTuple):
    """A sparse matrix. Each entry sends a share of one cell's survivors to a cell of the next step.

    Attributes:
        bands: A row for each run of entries along a diagonal: its first source cell, its first
            target cell, and its length. Runs let the kernel move whole age ranges at once.
        shares: The last axis is the entries, band after band.
    """

    bands: Integers
    shares: Values

    @classmethod
    def of(cls, sources: Integers, targets: Integers, shares: Values) -> Self:
        """From each entry's source cell, target cell and share, in any order."""
        order = np.lexsort((sources, targets - sources))
        sources, targets = sources[order], targets[order]
        firsts = np.flatnonzero(np.r_[True, (np.diff(sources) != 1) | (np.diff(targets) != 1)])
        lengths = np.diff(firsts, append=len(order))
        return cls(np.column_stack([sources[firsts], targets[firsts], lengths]), shares[..., order])

    def apply(self, survivors: Values) -> Values:
        """The next step's numbers, before its recruits. The last axis is the cells.

        >>> ageing(groups=1, ages=3).apply(np.array([5.0, 3.0, 1.0]))
        array([0., 5., 4.])
        """
        sources, reached = entry_cells(self.bands)
        moving = survivors[..., sources] * self.shares
        targets: Any = (*[slice(None)] * (moving.ndim - 1), reached)
        if is_symbolic(moving):
            return pt.zeros_like(pt.as_tensor(survivors))[targets].inc(moving)
        following = np.zeros_like(survivors, dtype=moving.dtype)
        np.add.at(following, targets, moving)
        return following


def ageing(groups: int, ages: int) -> Transition:
    """Every fish of each group becomes a year older, and the oldest age is a plus group."""
    cells = np.arange(groups * ages)
    return Transition.of(cells, cells + (cells % ages < ages - 1), np.ones(len(cells)))
